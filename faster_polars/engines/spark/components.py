"""Connected components by large and small stars.

The method is from Kiveris and others, "Connected Components in MapReduce and Beyond" (2014).
"""

import numpy as np
import polars as pl
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql

from faster_polars.core.arrays import components as local_components
from faster_polars.engines.spark.cluster import Cluster
from faster_polars.engines.spark.kernels import TASK, mapped, per_task

# An edge is two longs, so one task takes this many for each row that it would otherwise.
_EDGES_PER_ROW = 8
_SCHEMA = {"node": pl.Int64(), "component": pl.Int64()}


def components(cluster: Cluster, edges: DataFrame) -> DataFrame:
    """For each `node` that has an edge, the smallest node of its `component`."""
    links, before, rounds = cluster.checkpoint(mapped(edges, _stars, _SCHEMA)), None, 0
    digest = sql.bit_xor(sql.xxhash64("node", "component"))
    while (state := tuple(links.agg(sql.count("*"), digest).head())) != before:
        if state[0] <= _EDGES_PER_ROW * cluster.task_rows:
            links = per_task([links.withColumn(TASK, sql.lit(0))], 1, _stars, _SCHEMA)
            break
        links = cluster.checkpoint(_small_star(_large_star(links)))
        before, rounds = state, rounds + 1
    cluster.notes.append(f"components: {rounds} rounds")
    ends = links.select(sql.explode(sql.array("node", "component")).alias("node"), "component")
    return cluster.checkpoint(ends.distinct())


def _stars(edges: pl.DataFrame) -> pl.DataFrame:
    """The same components in fewer edges: from each node to the smallest that these join it to."""
    nodes, ends = np.unique(edges.drop(TASK, strict=False).to_numpy().T, return_inverse=True)
    roots = nodes[local_components(len(nodes), *ends.reshape(2, -1))]
    return pl.DataFrame({"node": nodes, "component": roots}).filter(nodes != roots)


def _large_star(links: DataFrame) -> DataFrame:
    """Each node links its larger neighbours to the smallest among itself and its neighbours."""
    both = links.union(links.select("component", "node"))
    least = sql.least("node", sql.min("component").over(Window.partitionBy("node")))
    larger = both.withColumn("least", least).where(sql.col("component") > sql.col("node"))
    return larger.select("component", "least").toDF("node", "component")


def _small_star(links: DataFrame) -> DataFrame:
    """Each node links itself and its smaller neighbours to the smallest of them."""
    links = links.withColumn("least", sql.min("component").over(Window.partitionBy("node")))
    moved = sql.when(sql.col("component") == sql.col("least"), sql.col("node"))
    links = links.select(moved.otherwise(sql.col("component")), "least")
    return links.toDF("node", "component").distinct()
