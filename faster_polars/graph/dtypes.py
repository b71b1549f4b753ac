"""Converting stored column types to the plain ones that the package computes with."""

from typing import Any

import polars as pl

# Databases store `infinity` as the largest number. Polars' calendar ends just past this many days.
INFINITE_DAYS = 95_000_000
_PER_DAY = {"ms": 86_400_000, "us": 86_400_000_000, "ns": 86_400_000_000_000}


def per_day(dtype: Any) -> int:
    """The stored units in a day, for a date, a time stamp or a duration."""
    return 1 if dtype == pl.Date else _PER_DAY[dtype.time_unit]


def within_calendar(column: pl.Series) -> pl.Series:
    """Infinite dates as the first and last that Polars can compute with. The order stays."""
    dtype = column.dtype
    item = dtype.inner if isinstance(dtype, pl.List) else dtype
    if not isinstance(item, pl.Date | pl.Datetime):
        return column
    most, counts = min(INFINITE_DAYS * per_day(item), 2**63 - 1), column.to_physical()
    if isinstance(dtype, pl.List):
        return counts.list.eval(pl.element().clip(-most, most)).cast(dtype)
    return counts.clip(-most, most).cast(dtype)


def plain_type(dtype: Any) -> pl.DataType:
    """Categories are text, arrays lists, and extensions their storage, at any depth.

    A struct without fields holds nothing, and Parquet cannot write it: it is missing.
    """
    if isinstance(dtype, pl.Categorical | pl.Enum):
        return pl.String()
    if isinstance(dtype, pl.List | pl.Array):
        return pl.List(plain_type(dtype.inner))
    if isinstance(dtype, pl.Struct):
        fields = {field.name: plain_type(field.dtype) for field in dtype.fields}
        return pl.Struct(fields) if fields else pl.Null()
    if isinstance(dtype, pl.BaseExtension):
        return plain_type(dtype.ext_storage())
    return dtype  # type: ignore[no-any-return]


def applied(column: pl.Series, value: pl.Expr) -> pl.Series:
    """The result of an expression in which `pl.first()` stands for the column."""
    return column.to_frame("v").select(value).to_series().alias(column.name)


def as_plain_type(column: pl.Series) -> pl.Series:
    is_plain = plain_type(column.dtype) == column.dtype
    return column if is_plain else applied(column, _cast(pl.first(), column.dtype))


def _cast(value: pl.Expr, dtype: Any) -> pl.Expr:
    if plain_type(dtype) == dtype:
        return value
    if isinstance(dtype, pl.BaseExtension):
        return _cast(value.ext.storage(), dtype.ext_storage())
    if isinstance(dtype, pl.Array):
        return _cast(value.arr.to_list(), pl.List(dtype.inner))
    if isinstance(dtype, pl.List):
        return value.list.eval(_cast(pl.element(), dtype.inner))
    if isinstance(dtype, pl.Struct) and dtype.fields:
        fields = [_cast(value.struct[i], f.dtype).alias(f.name) for i, f in enumerate(dtype.fields)]
        return pl.when(value.is_not_null()).then(pl.struct(fields))
    if isinstance(dtype, pl.Struct):
        return pl.repeat(None, value.len())
    return value.cast(pl.String)
