"""A graph whose tables are Spark frames, and its schema, against which rules are checked."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as sql

from faster_polars.core.errors import GraphError
from faster_polars.engines.spark.kernels import (
    check_storable,
    download,
    empty_like,
    mapped,
    union,
    upload,
)
from faster_polars.graph.frames import as_table, is_spark_frame
from faster_polars.graph.ids import as_ids
from faster_polars.graph.model import Graph, Links
from faster_polars.graph.parts import EdgeTable, NodeTable, require_column
from faster_polars.graph.table import Table, clean_column
from faster_polars.graph.tally import MOST_KEYS, SCHEMA, Count, holds_text

Part = NodeTable | EdgeTable


class SchemaGraph(Graph):
    """A graph with one blank node for each table, and an edge where two tables are linked."""

    linked: Callable[[int], list[tuple[int, int]]] | None = None
    frames: Mapping[Part, DataFrame]

    def tally(
        self, parts: Sequence[Part], names: Sequence[str], count: Count
    ) -> list[pl.DataFrame]:
        """In one pass over the cluster's rows."""
        counts = [
            _counted(self.frames[part], columns, count)
            for part in parts
            if (columns := {n: stored(part, n) for n in names if holds_text(part, n)})
        ]
        if not counts:
            return [pl.DataFrame(schema=SCHEMA) for _ in names]
        summed = union(counts).groupBy("name", "key").agg(sql.sum("count").alias("count"))
        place = sql.row_number().over(Window.partitionBy("name").orderBy(sql.desc("count"), "key"))
        found = download(summed.withColumn("place", place).where(sql.col("place") <= MOST_KEYS))
        return [found.filter(name=name).select(*SCHEMA) for name in names]

    def links(self, position: int) -> Links:
        pairs = self.linked(position) if self.linked else []
        src, dst = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
        return Links(src, dst, None)


class SparkGraph:
    """`frames` has the rows of each table of the `schema`, with columns named by `stored`."""

    #: The graph that it was made of, if the driver holds that anyway.
    local: Graph | None = None

    def __init__(self, frames: Mapping[Part, DataFrame], sources: Iterable[Path] = ()) -> None:
        self.frames = dict(frames)
        self.schema = SchemaGraph.from_tables(
            [part for part in frames if isinstance(part, NodeTable)],
            [part for part in frames if isinstance(part, EdgeTable)],
            sources,
        )
        self.schema.linked, self.schema.frames = cache(self._linked), self.frames

    def ids(self, as_text: bool) -> DataFrame:
        """Every node's `table`, `space` and `key`, which is its id as text or as a long."""
        return union(
            keyed(self.frames[part].select(column), {"key": column}, as_text).select(
                sql.lit(position).alias("table"), sql.lit(part.space).alias("space"), "key"
            )
            for position, part in enumerate(self.schema.node_tables)
            for column in [stored(part, part.id_column)]
        )

    def _linked(self, position: int) -> list[tuple[int, int]]:
        part, ids = self.schema.edge_tables[position], self.ids(as_text=True)
        edges = keyed(self.frames[part].select(*ends(part).values()), ends(part), True)
        for end, space in (("src", part.src_space), ("dst", part.dst_space)):
            tables = ids.where(sql.col("space") == space).drop("space")
            edges = edges.join(tables.toDF(f"{end}_table", end), end)
        return list(map(tuple, edges.select("src_table", "dst_table").distinct().collect()))


def _counted(frame: DataFrame, columns: Mapping[str, str], count: Count) -> DataFrame:
    def kernel(rows: pl.DataFrame) -> pl.DataFrame:
        return pl.concat(
            count(clean_column(rows[column])).with_columns(name=pl.lit(name))
            for name, column in columns.items()
        )

    return mapped(frame.select(*columns.values()), kernel, {**SCHEMA, "name": pl.String()})


def stored(part: Part, name: str | None) -> str:
    """Columns go by position, since Spark reads dots and ignores case in names."""
    return f"p{list(part.table.schema).index(str(name))}"


def ends(part: EdgeTable) -> dict[str, str]:
    return {"src": stored(part, part.src_column), "dst": stored(part, part.dst_column)}


