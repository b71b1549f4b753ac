"""The rule language's types, and how columns take them.

A type is a name: `integer`, `float`, `text`, `boolean`, `date`, `datetime`, `node`, `edge`,
`list of <type>`, `null` (a value that is always missing), or a Polars type's own name.
"""

from collections.abc import Iterable
from typing import Any

import polars as pl

from faster_polars.graph.dtypes import within_calendar
from faster_polars.graph.table import item_type

NUMBERS = ("integer", "float")
MOMENTS = ("date", "datetime")
_LIST, MIXED = "list of ", "list that mixes types"
_DTYPES: dict[str, pl.DataType] = {
    "integer": pl.Int64(),
    "float": pl.Float64(),
    "text": pl.String(),
    "boolean": pl.Boolean(),
    "date": pl.Date(),
    "datetime": pl.Datetime("us"),
    "node": pl.Int32(),
    "edge": pl.Int32(),
    "null": pl.Null(),
}
_WIDE_INTEGERS = (pl.UInt64, pl.Int128, pl.UInt128)
_INT64_DIGITS = 18


class PresentKeys(tuple[str, ...]):
    """The keys of a map that has no entry for a missing value, as `properties(x)` has none."""


def list_of(item: str) -> str:
    return _LIST + item


def is_list(name: str) -> bool:
    return name.startswith(_LIST)


def item_of(name: str) -> str:
    return name.removeprefix(_LIST)


def is_computed(name: str) -> bool:
    """Whether it can be a column. Maps and paths are only taken apart."""
    return name.split(_LIST)[-1] not in ("map", "path", MIXED)


def type_of(dtype: pl.DataType) -> str:
    if isinstance(dtype, pl.List):
        return list_of(type_of(item_type(dtype)))
    if dtype.is_numeric():
        return "integer" if dtype.is_integer() or _is_whole_decimal(dtype) else "float"
    if isinstance(dtype, pl.Datetime):
        return "datetime"
    return next((name for name, known in _DTYPES.items() if known == dtype), str(dtype))


def _is_whole_decimal(dtype: pl.DataType) -> bool:
    """Databases export their integers so, with more digits than a float can tell apart."""
    return isinstance(dtype, pl.Decimal) and dtype.scale == 0


def type_of_value(value: Any) -> str | None:
    if isinstance(value, tuple):
        item = unify(type_of_value(item) or "null" for item in value)
        return item and list_of(item)
    names = {bool: "boolean", int: "integer", float: "float", str: "text"}
    return names.get(type(value), "null")


def unify(names: Iterable[str]) -> str | None:
    """The one type that all these can be compared as, if there is one."""
    known = set(names) - {"null"}
    if len(known) <= 1:
        return known.pop() if known else "null"
    if known <= set(NUMBERS):
        return "float"
    if known <= {*MOMENTS, "text"}:
        return "datetime" if "datetime" in known else "date"
    if all(map(is_list, known)):
        item = unify(map(item_of, known))
        return item and list_of(item)
    return None


def dtype_of(name: str) -> pl.DataType | None:
    if is_list(name):
        item = dtype_of(item_of(name))
        return None if item is None else pl.List(item)
    return _DTYPES.get(name)


def as_type(column: pl.Series, name: str) -> pl.Series:
    """A column in the form that the language computes with. Unreadable dates become missing."""
    dtype, column = dtype_of(name), within_calendar(column)
    if dtype is None or column.dtype == dtype:
        return column
    if name == "null":
        return pl.repeat(None, len(column), eager=True)
    if name == "integer" and _is_wide(column.dtype):
        return column.cast(pl.Int128, strict=False)
    if is_list(name) and isinstance(column.dtype, pl.List):
        inner = item_type(column.dtype)
        if item_of(name) == "integer" and _is_wide(inner):
            return column.cast(pl.List(pl.Int128), strict=False)
        if item_of(name) in MOMENTS and inner == pl.String:
            return column.list.eval(_moments(pl.element())).cast(dtype)
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        column = column.to_physical().cast(pl.Datetime(column.dtype.time_unit))
    if name in MOMENTS and column.dtype == pl.String:
        return column.to_frame("text").select(_moments(pl.first())).to_series().cast(dtype)
    return column.cast(dtype, strict=False)


def _is_wide(dtype: pl.DataType) -> bool:
    is_long = isinstance(dtype, pl.Decimal) and (dtype.precision or 38) > _INT64_DIGITS
    return is_long or dtype in _WIDE_INTEGERS


def _moments(text: pl.Expr) -> pl.Expr:
    """ISO 8601 as times in UTC."""
    text = text.str.strip_chars().str.replace("T", " ", literal=True).str.strip_suffix("Z")
    times = ["%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M"]
    forms = ["%Y-%m-%d", *times, *(form + "%#z" for form in times)]
    parsed = (text.str.to_datetime(form, time_unit="us", strict=False) for form in forms)
    return pl.coalesce(each.dt.replace_time_zone(None) for each in parsed)
