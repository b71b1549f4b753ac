"""The records from which every wanted entity can be reached, marked where they are read."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import polars as pl
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from faster_polars.demand.filter import Demand, SeedFilter
from faster_polars.engines.spark.fragments import job_on
from faster_polars.engines.spark.kernels import mapped, stacked, upload
from faster_polars.engines.spark.source import Source
from faster_polars.rules.terms import term_of


@dataclass(frozen=True)
class _Test:
    """A `SeedFilter` whose marks are a column, or else all or any of some parts."""

    column: str = ""
    parts: tuple["_Test", ...] = ()
    every: bool = True

    def holds(self) -> Column:
        if not self.parts:
            return sql.col(self.column)
        return reduce(operator.and_ if self.every else operator.or_, map(_Test.holds, self.parts))

    def rarest(self, counts: dict[str, int]) -> list[str]:
        """The fewest marks of which every wanted entity has one."""
        options = [part.rarest(counts) for part in self.parts] or [[self.column]]
        if self.every:
            return min(options, key=lambda columns: sum(counts[each] for each in columns))
        return [each for columns in options for each in columns]


@dataclass(frozen=True)
class Seeds:
    """`marks` has `node`, and a column for each part of the demand that a record can meet."""

    marks: DataFrame
    test: _Test

    def fewest(self) -> tuple[DataFrame, int]:
        """Nodes of which every wanted entity has one, and at most how many they are."""
        names = self.marks.columns[1:]
        counts = dict(zip(names, self.marks.agg(*map(sql.count_if, names)).head(), strict=True))
        chosen = self.test.rarest(counts)
        nodes = self.marks.where(reduce(operator.or_, map(sql.col, chosen))).select("node")
        return nodes, sum(counts[each] for each in chosen)

    def narrow(self, linked: DataFrame) -> DataFrame:
        """The nodes whose `component` may hold a wanted entity. Those not `linked` have none."""
        own = sql.coalesce("component", "node")
        marked = self.marks.join(linked.select("node", "component"), "node", "left")
        met = marked.groupBy(own.alias("component"))
        met = met.agg(*(sql.bool_or(name).alias(name) for name in self.marks.columns[1:]))
        members = met.where(self.test.holds()).select("component").join(linked, "component", "left")
        return members.withColumn("node", sql.coalesce("node", "component"))


def find_seeds(source: Source, named: pl.Series | None) -> Seeds | None:
    """None if any record may belong to a wanted entity. `named` are the nodes of `--ids`."""
    job, layout = source.job, source.layout
    rules, settings = job.rules, replace(job.settings, ids=None, order_by=None)
    demand = Demand(job_on(job.records, rules, settings))
    frames, tests = [], []
    if demand.where is not None and (need := demand.need()):

        def kernel(rows: pl.DataFrame) -> pl.DataFrame:
            own = Demand(job_on(layout.records(rows), rules, settings)).need()
            assert own is not None
            marks = pl.DataFrame({name: leaf.marks for name, leaf in _leaves(own, "m")})
            return rows.select("node").hstack(marks).filter(marks.max_horizontal())

        used = {term_of(variable).name for variable in demand.where.variables}
        schema = {"node": pl.Int64(), **{name: pl.Boolean() for name, _ in _leaves(need, "m")}}
        frames.append(mapped(layout.frame(source.records, used), kernel, schema))
        tests.append(_test(need, "m"))
    if named is not None:
        nodes = upload(source.cluster.spark, named.to_frame("node"))
        frames.append(nodes.withColumn("named", sql.lit(True)))
        tests.append(_Test("named"))
    if not frames:
        return None
    return Seeds(source.cluster.keep(stacked(frames)), _Test(parts=tuple(tests)))


def _leaves(need: SeedFilter, name: str) -> Iterator[tuple[str, SeedFilter]]:
    """Which part is rarest differs between batches, so each batch gives the marks of all."""
    if not need.parts:
        yield name, need
    for number, part in enumerate(need.parts):
        yield from _leaves(part, f"{name}_{number}")


def _test(need: SeedFilter, name: str) -> _Test:
    parts = tuple(_test(part, f"{name}_{number}") for number, part in enumerate(need.parts))
    return _Test(name, parts, need.every)
