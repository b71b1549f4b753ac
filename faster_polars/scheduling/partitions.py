"""Partitions of a batch run whose candidates do not fit in memory: whole clusters, in order.

Every edge is scored first, a slice at a time, which gives the clusters. An edge then goes with
the earlier of its two clusters, which is where PPS compares it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faster_polars.blocking.edges import Edges
from faster_polars.blocking.graph import Blocking
from faster_polars.core import memory
from faster_polars.core.arrays import Bools, Floats, Ints, components, slices, stable_order
from faster_polars.core.spilled import Array, aligned, joined, spilled
from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.scheduling.scorer import PairScorer

#: The bytes that scheduling works with, for a record or an edge.
BYTES_EACH = 250
_NONE = np.iinfo(np.int32).max
_SCANNED = 1 << 20


class Partition(NamedTuple):
    """The clusters whose first seeds lie at `places`, all before `done`, and their edges."""

    places: Ints
    done: int
    members: Ints
    edges: Edges
    scores: Floats
    given: Bools


def partitions(blocking: Blocking, scorer: PairScorer, seeds: Ints) -> Iterator[Partition]:
    whole, size = blocking.whole, len(blocking.job.records)
    if blocking.job.settings.threshold is not None:
        kept = (blocking.above_threshold(whole[span]) for span in _spans(len(whole)))
        whole = Edges(*joined((each.pairs, each.weight, each.rules) for each in kept))
    if scorer.prepared.prepares_records and len(whole):
        scores, given = joined(_scored_by_neighbourhood(whole, scorer, size))
    else:
        spans = memory.parts(len(whole), BYTES_EACH)
        scores, given = joined(scorer.score_all(whole[span]) for span in spans)
    root: Ints = np.arange(size, dtype=np.int32)
    for span in memory.parts(len(whole), BYTES_EACH):
        left, right = (root[end] for end in whole[span][scores[span] >= MATCH_FROM].ends)
        root = components(size, left, right)[root]
    first = np.full(len(root), _NONE, dtype=np.int32)
    for span in _spans(len(seeds)):
        np.minimum.at(first, root[seeds[span]], np.arange(span.start, span.stop, dtype=np.int32))
    # The place of the first seed of each record's cluster, and of each edge's.
    of_record = spilled(first[root])
    del root, first
    (of_edge,) = joined(
        [np.minimum(*(of_record[end] for end in whole[span].ends))] for span in _spans(len(whole))
    )
    for start, stop in _ranges(len(seeds), of_record, of_edge):
        places = np.flatnonzero(of_record[seeds[start:stop]] == np.arange(start, stop)) + start
        members, at = _between(of_record, start, stop), _between(of_edge, start, stop)
        yield Partition(places, stop, members.astype(np.int32), whole[at], scores[at], given[at])


def _scored_by_neighbourhood(
    edges: Edges, scorer: PairScorer, size: int
) -> Iterator[tuple[Array, ...]]:
    """As `score_all`, in slices. The edges of a block are scored together, to read it only once."""
    keys = _neighbourhoods(edges, size)
    runs: list[list[Array]] = []
    for start, stop in _ranges(size, keys):
        own = _between(keys, start, stop)
        for at in (own[span] for span in _spans(len(own))):
            found = scorer.score_all(edges[at], stable_order(keys[at]))
            runs.append([*map(spilled, (at, *found))])
    for spans in aligned([run[0] for run in runs], BYTES_EACH):
        parts = ([each[span] for each in run] for run, span in zip(runs, spans, strict=True))
        at, scores, given = map(np.concatenate, zip(*parts, strict=True))
        yield scores[order := stable_order(at)], given[order]


def _neighbourhoods(edges: Edges, size: int) -> Ints:
    """For each edge, the later of its two ends' first neighbours: in a block, its first record."""
    first = np.arange(size, dtype=np.int32)
    for left, right in (edges[span].ends for span in _spans(len(edges))):
        np.minimum.at(first, right, left)
    ends = (edges[span].ends for span in _spans(len(edges)))
    return joined([np.maximum(first[left], first[right])] for left, right in ends)[0]


def _spans(count: int) -> Iterator[slice]:
    return memory.parts(count, 40, _SCANNED)


def _ranges(count: int, *places: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of the places whose records and edges fit in memory, if each place's do."""
    most = min(memory.part_size(BYTES_EACH), _SCANNED)
    width = max(most // 1024, 1)
    costs = np.zeros(count // width + 1, dtype=np.int64)
    for own in (each[span] for each in places for span in _spans(len(each))):
        costs += np.bincount(own[own < count] // width, minlength=len(costs))
    for span in slices(costs, most):
        if costs[span].any():
            yield span.start * width, min(span.stop * width, count)


def _between(places: Ints, start: int, stop: int) -> Ints:
    def found(span: slice) -> Ints:
        own = places[span]
        return np.flatnonzero((own >= start) & (own < stop)) + int(span.start)

    return np.concatenate([found(span) for span in _spans(len(places))])
