"""From a set's tables to a graph whose ids are unique across its labels."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import components
from faster_polars.datasets.labelled import LabelledGraph, truth_of
from faster_polars.graph.ids import IdIndex
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import ID
from faster_polars.io.mapping import build_graph

Entry = dict[str, Any]


def as_published(path: Path, encoding: str = "utf8", separator: str = ",") -> pl.DataFrame:
    """A table of text, with the file's own headings and values."""
    return pl.read_csv(path, encoding=encoding, separator=separator, infer_schema=False)


def read_csv(path: Path, encoding: str = "utf8", **types: type[pl.DataType]) -> pl.DataFrame:
    """A table of trimmed text, but for the columns whose types are given."""
    frame = as_published(path, encoding)
    return trimmed(frame).with_columns(pl.col(name).cast(dtype) for name, dtype in types.items())


def trimmed(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))


def shuffled(frame: pl.DataFrame, seed: int = 0) -> pl.DataFrame:
    return frame[np.random.default_rng(seed).permutation(len(frame))]


def stacked(**tables: pl.DataFrame) -> pl.DataFrame:
    """Tables one after another, each row with its table's name as `source`."""
    return pl.concat(frame.with_columns(source=pl.lit(name)) for name, frame in tables.items())


def groups_from_pairs(keys: pl.Series, pairs: pl.DataFrame) -> pl.Series:
    """Each key's group under the closure of the pairs that have both ends among the keys."""
    rows = pl.int_range(len(keys), eager=True)
    ends = pairs.select(pl.all().replace_strict(keys, rows, default=None)).drop_nulls()
    left, right = (column.to_numpy() for column in ends)
    return pl.Series(components(len(keys), left, right))


def rows(label: str, **more: Any) -> Entry:
    """A mapping's entry for a node per row of the table that has the label's name."""
    return {"label": label, "table": label, **more}


def values(label: str, table: str, column: str, **more: Any) -> Entry:
    """A mapping's entry for a node per distinct value of a column."""
    return {"label": label, "table": table, "value": column, **more}


def edge(table: str, src: str | Entry, name: str, dst: str | Entry) -> Entry:
    return {"type": name, "table": table, "from": src, "to": dst}


def named_by(label: str, column: str) -> Entry:
    """An edge's end that a column names."""
    return {"label": label, "column": column}


def assemble(
    tables: Mapping[str, pl.DataFrame],
    nodes: Sequence[Entry],
    edges: Sequence[Entry] = (),
    *,
    groups: pl.Series,
) -> LabelledGraph:
    """The graph of a mapping. The first entry's rows are the records, and `groups` their truth.

    A record without a group is left out of the truth.
    """
    graph = build_graph({"nodes": list(nodes), "edges": list(edges)}, tables)
    frames, links = _renumbered(graph, [entry["label"] for entry in nodes])
    ids, known = frames[nodes[0]["label"]]["id"], groups.is_not_null()
    return LabelledGraph(frames, links, truth_of(ids.filter(known), groups.filter(known)))


def anonymous(graph: Graph, labels: Mapping[str, str], pairs: pl.DataFrame) -> LabelledGraph:
    """A graph of triples with its nodes shuffled and numbered, so nothing is left of their IRIs.

    `labels` renames its labels. The first is the one to resolve, and `pairs` is its truth.
    """
    nodes, iris = {}, list[pl.Series]()
    for seed, (old, new) in enumerate(labels.items()):
        (position,) = graph.tables_of(old)
        frame = shuffled(graph.node_tables[position].table.frame().sort(ID), seed)
        numbers = pl.int_range(frame.height, eager=True).alias("id") + sum(map(len, iris))
        iris.append(frame[ID])
        nodes[new] = trimmed(frame.drop(ID)).insert_column(0, numbers)
    index, edges = IdIndex(pl.concat(iris)), {}
    for part in graph.edge_tables:
        src, dst = (
            index.find(part.table.column(end)).astype(np.int64) for end, _ in part.endpoints
        )
        edges[part.type.upper()] = pl.DataFrame({"src": src, "dst": dst}).sort("src", "dst")
    ids = next(iter(nodes.values()))["id"]
    return LabelledGraph(nodes, edges, truth_of(ids, groups_from_pairs(iris[0], pairs)))


def _renumbered(
    graph: Graph, labels: Sequence[str]
) -> tuple[dict[str, pl.DataFrame], dict[str, pl.DataFrame]]:
    """Node and edge frames, with the nodes numbered label after label."""
    ids = np.argsort(np.concatenate([graph.nodes_of(graph.tables_of(each)) for each in labels]))
    nodes = {}
    for label in labels:
        (position,) = graph.tables_of(label)
        part, own = graph.node_tables[position], ids[graph.nodes_of([position])]
        nodes[label] = pl.DataFrame({"id": own} | {p: part.column(p) for p in part.properties})
    edges: dict[str, list[pl.DataFrame]] = {}
    for position, table in enumerate(graph.edge_tables):
        links = graph.links(position)
        properties = {name: table.column(name).gather(links.rows) for name in table.properties}
        frame = pl.DataFrame({"src": ids[links.src], "dst": ids[links.dst]} | properties)
        edges.setdefault(table.type, []).append(frame)
    return nodes, {name: pl.concat(frames) for name, frames in edges.items()}
