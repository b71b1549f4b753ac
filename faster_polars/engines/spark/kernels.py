"""Running functions of Polars frames on the partitions and groups of Spark frames."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark import RDD
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from faster_polars.core.errors import GraphError
from faster_polars.engines.spark.cluster import in_task
from faster_polars.graph.table import item_type

Schema = Mapping[str, pl.DataType]
TASK = "task"
_ROWS_AT_ONCE = 1 << 17
_WIDER: dict[type, pl.DataType] = {pl.UInt8: pl.Int16(), pl.UInt16: pl.Int32()}
_WIDER |= dict.fromkeys((pl.UInt32, pl.UInt64, pl.Int128, pl.UInt128), pl.Int64())


def storable(dtype: pl.DataType) -> pl.DataType:
    """The nearest type that Spark has."""
    if isinstance(dtype, pl.List):
        return pl.List(storable(item_type(dtype)))
    if isinstance(dtype, pl.Datetime):
        return pl.Datetime("us", dtype.time_zone and "UTC")
    return _WIDER.get(type(dtype), dtype)


def check_storable(rows: pl.DataFrame, origin: str) -> None:
    for column in rows:
        try:
            column.cast(storable(column.dtype))
        except pl.exceptions.InvalidOperationError:
            raise GraphError(
                f"{origin}: column `{column.name}` has numbers beyond Spark's 64 signed bits. "
                "Cast it to text."
            ) from None


def spark_schema(schema: Schema) -> Any:
    empty = pl.DataFrame(schema={name: storable(dtype) for name, dtype in schema.items()})
    return from_arrow_schema(empty.to_arrow().schema, prefer_timestamp_ntz=True)


def empty_like(frame: DataFrame) -> pl.DataFrame:
    return _to_polars(to_arrow_schema(frame.schema, timezone="UTC").empty_table())


def upload(spark: SparkSession, frame: pl.DataFrame) -> DataFrame:
    schema = spark_schema(frame.schema)
    return spark.createDataFrame(_to_arrow(frame, schema), schema)


def from_frames(spark: SparkSession, frames: RDD, schema: Schema) -> DataFrame:
    """The rows of Polars frames that lie on the executors."""

    def packed(frame: pl.DataFrame) -> Iterator[tuple[bytes]]:
        return ((part.write_ipc(None).getvalue(),) for part in frame.iter_slices(_ROWS_AT_ONCE))

    def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for part in (part for batch in batches for part in batch["part"]):
            yield from _to_arrow(pl.read_ipc(part.as_py()), target).to_batches()

    target = spark_schema(schema)
    return spark.createDataFrame(frames.flatMap(packed), "part binary").mapInArrow(run, target)


def download(frame: DataFrame) -> pl.DataFrame:
    return _to_polars(frame.toArrow())


def stream(frame: DataFrame) -> Iterator[pl.DataFrame]:
    """A frame's rows in order, holding one partition at a time."""

    def packed(part: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({"part": [part.write_ipc(None, compression="lz4").getvalue()]})

    numbered = frame.toDF(*(f"c{i}" for i in range(len(frame.columns))))
    for row in mapped(numbered, packed, {"part": pl.Binary()}).toLocalIterator():
        part = pl.read_ipc(bytes(row.part))
        part.columns = frame.columns
        yield part


def union(frames: Iterable[DataFrame]) -> DataFrame:
    """One frame under the other. Columns that some lack are missing there."""
    return reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames)


def mapped(
    frame: DataFrame, kernel: Callable[[pl.DataFrame], pl.DataFrame], schema: Schema | None = None
) -> DataFrame:
    """A kernel on any batches of rows. Without a schema, its result for no rows gives one."""
    target = spark_schema(kernel(empty_like(frame)).schema if schema is None else schema)

    def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        with in_task():
            for table in _in_bulk(batches):
                yield from _to_arrow(kernel(_to_polars(table)), target).to_batches()

    return frame.mapInArrow(run, target)


def per_task(
    frames: list[DataFrame], partitions: int, kernel: Callable[..., pl.DataFrame], schema: Schema
) -> DataFrame:
    """A kernel on all the rows, of one frame or of two, that have the same number in `task`."""
    target = spark_schema(schema)

    def run(*tables: pa.Table) -> pa.Table:
        with in_task():
            return _to_arrow(kernel(*map(_to_polars, tables)), target)

    # Left alone, Spark would merge partitions by their bytes, which say little about their work.
    first, *second = (each.repartitionById(partitions, TASK).groupBy(TASK) for each in frames)
    if second:
        return first.cogroup(second[0]).applyInArrow(lambda one, other: run(one, other), target)
    return first.applyInArrow(lambda one: run(one), target)


def _in_bulk(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    held: list[pa.RecordBatch] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= _ROWS_AT_ONCE:
            yield pa.Table.from_batches(held)
            held = []
    if held:
        yield pa.Table.from_batches(held)


def _to_polars(table: pa.Table) -> pl.DataFrame:
    frame = pl.DataFrame(table).rechunk()
    zoned = [c for c in frame if isinstance(c.dtype, pl.Datetime) and c.dtype.time_zone]
    return frame.with_columns(column.dt.convert_time_zone("UTC") for column in zoned)


def _to_arrow(frame: pl.DataFrame, schema: Any) -> pa.Table:
    """Columns that the frame lacks are missing."""
    target = to_arrow_schema(schema, timezone="UTC")
    columns = [
        pa.nulls(frame.height, field.type)
        if (column := frame.get_column(field.name, default=None)) is None or column.dtype == pl.Null
        else column.cast(storable(column.dtype)).to_arrow().cast(field.type)
        for field in target
    ]
    table = pa.Table.from_arrays(columns, schema=target)
    return pa.Table.from_batches(table.to_batches(_ROWS_AT_ONCE), target)
