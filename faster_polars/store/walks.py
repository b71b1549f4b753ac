"""Walks along edges, from a record to all that the rules and the model read about it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Ints, distinct
from faster_polars.io.store.snapshot import Snapshot, united, within
from faster_polars.io.store.table import NONE, TooFarError
from faster_polars.rules.query import Edge, Group, Item, Query, subquery_of
from faster_polars.rules.syntax import Expr, Variable, walk

Tables = tuple[int, ...]


class UnboundedError(Exception):
    """A pattern has a node that no edge ties to x or y, so a change may matter anywhere."""


class Step(NamedTuple):
    """From nodes of some tables to nodes of others. `ends` has the edges' ends that it leaves."""

    near: Tables
    edges: Tables
    ends: tuple[int, ...]
    far: Tables

    @property
    def reversed(self) -> "Step":
        return Step(self.far, self.edges, tuple(1 - end for end in self.ends), self.near)

    def take(self, snapshot: Snapshot, nodes: Ints, most: int) -> tuple[Ints, Ints, Ints]:
        """Positions in `nodes`, each with an edge and the node that it leads to."""
        own = np.flatnonzero(np.isin(nodes >> 32, self.near))
        found = [(NONE, NONE, NONE)]
        for table in self.edges if len(own) else ():
            for end in self.ends:
                at, edges = snapshot.edges_at(nodes[own], snapshot.edge_tables[table], end, most)
                places, far = snapshot.ends(edges, 1 - end)
                kept = np.isin(far >> 32, self.far)
                found.append((own[at[places[kept]]], edges[places[kept]], far[kept]))
        at, edges, far = map(np.concatenate, zip(*found, strict=True))
        if len(edges) > most:
            raise TooFarError
        return at, edges, far


Walk = tuple[Step, ...]


def step_along(edge: Edge, near: Variable) -> tuple[Step, Variable]:
    far = edge.dst if near == edge.src else edge.src
    ends = (int(near != edge.src),) if edge.directed else (0, 1)
    return Step(near.tables, edge.tables, ends, far.tables), far


@dataclass(frozen=True)
class Reach:
    """Some walks, and with each all that it starts with."""

    walks: tuple[Walk, ...]

    @classmethod
    def of(cls, walks: Iterable[Walk]) -> "Reach":
        starts = {each[: size + 1] for each in walks for size in range(len(each))}
        return cls(tuple(sorted(starts, key=lambda each: (len(each), each))))

    def context(self, snapshot: Snapshot, records: Ints, most: int) -> Ints:
        """The records, with the nodes and edges on their walks."""
        reached: dict[Walk, Ints] = {(): records}
        found = []
        for each in self.walks:
            _, edges, far = each[-1].take(snapshot, reached[each[:-1]], most)
            reached[each] = distinct(far)
            found.append(edges)
        return united(*reached.values(), *found)

    def readers(self, snapshot: Snapshot, changed: Ints, most: int) -> Ints:
        """The nodes that have any of these nodes and edges on a walk."""
        found = []
        for *before, last in self.walks:
            edges = within(changed, [snapshot.edge_tables[at] for at in last.edges])
            nodes = last.reversed.take(snapshot, changed, most)[2]
            nodes = united(nodes, *(snapshot.ends(edges, end)[1] for end in last.ends))
            nodes = within(nodes, last.near)
            for step in reversed(before):
                nodes = distinct(step.reversed.take(snapshot, nodes, most)[2])
            found.append(nodes)
        return united(*found)


def walks_of(query: Query, ends: Iterable[Variable]) -> list[Walk]:
    """Walks from the ends that cover every match. Each edge is reached from the nearer end."""
    found: list[Walk] = []
    _cover(query, dict.fromkeys(ends, ()), (), found)
    return found


def _cover(
    query: Query, given: Mapping[Variable, Walk], outputs: Iterable[Expr], found: list[Walk]
) -> dict[Variable, Walk]:
    """Add a query's walks to `found`, and return the walk to each of its nodes."""
    known = dict(given)
    edges = [atom for atom in query.atoms if isinstance(atom, Edge)]
    groups = [atom for atom in query.atoms if isinstance(atom, Group)]
    while edges or groups:
        starts = [(v, e) for e in edges for v in (e.src, e.dst) if v in known]
        if starts:
            near, edge = min(starts, key=lambda start: len(known[start[0]]))
            edges.remove(edge)
            step, far = step_along(edge, near)
            found.append((*known[near], step))
            known.setdefault(far, found[-1])
        elif group := next((g for g in groups if any(v in known for v, _ in g.keys)), None):
            groups.remove(group)
            exprs = [expr for _, expr in group.keys + group.aggregates]
            inner = _cover(group.query, _passed(group.keys, known), exprs, found)
            known = _passed(((expr, outer) for outer, expr in group.keys), inner) | known
        else:
            raise UnboundedError
    if any(each.type == "node" and each not in known for each in query.variables):
        raise UnboundedError
    for expr in _parts(query, outputs):
        if subquery := subquery_of(expr):
            passed = _passed(zip(expr.children, subquery.parameters, strict=True), known)
            for source in subquery.sources:
                _cover(source.query, passed, source.outputs, found)
    return known


def _passed(
    names: Iterable[tuple[Expr, Expr]], known: Mapping[Variable, Walk]
) -> dict[Variable, Walk]:
    """The walks of the variables that go by another name in another query."""
    pairs = ((a, b) for a, b in names if isinstance(a, Variable) and isinstance(b, Variable))
    return {new: known[old] for old, new in pairs if old in known}


def _parts(query: Query, outputs: Iterable[Expr]) -> Iterator[Expr]:
    lists = (atom.items for atom in query.atoms if isinstance(atom, Item))
    return (part for root in (*query.conditions, *lists, *outputs) for part in walk(root))
