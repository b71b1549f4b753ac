"""A table as its file holds it, before text is given types."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from faster_polars.graph.table import Table
from faster_polars.io.formats.inference import Spelling, infer_types


@dataclass(frozen=True)
class Stored:
    """Types are inferred late, so that each label of a mixed table gets its own.

    `spelling` is None where the format has types. `header` is as written, repeats and all.
    """

    table: Table
    files: tuple[Path, ...] = ()
    spelling: Spelling | None = None
    header: tuple[str, ...] = ()

    def holding(self, table: Table) -> "Stored":
        """A part of this table, spelled the same way."""
        return replace(self, table=table, header=())

    def typed(self, ids: Collection[str] = (), text: Collection[str] = ()) -> Table:
        """The table with types. Columns of `ids` become integers or text; those of `text` stay."""
        if self.spelling is None or not isinstance(self.table.source, pl.DataFrame):
            return self.table
        origin = self.table.origin
        return Table(infer_types(self.table.source, self.spelling, origin, ids, text), origin)
