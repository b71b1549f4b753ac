"""Finding the header among a table's first rows, or finding that it has none."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from faster_polars.core.errors import GraphError, warn

Rows = Sequence[Sequence[str | None]]

#: How many rows `find_header` needs.
SAMPLE_ROWS = 100
_MOST_TITLE_ROWS, _ROWS_BELOW = 30, 30
_MOST_COLUMNS, _MOST_CHARACTERS = 40, 120
# What a value can be and a heading seldom is. The first that fits counts.
_SHAPES = re.compile(
    r"(?P<year>(19|20)\d\d)"
    r"|(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([ T]\d.*)?|\d\d?[ -]\w{3,9}[ -]\d{2,4})"
    r"|(?P<number>[-+(]?[$€£¥]? ?\d[\d,.]*([eE][-+]?\d+)? ?[%€)]?)"
    r"|(?P<digits>[+(]*\d[\d\s()./-]{5,}\d)"
    r"|(?P<email>[^@\s]+@[^@\s]+\.\w+)"
    r"|(?P<code>[A-Za-z]{0,5}[-_]?\d{3,}[\w-]*|[0-9a-f]{8}-[0-9a-f-]{27})"
    r"|(?P<placeholder>(?i:n/?a|null|none|unknown|tbd|[-–?.]+))"
)
_HEADING_WORDS = frozenset(
    re.findall(
        r"\w+",
        """id key no nr number code name names firstname lastname surname fullname username title
        email mail phone telephone tel address street city town state country zip postcode company
        organisation organization customer contact date dob born birthday age year amount price
        total value type label description notes status url website product sku category author
        source target src dst vorname nachname firma ort plz adresse kunde datum nom prénom ville
        nombre apellido correo ciudad nome cognome naam""",
    )
)


class Header(NamedTuple):
    """`row` is the header's position or, if there is no header, that of the first record."""

    row: int
    exists: bool = True


class _Votes(NamedTuple):
    """How many of a row's cells look like headings, and how many like the values under them."""

    headings: int
    values: int

    @property
    def is_record(self) -> bool:
        return self.values > 2 * self.headings


def find_header(sample: Rows, origin: str, given: int | None = None) -> Header:
    """The header among a file's first rows, or the `given` row from 1. A guess gets a warning."""
    rows = [[(cell or "")[:_MOST_CHARACTERS].strip() for cell in row] for row in sample]
    first = next((i for i, row in enumerate(rows) if any(row)), 0)
    if given is not None:
        if given > len(rows) or (given and not any(rows[given - 1])):
            raise GraphError(f"{origin}: row {given} is blank, so --header-row cannot name it.")
        return Header(given - 1) if given else Header(first, exists=False)
    at = _below_title(rows, first)
    if at > first:
        warn(
            f"{origin}: the text above row {at + 1} was skipped as a title "
            f"(`{shown(rows[first])}`). If the header is another row, name it with --header-row."
        )
    votes = _votes(rows, at)
    if votes.is_record:
        warn(
            f"{origin}: there is no header, since row {at + 1} (`{shown(rows[at])}`) looks like "
            f"the rows below. Columns are named column_1 and so on. If that row is the header, "
            f"give --header-row {at + 1}."
        )
    elif not votes.headings and _may_be_record(rows, at):
        warn(
            f"{origin}: row {at + 1} (`{shown(rows[at])}`) was taken as the header. "
            "If it is a record, give --header-row 0."
        )
    return Header(at, exists=not votes.is_record)


def has_headings(sample: Rows, at: int) -> bool:
    """Whether several cells of a row are headings, and none is a value."""
    votes = _votes([[(cell or "").strip() for cell in row] for row in sample], at)
    return votes.headings >= 2 and not votes.values


def shown(row: Sequence[str | None]) -> str:
    return ", ".join(cell for cell in row if cell)[:60]


def shape_of(cell: str) -> str:
    """The kind of value, such as `number` or `email`; else `text`."""
    match = _SHAPES.fullmatch(cell[:_MOST_CHARACTERS])
    return str(match.lastgroup) if match else "text"


