"""A rule on two given nodes: the match that satisfies it, or the one that comes nearest."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from faster_polars.core.arrays import Ints
from faster_polars.display.text import literal
from faster_polars.explanation.checks import Check, check, miss_distance
from faster_polars.explanation.naming import labels_of, node_name, node_names, paths
from faster_polars.explanation.outline import Line
from faster_polars.planner.closeness import closeness
from faster_polars.planner.patterns import solve
from faster_polars.planner.rows import GraphView, Rows
from faster_polars.planner.spill import JoinLimits
from faster_polars.rules.query import Branch, Edge, Group, Query, expressions, variables_of
from faster_polars.rules.syntax import Call, Expr, Variable, is_call, show, substitute

_MAX_MATCHES = 200_000
# The distance of a pair with no path, or with the wrong labels. A failed condition adds 1 to 2.
_NO_PATH, _WRONG_LABELS = 1e6, 1e9


@dataclass(frozen=True)
class Trace:
    """`distance` is 0 if the rule holds. `route` describes the pattern, `checks` the WHERE."""

    distance: float
    route: tuple[Line, ...]
    checks: tuple[Check, ...] = ()
    closeness: float = 1.0
    #: The names of the nodes that are on no edge of the pattern.
    unlinked: str = ""

    @property
    def holds(self) -> bool:
        return not self.distance

    def lines(self, known: str = "") -> list[Line]:
        unlinked = [Line(self.unlinked)] if self.unlinked not in ("", known) else []
        return [*self.route, *unlinked, *(each.line() for each in self.checks)]


@dataclass(frozen=True, eq=False)
class _PinnedView(GraphView):
    """A view in which some variables may bind only given nodes."""

    pins: Mapping[Variable, Ints] = field(default_factory=dict)

    def nodes(self, variable: Variable) -> Ints:
        return self.pins[variable] if variable in self.pins else super().nodes(variable)


def trace(source: GraphView, branches: Sequence[Branch], one: int, other: int) -> Trace:
    """The best of a rule's UNION branches and of both orientations."""
    traces = [
        _Tracer(source, {branch.x: x, branch.y: y}).trace(branch.query)
        for branch in branches
        for x, y in ((one, other), (other, one))
    ]
    return min(traces, key=lambda each: (each.distance, -each.closeness))


