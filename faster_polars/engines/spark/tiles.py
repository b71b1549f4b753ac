"""Sending rows to tasks by their `key`. A skewed key's rows are cut into a grid of tiles."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import polars as pl
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.cluster import Cluster
from faster_polars.engines.spark.kernels import TASK, upload
from faster_polars.engines.spark.tasks import BOTH, LEFT, RIGHT


class SkewedKey(NamedTuple):
    """A key with more rows than a tile, and its rows on the left, on the right, and in all."""

    key: int
    left: int
    right: int
    rows: int

    def grid(self, tile: int) -> tuple[int, int]:
        return math.ceil(self.left / tile), math.ceil(self.right / tile)

    @property
    def is_mirrored(self) -> bool:
        return self.left == self.right == self.rows

    def volume(self, tile: int) -> int:
        """The rows to shuffle: each goes to a whole row or column of the grid."""
        down, across = self.grid(tile)
        return self.rows * down if self.is_mirrored else self.left * across + self.right * down


def key_sizes(rows: DataFrame) -> DataFrame:
    side = sql.col("side")
    return rows.groupBy("key").agg(
        sql.count_if(side != RIGHT).alias("left"),
        sql.count_if(side != LEFT).alias("right"),
        sql.count("*").alias("rows"),
    )


def skewed_keys(rows: DataFrame, tile: int) -> list[SkewedKey]:
    """The skewed keys. There is at most one for each tile's worth of rows."""
    found = key_sizes(rows).where(sql.greatest("left", "right") > tile).collect()
    return sorted(SkewedKey(*row) for row in found)


def key_table(cluster: Cluster, keys: Iterable[int]) -> DataFrame:
    return sql.broadcast(upload(cluster.spark, pl.DataFrame({"key": keys}, {"key": pl.Int64})))


def assign_tasks(
    cluster: Cluster, rows: DataFrame, size: int, skewed: Sequence[SkewedKey], tile: int
) -> tuple[DataFrame, int]:
    """The rows with their `task`, and the number of tasks. Each two rows of a key meet once."""
    tasks = cluster.task_count(size - sum(each.rows for each in skewed))
    plain = sql.pmod("key", sql.lit(tasks))
    if not skewed:
        return rows.withColumn(TASK, plain.cast("int")), tasks
    grids = []
    for each in skewed:
        down, across = each.grid(tile)
        grids.append((each.key, down, across, tasks))
        tasks += down * (down + 1) // 2 if each.is_mirrored else down * across
    table = pl.DataFrame(grids, ["key", "down", "across", "first"], orient="row")
    own = sql.xxhash64(*rows.columns)
    joined = rows.join(sql.broadcast(upload(cluster.spark, table)), "key", "left")
    # A skewed key without rows on one side gives no pairs.
    joined = joined.where(sql.isnull("first") | (sql.least("down", "across") > 0))
    is_right = sql.col("side") == RIGHT
    others = sql.when(is_right, sql.col("down")).otherwise(sql.col("across"))
    own = sql.pmod(own, sql.when(is_right, sql.col("across")).otherwise(sql.col("down")))
    other = sql.explode(sql.sequence(sql.lit(0), sql.coalesce(others, sql.lit(1)) - 1))
    joined = joined.withColumn("own", own).withColumn("other", other)
    place, side = _tile(sql.col("side"), sql.col("own"), sql.col("other"), sql.col("across"))
    task = sql.coalesce(sql.col("first") + place, plain).cast("int")
    return joined.withColumns({TASK: task, "side": side}).select(*rows.columns, TASK), tasks


def _tile(side: Column, own: Column, other: Column, across: Column) -> tuple[Column, Column]:
    """The tile in which a row meets a slice of its key, and its side. Self-joins need half."""
    low, high = sql.least(own, other), sql.greatest(own, other)
    place = (
        sql.when(side == LEFT, own * across + other)
        .when(side == RIGHT, other * across + own)
        .otherwise(sql.shiftright(high * (high + 1), 1) + low)
    )
    turned = sql.when(own < other, LEFT).when(own > other, RIGHT).otherwise(BOTH)
    return place, sql.when(side == BOTH, turned).otherwise(side)
