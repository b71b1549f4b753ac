"""Cutting a join that does not fit in memory into joins that do: by its keys, then into tiles."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Ints
from faster_polars.core.spilled import Array, joined, spilled
from faster_polars.core.threads import workers
from faster_polars.graph.table import by_position
from faster_polars.planner.join_predicates import JoinPredicate
from faster_polars.planner.keys import comparable
from faster_polars.planner.rows import Rows
from faster_polars.planner.strategy import Join, is_symmetric
from faster_polars.rules.syntax import Expr

_SAMPLE, _MOST_BUCKETS = 500, 2**16 - 1
# The bytes that a join works with: in each thread, for a row, for each byte of the values that it
# compares, and for each byte of those that a similarity join indexes.
_THREAD = 40 * 10**6
_ROW, _COMPARED, _INDEXED, _INDEXED_AS_SETS = 50, 1.5, 3.0, 35.0
_BY_LENGTH = ("levenshtein", "damerau", "edit_similarity")


def partitions(join: Join) -> Iterator[Join]:
    """Joins that together give the same pairs of rows. Without a limit, the join itself."""
    if memory.current() is None:
        yield join
        return
    most = memory.part_size(_bytes_per_row(join), _THREAD * workers())
    left, right = (np.arange(rows.height, dtype=np.int32) for rows in (join.left, join.right))
    keys: list[tuple[Expr, Expr]] = [(each, each) for each in join.shared]
    keys += filter(None, map(join.key_of, join.conditions))
    if _height(join) <= most:
        # What a whole join computes is not kept, but a lookup's index serves the next.
        yield join if join.probing else _of_rows(join, left, right)
        return
    del left, right
    for part in _by_keys(join, keys, most) if keys and not join.probing else [join]:
        for tile in [part] if _height(part) <= most else _tiles(part, most):
            yield tile
            del tile
            memory.settle()


def _height(join: Join) -> int:
    return join.left.height + (0 if join.swap is not None else join.right.height)


def _of_rows(join: Join, left: Ints, right: Ints) -> Join:
    """The join of some rows. In a self-join they are the same on both sides."""
    own = join.left.take(left)
    other = join.right.take(right) if join.swap is None else replace(own, names=join.right.names)
    return replace(join, left=own, right=other)


def _bytes_per_row(join: Join) -> float:
    """Estimated from the values of some rows of the larger side."""
    rows = max(join.left, join.right, key=lambda each: each.height)
    if not rows.height:
        return _ROW
    sample = rows.take(np.linspace(0, rows.height - 1, min(rows.height, _SAMPLE), dtype=np.int32))

    def size(expr: Expr) -> float:
        if not expr.variables <= sample.variables:
            return sum(map(size, expr.children))
        return 16 + sample.column(expr).estimated_size() / sample.height if expr.variables else 0

    def indexed(condition: Expr) -> float:
        found = replace(join, conditions=(condition,)).predicates()
        if not found:
            return max(map(indexed, condition.children), default=0)
        is_small = found[0].measure in (*_BY_LENGTH, "difference")
        return size(condition) * (_INDEXED if is_small else _INDEXED_AS_SETS)

    compared = sum(map(size, [*join.shared, *join.conditions]))
    return _ROW + _COMPARED * compared + max(map(indexed, join.conditions), default=0)


def _mirrors(join: Join, sides: Sequence[tuple[Expr, Expr]]) -> Join:
    """The join, which stays a self-join only if these expressions are the same on both sides."""
    is_mirrored = all(join.left.own(a) == join.right.own(b) for a, b in sides)
    return join if is_mirrored else replace(join, swap=None)


def _for_each_row(rows: Rows, compute: Callable[[Rows], Array]) -> Array:
    return joined([compute(part)] for part in rows.chunks())[0]


def _by_keys(join: Join, keys: Sequence[tuple[Expr, Expr]], most: int) -> Iterator[Join]:
    """Rows with equal keys meet in one bucket. Those that lack a key are in none."""
    join = _mirrors(join, keys)
    count = min(math.ceil(1.1 * _height(join) / most), _MOST_BUCKETS)

    def buckets(rows: Rows, side: int) -> Array:
        columns = [_widened(rows.column(key[side])) for key in keys]
        found = (by_position(columns).hash_rows() % count).to_numpy().astype(np.uint16)
        found[~comparable(columns[len(join.shared) :], rows.height)] = count
        return found

    left = right = _for_each_row(join.left, lambda rows: buckets(rows, 0))
    if join.swap is None:
        right = _for_each_row(join.right, lambda rows: buckets(rows, 1))
    for bucket in range(count):
        part = _of_rows(join, np.flatnonzero(left == bucket), np.flatnonzero(right == bucket))
        if part.left.height and part.right.height:
            yield part


def _widened(column: pl.Series) -> pl.Series:
    """Equal integers of different widths must have one hash."""
    if isinstance(column.dtype, pl.List) and column.dtype.inner.is_integer():
        return column.cast(pl.List(pl.Int128))
    return column.cast(pl.Int128) if column.dtype.is_integer() else column


def _tiles(join: Join, most: int) -> Iterator[Join]:
    """A grid of tiles. Where lengths or numbers must be close, only its diagonal band is joined."""
    banded = (each for each in join.predicates() if each.measure in (*_BY_LENGTH, "difference"))
    band = next(banded, None)
    if band:
        join = _mirrors(join, [(band.left, band.right)])
    swap, apart = join.swap, replace(join, swap=None)
    left = right = _ordered(join.left, band, band.left if band else None)
    if swap is None:
        right = _ordered(join.right, band, band.right if band else None)
    is_one_way = swap is not None and all(is_symmetric(each, swap) for each in join.conditions)
    down = _spans(len(left[0]), max(most // 2, 1))
    across = down if swap is not None else _spans(len(right[0]), max(most - down[0].stop, 1))
    for i, one in enumerate(down):
        for j, other in enumerate(across):
            if swap is not None and i == j:
                yield _of_rows(join, np.sort(left[0][one]), left[0][:0])
            elif i < j or not is_one_way:
                ours = _near(left[0][one], left[1][one], right[1][other], band)
                theirs = _near(right[0][other], right[1][other], left[1][one], band)
                if len(ours) and len(theirs):
                    yield _of_rows(apart, np.sort(ours), np.sort(theirs))


def _spans(count: int, most: int) -> list[slice]:
    size = max(math.ceil(count / max(math.ceil(count / most), 1)), 1)
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def _ordered(rows: Rows, band: JoinPredicate | None, expr: Expr | None) -> tuple[Ints, Array]:
    """The rows by their length or number, and those. Rows without one meet no other."""
    if band is None or expr is None:
        return spilled(np.arange(rows.height, dtype=np.int32)), np.zeros(rows.height, np.int8)

    def places(part: Rows) -> Array:
        column = part.column(expr)
        if band.measure == "difference":
            return column.to_physical().cast(pl.Float64).to_numpy()
        lengths = column.cast(pl.String).str.len_chars().clip(0, 2**15 - 1)
        return lengths.cast(pl.Int16).fill_null(-1).to_numpy()

    found = _for_each_row(rows, places)
    order = np.argsort(found, kind="stable").astype(np.int32)
    found = found[order]
    present = np.isfinite(found) if band.measure == "difference" else found >= 0
    return spilled(order[present]), spilled(found[present])


def _near(rows: Ints, places: Array, others: Array, band: JoinPredicate | None) -> Ints:
    """The rows that may be within the bound of one of the others. All places are ascending."""
    if band is None or not len(others):
        return rows if len(others) else rows[:0]
    low, high = float(others[0]), float(others[-1])
    if band.measure == "edit_similarity":
        low, high = low * band.limit, high / band.limit
    else:
        low, high = low - band.limit, high + band.limit
    slack = 1e-9 * max(abs(low), abs(high), abs(band.limit))
    near: Any = (places >= np.float64(low - slack)) & (places <= np.float64(high + slack))
    return rows[np.flatnonzero(near)]
