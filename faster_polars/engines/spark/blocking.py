"""The blocking graph on a cluster: each rule's pairs, and their weights as aggregations."""

import operator
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial, reduce

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as sql

from faster_polars.blocking.edges import DECIMALS
from faster_polars.core.errors import FasterPolarsWarning
from faster_polars.engines.spark.joins import join
from faster_polars.engines.spark.kernels import stacked
from faster_polars.engines.spark.patterns import count_matches, fit_models, solve
from faster_polars.engines.spark.relations import Relation, largest_parts, new_name
from faster_polars.engines.spark.source import Source
from faster_polars.engines.spark.tasks import NodePairs
from faster_polars.planner.job import uses_same
from faster_polars.planner.pattern_split import cheapest_plan
from faster_polars.planner.plan import Half, Plan
from faster_polars.planner.refusal import too_many
from faster_polars.planner.strategy import is_symmetric
from faster_polars.rules.query import Branch
from faster_polars.rules.rulefile import Rule
from faster_polars.rules.syntax import Expr, Variable, substitute

ENDS = ["left", "right"]
_COMPONENT = Variable("#component", type="integer")


class CandidateGenerator:
    """One rule's `left < right` and `closeness`. A pair may come more than once."""

    def __init__(self, source: Source, rule: Rule, branches: Sequence[Branch]) -> None:
        self.source, self.rule = source, rule
        self.uses_same = any(map(uses_same, branches))
        scored = source.job.settings.weight == "similarity" or rule.top_k is not None
        matches = cache(partial(count_matches, source))
        self._plans = [cheapest_plan(branch, scored, matches) for branch in branches]
        self._solved: list[tuple[Relation, Relation]] = []
        self._top: DataFrame | None = None

    def forget(self) -> None:
        self._solved, self._top = [], None

    def whole(self) -> DataFrame:
        if self._top is not None:
            return self._top
        found = stacked(self._join(plan, *sides) for plan, sides in self._searches())
        if self.rule.top_k:
            found = self._top = self.source.cluster.keep(_closest(found, self.rule.top_k))
        return found

    def around(self, nodes: DataFrame) -> DataFrame:
        """At least the pairs that touch a few nodes."""
        if self.rule.top_k:
            return touching(self.whole(), nodes)
        found = []
        for plan, (left, right) in self._searches():
            turns = [(plan, left, right)]
            if not _is_symmetric(plan, plan.conditions):
                turns.append((replace(plan, x=plan.y, y=plan.x), right, left))
            for turned, near, far in turns:
                name = near.columns[turned.x]
                few = near.frame.join(sql.broadcast(nodes.toDF(name)), name, "semi")
                near = Relation(self.source.cluster.keep(few), near.columns)
                found.append(self._join(turned, near, far, probing=True))
        return stacked(found)

    def within(self, components: DataFrame) -> DataFrame:
        """The pairs inside one component, given each `node` with its `component`."""
        found = []
        for plan, sides in self._searches():
            inside: list[Relation] = []
            for rows, node in zip(sides, (plan.x, plan.y), strict=True):
                if inside and sides[0].frame is sides[1].frame:
                    frame, name = inside[0].frame, inside[0].columns[_COMPONENT]
                else:
                    labels = components.toDF(rows.columns[node], name := new_name())
                    frame = self.source.cluster.keep(rows.frame.join(labels, rows.columns[node]))
                inside.append(Relation(frame, {**rows.columns, _COMPONENT: name}))
            grouped = replace(plan, shared=(*plan.shared, _COMPONENT))
            found.append(self._join(grouped, inside[0], inside[1]))
        return stacked(found)

    def _searches(self) -> list[tuple[Plan, tuple[Relation, Relation]]]:
        self._solved = self._solved or [self._sides(plan) for plan in self._plans]
        return list(zip(self._plans, self._solved, strict=True))

    def _sides(self, plan: Plan) -> tuple[Relation, Relation]:
        """Both halves, in the rule's own variables. Mirrored ones are one frame."""
        across = [*plan.conditions, *([plan.closeness] if plan.closeness else [])]
        fit_models(self.source, across)
        known = [frozenset(half.names) for half in (plan.left, plan.right)]
        parts = [
            part
            for each in across
            for part in largest_parts(each, lambda used: used <= known[0] or used <= known[1])
        ]
        left, right = (
            [node, *plan.shared, *(part for part in parts if part.variables <= own)]
            for node, own in zip((plan.x, plan.y), known, strict=True)
        )
        if plan.swap is None:
            return self._half(plan.left, left), self._half(plan.right, right)
        rows = self._half(plan.left, [*left, *(substitute(each, plan.swap) for each in right)])
        mirror = replace(
            rows, columns={substitute(e, plan.swap): n for e, n in rows.columns.items()}
        )
        vars(mirror)["height"] = rows.height
        return rows, mirror

    def _half(self, half: Half, exprs: Sequence[Expr]) -> Relation:
        own = {each: substitute(each, half.names) for each in exprs}
        rows = solve(self.source, half.query, list(own.values()))
        columns = {each: rows.columns[name] for each, name in own.items()}
        return Relation(self.source.cluster.keep(rows.frame), columns)

    def _join(
        self, plan: Plan, left: Relation, right: Relation, probing: bool = False
    ) -> DataFrame:
        exprs = (plan.x, plan.y, *([plan.closeness] if plan.closeness else []))
        output = NodePairs(exprs, self.rule.origin, self.rule.top_k)
        either_way = not probing and _is_symmetric(plan, ())
        return join(
            self.source,
            left,
            right,
            plan.shared,
            plan.conditions,
            output,
            self.rule.origin,
            either_way,
            probing,
        )


