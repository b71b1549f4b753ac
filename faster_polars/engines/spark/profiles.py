"""The lists of neighbours that a saved model compares, gathered by Spark's joins."""

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.kernels import mapped, union
from faster_polars.engines.spark.source import SparkView, stored_properties
from faster_polars.features import neighbours as profiles
from faster_polars.graph.table import clean_column


def neighbours(source: SparkView, nodes: DataFrame, wanted: profiles.ProfileColumn) -> DataFrame:
    """`node` and the sorted list of its `values`, as `read_columns` gives them."""
    reached = nodes.select("node", sql.col("node").alias("end"))
    for hop, step in enumerate(wanted.path):
        edges = _edges(source, step)
        if hop:
            degrees = edges.groupBy("end").count()
            edges = edges.join(degrees.where(sql.col("count") > profiles.HUB_EDGES), "end", "anti")
        reached = reached.join(edges, "end").select("node", sql.col("next").alias("end")).distinct()
    away = reached.where(sql.col("node") != sql.col("end"))
    found = away.join(_values(source, wanted.property), "end").groupBy("node")
    return found.agg(sql.sort_array(sql.collect_list("value")).alias("values"))


def _edges(source: SparkView, step: profiles.Step) -> DataFrame:
    """The distinct edges from an `end` to a `next` node that exists."""
    ends = ("src", "dst") if step.outgoing else ("dst", "src")
    parts = [part for part in source.schema.edge_tables if part.type == step.type]
    edges = union(source.numbering.edges(part).select(*ends) for part in parts)
    tables = range(len(source.schema.node_tables))
    nodes = union(source.numbering.nodes(table).select("node") for table in tables)
    return edges.toDF("end", "next").join(nodes.toDF("next"), "next", "semi").distinct()


def _values(source: SparkView, name: str | None) -> DataFrame:
    """Each `end` node's property, or else its table and id, as the text `value`."""
    frames = [source.cluster.spark.range(0).select("id", sql.lit("")).toDF("end", "value")]
    for table, part in enumerate(source.schema.node_tables):
        own = name or str(part.id_column)
        if (dtype := part.dtype(own)) is None or dtype.is_nested():
            continue

        def kernel(
            rows: pl.DataFrame, prefix: str = "" if name else f"{part.prefix}:"
        ) -> pl.DataFrame:
            text = prefix + clean_column(rows["value"]).cast(pl.String)
            return rows.with_columns(value=text).drop_nulls()

        rows = source.numbering.nodes(table).select("node", stored_properties(part, {own})[own])
        frames.append(mapped(rows.toDF("end", "value"), kernel))
    return union(frames)
