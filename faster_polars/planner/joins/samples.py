"""Seeded samples for the cost estimates. They choose a method and never change a result."""

import math

import numpy as np

from faster_polars.core.arrays import Ints, run_starts
from faster_polars.core.memo import memoized
from faster_polars.planner.joins.base import Side
from faster_polars.planner.joins.tiles import Pairs

_SAMPLED_PAIRS = 1024


def positions(size: int) -> Ints:
    """The ascending positions of a seeded sample, whose size grows with the square root."""
    count = 512 + 4 * math.isqrt(size)
    if size <= count:
        return np.arange(size)
    return np.sort(np.random.default_rng(size).choice(size, count, replace=False))


@memoized
def sample(side: Side) -> tuple[Side, float]:
    """Some of the side's values, and how many values each one stands for."""
    part = side.subset(positions(len(side)))
    return part, len(side) / len(part)


def samples(left: Side, right: Side | None) -> tuple[Side, Side | None, float]:
    """A small join like this one, and how many pairs each of its pairs stands for."""
    few, scale = sample(left)
    if right is None:
        return few, None, scale * scale
    others = _right_sample(right)
    return few, others, scale * len(right) / len(others)


@memoized
def _right_sample(side: Side) -> Side:
    """Shifted, so that two sides with the same values are not sampled at the same positions."""
    return side.subset(np.sort((positions(len(side)) + len(side) // 2) % len(side)))


@memoized
def group_runs(side: Side) -> tuple[Ints, Ints, Ints]:
    """Each group's number, first position and size."""
    starts = np.zeros(1, np.int64)
    if side.groups is not None:
        starts = np.flatnonzero(run_starts(side.groups))
    return side.groups_at(starts), starts, np.diff(starts, append=len(side))


def partners(left: Side, right: Side) -> tuple[Ints, Ints]:
    """For each group of the left side, its first position and its size in the right side."""
    numbers, starts, sizes = group_runs(right)
    if left is right:
        return starts, sizes
    wanted = group_runs(left)[0]
    places = np.minimum(np.searchsorted(numbers, wanted), len(numbers) - 1)
    return starts[places], np.where(numbers[places] == wanted, sizes[places], 0)


def random_pairs(left: Side, right: Side | None) -> tuple[Pairs, Pairs, float]:
    """Pairs drawn evenly from all those that share a group; the sizes of their groups on the two
    sides; and how many such pairs there are."""
    _, starts, sizes = group_runs(left)
    other_starts, others = (starts, sizes - 1) if right is None else partners(left, right)
    totals = np.cumsum(sizes * others)
    rng = np.random.default_rng(0)
    draws = rng.integers(max(totals[-1], 1), size=min(totals[-1], _SAMPLED_PAIRS))
    groups = np.searchsorted(totals, draws, "right")
    first, second = rng.integers(sizes[groups]), rng.integers(others[groups])
    if right is None:
        second += second >= first
    pairs = starts[groups] + first, other_starts[groups] + second
    return pairs, (sizes[groups], others[groups]), float(totals[-1]) / (2 if right is None else 1)
