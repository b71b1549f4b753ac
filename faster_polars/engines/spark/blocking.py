"""The blocking graph on a cluster: the rules' pairs and their weights, whole or around seeds."""

import operator
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial, reduce

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as sql

from faster_polars.blocking.edges import DECIMALS, rule_weight
from faster_polars.core.errors import FasterPolarsWarning
from faster_polars.engines.spark.joins import join
from faster_polars.engines.spark.kernels import union
from faster_polars.engines.spark.patterns import (
    count_matches,
    fit_models,
    refuse_local_parts,
    solve,
)
from faster_polars.engines.spark.relations import Relation, largest_parts, new_name
from faster_polars.engines.spark.seeds import Seeds
from faster_polars.engines.spark.source import SparkView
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
# Each round scans the records once, so past these one whole join is cheaper than more rounds.
_MOST_ROUNDS, _WHOLE_FROM = 6, 0.1


class Blocking:
    """Gives edges as `left < right`, `weight`, `rules` and `same`, along with their number."""

    def __init__(self, source: SparkView, decided: DataFrame | None) -> None:
        self.source, self.decided, job = source, decided, source.job
        rules = zip(job.rules.rules, job.branches, strict=True)
        self.generators = [CandidateGenerator(source, rule, branches) for rule, branches in rules]

    def whole(self) -> tuple[DataFrame, int]:
        """After `source.entities` has grown, only the rules with `same` are run again."""
        source = self.source
        for generator in (each for each in self.generators if each.uses_same):
            generator.forget()
        found = [each.whole() for each in self.generators]
        edges = source.cluster.checkpoint(weigh(source, found, self.decided))
        return edges, self._count(edges, whole=source.entities is None)

    def around(self, seeds: Seeds) -> tuple[DataFrame, int]:
        """At least every edge that touches the components of the seeds."""
        source, checkpoint = self.source, self.source.cluster.checkpoint
        most = min(source.cluster.few_rows, _WHOLE_FROM * source.size)
        frontier, count = seeds.fewest()
        reached, parts = frontier, list[DataFrame]()
        while count <= most and len(parts) < _MOST_ROUNDS:
            parts.append(checkpoint(self._touching(frontier)))
            ends = _nodes(parts[-1].where(is_unpruned(source.job.settings.threshold)))
            frontier = checkpoint(ends.join(reached, "node", "anti"))
            if not (new := frontier.count()):
                source.cluster.notes.append(f"demand: {count:,} nodes in {len(parts)} rounds")
                edges = checkpoint(union(parts).dropDuplicates(ENDS))
                return edges, self._count(edges, whole=False)
            reached, count = reached.union(frontier), count + new
        source.cluster.notes.append("demand: too wide to follow, so all rules are joined whole")
        return self.whole()

    def _count(self, edges: DataFrame, whole: bool) -> int:
        """Count the candidates. Refuse a rule with too many, and warn of one without any."""
        counts = (sql.count_if(sql.array_contains("rules", g.rule.name)) for g in self.generators)
        total, *sizes = edges.agg(sql.count("*"), *counts).head()
        for generator, size in zip(self.generators, sizes, strict=True):
            origin, most = generator.rule.origin, self.source.limits.max_pairs
            if size > most:
                raise too_many(origin, f"it gives at least {size:,} candidates", most, None, ())
            if whole and not size and not generator.uses_same:
                warnings.warn(f"{origin}: no pair satisfies it.", FasterPolarsWarning, stacklevel=2)
        return int(total)

    def _touching(self, nodes: DataFrame) -> DataFrame:
        found = [generator.around(nodes) for generator in self.generators]
        if self.source.job.settings.weight == "arcs":
            # A weight depends on the degrees of both ends.
            ends = self.source.cluster.checkpoint(_nodes(union(found)))
            found = [generator.around(ends) for generator in self.generators]
        return touching(weigh(self.source, found, self.decided), nodes)


