"""Opening a table, or a graph folder of tables, in the formats that tasks can read."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.core.errors import GraphError
from faster_polars.engines.spark.cluster import Cluster
from faster_polars.engines.spark.place import File, Place
from faster_polars.engines.spark.reading.files import copy_of, read_files
from faster_polars.engines.spark.reading.inference import typed
from faster_polars.engines.spark.reading.parquet import read_parquet
from faster_polars.engines.spark.reading.pieces import ROW, SparkTable
from faster_polars.engines.spark.tables import Part, SparkGraph, from_parts, with_schema
from faster_polars.graph.parts import ID, EdgeTable, NodeTable, usual_id
from faster_polars.graph.table import Table
from faster_polars.io.folder import DEFAULT_LABEL, DEFAULT_TYPE, edge_columns, is_part, node_columns
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.files import first_text, kind_of, split_name
from faster_polars.io.formats.temporary import is_stream
from faster_polars.io.neo4j.exports import form_of
from faster_polars.io.split import labels_in

_FORMATS = ("parquet", "ipc", "delimited", "json")
_SNIFFED_BYTES = 1 << 20


class _NotForTasksError(Exception):
    """Only the local reader can make a graph of this input."""


def read_in_parallel(
    cluster: Cluster, source: str | os.PathLike[str], id_column: str | None, options: ReadOptions
) -> SparkGraph | None:
    """None unless the source is a table, or a graph folder of tables, in one of the `_FORMATS`."""
    root, reader = Place(cluster.spark, source), _Reader(cluster, id_column, options)
    sources = [Path(source).expanduser()] if root.is_local else []
    if options.table is not None or any(map(is_stream, sources)):
        return None
    names = root.names()
    roles = [
        [root / name for name in names if split_name(Path(name))[0].lower() == role]
        for role in ("nodes", "edges")
    ]
    if (names and (root / "graph.toml").exists()) or max(map(len, roles)) > 1:
        return None
    try:
        if not roles[0]:
            parts = [reader.records(root)]
        else:
            nodes, edges = ([each for at in role for each in _tables(at)] for role in roles)
            for _, place in nodes + edges:  # Before any is read.
                _format(place, place.files())
            parts = [part for label, place in nodes for part in reader.nodes(label, place)]
            parts += [part for name, place in edges for part in reader.edges(name, place)]
            sources += [Path(place.shown) for _, place in nodes + edges if sources]
    except _NotForTasksError:
        return None
    return from_parts(parts, sources) if parts else None


def single_table(table: Table, id_column: str | None) -> NodeTable:
    return NodeTable((DEFAULT_LABEL,), table, id_column or usual_id(table.schema))


def _tables(place: Place) -> list[tuple[str | None, Place]]:
    names = place.names()
    if "." in place.name or (names and all(map(is_part, names))):
        return [(None, place)]
    labels = (re.sub(r"(?i)\.(snappy|zstd)$", "", split_name(Path(name))[0]) for name in names)
    pairs = zip(labels, names, strict=True)
    return [(unicodedata.normalize("NFC", label), place / name) for label, name in pairs]


def _format(place: Place, files: Sequence[File]) -> str:
    """By the files' suffixes, which the content of the first must bear out."""
    kind, *others = {split_name(file.path)[1] for file in files} or [None]
    if others or kind not in _FORMATS:
        raise _NotForTasksError
    if kind == "parquet":
        return kind
    first = files[0]
    head = None if place.is_local else place.bytes_of(first, 0, _SNIFFED_BYTES)
    with nullcontext(first.path) if head is None else copy_of(first.path, head) as path:
        if kind_of(path) != kind or (kind != "ipc" and form_of(path)):
            raise _NotForTasksError
        # One document may be a graph.
        is_alone = kind == "json" and len(files) == 1
        if is_alone and not re.match(r"\{.*\}\s*\n\s*\{", first_text(path)):
            raise _NotForTasksError
    return kind


@dataclass(frozen=True)
class _Reader:
    cluster: Cluster
    id_column: str | None
    options: ReadOptions

    def records(self, place: Place) -> tuple[Part, DataFrame]:
        raw = self._read(place, numbered=self.id_column is None)
        if (key := self.id_column or usual_id(raw.table.schema)) is not None:
            table, frame = self._typed(raw, [key])
            return single_table(table, key), frame
        table, frame, _ = typed(raw, [])
        frame = frame.withColumnRenamed(ROW, f"p{len(table.schema)}")
        table = table.with_column(pl.Series(ID, [0]))
        return single_table(table, ID), self.cluster.checkpoint(frame)

    def nodes(self, label: str | None, place: Place) -> Iterator[tuple[Part, DataFrame]]:
        raw = self._read(place)
        key, by = node_columns(raw.table.schema, label, self.id_column)
        whole = [((label or DEFAULT_LABEL,), raw)]
        for labels, own in _split(raw, by, [key], labels_in) if by in raw.table.schema else whole:
            table, frame = self._typed(own, [key])
            yield NodeTable(labels, table, key), frame

    def edges(self, name: str | None, place: Place) -> Iterator[tuple[Part, DataFrame]]:
        raw = self._read(place)
        *ends, by = edge_columns(raw.table.schema, name)
        whole = [((name or DEFAULT_TYPE,), raw)]
        for names, own in (
            _split(raw, by, ends, lambda n: (n,)) if by in raw.table.schema else whole
        ):
            if len(names) != 1:
                raise GraphError(
                    f"{raw.table.origin}: some edges do not have exactly one type (column `{by}`). "
                    "Give each edge a type."
                )
            table, frame = self._typed(own, ends)
            yield EdgeTable(names[0], table, ends[0], ends[1]), frame

    def _read(self, place: Place, numbered: bool = False) -> SparkTable:
        kind = _format(place, files := place.files())
        if kind == "parquet":
            raw: SparkTable | None = read_parquet(place, files, numbered)
        else:
            raw = read_files(self.cluster, place, files, kind, self.options)
        # APOC's exports mix nodes and edges.
        if raw is None or "__labels" in raw.table.schema:
            raise _NotForTasksError
        return raw

    def _typed(self, raw: SparkTable, ids: Sequence[str]) -> tuple[Table, DataFrame]:
        table, frame, _ = typed(raw, ids)
        frame = frame.drop(ROW)
        return table, self.cluster.checkpoint(frame) if raw.text_format else frame


def _split(
    raw: SparkTable, by: str, keys: Sequence[str], parse: Callable[[str], tuple[str, ...]]
) -> Iterator[tuple[tuple[str, ...], SparkTable]]:
    """A table for each set of names in a column, with only the properties that its rows have."""
    table, frame, text_format = raw
    columns = dict(zip(table.schema, frame.columns, strict=False))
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
        named = chosen.select(*(columns[name] for name in kept)).toDF(*kept)
        own = (sql.col(columns[name]).alias(f"p{i}") for i, name in enumerate(kept))
        part, _ = with_schema(named, f"{table.origin} ({':'.join(group)})")
        yield group, SparkTable(part, chosen.select(*own, *{ROW} & {*frame.columns}), text_format)


def _value(frame: DataFrame, name: str) -> Any:
    kind, column = frame.schema[name].dataType.typeName(), sql.col(name)
    if kind in ("float", "double"):
        return sql.when(~sql.isnan(column), column)
    return sql.nullif(column, sql.lit("")) if kind == "string" else column
