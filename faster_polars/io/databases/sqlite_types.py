"""SQLite's values as columns, and back. A declared type is a hint: any value may be there."""

import re
from collections.abc import Sequence
from typing import Any

import polars as pl

from faster_polars.graph.dtypes import as_plain_type
from faster_polars.graph.text import as_text
from faster_polars.io.databases.comparisons import Kind
from faster_polars.io.databases.sql import Column, quoted

_PLAIN = {int: pl.Int64(), float: pl.Float64(), str: pl.String(), bytes: pl.Binary()}
_KINDS: dict[str, Kind] = {
    "BOOL": "boolean",
    "DATE|TIMESTAMP": "date",
    "INT": "integer",
    "REAL|FLOA|DOUB|^(NUMERIC|DECIMAL)(?!_TEXT)": "float",
    "^(?!DECIMAL).*(CHAR|CLOB|TEXT)": "text",
}
_EMPTY = {
    "boolean": pl.Boolean(),
    "integer": pl.Int64(),
    "float": pl.Float64(),
    "text": pl.String(),
}
_DECIMAL = re.compile(r"(?i)(?:NUMERIC|DECIMAL)\w*\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)")
_MOMENT = "%Y-%m-%d %H:%M:%S%.f"
_FLOAT_DIGITS = 15


def kind_of(declared: str) -> Kind | None:
    return next(
        (kind for words, kind in _KINDS.items() if re.search(words, declared.upper())), None
    )


def piece(cells: Sequence[Any]) -> pl.Series | Sequence[Any]:
    """Some cells of a column: a series if they are of one type, and else as they are."""
    types = set(map(type, cells)) - {type(None)}
    if len(types) > 1:
        return cells
    return pl.Series(cells, dtype=_PLAIN[types.pop()] if types else pl.Null)


def column(pieces: list[Any], declared: str) -> Column:
    kind = kind_of(declared)
    series = [each for each in pieces if isinstance(each, pl.Series)]
    types = {each.dtype for each in series} - {pl.Null()}
    if len(series) < len(pieces) or len(types) > 1:
        typed, exact = _mixed([cell for each in pieces for cell in each])
    elif types:
        dtype = types.pop()
        typed = exact = pl.concat([each.cast(dtype) for each in series], rechunk=True)
    else:
        dtype = pl.Date() if kind == "date" else _EMPTY.get(kind or "", pl.Null())
        dtype = pl.Datetime("us") if kind == "date" and "TIME" in declared.upper() else dtype
        typed = exact = pl.repeat(None, sum(map(len, series)), dtype=dtype, eager=True)
    better = _as_declared(typed, declared, kind)
    if better is None:
        return Column(typed, exact)
    is_same = exact is typed and (kind != "date" or stored(better, None)[0].equals(typed))
    return Column(better, better if is_same else exact)


def _mixed(cells: list[Any]) -> Column:
    """Numbers if all are, apart from the empty text that `.import` leaves; and else text."""
    numbers = [None if cell == "" else cell for cell in cells]
    types = set(map(type, numbers)) - {type(None)}
    if types == {int, float} and any(type(n) is int and abs(n) > 2**53 for n in numbers):
        types.add(str)
    if types <= {int, float}:
        typed = pl.Series(numbers, dtype=pl.Float64 if float in types else pl.Int64)
        if "" not in cells:
            return Column(typed, typed)
    texts = [c if c is None else c.hex() if isinstance(c, bytes) else str(c) for c in cells]
    text = pl.Series(texts, dtype=pl.String)
    return Column(typed if types <= {int, float} else text, text)


def _as_declared(values: pl.Series, declared: str, kind: Kind | None) -> pl.Series | None:
    """Booleans, dates and decimals, if the column is declared so and every value is one."""
    if kind == "boolean" and values.dtype == pl.Int64:
        return values.cast(pl.Boolean) if values.drop_nulls().is_in([0, 1]).all() else None
    if (size := _DECIMAL.match(declared)) and int(size[2]) <= int(size[1]) <= 38:
        if int(size[1]) and values.dtype in (pl.Int64, pl.Float64, pl.String):
            decimals = values.cast(pl.Decimal(int(size[1]), int(size[2])), strict=False)
            back = decimals.cast(pl.String).cast(values.dtype, strict=False)
            back = decimals.cast(pl.Int64) if values.dtype == pl.Int64 else back
            return decimals if back.equals(values) else None
    elif kind == "date" and values.dtype == pl.String:
        return _dates(values.replace("", None), "TIME" in declared.upper())
    return None


def _dates(text: pl.Series, has_times: bool) -> pl.Series | None:
    """The forms that SQLite's own functions read. A time without a zone is in UTC there."""
    day = r"^([0-9]{4}-[0-9]{2}-[0-9]{2})"
    if not text.str.contains(day).all():
        return None
    if not has_times and text.str.contains(day + "$").all():
        values = text.str.to_date("%Y-%m-%d", strict=False)
    else:
        full = text.str.replace(day + "$", "$1 00:00").str.replace(day + "T", "$1 ")
        full = full.str.replace(r" ([0-9]{2}:[0-9]{2})($|[Z+-])", " $1:00$2")
        has_zone = full.str.contains(r":.*(Z|[+-][0-9]{2}:[0-9]{2})$")
        form = _MOMENT
        if has_zone.any():
            full, form = (
                full.zip_with(has_zone, full + "Z").str.replace("Z$", "+00:00"),
                form + "%:z",
            )
        values = full.str.to_datetime(form, time_unit="us", strict=False)
    return values if values.count() == text.count() else None


def stored(values: pl.Series, declared: str | None) -> tuple[pl.Series, str]:
    """A column as values that SQLite holds, and the type to declare for them."""
    values = as_plain_type(values)
    dtype, kind = values.dtype, "TEXT"
    if dtype == pl.Boolean:
        values, kind = values.cast(pl.Int8), "BOOLEAN"
    elif dtype.is_integer() and values.cast(pl.Int64, strict=False).count() == values.count():
        kind = "INTEGER"
    elif dtype.is_float() or dtype == pl.Binary:
        kind = "BLOB" if dtype == pl.Binary else "REAL"
    elif isinstance(dtype, pl.Decimal):
        values = values.cast(pl.String)
        # Under any other name, SQLite would round the longer ones to floats.
        is_short = (values.str.count_matches("[0-9]") <= _FLOAT_DIGITS).all()
        kind = f"DECIMAL{'' if is_short else '_TEXT'}({dtype.precision or 38}, {dtype.scale})"
    elif isinstance(dtype, pl.Date | pl.Datetime):
        values = as_text(values).str.replace("T", " ", literal=True)
        kind = "DATE" if dtype == pl.Date else "DATETIME"
    else:
        values = as_text(values)
    if declared is None:
        return values, kind
    is_plain = re.fullmatch(r"[\w ]*(\([\d, ]+\))?", declared) and not re.search(
        r"(?i)\b(not|null|primary|unique|check|default|references|collate|as|constraint)\b",
        declared,
    )
    return values, declared if is_plain else quoted(declared)
