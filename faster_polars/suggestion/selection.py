"""Choosing a few rules that together find the most, within a budget of candidates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Bools, Ints, components
from faster_polars.suggestion.comparisons import FUZZY
from faster_polars.suggestion.evidence import Evidence
from faster_polars.suggestion.options import Option, Options
from faster_polars.suggestion.search import Search

MOST_RULES = 6
# The first rules are bought at these multiples of the price, so that precise ones come first.
_OPENINGS = (64, 16, 4, 1, 1, 1)
# In recall: what a rule costs, and what all the time that it may take does.
_PER_RULE, _PER_TIME = 0.0002, 0.01
_MOST_PER_RULE = 0.002
_SUBJECTS_TO_JOIN = 4


@dataclass(frozen=True)
class Costs:
    """The recall that a candidate must bring, the most candidates, and a rule's most seconds."""

    price: float
    budget: float
    seconds: float


class Selection:
    def __init__(self, evidence: Evidence, terms: Costs) -> None:
        self.evidence, self.terms, self.options = evidence, terms, Options(evidence)
        self._total = max(float(evidence.links.weights.sum()), 1)
        # Several tight rules can be fitted to any few links. One loose rule finds the unseen ones.
        link = 1 / max(len(evidence.links.left), 1)
        self._per_rule = _PER_RULE + link / 3 + min(link, _MOST_PER_RULE)
        self._per_constraint = link / 6
        self._search = Search(evidence, max(0.001, 0.99 / self._total))

    def worth(self, chosen: Sequence[Option], markup: float = 1) -> float:
        """Recall after transitive closure, less the cost of the candidates and of the rules."""
        candidates, terms = self.candidates(chosen), self.terms
        if candidates > terms.budget or any(each.seconds > terms.seconds for each in chosen):
            return -np.inf
        upkeep = sum(
            self._per_rule
            + sum(self._per_constraint + part.comparison.burden for part in each.draft.constraints)
            + _PER_TIME * each.seconds / terms.seconds
            for each in chosen
        )
        return self.recall(chosen) - markup * terms.price * candidates - upkeep

    def recall(self, chosen: Sequence[Option]) -> float:
        return float(self.evidence.links.weights @ ~self._missed(chosen)) / self._total

    def candidates(self, chosen: Sequence[Option]) -> float:
        return self.evidence.candidates(self._taken(chosen))

    def choose(self, given: Sequence[Option] = ()) -> list[Option]:
        """Add the best rule while that pays; then exchange or drop each rule while that does."""
        chosen: list[Option] = []
        for markup in _OPENINGS:
            chosen = self._with_best(chosen, given, markup)
        for _ in range(2):
            before = chosen
            for old in before:
                other = self._with_best([each for each in chosen if each is not old], given)
                chosen = max(chosen, other, key=self.worth)
            if (chosen := self._with_best(chosen, given)) == before:
                break
        return chosen

    def _with_best(
        self, chosen: list[Option], given: Sequence[Option], markup: float = 1
    ) -> list[Option]:
        if len(chosen) >= MOST_RULES:
            return chosen
        price, room = markup * self.terms.price, self.terms.budget - self.candidates(chosen)
        found = self._search.run(self._missed(chosen), self._taken(chosen), price, room)
        sets = [[*chosen, each] for each in (*map(self.options.of, dict.fromkeys(found)), *given)]
        return max([chosen, *sets], key=lambda each: self.worth(each, markup))

    def add_fallback_rules(self, chosen: list[Option], slack: float) -> list[Option]:
        """For the kinds of error that the links do not show: precise rules on other properties."""
        most = min(self.terms.budget, slack * self.candidates(chosen) + self.evidence.scale)
        everything = np.ones(len(self.evidence.links.left), np.bool_)
        for _ in range(min(2, MOST_RULES - len(chosen))):
            price, room = _OPENINGS[0] * self.terms.price, most - self.candidates(chosen)
            found = self._search.run(everything, self._taken(chosen), price, room)
            plain = (each for each in found if all(map(self._is_plain, each)))
            spare = self._affordable(map(self.options.of, plain), chosen, most)
            if (best := max(spare, key=lambda each: self.worth([each]), default=None)) is None:
                break
            chosen = [*chosen, best]
        return chosen

    def by_selectivity(self, chosen: list[Option]) -> list[Option]:
        """With next to no links: the loosest cheap rule on each of the most telling properties.

        One that is too common to stand alone is joined with an equality on another.
        """
        most = min(self.terms.budget, self.candidates(chosen) + 2 * self.evidence.size)
        plain: dict[str, list[int]] = {}
        for at, each in enumerate(self.evidence.constraints):
            if self._is_plain(at) and not each.comparison.paths:
                plain.setdefault(each.comparison.subject, []).append(at)
        keys = [positions[0] for positions in plain.values()][:_SUBJECTS_TO_JOIN]
        for positions in plain.values():
            alone = [(at,) for at in positions]
            joined = [(key, at) for key in keys if key not in positions for at in positions]
            for conjunctions in (alone, joined) if len(chosen) < MOST_RULES // 2 else ():
                options = (self.options.of(tuple(sorted(each))) for each in conjunctions)
                if spare := list(self._affordable(options, chosen, most)):
                    chosen = [*chosen, max(spare, key=lambda each: self.candidates([each]))]
                    break
        return chosen

    def _is_plain(self, constraint: int) -> bool:
        return self.evidence.constraints[constraint].comparison.burden <= FUZZY

    def _affordable(
        self, options: Iterable[Option], chosen: list[Option], most: float
    ) -> Iterator[Option]:
        """Those that compare some other property than each chosen rule, and fit."""
        for option in options:
            is_new = all(_subjects(each) - _subjects(option) for each in chosen)
            is_quick = option.seconds <= self.terms.seconds / 4
            if is_new and is_quick and self.candidates([*chosen, option]) <= most:
                yield option

    def _taken(self, chosen: Sequence[Option]) -> Bools:
        taken = np.zeros(len(self.evidence.sample.weights), np.bool_)
        for each in chosen:
            taken |= each.met
        return taken

    def _missed(self, chosen: Sequence[Option]) -> Bools:
        links, none = self.evidence.links, np.empty(0, np.int32)
        left: Ints = np.concatenate([none, *(each.left for each in chosen)])
        right: Ints = np.concatenate([none, *(each.right for each in chosen)])
        root = components(len(self.evidence.numbers), left, right)
        result: Bools = root[links.left] != root[links.right]
        return result


def _subjects(option: Option) -> set[str]:
    return {each.comparison.subject for each in option.draft.constraints}
