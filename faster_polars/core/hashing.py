"""A hash that is the same on every machine. Polars' own may change with its version."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import offsets, ranges, slices

Hashes = NDArray[np.uint64]
_BYTES_AT_ONCE = 1 << 18
_MASKS = np.array([256**size - 1 for size in range(9)], np.uint64)


def stable_hash(values: pl.Series) -> Hashes:
    """64 bits for each value, none missing. Numbers of one kind hash alike in any width."""
    if values.dtype.is_float():  # Adding zero makes 0.0 of -0.0.
        return mixed((values.cast(pl.Float64).to_numpy() + 0.0).view(np.uint64))
    if values.dtype.is_integer():
        return mixed(values.cast(pl.Int64, wrap_numerical=True).to_numpy().view(np.uint64))
    texts = values.cast(pl.String)
    sizes = texts.str.len_bytes().to_numpy().astype(np.int64)
    parts = (_of_texts(texts[part], sizes[part]) for part in slices(sizes, _BYTES_AT_ONCE))
    return np.concatenate([np.empty(0, np.uint64), *parts])


def _of_texts(texts: pl.Series, sizes: NDArray[np.int64]) -> Hashes:
    """From a hash of each eight bytes with the number of bytes that are left."""
    data = texts.str.join("").cast(pl.Binary).item() + bytes(8)
    eights = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))

    def hashed(starts: NDArray[Any], left: NDArray[Any]) -> Hashes:
        own = eights[starts] & _MASKS.take(left, mode="clip")
        return mixed(mixed(own) + left.view(np.uint64))

    starts = offsets(sizes)[:-1]
    hashes, long = hashed(starts, sizes), np.flatnonzero(sizes > 8)
    counts = (sizes[long] - 1) >> 3
    skipped = 8 * ranges(np.ones(len(long), np.int64), counts)
    rows = np.repeat(long, counts)
    np.add.at(hashes, rows, hashed(starts[rows] + skipped, sizes[rows] - skipped))
    return hashes


def mixed(numbers: Hashes) -> Hashes:
    """The output of SplitMix64 for each number as its seed."""
    result = numbers + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        result ^= result >> np.uint64(shift)
        result *= np.uint64(factor)
    result ^= result >> np.uint64(31)
    return result


class HashTable:
    """Sorted, distinct hashes. Their leading bits say where to look, which beats bisection."""

    def __init__(self, hashes: Hashes) -> None:
        bits = len(hashes).bit_length() + 1
        self._shift, self._hashes = np.uint64(64 - bits), np.append(hashes, ~np.uint64(0))
        sizes = np.bincount((hashes >> self._shift).view(np.int64), minlength=2**bits)
        self._starts = offsets(sizes).astype(np.int32)

    @property
    def hashes(self) -> Hashes:
        return self._hashes[:-1]

    def positions(self, wanted: Hashes) -> NDArray[np.int32]:
        """Where each hash is, or -1."""
        at = self._starts.take((wanted >> self._shift).view(np.int64))
        found = self._hashes.take(at)
        early = np.flatnonzero(found < wanted)
        while len(early):
            at[early] += 1
            found[early] = self._hashes.take(at[early])
            early = early[found[early] < wanted[early]]
        return np.where((found == wanted) & (at < len(self._hashes) - 1), at, -1)