def keyed(frame: DataFrame, columns: Mapping[str, str], as_text: bool) -> DataFrame:
    """A frame with more columns, `{new name: column of ids}`, cast so that ids can be joined."""
    schema = empty_like(frame.select(*dict.fromkeys(columns.values()))).schema
    if all(dtype.is_integer() for dtype in schema.values()):
        kind = "string" if as_text else "long"
        return frame.withColumns({new: sql.col(old).cast(kind) for new, old in columns.items()})

    def kernel(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(
            as_ids(clean_column(rows[old])).cast(pl.String).alias(new)
            for new, old in columns.items()
        )

    return mapped(frame, kernel)


def with_schema(frame: DataFrame, origin: str) -> tuple[Table, DataFrame]:
    """A table of one blank row with a frame's columns, and the frame with them by position."""
    names, frame = frame.columns, frame.toDF(*(f"p{i}" for i in range(len(frame.columns))))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise GraphError(f"{origin}: two columns are named `{twice}`. Rename or drop one.")
    blank = empty_like(frame).clear(1)
    blank.columns = names
    return Table(blank, origin), frame


def node_part(part: NodeTable, frame: DataFrame, number: int) -> tuple[NodeTable, DataFrame]:
    """A table's one node in the `SchemaGraph`, which needs an id of its own."""
    table = part.table
    if part.id_column is None:
        raise GraphError(
            f"{table.origin}: there is no column `id`, and on Spark its rows have no numbers to "
            "stand for it. Add one, or name the column of ids with --id-column."
        )
    require_column(table, part.id_column, "node ids")
    dtype, column = table.schema[part.id_column], sql.col(stored(part, part.id_column))
    if not dtype.is_integer() and dtype != pl.String:
        whole = dtype.is_numeric() and frame.where(column != column.try_cast("long")).isEmpty()
        dtype = pl.Int64() if whole else pl.String()
        name = stored(part, part.id_column)
        frame = frame.withColumn(name, column.try_cast("long")) if whole else frame
        frame = frame if whole else keyed(frame, {name: name}, as_text=True)
    ids = pl.Series(part.id_column, [number]).cast(dtype)
    return replace(part, table=table.with_column(ids)), frame


def from_parts(parts: Iterable[tuple[Part, DataFrame]], sources: Iterable[Path] = ()) -> SparkGraph:
    frames: dict[Part, DataFrame] = {}
    for part, frame in parts:
        if isinstance(part, NodeTable):
            part, frame = node_part(part, frame, len(frames))
        frames[part] = frame
    return SparkGraph(frames, sources)


def _uploaded(spark: SparkSession, rows: pl.DataFrame, origin: str) -> DataFrame:
    check_storable(rows, origin)
    return upload(spark, rows)


def from_frames(
    spark: SparkSession, nodes: Mapping[str, Any], edges: Mapping[str, Any]
) -> SparkGraph:
    """Tables by label and by type, of which some may be local."""

    def opened(frame: Any, origin: str) -> tuple[Table, DataFrame]:
        if not is_spark_frame(frame):
            frame = _uploaded(spark, as_table(frame, origin).frame(), origin)
        return with_schema(frame, origin)

    parts: list[tuple[Part, DataFrame]] = []
    for label, given in nodes.items():
        table, frame = opened(given, f"nodes[{label!r}]")
        parts.append((NodeTable((label,), table, "id" if "id" in table.schema else None), frame))
    for name, given in edges.items():
        table, frame = opened(given, f"edges[{name!r}]")
        parts.append((EdgeTable(name, table), frame))
    return from_parts(parts)


def from_local(spark: SparkSession, graph: Graph) -> SparkGraph:
    """A graph that is in the driver's memory already."""
    parts: list[tuple[Part, DataFrame]] = []
    tables: list[Part] = [*graph.node_tables, *graph.edge_tables]
    for part in tables:
        rows = part.table.frame()
        if isinstance(part, NodeTable):
            name = part.id_column or ("id" if "id" not in rows.columns else ":ID")
            rows, part = rows.with_columns(part.ids.alias(name)), replace(part, id_column=name)
        table, frame = with_schema(_uploaded(spark, rows, part.table.origin), part.table.origin)
        parts.append((replace(part, table=table), frame))
    result = from_parts(parts, graph.sources)
    result.schema.alignment, result.local = graph.alignment, graph
    return result
