"""Hash tables of signatures as flat arrays, probed a matrix of keys at a time."""

from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Ints
from faster_polars.planner.joins.tiles import in_parallel

_TAG_BITS = 4
_KEYS_AT_ONCE = 1 << 17


class Hits(NamedTuple):
    """Probing rows, each with a run of entries."""

    rows: Ints
    starts: Ints
    counts: Ints


class Tables:
    """One table for each row of 32-bit keys. An entry is the number of a key's column.

    A bucket has a bit for each value of its keys' next four bits, which turns away most absent
    keys in one read. A hit may still include entries with other keys.
    """

    def __init__(self, keys: Ints, alone: bool) -> None:
        count, size = keys.shape
        bits = min(max(size - 1, 1).bit_length(), 32 - _TAG_BITS)
        self._bits, self._shift = bits, 32 - bits - _TAG_BITS
        place = np.int32 if count * size < 2**31 else np.int64
        self.entries = np.empty(count * size, np.int32)
        self._starts = np.zeros((count << bits) + 1, place)
        self._tags = np.zeros(count << bits, np.uint16)
        # For an entry that another with its key follows, the place of that one.
        self._next = np.zeros((count, size if alone else 0), place)
        step = max(_KEYS_AT_ONCE // size, 1)
        step = min(step, 1 << self._shift)
        for _ in in_parallel(
            lambda at: self._fill(keys[at : at + step], at), range(0, count, step)
        ):
            pass

    def _fill(self, keys: Ints, first: int) -> None:
        count, size = keys.shape
        packed = (keys >> self._shift).astype(np.uint64)
        packed |= np.arange(count, dtype=np.uint64)[:, None] << np.uint64(32 - self._shift)
        packed <<= np.uint64(32)
        packed |= np.arange(size, dtype=np.uint64)
        packed.sort(axis=1)
        packed = packed.reshape(-1)
        entries = self.entries[first * size : (first + count) * size]
        entries[:] = packed
        codes = (packed >> np.uint64(32)).view(np.int64)
        buckets = codes >> _TAG_BITS
        own = slice(first << self._bits, (first + count) << self._bits)
        stops = self._starts[1:][own]
        np.cumsum(np.bincount(buckets, minlength=len(stops)), out=stops)
        stops += first * size
        flags = np.zeros(len(stops) << _TAG_BITS, np.bool_)
        flags[codes] = True
        self._tags[own] = np.packbits(flags, bitorder="little").view("<u2")
        if self._next.size:
            followed = np.flatnonzero(codes[1:] == codes[:-1])
            self._next[first + followed // size, entries[followed]] = first * size + followed + 1

    def find(self, keys: Ints, tables: Ints) -> Hits:
        """Look each row of keys up in its table."""
        codes = keys >> self._shift
        buckets = (codes >> _TAG_BITS) + (tables << self._bits)[:, None]
        tags = self._tags.take(buckets)
        tags >>= codes.astype(np.uint16) & (2**_TAG_BITS - 1)
        found = np.flatnonzero((tags & 1).astype(np.bool_))
        buckets = buckets.reshape(-1)[found]
        starts = self._starts[buckets]
        return Hits(found % keys.shape[1], starts, self._starts[buckets + 1] - starts)

    def later(self, keys: Ints, first: int) -> Hits:
        """For the tables' own keys from this column on: the later entries with the same key."""
        places = self._next[:, first : first + keys.shape[1]]
        tables, rows = np.divmod(np.flatnonzero(places != 0), keys.shape[1])
        buckets = (keys[tables, rows] >> (self._shift + _TAG_BITS)) + (tables << self._bits)
        starts = places[tables, rows]
        return Hits(rows, starts, self._starts[buckets + 1] - starts)
