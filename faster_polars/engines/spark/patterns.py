"""Solving one half of a pattern with Spark's joins: filter at the scan, drop variables early."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.joins import join
from faster_polars.engines.spark.relations import Relation, as_relation, largest_parts, new_name
from faster_polars.engines.spark.source import SparkView
from faster_polars.engines.spark.tasks import ValueRows
from faster_polars.engines.spark.terms import FITS
from faster_polars.planner.join_order import join_greedily, take
from faster_polars.planner.plan import Half
from faster_polars.rules import types
from faster_polars.rules.query import (
    Edge,
    Group,
    Item,
    Query,
    expressions,
    subquery_of,
    variables_of,
)
from faster_polars.rules.syntax import Call, Expr, Variable, walk


def solve(source: SparkView, query: Query, keep: Sequence[Expr]) -> Relation:
    """The distinct values of some expressions over a query's matches."""
    keep, pending = list(dict.fromkeys(keep)), list(query.conditions)
    fit_models(source, [*keep, *pending])

    def narrow(part: Relation, others: list[Relation]) -> Relation:
        conditions = _take(pending, part)
        needed = set(_leaves(keep + pending)).union(*(each.variables for each in others))
        kept = [each for each in part.columns if each in needed]
        if not conditions and len(kept) == len(part.columns):
            return part
        result = part.compute(conditions, kept, source.models)
        # A node or edge determines its properties, so dropping those makes no two rows equal.
        return result if variables_of(part.columns) <= result.variables else result.distinct()

    rows = join_greedily(
        _relations(source, query, keep, pending),
        narrow,
        lambda left, right: _cost(left, right, pending),
        lambda left, right, _: _join(source, left, right, pending),
    )
    result = rows.compute([], keep, source.models)
    return result if set(rows.columns) <= set(keep) else result.distinct()


def refuse_local_parts(query: Query) -> None:
    """Raise for the subqueries and lists that binding could not make part of the join."""
    places = [each.place for expr in expressions(query) if (each := subquery_of(expr))]
    places += [atom.variable.place for atom in query.atoms if isinstance(atom, Item)]
    if places:
        raise places[0].error(
            "this does not run on Spark, where the one aggregate is `count(DISTINCT z)`, and a "
            "pattern can be required but not counted or ruled out. Use --engine local."
        )
    for atom in query.atoms:
        if isinstance(atom, Group):
            refuse_local_parts(atom.query)


def count_matches(source: SparkView, half: Half) -> float:
    """The matches of a spanning tree of a half, counted along its edges without listing them."""
    edges = [replace(atom, variable=None) for atom in half.query.atoms if isinstance(atom, Edge)]
    seen: set[Variable] = set()

    def below(variable: Variable) -> DataFrame:
        seen.add(variable)
        counts = source.scan(variable, (), ()).frame.toDF("node").withColumn("n", sql.lit(1.0))
        for edge in edges:
            other = edge.dst if edge.src == variable else edge.src
            if variable in (edge.src, edge.dst) and other not in seen:
                links = source.edges(edge).select([variable, other]).frame.toDF("node", "far")
                beyond = links.join(below(other).toDF("far", "m"), "far")
                counts = counts.join(beyond.groupBy("node").agg(sql.sum("m").alias("m")), "node")
                counts = counts.select("node", (sql.col("n") * sql.col("m")).alias("n"))
        return counts

    (root,) = half.columns[0].variables
    return float(below(root).agg(sql.sum("n")).head()[0] or 0)


def fit_models(source: SparkView, exprs: Iterable[Expr]) -> None:
    """Fit and broadcast the weights of each `tfidf` among these expressions."""
    for call in (part for each in exprs for part in walk(each)):
        if isinstance(call, Call) and call.name in FITS and call.detail not in source.models:
            assert isinstance(call.detail, frozenset)
            frames = [
                solve(source, each.query, [*each.expr.variables, each.expr]).select([each.expr])
                for each in call.detail
            ]
            model = FITS[call.name]([each.frame for each in frames])
            source.models[call.detail] = source.cluster.spark.sparkContext.broadcast(model)


def _leaves(exprs: Iterable[Expr]) -> list[Expr]:
    """What scans and groupings must supply: the expressions of one element, and grouped values."""

    def is_scanned(variables: frozenset[Variable]) -> bool:
        return len(variables) == 1 and next(iter(variables)).type in ("node", "edge")

    exprs = list(exprs)
    found = [part for each in exprs for part in largest_parts(each, is_scanned)]
    found += [each for each in variables_of(exprs) if each.type not in ("node", "edge")]
    return list(dict.fromkeys(found))


def _take(pending: list[Expr], *parts: Relation) -> list[Expr]:
    """Remove and return the conditions that these relations decide."""
    known = {expr for part in parts for expr in part.columns}
    return take(pending, lambda each: set(_leaves([each])) <= known)


def _relations(
    source: SparkView, query: Query, keep: list[Expr], pending: list[Expr]
) -> list[Relation]:
    parts = []
    for variable in sorted(query.variables, key=lambda each: each.name):
        if variable.type in ("node", "edge"):
            own = take(pending, lambda each: each.variables <= {variable})  # noqa: B023
            outputs = [each for each in _leaves(keep + pending) if each.variables == {variable}]
            if variable.type == "node" or own or set(outputs) - {variable}:
                parts.append(source.scan(variable, own, outputs))
    for atom in query.atoms:
        if isinstance(atom, Edge):
            parts.append(source.edges(atom).distinct())
        elif isinstance(atom, Group):
            parts.append(_group(source, atom))
    return parts


def _group(source: SparkView, group: Group) -> Relation:
    rows = solve(source, group.query, [expr for _, expr in group.keys + group.aggregates])
    keys = [sql.col(rows.columns[expr]).alias(new_name()) for _, expr in group.keys]
    aggregates = [
        sql.sort_array(sql.collect_set(rows.columns[expr])).alias(new_name())
        if types.is_list(variable.type)
        else sql.count_distinct(rows.columns[expr]).alias(new_name())
        for variable, expr in group.aggregates
    ]
    return as_relation(rows.frame.groupBy(*keys).agg(*aggregates), group.variables)


def _cost(left: Relation, right: Relation, pending: Sequence[Expr]) -> tuple[int, int]:
    """Joins that add no variable come first, then those on one, then those on a condition."""
    shared, width = left.variables & right.variables, len(left.columns) + len(right.columns)
    if shared:
        return (0 if shared in (left.variables, right.variables) else 1), width
    return (2 if _take(list(pending), left, right) else 3), width


def _join(source: SparkView, left: Relation, right: Relation, pending: list[Expr]) -> Relation:
    shared = left.variables & right.variables
    columns = {**right.columns, **left.columns}
    if not shared and (conditions := _take(pending, left, right)):
        left, right = (replace(r, frame=source.cluster.checkpoint(r.frame)) for r in (left, right))
        frame = join(source, left, right, (), conditions, ValueRows(tuple(columns)))
        return as_relation(frame, list(columns)).distinct()
    on = [
        a == b if each.type in ("node", "edge") else a.eqNullSafe(b)
        for each in shared
        for a, b in [(sql.col(left.columns[each]), sql.col(right.columns[each]))]
    ]
    frame = left.frame.join(right.frame, on) if on else left.frame.crossJoin(right.frame)
    return Relation(frame.select(*columns.values()), columns)
