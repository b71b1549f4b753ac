"""The texts of one length, which the signature join handles as a matrix."""

from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Ints, run_starts
from faster_polars.planner.joins.base import Side
from faster_polars.planner.joins.sketches import (
    CHARACTERS_AT_ONCE,
    Sketches,
    by_rising_length,
    code_points,
    lengths_of,
    sketch_codes,
)
from faster_polars.planner.joins.tiles import in_parallel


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


def by_length(side: Side) -> dict[int, Ints]:
    """The positions of the texts of each length, shortest first."""

    def build() -> dict[int, Ints]:
        order = by_rising_length(side)
        lengths = lengths_of(side)[order]
        starts = np.flatnonzero(run_starts(lengths))
        return dict(zip(lengths[starts].tolist(), np.split(order, starts[1:]), strict=True))

    return side.kept("by length", build)


def block_of(side: Side, length: int) -> Block:
    """The side's texts of this length, of which there must be some."""
    positions = by_length(side)[length]
    step = CHARACTERS_AT_ONCE // (length + 1) + 1

    def work(start: int) -> tuple[Ints, Sketches]:
        texts = side.values.gather(positions[start : start + step])
        codes, lengths = code_points(texts), np.full(len(texts), length, np.int32)
        return codes.reshape(len(texts), length), sketch_codes(codes, lengths)

    codes, sketches = zip(*in_parallel(work, range(0, len(positions), step)), strict=True)
    whole = Sketches(*map(np.concatenate, zip(*sketches, strict=True)))
    groups = None if side.groups is None else side.groups[positions]
    return Block(positions, groups, np.concatenate(codes), whole)
