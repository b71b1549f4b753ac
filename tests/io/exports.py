"""The example graph in each export form of Neo4j, written without the package."""

import csv
import json
from pathlib import Path

import networkx as nx
import polars as pl

EXAMPLE = Path("data/example")


def tables(role):
    return {file.stem: pl.read_parquet(file) for file in sorted((EXAMPLE / role).glob("*.parquet"))}


def _one_table(id, labels, src, dst, type, spell):
    nodes = [
        frame.rename({"id": id}).with_columns(pl.lit(spell(label)).alias(labels))
        for label, frame in tables("nodes").items()
    ]
    edges = [
        frame.rename({"src": src, "dst": dst}).with_columns(pl.lit(name).alias(type))
        for name, frame in tables("edges").items()
    ]
    return pl.concat(nodes + edges, how="diagonal").select(id, labels, pl.exclude(id, labels))


def _apoc_parquet(folder):
    frame = _one_table("__id", "__labels", "__source_id", "__target_id", "__type", lambda a: [a])
    frame.cast({pl.String: pl.Binary}).write_parquet(folder / "all.parquet")


def _apoc_csv(folder):
    frame = _one_table("_id", "_labels", "_start", "_end", "_type", lambda label: f":{label}")
    frame.write_csv(folder / "all.csv", quote_style="always")


def _apoc_json(folder):
    items = [
        {"type": "node", "id": str(row.pop("id")), "labels": [label], "properties": row}
        for label, frame in tables("nodes").items()
        for row in frame.to_dicts()
    ] + [
        {"type": "relationship", "label": name, "start": {"id": str(a)}, "end": {"id": str(b)}}
        for name, frame in tables("edges").items()
        for a, b in frame.rows()
    ]
    (folder / "all.json").write_text("\n".join(json.dumps(item, default=str) for item in items))


def _admin(folder):
    kinds = {pl.Int64: ":long", pl.Date: ":date", pl.String: ""}
    special = {"id": "id:ID", "src": ":START_ID", "dst": ":END_ID"}
    for role, last in (("nodes", ":LABEL"), ("edges", ":TYPE")):
        for name, frame in tables(role).items():
            header = [special.get(n, n + kinds[t.base_type()]) for n, t in frame.schema.items()]
            with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([[*header, last], *([*r, name] for r in frame.rows())])


def _graphml(folder):
    graph = nx.MultiDiGraph()
    for label, frame in tables("nodes").items():
        for row in frame.cast({pl.Date: pl.String}).to_dicts():
            id = row.pop("id")
            graph.add_node(
                id, labels=f":{label}", **{k: v for k, v in row.items() if v is not None}
            )
    for name, frame in tables("edges").items():
        graph.add_edges_from(frame.rows(), label=name)
    nx.write_graphml(graph, folder / "all.graphml")


EXPORTS = {
    "apoc parquet": _apoc_parquet,
    "apoc csv": _apoc_csv,
    "apoc json": _apoc_json,
    "neo4j-admin": _admin,
    "graphml": _graphml,
}
