"""PostgreSQL's types as Polars', and back. A type that Polars lacks travels as its text."""

import re
from typing import Any

import polars as pl

from faster_polars.graph.dtypes import INFINITE_DAYS, as_plain_type, per_day
from faster_polars.graph.text import as_text
from faster_polars.io.databases.comparisons import Kind
from faster_polars.io.databases.sql import Column

_NAMES: dict[Any, str] = {
    pl.Boolean: "boolean",
    pl.Int16: "smallint",
    pl.Int32: "integer",
    pl.Int64: "bigint",
    pl.Float32: "real",
    pl.Float64: "double precision",
    pl.String: "text",
    pl.Binary: "bytea",
}
_WIDER: dict[Any, Any] = {pl.Int8: pl.Int16, pl.UInt8: pl.Int16, pl.UInt16: pl.Int32}
_WIDER |= {pl.UInt32: pl.Int64, pl.Float16: pl.Float32, pl.Null: pl.String}
_PLAIN = (*_NAMES.values(), "character varying")
_DATES = ("date", "timestamp without time zone", "timestamp with time zone")
_KINDS: dict[str, Kind | None] = {"boolean": "boolean", "real": None, "bytea": None}
_KINDS |= {"smallint": "integer", "integer": "integer", "bigint": "integer"}
_KINDS |= {"double precision": "float", "numeric": "float", "time without time zone": None}
#: As declared types, these names would mean a length of 1.
WITHOUT_LENGTH = {"character": "bpchar", "character[]": "bpchar[]", "bit": "varbit"}
_DECIMAL_DIGITS = 38
# PostgreSQL counts from 2000. The driver adds this many days, and its infinities wrap around.
_DAYS_FROM_1970 = 10_957


def base_of(declared: str) -> str:
    """A type without its length or precision."""
    return re.sub(r"\([\d,-]+\)", "", declared)


def kind_of(declared: str) -> Kind | None:
    base = base_of(declared)
    return "date" if base in _DATES else None if base.endswith("[]") else _KINDS.get(base, "text")


def selected(column: str, declared: str, is_deep: bool) -> str:
    """SQL for a column as it travels. The server is slower than we are to spell out a UUID."""
    return f"uuid_send({column})" if declared == "uuid" else readable(column, declared, is_deep)


def readable(column: str, declared: str, is_deep: bool = False) -> str:
    """SQL for a column in a type that the driver reads whole."""
    base = base_of(declared)
    if base.endswith("[]") and not is_deep:
        return column if base[:-2] in _PLAIN else f"{column}::text[]"
    return column if base in (*_PLAIN, *_DATES) else f"{column}::text"


def column(values: Any, declared: str) -> Column:
    read, base = pl.Series(values), base_of(declared)
    if base == "numeric":
        return _numbers(read, declared)
    if base == "uuid":
        digits = pl.col("digits")
        parts = (digits.str.slice(*each) for each in ((0, 8), (8, 4), (12, 4), (16, 4), (20, 12)))
        spelt = read.bin.encode("hex").to_frame("digits").lazy()
        read = spelt.select(pl.concat_str(parts, separator="-")).collect().to_series()
    elif base == "time without time zone":
        times = read.str.to_time("%H:%M:%S%.f", strict=False)  # It has no 24:00.
        read = times if times.count() == read.count() else read
    elif base in _DATES:
        read = _with_infinities(read)
    return Column(read, read)


def _numbers(text: pl.Series, declared: str) -> Column:
    """Decimals where they fit. NaN, an infinity or too many digits leave floats and their text."""
    size = re.search(r"\((\d+),(\d+)\)", declared)
    if size and int(size[2]) <= int(size[1]) <= _DECIMAL_DIGITS:
        digits, scale = int(size[1]), int(size[2])
    else:
        places: Any = (text.str.len_bytes() - text.str.find(".", literal=True) - 1).max()
        digits, scale = _DECIMAL_DIGITS, places or 0
    if scale <= digits:
        decimals = text.cast(pl.Decimal(digits, scale), strict=False)
        if decimals.count() == text.count():
            return Column(decimals, decimals)
    return Column(text.cast(pl.Float64), text)


def _with_infinities(values: pl.Series) -> pl.Series:
    counts, most = values.to_physical(), 2 ** (31 if values.dtype == pl.Date else 63)
    early = -most + _DAYS_FROM_1970 * per_day(values.dtype)
    least: Any = counts.min()
    if least is None or least > early:
        return values
    return counts.replace({early - 1: most - 1, early: 1 - most}).cast(values.dtype)


def stored(values: pl.Series) -> tuple[pl.Series, str]:
    """A column in a type that the driver writes whole, and the type that it is then given."""
    values = as_plain_type(values)
    dtype = values.dtype
    item = dtype.inner if isinstance(dtype, pl.List) else dtype
    if (wide := _WIDER.get(item.base_type(), item.base_type())) in _NAMES:
        is_list = isinstance(dtype, pl.List)
        return values.cast(pl.List(wide) if is_list else wide), _NAMES[wide] + "[]" * is_list
    if isinstance(dtype, pl.List) and not item.is_nested():
        items, name = stored(values.explode(empty_as_null=False, keep_nulls=False))
        if items.dtype == pl.String or isinstance(item, pl.Date | pl.Datetime):
            lists = as_text(values) if item.is_temporal() else values.cast(pl.List(pl.String))
            is_json = lists.dtype == pl.String
            return lists.str.json_decode(pl.List(pl.String)) if is_json else lists, f"{name}[]"
    if isinstance(dtype, pl.Date | pl.Datetime):
        name = _DATES[0 if isinstance(dtype, pl.Date) else 2 if dtype.time_zone else 1]
        if ((values.to_physical() // per_day(dtype)).abs() >= INFINITE_DAYS).any():
            return as_text(values), name
        return values if dtype == pl.Date else values.dt.cast_time_unit("us"), name
    if isinstance(dtype, pl.Duration):
        return values.dt.total_microseconds().cast(pl.String) + " microseconds", "interval"
    if isinstance(dtype, pl.Decimal):
        return values.cast(pl.String), f"numeric({dtype.precision or 38},{dtype.scale})"
    if dtype.is_integer():
        return values.cast(pl.String), "numeric"
    return as_text(values), "time without time zone" if dtype == pl.Time else "jsonb"
