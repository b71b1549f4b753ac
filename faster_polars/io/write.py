"""Writing a graph so that `read_graph` gives it back."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.graph.ids import are_distinct, as_ids, concat_ids
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, LABEL, START_ID, TYPE, EdgeTable, NodeTable
from faster_polars.graph.rewiring import id_spaces, with_distinct_spaces
from faster_polars.graph.table import stack
from faster_polars.io.folder import DEFAULT_LABEL, file_names

FORMAT_VERSION = 1
FORMATS = ("parquet", "neo4j")


def write_graph(graph: Graph, folder: Path, format: str = "parquet") -> None:
    """Fill an empty folder with a graph folder in Parquet, or with CSV for `neo4j-admin`."""
    if format not in FORMATS:
        raise GraphError(f"There is no graph format `{format}`. {did_you_mean(format, FORMATS)}")
    graph = with_distinct_spaces(graph if graph.node_tables else Graph({DEFAULT_LABEL: {"id": []}}))
    for role, parts in (("nodes", graph.node_tables), ("edges", graph.edge_tables)):
        if parts:
            (folder / role).mkdir(parents=True, exist_ok=True)
    if format == "neo4j":
        from faster_polars.io.neo4j.write import write_admin

        write_admin(graph, folder, FORMAT_VERSION)
    else:
        _write_parquet(graph, folder)


def _write_parquet(graph: Graph, folder: Path) -> None:
    metadata = {"faster_polars.format_version": str(FORMAT_VERSION)}
    # A graph folder has one space of ids. Where spaces collide, their names go in front.
    prefixed = not _ids_are_unique(graph)
    groups = list(dict.fromkeys(tuple(sorted(part.labels)) for part in graph.node_tables))
    for labels, name in zip(groups, file_names(groups), strict=True):
        parts = [part for part in graph.node_tables if tuple(sorted(part.labels)) == labels]
        frame = _node_frame(parts, prefixed)
        if labels != (name,):
            frame = frame.with_columns(pl.lit(list(labels), pl.List(pl.String)).alias(LABEL))
        frame.write_parquet(folder / "nodes" / f"{name}.parquet", metadata=metadata)
    for kind, name in zip(graph.types, file_names([(t,) for t in graph.types]), strict=True):
        frame = _edge_frame([part for part in graph.edge_tables if part.type == kind], prefixed)
        if kind != name:
            frame = frame.with_columns(pl.lit(kind).alias(TYPE))
        frame.write_parquet(folder / "edges" / f"{name}.parquet", metadata=metadata)


def _ids_are_unique(graph: Graph) -> bool:
    """Whether one id space would do: no id names two nodes, or a node and a missing one."""
    if len(id_spaces(graph)) == 1:
        return True
    missing = [
        as_ids(part.table.column(column, keep=False)).filter(end < 0).drop_nulls()
        for position, part in enumerate(graph.edge_tables)
        for (column, _), end in zip(part.endpoints, graph.ends(position), strict=True)
    ]
    ids = [*(part.ids for part in graph.node_tables), concat_ids(missing).unique()]
    return are_distinct(concat_ids(ids))


def _node_frame(parts: Sequence[NodeTable], prefixed: bool) -> pl.DataFrame:
    frames = []
    for part in parts:
        # An id column with a name of its own stays a property, which rules may read.
        names = [n for n in part.table.schema if n != part.id_column or n not in ("id", ID)]
        ids = _in_space(part.ids, part.space, prefixed).alias(ID)
        frames.append(pl.DataFrame([ids, *(part.table.column(n, keep=False) for n in names)]))
    return _with_usual_names(stack(frames), {ID: "id"})


def _edge_frame(parts: Sequence[EdgeTable], prefixed: bool) -> pl.DataFrame:
    frames = []
    for part in parts:
        columns = [
            _in_space(as_ids(part.table.column(column, keep=False)), space, prefixed).alias(name)
            for name, (column, space) in zip((START_ID, END_ID), part.endpoints, strict=True)
        ]
        columns += [part.table.column(name, keep=False) for name in part.properties]
        frames.append(pl.DataFrame(columns))
    filled = [frame for frame in frames if frame.height] or frames
    return _with_usual_names(stack(filled), {START_ID: "src", END_ID: "dst"})


def _in_space(ids: pl.Series, space: str, prefixed: bool) -> pl.Series:
    return f"{space}:" + ids.cast(pl.String) if prefixed else ids


def _with_usual_names(frame: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    """Neo4j's names stay only where a property has the usual one."""
    free = {old: new for old, new in names.items() if new not in frame.columns}
    return pl.DataFrame([column.alias(free.get(column.name, column.name)) for column in frame])
