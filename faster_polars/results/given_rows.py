"""The rows that the records were read from, as their user wrote them and in their order."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Ints, stable_order
from faster_polars.core.spilled import joined, row_parts, rows_of, spilled, spilled_frame
from faster_polars.graph.dtypes import as_plain_type
from faster_polars.graph.ids import IdIndex
from faster_polars.graph.records import Records, free_names
from faster_polars.graph.table import nulls, reading, stack, unused_name
from faster_polars.graph.text import as_text
from faster_polars.graph.written import Declared, Written
from faster_polars.io.export import Cells
from faster_polars.rules.terms import OWN_COLUMNS

ADDED = ("entity_id", "entity_size", "confidence")


class GivenRows:
    """The rows of the resolved tables, file after file. `records` has each row's record, or -1."""

    def __init__(self, records: Records) -> None:
        graph = records.graph
        shared: dict[int, list[int]] = {}
        for part in graph.tables_as_given:
            if (position := graph.node_tables.index(part)) in records.tables:
                # The labels of one mixed file share its cells.
                shared.setdefault(id(part.table.written.parts), []).append(position)
        self._files = [_File(records, tables) for tables in shared.values()]
        own = [file.records for file in self._files] or [np.empty(0, np.int32)]
        self.records = joined([each] for each in own)[0]

    def cells(self) -> Cells:
        """Every column that any file has. Rows of several tables start with the table's name."""
        frames = [file.cells for file in self._files]
        frame = _stacked(frames) if frames else pl.DataFrame()
        text_of: dict[str, str] = {}
        headings: dict[str, str] = {}
        for file in self._files:
            names, written = file.cells.columns, file.written
            if any(written.header) and len(written.header) == len(names):
                headings |= zip(names, written.header, strict=True)
            if written.text_of:
                text_of = dict.fromkeys(names, written.text_of) | text_of
        for file in self._files:
            if not file.written.text_of:  # Text that came with its type stays text.
                types = file.cells.schema
                text_of = {n: kind for n, kind in text_of.items() if types.get(n) != pl.String}
        if len(self._files) > 1:
            source = pl.concat([file.names for file in self._files])
            frame = source.to_frame(unused_name("source", frame.columns)).hstack(frame)
        return Cells(frame, text_of, headings)

    def declared(self, cells: pl.DataFrame, are_merged: bool) -> dict[str, Declared]:
        """The types that the columns had in their database, where they still hold the values."""
        if len(self._files) != 1 or not (file := self._files[0]).written.declared:
            return {}
        part = file.parts[0]
        written, ids = part.table.written, part.id_column
        if are_merged:
            names = free_names(part.properties, OWN_COLUMNS)
            origins = {new: written.column_of(old) for old, new in names.items()}
        else:
            origins = {new: old for old, new in free_names(file.cells.columns, ADDED).items()}
        origins["entity_id"] = ids and written.column_of(ids)
        return {
            name: written.declared[old]
            for name, old in origins.items()
            if old and old in written.declared and name in cells
            if not (are_merged or name == "entity_id") or _is_among(cells[name], file.cells[old])
        }

    def spelling(self, name: str) -> tuple[pl.Series, str] | None:
        """Each row's text of a property that was read as a number or a date; and its `text_of`."""
        texts, kinds = [], set()
        for file in self._files:
            text = None
            for part in file.parts:
                column = part.table.written.column_of(name) if name in part.properties else None
                if file.written.text_of and column and column in file.cells:
                    text = file.cells.get_column(column)
                    if part.properties[name] not in (pl.String, pl.Null):
                        kinds.add(file.written.text_of)
            texts.append(nulls(len(file.records), pl.String()) if text is None else as_text(text))
        return (pl.concat(texts, rechunk=False), min(kinds)) if kinds else None


class _File:
    """The node tables that were read from one set of cells."""

    def __init__(self, records: Records, tables: Sequence[int]) -> None:
        graph = records.graph
        self.parts = [graph.node_tables[position] for position in tables]
        self.written = self.parts[0].table.written
        rows, found = [], []
        for position, part in zip(tables, self.parts, strict=True):
            written = part.table.written
            own: Ints = np.arange(len(part.ids), dtype=np.int32)
            own = own if written.ids is None else IdIndex(part.ids).find(written.ids)
            nodes = own.clip(0) + int(graph.node_offsets[position])
            known = records.of_node.take(nodes, mode="clip") if len(part.ids) else own
            found.append(np.where(own < 0, -1, known).astype(np.int32))
            rows.append(np.arange(len(own)) if written.rows is None else written.rows)
        self._rows: Ints | None = None
        self._parts = np.repeat(np.arange(len(found), dtype=np.int32), [*map(len, found)])
        self.records = np.concatenate(found)
        if len(tables) > 1 or self.written.rows is not None:
            order = stable_order(every := np.concatenate(rows))
            self._rows, self.records = every[order], self.records[order]
            self._parts = self._parts[order]
        self.records, self._parts = spilled(self.records), spilled(self._parts)

    @property
    def names(self) -> pl.Series:
        return pl.Series([part.prefix for part in self.parts], dtype=pl.String).gather(self._parts)

    @cached_property
    def cells(self) -> pl.DataFrame:
        frame = _collected(self.written, self.parts[0].table.origin)
        return frame if self._rows is None else rows_of(frame, self._rows)


def _is_among(values: pl.Series, others: pl.Series) -> bool:
    if values.dtype != others.dtype:
        return False
    return values.drop_nulls().to_frame("v").join(others.to_frame("v"), "v", "anti").is_empty()


def _collected(written: Written, origin: str) -> pl.DataFrame:
    with reading(origin):
        return _stacked([p if isinstance(p, pl.DataFrame) else _read(p) for p in written.parts])


def _read(scan: pl.LazyFrame) -> pl.DataFrame:
    if memory.current() is None:
        return scan.collect()
    spans = row_parts(scan.select(pl.len()).collect().item(), scan.head(1000).collect())
    return spilled_frame(scan.slice(s.start, s.stop - s.start).collect() for s in spans)


def _stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """As `stack`, for columns of any type. Where the types disagree, the values become text."""
    types: dict[str, list[pl.DataType]] = {}
    for frame in frames:
        for name, dtype in frame.schema.items():
            types.setdefault(name, []).append(dtype)

    def fitted(column: pl.Series) -> pl.Series:
        found = {dtype for dtype in types[column.name] if dtype != pl.Null}
        is_number = all(dtype.is_integer() or dtype.is_float() for dtype in found)
        if len(found) < 2 or is_number:
            return column
        return as_text(as_plain_type(column))

    return stack([pl.DataFrame({c.name: fitted(c) for c in frame}) for frame in frames])
