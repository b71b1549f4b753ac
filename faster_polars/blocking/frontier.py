"""The part of the blocking graph that a run has loaded so far, node by node."""

from collections.abc import Iterator

import numpy as np

from faster_polars.blocking.edges import NO_EDGES, Edges, concat, heaviest_first, mean_weights
from faster_polars.blocking.graph import Blocking
from faster_polars.core import memory
from faster_polars.core.arrays import (
    Floats,
    Ints,
    components,
    distinct,
    offsets,
    ranges,
    slices,
    stable_order,
)
from faster_polars.core.errors import TooManyPairsError
from faster_polars.core.spilled import joined

#: The most edges to load ahead of need. Doing so saves comparisons, and changes no entity.
LOOK_AHEAD = 20_000_000
_FIRST_LOOK = 16
_BYTES_EACH = 200


class Frontier:
    """`store` holds each loaded node's unpruned edges by falling weight, ties by neighbour.

    `means` accompanies edges that were found elsewhere, since it counts the pruned ones too.
    """

    def __init__(self, blocking: Blocking, means: Floats | None = None) -> None:
        self.blocking, self._means = blocking, means
        self.size = len(blocking.job.records)
        self.store = NO_EDGES
        self.is_whole = means is not None
        self.loaded = np.zeros(self.size, dtype=np.bool_)
        self.starts = np.zeros(self.size, dtype=np.int64)
        self.counts = np.zeros(self.size, dtype=np.int32)
        self._used = 0
        self._seen: list[Edges] = []

    def whole(self) -> Edges:
        edges = self.blocking.whole
        self.is_whole = True
        return edges

    def seen(self) -> Edges:
        """Every candidate that the run has loaded, pruned or not."""
        if self.is_whole:
            return self.blocking.whole
        if len(self._seen) > 1:
            self._seen = [concat(self._seen).distinct()]
        return self._seen[0] if self._seen else NO_EDGES

    def load(self, records: Ints) -> None:
        new = records[~self.loaded[records]]
        if not len(new):
            return
        if self.is_whole and not memory.fits(self.size + len(self.blocking.whole), _BYTES_EACH):
            self.store = Edges(*joined((e.pairs, e.weight, e.rules) for e in self._in_parts()))
            return
        if self.is_whole:
            new, edges = np.flatnonzero(~self.loaded), self.blocking.whole
        else:
            new = distinct(new)
            edges = self.blocking.around(new)
            self._seen.append(edges)
        self._append(self._arranged(new, edges))

    def _in_parts(self) -> Iterator[Edges]:
        """The store of all records, a range of them at a time."""
        whole, self._used = self.blocking.whole, 0
        costs = np.ones(self.size, dtype=np.int32)
        for span in memory.parts(len(whole), _BYTES_EACH):
            np.add.at(costs, np.concatenate(whole[span].ends), np.int32(1))
        for own in list(slices(costs, memory.part_size(_BYTES_EACH))):
            found = []
            for edges in (whole[span] for span in memory.parts(len(whole), _BYTES_EACH)):
                left, right = ((end >= own.start) & (end < own.stop) for end in edges.ends)
                found.append(edges[left | right])
            yield (edges := self._arranged(np.arange(own.start, own.stop), concat(found)))
            self._used += len(edges)

    def _arranged(self, new: Ints, edges: Edges) -> Edges:
        """The edges of each new record in turn, which are to be the next in the store."""
        edges = self.blocking.above_threshold(edges)
        order = heaviest_first(edges.weight)
        ends = np.column_stack([end[order] for end in edges.ends]).ravel()
        wanted = np.flatnonzero(np.isin(ends, new))
        wanted = wanted[stable_order(ends[wanted])]
        self.counts[new] = np.bincount(np.searchsorted(new, ends[wanted]), minlength=len(new))
        self.starts[new] = self._used + offsets(self.counts[new])[:-1]
        self.loaded[new] = True
        return edges[order[wanted // 2]]

    def look_ahead(self, records: Ints) -> bool:
        """Load these records, unless the first few show that they have too many edges."""
        new = records[~self.loaded[records]]
        done, size, before = 0, len(new) if self.is_whole else _FIRST_LOOK, self._used
        while done < len(new):
            expected = (self._used - before) / max(done, 1) * (len(new) - done)
            if self._used + expected > LOOK_AHEAD:
                return False
            try:
                self.load(new[done : done + size])
            except TooManyPairsError:
                return False
            done, size = done + size, size * _FIRST_LOOK
        return True

    def _append(self, edges: Edges) -> None:
        span = slice(self._used, self._used + len(edges))
        if span.stop > len(self.store):
            # Double the capacity, so that appending stays linear.
            self.store = concat([self.store[: self._used], edges, self.store[: self._used]])
        else:
            self.store.pairs[span], self.store.weight[span] = edges.pairs, edges.weight
            self.store.rules[span] = edges.rules
        self._used = span.stop

    def stored(self, records: Ints) -> Edges:
        """The edges of each of these loaded records in turn."""
        return self.store[ranges(self.starts[records], self.counts[records])]

    def edges(self, records: Ints) -> Edges:
        """The unpruned edges that touch these records."""
        self.load(records)
        return self.stored(records).distinct()

    def means(self, records: Ints) -> Floats:
        """Each record's mean weight before pruning, correct at least for these records."""
        if not self.is_whole:
            self.load(records)
        return mean_weights(self.seen(), self.size) if self._means is None else self._means

    def components(self, records: Ints) -> Ints:
        """Each record's component, correct for those that these records reach.

        Where they reach too many edges, all records count as one component.
        """
        if self.is_whole:
            return components(self.size, *self.blocking.above_threshold(self.whole()).ends)
        reached, parts = np.zeros(self.size, dtype=np.bool_), []
        while len(records):
            reached[records] = True
            if not self.look_ahead(records):
                return np.zeros(self.size, dtype=np.int32)
            parts.append(self.edges(records))
            ends = np.concatenate(parts[-1].ends)
            records = distinct(ends[~reached[ends]])
        return components(self.size, *concat(parts).ends)
