"""What every reader takes and returns."""

import codecs
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.table import Table
from faster_polars.graph.written import Stored
from faster_polars.io.formats.dates import DAY_NUMBERS
from faster_polars.io.formats.inference import TextFormat, infer_types


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves ambiguous.

    `table` names a sheet, a database table, a JSON key or a file in an archive. `header_row` counts
    from 1, and is 0 if there is no header.
    """

    encoding: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    table: str | None = None
    header_row: int | None = None

    def __post_init__(self) -> None:
        row = self.header_row
        if row is not None and (not isinstance(row, int) or row < 0):
            raise GraphError(f"--header-row must be a row from 1, or 0 for none; not `{row}`.")
        if self.decimal not in (None, ".", ","):
            raise GraphError(f"--decimal must be `.` or `,`, not `{self.decimal}`.")
        if self.date_format not in (None, DAY_NUMBERS) and "%" not in str(self.date_format):
            raise GraphError(
                f"--date-format `{self.date_format}` has no % codes. Write it as in `%d/%m/%Y`."
            )
        try:
            if self.encoding is not None:
                "a".encode(codecs.lookup(self.encoding).name)
        except (LookupError, ValueError):
            raise GraphError(
                f"--encoding `{self.encoding}` is unknown. "
                "Common ones are `utf-8`, `utf-16`, `cp1252` and `shift_jis`."
            ) from None


@dataclass(frozen=True)
class RawTable:
    """A table as read. Types are inferred later, so that each label of a mixed table gets its own.

    `text_format` is None if the file format has types. `header` is as written, with any repeats.
    `key` is a database table's primary key, if that is one column.
    """

    table: Table
    files: tuple[Path, ...] = ()
    text_format: TextFormat | None = None
    header: tuple[str, ...] = ()
    stored: tuple[Stored, ...] = ()
    key: str | None = None

    def with_table(self, table: Table) -> "RawTable":
        """Another table from the same files, with the same text format."""
        return replace(self, table=table, header=())

    def typed(self, ids: Collection[str] = (), text: Collection[str] = ()) -> Table:
        """The table with types. Columns of `ids` become integers or text; those of `text` stay."""
        if self.text_format is None or not isinstance(self.table.source, pl.DataFrame):
            return self.table
        origin = self.table.origin
        typed = infer_types(self.table.source, self.text_format, origin, ids, text)
        return Table(typed, origin, self.table.written)
