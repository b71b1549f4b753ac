"""One table from files of text or Arrow: a small file in one task, and a large one in many."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark import RDD, StorageLevel

from faster_polars.core.errors import GraphError, warn
from faster_polars.engines.spark.cluster import Cluster, in_task
from faster_polars.engines.spark.kernels import check_storable, from_frames, storable
from faster_polars.engines.spark.place import File, Place, unglobbed
from faster_polars.engines.spark.reading.blocks import Blocks
from faster_polars.engines.spark.reading.pieces import (
    ROW,
    Key,
    Piece,
    SparkTable,
    held_warnings,
    url_in,
)
from faster_polars.graph.arrow import from_arrow
from faster_polars.graph.table import Table, by_position, reading, stack
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.files import read_file
from faster_polars.io.formats.partitioned import combine, with_partitions


def read_files(
    cluster: Cluster, place: Place, files: Sequence[File], kind: str, options: ReadOptions
) -> SparkTable | None:
    """None if the files are not parts of one table that are written alike."""
    pieces, outlines, held = _pieces(cluster, place, dict(enumerate(files)), kind, options)
    try:
        by_file = {number: piece for (number, _), piece in outlines.items()}
        parts = [
            RawTable(Table(own.rows.clear(1), str(file.path)), (file.path,), *layout)
            for file, own in zip(files, by_file.values(), strict=True)
            for layout in [(own.text_format, own.header)]
        ]
        parts = with_partitions(parts, Path(place.shown).expanduser())
        if len({part.text_format for part in parts if part.table.schema}) != 1:
            return None
        try:
            whole = combine(parts, place.shown)
        except GraphError:
            return None
        for message in dict.fromkeys(m for piece in outlines.values() for m in piece.warnings):
            warn(message)
        blank = whole.table.source.lazy().collect().clear()
        heights = accumulate((piece.height for piece in outlines.values()), initial=0)
        starts, origin = dict(zip(outlines, heights, strict=False)), place.shown
        partitions = [part.table.source.lazy().collect() for part in parts]

        def rows(item: tuple[Key, Piece]) -> pl.DataFrame:
            key, own = item[0], item[1].rows
            added = (
                c.new_from_index(0, own.height) for c in partitions[key[0]] if c.name not in own
            )
            found = stack([blank, pl.DataFrame([*own, *added])])
            with in_task():
                check_storable(found, origin)
            numbers = pl.int_range(starts[key], starts[key] + own.height, eager=True)
            return by_position(found).hstack([numbers.alias(ROW)])

        schema = {**by_position(blank).schema, ROW: pl.Int64()}
        frame = from_frames(cluster.spark, pieces.map(rows), schema)
        frame = cluster.checkpoint(frame.toDF(*(f"p{i}" for i in range(blank.width)), ROW))
    finally:
        for each in held:
            each.unpersist()
    cluster.notes.append(f"reading {place.shown}: {len(outlines):,} pieces")
    table = Table(pl.DataFrame([c.cast(storable(c.dtype)) for c in blank]).clear(1), place.shown)
    return SparkTable(table, frame, whole.text_format)


def _pieces(
    cluster: Cluster, place: Place, files: Mapping[int, File], kind: str, options: ReadOptions
) -> tuple[RDD, dict[Key, Piece], list[RDD]]:
    """The pieces by key, their outlines in order, and what is kept on the executors for them."""
    most = cluster.spark._jsparkSession.sessionState().conf().filesMaxPartitionBytes()
    large = {n: file for n, file in files.items() if file.size > most and file.path.suffix != ".xz"}
    held, parts, outlines, faults = [], [], dict[Key, Piece](), dict[int, str]()

    def outlined(pieces: RDD) -> dict[Key, Piece]:
        held.append(pieces.persist(StorageLevel.DISK_ONLY))
        return dict(pieces.mapValues(Piece.outline).collect())

    if large:
        if kind == "ipc":
            split, faults = _record_batches(place, large, most)
        else:
            blocks = Blocks(place, large, kind, options)
            held.append(blocks.data)
            split, faults = blocks.pieces(), blocks.faults
        first: dict[int, Piece] = {}
        for (number, _), piece in (outlines := outlined(split)).items():
            if piece.fault or piece.rows.schema != first.setdefault(number, piece).rows.schema:
                faults.setdefault(number, piece.fault or "has columns that its first rows lack")
        for number, fault in sorted(faults.items()):
            warn(f"{files[number].path}: one task reads the whole file, since it {fault}.")
        outlines = {key: piece for key, piece in outlines.items() if key[0] not in faults}
        parts.append(split.filter(lambda item: item[0][0] not in faults))
    if whole := {n: file for n, file in files.items() if n in faults or n not in large}:
        parts.append(_whole_files(place, whole, options))
        outlines |= outlined(parts[-1])
    return cluster.spark.sparkContext.union(parts), dict(sorted(outlines.items())), held


def _whole_files(place: Place, files: Mapping[int, File], options: ReadOptions) -> RDD:
    """Spark passes over empty files, which the local reader must see too."""
    numbers = {file.url: number for number, file in files.items() if file.size}
    empty = [(number, b"") for number, file in files.items() if not file.size]
    contents = [place.spark.sparkContext.parallelize(empty, 1)] if empty else []
    if numbers:
        rows = place.spark.read.format("binaryFile").load([*map(unglobbed, numbers)])
        rows = rows.select("_metadata.file_path", "content").rdd
        contents.append(rows.map(lambda row: (numbers[url_in(row[0])], row[1])))

    def read(path: Path, data: bytes) -> RawTable:
        with copy_of(path, data) as copy:
            raw = read_file(copy, options)
            return raw if raw.text_format else RawTable(Table(raw.table.frame(), str(path)))

    found = place.spark.sparkContext.union(contents)
    return found.map(lambda item: ((item[0], 0), Piece.of(read, files[item[0]].path, item[1])))


@contextmanager
def copy_of(path: Path, data: bytes) -> Iterator[Path]:
    """A local file with this content. Errors and warnings about it name the path."""
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(data)
        try:
            with held_warnings() as held:
                yield copy
        except GraphError as error:
            raise GraphError(str(error).replace(str(copy), str(path))) from None
    for message in held:
        warn(message.replace(str(copy), str(path)))


def _record_batches(
    place: Place, files: Mapping[int, File], most: int
) -> tuple[RDD, dict[int, str]]:
    """Pieces of about `most` bytes, and the faults of the files that cannot be cut."""
    spans, faults = list[tuple[int, str, range]](), {}
    for number, file in files.items():
        if not file.url.startswith("file:") or place.bytes_of(file, 0, 6) != b"ARROW1":
            faults[number] = "is an Arrow stream, packed, or on another file system"
            continue
        with _arrow_file(path := file.url.removeprefix("file:")) as reader:
            count = reader.num_record_batches
        step = max(count * most // file.size, 1)
        spans += [(number, path, range(count)[at : at + step]) for at in range(0, count or 1, step)]

    def read(path: str, batches: range) -> RawTable:
        with _arrow_file(path) as reader:
            table = pa.Table.from_batches(map(reader.get_batch, batches), reader.schema)
            table.validate(full=True)
            return RawTable(Table(from_arrow(table, path), path))

    found = place.spark.sparkContext.parallelize(spans, len(spans) or 1)
    return found.map(lambda span: ((span[0], span[2].start), Piece.of(read, *span[1:]))), faults


@contextmanager
def _arrow_file(path: str) -> Iterator[Any]:
    with reading(path, pa.ArrowException, ValueError), open(path, "rb") as file:
        yield pa.ipc.open_file(file)
