"""The prefix filter for sets, with pairs of items as keys where single items are too frequent.

Order all items from the rarest. If two sets share t items, the first of those is among the first
size - t + 1 of each set, and the second among the first size - t + 2.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faster_polars.core import arrays
from faster_polars.core.arrays import Bools, Floats, Ints, ranges, run_starts, stable_order
from faster_polars.planner.joins import tiles
from faster_polars.planner.joins.base import Bound
from faster_polars.planner.joins.postings import SparseRows
from faster_polars.planner.joins.sketches import Words
from faster_polars.planner.joins.tiles import Spans

_MARGIN = 1e-6
# A key costs about as much as this many collisions.
_KEY_COST = 12
_MOST_PAIR_KEYS = 1 << 22
# The second half of a key: any set; a set that one shared item may satisfy; or a second item.
_ANY, _SMALL, _ITEMS = 0, 1, 2


class _Prefixes(NamedTuple):
    """The entries that may be a first shared item, and how many may follow each as the second."""

    entries: Ints
    rows: Ints
    tokens: Ints
    followers: Ints
    small: Bools


def least_overlap(sizes: Floats, bound: Bound) -> Ints:
    """How many items a set of each size must share with any partner."""
    if bound.measure == "overlap":
        return np.full(len(sizes), math.ceil(bound.limit))
    return np.maximum(np.ceil(sizes * bound.limit - _MARGIN), 1).astype(np.int64)


class PrefixIndex:
    """The keys of the sets' prefixes, sorted. Each set stands for `scale` sets in a sample."""

    def __init__(self, sets: SparseRows, bound: Bound, self_join: bool, scale: float = 1) -> None:
        self.sets, self._bound = sets, bound
        prefixes = _prefixes(sets, bound)
        self._counts = np.bincount(prefixes.tokens, minlength=sets.width)
        most_keys = max(_MOST_PAIR_KEYS, 4 * len(sets.tokens))
        self._frequent = _frequent(prefixes, self._counts, scale, most_keys)
        paired = self._frequent[prefixes.tokens]
        rows, first, second = _keys(sets, prefixes, ~paired | (not self_join), paired)
        order = stable_order(second)
        order = order[stable_order(first[order])]
        self._keys, self.rows = arrays.pack(first, second)[order], rows[order]
        self._bitmaps, self._slack = bitmaps_of(sets), slack_of(sets, bound)

    def spans(self, probes: SparseRows) -> Spans:
        """Where each probing set's keys are in the index. In a self-join, only later sets count."""
        if probes is self.sets:
            firsts = np.flatnonzero(run_starts(self._keys))
            sizes = np.diff(firsts, append=len(self._keys))
            counts = np.repeat(firsts + sizes - 1, sizes) - np.arange(len(self._keys))
            places = np.flatnonzero(counts)
            places = places[stable_order(self.rows[places])]
            return Spans(self.rows[places], places + 1, counts[places])
        prefixes = _prefixes(probes, self._bound)
        cheaper = prefixes.followers * _KEY_COST < self._counts[prefixes.tokens]
        paired = self._frequent[prefixes.tokens] & cheaper
        rows, first, second = _keys(probes, prefixes, ~paired, paired)
        keys = arrays.pack(first, second)
        order = np.argsort(keys)
        starts, stops = (np.searchsorted(self._keys, keys[order], s) for s in ("left", "right"))
        back = stable_order(rows[order])
        return Spans(rows[order][back], starts[back], (stops - starts)[back])

    def tasks(self, spans: Spans) -> Iterator[Spans]:
        """The spans in parts of bounded size, with all those of a row in one part."""
        for own in tiles.whole_rows(spans, tiles.PAIRS_PER_TASK):
            yield Spans(spans.rows[own], spans.starts[own], spans.counts[own])

    def candidates(self, probes: SparseRows, spans: Spans) -> tiles.Pairs:
        """The distinct pairs that share a key, and whose bitmaps and sizes are close enough."""
        if probes is self.sets:
            bitmaps, slack = self._bitmaps[spans.rows], self._slack[spans.rows]
        else:
            own = probes.part(int(spans.rows[0]), int(spans.rows[-1]) + 1)
            rows = spans.rows - spans.rows[0]
            bitmaps, slack = bitmaps_of(own)[rows], slack_of(own, self._bound)[rows]
        pairs = []
        for hits, places in tiles.spread(spans.starts, spans.counts):
            right = self.rows.take(places)
            room = slack.take(hits) + self._slack.take(right)
            differing = np.bitwise_count(bitmaps.take(hits) ^ self._bitmaps.take(right))
            close = np.flatnonzero(differing <= room)
            left, right = spans.rows[hits[close]], right[close]
            alike = np.abs(probes.norms[left] - self.sets.norms[right]) <= room[close]
            pairs.append(arrays.pack(left[alike], right[alike]))
        return arrays.unpack(arrays.distinct(np.concatenate(pairs)))


