"""Equality joins. Sorting hashes, then checking the values, is exact and stays near linear."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core import memory
from faster_polars.core.arrays import Bools, Ints, offsets, ranges, run_starts, slices, stable_order
from faster_polars.graph.table import by_position

TILE = 1 << 20
# What checking the conditions of one listed pair may take.
_CHECKING_BYTES = 1000


@dataclass(frozen=True)
class Blocks:
    """A join's pairs, not yet listed: `rows[n]` with `counts[n]` of `order` from `starts[n]`."""

    rows: Ints
    starts: Ints
    counts: Ints
    order: Ints

    @cached_property
    def size(self) -> int:
        return int(self.counts.sum(dtype=np.int64))

    def tiles(self) -> Iterator[tuple[slice, Ints, Ints]]:
        """The pairs in bounded tiles, each with the part of `rows` that it covers."""
        for part in slices(self.counts, min(TILE, memory.part_size(_CHECKING_BYTES))):
            counts = self.counts[part]
            if counts.any():
                partners = self.order[ranges(self.starts[part], counts)]
                yield part, np.repeat(self.rows[part], counts), partners

    def sample(self, most: int) -> tuple[Ints, Ints]:
        picks = np.arange(min(most, self.size))
        if self.size > most:
            picks = np.sort(np.random.default_rng(0).integers(self.size, size=most))
        bounds = offsets(self.counts)
        at = np.searchsorted(bounds, picks, "right") - 1
        return self.rows[at], self.order[self.starts[at] + picks - bounds[at]]


@dataclass(frozen=True)
class Grouped:
    """Row numbers, ordered by group. `groups` is ascending."""

    rows: Ints
    groups: Ints

    def with_itself(self) -> Blocks:
        """Every unordered pair of rows within a group."""
        after = np.arange(1, len(self.rows) + 1, dtype=np.int32)
        ends = np.cumsum(np.bincount(self.groups), dtype=np.int32)[self.groups]
        return Blocks(self.rows, after, ends - after, self.rows)

    def with_other(self, other: "Grouped") -> Blocks:
        sizes = np.bincount(other.groups, minlength=int(self.groups.max(initial=0)) + 1)
        return Blocks(self.rows, offsets(sizes)[self.groups], sizes[self.groups], other.rows)


class HashIndex:
    """Rows sorted by the hash of their keys. Equal hashes do not prove equal keys."""

    def __init__(self, columns: Sequence[pl.Series]) -> None:
        self._shift = np.uint64(max(len(columns[0]), 1).bit_length())
        self.hashes = _hashes(columns) << self._shift
        self.hashes |= np.arange(len(self.hashes), dtype=np.uint64)
        self.hashes.sort()
        self.order = (self.hashes & np.uint64(2 ** int(self._shift) - 1)).astype(np.int32)
        self.hashes >>= self._shift

    def probe(self, columns: Sequence[pl.Series], rows: Ints) -> Blocks:
        wanted = _hashes(columns)[rows] << self._shift >> self._shift
        starts = np.searchsorted(self.hashes, wanted)
        counts = np.searchsorted(self.hashes, wanted, "right") - starts
        return Blocks(rows, starts, counts, self.order)


def _hashes(columns: Sequence[pl.Series]) -> NDArray[np.uint64]:
    hashes = columns[0].hash() if len(columns) == 1 else by_position(columns).hash_rows()
    values: NDArray[np.uint64] = hashes.to_numpy()
    return values ^ (values >> np.uint64(32))


def first_equal(columns: Sequence[pl.Series]) -> Ints:
    """For each row, the first row with the same values. Missing values equal each other."""
    index = HashIndex(columns)
    starts = run_starts(index.hashes)
    later = np.flatnonzero(~starts)
    heads = index.order[np.flatnonzero(starts)[later - np.arange(1, len(later) + 1)]]
    first = np.arange(len(starts), dtype=np.int32)
    first[index.order[later]] = heads
    rows = np.flatnonzero(first != np.arange(len(first), dtype=np.int32))
    collided = rows[~equal_at(columns, columns, rows, first[rows])]
    if len(collided):
        frame = by_position(column.gather(collided) for column in columns)
        earliest = pl.col("row").min().over(frame.columns)
        first[collided] = frame.with_columns(row=collided).select(earliest).to_series().to_numpy()
    return first


def equal_at(left: Sequence[pl.Series], right: Sequence[pl.Series], i: Ints, j: Ints) -> Bools:
    equal = np.ones(len(i), dtype=np.bool_)
    for a, b in zip(left, right, strict=True):
        equal &= a.gather(i).eq_missing(b.gather(j)).to_numpy()
    return equal


def comparable(columns: Sequence[pl.Series], height: int) -> Bools:
    """The rows that `=` can hold for: nothing in them is missing."""
    present = np.ones(height, dtype=np.bool_)
    for column in columns:
        if column.has_nulls():
            present &= column.is_not_null().to_numpy()
        if isinstance(column.dtype, pl.List):
            whole = column.list.len() == column.list.drop_nulls().list.len()
            present &= whole.fill_null(False).to_numpy()
    return present


def group_one(columns: Sequence[pl.Series], usable: Bools) -> Grouped:
    """The usable rows that share their key with another."""
    rows = np.flatnonzero(usable).astype(np.int32)
    if not columns:
        return Grouped(rows, np.zeros(len(rows), dtype=np.int32))
    codes = first_equal(_only(columns, usable))
    return _grouped(rows, codes, np.bincount(codes) > 1)


def group_both(
    left: Sequence[pl.Series], right: Sequence[pl.Series], usable: tuple[Bools, Bools]
) -> tuple[Grouped, Grouped]:
    """The usable rows of each side whose key the other side has too."""
    if not left:
        return group_one((), usable[0]), group_one((), usable[1])
    pairs = zip(_only(left, usable[0]), _only(right, usable[1]), strict=True)
    codes = first_equal([pl.concat([a.alias(""), b.alias("")]) for a, b in pairs])
    i, j = (np.flatnonzero(mask).astype(np.int32) for mask in usable)
    left_codes, right_codes = codes[: len(i)], codes[len(i) :]
    shared = np.zeros(len(codes), dtype=np.bool_)
    shared[right_codes[right_codes < len(i)]] = True
    return _grouped(i, left_codes, shared), _grouped(j, right_codes, shared)


def _only(columns: Sequence[pl.Series], mask: Bools) -> Sequence[pl.Series]:
    return columns if mask.all() else [column.filter(pl.Series(mask)) for column in columns]


def _grouped(rows: Ints, codes: Ints, wanted: Bools) -> Grouped:
    kept = wanted[codes]
    rows, codes = rows[kept], codes[kept]
    order = stable_order(codes)
    return Grouped(rows[order], np.cumsum(run_starts(codes[order]), dtype=np.int32) - 1)
