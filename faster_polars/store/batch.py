"""Reading a batch, and telling which of a store's tables each of its own belongs to."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable
from faster_polars.graph.table import Table
from faster_polars.io.alignment.lists import read_as_mapped
from faster_polars.io.folder import DEFAULT_LABEL, edge_columns, find_role, read_edges
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.files import split_name
from faster_polars.io.read import read_graph
from faster_polars.io.store.snapshot import Snapshot
from faster_polars.io.store.table import Layout


class Part(NamedTuple):
    """Rows for one table. `id_columns` are their own names for its ids, if they have any."""

    layout: Layout
    table: Table
    id_columns: tuple[str, ...]


def read_first(source: Any, reading: Mapping[str, Any]) -> tuple[list[Part], dict[str, Any]]:
    """The parts, read as `run` reads them, and the facts by which later batches are read."""
    graph = _read(source, reading)
    facts: dict[str, Any] = {"reading": {k: v for k, v in reading.items() if v is not None}}
    if lists := graph.alignment:
        columns = {
            name: sorted({c for feeds in lists.properties.values() for c in feeds.get(name, ())})
            for name in lists.inputs
        }
        facts["lists"] = {"mapping": lists.mapping, "columns": columns}
    return _parts(graph), facts


def read_later(source: Any, reading: Mapping[str, Any], snapshot: Snapshot) -> list[Part]:
    """Several sources are so many batches, one after another."""
    kept = ("id_column", "date_format", "decimal")
    options = {name: value for name, value in snapshot.about["reading"].items() if name in kept}
    options |= {name: value for name, value in reading.items() if value is not None}
    is_several = isinstance(source, list | tuple) and not all(isinstance(r, dict) for r in source)
    sources = source if is_several else [source]
    return [part for each in sources for part in _parts_of(each, dict(options), snapshot)]


def _parts_of(source: Any, options: dict[str, Any], snapshot: Snapshot) -> Iterator[Part]:
    id_column = options.pop("id_column", None)
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    folder = path if path and os.path.isdir(path) else None
    if folder and find_role(folder, "nodes"):
        options["id_column"] = id_column
    elif folder and find_role(folder, "edges"):
        yield from map(_part, read_edges(folder, ReadOptions(**options)))
        return
    graph, stem = _read(source, options), split_name(path)[0] if path else None
    first = next(iter(graph.node_tables), None)
    is_table = len(graph.node_tables) == 1 and not graph.edge_tables and not folder
    if first and is_table and first.labels == (DEFAULT_LABEL,) and not first.name:
        if lists := snapshot.about.get("lists"):
            name = _list_for(first, stem, lists["columns"])
            again = first.table.frame() if stem == "-" else source
            graph = read_as_mapped(again, name, lists["mapping"], ReadOptions(**options))
            (layout,) = (each.layout for each in snapshot.tables if each.layout.name == name)
            yield _part(graph.node_tables[0])._replace(layout=layout)
        else:
            yield from _placed(first, id_column, stem, snapshot)
    else:
        yield from _parts(graph)


def _read(source: Any, options: Mapping[str, Any]) -> Graph:
    with warnings.catch_warnings():
        # An edge's nodes may be in the store, or come later. Ids are checked against the store's.
        warnings.filterwarnings("ignore", ".*(edges name a missing node|ids are row numbers)")
        return read_graph(source, **options)


def _parts(graph: Graph) -> list[Part]:
    return [*map(_part, graph.node_tables), *map(_part, graph.edge_tables)]


def _part(part: NodeTable | EdgeTable) -> Part:
    if isinstance(part, EdgeTable):
        ids, spaces = (part.src_column, part.dst_column), (part.src_space, part.dst_space)
        return Part(Layout((part.type,), ids, spaces, "", dict(part.declared)), part.table, ids)
    own = (part.id_column,) if part.id_column else ()
    layout = Layout(part.labels, own or ("id",), (part.space,), part.name, dict(part.declared))
    return Part(layout, part.table, own)


def _list_for(part: NodeTable, stem: str | None, columns: Mapping[str, list[str]]) -> str:
    if stem in columns:
        return str(stem)
    like = [name for name, own in columns.items() if set(own) <= set(part.table.schema)]
    if len(like) != 1:
        raise GraphError(
            f"{part.table.origin}: the store links the lists {', '.join(columns)}, and this "
            "table's columns do not say which it is for. Name the file after its list."
        )
    return like[0]


def _placed(
    part: NodeTable, id_column: str | None, stem: str | None, snapshot: Snapshot
) -> Iterator[Part]:
    """A plain table goes to the store's table that has its name, or else its columns."""
    table, names = part.table, set(part.table.schema)
    src, dst, kind = edge_columns(names, None)
    nodes = [snapshot.tables[at] for at in snapshot.node_tables]
    if {src, dst} <= names and not any({src, dst} <= set(each.columns) for each in nodes):
        yield from _as_edges(table, (src, dst), kind, stem, snapshot)
        return
    shared = [len(names & set(each.columns)) - len(names ^ set(each.columns)) for each in nodes]
    like = [each for each in nodes if each.layout.title == stem]
    like = like or [each for each, own in zip(nodes, shared, strict=True) if own == max(shared)]
    if len(like) != 1:
        raise GraphError(
            f"{table.origin}: these rows could be {' or '.join(t.layout.title for t in like)} "
            "nodes. Name the file after their label, or give a graph folder."
        )
    layout = like[0].layout
    name = next((n for n in (id_column, *layout.id_columns, part.id_column) if n in names), None)
    if name is not None and name != part.id_column:
        table = replace(part, id_column=name).checked().table
    yield Part(layout, table, (name,) if name else ())


def _as_edges(
    table: Table, ends: tuple[str, str], kind: str, stem: str | None, snapshot: Snapshot
) -> Iterator[Part]:
    stored = [snapshot.tables[at] for at in snapshot.edge_tables]
    layouts = {each.layout.title: each.layout for each in stored}
    if kind in table.schema:
        types = table.column(kind).cast(pl.String)
        if types.null_count():
            raise GraphError(f"{table.origin}: some edges have no `{kind}`. Give each its type.")
        for name in types.unique().sort():
            own = table.without(kind, rows=np.flatnonzero(types == name))
            yield Part(layouts.get(name) or Layout((name,), ends, ("", "")), own, ends)
        return
    properties = set(table.schema) - set(ends)
    like = [t.layout for t in stored if set(t.columns) - set(t.layout.id_columns) == properties]
    if stem not in layouts and len(like) != 1:
        raise GraphError(
            f"{table.origin}: these are edges, and their type is unclear. Add a column `type`."
        )
    yield Part(layouts[stem] if stem in layouts else like[0], table, ends)
