"""CSV that is safe to open in a spreadsheet."""

import polars as pl

from faster_polars.graph.table import by_position
from faster_polars.graph.text import as_text

# Some spreadsheets skip leading space, and some take the full-width signs too.
_FORMULA = r"^([\t\r\n]|\s*[=+\-@＝＋－＠])"


def csv_text(frame: pl.DataFrame, header: bool = True) -> str:
    """A frame as CSV. Lists are JSON, and text that would run as a formula gets a `'` in front."""
    names = by_position(pl.Series([name], dtype=pl.String) for name in frame.columns)
    return "".join(
        by_position(map(_cells, rows)).write_csv(include_header=False)
        for rows in ([names, frame] if header else [frame])
    )


def _cells(column: pl.Series) -> pl.Series:
    if column.dtype.is_numeric():
        return column
    return as_text(column).str.replace(_FORMULA, "'${1}")
