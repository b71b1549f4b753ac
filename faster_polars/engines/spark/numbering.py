"""Checking the ids, and giving every node one long that sorts records as their ids do."""

import warnings
from collections.abc import Sequence
from typing import Any

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.engines.spark.cluster import Cluster
from faster_polars.engines.spark.kernels import spark_schema
from faster_polars.engines.spark.tables import SparkGraph, ends, keyed, stored
from faster_polars.graph.ids import concat_ids
from faster_polars.graph.parts import EdgeTable


class Numbering:
    """Integer ids that are unique across the graph are the numbers. Others get a lookup table.

    `resolved` are the tables of the records. Those have an `id`, as users know it.
    """

    def __init__(self, cluster: Cluster, graph: SparkGraph, resolved: Sequence[int]) -> None:
        self.cluster, self.graph, self.resolved = cluster, graph, resolved
        parts = graph.schema.node_tables
        key_types = [part.ids.dtype for part in parts]
        key_types += [
            part.table.schema[name]
            for part in graph.schema.edge_tables
            for name in (part.src_column, part.dst_column)
        ]
        self._as_text = not all(dtype.is_integer() for dtype in key_types)
        self._shared = self._check()
        self.id_type = concat_ids([parts[table].ids for table in resolved]).dtype
        prefixes = self._prefixes()
        if prefixes:
            self.id_type = pl.String()
        self._spark_id = spark_schema({"id": self.id_type})["id"].dataType
        self._lookup = None
        if self._as_text or self._shared or len({part.space for part in parts}) > 1:
            self._lookup = self._make_lookup(prefixes)
        self._nodes: dict[int, DataFrame] = {}
        self._edges: dict[EdgeTable, DataFrame] = {}

    def nodes(self, table: int) -> DataFrame:
        """A table's rows, with `node` and `id`."""
        part = self.graph.schema.node_tables[table]
        frame, key = self.graph.frames[part], stored(part, part.id_column)
        if self._lookup is None:
            own = sql.col(key).cast(self._spark_id) if table in self.resolved else sql.col(key)
            return frame.withColumns({"node": sql.col(key).cast("long"), "id": own})
        if table not in self._nodes:
            listed = self._lookup.where(sql.col("table") == table).select("key", "node", "id")
            joined = keyed(frame, {"key": key}, self._as_text).join(listed, "key").drop("key")
            self._nodes[table] = self.cluster.checkpoint(joined)
        return self._nodes[table]

    def edges(self, part: EdgeTable) -> DataFrame:
        """A table's rows, with `src` and `dst`, which need not be the numbers of nodes."""
        frame = keyed(self.graph.frames[part], ends(part), self._as_text)
        if self._lookup is None:
            return frame
        if part not in self._edges:
            for end, space in (("src", part.src_space), ("dst", part.dst_space)):
                listed = self._lookup.where(sql.col("space") == space)
                frame = frame.join(listed.select(sql.col("key").alias(end), "node"), end)
                frame = frame.drop(end).withColumnRenamed("node", end)
            self._edges[part] = self.cluster.checkpoint(frame)
        return self._edges[part]

    def with_ids(self, frame: DataFrame, *columns: str) -> DataFrame:
        """For each column of records, one more that ends in `_id`."""
        for name in columns:
            if self._lookup is None:
                frame = frame.withColumn(f"{name}_id", sql.col(name).cast(self._spark_id))
            else:
                ids = self._lookup.select("node", "id").toDF(name, f"{name}_id")
                frame = frame.join(ids, name)
        return frame

    def _repeats(self) -> list[Any]:
        """An example for each list of tables that have an id in common, or that lack one."""
        ids = self.graph.ids(self._as_text).groupBy("key")
        ids = ids.agg(sql.collect_set("table").alias("tables"), sql.count("*").alias("rows"))
        odd = ids.where((sql.col("rows") > 1) | sql.isnull("key"))
        kinds = odd.groupBy(sql.sort_array("tables").alias("tables"), sql.isnull("key").alias("no"))
        extra = sql.col("rows") - sql.size("tables")
        example = sql.min(sql.when(extra > 0, sql.col("key")))
        return list(kinds.agg(example.alias("repeated")).collect())

    def _check(self) -> list[list[int]]:
        """The lists of tables that share an id. Rows that are exact copies count once."""
        parts, frames = self.graph.schema.node_tables, self.graph.frames
        found = self._repeats()
        for row in (row for row in found if row.no):
            part = parts[row.tables[0]]
            raise GraphError(
                f"{part.table.origin}: an id (column `{part.id_column}`) is missing. "
                "Give every node an id, or remove the row."
            )
        for table in sorted({t for row in found if row.repeated is not None for t in row.tables}):
            part = parts[table]
            rows = frames[part].count()
            frames[part] = self.cluster.checkpoint(frames[part].distinct())
            if folded := rows - frames[part].count():
                warnings.warn(
                    f"{part.table.origin}: {folded:,} rows repeat an earlier row, id and all, "
                    "and count once.",
                    FasterPolarsWarning,
                    stacklevel=2,
                )
        if any(row.repeated is not None for row in found):
            found = self._repeats()
        for row in (row for row in found if row.repeated is not None):
            raise GraphError(
                f"{' or '.join(parts[table].table.origin for table in row.tables)}: the id "
                f"`{row.repeated}` is repeated, with different values. Give each node its own "
                "id, or name another column with --id-column."
            )
        return [row.tables for row in found]

    def _prefixes(self) -> dict[int, str]:
        """What goes in front of each table's ids, where those of the records collide."""
        parts = self.graph.schema.node_tables
        clashes = [own for each in self._shared if len(own := {*each} & {*self.resolved}) > 1]
        if not clashes:
            return {}
        for names in ([part.prefix for part in parts], [part.space for part in parts]):
            if all(len({names[table] for table in each}) == len(each) for each in clashes):
                return {table: f"{names[table]}:" for table in self.resolved}
        raise GraphError("An id is repeated in two tables of one name. Give them different names.")

    def _make_lookup(self, prefixes: dict[int, str]) -> DataFrame:
        ids, table = self.graph.ids(self._as_text), sql.col("table")
        own = sql.col("key")
        if prefixes:
            names = [prefixes.get(n, "") for n in range(len(self.graph.schema.node_tables))]
            own = sql.concat(sql.lit(names)[table], own.cast("string"))
        own = sql.when(table.isin(list(self.resolved)), own.try_cast(self._spark_id))
        # Sorted and checkpointed first, so that a task that runs twice gives the same numbers.
        ordered = self.cluster.checkpoint(ids.withColumn("id", own).orderBy("id", "table", "key"))
        lookup = ordered.withColumn("node", sql.monotonically_increasing_id())
        self._check_edges(lookup)
        return lookup

    def _check_edges(self, lookup: DataFrame) -> None:
        parts = self.graph.schema.node_tables
        if all(len({parts[table].space for table in each}) == len(each) for each in self._shared):
            return
        ambiguous = lookup.groupBy("space", "key").count().where(sql.col("count") > 1)
        for part in self.graph.schema.edge_tables:
            edges = keyed(self.graph.frames[part], ends(part), self._as_text)
            for end, space in (("src", part.src_space), ("dst", part.dst_space)):
                named = edges.select(sql.col(end).alias("key"), sql.lit(space).alias("space"))
                for row in named.join(ambiguous, ["space", "key"]).head(1):
                    raise GraphError(
                        f"{part.table.origin}: the id `{row.key}` is repeated under several "
                        "labels, so this edge could mean either node. Make the ids unique across "
                        "the graph."
                    )
