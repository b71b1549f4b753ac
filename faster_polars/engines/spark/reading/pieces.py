"""The pieces in which tasks read a table: whole files, or blocks of large ones."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from urllib.parse import unquote

import polars as pl
from pyspark.sql import DataFrame

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.engines.spark.cluster import in_task
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable
from faster_polars.io.formats.inference import TextFormat

#: The column of each row's number in its table, from 0.
ROW = "row"
#: A file's position in its table, and what orders its blocks.
Key = tuple[int, int]


class SparkTable(NamedTuple):
    """One blank row with a table's columns; and its rows, by position and perhaps with `ROW`."""

    table: Table
    frame: DataFrame
    text_format: TextFormat | None = None


class UnsplittableError(Exception):
    """A block cannot be read apart from the rest of its file. The message ends "since it …"."""


@dataclass(frozen=True)
class Piece:
    """What a task has read. If it has a `fault`, its file must be read whole."""

    rows: pl.DataFrame
    height: int = 0
    text_format: TextFormat | None = None
    header: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fault: str | None = None

    @classmethod
    def of(cls, read: Callable[..., RawTable], *arguments: Any) -> "Piece":
        try:
            with in_task(), held_warnings() as held:
                raw = read(*arguments)
                source = raw.table.source
                rows = source if raw.text_format else raw.table.frame()
        except UnsplittableError as error:
            return cls(pl.DataFrame(), fault=str(error))
        assert isinstance(rows, pl.DataFrame)
        return cls(rows, rows.height, raw.text_format, raw.header, tuple(held))

    def outline(self) -> "Piece":
        """All but the rows, which is what the driver gets."""
        return replace(self, rows=self.rows.clear())


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Keep back our warnings. The list has their messages once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as held:
        warnings.simplefilter("always", FasterPolarsWarning)
        yield messages
    messages += [str(each.message) for each in held if each.category is FasterPolarsWarning]


@contextmanager
def lines_shifted(lines: int) -> Iterator[None]:
    """Give an error in a block the number that its line has in the file."""
    try:
        yield
    except GraphError as error:
        shifted = re.sub(r"(?<=, line )\d+(?=:)", lambda n: str(int(n[0]) + lines), str(error))
        raise GraphError(shifted) from None


def url_in(metadata: str) -> str:
    """The `url` of the file that Spark's `_metadata.file_path` names."""
    return unquote(metadata).replace(":///", ":/", 1)
