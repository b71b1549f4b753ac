"""Texts as arrays: code points, blocks of equal length, and bitmaps that rule out most pairs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import Ints, offsets, pack, run_starts, slices, stable_order
from faster_polars.core.memo import memoized
from faster_polars.planner.joins.base import Side
from faster_polars.planner.joins.tiles import in_parallel
from faster_polars.rules.measures import text_lengths

Words = NDArray[np.uint64]

CHARACTERS_AT_ONCE = 1 << 18
_HEAD_MASKS = np.array([256**length - 1 for length in range(5)], np.uint32)


class Sketches(NamedTuple):
    """For each text: its length, its bitmap, and a byte of each of its first four characters."""

    lengths: Ints
    bitmaps: Words
    heads: NDArray[np.uint32]


class Ordered(NamedTuple):
    """A side's positions by group and length, and the packed group and length of each."""

    positions: Ints
    keys: Ints


@memoized
def lengths_of(side: Side) -> Ints:
    """The length of each value."""
    return text_lengths(side.values).astype(np.int32)


@memoized
def length_counts(side: Side) -> Ints:
    """How many values have each length."""
    return np.bincount(lengths_of(side))


def by_rising_length(side: Side) -> Ints:
    """The positions by length, then position."""
    lengths = lengths_of(side)
    # NumPy sorts narrow integers by counting.
    narrow = lengths.astype(np.min_scalar_type(int(lengths.max())))
    return np.argsort(narrow, kind="stable").astype(np.int32)


@memoized
def ordered(side: Side) -> Ordered:
    """The side by group, then length, then position."""
    lengths = lengths_of(side)
    positions = by_rising_length(side)
    if side.groups is not None:
        positions = positions[stable_order(side.groups[positions])]
    return Ordered(positions, pack(side.groups_at(positions), lengths[positions]))


@memoized
def sketches_of(side: Side) -> Sketches:
    """The sketch of each value."""
    lengths = lengths_of(side)

    def sketch(part: slice) -> Sketches:
        return sketch_codes(code_points(side.values[part]), lengths[part])

    _, bitmaps, heads = zip(*in_parallel(sketch, slices(lengths, CHARACTERS_AT_ONCE)), strict=True)
    return Sketches(lengths, np.concatenate(bitmaps), np.concatenate(heads))


def code_points(texts: pl.Series) -> Ints:
    """The code points of the texts, end to end."""
    joined: str = texts.str.join("").item()
    try:
        return np.frombuffer(joined.encode("latin-1"), np.uint8)
    except UnicodeEncodeError:
        return np.frombuffer(joined.encode("utf-32-le"), np.uint32)


def sketch_codes(codes: Ints, lengths: Ints) -> Sketches:
    """Sketch texts that lie end to end, each on its own.

    A bitmap counts the characters of 32 classes, modulo 4, in Gray code. One more character flips
    one bit, so two bitmaps differ in no more bits than the texts, as bags, differ in characters.
    """
    bounds = offsets(lengths)
    low_bytes = np.zeros(len(codes) + 4, np.uint8)
    low_bytes[: len(codes)] = codes
    fours = np.ndarray(len(codes) + 1, "<u4", low_bytes, strides=(1,))
    heads = fours[bounds[:-1]] & _HEAD_MASKS.take(lengths, mode="clip")

    # The two binary digits of all 32 running counts, before each character.
    ones, twos = np.zeros((2, len(codes) + 1), np.uint32)
    classes = np.uint32(1) << (low_bytes[: len(codes)] & 31)
    np.bitwise_xor.accumulate(classes, out=ones[1:])
    classes &= ones[:-1]
    np.bitwise_xor.accumulate(classes, out=twos[1:])
    ones, twos = ones[bounds], twos[bounds]
    odd = ones[1:] ^ ones[:-1]
    high = twos[1:] ^ twos[:-1] ^ (odd & ones[:-1])
    return Sketches(lengths, high.astype(np.uint64) << np.uint64(32) | (high ^ odd), heads)


@dataclass(frozen=True, eq=False)
class Block:
    """Texts of one length: their ascending positions, groups, code points and sketches."""

    positions: Ints
    groups: Ints | None
    codes: Ints
    sketches: Sketches

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: slice | Ints) -> "Block":
        lengths, bitmaps, heads = self.sketches
        sketches = Sketches(lengths[rows], bitmaps[rows], heads[rows])
        groups = None if self.groups is None else self.groups[rows]
        return Block(self.positions[rows], groups, self.codes[rows], sketches)

    @property
    def length(self) -> int:
        return int(self.codes.shape[1])


@memoized
def by_length(side: Side) -> dict[int, Ints]:
    """The positions of the texts of each length, shortest first."""
    order = by_rising_length(side)
    lengths = lengths_of(side)[order]
    starts = np.flatnonzero(run_starts(lengths))
    return dict(zip(lengths[starts].tolist(), np.split(order, starts[1:]), strict=True))


def block_of(side: Side, length: int) -> Block:
    """The side's texts of this length, of which there must be some."""
    positions = by_length(side)[length]
    step = CHARACTERS_AT_ONCE // (length + 1) + 1

    def run_task(start: int) -> tuple[Ints, Sketches]:
        texts = side.values.gather(positions[start : start + step])
        codes, lengths = code_points(texts), np.full(len(texts), length, np.int32)
        return codes.reshape(len(texts), length), sketch_codes(codes, lengths)

    codes, sketches = zip(*in_parallel(run_task, range(0, len(positions), step)), strict=True)
    whole = Sketches(*map(np.concatenate, zip(*sketches, strict=True)))
    groups = None if side.groups is None else side.groups[positions]
    return Block(positions, groups, np.concatenate(codes), whole)
