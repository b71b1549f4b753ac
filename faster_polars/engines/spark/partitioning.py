"""Assigning the blocking graph's components to tasks, and resolving them there."""

from dataclasses import dataclass

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.blocking.edges import DECIMALS, MEAN_DECIMALS
from faster_polars.core.errors import FasterPolarsError
from faster_polars.engines.spark.blocking import ENDS, CandidateGenerator, by_end, is_unpruned
from faster_polars.engines.spark.cluster import COMPONENT_ROWS
from faster_polars.engines.spark.components import components
from faster_polars.engines.spark.kernels import TASK, download, per_task, union, upload
from faster_polars.engines.spark.matching import Matching
from faster_polars.engines.spark.resolver import COUNTS, TaskResolver
from faster_polars.engines.spark.seeds import Seeds
from faster_polars.engines.spark.source import SparkView
from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.results.pairs import PAIR_SCHEMA

PAIR_COLUMNS = ["left_id", "right_id", *PAIR_SCHEMA]


@dataclass(frozen=True)
class Resolved:
    """The resolver's `entities`, every edge among `pairs`, and the counts so far."""

    entities: DataFrame
    pairs: DataFrame
    comparisons: int
    pairs_scored: int


def resolve_groups(
    matching: Matching,
    resolver: TaskResolver,
    edges: DataFrame,
    seeds: Seeds | None,
    earlier: Resolved | None,
) -> Resolved:
    """Resolve the components that the seeds allow. An `earlier` round's verdicts are reused."""
    source, cluster = matching.source, matching.source.cluster
    above_threshold = is_unpruned(source.job.settings.threshold)
    linked = components(cluster, edges.where(above_threshold).select(*ENDS))
    members = linked if seeds is None else cluster.checkpoint(seeds.narrow(linked))
    owners = members.select("node", "component")
    kept, by_left = edges.where(above_threshold), owners.toDF("left", "component")
    links = cluster.checkpoint(kept.join(by_left, "left"))
    size = source.size if seeds is None else members.count()
    ranked = owners.join(_means(edges), "node", "left")
    if seeds is not None and size <= cluster.task_rows:
        ranked = sql.broadcast(ranked)
    nodes = source.layout.frame(source.records).join(ranked, "node", "inner" if seeds else "left")
    nodes = matching.add_inputs(nodes, owners)
    nodes = nodes.withColumn("component", sql.coalesce("component", "node"))
    frames = [nodes, union([_with_given(links.drop("same"), earlier), *_vetoed(source, owners)])]
    frames, tasks = _assign_tasks(source, frames, links, size)
    schema = resolver.schema(source.job.records)
    rows = cluster.checkpoint(per_task(frames, cluster.partitions(tasks), resolver, schema))
    pairs, *counts = _numbered(source, rows, earlier)
    others = edges.where(~above_threshold)
    if seeds is not None:
        others = union([others, kept.join(by_left, "left", "anti")])
    entities = rows.where(sql.isnotnull("first"))
    return Resolved(entities, union([pairs, _unsent(source, others)]), *counts)


def _means(edges: DataFrame) -> DataFrame:
    """Mean weights, summed as decimals so that the rows' order has no effect."""
    total = sql.sum(sql.col("weight").cast(f"decimal(38, {DECIMALS})")).cast("double")
    scale = 10.0**MEAN_DECIMALS
    mean = sql.rint(total / sql.count("*") * scale) / scale
    return by_end(edges).groupBy("node").agg(mean.alias("mean"))


def _with_given(links: DataFrame, earlier: Resolved | None) -> DataFrame:
    """Reuse the earlier matches, and the non-matches of unchanged weight."""
    if earlier is None:
        return links.withColumn("given", sql.lit(None).cast("double"))
    known = earlier.pairs.where(sql.isnotnull("step")).select(*ENDS, "score", "weight")
    joined = links.join(known.toDF(*ENDS, "score", "before"), ENDS, "left")
    reused = (sql.col("score") >= MATCH_FROM) | (sql.col("before") == sql.col("weight"))
    return joined.select(*links.columns, sql.when(reused, sql.col("score")).alias("given"))


