"""Matching one half of a pattern: filter first, join the smallest, and project early."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools
from faster_polars.core.memo import memoized
from faster_polars.graph.table import by_position
from faster_polars.planner.join_order import join_greedily, take
from faster_polars.planner.partitions import partitions
from faster_polars.planner.rows import GraphView, Rows
from faster_polars.planner.spill import JoinLimits, distinct_rows
from faster_polars.planner.strategy import Join, choose
from faster_polars.rules import types
from faster_polars.rules.evaluate import explode
from faster_polars.rules.functions import FITTED
from faster_polars.rules.query import Documents, Edge, Group, Item, Query, variables_of
from faster_polars.rules.syntax import Expr, Variable


def solve(
    source: GraphView,
    query: Query,
    keep: Sequence[Expr],
    limits: JoinLimits,
    given: Rows | None = None,
) -> Rows:
    """The distinct values of some expressions over a query's matches, joined with `given` rows."""
    pending, lists = list(query.conditions), [a for a in query.atoms if isinstance(a, Item)]
    relations = _relations(source, query, pending, limits, given) or [Rows(source, {}, 1)]

    def needed(others: list[Rows]) -> frozenset[Variable]:
        own = variables_of([*keep, *pending, *lists])
        return own.union(*(each.variables for each in others))

    def narrow(rows: Rows, others: list[Rows]) -> Rows:
        for condition in _take(pending, rows.variables):
            rows = rows.where(condition)
        for atom in (each for each in lists if each.items.variables <= rows.variables):
            lists.remove(atom)
            return narrow(_unwound(rows, atom), others)
        return _project(rows, _ordered(rows.variables & needed(others)), limits)

    def join(left: Rows, right: Rows, others: list[Rows]) -> Rows:
        conditions = _take(pending, left.variables | right.variables)
        return _join(left, right, conditions, needed(others), limits)

    rows = join_greedily(relations, narrow, lambda a, b: _join_priority(a, b, pending), join)
    kept = frozenset(each for each in keep if isinstance(each, Variable))
    stored = [each for each in keep if each in kept or not each.variables <= kept]
    return _project(rows, list(dict.fromkeys(stored)), limits)


@memoized
def solved(source: GraphView, query: Query, keep: tuple[Expr, ...], limits: JoinLimits) -> Rows:
    """`solve`, once for each view. Those who ask again share the columns evaluated so far."""
    return solve(source, query, keep, limits).spilled()


def fit_model(source: GraphView, corpus: frozenset[Documents]) -> object:
    """A function's weights: each node's value is a document, once for each distinct argument."""
    columns = []
    for each in sorted(corpus, key=repr):
        rows = solved(source, each.query, tuple(_ordered(each.expr.variables)), limits=JoinLimits())
        columns.append(rows.in_chunks(each.expr))
    if len(columns) > 1:
        columns = pl.concat([c.to_frame("") for c in columns], how="vertical_relaxed").get_columns()
    return FITTED[each.function](columns[0])


def _ordered(variables: frozenset[Variable]) -> list[Variable]:
    return sorted(variables, key=lambda variable: variable.name)


def _take(pending: list[Expr], variables: frozenset[Variable]) -> list[Expr]:
    """Remove and return the conditions that use only these variables."""
    return take(pending, lambda each: each.variables <= variables)


def _relations(
    source: GraphView, query: Query, pending: list[Expr], limits: JoinLimits, given: Rows | None
) -> list[Rows]:
    linked = variables_of(atom for atom in query.atoms if isinstance(atom, Edge | Group))
    relations, admitted = [given] if given else [], {}
    for variable in _ordered(query.variables):
        if variable.type == "node" and given and variable in given.bound:
            admitted[variable] = _marked(given, variable)
        elif variable.type == "node":
            rows = Rows.of(source, {variable: source.nodes(variable)})
            for condition in _take(pending, frozenset([variable])):
                rows = rows.where(condition)
            if variable in linked:
                admitted[variable] = _marked(rows, variable)
            else:
                relations.append(rows)
    for atom in query.atoms:
        if isinstance(atom, Edge | Group):
            rows = _edges(source, atom) if isinstance(atom, Edge) else _group(source, atom, limits)
            mask = np.ones(rows.height, dtype=np.bool_)
            for variable in rows.variables & admitted.keys():
                mask &= admitted[variable][rows.numbers(variable)]
            rows = rows.filter(mask)
            if isinstance(atom, Edge) and atom.variable is None:
                rows = _project(rows, list(atom.variables), limits, repeats=True)
            relations.append(rows)
    return relations


def _marked(rows: Rows, variable: Variable) -> Bools:
    marks = np.zeros(rows.source.graph.node_count, dtype=np.bool_)
    marks[rows.numbers(variable)] = True
    return marks


