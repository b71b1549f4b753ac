"""Binding a parsed rule to a graph's schema, which gives its logical form."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from faster_polars.core import limits
from faster_polars.core.errors import did_you_mean
from faster_polars.graph.model import Graph
from faster_polars.rules import schema, syntax
from faster_polars.rules.amounts import Amounts
from faster_polars.rules.checker import call, check, check_condition
from faster_polars.rules.functions import FITTED
from faster_polars.rules.grouping import group, narrow
from faster_polars.rules.identity import compare_ids, id_name, is_id, lies_in
from faster_polars.rules.logic import FLIPPED, push_not, split
from faster_polars.rules.query import Atom, Branch, Documents, Edge, Node, Query, connected, rename
from faster_polars.rules.syntax import Call, Expr, Place, Property, Variable, is_call, walk


def bind(statement: syntax.Statement, graph: Graph) -> Branch:
    binder = _Binder(graph)
    for clause in statement.clauses:
        if isinstance(clause, syntax.Match):
            binder.match(clause)
        else:
            binder.project(clause)
    return binder.finish(statement.result)


class _Binder:
    """Visits the clauses in order, tracking the names in scope and the query so far."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.scope: dict[str, Expr] = {}
        self.atoms: list[Atom] = []
        self.conditions: list[Expr] = []
        self._names: set[str] = set()
        self._elements = 0
        self._adapt = Amounts(partial(schema.amount_format, graph)).arguments

    def match(self, clause: syntax.Match) -> None:
        for element in (element for path in clause.paths for element in path):
            self._elements += 1
            if self._elements > limits.PATTERN_SIZE:
                raise element.place.error(
                    f"the pattern has more than {limits.PATTERN_SIZE} nodes and edges, the "
                    "limit. Split it into several rules."
                )
        bound: list[tuple[Variable, syntax.Element]] = []
        for path in clause.paths:
            nodes = [self._node(clause, node) for node in path[::2]]
            bound += zip(nodes, path[::2], strict=True)
            for left, edge, right in zip(nodes, path[1::2], nodes[1:], strict=False):
                if variable := self._edge(left, edge, right):
                    bound.append((variable, edge))
        for variable, element in bound:
            for key, value in element.properties:
                stored = self._property(variable, key.text, key.place)
                sides = self._adapt("=", [stored, self._check(value)])
                self._require(call("=", *sides, place=value.place))
        self._where(clause.where)

    def _node(self, clause: syntax.Match, node: syntax.Element) -> Variable:
        if node.name and node.name.text in self.scope:
            variable = self._element(node.name, "node")
            admitted = schema.node_tables(self.graph, node) & set(variable.tables)
            if len(admitted) < len(variable.tables):
                self.conditions.append(lies_in(variable, tuple(sorted(admitted))))
            return variable
        tables = set(range(len(self.graph.node_tables)))
        mentions = list(_mentions(clause, node))
        for mention, _ in mentions:
            tables &= schema.node_tables(self.graph, mention)
        if not any(mention.labels for mention, _ in mentions):
            for edge, ends in (each for _, edges in mentions for each in edges):
                tables &= schema.tables_at(self.graph, schema.edge_tables(self.graph, edge), ends)
        variable = self._declare(node, "node", tuple(sorted(tables)))
        self.atoms.append(Node(variable))
        return variable

    def _edge(self, left: Variable, edge: syntax.Element, right: Variable) -> Variable | None:
        tables = schema.edge_tables(self.graph, edge)
        variable = None
        if edge.name and edge.name.text in self.scope:
            variable = self._element(edge.name, "edge")
            tables = tuple(table for table in tables if table in variable.tables)
        elif edge.name or edge.properties:
            variable = self._declare(edge, "edge", tables)
        src, dst = (right, left) if edge.arrow == "<" else (left, right)
        text = "|".join(name.text for choice in edge.labels for name in choice)
        self.atoms.append(Edge(src, dst, tables, bool(edge.arrow), variable, text))
        return variable

    def _element(self, name: syntax.Name, kind: str) -> Variable:
        variable = self.scope[name.text]
        if not isinstance(variable, Variable) or variable.type != kind:
            raise name.place.error(f"`{name.text}` is already something else. Pick another name.")
        return variable

    def _declare(self, element: syntax.Element, kind: str, tables: tuple[int, ...]) -> Variable:
        variable = self._new(element.name.text if element.name else "_", kind)
        variable = replace(variable, tables=tables, place=element.place)
        if element.name:
            self.scope[element.name.text] = variable
        return variable

    def _new(self, wanted: str, kind: str) -> Variable:
        name, number = wanted, 1
        while name in self._names:
            number += 1
            name = f"{wanted}{number}"
        self._names.add(name)
        return Variable(name, type=kind)

    def project(self, clause: syntax.Projection) -> None:
        items = dict(self.scope) if clause.star else {}
        aggregated: dict[str, Expr] = {}
        for expr, alias in clause.items:
            if alias is None and not isinstance(expr, Variable):
                raise expr.place.error("WITH needs a name for this. Add `AS name`.")
            name = alias.text if alias else expr.place.excerpt.strip("`")
            if any(map(_is_count, walk(expr))):
                aggregated[name] = expr
            else:
                items[name] = self._check(expr)
        if not aggregated:
            # As in Cypher, the WHERE of a plain WITH still sees the names that it drops.
            self.scope |= items
            self._where(clause.where)
            self.scope = items
            return
        if not items:
            raise clause.place.error("this counts over the whole graph. Name the nodes to keep.")
        calls = [each for expr in aggregated.values() for each in walk(expr) if _is_count(each)]
        counted = [self._check(each.children[0]) for each in calls]
        query = Query(tuple(self.atoms), tuple(self.conditions))
        query, keys, counts = group(query, list(items.values()), counted, self._new)
        self.atoms, self.conditions = list(query.atoms), list(query.conditions)
        self.scope = dict(zip(items, keys, strict=True))
        known = dict(zip(calls, counts, strict=True))
        self.scope |= {
            name: check(expr, lambda each: known.get(each) or self._resolve(each), self._adapt)
            for name, expr in aggregated.items()
        }
        self._where(clause.where)

    def finish(self, result: syntax.Projection) -> Branch:
        returned = [self._check(expr) for expr, _ in result.items]
        if result.star:
            returned = [*self.scope.values(), *returned]
        nodes = [each for each in returned if isinstance(each, Variable) and each.type == "node"]
        if len(nodes) < 2 or nodes[0] == nodes[1]:
            raise result.place.error(
                "a rule must return the two nodes that may be one entity, as in `RETURN x, y`."
            )
        return Branch(narrow(Query(tuple(self.atoms), tuple(self.conditions))), nodes[0], nodes[1])

    def _where(self, condition: Expr | None) -> None:
        if condition is not None:
            self._require(
                self._with_documents(check_condition(condition, self._resolve, self._adapt))
            )

    def _require(self, condition: Expr) -> None:
        self.conditions += split(push_not(condition), "and")

    def _check(self, expr: Expr) -> Expr:
        return self._with_documents(check(expr, self._resolve, self._adapt))

    def _resolve(self, expr: Expr) -> Expr | None:
        if isinstance(expr, Variable):
            if expr.name not in self.scope:
                advice = did_you_mean(expr.name, self.scope)
                raise expr.place.error(
                    f"unknown variable `{expr.name}`. {advice} Text goes in quotes, and a "
                    "property after its node, as in `x.name`."
                )
            return replace(self.scope[expr.name], place=expr.place)
        if isinstance(expr, Property):
            return self._property(
                check(expr.owner, self._resolve, self._adapt), expr.name, expr.place
            )
        if is_id(expr):
            node = self._identified(expr)
            return self._property(node, id_name(self.graph, node), expr.place)
        if isinstance(expr, Call) and expr.name in FLIPPED and all(map(is_id, expr.args)):
            ids = (check(arg, self._resolve, self._adapt) for arg in expr.args)
            a, b = map(self._identified, expr.args)
            return compare_ids(call(expr.name, *ids, place=expr.place), a, b)
        if is_call(expr, "same"):
            nodes = [check(arg, self._resolve, self._adapt) for arg in expr.children]
            if [node.type for node in nodes] != ["node", "node"]:
                raise expr.place.error("`same` takes two nodes, as in `same(p, q)`.")
            entities = (Call("entity", (node,), type="node", place=expr.place) for node in nodes)
            return call("=", *entities, place=expr.place)
        return None

    def _identified(self, expr: Expr) -> Variable:
        node = check(expr.children[0], self._resolve, self._adapt)
        if not isinstance(node, Variable) or node.type != "node":
            raise expr.place.error("only nodes have ids. To tell two edges apart, write `a <> b`.")
        return node

    def _property(self, owner: Expr, name: str, place: Place) -> Expr:
        if not isinstance(owner, Variable) or owner.type not in ("node", "edge"):
            raise place.error(f"only nodes and edges have properties such as `{name}`.")
        kind = schema.property_type(self.graph, owner, name, place)
        return Property(owner, name, type=kind, place=place)

    def _with_documents(self, expr: Expr) -> Expr:
        """Give each `tfidf` its corpus: its arguments' values on all nodes, whatever the plan."""
        expr = syntax.map_children(expr, self._with_documents)
        if isinstance(expr, Call) and expr.name in FITTED and expr.detail is None:
            corpus = frozenset(self._documents(a, expr.name) for a in expr.args if a.variables)
            if not corpus:
                raise expr.place.error(f"`{expr.name}` needs a property to learn its weights from.")
            return replace(expr, detail=corpus)
        return expr

    def _documents(self, expr: Expr, function: str) -> Documents:
        own = list(dict.fromkeys(each for each in walk(expr) if isinstance(each, Variable)))
        atoms: list[Atom] = [Node(each) for each in own if each.type == "node"]
        for atom in self.atoms:
            elements = {each for each in atom.variables if each.type == "node"}
            within = len(elements) > 1 and isinstance(atom, Edge) and elements <= set(own)
            if within or set(own) & (set(atom.variables) - elements):
                atoms.append(atom)
        if len(connected(atoms, frozenset())) > 1:
            raise expr.place.error(
                f"an argument of `{function}` may mix only nodes that an edge of the pattern joins."
            )
        order = dict.fromkeys([*own, *(each for atom in atoms for each in atom.variables)])
        names = {each: replace(each, name=f"#{i}") for i, each in enumerate(order)}
        query = rename(Query(tuple(atoms)), names)
        return Documents(query, syntax.substitute(expr, names), function)


def _is_count(expr: Expr) -> bool:
    distinct = isinstance(expr, Call) and expr.detail == "distinct"
    return distinct and is_call(expr, "count") and len(expr.children) == 1


def _mentions(
    clause: syntax.Match, node: syntax.Element
) -> Iterator[tuple[syntax.Element, list[tuple[syntax.Element, tuple[str, ...]]]]]:
    """Each place in the clause that names this node, with its edges and its end of each."""
    for path in clause.paths:
        for i in range(0, len(path), 2):
            name = path[i].name
            if path[i] is node or (name and node.name and name.text == node.name.text):
                edges = [
                    (path[j], away) for j, away in ((i - 1, "<"), (i + 1, ">")) if 0 < j < len(path)
                ]
                yield path[i], [(edge, _ends(edge.arrow, away)) for edge, away in edges]


def _ends(arrow: str, away: str) -> tuple[str, ...]:
    if not arrow:
        return ("src", "dst")
    return ("src",) if arrow == away else ("dst",)
