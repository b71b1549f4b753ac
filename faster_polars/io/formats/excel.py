"""Sheets of Excel and OpenDocument workbooks."""

from pathlib import Path

import fastexcel
import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.table import by_position, reading
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.grid import find_header, tidy
from faster_polars.io.formats.inference import TextFormat


def table_names(path: Path) -> list[str]:
    """The sheets, leaving out hidden and empty ones unless there are no others."""
    with reading(str(path), fastexcel.FastExcelError):
        book = fastexcel.read_excel(path.read_bytes())
        if len(book.sheet_names) == 1:
            return book.sheet_names
        sheets = [book.load_sheet(name, header_row=None, n_rows=1) for name in book.sheet_names]
        used = [sheet.name for sheet in sheets if sheet.width and sheet.visible == "visible"]
        return used or book.sheet_names


def read(path: Path, options: ReadOptions) -> RawTable:
    """A sheet as text, like CSV: cells of one column often differ in type."""
    name = str(options.table)
    origin = f"{path}, sheet {name}"
    with reading(origin, fastexcel.FastExcelError):
        book = fastexcel.read_excel(path.read_bytes())
        text = book.load_sheet(name, header_row=None, dtypes="string").to_polars()
        numbers = book.load_sheet(name, header_row=None, dtypes="float").to_polars()
    if text.is_empty():
        raise GraphError(f"{origin}: the sheet is empty. A table needs at least a header row.")
    cells = by_position(map(_with_all_digits, text, numbers))
    start = find_header(cells.head(100).rows(), origin)
    table, header = tidy(cells.row(start), cells.slice(start + 1), origin, "sheet")
    text_format = TextFormat(options.decimal, options.date_format, has_numeric_cells=True)
    return RawTable(table, (path,), text_format, header)


def _with_all_digits(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """fastexcel rounds a number to nine places when it makes text of it."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, text)
