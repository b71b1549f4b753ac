"""The level-wise search for minimal conjunctions with enough support and confidence."""

import numpy as np

from faster_polars.core.arrays import Bools, Floats
from faster_polars.suggestion.evidence import Evidence
from faster_polars.suggestion.options import LIST_SECONDS

Conjunction = tuple[int, ...]

_LEVELS = 3
# A constraint is added to a rule only if it drops this share of the pairs that do not match.
_LEAST_CUT = 0.2
# Multiples of a candidate's cost, at which the best rules are kept, and are narrowed further.
_KEPT_AT, _NARROWED_AT = (0.5, 1, 4, 16), (1e-5, 1e-4, 1e-3, 0.01, 0.1, 1)
_KEPT, _NARROWED = 5, 7


class Search:
    def __init__(self, evidence: Evidence, support: float, seconds: float) -> None:
        """`support` is the least share of the reference that a rule must add, and a rule that
        takes at most these `seconds` is a quick one.
        """
        self.evidence, self.support, self.seconds = evidence, support, seconds
        predicates = [each.predicate for each in evidence.constraints]
        # Similar neighbours share two variables, so a rule has at most one.
        groups = [predicates.index(each) if each.row_values is None else -1 for each in predicates]
        self._conflicts = np.equal.outer(groups, groups)
        self._is_key = np.array([each.is_key for each in predicates])
        self._complexities = np.array([each.complexity for each in predicates])
        self._checks = np.array([each.check_seconds for each in predicates]) * ~self._is_key

    def run(self, missed: Bools, taken: Bools, cost: float, allowance: float) -> list[Conjunction]:
        """The best rules for more of the `missed` links, given a candidate's cost in recall.

        The pairs of the sample that are `taken` are candidates already, and so cost nothing.
        A rule may add at most `allowance` others.
        """
        evidence, total = self.evidence, float(self.evidence.links.weights.sum())
        parents: list[Conjunction] = [()]
        found: list[Conjunction] = []
        for _ in range(_LEVELS):
            gains = evidence.links.extended(parents, missed).astype(np.float64) / total
            # A rule that the sample never meets still counts half a unit of weight.
            added = (evidence.sample.extended(parents, ~taken) + 0.5) * evidence.scale
            costs = added * cost
            allowed = gains >= self.support
            for row, parent in enumerate(parents):
                gains[row] -= self._complexities + self._complexities[list(parent)].sum()
                allowed[row] &= ~self._conflicts[list(parent)].any(0)
                if parent:
                    narrower = costs[row] <= (1 - _LEAST_CUT) * costs[row, parent[0]]
                    is_keyed = self._is_key[list(parent)].any()
                    allowed[row] &= narrower | (self._is_key & ~is_keyed)
            keyed = np.array([self._is_key[list(each)].any() for each in parents])[:, None]
            # Slow rules find the most, and would crowd out those that a large table can afford.
            with_key = allowed & (keyed | self._is_key)
            kinds = (allowed, with_key, with_key & (self._key_seconds(parents) <= self.seconds))
            fitting = tuple(each & (added <= allowance + evidence.scale) for each in kinds)
            found += _best(parents, gains, costs, fitting, _KEPT_AT, _KEPT)
            if not (parents := _best(parents, gains, costs, kinds, _NARROWED_AT, _NARROWED)):
                break
        return found

    def _key_seconds(self, parents: list[Conjunction]) -> Floats:
        """For each parent and further constraint: the time to check all pairs of equal keys."""
        sample = self.evidence.sample
        keys = [[at for at in each if self._is_key[at]] for each in parents]
        alone = np.array([sample.weights @ sample.meeting(each) for each in keys])
        narrowed = sample.extended(keys, np.ones(len(sample.weights), np.bool_))
        pairs = np.where(self._is_key, narrowed, alone[:, None]) * self.evidence.scale
        checks = np.array([self._checks[list(each)].sum() for each in parents])
        return np.asarray(pairs * (LIST_SECONDS + checks[:, None] + self._checks))


def _best(
    parents: list[Conjunction],
    gains: Floats,
    costs: Floats,
    kinds: tuple[Bools, ...],
    multiples: tuple[float, ...],
    most: int,
) -> list[Conjunction]:
    chosen: dict[Conjunction, None] = {}
    for multiple in multiples:
        score = (gains - multiple * costs).ravel()
        order = np.argsort(-score, kind="stable")
        for allowed in kinds:
            for cell in order[(allowed.ravel() & (score > 0))[order]][:most].tolist():
                row, constraint = divmod(cell, gains.shape[1])
                chosen[tuple(sorted((*parents[row], constraint)))] = None
    return list(chosen)
