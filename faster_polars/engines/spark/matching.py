"""What tasks need to score pairs: the matcher, its inputs, and the user's decisions."""

import os
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.blocking.verdicts import read_decisions
from faster_polars.core.arrays import Ints, unpack
from faster_polars.core.errors import GraphError, MatcherError
from faster_polars.engines.protocol import Options
from faster_polars.engines.spark.kernels import download, upload
from faster_polars.engines.spark.layout import job_on
from faster_polars.engines.spark.place import Place
from faster_polars.engines.spark.profiles import neighbours
from faster_polars.engines.spark.reading.parquet import read_parquet
from faster_polars.engines.spark.source import SparkView
from faster_polars.engines.spark.tables import keyed
from faster_polars.entities.clustering import choose_clustering
from faster_polars.entities.guards import Guards
from faster_polars.features import neighbours as profiles
from faster_polars.graph.frames import is_spark_frame
from faster_polars.graph.ids import as_ids
from faster_polars.io.formats.files import split_name
from faster_polars.io.read import read_table
from faster_polars.io.truth import origin_of, read_truth
from faster_polars.matchers.functions import name_of
from faster_polars.matchers.protocol import Context
from faster_polars.matchers.registry import MatcherSpec

TRUTH = "truth"
_NO_TRUTH = pl.DataFrame(schema={"id": pl.Int64, "entity": pl.Int64})


@dataclass(frozen=True)
class SerializedMatcher:
    """A pickled `MatcherSpec`, the column of each list that its model reads, and the decisions."""

    spec: bytes
    lists: dict[str, str]
    decisions: pl.DataFrame


class Matching:
    """`decided` has the decisions on records in scope, as `left < right` and `same`.

    `learn` gives a model, if the matcher needs one and has none. `files` belong with the result.
    """

    def __init__(
        self, source: SparkView, matcher: Any, options: Options, learn: Callable[[], Any] | None
    ) -> None:
        truth, model, decisions = (options[name] for name in ("truth", "model", "decisions"))
        self.source, records = source, source.job.records
        # Tasks get the truth as a column, so the spec holds an empty one.
        blank, given = None if truth is None else _NO_TRUTH, (truth, model, decisions)
        spec = self.spec = MatcherSpec(records, matcher, blank, None, model)
        spec.inputs = [Path(each) for each in given if isinstance(each, str | os.PathLike)]
        spec.suggested = options["rules"] is None
        if learn:
            spec.use(learn())
        self.files = spec.extra_files(source.job.rules, records.graph)
        self._paths: list[profiles.ProfileColumn] = []
        # Binding the model and choosing the clustering raise here what each task would raise.
        scorer, rules, clustering = None, source.job.rules, source.job.settings.clustering
        if spec.model is not None:
            numbers = np.arange(len(records))
            scorer = spec.model.bind(Context(records, numbers, rules, _no_candidates, clustering))
            spec.model, self._paths = spec.model.flattened()
        choose_clustering(clustering, scorer, records)
        self._truth = None if truth is None else _read_truth(source, truth)
        verdicts = _read_decisions(source, decisions)
        self.decided = None if decisions is None else _in_scope(source, verdicts)
        lists = {str(each): f"list{number}" for number, each in enumerate(self._paths)}
        self.serialized = SerializedMatcher(_pickled(spec), lists, verdicts)

    def add_inputs(self, records: DataFrame, linked: DataFrame) -> DataFrame:
        """The records with their truth, and those that are `linked` with their neighbours."""
        if self._truth is not None:
            records = records.join(self._truth, sql.expr("string(id) = key"), "left")
        for path in self._paths:
            lists, name = neighbours(self.source, linked, path), self.serialized.lists[str(path)]
            records = records.join(lists.toDF("node", name), "node", "left")
        return records.drop("key")


def _no_candidates(records: Ints | None) -> tuple[Ints, Ints]:
    return np.empty(0, np.int32), np.empty(0, np.int32)


def _pickled(spec: MatcherSpec) -> bytes:
    """A function whose module is not installed, as in the working folder, is sent by value."""
    name = name_of(spec.function).split(":")[0] if spec.function else ""
    module = sys.modules.get(name)
    path = Path(getattr(module, "__file__", None) or sysconfig.get_path("stdlib"))
    installed = "site-packages" in path.parts or path.is_relative_to(sysconfig.get_path("stdlib"))
    by_value = not installed and name not in cloudpickle.list_registry_pickle_by_value()
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(spec))
    except Exception as error:
        raise MatcherError(
            f"The matcher {spec.name} cannot be sent to Spark's executors: {error}. Open "
            "connections, locks and files inside the function."
        ) from error
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)


def _read_truth(source: SparkView, truth: Any) -> DataFrame:
    """Each id as the text `key`, with its entity. Spark reads Parquet with `id` and `entity`."""
    spark, origin, frame = source.cluster.spark, origin_of(truth, "truth"), truth
    place = Place(spark, truth) if isinstance(truth, str | os.PathLike) else None
    files = place.files() if place and place.exists() else []
    if place and {split_name(file.path)[1] for file in files} == {"parquet"}:
        table, frame, _ = read_parquet(place, files)
        frame = frame.toDF(*table.schema)
    if not is_spark_frame(frame) or not {"id", "entity"} <= set(frame.columns):
        frame = upload(spark, read_truth(download(truth) if is_spark_frame(truth) else truth))
    named = keyed(frame.select("id", "entity"), {"key": "id"}, as_text=True).dropna()
    entity = sql.col("entity").cast("string")
    found = named.groupBy("key").agg(sql.min(entity).alias(TRUTH), sql.max(entity).alias("other"))
    found = source.cluster.checkpoint(found)
    for row in found.where(sql.col(TRUTH) != sql.col("other")).head(1):
        raise GraphError(
            f"{origin}: the id `{row.key}` is in two entities. Keep one row for each id."
        )
    ids = source.layout.frame(source.all_records, ()).selectExpr("string(id) AS key")
    if found.join(ids, "key", "semi").isEmpty():
        for theirs, ours in zip(found.head(1), ids.head(1), strict=False):
            raise GraphError(
                f"{origin}: none of its ids (such as `{theirs.key}`) names a node being resolved "
                f"(such as `{ours.key}`). Use the graph's ids."
            )
    return found.drop("other")


def _read_decisions(source: SparkView, decisions: Any) -> pl.DataFrame:
    """Read and check the decisions on the driver, against only the records that they name."""
    if decisions is None:
        return pl.DataFrame(schema={"left": pl.Int64, "right": pl.Int64, "same": pl.Boolean})
    decisions = download(decisions) if is_spark_frame(decisions) else decisions
    columns = (
        each for each in read_table(decisions, text=True).frame() if not each.dtype.is_nested()
    )
    rows = source.named(text for each in columns for text in as_ids(each).cast(pl.String))
    records = source.layout.records(rows)
    verdicts = read_decisions(decisions, records)
    Guards(job_on(records, source.job.rules, source.job.settings), verdicts)  # Checks them.
    (left, right), same = unpack(verdicts.pairs), verdicts.scores == 1
    return pl.DataFrame({"left": rows["node"][left], "right": rows["node"][right], "same": same})


def _in_scope(source: SparkView, verdicts: pl.DataFrame) -> DataFrame:
    if source.job.scope is not None:
        ends = pl.concat([verdicts["left"], verdicts["right"]])
        visible = pl.col("left", "right").is_in(source.visible(ends).implode())
        verdicts = verdicts.filter(pl.all_horizontal(visible))
    return upload(source.cluster.spark, verdicts)