def _prefixes(sets: SparseRows, bound: Bound) -> _Prefixes:
    sizes = np.diff(sets.bounds)
    needed = least_overlap(sets.norms, bound)
    counts = np.maximum(sizes - needed + 1, 0)
    entries = ranges(sets.bounds[:-1], counts)
    rows = np.repeat(np.arange(len(sizes), dtype=np.int32), counts)
    last = sets.bounds[:-1] + np.minimum(counts, sizes - 1)
    return _Prefixes(entries, rows, sets.tokens[entries], last[rows] - entries, (needed == 1)[rows])


def _frequent(prefixes: _Prefixes, counts: Ints, scale: float, most_keys: int) -> Bools:
    """The tokens for which pair keys cost less than collisions, best first, as memory allows."""
    keys = np.bincount(prefixes.tokens, prefixes.followers + prefixes.small, len(counts))
    unsaved = np.bincount(prefixes.tokens, prefixes.small, len(counts))
    saved = (counts * (counts - 1.0) - unsaved * (unsaved - 1)) / 2 * scale
    gain = saved / np.maximum(keys * _KEY_COST, 1)
    worthwhile = np.flatnonzero(gain > 1)
    worthwhile = worthwhile[np.argsort(-gain[worthwhile])]
    frequent = np.zeros(len(counts), np.bool_)
    frequent[worthwhile[np.cumsum(keys[worthwhile]) <= most_keys]] = True
    return frequent


def _keys(
    sets: SparseRows, prefixes: _Prefixes, single: Bools, paired: Bools
) -> tuple[Ints, Ints, Ints]:
    """Rows and the two halves of their keys. The rows of any one key ascend."""
    small, counts = paired & prefixes.small, prefixes.followers[paired]
    rows, first = (
        np.concatenate([column[single], column[small], np.repeat(column[paired], counts)])
        for column in (prefixes.rows, prefixes.tokens)
    )
    marks = np.repeat(np.array([_ANY, _SMALL], np.int32), [single.sum(), small.sum()])
    seconds = sets.tokens[ranges(prefixes.entries[paired] + 1, counts)] + _ITEMS
    return rows, first, np.concatenate([marks, seconds])


def bitmaps_of(sets: SparseRows) -> Words:
    """Each item flips one bit, so two bitmaps differ in no more bits than their sets in items."""
    flips = np.zeros(len(sets.tokens) + 1, np.uint64)
    np.bitwise_xor.accumulate(np.uint64(1) << (sets.tokens & 63).astype(np.uint8), out=flips[1:])
    return flips[sets.bounds[1:]] ^ flips[sets.bounds[:-1]]


def slack_of(sets: SparseRows, bound: Bound) -> Floats:
    """Two sets within the bound differ in at most as many items as their slacks add up to."""
    if bound.measure == "overlap":
        return sets.norms - math.ceil(bound.limit)
    return sets.norms * ((1 - bound.limit) / (1 + bound.limit)) + _MARGIN
