"""Rules with `top_k`, for text whose matches no one bound sets apart from the strangers."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from faster_polars.core.arrays import Ints, pack, run_starts, stable_order, unpack
from faster_polars.planner.generator import Candidates
from faster_polars.suggestion.comparisons import Constraint
from faster_polars.suggestion.options import Draft, Option
from faster_polars.suggestion.reference import Reference
from faster_polars.suggestion.selection import Selection

_SIZES = (1, 2, 3, 4, 6, 10)
_FLOOR = 0.15
_MOST_TRIED = 3
_UP_TO_RECORDS = 30_000


def closest_options(
    selection: Selection, reference: Reference, run: Callable[[Draft], Candidates | None]
) -> Iterator[Option]:
    """A rank depends on all the records, so these rules are run rather than estimated."""
    evidence = selection.evidence
    if evidence.size > _UP_TO_RECORDS:
        return
    loosest = {
        each.comparison: at
        for at, each in enumerate(evidence.constraints)
        if each.comparison.measure == "tfidf"
    }
    by_recall = sorted(loosest, key=lambda each: -int(evidence.links.holds[loosest[each]].sum()))
    numbers, sample = evidence.numbers, evidence.sample
    row = np.full(evidence.size, -1)
    row[numbers] = np.arange(len(numbers))
    ends = numbers[sample.left], numbers[sample.right]
    sampled = pack(np.minimum(*ends), np.maximum(*ends))
    for comparison in by_recall[:_MOST_TRIED]:
        named = replace(comparison, name=comparison.name.replace("similar", "closest", 1))
        draft = Draft((Constraint(named, _FLOOR),), _SIZES[-1])
        if (found := run(draft)) is None:
            continue
        ranks, (left, right) = _ranks(found), unpack(found.pairs)
        entities = reference.entities
        inside = (entities[left] == entities[right]) & (entities[left] >= 0)
        inside &= (row[left] >= 0) & (row[right] >= 0)
        for size in _SIZES:
            kept = inside & (ranks < size)
            met = np.isin(sampled, found.pairs[ranks < size])
            seconds = selection.terms.seconds / 4
            yield Option(
                replace(draft, top_k=size), met, row[left[kept]], row[right[kept]], seconds
            )


def _ranks(found: Candidates) -> Ints:
    """Each pair's place among the closest of either of its records, from 0."""
    assert found.closeness is not None
    best_first = np.argsort(-found.closeness, kind="stable")
    ends = np.column_stack(unpack(found.pairs[best_first])).ravel()
    order, places = stable_order(ends), np.arange(len(ends))
    by_end = np.empty(len(ends), np.int64)
    by_end[order] = places - np.maximum.accumulate(np.where(run_starts(ends[order]), places, 0))
    ranks = np.empty(len(best_first), np.int64)
    ranks[best_first] = by_end.reshape(-1, 2).min(1)
    return ranks