def _below_title(rows: list[list[str]], first: int) -> int:
    """The last row that makes a title of all above it."""
    filled = [sum(map(bool, row)) for row in rows]
    header, best = first, _votes(rows, first)
    widest_record = filled[first] * best.is_record
    for i in range(first + 1, min(len(rows), first + _MOST_TITLE_ROWS)):
        # Records are no title, and nor are many rows as full as this one.
        if filled[i] <= widest_record or sum(n >= filled[i] for n in filled[header:i]) > 3:
            continue
        if _spelling(rows[i]) == _spelling(rows[header]):
            continue
        votes, gap = _votes(rows, i), 0 in filled[header:i]
        below = sorted(count for count in filled[i + 1 :] if count) or [filled[i]]
        is_narrow = filled[header] * 2 <= filled[i] and best.headings < 2
        # pandas leaves its index without a heading.
        is_index = not rows[header][0] and filled[header] == filled[i] - 1 and not gap
        if votes.is_record:
            is_title = len(rows[header]) < len(rows[i]) or (gap and filled[header] == 1)
            is_title &= is_narrow and not is_index and not widest_record
            widest_record = filled[i]
        elif not votes.values and votes.headings >= max(2, best.headings + (not gap)):
            is_title = filled[i] >= below[len(below) // 2] or filled[i] > filled[header]
        else:
            is_title = filled[i] > filled[header] and (gap or is_narrow) and not is_index
            is_title &= not re.fullmatch(r"[\d\s.,:/+-]+", rows[i][0])
            is_title &= best.headings < 2 or votes.headings >= best.headings
        if is_title:
            header, best = i, votes
    return header


def _spelling(row: list[str]) -> list[str]:
    return sorted(cell.lower().strip('\ufeff"') for cell in row if cell)


def _votes(rows: list[list[str]], at: int) -> _Votes:
    row = rows[at][:_MOST_COLUMNS] if rows else []
    shapes = [shape_of(cell) for cell in row]
    in_series = _in_series(row, shapes)
    headings = values = 0
    for position, (cell, shape) in enumerate(zip(row, shapes, strict=True)):
        column = _column(rows, at, position)
        if not cell or shape == "placeholder":
            continue
        counts = Counter(shape_of(each) for each in column)
        counts["number"] += counts["year"]
        typed = len(column) - counts["text"] - counts["placeholder"]
        if position in in_series:
            continue
        if shape == "text":
            recurs = cell in column
            headings += (_is_heading(cell) and not recurs) + (typed * 2 > len(column))
            values += recurs
        elif counts[shape] * 2 > len(column) - counts["placeholder"] > 0:
            values += 1
    return _Votes(headings, values)


def _column(rows: list[list[str]], at: int, position: int) -> list[str]:
    """The values under a cell, without copies of its row."""
    below = (row for row in rows[at + 1 : at + 1 + _ROWS_BELOW] if row != rows[at])
    return [row[position] for row in below if position < len(row) and row[position]]


def _in_series(row: list[str], shapes: list[str]) -> set[int]:
    """The cells that head a series: 0, 1, 2, or years, or three dates or more in order."""
    found: set[int] = set()
    for shape, least in (("number", min(3, max(2, len(row)))), ("year", 2), ("date", 3)):
        places = [i for i, each in enumerate(shapes) if each == shape]
        if len(places) < least or places[-1] - places[0] >= len(places):
            continue
        if shape == "date":
            numbers = [[int(n) for n in re.findall(r"\d+", row[i])] for i in places]
            is_series = len(places) > 4 or all(a < b for a, b in pairwise(numbers))
        else:
            start = int(row[places[0]]) if row[places[0]].isdecimal() else -1
            is_series = [row[i] for i in places] == [str(start + n) for n in range(len(places))]
            is_series &= len(places) > 2 or shape == "year" or start == 0
        found.update(places if is_series else ())
    return found


def _is_heading(cell: str) -> bool:
    """A usual heading, such as `Customer ID`, `firstName` or neo4j-admin's `:LABEL`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    if len(words) > 3 or cell.endswith(":"):
        return False
    is_name = len(words) > 1 and cell.istitle() and words[-1] in ("company", "street", "city")
    return not is_name and not _HEADING_WORDS.isdisjoint(words[-1:] + words[:1])


def _may_be_record(rows: list[list[str]], at: int) -> bool:
    """Whether a row without usual headings starts with a number, or is worded like those below."""
    row = rows[at][:_MOST_COLUMNS] if rows else []
    if row[:1] and row[0].isdecimal():
        return not _in_series(row, [shape_of(cell) for cell in row])
    if len(rows) > at + 1 and rows[at + 1] == row:
        return True
    for position, cell in enumerate(row):
        column = _column(rows, at, position)
        names = [each for each in column if " " in each and each.istitle()]
        if " " in cell and cell.istitle() and len(names) * 2 > len(column):
            return True
    return False