def _is_symmetric(plan: Plan, conditions: Sequence[Expr]) -> bool:
    exprs = [*conditions, *([plan.closeness] if plan.closeness else [])]
    return plan.swap is not None and all(is_symmetric(each, plan.swap) for each in exprs)


def _closest(pairs: DataFrame, k: int) -> DataFrame:
    best = pairs.groupBy(*ENDS).agg(sql.max("closeness").alias("closeness"))
    by_node = Window.partitionBy("node").orderBy(sql.desc("closeness"), *ENDS)
    ranked = by_end(best).withColumn("rank", sql.row_number().over(by_node))
    return ranked.where(sql.col("rank") <= k).select(*best.columns)


def by_end(pairs: DataFrame) -> DataFrame:
    """Each pair twice, with one of its ends as `node`."""
    return pairs.withColumn("node", sql.explode(sql.array(*ENDS)))


def touching(pairs: DataFrame, nodes: DataFrame) -> DataFrame:
    """The pairs with an end among these nodes, each once."""
    left, right = (nodes.select("node").toDF(end) for end in ENDS)
    others = pairs.join(left, "left", "anti").join(right, "right", "semi")
    return stacked([pairs.join(left, "left", "semi"), others])


def weighed(source: Source, found: Sequence[DataFrame], decided: DataFrame | None) -> DataFrame:
    """Each pair once, with its `weight` and `rules`, and with `same` if the user has decided it."""
    rules, how = source.job.rules.rules, source.job.settings.weight
    names = [f"r{number}" for number in range(len(rules))]
    frames = [
        pairs.withColumnRenamed("closeness", n) for pairs, n in zip(found, names, strict=True)
    ]
    same = sql.lit(None).cast("boolean")
    frames.append(frames[0].limit(0).withColumn("same", same) if decided is None else decided)
    pairs = stacked(frames).groupBy(*ENDS).agg(*(sql.max(n).alias(n) for n in [*names, "same"]))
    satisfied = [sql.isnotnull(name) for name in names]
    pairs = pairs.where(reduce(operator.or_, satisfied) | sql.col("same"))
    if how == "arcs":
        pairs = source.cluster.keep(pairs)
        degrees = by_end(pairs).groupBy("node").agg(*map(sql.count, names))
        for end in ENDS:
            pairs = pairs.join(degrees.toDF(end, *(f"{end}_{name}" for name in names)), end)
    # Added in the rules' order and rounded as NumPy rounds, so that every bit is as it is locally.
    shares = (_share(rule, name, how) for rule, name in zip(rules, names, strict=True))
    weight = sql.rint(reduce(operator.add, shares) * 10.0**DECIMALS) / 10.0**DECIMALS
    held = (sql.when(test, rule.name) for test, rule in zip(satisfied, rules, strict=True))
    listed = sql.filter(sql.array(*held), lambda name: name.isNotNull())
    return pairs.select(*ENDS, weight.alias("weight"), listed.alias("rules"), "same")


def _share(rule: Rule, name: str, how: str) -> Column:
    share = sql.lit(float(rule.weight))
    if how == "arcs":
        share /= 1 + sql.greatest(*(f"{end}_{name}" for end in ENDS))
    elif how == "similarity":
        share *= sql.col(name)
    return sql.when(sql.isnotnull(name), share).otherwise(0.0)


def check_sizes(
    source: Source, edges: DataFrame, generators: Sequence[CandidateGenerator], whole: bool
) -> int:
    """Count the candidates. Refuse a rule with too many, and point out one without any."""
    counts = (sql.count_if(sql.array_contains("rules", each.rule.name)) for each in generators)
    total, *sizes = edges.agg(sql.count("*"), *counts).head()
    for generator, size in zip(generators, sizes, strict=True):
        origin, most = generator.rule.origin, source.limits.max_pairs
        if size > most:
            raise too_many(origin, f"it gives at least {size:,} candidates", most, None, ())
        if whole and not size and not generator.uses_same:
            warnings.warn(f"{origin}: no pair satisfies it.", FasterPolarsWarning, stacklevel=2)
    return int(total)


def is_unpruned(threshold: float | None) -> Column:
    if threshold is None:
        return sql.lit(True)
    return (sql.col("weight") >= threshold) | sql.col("same").eqNullSafe(True)
