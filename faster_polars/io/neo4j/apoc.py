"""APOC's Parquet, Arrow and CSV exports: one table, whose rows are nodes or relationships."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.parts import END_ID, ID, LABEL, START_ID, TYPE, EdgeTable, NodeTable
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.files import read_file
from faster_polars.io.formats.grid import name_columns
from faster_polars.io.neo4j.fields import HeaderField, json_lists, parse_field, read_values
from faster_polars.io.split import split_edges, split_nodes

_ROLES = (ID, LABEL, START_ID, END_ID, TYPE)
# The names of those columns in Parquet, Arrow and CSV.
_SPELLINGS = (
    ("__id", "__labels", "__source_id", "__target_id", "__type"),
    ("<id>", "labels", "<source.id>", "<target.id>", "<type>"),
    ("_id", "_labels", "_start", "_end", "_type"),
)
# Java writes no number in these ways, so a column with such a value was text.
_NO_NUMBER = r"^-?[0-9]*(\.[0-9]+0|,[0-9.,]+)$"


def read(path: Path, options: ReadOptions) -> Iterator[NodeTable | EdgeTable]:
    raw = read_file(path, options)
    table = raw.table
    # With `useTypes`, every header of the CSV ends in a type.
    header = raw.header or tuple(table.schema)
    fields = [parse_field(name) if "_id:id" in header else HeaderField(name) for name in header]
    columns = [_decoded(table.column(name, keep=False)) for name in table.schema]
    names = _with_roles([field.name for field in fields])
    for field, column in zip(fields, columns, strict=True):
        if field.kind not in ("", "id", "label") and column.null_count() == len(column) > 0:
            warn(
                f"{table.origin}: `{field.name}` is blank in every row. With `useTypes`, some "
                "versions of APOC leave out the numbers. Export without it, or as JSON."
            )
    if not {ID, LABEL} <= set(names):
        raise GraphError(
            f"{table.origin}: the header of this APOC export is damaged. Export it again."
        )
    has_edges = {START_ID, END_ID, TYPE} <= set(names)
    is_edge = pl.repeat(False, table.height, eager=True)
    if has_edges:
        is_edge = columns[names.index(START_ID)].is_not_null()
        is_edge |= columns[names.index(TYPE)].is_not_null() & columns[names.index(ID)].is_null()
    elif columns[names.index(ID)].null_count():
        raise GraphError(
            f"{table.origin}: some rows have no node id, and the columns for relationships are "
            "missing. Export the graph again, whole."
        )
    first_of_edges = names.index(START_ID) if has_edges else len(names)

    def rows_of(edges: bool) -> RawTable:
        """The rows of nodes or of edges, without the columns that only the others use."""
        own, chosen = _ROLES[2:] if edges else _ROLES[:2], is_edge == edges
        kept = []
        for position, (field, name, column) in enumerate(zip(fields, names, columns, strict=True)):
            values = column.filter(chosen)
            # A column that is blank throughout is assigned by its position.
            is_unused = column.null_count() == len(column) and (position >= first_of_edges) == edges
            is_filled = values.null_count() < len(values)
            if name in own or (name not in _ROLES and (is_filled or is_unused)):
                if field.kind and name not in own:
                    values = json_lists(values.alias(name))
                    if values.dtype == pl.String:
                        values = read_values(values, field.kind, table.origin, options)
                kept.append((name, values))
        unique = name_columns([name for name, _ in kept])
        frame = pl.DataFrame({new: values for new, (_, values) in zip(unique, kept, strict=True)})
        return _Rows(Table(frame, table.origin), raw.files, raw.text_format)

    parts: list[NodeTable | EdgeTable] = [*split_nodes(rows_of(edges=False), ID, LABEL)]
    if has_edges:
        parts += split_edges(rows_of(edges=True), START_ID, END_ID, TYPE)
    for part in parts:
        yield _with_lists(part) if raw.text_format else part


class _Rows(RawTable):
    """Of columns that look like numbers, only those that Java could have written become numbers."""

    def typed(self, ids: Collection[str] = (), text: Collection[str] = ()) -> Table:
        texts = (name for name, dtype in self.table.schema.items() if dtype == pl.String)
        own = [name for name in texts if self.table.column(name).str.contains(_NO_NUMBER).any()]
        is_own_format = self.text_format and self.text_format.decimal
        return super().typed(ids, text if is_own_format else [*text, *own])


def _with_roles(names: list[str]) -> list[str]:
    """Properties may have APOC's own names. A node's stand after `_id` and before `_start`."""
    spelling = next((each for each in _SPELLINGS if each[0] in names), _SPELLINGS[-1])
    names, first_of_edges = list(names), 0
    if spelling[2] in names:
        starts = [i for i, name in enumerate(names) if name == spelling[2]]
        first_of_edges = next((i for i in starts if names[i + 1 : i + 2] == [spelling[3]]), 0)
    for name, role in zip(spelling, _ROLES, strict=True):
        places = [i for i, each in enumerate(names) if each == name]
        later = [i for i in places if i >= first_of_edges and role in _ROLES[2:]]
        for place in (later or places)[:1]:
            names[place] = role
    return names


def _with_lists(part: NodeTable | EdgeTable) -> NodeTable | EdgeTable:
    """The table with the properties that hold JSON lists as lists."""
    table = part.table
    for name in part.properties:
        if table.schema[name] == pl.String:
            column = json_lists(part.table.column(name))
            table = table if column.dtype == pl.String else table.with_column(column)
    return part if table is part.table else replace(part, table=table)


def _decoded(column: pl.Series) -> pl.Series:
    """APOC's Parquet may hold text as plain bytes."""
    with suppress(pl.exceptions.PolarsError):
        if column.dtype == pl.Binary:
            return column.cast(pl.String)
        if column.dtype == pl.List(pl.Binary):
            return column.cast(pl.List(pl.String))
    return column
