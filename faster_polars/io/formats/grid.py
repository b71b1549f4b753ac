"""Cells of text, from CSV or a sheet, as a table: finding the header and naming the columns."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

import polars as pl

from faster_polars.core.errors import warn
from faster_polars.graph.table import Table, is_pattern
from faster_polars.graph.written import Written, untrimmed

_MOST_TITLE_ROWS = 20


def find_header(rows: Sequence[Sequence[str | None]], origin: str) -> int:
    """The header's position among a file's first rows. A title above it gets a warning."""
    filled = [sum(bool(cell and cell.strip()) for cell in row) for row in rows]
    first = next((i for i, count in enumerate(filled) if count), 0)
    header = first
    for i in range(first + 1, min(len(rows), first + _MOST_TITLE_ROWS)):
        if filled[i] > filled[header] and _is_title(
            rows[header], filled[header], rows[i], filled[i], 0 in filled[header:i]
        ):
            header = i
    cells = [cell.strip() for cell in rows[first] if cell and cell.strip()] if rows else []
    shown = ", ".join(cells)[:60]
    if header > first:
        message = f"the text above the header was skipped as a title (`{shown}`)."
    elif cells and re.fullmatch(r"\d+", cells[0]) and cells != [*map(str, range(len(cells)))]:
        message = f"the first row (`{shown}`) was taken as the header. If it is data, add a header."
    else:
        return header
    warn(f"{origin}: {message}")
    return header


def _is_title(
    row: Sequence[str | None], filled: int, later: Sequence[str | None], wider: int, gap: bool
) -> bool:
    """Whether a row is a title, given a later and fuller row that could be the header."""
    if any(re.fullmatch(r"[\d\s.,:/+-]+", cell) for cell in later[:1] if cell and cell.strip()):
        return False
    if not (row[0] or "").strip() and filled == wider - 1 and not gap:
        return False  # The unnamed index column that pandas writes.
    return gap or filled == 1 or filled * 2 <= wider


def _ends_in_totals(cells: pl.DataFrame) -> bool:
    """Whether the last row is `Total` and numbers, under a first column that holds digits."""
    if cells.height < 3 or cells.width < 2:
        return False
    first, *others = cells.row(-1)
    return bool(
        re.fullmatch(r"(?i)(grand )?totals?:?|sum(me)?:?", first or "")
        and all(re.fullmatch(r"[-\d\s.,]*", cell or "") for cell in others)
        and cells.to_series().head(-1).str.contains(r"\d").all()
    )


def name_columns(header: Sequence[str]) -> list[str]:
    """Distinct names: a blank one becomes `column_3`, and a second `name` becomes `name_2`."""
    names: list[str] = []
    for position, written in enumerate(header, 1):
        name = base = written + "_" * is_pattern(written) or f"column_{position}"
        count = 1
        while name in names or (name != written and name in header):
            count += 1
            name = f"{base}_{count}"
        names.append(name)
    return names


def tidy(
    header: Sequence[str | None],
    given: pl.DataFrame,
    origin: str,
    text_of: Literal["csv", "sheet"],
    padded: str = "(?!)",
) -> tuple[Table, tuple[str, ...]]:
    """Trim and name the cells, and drop blank rows, a row of totals and unnamed blank columns.

    Columns whose header matches the pattern `padded` keep their padding.
    """
    written = [unicodedata.normalize("NFC", (cell or "").strip()) for cell in header]
    trimmed = [
        pl.nth(i) if re.search(padded, name) else pl.nth(i).str.strip_chars()
        for i, name in enumerate(written)
    ]
    cells = given.lazy().select(trimmed).select(pl.when(pl.all() != "").then(pl.all())).collect()
    if all(column.null_count() for column in cells):
        filled = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        cells, given = cells.filter(filled), given.filter(filled)
    if _ends_in_totals(cells):
        warn(f"{origin}: the last row (`{cells[-1, 0]}`) was skipped as a row of totals.")
        cells, given = cells.head(-1), given.head(-1)
    kept = [
        (text, column.alias(name), own)
        for text, name, column, own in zip(
            written, name_columns(written), cells, given, strict=True
        )
        if text or column.null_count() < len(column)
    ]
    headings = tuple(text for text, _, _ in kept)
    as_written = pl.DataFrame([untrimmed(column, own) for _, column, own in kept])
    frame = pl.DataFrame([column for _, column, _ in kept])
    return Table(frame, origin, Written((as_written,), headings, text_of)), headings
