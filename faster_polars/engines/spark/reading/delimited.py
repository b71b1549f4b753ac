"""CSV in blocks of lines. The local reader gets each block behind the first rows of its file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.engines.spark.reading.pieces import (
    UnsplittableError,
    held_warnings,
    lines_shifted,
)
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.delimited import NO_SEPARATOR, read_delimited
from faster_polars.io.formats.footers import may_be_total

_LAST_ROWS = 50
_QUOTED = rb'(?:[^"]++|"")*+'
_NEED_ALL_ROWS = ("repeated headers", "rows of totals")


class Quotes(NamedTuple):
    """How a block's lines lie among quoted cells, for both ways in which it may begin.

    If it begins with a row: whether it `ends_inside` a cell. If it begins inside one: where its
    `first_row` starts, if anywhere, and whether it `then_ends_inside` one.
    """

    ends_inside: bool
    first_row: int | None
    then_ends_inside: bool


@dataclass(frozen=True)
class Grammar:
    """Rows, as the local reader's scanner finds them."""

    separator: str

    @cached_property
    def _patterns(self) -> list[re.Pattern[bytes]]:
        mark = re.escape(self.separator).encode()
        pad = b" *+" if self.separator == "\t" else rb"[ \t]*+"
        closed = rb'%s"%s\r?(?=[%s\n])' % (_QUOTED, pad, mark)
        cell = rb'(?>%s"%s|(?!%s"%s\Z)[^%s\n]*+)' % (pad, closed, pad, _QUOTED, mark)
        rest = rb"(?:%s%s)*+\n" % (mark, cell)
        return [*map(re.compile, (cell + rest, rb"(?:%s%s)*+" % (cell, rest), closed + rest))]

    def rows(self, data: bytes) -> list[bytes]:
        """The rows that end within the data."""
        found, start = [], 0
        while row := self._patterns[0].match(data, start):
            found.append(row[0])
            start = row.end()
        return found

    def quotes(self, data: bytes) -> Quotes:
        if b'"' not in data:
            return Quotes(False, None, False)
        _, rows, rest_of_row = self._patterns
        rest = rest_of_row.match(data)
        later = rest is not None and not rows.fullmatch(data, rest.end())
        return Quotes(not rows.fullmatch(data), rest.end() if rest else None, later)


def row_starts(blocks: Iterable[Quotes]) -> list[int]:
    """Where the first row of each of a file's blocks starts. What comes before ends another."""
    starts, is_inside = [], False
    for each in blocks:
        if not is_inside:
            starts.append(0)
            is_inside = each.ends_inside
        elif each.first_row is None:
            raise UnsplittableError("has a quote that is not closed within a block")
        else:
            starts.append(each.first_row)
            is_inside = each.then_ends_inside
    return starts


@dataclass(frozen=True)
class Head:
    """A file's first rows, which show its header and separator, and hold `height` records.

    The `guard` is a record that goes after a block, lest its last rows be taken for a footer.
    """

    path: Path
    options: ReadOptions
    grammar: Grammar
    rows: bytes
    guard: bytes
    height: int = 0

    @classmethod
    def of(cls, data: bytes, path: Path, options: ReadOptions) -> "Head":
        """`data` are the first lines, which may end inside a cell."""
        with held_warnings():
            for separator in ",\t;|":
                grammar = Grammar(separator)
                if len(rows := grammar.rows(data)) < 3:
                    continue
                guard = max(rows[1:][-min(_LAST_ROWS, len(rows) // 2) :], key=len)
                raw = _tried(b"".join(rows) + guard, path, options)
                if raw and raw.text_format and raw.text_format.separator == separator:
                    break
            else:
                raise UnsplittableError("does not start with rows of a plain table")
        _check(raw, is_last=False)
        if len(raw.table.schema) == 1 and separator == ",":
            grammar = Grammar(NO_SEPARATOR)
        return cls(path, options, grammar, b"".join(rows), guard, raw.table.height - 1)

    def read(self, data: bytes, lines_before: int, is_last: bool) -> RawTable:
        """The records among some whole rows."""
        rows, skipped = (self.rows, self.height) if lines_before else (b"", 0)
        with lines_shifted(lines_before - rows.count(b"\n")):
            raw = read_delimited(rows + data + self.guard * (not is_last), self.path, self.options)
        _check(raw, is_last)
        cells = raw.table.source
        assert isinstance(cells, pl.DataFrame)
        if is_last and cells.height and may_be_total(cells.row(-1)):
            raise UnsplittableError("may end with a row of totals")
        own = cells[skipped : cells.height - (not is_last)]
        return replace(raw, table=Table(own, raw.table.origin))


def _tried(data: bytes, path: Path, options: ReadOptions) -> RawTable | None:
    try:
        return read_delimited(data, path, options)
    except GraphError:
        return None


def _check(raw: RawTable, is_last: bool) -> None:
    for kind in (*_NEED_ALL_ROWS, *(() if is_last else ("notes",))):
        if raw.table.written.set_aside[kind]:
            raise UnsplittableError(f"has {kind}")
