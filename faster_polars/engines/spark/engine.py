"""The Spark engine: what it refuses, its calls, and opening the graph."""

import os
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from pyspark.sql import DataFrame

from faster_polars.core.errors import FasterPolarsError, GraphError, warn
from faster_polars.core.progress import ProgressTimer
from faster_polars.engines.protocol import GraphFile, Options, Request, load_graph, names_database
from faster_polars.engines.sample import fitted
from faster_polars.engines.sample import sample as local_sample
from faster_polars.engines.spark import tables
from faster_polars.engines.spark.blocking import ENDS, Blocking
from faster_polars.engines.spark.cluster import Cluster, session
from faster_polars.engines.spark.matching import Matching
from faster_polars.engines.spark.place import url_of
from faster_polars.engines.spark.reading.folder import read_in_parallel, single_table
from faster_polars.engines.spark.run import SparkRun
from faster_polars.engines.spark.sample import sample
from faster_polars.engines.spark.source import SparkView
from faster_polars.engines.spark.tables import SparkGraph
from faster_polars.graph.frames import is_spark_frame
from faster_polars.graph.model import Graph
from faster_polars.io.databases.address import address_of
from faster_polars.io.formats.base import ReadOptions
from faster_polars.matchers.registry import MATCHERS
from faster_polars.planner.job import Job

_LEARN = (
    "Learn on one machine, from a --scope if need be, and give that run's model.json as --model"
)
_IN_PARALLEL = "a table of Parquet, Arrow, CSV or JSON lines, or a graph folder of such tables"
_REASONS = {
    "budget": "tasks share no count of comparisons. Narrow the run with --where or --ids",
    "timeout": "no entity is final before its stage ends. Narrow the run with --where or --ids",
    "write_back": "a database is resolved on one machine. Leave --engine out",
    "second_opinion": "its calls are counted and cached in one place. Leave --engine out",
    "endpoint": "a language model is asked from one machine. Leave --engine out",
    "language_model": "a language model is asked from one machine. Leave --engine out",
    "cache": "executors cannot share its file. Leave it out",
    "labels": f"labels teach nothing on a cluster. {_LEARN}",
    "threads": "Spark runs a task on each core. Set their number with --master, as in `local[4]`",
    "write_graph": "join your edges to members.parquet instead",
    "write_rows": "join your rows to members.parquet instead",
    "write_entities": "read entities.parquet in --out instead",
}
REFUSED = {
    **{n: f"--{n.replace('_', '-')} does not work on Spark: {why}." for n, why in _REASONS.items()},
    "explain": "`explain` does not work on Spark. Run it on one machine.",
}


@dataclass
class _Opened:
    cluster: Cluster
    graph: SparkGraph

    @cached_property
    def sample(self) -> tuple[Graph, bool]:
        """And whether it is the whole graph."""
        if (local := self.graph.local) is not None:
            return (some := local_sample(local)), some is local
        with self.cluster.working():
            return sample(self.cluster, self.graph)


def with_sample(graph: Any, options: Options) -> tuple[_Opened, Graph]:
    opened = _opened(graph, options)
    return opened, opened.sample[0]


def resolve(request: Request) -> SparkRun:
    settings, options = request.settings, request.options
    if settings.limit is not None and settings.order_by is None:
        raise FasterPolarsError(
            "--limit does not work on Spark without --order-by: tasks end in no fixed order. "
            'Add one, such as --order-by "entity_id".'
        )
    matcher = settings.matcher if options["matcher"] is None else options["matcher"]
    entry = MATCHERS.get(matcher) if isinstance(matcher, str) else None
    learns = entry is not None and entry.load is not None and options["model"] is None
    if learns and matcher != "auto":
        raise FasterPolarsError(f"--matcher {matcher} needs --model on Spark. {_LEARN}.")
    with (opened := _opened(request.graph, options)).cluster.working():
        source = _view(opened, request)
        learn = partial(_learn, opened, source.job) if learns else None
        return SparkRun(source, Matching(source, matcher, options, learn))


def candidates(request: Request) -> DataFrame:
    with (opened := _opened(request.graph, request.options)).cluster.working():
        source = _view(opened, request)
        with source.job.timer.stage("candidates"):
            edges, _ = Blocking(source, None).whole()
        named = source.numbering.with_ids(edges, *ENDS)
        return named.select("left_id", "right_id", "weight", "rules")


def _learn(opened: _Opened, job: Job) -> Any:
    some, is_whole = opened.sample
    if job.scope is not None and not is_whole:
        raise FasterPolarsError(
            "--scope needs --model on Spark, where `auto` learns from a sample of the whole graph. "
            "Filter the input instead, or give the model.json of a run without --scope."
        )
    return fitted(job, some)


def _opened(graph: Any, options: Options) -> _Opened:
    if isinstance(graph, _Opened):
        return graph
    frames: list[Any] = [graph.path if isinstance(graph, GraphFile) else graph]
    if isinstance(graph, Graph) and graph.spark_frames:
        frames = [frame for each in graph.spark_frames for frame in each.values()]
    own = next((each.sparkSession for each in frames if is_spark_frame(each)), None)
    with (cluster := Cluster.of(session(options["master"], own))).working():
        return _Opened(cluster, _open(cluster, graph))


def _view(opened: _Opened, request: Request) -> SparkView:
    # Spark has a progress bar of its own, so ours is shown only when asked for.
    timer = ProgressTimer(show=bool(request.options["progress"]))
    job = Job(opened.graph.schema, request.rules, request.settings, timer)
    if not job.records.tables:
        cause = "the graph has no nodes with the labels that it returns"
        raise GraphError(f"{request.rules.origin}: {cause}.")
    return SparkView(opened.cluster, opened.graph, job)


def _is_for_the_driver(source: Any) -> bool:
    """SQLite, PostgreSQL, and Delta on a disk. Hadoop reads buckets, with settings of its own."""
    return not str(source).lower().startswith(("s3:", "s3a:")) and bool(address_of(source))


def _open(cluster: Cluster, graph: Any) -> SparkGraph:
    spark = cluster.spark
    given = graph if isinstance(graph, GraphFile) else GraphFile(graph, {})
    if is_spark_frame(given.path):
        table, frame = tables.with_schema(given.path, "the table")
        return tables.from_parts([(single_table(table, given.options.get("id_column")), frame)])
    if isinstance(graph, Graph) and graph.spark_frames:
        return tables.from_frames(spark, *graph.spark_frames)
    if isinstance(graph, str | os.PathLike):
        graph = GraphFile(graph, {})
    if names_database(graph) or _is_for_the_driver(given.path):
        return tables.from_local(spark, load_graph(graph))
    if not isinstance(graph, GraphFile) or not isinstance(graph.path, str | os.PathLike):
        return tables.from_local(spark, load_graph(graph))
    shown, options = os.fspath(graph.path), dict(graph.options)
    id_column = options.pop("id_column", None)
    if found := read_in_parallel(cluster, graph.path, id_column, ReadOptions(**options)):
        return found
    if url_of(graph.path):
        raise FasterPolarsError(f"{shown}: from a URL, Spark reads only {_IN_PARALLEL}.")
    local = load_graph(graph)
    warn(f"{shown} is not {_IN_PARALLEL}, so the driver reads all of it.")
    return tables.from_local(spark, local)