class CandidateGenerator:
    """One rule's `left < right` and `closeness`. A pair may come more than once."""

    def __init__(self, source: SparkView, rule: Rule, branches: Sequence[Branch]) -> None:
        self.source, self.rule = source, rule
        self.uses_same = any(map(uses_same, branches))
        for branch in branches:
            refuse_local_parts(branch.query)
        scored = source.job.settings.weight == "similarity" or rule.top_k is not None
        matches = cache(partial(count_matches, source))
        self._plans = [cheapest_plan(branch, scored, matches) for branch in branches]
        self._solved: list[tuple[Relation, Relation]] = []
        self._pairs: DataFrame | None = None

    def forget(self) -> None:
        self._solved, self._pairs = [], None

    def whole(self) -> DataFrame:
        if self._pairs is None:
            found = union(self._join(plan, *sides) for plan, sides in self._searches())
            found = _closest(found, self.rule.top_k) if self.rule.top_k else found
            # Pairs that will be read again are computed once: for `top_k`, or in each round.
            if not self.rule.top_k and (self.uses_same or not any(self.source.job.uses_same)):
                return found
            self._pairs = self.source.cluster.checkpoint(found)
        return self._pairs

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
                near = Relation(self.source.cluster.checkpoint(few), near.columns)
                found.append(self._join(turned, near, far, probing=True))
        return union(found)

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
                    frame = rows.frame.join(labels, rows.columns[node])
                    frame = self.source.cluster.checkpoint(frame)
                inside.append(Relation(frame, {**rows.columns, _COMPONENT: name}))
            grouped = replace(plan, shared=(*plan.shared, _COMPONENT))
            found.append(self._join(grouped, inside[0], inside[1]))
        return union(found)

    def _searches(self) -> list[tuple[Plan, tuple[Relation, Relation]]]:
        self._solved = self._solved or [self._sides(plan) for plan in self._plans]
        return list(zip(self._plans, self._solved, strict=True))

    def _sides(self, plan: Plan) -> tuple[Relation, Relation]:
        """Both halves, in the rule's own variables. Symmetric halves share one frame."""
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
        if (swap := plan.swap) is None:
            return self._half(plan.left, left), self._half(plan.right, right)
        rows = self._half(plan.left, [*left, *(substitute(each, swap) for each in right)])
        mirror = Relation(rows.frame, {substitute(e, swap): n for e, n in rows.columns.items()})
        vars(mirror)["height"] = rows.height
        return rows, mirror

    def _half(self, half: Half, exprs: Sequence[Expr]) -> Relation:
        own = {each: substitute(each, half.names) for each in exprs}
        rows = solve(self.source, half.query, list(own.values()))
        columns = {each: rows.columns[name] for each, name in own.items()}
        return Relation(self.source.cluster.checkpoint(rows.frame), columns)

    def _join(
        self, plan: Plan, left: Relation, right: Relation, probing: bool = False
    ) -> DataFrame:
        exprs = (plan.x, plan.y, *([plan.closeness] if plan.closeness else []))
        output = NodePairs(exprs, self.rule.origin, self.rule.top_k)
        how = (not probing and _is_symmetric(plan, ()), probing)
        return join(self.source, left, right, plan.shared, plan.conditions, output, *how)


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


def _nodes(pairs: DataFrame) -> DataFrame:
    return by_end(pairs).select("node").distinct()


def touching(pairs: DataFrame, nodes: DataFrame) -> DataFrame:
    """The pairs with an end among these nodes, each once."""
    left, right = (nodes.select("node").toDF(end) for end in ENDS)
    others = pairs.join(left, "left", "anti").join(right, "right", "semi")
    return union([pairs.join(left, "left", "semi"), others])


def weigh(source: SparkView, found: Sequence[DataFrame], decided: DataFrame | None) -> DataFrame:
    """Each pair once, with its `weight` and `rules`, and with `same` if the user has decided it."""
    rules, how = source.job.rules.rules, source.job.settings.weight
    names = [f"r{number}" for number in range(len(rules))]
    frames = [
        pairs.withColumnRenamed("closeness", n) for pairs, n in zip(found, names, strict=True)
    ]
    same = sql.lit(None).cast("boolean")
    frames.append(frames[0].limit(0).withColumn("same", same) if decided is None else decided)
    pairs = union(frames).groupBy(*ENDS).agg(*(sql.max(n).alias(n) for n in [*names, "same"]))
    satisfied = [sql.isnotnull(name) for name in names]
    pairs = pairs.where(reduce(operator.or_, satisfied) | sql.col("same"))
    if how == "arcs":
        pairs = source.cluster.checkpoint(pairs)
        degrees = by_end(pairs).groupBy("node").agg(*map(sql.count, names))
        for end in ENDS:
            pairs = pairs.join(degrees.toDF(end, *(f"{end}_{name}" for name in names)), end)
    # Added in the rules' order and rounded as NumPy rounds, to equal the local weights exactly.
    shares = (_share(rule, name, how) for rule, name in zip(rules, names, strict=True))
    weight = sql.rint(reduce(operator.add, shares) * 10.0**DECIMALS) / 10.0**DECIMALS
    held = (sql.when(test, rule.name) for test, rule in zip(satisfied, rules, strict=True))
    listed = sql.filter(sql.array(*held), lambda name: name.isNotNull())
    return pairs.select(*ENDS, weight.alias("weight"), listed.alias("rules"), "same")


def _share(rule: Rule, name: str, how: str) -> Column:
    degrees = [f"{end}_{name}" for end in ENDS]
    share = rule_weight(how, float(rule.weight), sql.col(name), lambda: sql.greatest(*degrees))
    return sql.when(sql.isnotnull(name), share).otherwise(0.0)


def is_unpruned(threshold: float | None) -> Column:
    if threshold is None:
        return sql.lit(True)
    return (sql.col("weight") >= threshold) | sql.col("same").eqNullSafe(True)
