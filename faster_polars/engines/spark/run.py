"""A run on Spark: the same tables as a local one, as Spark frames."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.blocking.verdicts import read_decisions
from faster_polars.core.errors import warn
from faster_polars.demand.filter import Demand
from faster_polars.engines.spark import output
from faster_polars.engines.spark.blocking import Blocking
from faster_polars.engines.spark.cluster import on_driver
from faster_polars.engines.spark.components import components
from faster_polars.engines.spark.kernels import empty_like, stream, union
from faster_polars.engines.spark.layout import job_on
from faster_polars.engines.spark.matching import Matching
from faster_polars.engines.spark.partitioning import PAIR_COLUMNS, Resolved, resolve_groups
from faster_polars.engines.spark.resolver import TaskResolver
from faster_polars.engines.spark.seeds import Seeds, find_seeds
from faster_polars.engines.spark.source import SparkView
from faster_polars.entities.guards import Guards
from faster_polars.entities.merge_checks import check_merges, read_ahead
from faster_polars.graph.records import free_names
from faster_polars.results.base import CHAINED_FROM, EngineRun
from faster_polars.rules.terms import OWN_COLUMNS


class SparkRun(EngineRun):
    """Lazy until any of its results is asked for, and then run to the end.

    Rows come in no order, except the entities of a run with `order_by`. Iterating brings the
    entities to the driver as dicts, one partition at a time. A run is never stopped early.
    """

    def __init__(self, source: SparkView, matching: Matching) -> None:
        super().__init__(source.job, matching.spec)
        self._source, self._matching = source, matching
        records, rules, settings = self.job.records, self.job.rules, self.job.settings
        check_merges(records, rules.merge, rules.origin)
        read_ahead(records, rules.merge)
        Guards(self.job, read_decisions(None, records))  # Raises for a wrong guard.
        self._order = Demand(job_on(records, rules, replace(settings, ids=None))).order
        self._named: pl.Series | None = None
        if settings.ids is not None:
            rows = source.named(map(str, settings.ids))
            found = Demand(job_on(source.layout.records(rows), rules, settings)).ids
            assert found is not None
            self._named = source.visible(rows["node"].gather(found))
        self._resolver = TaskResolver(source.layout, rules, settings, matching.serialized)
        self._candidates = 0
        for reason in matching.spec.reasons:
            warn(f"This result may be poor. {reason}")

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (row for frame in self.frames() for row in frame.iter_rows(named=True))

    def frames(self) -> Iterator[pl.DataFrame]:
        """The entities as Polars frames; one without rows if there are none."""
        with on_driver():
            yield from stream(self.entities) if self.emitted else [empty_like(self.entities)]

    def finish(self) -> "SparkRun":
        _ = self._resolved
        return self

    @cached_property
    def _resolved(self) -> Resolved:
        source, timer = self._source, self.job.timer
        with source.cluster.working():
            blocking = Blocking(source, self._matching.decided)
            with timer.stage("candidates"):
                seeds = find_seeds(source, self._named)
            if any(self.job.uses_same):
                resolved = self._fixpoint(blocking, seeds)
            else:
                with timer.stage("candidates"):
                    edges, self._candidates = blocking.around(seeds) if seeds else blocking.whole()
                with timer.stage("matching"):
                    resolved = resolve_groups(self._matching, self._resolver, edges, seeds, None)
            resolved, self.finished = self._limited(resolved), True
            return resolved

    def _fixpoint(self, blocking: Blocking, seeds: Seeds | None) -> Resolved:
        """Resolve everything repeatedly, until `same` holds for no new pair."""
        source, timer, settings = self._source, self.job.timer, self.job.settings
        everything = replace(self._resolver, settings=replace(settings, where=None, ids=None))
        resolved, merged, source.entities = None, 0, None
        while True:
            with timer.stage("candidates"):
                edges, self._candidates = blocking.whole()
            with timer.stage("matching"):
                resolved = resolve_groups(self._matching, everything, edges, None, resolved)
                joins = resolved.entities.select(sql.explode("member_nodes"), "first")
                joins = [each.toDF("node", "entity") for each in (joins, source.entities) if each]
                is_merged = sql.col("node") != sql.col("entity")
                known = components(source.cluster, union(joins).where(is_merged))
                source.entities = known.toDF("node", "entity")
                before, merged = merged, source.entities.where(is_merged).count()
                if merged > before:
                    continue
                if everything.settings == settings:
                    return resolved
                return resolve_groups(self._matching, self._resolver, edges, seeds, resolved)

    def _limited(self, resolved: Resolved) -> Resolved:
        if not self._order:
            return resolved
        keys = [
            (sql.desc_nulls_last if descends else sql.asc_nulls_last)(f"k{number}")
            for number, (_, descends) in enumerate(self._order)
        ]
        entities = resolved.entities.orderBy(*keys, "first")
        if (limit := self.job.settings.limit) is not None and limit < 2**31:
            entities = entities.limit(limit)
        with self.job.timer.stage("merging"):
            return replace(resolved, entities=self._source.cluster.checkpoint(entities))

    @cached_property
    def entities(self) -> DataFrame:
        names = free_names(self.job.records.properties, OWN_COLUMNS).values()
        values = (sql.col(f"v{number}").alias(name) for number, name in enumerate(names))
        return self._resolved.entities.select(*OWN_COLUMNS, *values)

    @cached_property
    def members(self) -> DataFrame:
        own = sql.inline(sql.arrays_zip("member_ids", "member_labels"))
        return self._resolved.entities.select(own, "entity_id").toDF("id", "label", "entity_id")

    @cached_property
    def pairs(self) -> DataFrame:
        return self._resolved.pairs.select(*PAIR_COLUMNS)

    @cached_property
    def _counts(self) -> tuple[int, int]:
        with on_driver():
            counts = self._resolved.entities.agg(sql.count("*"), sql.sum(sql.size("member_ids")))
            entities, members = counts.head()
        return entities, members or 0

    def _largest(self) -> int:
        if self._counts[1] - self._counts[0] + 1 < CHAINED_FROM:
            return 0
        entities = self.entities.where(sql.size("member_ids") >= CHAINED_FROM)
        if self._spec.name == "auto":
            members = self.members.select("id", "entity_id")
            pairs = self.pairs.where(sql.col("score") < 1)
            for end in ("left_id", "right_id"):
                pairs = pairs.join(members.toDF(end, f"{end}_entity"), end)
            inside = pairs.where(sql.col("left_id_entity") == sql.col("right_id_entity"))
            differing = inside.select(sql.col("left_id_entity").alias("entity_id"))
            entities = entities.join(differing, "entity_id", "semi")
        with on_driver():
            return entities.agg(sql.max(sql.size("member_ids"))).head()[0] or 0

    @property
    def emitted(self) -> int:
        return self._counts[0]

    @property
    def comparisons(self) -> int:
        return self._resolved.comparisons

    @property
    def pairs_scored(self) -> int:
        return self._resolved.pairs_scored

    @property
    def summary(self) -> dict[str, Any]:
        """With one more key, `spark`, which says how each step was spread over tasks."""
        entities, members = self._counts
        with self._source.cluster.working():
            records = self._source.size
        self._timeline = [(self.elapsed, self.comparisons, entities)] if entities else []
        return self._summary(
            records=records,
            candidates=self._candidates,
            comparisons=self.comparisons,
            pairs_scored=self.pairs_scored,
            cached=0,
            entities=entities,
            members=members,
        ) | {"spark": list(self._source.cluster.notes)}

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Have the executors write each table as a folder of parts, under a path or a URL."""
        output.write_result(self._source.cluster.spark, folder, self, self._matching.files)

    def __repr__(self) -> str:
        state = f"{self.emitted:,} entities" if self.complete else "not started"
        return f"<Run on Spark: {state}>"
