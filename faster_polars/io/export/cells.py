"""A table to write, and the types that its text can take without a change of spelling."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from faster_polars.core.spilled import chunks, spilled_frame
from faster_polars.core.threads import map_threads

_SAMPLE = 64
_SHEET_NUMBER = r"^-?(0|[1-9][0-9]*)(\.[0-9]*[1-9])?(e[-+]?[0-9]+)?$"
_DAY = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}"


@dataclass(frozen=True)
class Cells:
    """A frame, with what the writers need to know of it.

    Attributes:
        frame: The values.
        text_of: For each column that was read without types, `csv` or `sheet`.
        headings: The heading of each column that had to be given another name.
        groups: For each row a key, or null. A workbook gives the rows of a key one colour.
    """

    frame: pl.DataFrame
    text_of: Mapping[str, str] = field(default_factory=dict)
    headings: Mapping[str, str] = field(default_factory=dict)
    groups: pl.Series | None = None

    @property
    def header(self) -> list[str]:
        return [self.headings.get(name, name) for name in self.frame.columns]

    def typed(self) -> pl.DataFrame:
        """The frame with numbers and dates wherever they print as the text that they were."""
        columns = map_threads(self._typed, self.frame.get_columns())
        return pl.DataFrame(dict(zip(self.frame.columns, columns, strict=True)))

    def _typed(self, column: pl.Series) -> pl.Series:
        source = self.text_of.get(column.name)
        if source is None or column.dtype != pl.String or not column.count():
            return column
        filled = (column[span].drop_nulls() for span in chunks(len(column)))
        sample = next(each for each in filled if len(each)).head(_SAMPLE)
        for read in _FROM_SHEET if source == "sheet" else _FROM_CSV:
            if not read(sample).has_nulls():
                parts = (read(column[span]).to_frame("v") for span in chunks(len(column)))
                if (typed := spilled_frame(parts)["v"]).count() == column.count():
                    return typed
        return column


def _where(values: pl.Series, holds: pl.Series) -> pl.Series:
    return values if holds.all() else values.clear(len(values))


def _integers(text: pl.Series) -> pl.Series:
    return _where(text.cast(pl.Int64, strict=False), text.str.contains(r"^(0|-?[1-9][0-9]*)$"))


def _floats(text: pl.Series) -> pl.Series:
    values = text.cast(pl.Float64, strict=False)
    return _where(values, (values.cast(pl.String) == text) & values.is_finite())


def _dates(text: pl.Series) -> pl.Series:
    return _where(text.str.to_date("%Y-%m-%d", strict=False), text.str.contains(_DAY + "$"))


def _sheet_numbers(text: pl.Series) -> pl.Series:
    """A sheet shows 2.0 as `2`. Digits that a float would round were text there."""
    values = text.cast(pl.Float64, strict=False)
    is_exact = values.cast(pl.String).str.strip_suffix(".0") == text
    is_short = (text.str.count_matches("[0-9]") <= 15) & ~text.str.contains("e", literal=True)
    return _where(values, text.str.contains(_SHEET_NUMBER) & (is_exact | is_short))


def _sheet_moments(text: pl.Series) -> pl.Series:
    values = text.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
    return _where(values, text.str.contains(_DAY + r" [0-9:]{8}(\.[0-9]{1,6})?$"))


def _sheet_booleans(text: pl.Series) -> pl.Series:
    return _where(text == "true", text.is_in(["true", "false"]))


_FROM_CSV = (_integers, _floats, _dates)
_FROM_SHEET = (_integers, _sheet_numbers, _dates, _sheet_moments, _sheet_booleans)
