"""Choosing a few rules that together find the most, within a budget of candidates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Bools, Ints, components
from faster_polars.suggestion.evidence import Evidence
from faster_polars.suggestion.options import Option, Options
from faster_polars.suggestion.predicates import FUZZY
from faster_polars.suggestion.search import Search

MOST_RULES = 6
# Penalise candidates more in early rounds, so that precise rules come first.
_ROUND_PENALTIES = (64, 16, 4, 1, 1, 1)
# Penalties, in recall: for a rule, and for taking all the time that it may.
_PER_RULE, _PER_TIME = 0.0002, 0.01
_MOST_PER_RULE = 0.002
_SUBJECTS_TO_JOIN = 4


@dataclass(frozen=True)
class Costs:
    """A candidate's cost in recall, the most candidates, and a rule's most seconds."""

    candidate: float
    budget: float
    seconds: float


class Selection:
    def __init__(self, evidence: Evidence, costs: Costs) -> None:
        self.evidence, self.costs, self.options = evidence, costs, Options(evidence)
        self._total = max(float(evidence.links.weights.sum()), 1)
        # Several tight rules overfit a few links, so the fewer the links, the more a rule costs.
        link = 1 / max(len(evidence.links.left), 1)
        self._per_rule = _PER_RULE + link / 3 + min(link, _MOST_PER_RULE)
        self._per_constraint = link / 6
        self._search = Search(evidence, max(0.001, 0.99 / self._total), costs.seconds / 4)

    def score(self, chosen: Sequence[Option], penalty: float = 1) -> float:
        """Recall after transitive closure, less the cost of the candidates and of the rules."""
        candidates, costs = self.candidates(chosen), self.costs
        if candidates > costs.budget or any(each.seconds > costs.seconds for each in chosen):
            return -np.inf
        overhead = sum(
            self._per_rule
            + sum(self._per_constraint + c.predicate.complexity for c in each.draft.constraints)
            + _PER_TIME * each.seconds / costs.seconds
            for each in chosen
        )
        return self.recall(chosen) - penalty * costs.candidate * candidates - overhead

    def recall(self, chosen: Sequence[Option]) -> float:
        return float(self.evidence.links.weights @ ~self._missed(chosen)) / self._total

    def candidates(self, chosen: Sequence[Option]) -> float:
        return self.evidence.candidates(self._taken(chosen))

    def choose(self, given: Sequence[Option] = ()) -> list[Option]:
        """Add rules greedily; then exchange or drop each while that raises the score."""
        chosen: list[Option] = []
        for penalty in _ROUND_PENALTIES:
            chosen = self._with_best(chosen, given, penalty)
        for _ in range(2):
            before = chosen
            for old in before:
                other = self._with_best([each for each in chosen if each is not old], given)
                chosen = max(chosen, other, key=self.score)
            if (chosen := self._with_best(chosen, given)) == before:
                break
        return chosen

    def _with_best(
        self, chosen: list[Option], given: Sequence[Option], penalty: float = 1
    ) -> list[Option]:
        if len(chosen) >= MOST_RULES:
            return chosen
        cost = penalty * self.costs.candidate
        allowance = self.costs.budget - self.candidates(chosen)
        found = self._search.run(self._missed(chosen), self._taken(chosen), cost, allowance)
        sets = [[*chosen, each] for each in (*map(self.options.of, dict.fromkeys(found)), *given)]
        return max([chosen, *sets], key=lambda each: self.score(each, penalty))

    def add_fallback_rules(self, chosen: list[Option], slack: float) -> list[Option]:
        """For the kinds of error that the links do not show: precise rules on other properties."""
        most = min(self.costs.budget, slack * self.candidates(chosen) + self.evidence.scale)
        everything = np.ones(len(self.evidence.links.left), np.bool_)
        cost = _ROUND_PENALTIES[0] * self.costs.candidate
        for _ in range(min(2, MOST_RULES - len(chosen))):
            allowance = most - self.candidates(chosen)
            found = self._search.run(everything, self._taken(chosen), cost, allowance)
            plain = (each for each in found if all(map(self._is_plain, each)))
            fitting = self._within_budget(map(self.options.of, plain), chosen, most)
            if (best := max(fitting, key=lambda each: self.score([each]), default=None)) is None:
                break
            chosen = [*chosen, best]
        return chosen

    def by_selectivity(self, chosen: list[Option]) -> list[Option]:
        """With almost no links: the loosest cheap rule on each of the most informative properties.

        One that is too common to stand alone is joined with an equality on another.
        """
        most = min(self.costs.budget, self.candidates(chosen) + 2 * self.evidence.size)
        plain: dict[str, list[int]] = {}
        for at, each in enumerate(self.evidence.constraints):
            if self._is_plain(at) and not each.predicate.paths:
                plain.setdefault(each.predicate.subject, []).append(at)
        keys = [positions[0] for positions in plain.values()][:_SUBJECTS_TO_JOIN]
        for positions in plain.values():
            alone = [(at,) for at in positions]
            joined = [(key, at) for key in keys if key not in positions for at in positions]
            for conjunctions in (alone, joined) if len(chosen) < MOST_RULES // 2 else ():
                options = (self.options.of(tuple(sorted(each))) for each in conjunctions)
                if fitting := list(self._within_budget(options, chosen, most)):
                    chosen = [*chosen, max(fitting, key=lambda each: self.candidates([each]))]
                    break
        return chosen

    def _is_plain(self, constraint: int) -> bool:
        return self.evidence.constraints[constraint].predicate.complexity <= FUZZY

    def _within_budget(
        self, options: Iterable[Option], chosen: list[Option], most: float
    ) -> Iterator[Option]:
        """Those that compare some other property than each chosen rule, and fit."""
        for option in options:
            is_new = all(_subjects(each) - _subjects(option) for each in chosen)
            is_quick = option.seconds <= self.costs.seconds / 4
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
        return np.asarray(root[links.left] != root[links.right])


def _subjects(option: Option) -> set[str]:
    return {each.predicate.subject for each in option.draft.constraints}
