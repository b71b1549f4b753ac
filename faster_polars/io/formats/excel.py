"""Sheets of Excel and OpenDocument workbooks."""

import re
import warnings
from pathlib import Path

import fastexcel
import polars as pl

from faster_polars.core.errors import FasterPolarsWarning, GraphError, warn
from faster_polars.graph.table import by_position, reading
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.dates import read_dates
from faster_polars.io.formats.grid import tidy
from faster_polars.io.formats.headers import SAMPLE_ROWS, find_header
from faster_polars.io.formats.inference import TextFormat
from faster_polars.io.formats.number_formats import NumberFormats
from faster_polars.io.formats.workbook import check_workbook

# A date cell, as fastexcel gives it.
_DATE_CELL = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d"
_TYPED_DATE = r"^\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{2,4}\b|^[A-Za-z]{3,9}\.? \d\d?,? \d{4}\b"
_NOTES = re.compile(r"(?i)(notes?|read ?me|info|about|instructions|metadata|cover|legend)$")


def table_names(path: Path) -> list[str]:
    """The sheets, leaving out hidden and empty ones unless there are no others."""
    with reading(str(path), fastexcel.FastExcelError):
        book = _open(path)
        if len(book.sheet_names) == 1:
            return book.sheet_names
        sheets = [book.load_sheet(name, header_row=None, n_rows=1) for name in book.sheet_names]
        used = [sheet.name for sheet in sheets if sheet.width and sheet.visible == "visible"]
        return used or book.sheet_names


def main_table(path: Path, names: list[str]) -> str | None:
    """The one sheet that is a table, if the others are notes."""
    tables = [name for name in names if not _NOTES.match(name)]
    if len(tables) != 1:
        return None
    notes = ", ".join(f"`{name}`" for name in names if name not in tables)
    warn(f"{path}: the sheet `{tables[0]}` is read, and not {notes}. --table names another.")
    return tables[0]


def read(path: Path, options: ReadOptions) -> RawTable:
    """A sheet as text, like CSV: cells of one column often differ in type."""
    name = str(options.table)
    origin = f"{path}, sheet {name}"
    with reading(origin, fastexcel.FastExcelError):
        book = _open(path)
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        text = sheet.to_polars()
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    if text.is_empty():
        raise GraphError(f"{origin}: the sheet is empty. A table needs at least a header row.")
    formats = NumberFormats(path)
    columns = list(map(_with_all_digits, text, numbers))
    columns = formats.with_codes(name, columns, sheet.selected_columns[0].absolute_index)
    cells = by_position(columns)
    rows = cells.head(SAMPLE_ROWS + (options.header_row or 0)).rows()
    at, has_header = find_header(rows, origin, options.header_row)
    header = rows[at] if has_header else [None] * cells.width
    orders = [options.date_format, None, formats.date_format]
    body = by_position(
        _with_plain_dates(column, orders, f"{origin}, column `{heading or position}`")
        for position, (heading, column) in enumerate(
            zip(header, cells[at + has_header :], strict=True), 1
        )
    )
    table, written = tidy(header, body, origin, "sheet", rows[:at])
    text_format = TextFormat(options.decimal, options.date_format, has_numeric_cells=True)
    return RawTable(table, (path,), text_format, written)


def _open(path: Path) -> fastexcel.ExcelReader:
    check_workbook(path)
    return fastexcel.read_excel(path.read_bytes())


def _with_all_digits(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """fastexcel rounds a number to nine places when it makes text of it."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, text)


def _with_plain_dates(column: pl.Series, formats: list[str | None], origin: str) -> pl.Series:
    """Date cells, and the dates that were typed as text among them, in one spelling."""
    is_date = column.str.contains(_DATE_CELL)
    if not is_date.any():
        return column
    if column.filter(is_date).str.starts_with("1899-12-31 ").all():
        return column.str.strip_prefix("1899-12-31 ")  # Times of day.
    rows = (~is_date & column.str.strip_chars().str.contains(_TYPED_DATE)).arg_true()
    typed = column.gather(rows).str.strip_chars()
    # Each spelling on its own, since several people may have typed them.
    spellings = typed.str.replace_all(r"\d\d?", "9").str.replace_all("[A-Za-z]+", "a")
    for spelling in spellings.unique(maintain_order=True).head(20):
        alike = typed.filter(spellings == spelling)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FasterPolarsWarning)
            readings = (read_dates(alike, each, origin) for each in formats)
            dates = next((each for each in readings if each is not None), None)
        if dates is None:
            warn(
                f"{origin}: `{alike[0]}` was typed as text among dates, and its day, month or year "
                "is unclear. To read dates, give its format, such as --date-format %d/%m/%Y"
            )
        else:
            written = dates.cast(pl.Datetime("us")).dt.to_string("%Y-%m-%d %H:%M:%S")
            column = column.clone().scatter(rows.filter(spellings == spelling), written)
    has_times = not column.filter(column.str.contains(_DATE_CELL)).str.ends_with(" 00:00:00").all()
    return column if has_times else column.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
