"""`resolve` and `candidates` on Spark: what is refused, and opening the graph."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from faster_polars.core.errors import FasterPolarsError, FasterPolarsWarning, GraphError
from faster_polars.core.progress import ProgressTimer
from faster_polars.engines.spark import tables
from faster_polars.engines.spark.blocking import ENDS
from faster_polars.engines.spark.cluster import Cluster, session
from faster_polars.engines.spark.matching import Matching
from faster_polars.engines.spark.parquet import read_parquet, single_table, url_of
from faster_polars.engines.spark.reach import Reach
from faster_polars.engines.spark.run import SparkRun
from faster_polars.engines.spark.source import Source
from faster_polars.engines.spark.tables import SparkGraph
from faster_polars.graph.frames import is_spark_frame
from faster_polars.graph.model import Graph
from faster_polars.io.read import read_graph
from faster_polars.matchers.registry import MATCHERS, check_matcher_name
from faster_polars.planner.job import Job
from faster_polars.rules.rulefile import Rules, RulesSource, read_rules
from faster_polars.rules.settings import Settings

_LEARN = (
    "Learn on one machine, from a --scope if need be, and give that run's model.json as --model"
)
_REFUSED = {
    "budget": "tasks share no count of comparisons. Narrow the run with --where or --ids",
    "timeout": "no entity is final before its stage ends. Narrow the run with --where or --ids",
    "cache": "executors cannot share its file. Leave it out",
    "labels": f"nothing is learned on a cluster. {_LEARN}",
    "label": "rules are not suggested on a cluster. Run `faster-polars suggest` on a sample",
    "threads": "Spark runs a task on each core. Set their number with --master, as in `local[4]`",
    "write_graph": "join your edges to members.parquet instead",
}


@dataclass(frozen=True)
class GraphFile:
    """A graph's path or URL, with the options of `read_graph`."""

    path: str | os.PathLike[str]
    id_column: str | None = None
    text_options: Mapping[str, Any] = field(default_factory=dict)


def refuse(**options: Any) -> None:
    """Raise for the first of these options that is given."""
    for name, value in options.items():
        if value is not None:
            flag = name.replace("_", "-")
            raise FasterPolarsError(f"--{flag} does not work on Spark: {_REFUSED[name]}.")


def resolve(
    graph: Any,
    rules: RulesSource | None,
    given: Mapping[str, Any],
    master: str | None,
    progress: bool | None,
    matcher: Any,
    truth: Any,
    model: str | os.PathLike[str] | None,
    decisions: Any,
) -> SparkRun:
    if rules is None:
        raise FasterPolarsError(f"--rules is needed on Spark: {_REFUSED['label']}.")
    rules = read_rules(rules)
    check_matcher_name(rules)
    settings = rules.settings.override(given)
    refuse(budget=settings.budget, timeout=settings.timeout)
    if settings.limit is not None and settings.order_by is None:
        raise FasterPolarsError(
            "--limit does not work on Spark without --order-by: tasks end in no fixed order. "
            'Add one, such as --order-by "entity_id".'
        )
    matcher = settings.matcher if matcher is None else matcher
    if (
        isinstance(matcher, str)
        and matcher in MATCHERS
        and MATCHERS[matcher].load
        and model is None
    ):
        raise FasterPolarsError(f"--matcher {matcher} needs --model on Spark. {_LEARN}.")
    with (cluster := _cluster(graph, master)).working():
        source = _source(cluster, graph, rules, settings, progress)
        return SparkRun(source, Matching(source, matcher, truth, model, decisions))


def candidates(
    graph: Any, rules: Rules, given: Mapping[str, Any], master: str | None, progress: bool | None
) -> DataFrame:
    settings = rules.settings.override(given)
    with (cluster := _cluster(graph, master)).working():
        source = _source(cluster, graph, rules, settings, progress)
        with source.job.timer.stage("candidates"):
            edges, _ = Reach(source, None).whole()
        named = source.numbering.with_ids(edges, *ENDS)
        return named.select("left_id", "right_id", "weight", "rules")


def _cluster(graph: Any, master: str | None) -> Cluster:
    frames = [graph]
    if isinstance(graph, Graph) and graph.spark_frames:
        frames = [frame for each in graph.spark_frames for frame in each.values()]
    own = next((each.sparkSession for each in frames if is_spark_frame(each)), None)
    return Cluster.of(session(master, own))


def _source(
    cluster: Cluster, graph: Any, rules: Rules, settings: Settings, progress: bool | None
) -> Source:
    opened = _open(cluster.spark, graph)
    # Spark has a progress bar of its own, so ours is shown only when asked for.
    job = Job(opened.outline, rules, settings, ProgressTimer(show=bool(progress)))
    if not job.records.tables:
        raise GraphError(f"{rules.origin}: the graph has no nodes with the labels that it returns.")
    return Source(cluster, opened, job)


def _open(spark: SparkSession, graph: Any) -> SparkGraph:
    if is_spark_frame(graph):
        table, frame = tables.outlined(graph, "the table")
        return tables.from_parts([(single_table(table, None), frame)])
    if isinstance(graph, Graph) and graph.spark_frames:
        return tables.from_frames(spark, *graph.spark_frames)
    if isinstance(graph, str | os.PathLike):
        graph = GraphFile(graph)
    if not isinstance(graph, GraphFile):
        return tables.from_local(spark, read_graph(graph))
    shown = os.fspath(graph.path)
    if found := read_parquet(spark, graph.path, graph.id_column):
        for name in (name for name, value in graph.text_options.items() if value is not None):
            flag = name.replace("_", "-")
            raise FasterPolarsError(f"{shown}: --{flag} does not apply to Parquet. Leave it out.")
        return found
    if url_of(graph.path):
        raise FasterPolarsError(
            f"{shown}: from a URL, Spark reads only a Parquet table or a graph folder of them."
        )
    local = read_graph(graph.path, id_column=graph.id_column, **graph.text_options)
    warnings.warn(
        f"{shown} is not a Parquet table or graph folder, so the driver reads all of it.",
        FasterPolarsWarning,
        stacklevel=2,
    )
    return tables.from_local(spark, local)
