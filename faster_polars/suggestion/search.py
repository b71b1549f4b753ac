"""The level-wise search for minimal conjunctions with enough support and confidence."""

import numpy as np

from faster_polars.core.arrays import Bools, Floats
from faster_polars.suggestion.evidence import Evidence

Conjunction = tuple[int, ...]

_LEVELS = 3
# A constraint is added to a rule only if it drops this share of the pairs that do not match.
_LEAST_CUT = 0.2
# Multiples of a candidate's cost, at which the best rules are kept, and are narrowed further.
_KEPT_AT, _NARROWED_AT = (0.5, 1, 4, 16), (1e-5, 1e-4, 1e-3, 0.01, 0.1, 1)
_KEPT, _NARROWED = 5, 7


class Search:
    def __init__(self, evidence: Evidence, support: float) -> None:
        """`support` is the least share of the reference that a rule must add."""
        self.evidence, self.support = evidence, support
        predicates = [each.predicate for each in evidence.constraints]
        # Similar neighbours share two variables, so a rule has at most one.
        groups = [predicates.index(each) if each.row_values is None else -1 for each in predicates]
        self._conflicts = np.equal.outer(groups, groups)
        self._is_key = np.array([each.is_key for each in predicates])
        self._complexities = np.array([each.complexity for each in predicates])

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
            # Rules with a key are the quick ones, so they are also ranked on their own.
            kinds = (allowed, allowed & (keyed | self._is_key))
            fitting = tuple(each & (added <= allowance + evidence.scale) for each in kinds)
            found += _best(parents, gains, costs, fitting, _KEPT_AT, _KEPT)
            if not (parents := _best(parents, gains, costs, kinds, _NARROWED_AT, _NARROWED)):
                break
        return found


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
