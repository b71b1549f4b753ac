"""Evaluating a subquery: one join for all the distinct values of its arguments."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.core.errors import TooManyPairsError
from faster_polars.graph.table import by_position
from faster_polars.planner.keys import first_equal
from faster_polars.planner.patterns import solve
from faster_polars.planner.rows import GraphView, Rows
from faster_polars.planner.spill import JoinLimits
from faster_polars.rules import types
from faster_polars.rules.query import Source, Subquery
from faster_polars.rules.syntax import Expr, Variable

_KEY = Variable("$key", type="integer")
_KEYS_AT_ONCE = 1 << 18


def evaluate(
    source: GraphView, subquery: Subquery, args: Sequence[pl.Series], kind: str
) -> pl.Series:
    first = first_equal(list(args)) if len(args[0]) else np.empty(0, np.int32)
    heads = np.flatnonzero(first == np.arange(len(first)))
    values = [pl.Series(dtype=types.dtype_of(kind))]
    for start in range(0, len(heads), _KEYS_AT_ONCE):
        try:
            found = _aggregated(source, subquery, args, heads[start : start + _KEYS_AT_ONCE], kind)
        except OverflowError as error:
            cause = f"`{subquery}` is too large: {error}. Narrow its pattern"
            raise TooManyPairsError(f"{subquery.place.origin}: {cause}.") from None
        values.append(found.alias(""))
    return pl.concat(values[1:] or values).gather(np.searchsorted(heads, first))


def _aggregated(
    source: GraphView, subquery: Subquery, args: Sequence[pl.Series], keys: Ints, kind: str
) -> pl.Series:
    bound: dict[Expr, pl.Series] = {_KEY: pl.Series("key", keys, pl.Int64)}
    bound |= {name: arg.gather(keys) for name, arg in zip(subquery.parameters, args, strict=True)}
    name, item_type = subquery.aggregate, types.item_of(kind)
    frames = [_rows(Rows(source, bound, len(keys)), each) for each in subquery.sources]
    empty = pl.DataFrame(schema={"key": pl.Int64, "item": types.dtype_of(item_type) or pl.Null})
    rows = pl.concat(frames, how="diagonal_relaxed") if frames else empty
    identity = [each for each in rows.columns if each.startswith("row")]
    if name == "collect" and frames:
        order = [each for each in rows.columns if each.startswith("order")]
        ties = [each for each in identity if rows.schema[each] != pl.Null and "edge" not in each]
        descending = [*subquery.descending, *[False] * (len(ties) + 1)]
        last = [not each for each in descending]
        rows = rows.sort([*order, *ties, "item"], descending=descending, nulls_last=last)
    if len(frames) > 1 or subquery.descending:
        rows = rows.unique(["key", *identity], keep="first", maintain_order=True)
    item = pl.col("item")
    value = {
        "exists": pl.len() > 0,
        "count": pl.len(),
        "collect": item,
        "sum": item.sort().sum(),
        "avg": item.sort().mean(),
        "min": item.min(),
        "max": item.max(),
    }[name]
    found = rows.group_by("key").agg(value=value)
    found = bound[_KEY].to_frame().join(found, "key", "left", maintain_order="left")
    default = {"exists": False, "count": 0, "sum": 0, "collect": []}.get(name)
    column = types.as_type(found["value"], kind)
    return column if default is None else column.fill_null(pl.lit(default, column.dtype))


def _rows(given: Rows, each: Source) -> pl.DataFrame:
    exprs = [_KEY, *each.outputs]
    rows = solve(given.source, each.query, exprs, JoinLimits(), given)
    names = ["key", *(f"row {at}" for at in range(len(each.row))), "item"]
    names += [f"order {at}" for at in range(len(each.order))]
    frame = by_position(rows.column(expr) for expr in exprs)
    frame.columns = names
    # Edges are told apart, but their numbers depend on the order of rows and so break no ties.
    edges = [at for at, expr in enumerate(each.row) if expr.type == "edge"]
    nulls = [f"row {at}" for at, expr in enumerate(each.row) if expr.type == "null"]
    return frame.drop(nulls).rename({f"row {at}": f"row {at} edge" for at in edges})
