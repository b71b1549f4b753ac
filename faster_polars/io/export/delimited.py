"""CSV that holds every value as it is, whatever a spreadsheet would make of it."""

from pathlib import Path

import polars as pl

from faster_polars.core.errors import warn
from faster_polars.graph.dtypes import as_plain_type
from faster_polars.graph.table import by_position
from faster_polars.graph.text import as_text
from faster_polars.io.export.cells import Cells

# After `+`, `-` or `@`, only a call counts: telephone numbers and handles start so too.
_FORMULA = r"^\s*(=.|[+\-@].*[A-Za-z][(|])"


def write(cells: Cells, draft: Path, target: Path, separator: str) -> None:
    header = by_position(pl.Series([name or None], dtype=pl.String) for name in cells.header)
    rows = by_position(_column(each, cells.text_of.get(each.name)) for each in cells.frame)
    with draft.open("wb") as file:
        for part in (header, rows):
            part.write_csv(file, include_header=False, separator=separator)
    found = pl.col(pl.String).str.contains(_FORMULA).sum()
    counts = rows.lazy().select(found).collect()
    if count := sum(each.item() for each in counts):
        warn(
            f"{target}: a spreadsheet would run {count:,} of its cells as formulas, since CSV "
            "has them as they were written. To open the table in one, write an .xlsx file."
        )


def _column(column: pl.Series, text_of: str | None) -> pl.Series:
    if column.dtype == pl.String and text_of == "sheet":
        # A sheet's dates are read with a time of day, which the sheet does not show.
        is_day = column.str.contains(r"^\d{4}-\d\d-\d\d 00:00:00$").all()
        return column.str.head(len("2000-01-01")) if is_day else column
    is_plain = column.dtype.is_numeric() or column.dtype == pl.String
    return column if is_plain else as_text(as_plain_type(column))
