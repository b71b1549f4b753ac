"""Writing from the executors. Each table is a folder of parts under the name of a local file."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from pyspark.sql import DataFrame, SparkSession, types

from faster_polars.core.errors import GraphError
from faster_polars.engines.spark.cluster import Cluster, on_driver
from faster_polars.engines.spark.place import Place, url_of
from faster_polars.io.publish import MANIFEST, check_target, publish_folder
from faster_polars.results.folder import NAMES, TABLES, summary_text

Target = str | os.PathLike[str]


def check_new(spark: SparkSession, target: Target) -> None:
    """Refuse a target that exists: without a manifest, it may hold the user's own files."""
    with on_driver():
        if Place(spark, target).exists():
            raise GraphError(
                f"{url_of(target) or target} exists, and is never overwritten. Delete it, or name "
                "another output."
            )


def write_result(spark: SparkSession, target: Target, run: Any, texts: Mapping[str, str]) -> None:
    """Write a `SparkRun` and these files. An unfit target is refused before any work."""
    if url_of(target):
        check_new(spark, target)
    else:
        check_target(Path(target), run.inputs, NAMES)
    tables, summary = {name: getattr(run, name) for name in TABLES}, run.summary
    with _draft(spark, target, run.inputs) as draft:
        for name, frame in tables.items():
            _write(frame, draft / f"{name}.parquet")
        if (alignment := run.job.graph.alignment) and not url_of(target):
            alignment.write(Path(draft.shown), Path(target))
        for name, text in {**texts, "run.json": summary_text(summary)}.items():
            with closing(draft.system.create((draft / name).path)) as file:
                file.write(text.encode())


def write_table(frame: DataFrame, target: Target) -> None:
    check_new(frame.sparkSession, target)
    with _draft(frame.sparkSession, target, ()) as draft:
        _write(frame, draft)
    if not url_of(target):  # Readers would take it for a part.
        Path(target, MANIFEST).unlink()


@contextmanager
def _draft(spark: SparkSession, target: Target, inputs: Iterable[Path]) -> Iterator[Place]:
    """A local folder is published whole. Output under a URL is deleted on failure."""
    with Cluster.of(spark).working():
        if not url_of(target):
            with publish_folder(Path(target), inputs) as draft:
                yield Place(spark, draft)
                for marker in [*draft.rglob(".*.crc"), *draft.rglob("_SUCCESS")]:
                    marker.unlink()
            return
        check_new(spark, target)
        place = Place(spark, target)
        try:
            yield place
        except BaseException:
            place.system.delete(place.path, True)
            raise


def _write(frame: DataFrame, place: Place) -> None:
    # Spark stores a column without values in a way that other readers refuse.
    names, frame = frame.columns, frame.toDF(*(f"c{i}" for i in range(len(frame.columns))))
    frame = frame.select(*(frame[f.name].cast(_typed(f.dataType)) for f in frame.schema))
    frame.toDF(*names).write.parquet(place.url, mode="append", compression="zstd")
    if url_of(place.shown) or frame.sparkSession.sparkContext.master.startswith("local"):
        return
    # Executors on other machines would have written to disks of their own, without any error.
    parts = sorted(Path(place.shown).glob("*.parquet"))
    rows = pl.scan_parquet(parts, glob=False).select(pl.len()).collect().item() if parts else -1
    if rows != frame.count():
        raise GraphError(
            "--out: the executors do not share this folder with the driver. Name one that they "
            "do, or a URL such as `hdfs://…` or `s3a://…`."
        )


def _typed(kind: Any) -> Any:
    """The type with text in place of none, at any depth."""
    if isinstance(kind, types.ArrayType):
        return types.ArrayType(_typed(kind.elementType))
    if isinstance(kind, types.StructType):
        return types.StructType([types.StructField(f.name, _typed(f.dataType)) for f in kind])
    return types.StringType() if isinstance(kind, types.NullType) else kind
