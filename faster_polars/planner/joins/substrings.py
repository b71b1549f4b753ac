"""The join on `CONTAINS`: every window of a text is looked up by a rolling hash.

A part is indexed by its head, whose length is the greatest power of two that fits. So a text needs
one pass for each such length. Where a head is found, the lengths of its parts are tried.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import polars as pl

from faster_polars.core import arrays
from faster_polars.core.arrays import Bools, Ints, offsets, run_starts, slices
from faster_polars.core.hashing import Hashes, HashTable
from faster_polars.core.memo import memoized
from faster_polars.core.threads import map_threads
from faster_polars.planner.join_predicates import SUBSTRINGS
from faster_polars.planner.joins import tiles
from faster_polars.planner.joins.base import Bound, Method, Side, Tile

MEASURES = SUBSTRINGS

_BYTES_AT_ONCE = 1 << 17
_BASE, _GROUP_FACTOR = 0x9E3779B97F4A7C15, np.uint64(0xD6E8FEB86659FD93)
_SECONDS_PER_JOIN, _SECONDS_PER_PART, _SECONDS_PER_BYTE = 2e-3, 7e-7, 4e-8


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    assert right is not None
    is_forward = bound.measure == "contains"
    texts, parts = (left, right) if is_forward else (right, left)
    cost = _SECONDS_PER_JOIN + int(_sizes(texts).sum()) * _SECONDS_PER_BYTE
    cost += 0 if _index.is_cached(parts) else len(parts) * _SECONDS_PER_PART
    return [Method("substring join", cost, partial(_join, texts, parts, is_forward))]


class _Windows:
    """Some texts end to end, each followed by one more byte, and the hash of any window."""

    def __init__(self, side: Side, rows: slice) -> None:
        data = side.values[rows].str.join("\n").cast(pl.Binary).item() + b"\n"
        self.sizes = _sizes(side)[rows]
        self.starts = offsets(self.sizes + 1)
        powers, self._inverses = _powers(_BASE, max(len(data), _BYTES_AT_ONCE))
        self._sums = np.zeros(len(data) + 1, np.uint64)
        np.cumsum(np.frombuffer(data, np.uint8) * powers[: len(data)], out=self._sums[1:])
        self._salts = None
        if side.groups is not None:
            salts = side.groups[rows].astype(np.uint64) * _GROUP_FACTOR
            self._salts = np.repeat(salts, self.sizes + 1)

    def at(self, starts: Ints, lengths: Ints) -> Hashes:
        sums = self._sums[starts + lengths] - self._sums[starts]
        hashes: Hashes = sums * self._inverses[starts]
        return hashes if self._salts is None else hashes + self._salts[starts]

    def every(self, length: int) -> Hashes:
        count = max(len(self._sums) - 1 - length, 0)
        hashes = self._sums[length : length + count] - self._sums[:count]
        hashes *= self._inverses[:count]
        return hashes if self._salts is None else hashes + self._salts[:count]


class _Lists:
    """For each hash, the distinct numbers that came with it."""

    def __init__(self, hashes: Hashes, numbers: Ints) -> None:
        rows = pl.DataFrame({"hash": hashes, "number": numbers}).unique().sort("hash")
        hashes, self._numbers = (column.to_numpy() for column in rows)
        firsts = np.flatnonzero(run_starts(hashes))
        self._table, self._bounds = HashTable(hashes[firsts]), np.append(firsts, len(hashes))
        # Most hashes are absent, and one bit tells so.
        bits = len(firsts).bit_length() + 4
        present = np.zeros(2**bits, np.bool_)
        self._shift = np.uint64(64 - bits)
        present[hashes >> self._shift] = True
        self._present = np.packbits(present, bitorder="little")

    def find(self, hashes: Hashes) -> Iterator[tiles.Pairs]:
        """Positions in `hashes`, each with a number of that hash."""
        bits = (hashes >> self._shift).view(np.int64)
        flags = self._present.take(bits >> 3) >> (bits.astype(np.uint8) & 7) & 1
        likely = np.flatnonzero(flags.view(np.bool_))
        at = self._table.positions(hashes[likely])
        found, at = likely[at >= 0], at[at >= 0]
        for hits, places in tiles.spread(self._bounds[at], self._bounds[at + 1] - self._bounds[at]):
            yield found[hits], self._numbers[places]


@dataclass(frozen=True)
class _Index:
    """For each length of a head, the parts' lengths by their heads; and the parts by their hash."""

    lengths: dict[int, _Lists]
    parts: _Lists


@memoized
def _index(parts: Side) -> _Index:
    sizes = _sizes(parts)
    widths = (1 << np.frexp(sizes)[1].astype(np.int64)) >> 1

    def hashed(rows: slice) -> tuple[Hashes, Hashes]:
        windows = _Windows(parts, rows)
        starts = windows.starts[:-1]
        return windows.at(starts, widths[rows]), windows.at(starts, sizes[rows])

    heads, whole = map(np.concatenate, zip(*map_threads(hashed, _batches(parts)), strict=True))
    own = ((width, widths == width) for width in arrays.distinct(widths).tolist())
    lengths = {width: _Lists(heads[mask], sizes[mask]) for width, mask in own}
    return _Index(lengths, _Lists(whole, np.arange(len(parts), dtype=np.int32)))


def _join(texts: Side, parts: Side, is_forward: bool) -> Iterator[Tile]:
    index = _index(parts)

    def run_task(rows: slice) -> Tile:
        windows = _Windows(texts, rows)
        found: list[Ints] = [np.zeros(0, np.int64)]
        holders = np.repeat(np.arange(len(windows.sizes)), windows.sizes + 1)
        for width, by_head in index.lengths.items():
            for starts, lengths in by_head.find(windows.every(width)):
                fits = starts + lengths < windows.starts[holders[starts] + 1]
                starts, lengths = starts[fits], lengths[fits]
                for hits, numbers in index.parts.find(windows.at(starts, lengths)):
                    pairs = arrays.pack(holders[starts[hits]] + rows.start, numbers)
                    found.append(arrays.distinct(pairs))
        i, j = arrays.unpack(arrays.distinct(np.concatenate(found)))
        tile = Tile(i, j, np.ones(len(i))) if is_forward else Tile(j, i, np.ones(len(i)))
        return tiles.select(tile, _contain(texts, parts, i, j))

    yield from tiles.tiles_of(run_task, _batches(texts))


def _contain(texts: Side, parts: Side, i: Ints, j: Ints) -> Bools:
    """Equal hashes prove nothing, so each pair is checked."""
    holds = pl.lit(texts.values.gather(i)).str.contains(
        pl.lit(parts.values.gather(j)), literal=True
    )
    held = pl.select(holds).to_series().to_numpy()
    verdicts: Bools = held & (texts.groups_at(i) == parts.groups_at(j))
    return verdicts


@memoized
def _sizes(side: Side) -> Ints:
    return side.values.cast(pl.String).str.len_bytes().to_numpy().astype(np.int64)


def _batches(side: Side) -> list[slice]:
    return list(slices(_sizes(side) + 1, _BYTES_AT_ONCE))


@lru_cache(maxsize=1)
def _powers(base: int, count: int) -> tuple[Hashes, Hashes]:
    """The powers of the base from the first on, and the inverses of those from the zeroth on."""
    powers, inverses = (np.full(count, b, np.uint64) for b in (base, pow(base, -1, 2**64)))
    inverses[0] = 1
    return np.cumprod(powers), np.cumprod(inverses)
