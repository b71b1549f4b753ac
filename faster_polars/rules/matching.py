"""Binding the patterns of a MATCH clause."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import combinations, product
from math import prod

from faster_polars.core import limits
from faster_polars.rules import schema
from faster_polars.rules.alternatives import NULL, Alternative, check_count
from faster_polars.rules.checker import call
from faster_polars.rules.clauses import Element, Match, Name, Path
from faster_polars.rules.identity import lies_in
from faster_polars.rules.query import Edge, Node
from faster_polars.rules.syntax import Call, Expr, Variable

#: Each variable that a clause binds, with the element that describes it.
Bound = list[tuple[Variable, Element]]


def match(before: Alternative, clause: Match) -> Iterator[tuple[Alternative, Bound]]:
    """An alternative for each choice of the paths' lengths. Properties are left to the caller."""
    elements = [element for path in clause.paths for element in path.elements]
    if len(before.atoms) + len(elements) > limits.PATTERN_SIZE:
        raise clause.place.error(
            f"the pattern has more than {limits.PATTERN_SIZE} nodes and edges, the limit. "
            "Split it into several rules."
        )
    if any(each.name and before.scope.get(each.name.text) == NULL for each in elements):
        return
    repeated = [each for each in elements if each.hops]
    check_count(prod(len(each.hops or ()) for each in repeated), clause.place)
    for lengths in product(*(each.hops or () for each in repeated)):
        pattern = _Pattern(before.fork(), clause, dict(zip(repeated, lengths, strict=True)))
        for path in clause.paths:
            pattern.path(path)
        pattern.keep_apart()
        yield pattern.state, pattern.bound


class _Pattern:
    def __init__(self, state: Alternative, clause: Match, lengths: dict[Element, int]) -> None:
        self.state, self.graph, self.clause = state, state.context.graph, clause
        self.lengths, self.may_lack = lengths, clause.optional or bool(state.inherited)
        self.bound: Bound = []

    def path(self, path: Path) -> None:
        if path.shortest:
            raise path.shortest.error(
                "`shortestPath` works only in the last MATCH, with no later WHERE. Write a path "
                "with bounds, as in `(x)-[*1..3]-(y)`."
            )
        nodes = [self._node(node) for node in path.elements[::2]]
        self.bound += zip(nodes, path.elements[::2], strict=True)
        steps: list[Expr] = [nodes[0]]
        for left, edge, right in zip(nodes, path.elements[1::2], nodes[1:], strict=False):
            if edge.hops:
                steps += self._repeated(left, edge, right)
            else:
                steps += [self._edge(left, edge, right, 0), right]
        if path.name:
            self._name(path.name, Call("path", tuple(steps), type="path", place=path.name.place))

    def keep_apart(self) -> None:
        edges = dict.fromkeys(variable for variable, _ in self.bound if variable.type == "edge")
        for a, b in combinations(edges, 2):
            if set(a.tables) & set(b.tables):
                is_strict = self.lengths or self.clause.optional
                (self.state.conditions if is_strict else self.state.apart).append(call("<>", a, b))

    def _node(self, node: Element) -> Variable:
        if node.name and node.name.text in self.state.scope:
            variable = self._known(node.name, "node")
            admitted = schema.node_tables(self.graph, node, self.may_lack) & set(variable.tables)
            if len(admitted) < len(variable.tables):
                self.state.conditions.append(lies_in(variable, tuple(sorted(admitted))))
        else:
            tables = set(range(len(self.graph.node_tables)))
            mentions = list(_mentions(self.clause, node))
            for mention, _ in mentions:
                tables &= schema.node_tables(self.graph, mention, self.may_lack)
            if not any(mention.labels for mention, _ in mentions):
                for edge, ends in (each for _, edges in mentions for each in edges):
                    tables &= self._tables_at(edge, ends)
            variable = self._declare(node, "node", tuple(sorted(tables)), 0)
        written = self.state.context.labels.setdefault(variable.place, [])
        written += [label.text for each in node.labels for label in each if not label.negated]
        return variable

    def _tables_at(self, edge: Element, ends: tuple[str, ...]) -> set[int]:
        return schema.tables_at(
            self.graph, schema.edge_tables(self.graph, edge, self.may_lack), ends
        )

    def _edge(self, left: Variable, edge: Element, right: Variable, hop: int) -> Variable:
        tables = schema.edge_tables(self.graph, edge, self.may_lack)
        if edge.name and edge.name.text in self.state.scope:
            variable = self._known(edge.name, "edge")
            tables = tuple(table for table in tables if table in variable.tables)
        else:
            variable = self._declare(edge, "edge", tables, hop)
        src, dst = (right, left) if edge.arrow == "<" else (left, right)
        text = "|".join("!" * name.negated + name.text for each in edge.labels for name in each)
        self.state.atoms.append(Edge(src, dst, tables, bool(edge.arrow), variable, text))
        self.bound.append((variable, edge))
        return variable

    def _repeated(self, left: Variable, edge: Element, right: Variable) -> list[Expr]:
        """The edges and nodes after `left`, for this alternative's length."""
        length, unnamed = self.lengths[edge], replace(edge, name=None)
        tables = tuple(sorted(self._tables_at(edge, ("src", "dst"))))
        between = [self._declare(unnamed, "node", tables, hop) for hop in range(1, length)]
        nodes = [left, *between, right]
        edges = [self._edge(nodes[hop], unnamed, nodes[hop + 1], hop) for hop in range(length)]
        if not length:
            self.state.conditions.append(call("=", left, right))
        if edge.name:
            self._name(edge.name, Call("list", tuple(edges), type="list of edge", place=edge.place))
        return [each for step in zip(edges, nodes[1:], strict=False) for each in step]

    def _known(self, name: Name, kind: str) -> Variable:
        variable = self.state.scope[name.text]
        if not isinstance(variable, Variable) or variable.type != kind:
            raise name.place.error(f"`{name.text}` is already something else. Pick another name.")
        return variable

    def _name(self, name: Name, value: Expr) -> None:
        if name.text in self.state.scope:
            raise name.place.error(f"`{name.text}` is already something else. Pick another name.")
        self.state.scope[name.text] = value

    def _declare(self, element: Element, kind: str, tables: tuple[int, ...], hop: int) -> Variable:
        site: Hashable = (element.place.start, kind, hop)
        wanted = element.name.text if element.name else "_" if kind == "node" else "_edge"
        like = Variable("", tables, type=kind, place=element.place)
        self.state.row[site] = variable = self.state.context.variable(site, wanted, like)
        if element.name:
            self.state.scope[element.name.text] = variable
        if kind == "node":
            self.state.atoms.append(Node(variable))
        return variable


def _mentions(
    clause: Match, node: Element
) -> Iterator[tuple[Element, list[tuple[Element, tuple[str, ...]]]]]:
    """Each place in the clause that names this node, with its edges and its end of each."""
    for path in (each.elements for each in clause.paths):
        for i in range(0, len(path), 2):
            name = path[i].name
            if path[i] is node or (name and node.name and name.text == node.name.text):
                near = [
                    (path[j], away) for j, away in ((i - 1, "<"), (i + 1, ">")) if 0 < j < len(path)
                ]
                near = [(edge, away) for edge, away in near if 0 not in (edge.hops or ())]
                yield path[i], [(edge, _ends(edge.arrow, away)) for edge, away in near]


def _ends(arrow: str, away: str) -> tuple[str, ...]:
    if not arrow:
        return ("src", "dst")
    return ("src",) if arrow == away else ("dst",)
