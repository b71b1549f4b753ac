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
_END = 2**29 - 1
# An entry's kind is a sum of these.
_PAST_SLACK, _RIGHT = 1, 2


class _Blocks(NamedTuple):
    """Entries by block, then by kind: the set, its key's last item, and the place after that item.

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
        chosen = ranges(places, counts := counts + may_end)
        chosen[offsets(counts)[1:][may_end] - 1] = -1
        # Two sets skip no more items than their slacks add up to, so one keeps within its own.
        spare = (self._slack[rows] - self._sizes[rows] + length) + self._bounds[rows + 1]
        kinds = (chosen > np.repeat(spare, counts)).view(np.int8)
        rows, blocks = np.repeat(rows, counts), np.repeat(blocks, counts)
        if self._shift:
            kinds += (rows >= self._shift).view(np.int8) * _RIGHT
        order = stable_order((items := self._tokens[chosen]) << 2 | kinds)
        if length:
            order = order[stable_order(blocks[order])]
        rows, blocks, items, kinds = rows[order], blocks[order], items[order], kinds[order]
        bounds = np.append(np.flatnonzero(run_starts(items) | run_starts(blocks)), len(rows))
        starts, counts = self._partners(kinds, bounds)
        return _Blocks(rows, items, chosen[order] + 1, starts, counts, bounds, length + 1), blocks

    def _partners(self, kinds: Ints, bounds: Ints) -> tuple[Ints, Ints]:
        """Each pair of a block's entries once, unless both are past their slack."""

        def first(kind: int) -> Ints:
            before = row_sums((kinds < kind).view(np.int8), bounds)
            return np.repeat(bounds[:-1] + before, np.diff(bounds))

        stops = np.repeat(bounds[1:], np.diff(bounds))
        if not self._shift:
            starts: Ints = np.arange(1, len(kinds) + 1)
            return starts, (stops - starts) * (kinds != _PAST_SLACK)
        starts = first(_RIGHT)
        stops = np.where(kinds == _PAST_SLACK, first(_RIGHT + _PAST_SLACK), stops)
        return starts, (stops - starts) * (kinds < _RIGHT)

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
        at = np.flatnonzero(np.repeat(listed, sizes) & (blocks.counts > 0))
        yield from ((blocks, at[part]) for part in slices(blocks.counts[at], tiles.PAIRS_PER_TASK))

    def _close(self, blocks: _Blocks, at: Ints) -> tiles.Pairs:
        """These entries, each with the sets of its partners whose bitmap and size are close."""
        first, starts, counts = at[0], blocks.starts[at], blocks.counts[at]
        rows = blocks.rows[first : (starts + counts).max()]
        bitmaps, slack, found = self._bitmaps[rows], self._slack[rows], []
        for hits, places in tiles.spread(starts - first, counts):
            own = at.take(hits) - first
            room = slack.take(own) + slack.take(places)
            near = np.flatnonzero(
                np.bitwise_count(bitmaps.take(own) ^ bitmaps.take(places)) <= room
            )
            own, others = own[near], rows[places[near]]
            alike = np.abs(self._sizes[rows[own]] - self._sizes[others]) <= room[near]
            found.append((own[alike] + first, others[alike]))
        return tiles.together(found)

    def _verified(self, task: tuple[_Blocks, Ints]) -> Tile:
        blocks, at = task
        at, j = self._close(blocks, at)
        i, last = blocks.rows[at], blocks.items[at]
        i, j = (i, j - self._shift) if self._shift else (np.minimum(i, j), np.maximum(i, j))
        shared, early = np.zeros((2, len(i)), np.int64)
        for part in slices(self._sizes[i] + self._sizes[j + self._shift], 4 * _ENTRIES_AT_ONCE):
            both = self._a.matrix[i[part]].multiply(self._b.matrix[j[part]])
            shared[part] = np.diff(both.indptr)
            is_early = both.indices <= np.repeat(last[part], shared[part])
            early[part] = row_sums(is_early.view(np.int8), both.indptr)
        tile = Tile(i, j, shared.astype(np.float64))
        return tiles.select(tile, early == blocks.length - (last == _END))
