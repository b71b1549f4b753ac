"""A hash that is the same on every machine. Polars' own may change with its version."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import offsets, slices

Hashes = NDArray[np.uint64]
_BYTES_AT_ONCE = 1 << 20


def stable_hash(values: pl.Series) -> Hashes:
    """64 bits for each value, none missing. Numbers of one kind hash alike in any width."""
    if values.dtype.is_float():  # Adding zero makes 0.0 of -0.0.
        return _mixed((values.cast(pl.Float64).to_numpy() + 0.0).view(np.uint64))
    if values.dtype.is_integer():
        return _mixed(values.cast(pl.Int64, wrap_numerical=True).to_numpy().view(np.uint64))
    texts = values.cast(pl.String)
    sizes = texts.str.len_bytes().to_numpy().astype(np.int64)
    parts = (_of_texts(texts[part], sizes[part]) for part in slices(sizes, _BYTES_AT_ONCE))
    return np.concatenate([np.empty(0, np.uint64), *parts])


def _of_texts(texts: pl.Series, sizes: NDArray[np.int64]) -> Hashes:
    """The sum of a hash of each byte with its position."""
    data, bounds = np.frombuffer(texts.str.join("").item().encode(), np.uint8), offsets(sizes)
    positions = np.arange(len(data)) - np.repeat(bounds[:-1], sizes)
    sums = np.zeros(len(data) + 1, np.uint64)
    np.cumsum(_mixed((positions << 8 | data).view(np.uint64)), out=sums[1:])
    return _mixed(sums[bounds[1:]] - sums[bounds[:-1]])


def _mixed(numbers: Hashes) -> Hashes:
    """The output of SplitMix64 for each number as its seed."""
    mixed = numbers + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(31))
