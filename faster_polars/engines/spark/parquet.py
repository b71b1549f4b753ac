"""Opening a Parquet table or graph folder wherever Spark can read: a path, or a URL."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as sql

from faster_polars.core.errors import GraphError
from faster_polars.engines.spark.tables import Part, SparkGraph, from_parts, with_schema
from faster_polars.graph.parts import EdgeTable, NodeTable, usual_id
from faster_polars.graph.table import Table
from faster_polars.io.folder import DEFAULT_LABEL, DEFAULT_TYPE, edge_columns, is_part, node_columns
from faster_polars.io.split import labels_in

_SUFFIXES = (".parquet", ".pq")


def url_of(source: str | os.PathLike[str]) -> str | None:
    """None for a local path. `pathlib` makes one slash of the two after a scheme."""
    found = re.fullmatch(r"([a-zA-Z][a-zA-Z0-9+]+):(/+)(.*)", os.fspath(source))
    if not found:
        return None
    slashes = "///" if found[1] == "file" else found[2].ljust(2, "/")
    return f"{found[1]}:{slashes}{found[3]}"


class Place:
    """A file or folder, as Hadoop's file systems see it."""

    def __init__(self, spark: SparkSession, source: str | os.PathLike[str]) -> None:
        self.spark, self.shown = spark, os.fspath(source)
        self.url = url_of(source) or f"file://{os.path.abspath(os.path.expanduser(source))}"
        self.path = spark._jvm.org.apache.hadoop.fs.Path(self.url)
        self.system = self.path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
        self.name: str = self.path.getName()

    def __truediv__(self, name: str) -> "Place":
        return Place(self.spark, f"{self.shown.rstrip('/')}/{name}")

    def names(self) -> list[str]:
        """The names in a folder, without hidden files and markers."""
        if not self.system.isDirectory(self.path):
            return []
        found = (each.getPath().getName() for each in self.system.listStatus(self.path))
        return sorted(name for name in found if name[0] not in "._")

    def is_parquet(self) -> bool:
        names = self.names()
        return (self / names[0]).is_parquet() if names else self.name.lower().endswith(_SUFFIXES)

    def exists(self) -> bool:
        return bool(self.system.exists(self.path))

    def read(self) -> tuple[Table, DataFrame]:
        if (self / "_delta_log").exists():
            raise GraphError(f"{self.shown}: a Delta table keeps its deleted rows. Pass its frame.")
        url = re.sub(r"[][*?{}\\]", r"\\\g<0>", self.url) if self.exists() else self.url
        table, frame = with_schema(self.spark.read.parquet(url, mergeSchema=True), self.shown)
        kinds, names = self._annotations(), list(table.schema)
        columns = (
            _from_nanoseconds(column, kinds.get(name, ""))
            for name, column in zip(names, frame.columns, strict=True)
        )
        return with_schema(frame.select(*columns).toDF(*names), self.shown)

    def _annotations(self) -> dict[str, str]:
        """The Parquet types of the first file's columns."""
        if names := self.names():
            return (self / names[0])._annotations()
        if not self.exists():
            first = self.system.globStatus(self.path)[0].getPath().toString()
            return Place(self.spark, first)._annotations()
        hadoop = self.spark._jvm.org.apache.parquet.hadoop
        file = hadoop.util.HadoopInputFile.fromPath(self.path, self.system.getConf())
        with closing(hadoop.ParquetFileReader.open(file)) as reader:
            fields = reader.getFileMetaData().getSchema().getFields()
            return {each.getName(): str(each.getLogicalTypeAnnotation()) for each in fields}


def _from_nanoseconds(name: str, annotation: str) -> Column:
    """Spark reads the timestamps that pandas writes only as longs."""
    if not annotation.startswith("TIMESTAMP(NANOS"):
        return sql.col(name)
    micros = sql.expr(f"({name} - pmod({name}, 1000)) div 1000")
    if "true" in annotation:
        return sql.timestamp_micros(micros)
    return sql.timestamp_add("MICROSECOND", micros, sql.expr("TIMESTAMP_NTZ '1970-01-01'"))


