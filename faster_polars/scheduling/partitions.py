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
from faster_polars.core.arrays import Bools, Floats, Ints, components, slices, unpack
from faster_polars.core.spilled import Array, joined, spilled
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
    root = np.arange(len(blocking.job.records), dtype=np.int32)

    def scored() -> Iterator[tuple[Array, ...]]:
        for span in memory.parts(len(blocking.whole), BYTES_EACH):
            edges = blocking.above_threshold(blocking.whole[span])
            scores, given = scorer.score_all(edges)
            left, right = (root[end] for end in edges[scores >= MATCH_FROM].ends)
            root[:] = components(len(root), left, right)[root]
            yield edges.pairs, edges.weight, edges.rules, scores, given

    pairs, weight, rules, scores, given = joined(scored())
    first = np.full(len(root), _NONE, dtype=np.int32)
    for span in _spans(len(seeds)):
        np.minimum.at(first, root[seeds[span]], np.arange(span.start, span.stop, dtype=np.int32))
    # The place of the first seed of each record's cluster, and of each edge's.
    of_record = spilled(first[root])
    root, first = root[:0].copy(), first[:0].copy()
    (of_edge,) = joined(
        [np.minimum(*(of_record[end] for end in unpack(pairs[span])))]
        for span in _spans(len(pairs))
    )
    for start, stop in _ranges(len(seeds), of_record, of_edge):
        places = np.flatnonzero(of_record[seeds[start:stop]] == np.arange(start, stop)) + start
        members, at = _between(of_record, start, stop), _between(of_edge, start, stop)
        edges = Edges(pairs, weight, rules)[at]
        yield Partition(places, stop, members.astype(np.int32), edges, scores[at], given[at])


def _spans(count: int) -> Iterator[slice]:
    return memory.parts(count, 40, _SCANNED)


def _ranges(count: int, *places: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of the seeds whose records and edges fit in memory, if each cluster's do."""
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
