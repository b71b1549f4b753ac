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
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.partitioned import local_path, read_path
from faster_polars.io.mapping.edges import make_edges
from faster_polars.io.mapping.nodes import make_nodes
from faster_polars.io.mapping.spec import EdgeSpec, NodeSpec, Spec, TableSpec, parse_spec
from faster_polars.io.mapping.tables import prepare


def read_mapping(path: Path, options: ReadOptions) -> Graph:
    """The graph that a `graph.toml` describes. Its paths start at its own folder."""
    try:
        mapping = tomllib.loads(read_utf8(path, None).decode())
    except (ValueError, RecursionError) as error:
        raise GraphError(f"{path}: this is not valid TOML: {error}.") from error
    spec = parse_spec(mapping, str(path))

    def load(name: str) -> RawTable:
        own = spec.tables.get(name, TableSpec(name))
        is_path = set(name) & set("./*") or os.path.isdir(path.parent / local_path(name))
        if spec.tables and name not in spec.tables and not is_path:
            raise GraphError(f"there is no table `{name}`. {did_you_mean(name, spec.tables)}")
        given = {
            f.name: v for f in fields(options) if (v := getattr(own, f.name)) not in (None, "")
        }
        return read_path(path.parent / local_path(own.path or name), replace(options, **given))

    return build_from(spec, load, [path])


def build_graph(mapping: Mapping[str, Any], tables: Mapping[str, Any]) -> Graph:
    """The graph that a mapping, shaped like `graph.toml`, makes of data frames given by name."""

    def load(name: str) -> RawTable:
        if name not in tables:
            raise GraphError(f"there is no table `{name}`. {did_you_mean(name, tables)}")
        return RawTable(as_table(tables[name], name))

    return build_from(parse_spec(mapping, "the mapping"), load, [])


def build_from(spec: Spec, load: Callable[[str], RawTable], sources: list[Path]) -> Graph:
    tables = {}
    entries: list[NodeSpec | EdgeSpec] = [*spec.nodes, *spec.edges]
    for entry in entries:
        if entry.table not in tables:
            try:
                raw = load(entry.table)
            except GraphError as error:
                raise GraphError(f"{entry.where}: {error}") from error
            sources += raw.files
            tables[entry.table] = prepare(entry.table, raw, spec)
    for name in spec.tables.keys() - tables.keys():
        raise GraphError(
            f"{spec.tables[name].where}: no nodes or edges use this table. "
            f'Write table = "{name}" in one of them, or remove it.'
        )
    nodes = make_nodes(spec, tables)
    edges = [part for edge in spec.edges for part in make_edges(edge, tables[edge.table], nodes)]
    return Graph.from_tables(dict.fromkeys(mapped.part for mapped in nodes), edges, sources)
