"""The band join: in sorted order, the partners of a number lie side by side."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Floats, Ints, pack, ranges, slices, stable_order
from faster_polars.core.memo import memoized
from faster_polars.planner.joins import tiles
from faster_polars.planner.joins.base import Bound, Method, Side, Tile
from faster_polars.planner.joins.samples import samples

MEASURES = ("difference",)

_SECONDS_PER_VALUE = 2.5e-7
_SECONDS_PER_PAIR = 3e-8


class _Sorted(NamedTuple):
    """A side's finite numbers by group and value. A key is a group and a place in `ascending`."""

    positions: Ints
    numbers: Floats
    keys: Ints
    ascending: Floats


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """The band join, with its pairs estimated from a sample."""
    few, others, scale = samples(left, right)
    pairs = float(_windows(few, others, bound.limit)[1].sum()) * scale
    values = len(left) + (0 if right is None or _sorted.is_cached(right) else len(right))
    cost = values * _SECONDS_PER_VALUE + pairs * _SECONDS_PER_PAIR
    return [Method("band join", cost, lambda: _join(left, right, bound.limit))]


def _join(left: Side, right: Side | None, limit: float) -> Iterator[Tile]:
    starts, counts = _windows(left, right, limit)
    a, b = _sorted(left), _sorted(right or left)

    def run_task(part: slice) -> Tile:
        places = ranges(starts[part], counts[part])
        with np.errstate(over="ignore"):
            score = np.abs(np.repeat(a.numbers[part], counts[part]) - b.numbers[places])
        tile = Tile(np.repeat(a.positions[part], counts[part]), b.positions[places], score)
        return tiles.select(tile, score <= limit)

    yield from tiles.tiles_of(run_task, slices(counts, tiles.PAIRS_PER_TASK))


@memoized
def _sorted(side: Side) -> _Sorted:
    numbers = side.values.to_numpy().astype(np.float64, copy=False)
    finite = np.flatnonzero(np.isfinite(numbers))
    rising = finite[np.argsort(numbers[finite])]
    ranks = stable_order(side.groups_at(rising))
    positions = rising[ranks]
    keys = pack(side.groups_at(positions), ranks)
    return _Sorted(positions, numbers[positions], keys, numbers[rising])


def _windows(left: Side, right: Side | None, limit: float) -> tuple[Ints, Ints]:
    """For each sorted left number, where its partners start on the right, and how many follow."""
    a, b = _sorted(left), _sorted(right or left)
    groups, ranks = a.keys >> 32, a.keys.astype(np.int32)

    def place(edges: Floats) -> Ints:
        return np.searchsorted(b.keys, pack(groups, np.searchsorted(b.ascending, edges)[ranks]))

    # A difference may round down to the limit, so the window is a little wider than the band.
    with np.errstate(over="ignore"):
        reach = np.nextafter(limit, np.inf)
        stops = place(np.nextafter(a.ascending + reach, np.inf))
        starts = np.arange(1, len(ranks) + 1) if right is None else place(a.ascending - reach)
    return starts, stops - starts
