"""An Excel workbook of one sheet, with a frozen header, a filter, and coloured groups of rows.

Polars builds the sheet's XML, a batch of rows at a time. XlsxWriter takes one Python call for each
cell, and rounds floats to 16 digits.
"""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.dtypes import as_plain_type
from faster_polars.graph.table import by_position
from faster_polars.graph.text import as_text
from faster_polars.io.export import workbook_cells, workbook_parts
from faster_polars.io.export.cells import Cells
from faster_polars.io.export.workbook_parts import FILLS, HEADER_FILL, SHEET, XML

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767
_BATCH_CELLS = 500_000
_NARROWEST, _WIDEST, _WIDTH_SAMPLE = 8, 45, 1000
_INSTEAD = "Write a .csv or .parquet file instead."


def check_size(target: Path | str, rows: int, columns: int = 0) -> None:
    for count, most, what in ((rows, _MOST_ROWS, "rows"), (columns, _MOST_COLUMNS, "columns")):
        if count > most:
            raise GraphError(
                f"{target}: a sheet holds {most:,} {what}, and there are {count:,}. {_INSTEAD}"
            )


def write(cells: Cells, draft: Path, target: Path, version: int) -> None:
    check_size(target, *cells.frame.shape)
    frame = by_position(map(as_plain_type, cells.typed()))
    header = by_position(pl.Series([name or None], dtype=pl.String) for name in cells.header)
    for name, column in zip(cells.header, frame, strict=True):
        _check_lengths(column, name, target)
    groups = pl.repeat(None, frame.height, eager=True) if cells.groups is None else cells.groups
    letters = [_letters(position) for position in range(frame.width)]
    corner = letters[-1], frame.height + 1
    # Only a large archive needs the 64-bit sizes, which some programs do not read.
    is_large = 80 * frame.height * frame.width + 6 * frame.estimated_size() > 2**31
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in workbook_parts.parts(*corner, version).items():
            with archive.open(name, "w") as part:
                part.write((XML + text).encode())
        with archive.open(SHEET, "w", force_zip64=is_large) as part:
            before, after = workbook_parts.sheet(*corner, list(map(_width, cells.header, frame)))
            part.write((XML + before).encode())
            part.writelines(_rows(header, pl.Series([HEADER_FILL]), letters, 1))
            part.writelines(_rows(frame, _fills(groups), letters, 2))
            part.write(after.encode())


def _fills(groups: pl.Series) -> pl.Series:
    """The groups take the colours in turn, in the order of their first rows."""
    first = pl.when(pl.col("key").is_not_null()).then(pl.col("row").min().over("key"))
    fill = (first.rank("dense") - 1) % len(FILLS) + 1
    return groups.to_frame("key").with_row_index("row").select(fill.fill_null(0)).to_series()


def _rows(frame: pl.DataFrame, fills: pl.Series, letters: list[str], first: int) -> Iterator[bytes]:
    size = max(_BATCH_CELLS // frame.width, 1)
    for start in range(0, frame.height, size):
        batch = frame.slice(start, size)
        numbers = pl.int_range(first + start, first + start + batch.height, eager=True)
        yield workbook_cells.rows(batch, numbers, fills.slice(start, size), letters).encode()


def _check_lengths(column: pl.Series, name: str, target: Path) -> None:
    if not (column.dtype.is_nested() or column.dtype in (pl.String, pl.Binary)):
        return
    text = as_text(column)
    for row in (text.str.len_bytes() > _MOST_CHARACTERS).arg_true():
        if (length := len(text[row].encode("utf-16-le")) // 2) > _MOST_CHARACTERS:
            raise GraphError(
                f"{target}: a cell holds {_MOST_CHARACTERS:,} characters, and row {row + 1:,} of "
                f"`{name}` has {length:,}. {_INSTEAD}"
            )


def _letters(position: int) -> str:
    before, last = divmod(position, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)


def _width(heading: str, column: pl.Series) -> int:
    """Room for the heading with its filter button, and for the values: cut numbers show as ###."""
    sample = column.head(_WIDTH_SAMPLE)
    if column.dtype.is_numeric():
        sample = pl.concat([sample, column.top_k(1), column.bottom_k(1)])
    longest = max(as_text(sample).str.len_chars().drop_nulls(), default=0)
    return int(min(max(len(heading) + 4, longest + 2, _NARROWEST), _WIDEST))
