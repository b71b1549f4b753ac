"""Entities as a LazyFrame. Polars hands over its filter, and judges it on the records' values."""

import operator
import threading
from collections.abc import Iterator

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from faster_polars.demand.filter import SeedFilter, all_of, any_of
from faster_polars.query.source import Source

_KIND = "entities"
_BOUNDS = (operator.lt, operator.le, operator.gt, operator.ge)


def lazy_entities(source: Source) -> pl.LazyFrame:
    schema, lock = source.schemas[_KIND], threading.Lock()

    def read(
        columns: list[str] | None, predicate: pl.Expr | None, rows: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        wanted = list(schema) if columns is None else columns
        tested = [] if predicate is None else predicate.meta.root_names()
        needed = {"entity_id", *wanted, *tested}
        with lock:  # Both sides of a join may ask at once.
            if rows is not None:
                frame = _first(source, rows, needed)
            else:
                where = None if predicate is None else _filter(source, predicate)
                frame = source.table(_KIND, where, needed)
        frame = frame if predicate is None else frame.filter(predicate)
        yield frame[wanted]

    return register_io_source(read, schema=schema, explain_name="faster-polars entities")


def _first(source: Source, count: int, columns: set[str]) -> pl.DataFrame:
    """Entities go by their first members, so the first records lead to the first entities."""
    in_scope, size = source.run.job.in_scope, count
    while True:
        mask = np.zeros(len(source.records), dtype=np.bool_)
        mask[in_scope[:size]] = True
        frame = source.table(_KIND, SeedFilter(mask), columns)
        if frame.height >= count or size >= len(in_scope):
            return frame.head(count)
        size *= 2


def _filter(source: Source, expr: pl.Expr) -> SeedFilter | None:
    names = set(expr.meta.root_names())
    column = names.pop() if len(names) == 1 else None
    if column and source.is_members_value(_KIND, column):
        return _where(source, column, expr)
    if len(operands := expr.meta.pop()[::-1]) == 1 and expr.meta.eq(~operands[0]):
        return _negated(source, operands[0])
    if _is_between(expr, operands):
        return all_of(
            _filter(source, e) for e in (operands[0] >= operands[1], operands[0] <= operands[2])
        )
    if len(operands) != 2:
        return None
    left, right = operands
    for connective, combined in ((operator.and_, all_of), (operator.or_, any_of)):
        if expr.meta.eq(connective(left, right)):
            return combined([_filter(source, left), _filter(source, right)])
    named = [each for each in operands if each.meta.root_names()]
    if column is None or len(named) > 1 or not named[0].meta.is_column():
        return None
    if column == "member_ids" and source.on_demand and expr.meta.eq(left.list.contains(right)):
        return _where(source, column, left == right) if left is named[0] else None
    if not source.is_mean(_KIND, column):
        return None
    # If a mean lies beyond a bound, so does some member.
    bounds = [test(left, right) for test in _BOUNDS if expr.meta.eq(test(left, right))]
    bounds += [left <= right, left >= right] if expr.meta.eq(left == right) else []
    return all_of(_where(source, column, each) for each in bounds)


def _negated(source: Source, expr: pl.Expr) -> SeedFilter | None:
    if len(operands := expr.meta.pop()[::-1]) == 2:
        for connective, combined in ((operator.and_, any_of), (operator.or_, all_of)):
            if expr.meta.eq(connective(*operands)):
                return combined([_filter(source, ~each) for each in operands])
    return None


def _is_between(expr: pl.Expr, operands: list[pl.Expr]) -> bool:
    if len(operands) != 3:
        return False
    value, low, high = operands
    return any(
        expr.meta.eq(value.is_between(low, high, c)) for c in ("both", "left", "right", "none")
    )


def _where(source: Source, column: str, test: pl.Expr) -> SeedFilter | None:
    try:
        passed = source.values(_KIND, column).to_frame().select(test).to_series()
    except Exception:  # It fails on a record's value, which may be no entity's.
        return None
    if passed.dtype != pl.Boolean or len(passed) != len(source.records):
        return None
    return source.filter(_KIND, column, passed.fill_null(False).to_numpy())
