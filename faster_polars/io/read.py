"""Reading a graph or a table from whatever form it has."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from faster_polars.core.errors import GraphError
from faster_polars.graph.frames import as_table, on_spark_only, with_index_as_ids
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable, own_ids, usual_id
from faster_polars.graph.table import Table
from faster_polars.io.alignment.inputs import read_parts_or_lists, read_several
from faster_polars.io.databases.address import Address, address_of
from faster_polars.io.databases.read import connect, read_tables, table_of
from faster_polars.io.folder import DEFAULT_LABEL, assemble, find_role, read_folder
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.files import kind_of, read_file, split_name, table_names
from faster_polars.io.formats.partitioned import find_files, local_path, read_path
from faster_polars.io.formats.temporary import Copy, is_stream, saved_stream
from faster_polars.io.neo4j.connection import Database, is_database
from faster_polars.io.neo4j.exports import form_of, read_export
from faster_polars.io.neo4j.live import read_database
from faster_polars.io.selection import Part, Selection
from faster_polars.io.store.manifest import is_store


def read_graph(
    source: Any,
    *,
    id_column: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    table: str | None = None,
    header_row: int | None = None,
) -> Graph:
    """Read a graph folder, a `graph.toml`, a graph file, a table or a database; or wrap a frame.

    A list of paths or frames holds one kind of record. Their columns are lined up by content and
    name, and each node gets its list's name as `source`.

    The rows of one table are `Record` nodes, whose id is the column `id_column`, else the column
    `id`, else a primary key or a pandas index, else the row number from 0. `"-"` is standard
    input. A database without a `table` is a graph, with its foreign keys as edges. The other
    options settle what a file leaves open: its code page, its dates (`"%d/%m/%Y"`), its decimal
    mark, which sheet or database table to read, and its header's row (from 1, or 0 for none).

    >>> fp.read_graph("data/paper").labels
    ['Platform', 'User']
    """
    if isinstance(source, Graph):
        if source.spark_frames:
            raise on_spark_only("The graph")
        _refuse_id_column(id_column, "The graph", "it has its ids already")
        return source
    options = ReadOptions(encoding, date_format, decimal, table, header_row)
    if isinstance(source, list | tuple) and not all(isinstance(row, dict) for row in source):
        if len(source) > 1:
            return read_several(source, id_column, options)
        return read_graph(source[0], id_column=id_column, **vars(options))
    if not isinstance(source, str | os.PathLike):
        rows = with_index_as_ids(source, as_table(source, "the table"), id_column)
        return _records(RawTable(rows), id_column)
    return _read_named(source, id_column, options, Selection())


def can_select(source: Any) -> bool:
    """Whether a source is a database, or a mapping, which may name some."""
    if not isinstance(source, str | os.PathLike):
        return False
    is_mapping = Path(source).suffix.lower() == ".toml" or os.path.isfile(
        Path(source, "graph.toml")
    )
    return is_mapping or is_database(source) or address_of(source) is not None


def read_selection(source: Any, options: Mapping[str, Any], selection: Selection) -> Graph:
    """At least this part of a source that `can_select`. The `options` are those of `read_graph`."""
    others = {name: value for name, value in options.items() if name != "id_column"}
    return _read_named(source, options.get("id_column"), ReadOptions(**others), selection)


def _read_named(
    source: str | os.PathLike[str],
    id_column: str | None,
    options: ReadOptions,
    selection: Selection,
) -> Graph:
    if is_database(source):
        return _read_neo4j(str(source), vars(options) | {"id_column": id_column}, selection)
    if address := address_of(source):
        return _read_address(address, id_column, options, selection)
    path = local_path(source)
    if is_store(source):
        from faster_polars.io.store.folder import read_store

        _refuse_id_column(id_column, path, "a store has its ids already")
        return read_store(path)
    if is_stream(path):
        with saved_stream(path) as copy:
            return _read_copy(copy, copy.path, id_column, options, None)
    graph = _read_path(path, id_column, options, selection)
    if os.path.isdir(path):  # Output among its tables would change what the folder means.
        graph.sources += (path.absolute(),)
    return graph


def _read_neo4j(url: str, options: Mapping[str, Any], selection: Selection) -> Graph:
    for name in (name for name, value in options.items() if value is not None):
        raise GraphError(
            f"{Database.at(url)}: a database has its own ids and types, so "
            f"--{name.replace('_', '-')} does not apply. Leave it out."
        )
    return read_database(url, selection)


def _read_address(
    address: Address, id_column: str | None, options: ReadOptions, selection: Selection
) -> Graph:
    wanted = replace(selection, labels=None)  # An error on a label should know the columns.
    part = wanted.part([DEFAULT_LABEL], scope=wanted.scope_of(DEFAULT_LABEL))
    part = replace(part, id_column=id_column)
    if address.kind == "s3":
        return _read_bucket(address, part, options)
    is_whole = address.has_tables and table_of(address, options) is None
    if is_whole and (graph := _read_all_tables(address, id_column, selection)):
        return graph
    return _records(read_tables({"": (address, part, options)})[""], id_column)


def _read_bucket(address: Address, part: Part, options: ReadOptions) -> Graph:
    from faster_polars.io.databases import bucket, objects

    with bucket.connect(address) as opened:
        if raw := objects.scanned(opened, part):
            return _records(raw, part.id_column)
        with objects.downloaded(opened) as (copy, path, stored):
            graph = _read_copy(copy, path, part.id_column, options, None)
    if graph.alignment:
        graph.alignment = graph.alignment.in_bucket(copy.name, copy.path)
    graph.stored = stored
    return graph


def _read_all_tables(address: Address, id_column: str | None, selection: Selection) -> Graph | None:
    """None unless the database has foreign keys, or the tables `nodes` and `edges`."""
    from faster_polars.io.databases.foreign_keys import read_related

    with connect(address) as database:
        relations = {name: database.relation(name) for name in database.tables()}
        roles = {name.lower(): each for name, each in relations.items()}
        if {"nodes", "edges"} <= roles.keys():
            nodes, edges = (database.fetch(roles[role], Part()) for role in ("nodes", "edges"))
            graph = assemble([(None, nodes)], [(None, edges)], id_column)
            graph.stored = nodes.stored + edges.stored
            return graph
        if not any(each.foreign_keys for each in relations.values()):
            return None
        _refuse_id_column(id_column, str(address), "without --table the ids are the primary keys")
        return read_related(database, relations, selection)


def _read_copy(
    copy: Copy, inner: Path, id_column: str | None, options: ReadOptions, archive: Path | None
) -> Graph:
    """The graph in a temporary copy, which nothing may refer to afterwards."""
    graph = _read_path(inner, id_column, options, Selection())
    parts: list[NodeTable | EdgeTable] = [*graph.node_tables, *graph.edge_tables]
    copy.keep(part.table for part in parts)
    graph.sources = (archive.absolute(),) if archive else ()
    if graph.alignment and archive:
        graph.alignment = graph.alignment.within(archive.absolute(), copy.path)
    return graph


def _read_path(
    path: Path, id_column: str | None, options: ReadOptions, selection: Selection
) -> Graph:
    if address := address_of(path):  # In an archive or a download.
        return _read_address(address, id_column, options, selection)
    kind = kind_of(path) if os.path.isfile(path) else None
    if kind == "archive":
        from faster_polars.io.formats.archive import unpacked

        with unpacked(path, options) as (copy, inner, options):
            return _read_copy(copy, inner, id_column, options, path)
    if kind == "triples":
        from faster_polars.io.graphs import triples

        _refuse_id_column(id_column, path, "the ids of triples are their subjects")
        return triples.read(path, options)
    if os.path.isfile(path / "graph.toml"):
        path /= "graph.toml"
    if os.path.isfile(path) and path.suffix.lower() == ".toml":
        from faster_polars.io.mapping import read_mapping

        _refuse_id_column(id_column, path, "a mapping names its own ids")
        return read_mapping(path, options, selection)
    node_path = find_role(path, "nodes") if os.path.isdir(path) else None
    if _is_export(find_files(node_path or path)):
        _refuse_id_column(id_column, path, "a Neo4j export has its own ids")
        return read_export(find_files(path), options)
    if node_path:
        return read_folder(path, id_column, options)
    if kind == "json" and options.table is None:
        from faster_polars.io.graphs import node_link

        if graph := node_link.read(path, id_column, options):
            return graph
    if kind and options.table is None:
        names = {name.lower(): name for name in table_names(path)}
        if {"nodes", "edges"} <= names.keys():
            nodes, edges = (
                read_file(path, replace(options, table=names[role])) for role in ("nodes", "edges")
            )
            return assemble([(None, nodes)], [(None, edges)], id_column)
    return read_parts_or_lists(
        path,
        id_column,
        options,
        lambda lenient: _records(read_path(path, options), id_column, lenient),
    )


def read_table(source: Any, *, text: bool = False, **options: Any) -> Table:
    """Read one table from a path or a data frame. With `text`, no types are inferred from text."""
    if not isinstance(source, str | os.PathLike):
        return as_table(source, "the table")
    raw = read_path(local_path(source), ReadOptions(**options))
    return raw.table if text else raw.typed(["id"])


def _is_export(files: list[Path]) -> bool:
    """Whether a file is a Neo4j export. Many Parquet files are slow to open, and are skipped."""
    others = [file for file in files if split_name(file)[1] != "parquet"]
    return any(map(form_of, others if len(files) > 2 else files))


def _records(raw: RawTable, id_column: str | None, may_number: bool = True) -> Graph:
    column = (usual_id(raw.table.schema) or raw.key) if id_column is None else id_column
    table = raw.typed([column] if column else [])
    if id_column is None:
        id_column = own_ids(table, column) if may_number else column
    graph = Graph.from_tables([NodeTable((DEFAULT_LABEL,), table, id_column)], (), raw.files)
    graph.stored = raw.stored
    return graph


def _refuse_id_column(id_column: str | None, path: Path | str, cause: str) -> None:
    if id_column is not None:
        raise GraphError(f"{path}: {cause}, so --id-column does not apply. Leave it out.")
