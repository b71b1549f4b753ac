"""Rows that bind a pattern's variables. Properties are fetched only when an expression asks."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Bools, Ints
from faster_polars.core.memo import Memo, memoized
from faster_polars.core.spilled import chunks, gather_all, spilled_column, spilled_frame
from faster_polars.graph.model import Graph
from faster_polars.rules.evaluate import Columns
from faster_polars.rules.identity import OF_TABLE, of_tables
from faster_polars.rules.query import variables_of
from faster_polars.rules.syntax import Call, Expr, Property, Variable, substitute


@dataclass(frozen=True, eq=False)
class GraphView:
    """A graph as rules see it.

    `visible` marks the nodes in scope, and `entities` gives each node's entity so far, for `same`.
    `memo` caches results for later rules and later demands.
    """

    graph: Graph
    fit_model: Callable[["GraphView", Any], Any]
    visible: Bools | None = None
    entities: Ints | None = None
    memo: Memo = field(default_factory=dict)

    def model(self, corpus: Hashable) -> Any:
        return memoized(self.fit_model)(self, corpus)

    def nodes(self, variable: Variable) -> Ints:
        nodes = self.graph.nodes_of(variable.tables)
        return nodes if self.visible is None else nodes[self.visible[nodes]]


@dataclass(frozen=True, eq=False)
class Rows:
    """Columns for some variables, or for expressions whose variables were dropped.

    With `names`, this is a view of other rows under renamed variables, and shares their `memo`.
    """

    source: GraphView
    bound: Mapping[Expr, pl.Series]
    height: int
    names: Mapping[Variable, Variable] | None = None
    memo: Memo = field(default_factory=dict)

    @classmethod
    def of(cls, source: GraphView, numbers: Mapping[Variable, Ints]) -> "Rows":
        bound: dict[Expr, pl.Series] = {
            variable: pl.Series(values.astype(np.int32, copy=False))
            for variable, values in numbers.items()
        }
        return cls(source, bound, len(next(iter(numbers.values()))))

    @property
    def variables(self) -> frozenset[Variable]:
        return variables_of(self.bound) if self.names is None else frozenset(self.names)

    def own(self, expr: Expr) -> Expr:
        """An expression in the names that the columns and the memo use."""
        return expr if self.names is None else substitute(expr, self.names)

    def column(self, expr: Expr) -> pl.Series:
        expr = self.own(expr)
        return self.bound[expr] if expr in self.bound else _evaluated(self, expr)

    def numbers(self, variable: Variable) -> Ints:
        return self.column(variable).to_numpy()

    def take(self, rows: Ints) -> "Rows":
        bound = dict(zip(self.bound, gather_all(list(self.bound.values()), rows), strict=True))
        return replace(self, bound=bound, height=len(rows), memo={})

    def filter(self, mask: Bools) -> "Rows":
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def where(self, condition: Expr) -> "Rows":
        masks = [part._columns().holds(self.own(condition)) for part in self.chunks()]
        return self.filter(np.concatenate(masks))

    def chunks(self) -> Iterator["Rows"]:
        """These rows or, under a memory limit, some of them at a time."""
        for span in chunks(self.height):
            is_all = span == slice(0, self.height)
            yield self if is_all else self.take(np.arange(span.start, span.stop))

    def in_chunks(self, expr: Expr) -> pl.Series:
        """As `column`. Under a memory limit, a long one is spilled as it is evaluated."""
        return spilled_frame(part.column(expr).to_frame("") for part in self.chunks()).to_series()

    def spilled(self) -> "Rows":
        if not memory.is_large(self.height, 4):
            return self
        return replace(self, bound={e: spilled_column(c) for e, c in self.bound.items()}, memo={})

    def _columns(self) -> Columns:
        return Columns(self.height, self._lookup, self.source.model)

    def _lookup(self, expr: Expr) -> pl.Series | None:
        if expr in self.bound:
            return self.bound[expr]
        graph = self.source.graph
        if isinstance(expr, Property) and isinstance(owner := expr.owner, Variable):
            values = graph.node_values if owner.type == "node" else graph.edge_values
            return values(owner.tables, expr.name, self.bound[owner].to_numpy())
        if isinstance(expr, Call) and expr.name in OF_TABLE:
            starts = graph.node_offsets if expr.args[0].type == "node" else graph.edge_offsets
            return of_tables(expr, np.searchsorted(starts, self.bound[expr.args[0]], "right") - 1)
        if isinstance(expr, Call) and expr.name == "entity":
            nodes, entities = self.bound[expr.args[0]], self.source.entities
            return nodes if entities is None else pl.Series(entities[nodes.to_numpy()])
        return self._once_per_node(expr)

    def _once_per_node(self, expr: Expr) -> pl.Series | None:
        """If nodes repeat in many rows, evaluate once per node and gather the results."""
        if len(expr.variables) != 1:
            return None
        (variable,) = expr.variables
        if variable.type != "node" or variable not in self.bound:
            return None
        sizes = np.diff(self.source.graph.node_offsets)
        if self.height <= 2 * sizes[list(variable.tables)].sum():
            return None
        nodes = self.source.nodes(variable)
        values = Rows.of(self.source, {variable: nodes}).column(expr)
        return values.gather(np.searchsorted(nodes, self.numbers(variable)))


@dataclass(frozen=True, eq=False)
class Matches:
    """Pairs of rows, `left[i]` with `right[j]`, and the measures already known for them."""

    left: Rows
    right: Rows
    i: Ints
    j: Ints
    known: Mapping[Expr, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.i)

    def column(self, expr: Expr) -> pl.Series:
        return Columns(len(self), self._lookup, self.left.source.model).evaluate(expr)

    def holds(self, condition: Expr) -> Bools:
        return self.column(condition).fill_null(False).to_numpy()

    def filter(self, mask: Bools) -> "Matches":
        if mask.all():
            return self
        known = {expr: values[mask] for expr, values in self.known.items()}
        return replace(self, i=self.i[mask], j=self.j[mask], known=known)

    def _lookup(self, expr: Expr) -> pl.Series | None:
        if expr in self.known:
            return pl.Series(self.known[expr])
        for rows, index in ((self.left, self.i), (self.right, self.j)):
            if expr.variables and expr.variables <= rows.variables:
                if len(index) * 8 < rows.height and not _evaluated.is_cached(rows, rows.own(expr)):
                    return rows.take(index).column(expr)
                return rows.column(expr).gather(index)
        return None


@memoized
def _evaluated(rows: Rows, expr: Expr) -> pl.Series:
    return rows._columns().evaluate(expr)
