"""Reading a part of a Polars scan: Parquet in a bucket, or a Delta table."""

import operator
from dataclasses import replace
from datetime import UTC, datetime, time
from typing import Any

import polars as pl

from faster_polars.graph.parts import ID
from faster_polars.graph.table import NO_BREAK, Table, is_pattern
from faster_polars.graph.written import Stored
from faster_polars.io.databases.comparisons import Kind, fitted, spellings
from faster_polars.io.formats.base import RawTable
from faster_polars.io.selection import IS_NOT_NULL, Comparison, Part, translated

_OPERATORS: dict[str, Any] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "contains": lambda text, value: text.str.contains(value, literal=True),
    "starts with": lambda text, value: text.str.starts_with(value),
    "ends with": lambda text, value: text.str.ends_with(value),
}
_FEW = 64


def fetch(scan: pl.LazyFrame, part: Part, origin: str) -> RawTable:
    """Polars skips the files, row groups and columns that the part does not need."""
    schema = scan.clone().collect_schema()
    names = part.columns(schema)
    test = translated(part.scope, lambda each: _test(each, schema), _joined)
    is_numbered = test is not None and part.ids(schema) is None
    if is_numbered:
        scan = scan.with_row_index(ID).with_columns(pl.col(ID).cast(pl.Int64))
    if test is not None:
        scan = scan.filter(test)
    if len(names) < len(schema):
        scan = scan.select(pl.nth(i + is_numbered) for i in _places(names, schema, is_numbered))
    table = Table((scan.head(0) if part.is_empty else scan).collect(), origin)
    if is_numbered:
        table.written = replace(table.written, parts=(table.source.drop(ID),))
    stored = Stored(origin, test is not None, part.is_empty, len(names) < len(schema))
    return RawTable(table, stored=(stored,))


def _places(names: list[str], schema: pl.Schema, is_numbered: bool) -> list[int]:
    return [-1] * is_numbered + [i for i, name in enumerate(schema) if name in names]


def _joined(how: str, parts: list[pl.Expr]) -> pl.Expr:
    first, *others = parts
    return first.and_(*others) if how == "and" else first.or_(*others)


def _kind(dtype: pl.DataType) -> Kind | None:
    if dtype == pl.Date or (isinstance(dtype, pl.Datetime) and dtype.time_zone in (None, "UTC")):
        return "date"
    if dtype.is_integer():
        return "integer"
    if dtype == pl.Float64 or dtype.is_decimal():
        return "float"
    return "text" if dtype == pl.String else "boolean" if dtype == pl.Boolean else None


def _test(comparison: Comparison, schema: pl.Schema) -> pl.Expr | None:
    dtype = None if is_pattern(comparison.name) else schema.get(comparison.name)
    if dtype is None or not (found := fitted(comparison, _kind(dtype))):
        return None
    comparison, kind = found
    column, how, values = pl.col(comparison.name), comparison.operator, list(comparison.constants)
    if how == IS_NOT_NULL:
        return column.is_not_null()
    if kind == "text" and (stored := spellings(comparison)):
        how, values = "in", stored
    elif kind == "text":
        column = column.str.normalize("NFC").str.replace_all(NO_BREAK, " ")
    elif kind == "float":
        column = column if dtype == pl.Float64 else column.cast(pl.Float64)
    elif isinstance(dtype, pl.Datetime):
        values = [datetime.combine(day, time(), UTC if dtype.time_zone else None) for day in values]
    if how != "in":
        return _OPERATORS[how](column, values[0])  # type: ignore[no-any-return]
    if kind == "text" and len(values) > _FEW:
        return column.is_in(values)
    return _joined("or", [column == value for value in values]) if len(values) <= _FEW else None
