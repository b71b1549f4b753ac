"""One yardstick for the product and the rivals. `entity` has each record's true entity."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from benchmarks.experiments.query import Query
from benchmarks.experiments.rivals.common import Answer
from benchmarks.experiments.rivals.progressive import Match
from faster_polars.core.arrays import Floats, Ints
from faster_polars.evaluation.measures import ratio, true_pairs_gained


@dataclass(frozen=True)
class Curve:
    """Recall as a step function of comparisons or of seconds, from a run's start to its end."""

    spent: Floats
    recall: Floats

    @classmethod
    def of(cls, steps: Sequence[int], gains: Sequence[int], pairs: int, end: int) -> Self:
        found = np.cumsum([0, *gains, 0])
        return cls(np.array([0, *steps, end]), found / pairs if pairs else np.ones(len(found)))

    @property
    def final(self) -> float:
        return float(self.recall[-1])

    def at(self, spent: float) -> float:
        return float(self.recall[np.searchsorted(self.spent, spent, "right") - 1])


def pairs_in(entity: Sequence[int]) -> int:
    """The true pairs among records of these entities."""
    return sum(size * (size - 1) // 2 for size in Counter(entity).values())


def groups_of(entity: Ints) -> list[list[int]]:
    groups = defaultdict(list)
    for record, name in enumerate(entity.tolist()):
        groups[name].append(record)
    return list(groups.values())


def recall_by_comparisons(matches: Sequence[Match], entity: Ints, end: int) -> Curve:
    steps, left, right = np.array(matches, dtype=np.int64).reshape(-1, 3).T
    return Curve.of(steps, true_pairs_gained(left, right, entity), pairs_in(entity.tolist()), end)


class RightAnswer:
    """The true entities that, merged, meet a demand."""

    def __init__(self, query: Query, entity: Ints) -> None:
        self.entities = query.answer(groups_of(entity))
        self._place = {record: n for n, each in enumerate(self.entities) for record in each}
        self.pairs = self.found_in(self.entities)

    def found_in(self, entities: Sequence[list[int]]) -> int:
        """The wanted true pairs that these entities hold."""
        return sum(
            pairs_in([self._place[r] for r in each if r in self._place]) for each in entities
        )

    def recall(self, entities: Sequence[list[int]]) -> float:
        return ratio(self.found_in(entities), self.pairs)

    def curve(self, answer: Answer) -> Curve:
        """Query recall. A pair counts when its entity goes out."""
        gains = [self.found_in([each]) for each in answer.entities]
        return Curve.of(answer.steps, gains, self.pairs, answer.comparisons)

    def is_wrong(self, members: list[int]) -> bool:
        """An error of Err@k: it joins strangers, or its true entity fails the demand."""
        places = {self._place.get(record) for record in members}
        return len(places) > 1 or None in places

    def is_exact(self, members: list[int]) -> bool:
        """Whether it is a wanted true entity, with no member missing."""
        wanted = not self.is_wrong(members)
        return wanted and len(members) == len(self.entities[self._place[members[0]]])
