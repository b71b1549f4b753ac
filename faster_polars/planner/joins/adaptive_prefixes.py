"""The prefix filter with keys of as many items as it takes to make their blocks small.

If two sets share t items, the n-th of those is among the first size - t + n of each. So a block of
sets that may share their first n items can be split by each candidate for the next one. A pair is
in the block of its first shared items, and is reported from that one alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Bools, Ints, offsets, ranges, run_starts, slices, stable_order
from faster_polars.planner.joins import prefixes, tiles
from faster_polars.planner.joins.base import Bound, Tile
from faster_polars.planner.joins.postings import SparseRows
from faster_polars.rules.tfidf import row_sums

# An entry of a block costs about as much as this many pairs.
_ENTRY_COST = 8
_ENTRIES_AT_ONCE = 1 << 18
# The last item of a key whose sets share no further one.
_END = 2**31 - 1


class _Blocks(NamedTuple):
    """Entries by block, then by set: the set, its key's last item, and the place after that item.

    A block has the entries from `bounds[n]` to `bounds[n + 1]`. An entry's partners are `counts`
    entries from `starts` on. The keys have `length` items, with any `_END`.
    """

    rows: Ints
    items: Ints
    places: Ints
    starts: Ints
    counts: Ints
    bounds: Ints
    length: int


class AdaptivePrefixes:
    """The sets of both sides are numbered together, those of `a` first."""

    def __init__(self, a: SparseRows, b: SparseRows, bound: Bound) -> None:
        sides = [a] if a is b else [a, b]
        self._a, self._b, self._shift = a, b, 0 if a is b else len(a.norms)
        self._tokens = np.concatenate([*(each.tokens for each in sides), [_END]], dtype=np.int32)
        self._bounds = offsets(np.concatenate([np.diff(each.bounds) for each in sides]))
        sizes = np.concatenate([each.norms for each in sides])
        self._sizes, self._needed = sizes.astype(np.int32), prefixes.least_overlap(sizes, bound)
        self._bitmaps = np.concatenate([prefixes.bitmaps_of(each) for each in sides])
        self._slack = np.concatenate([prefixes.slack_of(each, bound) for each in sides])

    def overlaps(self) -> Iterator[Tile]:
        """Each pair within the bound once, among a few others, with its number of shared items."""
        rows = np.arange(len(self._sizes), dtype=np.int32)
        first, _ = self._split(rows, self._bounds[:-1], np.zeros(len(rows), np.int32), 0)
        return tiles.tiles_of(self._verified, self._tasks(first, np.ones(len(first.rows), bool)))

    def _followers(self, rows: Ints, places: Ints, length: int) -> tuple[Ints, Bools]:
        """How many items may come next in each key, and whether the key's items may be enough."""
        missing = self._needed[rows] - length
        return np.maximum(
            self._bounds[rows + 1] - np.maximum(missing - 1, 0) - places, 0
        ), missing <= 0

    def _split(self, rows: Ints, places: Ints, blocks: Ints, length: int) -> tuple[_Blocks, Ints]:
        """These entries' blocks with one more item, and each new entry's former block."""
        counts, may_end = self._followers(rows, places, length)
        chosen = ranges(places, counts + may_end)
        chosen[offsets(counts + may_end)[1:][may_end] - 1] = -1
        parents = np.repeat(np.arange(len(rows), dtype=np.int32), counts + may_end)
        order = stable_order(items := self._tokens[chosen])
        if length:
            order = order[stable_order(blocks[parents[order]])]
        parents, items = parents[order], items[order]
        rows, blocks = rows[parents], blocks[parents]
        bounds = np.append(np.flatnonzero(run_starts(items) | run_starts(blocks)), len(rows))
        sizes = np.diff(bounds)
        starts = np.arange(1, len(rows) + 1)
        if self._shift:
            is_left = rows < self._shift
            starts = np.repeat(bounds[:-1] + row_sums(is_left.view(np.int8), bounds), sizes)
        counts = np.repeat(bounds[1:], sizes) - starts
        counts = counts * is_left if self._shift else counts
        return _Blocks(rows, items, chosen[order] + 1, starts, counts, bounds, length + 1), blocks

    def _tasks(self, blocks: _Blocks, wanted: Bools) -> Iterator[tuple[_Blocks, Ints]]:
        """The wanted entries whose partners are to be listed, here and in smaller blocks."""
        sizes, pairs = np.diff(blocks.bounds), row_sums(blocks.counts * wanted, blocks.bounds)
        large = np.flatnonzero(pairs > _ENTRY_COST * sizes)
        large = large[blocks.items[blocks.bounds[large]] != _END]
        at = ranges(blocks.bounds[large], sizes[large])
        counts, may_end = self._followers(blocks.rows[at], blocks.places[at], blocks.length)
        entries = row_sums(counts + may_end, offsets(sizes[large]))
        worth = pairs[large] > 2 * _ENTRY_COST * entries
        large, entries, listed = large[worth], entries[worth], pairs > 0
        for part in slices(entries, _ENTRIES_AT_ONCE):
            own = large[part]
            at = ranges(blocks.bounds[own], sizes[own])
            numbers = np.repeat(np.arange(len(own), dtype=np.int32), sizes[own])
            smaller, parents = self._split(
                blocks.rows[at], blocks.places[at], numbers, blocks.length
            )
            # Sets that are truly alike stay together, and would only be listed more often.
            helps = np.bincount(parents, smaller.counts, len(own)) < pairs[own]
            listed[own[helps]] = False
            yield from self._tasks(smaller, helps[parents])
        at = np.flatnonzero(np.repeat(listed, sizes))
        yield from ((blocks, at[part]) for part in slices(blocks.counts[at], tiles.PAIRS_PER_TASK))

    def _verified(self, task: tuple[_Blocks, Ints]) -> Tile:
        blocks, at = task
        bitmaps, slack = self._bitmaps[blocks.rows[at]], self._slack[blocks.rows[at]]
        found = []
        for hits, places in tiles.spread(blocks.starts[at], blocks.counts[at]):
            j = blocks.rows.take(places)
            room = slack.take(hits) + self._slack.take(j)
            close = np.flatnonzero(
                np.bitwise_count(bitmaps.take(hits) ^ self._bitmaps.take(j)) <= room
            )
            own, j = at[hits[close]], j[close]
            alike = np.abs(self._sizes[blocks.rows[own]] - self._sizes[j]) <= room[close]
            found.append((own[alike], j[alike] - self._shift))
        at, j = tiles.together(found)
        i, last = blocks.rows[at], blocks.items[at]
        shared, early = np.zeros((2, len(i)), np.int64)
        for part in slices(self._sizes[i] + self._sizes[j + self._shift], 4 * _ENTRIES_AT_ONCE):
            both = self._a.matrix[i[part]].multiply(self._b.matrix[j[part]])
            shared[part] = np.diff(both.indptr)
            is_early = both.indices <= np.repeat(last[part], shared[part])
            early[part] = row_sums(is_early.view(np.int8), both.indptr)
        tile = Tile(i, j, shared.astype(np.float64))
        return tiles.select(tile, early == blocks.length - (last == _END))
