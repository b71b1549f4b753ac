"""CSV that holds every value as it is, whatever a spreadsheet would make of it."""

from pathlib import Path

import polars as pl

from faster_polars.core.errors import warn
from faster_polars.core.spilled import row_parts
from faster_polars.graph.dtypes import as_plain_type
from faster_polars.graph.table import by_position
from faster_polars.graph.text import as_text
from faster_polars.io.export.cells import Cells

# After `+`, `-` or `@`, only a call counts: telephone numbers and handles start so too.
_FORMULA = r"^\s*(=.|[+\-@].*[A-Za-z][(|])"


def write(cells: Cells, draft: Path, target: Path, separator: str) -> None:
    header = by_position(pl.Series([name or None], dtype=pl.String) for name in cells.header)
    count, found = 0, pl.col(pl.String).str.contains(_FORMULA).sum()
    with draft.open("wb") as file:
        header.write_csv(file, include_header=False, separator=separator)
        for span in row_parts(cells.frame.height, cells.frame):
            rows = by_position(map(_column, cells.frame[span]))
            rows.write_csv(file, include_header=False, separator=separator)
            count += sum(each.item() for each in rows.lazy().select(found).collect())
    if count:
        warn(
            f"{target}: a spreadsheet would run {count:,} of its cells as formulas, since CSV "
            "has them as they were written. To open the table in one, write an .xlsx file."
        )


def _column(column: pl.Series) -> pl.Series:
    is_plain = column.dtype.is_numeric() or column.dtype == pl.String
    return column if is_plain else as_text(as_plain_type(column))
