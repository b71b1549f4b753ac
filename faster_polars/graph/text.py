"""Values of any type as text, for output formats that lack the type."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from faster_polars.graph.dtypes import INFINITE_DAYS, applied, per_day

# The years 1 to 9999, in days from 1970.
_PYTHON_DAYS = (-719_162, 2_932_896)
_PYTHON_DURATION_DAYS = (-999_999_999, 999_999_999)


def as_text(column: pl.Series) -> pl.Series:
    """Lists and structs become JSON, bytes hexadecimal, and times and durations ISO 8601."""
    column = _json_safe(column)
    value = pl.first()
    if column.dtype.is_nested():
        encoded = pl.struct(v=value).struct.json_encode()
        unwrapped = encoded.str.strip_prefix('{"v":').str.strip_suffix("}")
        value = pl.when(value.is_not_null()).then(unwrapped)
    return applied(column, value.cast(pl.String))


def for_json(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with text in place of what JSON lacks, at any depth."""
    return pl.DataFrame([_json_safe(column) for column in frame])


def for_python(frame: pl.DataFrame) -> pl.DataFrame:
    """A frame whose rows Python can hold: a date outside the years 1 to 9999 comes as text."""
    for column in frame:
        tests = list(_beyond_python(pl.first(), column.dtype))
        if tests and (far := applied(column, pl.any_horizontal(tests).fill_null(False))).any():
            texts = iter(_json_safe(column.filter(far)).to_list())
            others = iter(column.filter(~far).to_list())
            values = [next(texts if is_far else others) for is_far in far]
            frame = frame.with_columns(pl.Series(column.name, values, pl.Object))
    return frame


def _json_safe(column: pl.Series) -> pl.Series:
    plain = _plain(value := pl.first(), column.dtype)
    return column if plain is value else applied(column, plain)


def _plain(value: pl.Expr, dtype: Any) -> pl.Expr:
    """The value with what JSON lacks turned to text, at any depth."""
    if isinstance(dtype, pl.Array):
        return _plain(value.arr.to_list(), pl.List(dtype.inner))
    if isinstance(dtype, pl.List):
        plain = _plain(item := pl.element(), dtype.inner)
        return value if plain is item else value.list.eval(plain)
    if isinstance(dtype, pl.Map):
        entry = pl.element().struct
        key, item = _plain(entry[0], dtype.key), _plain(entry[1], dtype.value)
        if dtype.key.is_nested():
            return value.map.entries().list.eval(pl.struct(key=key, value=item))
        entries = value.map.entries().list.eval(pl.struct(key=key.cast(pl.String), value=item))
        return entries.list.to_map()
    if isinstance(dtype, pl.Struct) and dtype.fields:
        fields = [
            _plain(value.struct[i], f.dtype).alias(f.name) for i, f in enumerate(dtype.fields)
        ]
        return pl.when(value.is_not_null()).then(pl.struct(fields))
    if dtype == pl.Binary:
        return value.bin.encode("hex")
    if isinstance(dtype, pl.Date | pl.Datetime):
        return _iso_text(value, dtype)
    if dtype == pl.Time:
        return value.dt.to_string("%H:%M:%S%.f")
    return value.dt.to_string("iso") if dtype == pl.Duration else value


def _iso_text(value: pl.Expr, dtype: pl.Date | pl.Datetime) -> pl.Expr:
    form = "%Y-%m-%d"
    if isinstance(dtype, pl.Datetime):
        form += "T%H:%M:%S%.f" + ("%:z" if dtype.time_zone else "")
    is_late, is_early = _days(value, dtype) >= INFINITE_DAYS, _days(value, dtype) <= -INFINITE_DAYS
    finite = pl.when(~is_late, ~is_early).then(value).dt.to_string(form)
    ends = pl.when(is_late).then(pl.lit("infinity")).when(is_early).then(pl.lit("-infinity"))
    return ends.otherwise(finite)


def _days(value: pl.Expr, dtype: Any) -> pl.Expr:
    return value.to_physical() // per_day(dtype)


def _beyond_python(value: pl.Expr, dtype: Any) -> Iterator[pl.Expr]:
    """A test for each date, time or duration in the value."""
    if isinstance(dtype, pl.Map):
        entry = pl.Struct({"key": dtype.key, "value": dtype.value})
        yield from _beyond_python(value.map.entries(), pl.List(entry))
    elif isinstance(dtype, pl.List):
        for test in _beyond_python(pl.element(), dtype.inner):
            yield value.list.eval(test).list.any()
    elif isinstance(dtype, pl.Struct):
        for position, field in enumerate(dtype.fields):
            yield from _beyond_python(value.struct[position], field.dtype)
    elif isinstance(dtype, pl.Duration):
        yield ~_days(value, dtype).is_between(*_PYTHON_DURATION_DAYS)
    elif isinstance(dtype, pl.Date | pl.Datetime):
        # A zone can move the first and the last day over the edge.
        margin = getattr(dtype, "time_zone", None) not in (None, "UTC")
        yield ~_days(value, dtype).is_between(_PYTHON_DAYS[0] + margin, _PYTHON_DAYS[1] - margin)
