"""Rows that were written together, and never change: two Arrow files, mapped into memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from faster_polars.core.arrays import Ints
from faster_polars.io.store.index import KeyIndex

SUFFIXES = (".rows.arrow", ".index.arrow")
_SHRUNK_FROM = 1000


@dataclass(frozen=True, eq=False)
class Segment:
    """`rows` is a Polars frame until it is written. `dead` has the earlier rows that it removes."""

    rows: Any
    index: KeyIndex
    dead: Ints
    name: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, names: Sequence[str], rows: Ints) -> list[pl.Series]:
        """Some of the rows, in types that may be narrower than their table's."""
        index = pl.Series(rows.astype(np.uint32))
        if self.name is None:
            return [self.rows.get_column(name).gather(index) for name in names]
        places, columns = index.to_arrow(), []
        for name in names:
            column = self.rows.column(name)
            if pa.types.is_dictionary(column.type):
                column = column.dictionary.take(column.indices.take(places))
            else:
                column = column.take(places)
            columns.append(pl.Series(name, column))
        return columns

    def numbers(self, name: str) -> Any:
        """A column of numbers without gaps, uncopied."""
        return self.rows[name].to_numpy() if self.name is None else _numbers(self.rows.column(name))

    def write(self, path: Path) -> None:
        arrays = {"starts": self.index.starts, "entries": self.index.entries, "dead": self.dead}
        lists = {name: pl.Series(each).implode().to_arrow() for name, each in arrays.items()}
        columns = {column.name: _shrunk(column) for column in self.rows.rechunk()}
        for suffix, own in zip(SUFFIXES, (columns, lists), strict=True):
            batch = pa.RecordBatch.from_arrays(list(own.values()), list(own))
            with open(f"{path}{suffix}", "wb") as file, pa.ipc.new_file(file, batch.schema) as out:
                out.write_batch(batch)

    @classmethod
    def read(cls, path: Path) -> "Segment":
        rows, lists = (pa.ipc.open_file(mapped(f"{path}{s}")).get_batch(0) for s in SUFFIXES)
        starts, entries, dead = (_numbers(each.values) for each in lists.columns)
        return cls(rows, KeyIndex(starts, entries), dead, path.name)


def mapped(path: Path | str) -> Any:
    """A file's bytes, which stay readable after it is deleted."""
    with pa.memory_map(str(path)) as file:
        return file.read_buffer()


def _numbers(array: Any) -> Any:
    dtype = np.dtype(str(array.type))
    return (
        np.frombuffer(array.buffers()[1], dtype, len(array)) if len(array) else np.empty(0, dtype)
    )


def _shrunk(column: pl.Series) -> Any:
    """Nothing is compressed, so that one row can be read alone. Narrow types save the space."""
    if column.dtype in (pl.Int128, pl.UInt128):
        column = column.cast(pl.String)
    is_large = len(column) >= _SHRUNK_FROM
    if column.dtype.is_integer() and is_large:
        column = column.shrink_dtype()
    array = column.to_arrow(compat_level=pl.CompatLevel.oldest())
    if column.dtype != pl.String or not is_large or array.nbytes >= 2**31:
        return array
    array = array.cast(pa.string())
    coded = array.dictionary_encode()
    narrow = pa.from_numpy_dtype(np.min_scalar_type(-len(coded.dictionary) - 1))
    coded = pa.DictionaryArray.from_arrays(coded.indices.cast(narrow), coded.dictionary)
    return coded if coded.nbytes < array.nbytes else array
