"""Texts as arrays: their code points, and the bitmaps that rule most pairs out unread."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import Ints, offsets, pack, slices, stable_order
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


def lengths_of(side: Side) -> Ints:
    """The length of each value."""
    return side.kept("lengths", lambda: text_lengths(side.values).astype(np.int32))


def length_counts(side: Side) -> Ints:
    """How many values have each length."""
    return side.kept("length counts", lambda: np.bincount(lengths_of(side)))


def by_rising_length(side: Side) -> Ints:
    """The positions by length, then position."""
    lengths = lengths_of(side)
    # NumPy sorts narrow integers by counting.
    narrow = lengths.astype(np.min_scalar_type(int(lengths.max())))
    return np.argsort(narrow, kind="stable").astype(np.int32)


def ordered(side: Side) -> Ordered:
    """The side by group, then length, then position."""

    def build() -> Ordered:
        lengths = lengths_of(side)
        positions = by_rising_length(side)
        if side.groups is not None:
            positions = positions[stable_order(side.groups[positions])]
        return Ordered(positions, pack(side.groups_at(positions), lengths[positions]))

    return side.kept("ordered", build)


def sketches_of(side: Side) -> Sketches:
    """The sketch of each value."""
    return side.kept("sketches", lambda: sketch(side.values, lengths_of(side)))


def code_points(texts: pl.Series) -> Ints:
    """The code points of the texts, end to end."""
    joined: str = texts.str.join("").item()
    try:
        return np.frombuffer(joined.encode("latin-1"), np.uint8)
    except UnicodeEncodeError:
        return np.frombuffer(joined.encode("utf-32-le"), np.uint32)


def sketch(texts: pl.Series, lengths: Ints) -> Sketches:
    """Sketch texts of any lengths."""

    def work(part: slice) -> Sketches:
        return sketch_codes(code_points(texts[part]), lengths[part])

    _, bitmaps, heads = zip(*in_parallel(work, slices(lengths, CHARACTERS_AT_ONCE)), strict=True)
    return Sketches(lengths, np.concatenate(bitmaps), np.concatenate(heads))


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
