"""The rows under a header that are not records: its copies, units, totals and notes."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools
from faster_polars.core.errors import GraphError, warn
from faster_polars.io.formats.headers import Rows, shape_of, shown

Row = Sequence[str | None]

_MOST_FOOTER_ROWS, _MOST_SECTIONS, _ROWS_ABOVE, _MOST_COLUMNS = 30, 1000, 20, 40
_TOTAL = re.compile(
    r"(?i)((grand|sub)[ -]?)?(totals?|totale|totaal)( \S+)?:?|.{1,40} total:?"
    r"|(sum|summe|gesamt\w*|somme|average|mean|count|合計|合计):?"
)
_NOTICE = re.compile(
    r"(?i)(©|\*+ ?\w|```|[-=_*]{3,}$|copyright\b|confidential\b|end of \w|page \d"
    r"|(report )?(generated|exported|printed|downloaded|created|prepared|run) (by|on|at|from)\b"
    r"|(notes?|sources?|generated|exported|printed|filters?( applied)?|applied filters)\s*:"
    r"|(total |number of )?(rows|records)( count)?\s*:"
    r"|\(?[\d,]+ (rows?|records?|row\(s\))\b|.*all rights reserved)"
)


def is_notice(cell: str) -> bool:
    return bool(_NOTICE.match(cell.strip()[:500]))


def find_records(
    cells: pl.DataFrame, header: Sequence[str], title: Rows, origin: str
) -> tuple[Bools, Counter[str]]:
    """Which rows are records, among trimmed cells, and how many there are of each other kind.

    Those get a warning, unless they are blank. Exports that were joined make sections, each with
    the header again, and perhaps with its own `title` and footer.
    """
    is_filled = np.ones(cells.height, dtype=np.bool_)
    if cells.width and all(column.null_count() for column in cells):
        is_filled = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy()
    kept = is_filled.copy()
    others = Counter({"title rows": sum(map(any, title)), "blank rows": int((~kept).sum())})
    if not kept.any():
        return kept, others
    copies = _header_copies(cells, header, origin)
    if copies:
        times = "once" if len(copies) == 1 else f"{len(copies):,} times"
        warn(f"{origin}: the header is repeated {times} among the rows, and was skipped there.")
        kept[copies], others["repeated headers"] = False, len(copies)
    if _is_units(top := cells[np.flatnonzero(kept)[:_ROWS_ABOVE]]):
        warn(f"{origin}: `{shown(top.row(0))}` was skipped as a second row of the header.")
        kept[kept.argmax()], others["rows of units"] = False, 1
    titles = {cell for row in title if (cell := next(filter(None, row), "").strip())}
    skipped: list[tuple[int, str]] = []
    bounds = [-1, *copies[:_MOST_SECTIONS]], [*copies[:_MOST_SECTIONS], cells.height]
    for before, end in zip(*bounds, strict=True):
        rows = np.flatnonzero(kept[before + 1 : end]) + before + 1
        while len(rows) and end < cells.height and _first(cells.row(int(rows[-1]))) in titles:
            kept[rows[-1]], rows = False, rows[:-1]
            others["title rows"] += 1
        skipped += _footer(cells, rows)
    kept[[row for row, _ in skipped]] = False
    skipped += (subtotals := _subtotals(cells, kept))
    kept[[row for row, _ in subtotals]] = False
    for kind, several in (("a row of totals", "rows of totals"), ("a note", "notes")):
        if found := sorted(row for row, each in skipped if each == kind):
            example, others[several] = shown(cells.row(found[0])), len(found)
            what = f"{len(found):,} rows (`{example}`, …) were skipped as {several}"
            warn(f"{origin}: {what if found[1:] else f'`{example}` was skipped as {kind}'}.")
    return kept, others


def _header_copies(cells: pl.DataFrame, header: Sequence[str], origin: str) -> list[int]:
    names = [name.lower() for name in header]
    at = next((i for i, name in enumerate(names) if name), None)
    if at is None:
        return []
    choices = "|".join(map(pl.escape_regex, [name[:100] for name in names if name][:_MOST_COLUMNS]))
    found = cells.to_series(at).str.contains(f'(?i)^\ufeff?"?(?:{choices})"?$').arg_true()
    copies = []
    for position, row in zip(found, cells[found].iter_rows(), strict=True):
        texts = [(cell or "").lstrip("\ufeff").strip('"').lower() for cell in row]
        if texts == names:
            copies.append(position)
        elif sorted(texts) == sorted(names):
            raise GraphError(
                f"{origin}: the header is repeated with its columns in another order "
                f"(`{shown(row)}`). Save each part as a file, and give them together."
            )
    return copies


def _is_units(top: pl.DataFrame) -> bool:
    """Whether the first row has no number, date or address where all the next have one, ids too."""
    if top.height < 4:
        return False
    rows = top[:, :_MOST_COLUMNS].rows()
    first, *others = ([shape_of(cell) if cell else None for cell in row] for row in rows)
    untyped = (None, "text", "placeholder")
    typed = [i for i in range(len(first)) if all(row[i] not in untyped for row in others)]
    # A name among names makes it a record that lacks the rest.
    worded = [i for i, shape in enumerate(first) if shape == "text"]
    return (
        typed[:1] == [0]
        and all(shape in untyped for shape in first)
        and len([i for i in worded if i in typed]) * 2 > len(worded)
    )


def _footer(cells: pl.DataFrame, rows: np.ndarray) -> list[tuple[int, str]]:
    """The notes and totals at the end of these rows, each with what it is."""
    if cells.width < 2:
        return []
    found: list[tuple[int, str]] = []
    sample = cells[rows[:_ROWS_ABOVE]]
    while len(rows) > 1 and len(found) < _MOST_FOOTER_ROWS:
        tail = rows[1:][-_MOST_FOOTER_ROWS:]
        values = cells[tail].rows()
        # A total may have a mean and a count under it.
        counts = range(1, min(len(values), 3) + 1)
        totals = (n for n in counts if all(_is_total(v, cells, rows[:-n]) for v in values[-n:]))
        count, kind = next(totals, 0), "a row of totals"
        if not count:
            gaps = np.diff(rows[-len(tail) - 1 :]) > 1
            count, kind = _count_notes(values, gaps.tolist(), sample), "a note"
        if not count:
            break
        found += [(int(row), kind) for row in rows[-count:]]
        rows = rows[:-count]
    return found


def _count_notes(rows: Sequence[Row], after_gap: Sequence[bool], sample: pl.DataFrame) -> int:
    """How many of the last rows are notes: short rows from a blank row or a sure note onwards.

    A record may have only a name too, so one of the rows must be no value of its column.
    """
    shapes = [shape_of(cell) for cell in sample.to_series().drop_nulls()]
    has_words = shapes.count("text") > max(1, len(shapes) - 2) or not shapes
    has_words |= shapes.count("text") * 2 > len(shapes) and len(shapes) > 2
    count, is_sure = 0, False
    for number, (row, gap) in enumerate(zip(rows[::-1], after_gap[::-1], strict=True), 1):
        filled, first = sum(cell is not None for cell in row), row[0] or ""
        is_worded = shape_of(first) == "text"
        is_short = filled == 1 or (filled < len(row) and first.endswith(":"))
        if is_notice(_first(row)) and (filled < len(row) or (gap and not has_words)):
            is_note = True
        elif is_short and first and is_worded:
            is_note = first.endswith(":") or (not has_words and (gap or " " in first))
            is_note |= gap and first.count(" ") >= 6 and first.endswith(".")
        else:
            break
        is_sure |= is_note
        if is_sure and (is_note or gap):
            count = number
    return count


def may_be_total(row: Row) -> bool:
    """Whether a row has only numbers, and either a word such as `Total` or a blank."""
    words = [cell for cell in row if cell is not None and not _numbers(cell)]
    return len(words) == 1 and bool(_TOTAL.fullmatch(words[0])) if words else None in row


def _is_total(row: Row, cells: pl.DataFrame, above: np.ndarray) -> bool:
    """Whether a row has only sums of the rows above, and perhaps a word that says so."""
    if len(above) < 2 or not may_be_total(row):
        return False
    filled = {i: cell for i, cell in enumerate(row) if cell is not None and _numbers(cell)}
    labels = [i for i, cell in enumerate(row) if cell is not None and i not in filled]
    if labels and cells.to_series(labels[0]).gather(above).str.contains(r"\d").all():
        return True
    if not labels and 0 in filled and cells.to_series().gather(above).is_unique().all():
        return False  # An id, and little else.
    # Among two others, a firm named Total may have their sum by chance.
    is_odd = len(above) > 2 or len(filled) + 1 < len(row) or not labels
    sums = [_sums_up(cell, cells.to_series(i).gather(above)) for i, cell in filled.items()]
    return is_odd and any(sums) and sum(sums) * 2 >= len(sums)


def _subtotals(cells: pl.DataFrame, kept: Bools) -> list[tuple[int, str]]:
    """Rows that say `Subtotal` or the like in a first column of ids."""
    first = cells.to_series()
    if first.head(_ROWS_ABOVE).str.contains("[0-9]").sum() * 2 < min(len(first), _ROWS_ABOVE):
        return []
    worded = np.flatnonzero(kept & ~first.str.contains("[0-9]").fill_null(True).to_numpy())
    if len(worded) * 2 >= kept.sum() or not all(_TOTAL.fullmatch(first[int(i)]) for i in worded):
        return []
    return [
        (int(position), "a row of totals")
        for position, row in zip(worded, cells[worded].iter_rows(), strict=True)
        if all(cell is None or _numbers(cell) for cell in row[1:])
    ]


def _numbers(cell: str) -> list[float]:
    """An amount's size under either decimal mark."""
    if not re.fullmatch(r"[-−(]?[$€£¥]? ?-?\d[\d.,' \u00a0]{0,30}[%€)]?", cell):
        return []
    digits = (re.sub(rf"[^\d{mark}]", "", cell).replace(",", ".") for mark in ".,")
    return [float(each) for each in digits if each.count(".") < 2]


def _sums_up(cell: str, column: pl.Series) -> bool:
    """Whether a cell is the sum or the mean of several numbers that differ from it."""
    signs = 1 - 2 * column.str.contains(r"^\D*[-−(]").cast(pl.Int8)
    for mark in ".,":
        digits = column.str.replace_all(rf"[^\d{mark}]", "").str.replace(",", ".", literal=True)
        numbers = (digits.cast(pl.Float64, strict=False) * signs).drop_nulls().to_numpy()
        if np.count_nonzero(numbers) < 2:
            continue
        results = [numbers.sum(), *([numbers.mean()] if np.ptp(numbers) > 1 else [])]
        pairs = ((abs(a), b) for a in results for b in _numbers(cell))
        if any(math.isclose(a, b, abs_tol=0.0051) for a, b in pairs):
            return True
    return False


def _first(row: Row) -> str:
    return next(filter(None, row), "")
