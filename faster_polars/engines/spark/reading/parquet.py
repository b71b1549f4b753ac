"""Parquet, which Spark reads itself."""

from collections.abc import Sequence
from contextlib import closing
from itertools import accumulate

import polars as pl
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.kernels import upload
from faster_polars.engines.spark.place import File, Place, unglobbed
from faster_polars.engines.spark.reading.pieces import ROW, SparkTable, url_in
from faster_polars.engines.spark.tables import with_schema
from faster_polars.graph.parts import usual_id


def read_parquet(place: Place, files: Sequence[File], numbered: bool = False) -> SparkTable:
    """If `numbered`, a table without the usual column of ids gets its rows' numbers."""
    url = unglobbed(place.url) if place.exists() else place.url
    given = place.spark.read.parquet(url, mergeSchema=True)
    names, kinds = given.columns, _annotations(place, files[0])
    columns = (_from_nanoseconds(f"p{i}", kinds.get(name, "")) for i, name in enumerate(names))
    if numbered and usual_id(names) is None:
        given, more = _with_row_numbers(given, files), [ROW]
    else:
        more = []
    frame = given.toDF(*(f"p{i}" for i in range(len(names))), *more)
    frame = frame.select(*(each.alias(f"p{i}") for i, each in enumerate(columns)), *more)
    return SparkTable(with_schema(frame.drop(*more).toDF(*names), place.shown)[0], frame)


def _with_row_numbers(given: DataFrame, files: Sequence[File]) -> DataFrame:
    place = sql.col("_metadata.file_path").alias("file"), sql.col("_metadata.row_index").alias(ROW)
    names = [f"p{i}" for i in range(len(given.columns))]
    rows = given.select("*", *place).toDF(*names, "file", ROW)
    order = {file.url: number for number, file in enumerate(files)}
    counts = rows.groupBy("file").count().collect()
    counts.sort(key=lambda row: order.get(url_in(row.file), len(order)))
    starts = [0, *accumulate(row["count"] for row in counts)][:-1]
    schema = {"file": pl.String, "start": pl.Int64}
    table = upload(given.sparkSession, pl.DataFrame([[r.file for r in counts], starts], schema))
    return rows.join(sql.broadcast(table), "file").select(*names, sql.col(ROW) + sql.col("start"))


def _annotations(place: Place, file: File) -> dict[str, str]:
    """The Parquet types of a file's columns."""
    java = place.spark._jvm.org.apache
    path, hadoop = java.hadoop.fs.Path(file.url), java.parquet.hadoop
    opened = hadoop.util.HadoopInputFile.fromPath(path, place.system.getConf())
    with closing(hadoop.ParquetFileReader.open(opened)) as reader:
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
