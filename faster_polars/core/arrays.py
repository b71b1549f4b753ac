"""Integer-array building blocks that the joins and the scheduler share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]


def offsets(counts: Ints) -> Ints:
    """The start of each run of these lengths, laid end to end, followed by the total."""
    result = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=result[1:])
    return result


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`start, start + 1, …` for `count` steps, for each start in turn."""
    bounds = offsets(counts)
    result: Ints = np.repeat(starts - bounds[:-1], counts)
    result += np.arange(bounds[-1])
    return result


def slices(costs: Ints, most: int) -> Iterator[slice]:
    """Split a sequence into slices whose costs sum to at most `most`, or that hold one item."""
    bounds = offsets(costs)
    start = 0
    while start < len(costs):
        stop = max(start + 1, int(np.searchsorted(bounds, bounds[start] + most, "right")) - 1)
        yield slice(start, stop)
        start = stop


def run_starts(ordered: NDArray[Any]) -> Bools:
    """True where a value differs from the one before it."""
    result = np.ones(len(ordered), dtype=np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=result[1:])
    return result


def distinct(values: Ints) -> Ints:
    """The sorted distinct values. Sorting beats `np.unique`'s hash table on large inputs."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def pack(high: Ints, low: Ints) -> Ints:
    """Two 32-bit numbers as one that sorts like the pair."""
    result: Ints = high.astype(np.int64)
    result <<= 32
    result |= low
    return result


def pack_unordered(one: Ints, other: Ints) -> Ints:
    """As `pack`, with the smaller of each two first."""
    return pack(np.minimum(one, other), np.maximum(one, other))


def unpack(packed: Ints) -> tuple[Ints, Ints]:
    """The inverse of `pack`."""
    return (packed >> 32).astype(np.int32), packed.astype(np.int32)


def stable_order(keys: Ints) -> Ints:
    """A stable argsort of non-negative 31-bit keys, several times faster than NumPy's."""
    packed = pack(keys, np.arange(len(keys)))
    packed.sort()
    return packed.astype(np.int32)


def components(size: int, left: Ints, right: Ints) -> Ints:
    """For each of `size` nodes, the smallest node that the edges connect it to."""
    root = np.arange(size, dtype=np.int32)
    while len(left):
        high = np.maximum(left, right)
        np.minimum.at(root, high, np.minimum(left, right).astype(np.int32, copy=False))
        while not np.array_equal(jumped := root[root], root):
            root = jumped
        left, right = root[left], root[right]
        apart = left != right
        left, right = left[apart], right[apart]
    return root
