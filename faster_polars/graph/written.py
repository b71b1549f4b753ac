"""A table as its user wrote it, kept beside the cleaned one so that its rows can be given back."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Ints
from faster_polars.core.spilled import spilled_column


class Declared(NamedTuple):
    """A column's type in the words of its database, which is `postgresql` or `sqlite`."""

    database: str
    type: str


@dataclass(frozen=True)
class Stored:
    """A table that was read from a database or a bucket.

    Attributes:
        identity: The same text for one table, by whatever address.
        is_scoped: Whether a scope left rows out.
        is_empty: Whether no rows were read, since the run needs none.
        lacks_columns: Whether columns were left out.
    """

    identity: str
    is_scoped: bool = False
    is_empty: bool = False
    lacks_columns: bool = False

    @property
    def lacks_rows(self) -> bool:
        return self.is_scoped or self.is_empty


@dataclass(frozen=True, eq=False)
class Written:
    """The cells before they were trimmed, typed or renamed.

    Attributes:
        parts: The cells, one frame for each file of the table.
        header: The columns' headings, if they differ from their names by being blank or repeated.
        text_of: What the cells are the text of, if they were read without types.
        rows: Which rows a table has, if it has only some.
        ids: The node id of each row, if the table has since lost rows that repeat another.
        columns: The column that each of a table's columns came from, if it has only some.
        set_aside: How many rows of each kind were no records, by its name in the plural.
        declared: The types that the cells' columns have in their database.
    """

    parts: tuple[pl.DataFrame | pl.LazyFrame, ...]
    header: tuple[str, ...] = ()
    text_of: Literal["csv", "sheet"] | None = None
    rows: Ints | None = None
    ids: pl.Series | None = None
    columns: Mapping[str, str] | None = None
    set_aside: Counter[str] = field(default_factory=Counter)
    declared: Mapping[str, Declared] = field(default_factory=dict)

    def select(self, names: Mapping[str, str], rows: Ints | None) -> "Written":
        """As `Table.select`."""
        if self.rows is not None:
            rows = self.rows if rows is None else self.rows[rows]
        columns = {new: own for new, old in names.items() if (own := self.column_of(old))}
        return replace(self, rows=rows, columns=columns)

    def column_of(self, name: str) -> str | None:
        return name if self.columns is None else self.columns.get(name)

    def by_ids(self, ids: pl.Series) -> "Written":
        return self if self.ids is not None else replace(self, ids=ids)


def untrimmed(trimmed: pl.Series, given: pl.Series) -> pl.Series:
    """The given cells, with empty ones missing. If none is padded, the trimmed ones are shared."""
    memory.release()
    if trimmed.str.len_bytes().sum() == given.str.len_bytes().sum():
        return trimmed
    return spilled_column(given.replace("", None).alias(trimmed.name))
