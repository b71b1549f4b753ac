"""From a mapping and its tables to a graph."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.graph.frames import as_table
from faster_polars.graph.model import Graph
from faster_polars.io.databases.address import address_of
from faster_polars.io.databases.read import Wanted, read_tables
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.partitioned import local_path, read_path
from faster_polars.io.mapping.edges import make_edges
from faster_polars.io.mapping.nodes import make_nodes
from faster_polars.io.mapping.parts import part_of, with_primary_key
from faster_polars.io.mapping.spec import Spec, TableSpec, parse_spec
from faster_polars.io.mapping.tables import prepare
from faster_polars.io.selection import Selection


def read_mapping(path: Path, options: ReadOptions, selection: Selection) -> Graph:
    """The graph that a `graph.toml` describes. Its paths start at its own folder."""
    try:
        mapping = tomllib.loads(read_utf8(path, None).decode())
    except (ValueError, RecursionError) as error:
        raise GraphError(f"{path}: this is not valid TOML: {error}.") from error
    spec = parse_spec(mapping, str(path))

    def options_of(name: str) -> ReadOptions:
        own = spec.tables.get(name, TableSpec(name))
        given = {
            f.name: v for f in fields(options) if (v := getattr(own, f.name)) not in (None, "")
        }
        return replace(options, **given)

    def place_of(name: str) -> str:
        return spec.tables.get(name, TableSpec(name)).path or name

    wanted: dict[str, Wanted] = {}
    for entry in spec.entries:
        if "://" in entry.table:  # Messages repeat a table's name, and a URL may hold a login.
            raise GraphError(f"{entry.where}: write the URL as the `path` of a [tables.NAME].")
        if address := address_of(place_of(entry.table), path.parent):
            part = part_of(entry.table, spec, selection)
            wanted[entry.table] = (address, part, options_of(entry.table))
    try:
        stored = read_tables(wanted)
    except GraphError as error:
        raise GraphError(f"{path}: {error}") from error

    def load(name: str) -> RawTable:
        if name in stored:
            return stored[name]
        is_path = set(name) & set("./*") or os.path.isdir(path.parent / local_path(name))
        if spec.tables and name not in spec.tables and not is_path:
            raise GraphError(f"there is no table `{name}`. {did_you_mean(name, spec.tables)}")
        return read_path(path.parent / local_path(place_of(name)), options_of(name))

    return build_from(spec, load, [path])


def build_graph(mapping: Mapping[str, Any], tables: Mapping[str, Any]) -> Graph:
    """The graph that a mapping, shaped like `graph.toml`, makes of data frames given by name."""

    def load(name: str) -> RawTable:
        if name not in tables:
            raise GraphError(f"there is no table `{name}`. {did_you_mean(name, tables)}")
        return RawTable(as_table(tables[name], name))

    return build_from(parse_spec(mapping, "the mapping"), load, [])


def build_from(spec: Spec, load: Callable[[str], RawTable], sources: list[Path]) -> Graph:
    tables, read = {}, {}
    for entry in spec.entries:
        if entry.table not in tables:
            try:
                raw = read[entry.table] = load(entry.table)
            except GraphError as error:
                raise GraphError(f"{entry.where}: {error}") from error
            sources += raw.files
            tables[entry.table] = prepare(entry.table, raw, spec)
    for name in spec.tables.keys() - tables.keys():
        raise GraphError(
            f"{spec.tables[name].where}: no nodes or edges use this table. "
            f'Write table = "{name}" in one of them, or remove it.'
        )
    spec = replace(spec, nodes=[with_primary_key(n, read[n.table], spec) for n in spec.nodes])
    nodes = make_nodes(spec, tables)
    edges = [part for edge in spec.edges for part in make_edges(edge, tables[edge.table], nodes)]
    lacking = {m.part.space for m in nodes if any(s.lacks_rows for s in read[m.spec.table].stored)}
    edges = [replace(e, may_dangle=bool(lacking & {e.src_space, e.dst_space})) for e in edges]
    graph = Graph.from_tables(dict.fromkeys(mapped.part for mapped in nodes), edges, sources)
    graph.stored = tuple(stored for raw in read.values() for stored in raw.stored)
    return graph