def _vetoed(source: SparkView, owners: DataFrame) -> list[DataFrame]:
    job = source.job
    found = (
        CandidateGenerator(source, rule, job.bind(rule)).within(owners)
        for rule in job.rules.guards.vetoes
    )
    return [each.select(*ENDS).join(owners.toDF("left", "component"), "left") for each in found]


def _assign_tasks(
    source: SparkView, frames: list[DataFrame], links: DataFrame, nodes: int
) -> tuple[list[DataFrame], int]:
    """The frames with each component's `task`, and their number. A large one has its own."""
    cluster, size = source.cluster, sql.col("count")
    is_large = size > min(cluster.task_rows, cluster.component_rows)
    sizes = links.groupBy("component").count()
    listed = sql.collect_list(sql.when(is_large, sql.struct("count", "component")))
    small, large = sizes.agg(sql.sum(sql.when(~is_large, size)), listed).head()
    if large and max(large)[0] > cluster.component_rows:
        raise _too_large(source, links.where(sql.col("component") == max(large)[1]), max(large)[0])
    tasks = cluster.task_count(nodes + (small or 0))
    cluster.notes.append(f"resolving: {tasks:,} tasks, and {len(large):,} for one component each")
    task = sql.pmod(sql.xxhash64("component"), sql.lit(tasks))
    if large:
        own = pl.DataFrame({"component": sorted(each[1] for each in large)})
        table = sql.broadcast(upload(cluster.spark, own.with_row_index(TASK, tasks)))
        frames = [each.join(table, "component", "left") for each in frames]
        task = sql.coalesce(TASK, task)
    placed = [each.withColumn(TASK, task.cast("int")).drop("component") for each in frames]
    return placed, tasks + len(large)


def _too_large(source: SparkView, links: DataFrame, size: int) -> FasterPolarsError:
    def commonest(rows: DataFrame, column: str) -> DataFrame:
        return rows.groupBy(column).count().orderBy(sql.desc("count"), column).limit(1)

    hub = source.numbering.with_ids(commonest(by_end(links), "node"), "node").head()
    rules = commonest(links.select(sql.explode("rules").alias("rule")), "rule").head(1)
    cause = "".join(f"The rule {row.rule} gives {row['count']:,} of them. " for row in rules)
    return FasterPolarsError(
        f"One component of the blocking graph has {size:,} candidates, and a task takes "
        f"{source.cluster.component_rows:,}. {cause}The node `{hub.node_id}` has the most, "
        f"{hub['count']:,}. Tighten that rule, set its `top_k`, raise --threshold, or raise "
        f"{COMPONENT_ROWS} along with the executors' memory."
    )


def _numbered(
    source: SparkView, rows: DataFrame, earlier: Resolved | None
) -> tuple[DataFrame, int, int]:
    """The tasks' pairs, with steps numbered as if the tasks had run in order; and the `COUNTS`."""
    table = download(rows.select(TASK, *COUNTS).dropna()).sort(TASK)
    start, scored = (earlier.comparisons, earlier.pairs_scored) if earlier else (0, 0)
    made = pl.col("comparisons")
    starts = upload(source.cluster.spark, table.select(TASK, start=start + made.cum_sum() - made))
    pairs = rows.where(sql.isnotnull("left")).join(sql.broadcast(starts), TASK)
    step = sql.col("step") + sql.col("start")
    if earlier:
        before = earlier.pairs.select(*ENDS, sql.col("step").alias("before"))
        pairs, step = pairs.join(before, ENDS, "left"), sql.coalesce(step, "before")
    pairs = pairs.withColumn("step", step).select(*ENDS, *PAIR_COLUMNS)
    compared, more = table.select(COUNTS).sum().row(0)
    return source.cluster.checkpoint(pairs) if earlier else pairs, start + compared, scored + more


def _unsent(source: SparkView, edges: DataFrame) -> DataFrame:
    """The edges that no task was sent."""
    same, above_threshold = sql.col("same"), is_unpruned(source.job.settings.threshold)
    outcome = sql.when(~same, "no_match").when(same, "match").when(above_threshold, "unvisited")
    columns = {"outcome": outcome.otherwise("pruned"), "score": same.cast("double")}
    return source.numbering.with_ids(edges, *ENDS).withColumns(columns).drop("same")
