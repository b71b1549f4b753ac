"""Cells of text, from CSV or a sheet, as a table: keeping the records and naming the columns."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl

from faster_polars.core.spilled import row_parts, rows_of, spilled_frame
from faster_polars.graph.table import Table, is_pattern
from faster_polars.graph.written import Written, untrimmed
from faster_polars.io.formats.footers import find_records
from faster_polars.io.formats.headers import Rows


def name_columns(header: Sequence[str]) -> list[str]:
    """Distinct names: a blank one becomes `column_3`, and a second `name` becomes `name_2`."""
    names: dict[str, None] = {}
    headings, counts = set(header), dict[str, int]()
    for position, written in enumerate(header, 1):
        name = base = written + "_" * is_pattern(written) or f"column_{position}"
        while name in names or (name != written and name in headings):
            counts[base] = counts.get(base, 1) + 1
            name = f"{base}_{counts[base]}"
        names[name] = None
    return list(names)


def tidy(
    header: Sequence[str | None],
    given: pl.DataFrame,
    origin: str,
    text_of: Literal["csv", "sheet"],
    title: Rows = (),
    padded: str = "(?!)",
) -> tuple[Table, tuple[str, ...]]:
    """Trim and name the cells, and drop rows that are not records, and unnamed blank columns.

    `title` is the rows above the header. Columns whose header matches the pattern `padded` keep
    their padding.
    """
    written = [unicodedata.normalize("NFC", (cell or "").strip()) for cell in header]
    trimmed = [
        pl.nth(i) if re.search(padded, name) else pl.nth(i).str.strip_chars()
        for i, name in enumerate(written)
    ]
    parts = (given[span].lazy().select(trimmed) for span in row_parts(given.height, given))
    cells = spilled_frame(p.select(pl.when(pl.all() != "").then(pl.all())).collect() for p in parts)
    records, others = find_records(cells, written, title, origin)
    if not records.all():
        cells, given = (rows_of(each, np.flatnonzero(records)) for each in (cells, given))
    kept = [
        (text, column.alias(name), own)
        for text, name, column, own in zip(
            written, name_columns(written), cells, given, strict=True
        )
        if text or column.null_count() < len(column)
    ]
    headings = tuple(text if any(written) else column.name for text, column, _ in kept)
    as_written = pl.DataFrame([untrimmed(column, own) for _, column, own in kept])
    frame = pl.DataFrame([column for _, column, _ in kept])
    own = Written((as_written,), headings, text_of, set_aside=others)
    return Table(frame, origin, own), headings
