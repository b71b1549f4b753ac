"""From a rival's scores to entities, and from anyone's entities to F1."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from benchmarks.experiments.query import Query
from benchmarks.experiments.scoring import RightAnswer, groups_of, pairs_in
from benchmarks.language_models.splits import Part
from benchmarks.matchers.scores import entities_of_links


def best_threshold(
    scores: np.ndarray, same: np.ndarray, weights: np.ndarray
) -> tuple[float, float]:
    """The best weighted F1, and a threshold for it that is midway between two scores."""
    order = np.argsort(-scores, kind="stable")
    scores, right = np.append(scores[order], 0), np.cumsum((same * weights)[order])
    f1 = 2 * right / (np.cumsum(weights[order]) + right[-1])
    at = np.where(scores[:-1] > scores[1:], f1, 0).argmax()
    return float(f1[at]), float(scores[at : at + 2].mean())


def one_to_one(links: pl.DataFrame) -> pl.DataFrame:
    """The best links first, and no record in two."""
    links, taken, kept = links.sort("score", descending=True, maintain_order=True), set(), []
    for ends in links.select("left_id", "right_id").rows():
        kept.append(taken.isdisjoint(ends))
        taken.update(ends if kept[-1] else ())
    return links.filter(pl.Series(kept, dtype=pl.Boolean))


class Yardstick:
    """An entity is a list of ids."""

    def __init__(self, test: Part, demands: Sequence[Sequence[str]]) -> None:
        self._test, self._ids = test, test.records["id"].to_numpy()
        self._entity = test.data.truth.sort("id")["entity"].to_numpy()
        self.true_pairs, columns = pairs_in(self._entity), test.records.to_dict(as_series=False)
        self.queries = [Query.parse(where, order_by, columns, {}) for where, order_by in demands]
        self._right = [RightAnswer(query, self._entity) for query in self.queries]
        self.wanted_pairs = sum(each.pairs for each in self._right)

    def entities_of(self, links: pl.DataFrame) -> list[list[int]]:
        left, right = (self._ids.searchsorted(links[end]) for end in ("left_id", "right_id"))
        found = entities_of_links(pl.DataFrame({"left": left, "right": right}), len(self._ids))
        return [self._ids[each].tolist() for each in groups_of(found["entity_id"].to_numpy())]

    def answers(self, entities: list[list[int]]) -> list[list[list[int]]]:
        """What a batch method says to each demand: it filters its merged entities."""
        found = [query.answer(self._places(entities)) for query in self.queries]
        return [[self._ids[each].tolist() for each in answer] for answer in found]

    def f1_of_links(self, links: pl.DataFrame) -> float:
        return 2 * len(links.filter(self._test.is_same())) / (len(links) + self.true_pairs)

    def f1(self, entities: list[list[int]]) -> float:
        right = sum(pairs_in(self._entity[each]) for each in self._places(entities))
        return 2 * right / (_pairs(entities) + self.true_pairs)

    def f1_of_answers(self, answers: list[list[list[int]]]) -> float:
        """Over the demands together. A pair is right if its true entity meets the demand."""
        both = zip(self._right, answers, strict=True)
        right = sum(wanted.found_in(self._places(answer)) for wanted, answer in both)
        return 2 * right / (sum(map(_pairs, answers)) + self.wanted_pairs)

    def _places(self, entities: list[list[int]]) -> list[list[int]]:
        return [self._ids.searchsorted(each).tolist() for each in entities]


def _pairs(entities: list[list[int]]) -> int:
    return sum(len(each) * (len(each) - 1) // 2 for each in entities)
