"""A rule that might be chosen, with its expected matches, candidates and time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from faster_polars.core.arrays import Bools, Ints
from faster_polars.suggestion.evidence import Evidence
from faster_polars.suggestion.predicates import Constraint, Draft

# Seconds to list a pair; and what the planner may take to key or to prepare one record.
LIST_SECONDS, _PREPARE = 5e-8, 1e-6


@dataclass(frozen=True, eq=False)
class Option:
    """`met` marks its candidates in the sample; `left` and `right` are the matches among them."""

    draft: Draft
    met: Bools
    left: Ints
    right: Ints
    seconds: float


class Options:
    """Makes options of conjunctions, which are ascending positions of constraints."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.of = cache(self._of)
        self.join_seconds = cache(self._join_seconds)

    def _of(self, conjunction: tuple[int, ...]) -> Option:
        evidence = self.evidence
        found = evidence.links.meeting(conjunction)
        return Option(
            Draft(tuple(evidence.constraints[at] for at in conjunction)),
            evidence.sample.meeting(conjunction),
            evidence.links.left[found],
            evidence.links.right[found],
            self._seconds(conjunction),
        )

    def _seconds(self, conjunction: Sequence[int]) -> float:
        """The cheaper of the planner's two ways: a join on equal keys, or a similarity join."""
        evidence = self.evidence
        predicates = {at: evidence.constraints[at].predicate for at in conjunction}
        keys = [at for at, each in predicates.items() if each.is_key]
        checks = {at: each.check_seconds for at, each in predicates.items() if at not in keys}

        def listing(first: list[int]) -> float:
            rest = sum(seconds for at, seconds in checks.items() if at not in first)
            return evidence.candidates(evidence.sample.meeting(first)) * (LIST_SECONDS + rest)

        best = listing(keys)
        for lead in checks if best > _PREPARE * evidence.size else ():
            if (after := listing([*keys, lead])) < best:
                best = min(best, after + self.join_seconds(evidence.constraints[lead]))
        return best

    def _join_seconds(self, constraint: Constraint) -> float:
        """The planner's cost on the sampled rows, scaled by the square of the records."""
        predicate, growth = constraint.predicate, self.evidence.size / len(self.evidence.numbers)
        if predicate.measure == "equal":
            return float("inf")
        seconds = predicate.values.join_seconds(predicate.measure, constraint.limit)
        return seconds * growth ** (1 if predicate.measure == "difference" else 2)
