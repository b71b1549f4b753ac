"""APOC's Parquet and CSV exports: one table, whose rows are nodes or relationships."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.parts import END_ID, ID, LABEL, START_ID, TYPE, EdgeTable, NodeTable
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.files import read_file
from faster_polars.io.formats.grid import name_columns
from faster_polars.io.neo4j.fields import HeaderField, json_lists, parse_field, read_values
from faster_polars.io.split import split_edges, split_nodes

_NODE_COLUMNS = {"_id": ID, "_labels": LABEL, "__id": ID, "__labels": LABEL}
_EDGE_COLUMNS = {"_start": START_ID, "_end": END_ID, "_type": TYPE}
_EDGE_COLUMNS |= {"__source_id": START_ID, "__target_id": END_ID, "__type": TYPE}


def read(path: Path, options: ReadOptions) -> Iterator[NodeTable | EdgeTable]:
    raw = read_file(path, options)
    table = raw.table
    # With `useTypes`, every header of the CSV ends in a type.
    header = raw.header or tuple(table.schema)
    fields = [parse_field(name) if "_id:id" in header else HeaderField(name) for name in header]
    columns = [_decoded(table.column(name, keep=False)) for name in table.schema]
    mark = "__" if "__id" in header else "_"
    known = _NODE_COLUMNS | _EDGE_COLUMNS
    roles = {name: role for name, role in known.items() if name == mark + name.lstrip("_")}
    names = [roles.get(field.name, field.name) for field in fields]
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
        own, chosen = (_EDGE_COLUMNS if edges else _NODE_COLUMNS).values(), is_edge == edges
        kept = []
        for position, (field, name, column) in enumerate(zip(fields, names, columns, strict=True)):
            values = column.filter(chosen)
            # A column that is blank throughout is assigned by its position.
            is_unused = column.null_count() == len(column) and (position >= first_of_edges) == edges
            is_filled = values.null_count() < len(values)
            if name in own or (name not in roles.values() and (is_filled or is_unused)):
                if field.kind and name not in own:
                    values = json_lists(values.alias(name))
                    if values.dtype == pl.String:
                        values = read_values(values, field.kind, table.origin, options)
                kept.append((name, values))
        unique = name_columns([name for name, _ in kept])
        frame = pl.DataFrame({new: values for new, (_, values) in zip(unique, kept, strict=True)})
        return raw.with_table(Table(frame, table.origin))

    parts: list[NodeTable | EdgeTable] = [*split_nodes(rows_of(edges=False), ID, LABEL)]
    if has_edges:
        parts += split_edges(rows_of(edges=True), START_ID, END_ID, TYPE)
    for part in parts:
        yield _with_lists(part) if raw.text_format else part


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
