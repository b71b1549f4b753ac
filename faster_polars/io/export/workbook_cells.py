"""The XML of a sheet's rows. A value that Excel has no exact form for is written as text."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from faster_polars.graph.dtypes import per_day
from faster_polars.graph.text import as_text
from faster_polars.io.export.workbook_parts import FORMATS

# Excel counts days from 1899-12-30, rightly so from 1900-03-01, and up to 9999-12-31.
_EPOCH, _FIRST_DAY, _END_DAY = 25_569, 61, 2_958_466
_MOST_DIGITS = 15
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}
_ESCAPES |= {
    chr(code): f"_x{code:04X}_" for code in (*range(32), 0xFFFE, 0xFFFF) if code not in (9, 10, 13)
}
_LOOKS_ESCAPED = "_(x[0-9A-Fa-f]{4})"


class _Column(NamedTuple):
    """Each row has a `number` to show in the `format`, or else `text`, or neither."""

    text: pl.Series | None
    number: pl.Series | None = None
    format: str = "general"


def rows(frame: pl.DataFrame, numbers: pl.Series, fills: pl.Series, letters: Sequence[str]) -> str:
    """The `<row>` elements for rows with these numbers and fills."""
    values = {"row": numbers.cast(pl.String), "fill": fills}
    values |= {f: (fills * len(FORMATS) + i).cast(pl.String) for i, f in enumerate(FORMATS)}
    pieces = []
    for letter, column in zip(letters, frame, strict=True):
        text, number, format = _split(column)
        start, options = [pl.lit(f'<c r="{letter}'), pl.col("row"), pl.lit('" s="')], []
        if number is not None:
            values[f"{letter}n"] = number
            opening = '" t="b"><v>' if column.dtype == pl.Boolean else '"><v>'
            cell = [pl.col(format), pl.lit(opening), pl.col(f"{letter}n"), pl.lit("</v></c>")]
            options.append(pl.concat_str(*start, *cell))
        if text is not None:
            values[f"{letter}t"] = _escaped(text)
            space = ' xml:space="preserve"' if text.str.contains(r"^\s|\s$|\n").any() else ""
            opening = f'" t="inlineStr"><is><t{space}>'
            cell = [pl.col("text"), pl.lit(opening), pl.col(f"{letter}t"), pl.lit("</t></is></c>")]
            options.append(pl.concat_str(*start, *cell))
        if column.has_nulls():
            blank = pl.concat_str(*start, pl.col("general"), pl.lit('"/>'))
            options.append(pl.when(pl.col("fill") > 0).then(blank).otherwise(pl.lit("")))
        pieces.append(pl.coalesce(options))
    row = pl.concat_str(pl.lit('<row r="'), pl.col("row"), pl.lit('">'), *pieces, pl.lit("</row>"))
    return str(pl.DataFrame(values).select(row.str.join()).item())


def _split(column: pl.Series) -> _Column:
    dtype = column.dtype
    if dtype == pl.Boolean:
        return _Column(None, column.cast(pl.UInt8).cast(pl.String))
    if dtype.is_float():
        return _unless(column.cast(pl.String), column.is_finite(), column, "general")
    if dtype.is_numeric():
        text = column.cast(pl.String)
        fits = text.str.count_matches("[0-9]") <= _MOST_DIGITS
        return _unless(text, fits, column, "whole" if dtype.is_integer() else "general")
    if dtype == pl.Date or (isinstance(dtype, pl.Datetime) and dtype.time_zone is None):
        units, day = column.to_physical().cast(pl.Int64), per_day(dtype)
        serial = (units // day + _EPOCH) + (units % day).cast(pl.Float64) / day
        fits = serial.is_between(_FIRST_DAY, _END_DAY, "left")
        if dtype != pl.Date:
            fits &= units % (day // 86_400_000) == 0  # Excel keeps milliseconds.
        format = "date" if dtype == pl.Date else "moment"
        return _unless(serial.cast(pl.String), fits, column, format)
    return _Column(as_text(column))


def _unless(number: pl.Series, fits: pl.Series, column: pl.Series, format: str) -> _Column:
    if fits.all():
        return _Column(None, number, format)
    return _Column(as_text(column), number.set(~fits.fill_null(False), None), format)


def _escaped(text: pl.Series) -> pl.Series:
    if not text.str.contains(rf"[&<>\x00-\x1f\x{{fffe}}\x{{ffff}}]|{_LOOKS_ESCAPED}").any():
        return text
    text = text.str.replace_all(_LOOKS_ESCAPED, "_x005F_${1}")
    return text.str.replace_many(list(_ESCAPES), list(_ESCAPES.values()))
