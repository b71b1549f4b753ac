"""Bringing the sample of `engines/sample.py` to the driver."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql

from faster_polars.engines.sample import is_drawn, share_of
from faster_polars.engines.spark.cluster import Cluster
from faster_polars.engines.spark.kernels import download, mapped, union
from faster_polars.engines.spark.numbering import Numbering
from faster_polars.engines.spark.reading.pieces import held_warnings
from faster_polars.engines.spark.tables import Part, SparkGraph, stored
from faster_polars.features.neighbours import HUB_EDGES
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable
from faster_polars.graph.table import Table


def sample(cluster: Cluster, graph: SparkGraph) -> tuple[Graph, bool]:
    """The sample, and whether it is the whole graph."""
    frames, parts = graph.frames, graph.schema.node_tables
    shares = [share_of(frames[p].select(stored(p, p.id_column)).distinct().count()) for p in parts]
    if not (is_whole := min(shares) == 1):
        frames = dict(_drawn(cluster, graph, shares))
    tables = [replace(part, table=_table(part, frame)) for part, frame in frames.items()]
    with held_warnings():  # The run gives its own.
        found = Graph.from_tables(
            (each for each in tables if isinstance(each, NodeTable)),
            (each for each in tables if isinstance(each, EdgeTable)),
            shared_ids=True,
        )
    cluster.notes.append(f"learning: {found.node_count:,} nodes on the driver")
    return found, is_whole


def _drawn(cluster: Cluster, graph: SparkGraph, shares: list[float]) -> Mapping[Part, DataFrame]:
    numbering, parts = Numbering(cluster, graph, [0]), graph.schema.node_tables

    def marked(table: int) -> DataFrame:
        share, key = shares[table], stored(parts[table], parts[table].id_column)
        rows = numbering.nodes(table).select("node", sql.lit(table).alias("table"), key)
        return mapped(rows, lambda r: r.drop(key).with_columns(drawn=is_drawn(r[key], share)))

    nodes = cluster.checkpoint(union(map(marked, range(len(parts)))))
    drawn = nodes.where("drawn").drop("drawn")
    reached = [drawn.select("node")]
    for part in graph.schema.edge_tables:
        edges = numbering.edges(part).select("src", "dst").join(drawn.toDF("src", "own"), "src")
        edges = edges.join(nodes.drop("drawn").toDF("dst", "other"), "dst")
        edges = edges.withColumn("degree", sql.count("*").over(Window.partitionBy("src")))
        led = edges.where((sql.col("degree") <= HUB_EDGES) & (sql.col("own") != sql.col("other")))
        reached.append(led.select("dst").toDF("node"))
    kept = cluster.checkpoint(union(reached).distinct())
    frames: dict[Part, DataFrame] = {
        part: numbering.nodes(table).join(kept, "node", "semi") for table, part in enumerate(parts)
    }
    for part in graph.schema.edge_tables:
        starting = numbering.edges(part).join(kept.toDF("src"), "src", "semi")
        frames[part] = starting.join(kept.toDF("dst"), "dst", "semi")
    return frames


def _table(part: Part, frame: DataFrame) -> Table:
    rows = download(frame.select(*(stored(part, name) for name in part.table.schema)))
    return Table(pl.DataFrame(dict(zip(part.table.schema, rows, strict=True))), part.table.origin)