def read_parquet(
    spark: SparkSession, source: str | os.PathLike[str], id_column: str | None
) -> SparkGraph | None:
    """None unless the source is a Parquet table, or a graph folder of them."""
    root = Place(spark, source)
    sources = [] if url_of(source) else [Path(source).expanduser()]
    names = root.names()
    roles = {name.lower().split(".")[0]: root / name for name in names}
    is_found = not sources or sources[0].exists() or re.search(r"[*?\[]", str(sources[0]))
    if "graph.toml" in names or not (names or is_found):
        return None
    if "nodes" not in roles:
        if not root.is_parquet():
            return None
        table, frame = root.read()
        if "__labels" in table.schema:  # An export of APOC's, with nodes and edges mixed.
            return None
        return from_parts([(single_table(table, id_column), frame)], sources)
    nodes, edges = (_tables(roles.get(role)) for role in ("nodes", "edges"))
    if not all(place.is_parquet() for _, place in nodes + edges):
        return None
    parts = [part for label, place in nodes for part in _nodes(label, *place.read(), id_column)]
    parts += [part for name, place in edges for part in _edges(name, *place.read())]
    inside = [Path(place.shown) for _, place in nodes + edges if sources]
    return from_parts(parts, sources + inside)


def single_table(table: Table, id_column: str | None) -> NodeTable:
    return NodeTable((DEFAULT_LABEL,), table, id_column or usual_id(table.schema))


def _tables(place: Place | None) -> list[tuple[str | None, Place]]:
    if place is None:
        return []
    names = place.names()
    if "." in place.name or (names and all(map(is_part, names))):
        return [(None, place)]
    return [(re.sub(r"(?i)(\.snappy|\.zstd)?\.(parquet|pq)$", "", n), place / n) for n in names]


def _nodes(
    label: str | None, table: Table, frame: DataFrame, id_column: str | None
) -> Iterator[tuple[Part, DataFrame]]:
    key, by = node_columns(table.schema, label, id_column)
    if by not in table.schema:
        yield NodeTable((label or DEFAULT_LABEL,), table, key), frame
        return
    for labels, part, rows in _split(table, frame, by, [key], labels_in):
        yield NodeTable(labels, part, key), rows


def _edges(name: str | None, table: Table, frame: DataFrame) -> Iterator[tuple[Part, DataFrame]]:
    src, dst, by = edge_columns(table.schema, name)
    if by not in table.schema:
        yield EdgeTable(name or DEFAULT_TYPE, table, src, dst), frame
        return
    for names, part, rows in _split(table, frame, by, [src, dst], lambda text: (text,)):
        if len(names) != 1:
            raise GraphError(
                f"{table.origin}: some edges do not have exactly one type (column `{by}`). "
                "Give each edge a type."
            )
        yield EdgeTable(names[0], part, src, dst), rows


def _split(
    table: Table,
    frame: DataFrame,
    by: str,
    keys: list[str],
    parse: Callable[[str], tuple[str, ...]],
) -> Iterator[tuple[tuple[str, ...], Table, DataFrame]]:
    """A table for each set of names in a column, with only the properties that its rows have."""
    columns = dict(zip(table.schema, frame.columns, strict=True))
    is_list = table.schema[by].is_nested()
    marker = sql.col(columns.pop(by))
    marker = sql.array_join(marker, "\x1f") if is_list else marker.cast("string")
    marker = sql.coalesce(marker, sql.lit(""))
    counts = (sql.count(_value(frame, column)) for column in columns.values())
    groups: dict[tuple[str, ...], list[Any]] = {}
    for row in frame.groupBy(marker).agg(sql.count("*"), *counts).collect():
        names = row[0].split("\x1f") if is_list else parse(row[0])
        groups.setdefault(tuple(sorted(set(names) - {""})), []).append(row)
    filled = {
        name: {group for group, rows in groups.items() if any(row[i] for row in rows)}
        for i, name in enumerate(columns, 2)
    }
    for group, rows in sorted(groups.items()):
        kept = [n for n in columns if n in keys or not filled[n] or group in filled[n]]
        chosen = frame.where(marker.isin([row[0] for row in rows]))
        chosen = chosen.select(*(columns[name] for name in kept)).toDF(*kept)
        yield group, *with_schema(chosen, f"{table.origin} ({':'.join(group)})")


def _value(frame: DataFrame, name: str) -> Any:
    kind, column = frame.schema[name].dataType.typeName(), sql.col(name)
    if kind in ("float", "double"):
        return sql.when(~sql.isnan(column), column)
    return sql.nullif(column, sql.lit("")) if kind == "string" else column
