"""The XML inside an `.xlsx` file, for what fastexcel does not tell."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from faster_polars.core.errors import GraphError
from faster_polars.core.limits import SPARSE_SHEET_CELLS
from faster_polars.io.formats.zipped import open_zip

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def check_workbook(path: Path) -> None:
    """Refuse a workbook that would take far more memory than its records need."""
    if not zipfile.is_zipfile(path):
        return
    with open_zip(path) as book:
        for part in filter(re.compile(r"xl/worksheets/[^/]+\.xml$").match, book.namelist()):
            with book.open(part) as sheet:
                declared = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if (
                declared
                and (column_number(declared[1]) + 1) * int(declared[2]) > SPARSE_SHEET_CELLS
            ):
                _check_filled(book, part, path)


def _check_filled(book: zipfile.ZipFile, part: str, path: Path) -> None:
    """The declared size includes cells that only have a format, so the others are counted."""
    letters, last_row, count = set(), 0, 0
    for rows in whole_rows(book, part):
        if cells := _FILLED_CELL.findall(rows):
            letters |= {column for column, _ in cells}
            last_row, count = int(cells[-1][1]), count + len(cells)
        if count > SPARSE_SHEET_CELLS // 10:
            return
    last = max(letters, key=column_number, default=b"A")
    if (column_number(last) + 1) * last_row > max(SPARSE_SHEET_CELLS, 100 * count):
        raise GraphError(
            f"{path}: a sheet reaches column {last.decode()} and row {last_row:,}, with only "
            f"{count:,} cells filled, which is past the limit. Delete the stray cells."
        )


def whole_rows(book: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that end with a row."""
    rest = b""
    with book.open(part) as sheet:
        while block := sheet.read(1 << 22):
            rows, end, rest = (rest + block).rpartition(b"row>")
            yield rows + end


def column_number(letters: bytes) -> int:
    """0 for `A`, and 26 for `AA`."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1
