"""Rules with `top_k`, for text in which no single threshold separates matches from the rest."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, pack_unordered, unpack
from faster_polars.planner.generator import Candidates
from faster_polars.suggestion.options import Option
from faster_polars.suggestion.predicates import Constraint, Draft
from faster_polars.suggestion.reference import Reference
from faster_polars.suggestion.selection import Selection

_SIZES = (1, 2, 3, 4, 6, 10)
_FLOOR = 0.15
_MOST_TRIED = 3
_UP_TO_RECORDS = 30_000


def top_k_options(
    selection: Selection, reference: Reference, run: Callable[[Draft], Candidates | None]
) -> Iterator[Option]:
    """A rank depends on all the records, so these rules are run rather than estimated."""
    evidence = selection.evidence
    if evidence.size > _UP_TO_RECORDS:
        return
    loosest = {
        each.predicate: at
        for at, each in enumerate(evidence.constraints)
        if each.predicate.measure == "tfidf"
    }
    by_recall = sorted(loosest, key=lambda each: -int(evidence.links.holds[loosest[each]].sum()))
    numbers, sample = evidence.numbers, evidence.sample
    row = np.full(evidence.size, -1)
    row[numbers] = np.arange(len(numbers))
    ends = numbers[sample.left], numbers[sample.right]
    sampled = pack_unordered(*ends)
    for predicate in by_recall[:_MOST_TRIED]:
        named = replace(predicate, name=predicate.name.replace("similar", "closest", 1))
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
            rows = row[left[kept]], row[right[kept]]
            yield Option(replace(draft, top_k=size), met, *rows, selection.costs.seconds / 4)


def _ranks(found: Candidates) -> Ints:
    """Each pair's place among the closest of either of its records, from 0."""
    assert found.closeness is not None
    best_first = np.argsort(-found.closeness, kind="stable")
    ends = np.column_stack(unpack(found.pairs[best_first])).ravel()
    by_end = pl.DataFrame({"end": ends}).select(pl.int_range(pl.len()).over("end")).to_numpy()
    ranks = np.empty(len(best_first), np.int64)
    ranks[best_first] = by_end.reshape(-1, 2).min(1)
    return ranks