class _Tracer:
    def __init__(self, source: GraphView, ends: Mapping[Variable, int]) -> None:
        self.source, self.graph, self.ends = source, source.graph, ends
        self.pins: dict[Variable, Ints] = {v: np.array([n], np.int32) for v, n in ends.items()}

    def trace(self, query: Query) -> Trace:
        for variable, node in self.ends.items():
            if self.graph.table_of(self.pins[variable])[0] not in variable.tables:
                wanted = f"{variable.name}:{labels_of(self.graph, variable.tables)}"
                wrong = Line(wanted, f"it is {node_name(self.graph, node)}", False)
                return Trace(_WRONG_LABELS, (wrong,))
        try:
            rows = self._solve(Query(query.atoms))
        except OverflowError:
            return self._trace_node_by_node(query)
        return self._nearest(query, rows) if rows.height else self._no_path(query)

    def _solve(
        self,
        query: Query,
        keep: Sequence[Variable] | None = None,
        pins: Mapping[Variable, Ints] | None = None,
    ) -> Rows:
        source = _PinnedView(**vars(self.source), pins=pins or self.pins)
        if keep is None:
            variables = sorted(query.variables, key=repr)
            return solve(source, query, variables, JoinLimits(_MAX_MATCHES))
        return solve(source, query, keep, JoinLimits())

    def _trace_node_by_node(self, query: Query) -> Trace:
        """For a pattern with too many matches: pin one node at a time, under all conditions."""
        pins = dict(self.pins)
        for variable in sorted((v for v in query.variables if v.type == "node"), key=repr):
            rows = self._solve(query, [variable], pins)
            if not rows.height:
                note = f"none of over {_MAX_MATCHES:,} matches of the pattern meets them all"
                below = [Line(show(each)) for each in query.conditions]
                return Trace(_NO_PATH, (Line("the conditions", note, False, below),))
            pins[variable] = np.sort(rows.numbers(variable))[:1]
        return self._nearest(query, self._solve(query, sorted(query.variables, key=repr), pins))

    def _nearest(self, query: Query, rows: Rows) -> Trace:
        conditions = [
            each
            for each in dict.fromkeys(query.conditions)
            if not (is_call(each, "<>") and set(each.children) == set(self.ends))
        ]
        distance = sum(
            (miss_distance(each, rows.column) for each in conditions), np.zeros(rows.height)
        )
        near = np.ones(rows.height)
        if (score := closeness(query.conditions)) is not None:
            near = rows.column(score).fill_null(0.0).to_numpy()
        best = np.lexsort((-near, distance))[:1]
        match, formatter = rows.take(best), _Formatter(self.source, query)
        nodes = {v: int(match.numbers(v)[0]) for v in query.variables if v.type == "node"}
        note = f"the nearest of {rows.height:,} paths" if distance[best] and rows.height > 1 else ""
        route = [Line(each, note, True) for each in self._paths(query, nodes)]
        linked = variables_of(atom for atom in query.atoms if isinstance(atom, Edge))
        apart = sorted(nodes.keys() - linked, key=repr)
        unlinked = ", ".join(
            f"{v.name} is {node_name(self.graph, nodes[v], v not in self.ends)}" for v in apart
        )
        checks = [check(c, match.column, formatter.describe, formatter.to_text) for c in conditions]
        # Hide the `count(…) >= 1` that the binder adds, if the rule has its own bound.
        for implied in [c for c in checks if c.holds and c.condition.endswith(") >= 1")]:
            if sum(c.condition.startswith(implied.condition[:-4]) for c in checks) > 1:
                checks.remove(implied)
        return Trace(
            distance[best].item(), tuple(route), tuple(checks), near[best].item(), unlinked
        )

    def _no_path(self, query: Query) -> Trace:
        """List what each node reaches. An empty count is explained by the pattern inside it."""
        for atom in query.atoms:
            if isinstance(atom, Group) and not (inner := self.trace(atom.query)).holds:
                return inner
        *first, last = list(self._paths(query, self.ends)) or ["the pattern"]
        reach = list(self._reach(query))
        route = [Line(each, "", False) for each in first]
        route.append(Line(last, "no such path", False, reach))
        return Trace(_NO_PATH, tuple(route))

    def _paths(self, query: Query, nodes: Mapping[Variable, int]) -> Iterator[str]:
        edges = [atom for atom in query.atoms if isinstance(atom, Edge)]
        return paths(self.graph, edges, nodes, self.ends)

    def _reach(self, query: Query) -> Iterator[Line]:
        """Walk inward from both ends, an edge at a time, and name the nodes at each step."""
        edges = [atom for atom in query.atoms if isinstance(atom, Edge)]
        queue = [(variable, self.pins[variable], node) for variable, node in self.ends.items()]
        for near, nodes, start in queue:
            for edge in [each for each in edges if near in (each.src, each.dst)]:
                edges.remove(edge)
                far = edge.dst if near == edge.src else edge.src
                found = np.sort(self._solve(Query((edge,)), [far], {near: nodes}).numbers(far))
                way = f" by {edge.text}" if edge.text else ""
                names = node_names(self.graph, found.tolist())
                yield Line(f"{node_name(self.graph, start)} reaches{way}: {names}")
                if len(found):
                    queue.append((far, found, start))


class _Formatter:
    """Formats bound expressions with counts and labels as the rule wrote them."""

    def __init__(self, source: GraphView, query: Query) -> None:
        self.graph = source.graph
        groups = [atom for atom in query.atoms if isinstance(atom, Group)]
        self.counted = {variable: expr for group in groups for variable, expr in group.aggregates}
        self.names: dict[Expr, Expr] = {v: expr for group in groups for v, expr in group.keys}
        counts: dict[Expr, Expr] = {v: e for v, e in self.counted.items() if v.type == "integer"}
        for each in expressions(query):
            if is_call(each, "overlap") and isinstance(items := each.children[0], Variable):
                counts |= {each: self.counted[items]} if items in self.counted else {}
        for count, expr in counts.items():
            self.names[count] = Variable(f"count(DISTINCT {show(expr)})")

    def to_text(self, expr: Expr) -> str:
        if isinstance(expr, Call) and expr.name == "in tables" and isinstance(expr.detail, tuple):
            kinds = "|".join(
                e.type for i, e in enumerate(self.graph.edge_tables) if i in expr.detail
            )
            if expr.args[0].type == "node":
                kinds = labels_of(self.graph, expr.detail)
            return f"{show(expr.args[0])}:{kinds}"
        if is_call(expr, "entity"):
            return f"the entity of {show(expr.children[0])}"
        return show(substitute(expr, self.names))

    def describe(self, expr: Expr, value: Any) -> str:
        if expr.type == "node":
            return node_name(self.graph, value)
        if (expr in self.counted or expr.type == "list of node") and isinstance(value, list):
            return node_names(self.graph, value)
        return literal(value)
