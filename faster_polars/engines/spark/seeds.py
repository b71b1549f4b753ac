"""The records from which every wanted entity can be reached, found where they are read."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.demand.filter import Demand, SeedFilter
from faster_polars.engines.spark.kernels import mapped, union, upload
from faster_polars.engines.spark.layout import job_on
from faster_polars.engines.spark.source import SparkView
from faster_polars.rules.terms import term_of


@dataclass(frozen=True)
class Seeds:
    """`masks` has `node`, and a boolean for each leaf of the filter, as named in `columns`."""

    masks: DataFrame
    filter: SeedFilter
    columns: dict[SeedFilter, str]

    def fewest(self) -> tuple[DataFrame, int]:
        """The fewest nodes of which every wanted entity has one, and a bound on their number."""
        totals = self.masks.agg(*map(sql.count_if, self.columns.values())).head()
        counts = dict(zip(self.columns.values(), totals, strict=True))

        def rarest(part: SeedFilter) -> list[str]:
            options = [rarest(each) for each in part.parts] or [[self.columns[part]]]
            if part.is_and:
                return min(options, key=lambda names: sum(counts[each] for each in names))
            return [each for names in options for each in names]

        chosen = rarest(self.filter)
        nodes = self.masks.where(" OR ".join(chosen)).select("node")
        return nodes, sum(counts[each] for each in chosen)

    def narrow(self, linked: DataFrame) -> DataFrame:
        """The nodes whose `component` may hold a wanted entity. Those not `linked` have none."""
        own = sql.coalesce("component", "node")
        marked = self.masks.join(linked.select("node", "component"), "node", "left")
        met = marked.groupBy(own.alias("component"))
        met = met.agg(*(sql.bool_or(name).alias(name) for name in self.columns.values()))
        passes = self.filter.combine(lambda leaf: sql.col(self.columns[leaf]))
        members = met.where(passes).select("component").join(linked, "component", "left")
        return members.withColumn("node", sql.coalesce("node", "component"))


def find_seeds(source: SparkView, named: pl.Series | None) -> Seeds | None:
    """None if any record may belong to a wanted entity. `named` are the nodes of `--ids`."""
    job, layout = source.job, source.layout
    rules, settings = job.rules, replace(job.settings, ids=None, order_by=None)
    demand = Demand(job_on(job.records, rules, settings))
    frames, filters, columns = [], [], {}
    if demand.where is not None and (where := demand.seed_filter()):
        names = [f"m{number}" for number in range(len(where.leaves))]

        def kernel(rows: pl.DataFrame) -> pl.DataFrame:
            # Which leaf is rarest differs between batches, so each batch gives the masks of all.
            own = Demand(job_on(layout.records(rows), rules, settings)).seed_filter()
            assert own is not None
            masks = pl.DataFrame({n: leaf.mask for n, leaf in zip(names, own.leaves, strict=True)})
            return rows.select("node").hstack(masks).filter(masks.max_horizontal())

        used = {term_of(variable).name for variable in demand.where.variables}
        schema = {"node": pl.Int64(), **dict.fromkeys(names, pl.Boolean())}
        frames.append(mapped(layout.frame(source.records, used), kernel, schema))
        filters, columns = [where], dict(zip(where.leaves, names, strict=True))
    if named is not None:
        nodes = upload(source.cluster.spark, named.to_frame("node"))
        frames.append(nodes.withColumn("named", sql.lit(True)))
        filters.append(SeedFilter(np.empty(0, dtype=np.bool_)))
        columns[filters[-1]] = "named"
    if not frames:
        return None
    both = SeedFilter(filters[0].mask, None, tuple(filters))
    return Seeds(source.cluster.checkpoint(union(frames)), both, columns)
