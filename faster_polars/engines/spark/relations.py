"""Spark frames whose columns are the values of expressions, and evaluating more on them."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.kernels import mapped
from faster_polars.graph.table import by_position
from faster_polars.rules.evaluate import Columns
from faster_polars.rules.syntax import Expr, Variable, is_call, map_children, show, substitute

#: The broadcast weights of each corpus of `tfidf`.
Models = Mapping[Hashable, Any]
Lookup = Callable[[pl.DataFrame, Expr], pl.Series | None]
_NAMES = count()


def new_name() -> str:
    """A column name that no other frame has."""
    return f"e{next(_NAMES)}"


@dataclass(frozen=True, eq=False)
class Relation:
    """`columns` names the column of each expression. Nodes and edges are longs."""

    frame: DataFrame
    columns: Mapping[Expr, str]

    @cached_property
    def height(self) -> int:
        return int(self.frame.count())

    @property
    def variables(self) -> frozenset[Variable]:
        return frozenset(each for each in self.columns if isinstance(each, Variable))

    def select(self, exprs: Iterable[Expr]) -> "Relation":
        """Under new names, so that the result may be joined with anything."""
        names = {expr: new_name() for expr in exprs}
        chosen = (sql.col(self.columns[expr]).alias(name) for expr, name in names.items())
        return Relation(self.frame.select(*chosen), names)

    def distinct(self) -> "Relation":
        return replace(self, frame=self.frame.distinct() if self.columns else self.frame.limit(1))

    def compute(
        self, conditions: Sequence[Expr], outputs: Sequence[Expr], models: Models
    ) -> "Relation":
        """Some expressions, on the rows that meet some conditions."""
        if not conditions and all(each in self.columns for each in outputs):
            return self.select(outputs)
        variables = {expr: column_variable(expr, i) for i, expr in enumerate(self.columns)}
        columns: dict[Expr, str] = {variables[expr]: name for expr, name in self.columns.items()}

        def lookup(rows: pl.DataFrame, expr: Expr) -> pl.Series | None:
            return rows[columns[expr]] if expr in columns else None

        tests, values = ([on_columns(e, variables) for e in each] for each in (conditions, outputs))
        return as_relation(evaluated(self.frame, lookup, tests, values, models), outputs)


def as_relation(frame: DataFrame, exprs: Sequence[Expr]) -> Relation:
    """The relation of a frame whose first columns are those of these expressions."""
    return Relation(frame, dict(zip(exprs, frame.columns, strict=False))).select(exprs)


def evaluated(
    frame: DataFrame,
    lookup: Lookup,
    conditions: Sequence[Expr],
    outputs: Sequence[Expr],
    models: Models,
) -> DataFrame:
    """Filter and compute in the executors, with the rule language's own evaluator."""

    def kernel(rows: pl.DataFrame) -> pl.DataFrame:
        def columns() -> Columns:
            return Columns(rows.height, lambda e: lookup(rows, e), lambda key: models[key].value)

        for condition in conditions:
            rows = rows.filter(columns().holds(condition))
        return as_columns([columns().evaluate(each) for each in outputs], rows.height)

    return mapped(frame, kernel)


def as_columns(values: Sequence[pl.Series], height: int) -> pl.DataFrame:
    """As a frame that Spark can group by, and that keeps its rows even without values."""
    filled = [each.cast(pl.Boolean) if each.dtype == pl.Null else each for each in values]
    return by_position(filled or [pl.repeat(True, height, eager=True)])


def column_variable(expr: Expr, *numbers: int) -> Variable:
    """A variable for a column that was computed earlier. Messages still show the expression."""
    return Variable(show(expr), numbers, type=as_numbers(expr).type, place=expr.place)


def on_columns(expr: Expr, variables: Mapping[Expr, Variable]) -> Expr:
    return as_numbers(substitute(expr, variables))


def as_numbers(expr: Expr) -> Expr:
    """Nodes and edges as plain integers, since their numbers here need all 64 bits."""
    kind = expr.type.replace("node", "integer").replace("edge", "integer")
    return replace(map_children(expr, as_numbers), type=kind)


def largest_parts(expr: Expr, is_known: Callable[[frozenset[Variable]], bool]) -> Iterator[Expr]:
    """The largest parts whose variables are known together. AND and OR stay, for the planner."""
    if expr.variables and is_known(expr.variables) and not is_call(expr, "and", "or"):
        yield expr
    else:
        for child in expr.children:
            yield from largest_parts(child, is_known)
