"""An index from 32-bit keys to rows, in four bytes for each entry."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import Ints, offsets, ranges, run_starts, slices
from faster_polars.core.hashing import Hashes, mixed, stable_hash

Keys = NDArray[np.uint32]
#: Rows or nodes, each with one of its keys.
Keyed = tuple[Ints, Keys]
NO_KEYS: Keyed = np.empty(0, np.int64), np.empty(0, np.uint32)
#: What a key stands for. The rules' indexes take the numbers from `RULES` on.
ID, SRC, DST, CLUSTER, RULES = range(5)
_AT_ONCE = 1 << 18


def keys_for(purpose: int, hashes: Hashes) -> Keys:
    return (mixed(hashes + np.uint64(purpose)) >> np.uint64(32)).astype(np.uint32)


def id_texts(ids: pl.Series) -> pl.Series:
    """Ids as they are compared: the text `7` names 7."""
    return ids.cast(pl.String).fill_null("")


def id_keys(purpose: int, ids: pl.Series) -> Keys:
    return keys_for(purpose, stable_hash(id_texts(ids)))


def together(parts: list[Keyed]) -> Keyed:
    rows, keys = map(np.concatenate, zip(NO_KEYS, *parts, strict=True))
    return rows, keys


@dataclass(frozen=True, eq=False)
class KeyIndex:
    """A key's first bits choose a bucket. An entry holds its other bits, and then a row."""

    starts: NDArray[np.uint32]
    entries: NDArray[np.uint32]

    @classmethod
    def of(cls, keyed: Keyed, height: int) -> "KeyIndex":
        bits, (rows, keys) = max(height - 1, 1).bit_length(), keyed
        packed = keys.astype(np.int64) << bits | rows
        packed.sort()
        packed = packed[run_starts(packed)]
        starts = offsets(np.bincount(packed >> 32, minlength=1 << bits))
        return cls(starts.astype(np.uint32), packed.astype(np.uint32))

    @property
    def _bits(self) -> int:
        return len(self.starts).bit_length() - 1

    def keyed(self) -> Keyed:
        bits, sizes = self._bits, np.diff(self.starts)
        packed = np.repeat(np.arange(len(sizes)) << 32, sizes) | self.entries
        return packed & (2**bits - 1), (packed >> bits).astype(np.uint32)

    def cost(self, keys: Keys) -> int:
        """How many entries `find` would read."""
        buckets = keys >> (32 - self._bits)
        return int((self.starts[buckets + 1] - self.starts[buckets]).sum())

    def find(self, keys: Keys) -> tuple[Ints, Ints]:
        """Positions in `keys`, each with a row that has that key."""
        bits = self._bits
        buckets, rests = keys >> (32 - bits), keys << bits
        starts = self.starts[buckets].astype(np.int64)
        counts = self.starts[buckets + 1] - starts
        places, rows = [NO_KEYS[0]], [NO_KEYS[0]]
        for part in slices(counts, _AT_ONCE):
            entries = self.entries[ranges(starts[part], counts[part])]
            entries ^= np.repeat(rests[part], counts[part])
            at = np.flatnonzero(entries < 2**bits)
            places.append(np.repeat(np.arange(part.start, part.stop), counts[part])[at])
            rows.append(entries[at])
        return np.concatenate(places), np.concatenate(rows)