def _edges(source: GraphView, edge: Edge) -> Rows:
    graph, none = source.graph, np.empty(0, dtype=np.int32)
    links = [graph.links(table) for table in edge.tables]
    src = np.concatenate([none, *(each.src for each in links)])
    dst = np.concatenate([none, *(each.dst for each in links)])
    columns = {edge.src: src, edge.dst: dst}
    if edge.variable:
        starts = graph.edge_offsets[list(edge.tables)]
        numbers = (each.rows + start for each, start in zip(links, starts, strict=True))
        columns[edge.variable] = np.concatenate([none, *numbers])
    if edge.src == edge.dst:
        columns = {variable: values[src == dst] for variable, values in columns.items()}
    elif not edge.directed:
        back = columns | {edge.src: dst, edge.dst: src}
        columns = {
            v: np.concatenate([values, back[v][src != dst]]) for v, values in columns.items()
        }
    return Rows.of(source, columns)


def _unwound(rows: Rows, atom: Item) -> Rows:
    owners, items = explode(rows.column(atom.items))
    positions = pl.Series(np.arange(len(owners)) - np.searchsorted(owners, owners))
    rows = rows.take(owners)
    bound = {**rows.bound, atom.variable: items, atom.position: positions}
    return Rows(rows.source, bound, rows.height)


def _group(source: GraphView, group: Group, limits: JoinLimits) -> Rows:
    exprs = [expr for _, expr in group.keys + group.aggregates]
    rows = solve(source, group.query, exprs, limits)
    frame = by_position(rows.column(expr) for expr in exprs)
    keys, others = frame.columns[: len(group.keys)], frame.columns[len(group.keys) :]
    aggregates = [
        pl.col(name).sort()
        if types.is_list(variable.type)
        else pl.col(name).drop_nulls().n_unique()
        for name, (variable, _) in zip(others, group.aggregates, strict=True)
    ]
    frame = frame.group_by(keys, maintain_order=True).agg(aggregates)
    named = zip(group.variables, frame, strict=True)
    return Rows(source, {v: types.as_type(column, v.type) for v, column in named}, frame.height)


def _project(rows: Rows, exprs: Sequence[Expr], limits: JoinLimits, repeats: bool = False) -> Rows:
    if set(exprs) == set(rows.bound) and not repeats:
        return rows
    if not exprs:
        return Rows(rows.source, {}, min(rows.height, 1))
    frame = distinct_rows([by_position(rows.column(expr) for expr in exprs)], limits)
    assert frame is not None
    return Rows(rows.source, dict(zip(exprs, frame, strict=True)), frame.height)


def _join_priority(left: Rows, right: Rows, pending: Sequence[Expr]) -> tuple[int, float]:
    """Semi-joins come first, then joins on a node, then those on a condition, smallest first."""
    shared = left.variables & right.variables
    if shared in (left.variables, right.variables):
        return 0, left.height + right.height
    size = left.source.graph.node_count
    counts = [
        np.bincount(left.numbers(each), minlength=size)[right.numbers(each)].sum()
        for each in shared
        if each.type == "node"
    ]
    tied = any(each.variables <= left.variables | right.variables for each in pending)
    return (1, min(counts)) if counts else (2 if tied else 3, left.height * right.height)


def _join(
    left: Rows,
    right: Rows,
    conditions: Sequence[Expr],
    needed: frozenset[Variable],
    limits: JoinLimits,
) -> Rows:
    shared = _ordered(left.variables & right.variables)
    for one, other in ((left, right), (right, left)):
        if one.variables == set(shared) and not conditions:
            if not shared:
                return other if one.height else other.take(np.empty(0, dtype=np.int32))
            if len(shared) == 1 and shared[0].type == "node":
                return other.filter(_marked(one, shared[0])[other.numbers(shared[0])])
    kept = _ordered((left.variables | right.variables) & needed)
    parts = partitions(Join(left, right, tuple(shared), tuple(conditions)))
    found = (matches for part in parts for matches in choose(part).run())
    if not kept:
        return Rows(left.source, {}, int(any(map(len, found))))

    def tiles() -> Iterator[pl.DataFrame]:
        yield by_position((left if v in left.variables else right).column(v).clear() for v in kept)
        for matches in found:
            limits.tick(0)
            yield by_position(
                matches.left.column(v).gather(matches.i)
                if v in left.variables
                else matches.right.column(v).gather(matches.j)
                for v in kept
            )

    def check_count(rows: int) -> None:
        if rows > max(limits.max_pairs, 2 * (left.height + right.height)):
            names = ", ".join(each.place.excerpt or each.name for each in kept)
            raise OverflowError(
                f"the part of its pattern that joins {names} has over {rows:,} rows"
            )

    frame = distinct_rows(tiles(), limits, check_count)
    assert frame is not None
    return Rows(left.source, dict(zip(kept, frame, strict=True)), frame.height)
