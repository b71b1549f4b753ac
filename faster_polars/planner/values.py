"""Running a similarity join on distinct values, then expanding its pairs to rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints, offsets, ranges, slices, stable_order
from faster_polars.core.memo import memoized
from faster_polars.planner.join_predicates import JoinPredicate
from faster_polars.planner.joins import methods
from faster_polars.planner.joins.base import Bound, Method, Side, Tile
from faster_polars.planner.keys import TILE, Blocks, Grouped, first_equal
from faster_polars.planner.rows import Matches, Rows
from faster_polars.rules.evaluate import Columns, check_length
from faster_polars.rules.functions import FITTED, QUADRATIC
from faster_polars.rules.syntax import Expr


@dataclass(frozen=True)
class DistinctValues:
    """Distinct values. Value `v` is in `counts[v]` rows of `order`, from `starts[v]` on."""

    side: Side
    order: Ints
    starts: Ints
    counts: Ints


@memoized
def _ungrouped_values(rows: Rows) -> dict[tuple[Expr, bool], DistinctValues]:
    return {}


def distinct_values(
    rows: Rows, expr: Expr, measure: str, grouped: Grouped | None
) -> DistinctValues:
    """The distinct values within each group of rows or, cached, of all rows."""
    known, key = _ungrouped_values(rows), (rows.own(expr), measure == "difference")
    if grouped is None and key in known:
        return known[key]
    column = whole = rows.column(expr)
    if measure in QUADRATIC:
        check_length(expr, column)
    if grouped is not None:
        column = column.gather(grouped.rows)
    if measure == "difference":
        column = column.to_physical().cast(pl.Float64)
    present = column.is_finite().fill_null(False) if column.dtype.is_float() else None
    present = column.is_not_null() if present is None else present
    numbers = np.flatnonzero(present.to_numpy()).astype(np.int32)
    column = column if len(numbers) == len(column) else column.filter(present)
    groups = None if grouped is None else grouped.groups[numbers]
    first = first_equal([column] if groups is None else [column, pl.Series(groups)])
    heads = np.flatnonzero(first == np.arange(len(first), dtype=np.int32))
    counts = np.bincount(first)[heads].astype(np.int32)
    order: Ints = numbers[stable_order(first)]
    order = order if grouped is None else grouped.rows[order]
    starts = offsets(counts)[:-1].astype(np.int32)
    column = column if len(heads) == len(column) else column.gather(heads)
    side = Side(column, None if groups is None else groups[heads], (whole, order[starts]))
    values = DistinctValues(side, order, starts, counts)
    if grouped is None:
        known[key] = values
    return values


@dataclass(frozen=True)
class ValueJoin:
    """A predicate's similarity join. Without `right_values` it is a self-join."""

    predicate: JoinPredicate
    left: Rows
    right: Rows
    left_values: DistinctValues
    right_values: DistinctValues | None

    def methods(self, top: int | None) -> list[Method]:
        limit, model = self.predicate.limit, None
        if self.predicate.measure == "difference":
            # Subtracting in float64 may round where the rule's own arithmetic does not.
            sides = [self.left_values.side, (self.right_values or self.left_values).side]
            limit += 1e-15 * max(np.abs(each.values.to_numpy()).max(initial=0) for each in sides)
        if self.predicate.measure in FITTED and self.predicate.scored:
            model = self.left.source.model(self.predicate.scored.detail)
        bound = Bound(self.predicate.measure, limit, model, top)
        right = self.right_values.side if self.right_values else None
        return methods(self.left_values.side, right, bound)

    def repeats(self) -> int:
        """How many pairs of rows have equal values and meet the condition."""
        if self.right_values or not self.predicate.scored:
            return 0
        counts = self.left_values.counts[self._checked(self._diagonal()).left].astype(np.int64)
        return int((counts * (counts - 1) // 2).sum())

    def run(self, method: Method) -> Iterator[Matches]:
        if self.right_values is None:
            yield from self._expand(self._checked(self._diagonal()), diagonal=True)
        for tile in method.run():
            yield from self._expand(self._checked(tile), diagonal=False)

    def _diagonal(self) -> Tile:
        repeated = np.flatnonzero(self.left_values.counts > 1)
        scores: Floats = np.zeros(len(repeated))
        if (scored := self.predicate.scored) and scored.name not in ("levenshtein", "damerau"):
            values = self.left_values.side.values.gather(repeated)
            model = self.left.source.model
            columns = Columns(len(values), lambda e: None if e is scored else values, model)
            scores = columns.evaluate(scored).cast(pl.Float64).to_numpy()
        return Tile(repeated, repeated, scores)

    def _checked(self, tile: Tile) -> Tile:
        if self.predicate.scored is None:
            return tile
        known: dict[Expr, pl.Series] = {self.predicate.scored: pl.Series(tile.score)}
        kept = Columns(len(tile.score), known.get).holds(self.predicate.condition)
        return tile if kept.all() else Tile(tile.left[kept], tile.right[kept], tile.score[kept])

    def _expand(self, tile: Tile, diagonal: bool) -> Iterator[Matches]:
        left_values, right_values = self.left_values, self.right_values or self.left_values
        sizes = left_values.counts[tile.left]
        for part in slices(sizes, TILE):
            at = ranges(left_values.starts[tile.left[part]], sizes[part])
            partner = np.repeat(tile.right[part], sizes[part])
            starts, counts = right_values.starts[partner], right_values.counts[partner]
            if diagonal:
                starts, counts = at + 1, starts + counts - at - 1
            scores = np.repeat(tile.score[part], sizes[part])
            for rows, i, j in Blocks(
                left_values.order[at], starts, counts, right_values.order
            ).tiles():
                known: dict[Expr, Floats] = {}
                if self.predicate.scored:
                    known[self.predicate.scored] = np.repeat(scores[rows], counts[rows])
                yield Matches(self.left, self.right, i, j, known)
