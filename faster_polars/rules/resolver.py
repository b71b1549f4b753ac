"""Binding an expression's names, and the calls that need the graph or the query around them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from faster_polars.core.errors import did_you_mean
from faster_polars.rules import clauses, lists, maps, properties, schema, types
from faster_polars.rules.alternatives import NULL, TRUE, Alternative
from faster_polars.rules.amounts import Amounts
from faster_polars.rules.checker import call, check, check_condition, literal
from faster_polars.rules.functions import FITTED
from faster_polars.rules.identity import compare_ids, id_name, is_id, lies_in
from faster_polars.rules.logic import FLIPPED, is_missing
from faster_polars.rules.query import Atom, Documents, Edge, Node, Query, connected, rename
from faster_polars.rules.subqueries import aggregate, is_collected, is_present
from faster_polars.rules.syntax import (
    Call,
    Expr,
    Literal,
    Place,
    Property,
    Variable,
    is_call,
    map_children,
    substitute,
    walk,
)

#: Binds a subquery's clauses, and gives the list of what it returns.
Subqueries = Callable[[Alternative, clauses.Nested], Expr]
_ON_LISTS = {"size": 1, "isempty": 1, "head": 1, "last": 1, "tail": 1, "index": 2, "slice": 3}
_ON_LISTS |= {"apoc.coll.toset": 1, "apoc.coll.combinations": 2}
_ON_PATHS = ("nodes", "relationships", "length")


class Resolver:
    """Checks expressions in one alternative. `known` has the values of its aggregates."""

    def __init__(
        self, state: Alternative, nested: Subqueries, known: Mapping[Expr, Expr] | None = None
    ) -> None:
        self.state, self.graph, self._nested = state, state.context.graph, nested
        self._known = known or {}
        self.amounts = Amounts(partial(schema.amount_format, self.graph))

    def value(self, expr: Expr) -> Expr:
        return self._with_documents(check(expr, self._resolve, self.amounts.arguments))

    def condition(self, expr: Expr) -> Expr:
        return self._with_documents(check_condition(expr, self._resolve, self.amounts.arguments))

    def property(self, owner: Expr, name: str, place: Place) -> Expr:
        if isinstance(owner, Variable) and owner.type in ("node", "edge"):
            if name in self.state.context.written and not schema.has(self.graph, owner, name):
                return NULL
            kind = schema.property_type(self.graph, owner, name, place)
            return Property(owner, name, type=kind, place=place)
        if is_missing(owner):
            return NULL
        if is_call(owner, "map"):
            return maps.entry(owner, name, place)
        if is_call(owner, "if") and owner.type in ("node", "edge", "map"):
            test, *choices = owner.children
            return call("if", test, *(self.property(each, name, place) for each in choices))
        if owner.type == "text" and name in maps.COORDINATES:
            return maps.coordinate(owner, name, place)
        if owner.type in (*types.MOMENTS, "text") and name in ("year", "month", "day"):
            return call(name, owner, place=place)
        raise place.error(f"only nodes and edges have properties such as `{name}`.")

    def _resolve(self, expr: Expr) -> Expr | None:
        match expr:
            case Variable(name=name):
                if name not in self.state.scope:
                    raise unknown_variable(expr, self.state)
                value = self.state.scope[name]
                return replace(value, place=expr.place)
            case Property(owner=clauses.Parameter(name=name) as owner, name=key) if (
                name not in self.state.context.parameters
            ):
                return self._resolve(replace(owner, name=f"{name}.{key}"))
            case Property(owner=owner, name=name):
                return self.property(self.value(owner), name, expr.place)
            case clauses.Parameter(name=name):
                if name not in self.state.context.parameters:
                    raise expr.place.error(
                        f"`${name}` has no value. Give one with --param {name}=VALUE, or with "
                        f'param={{"{name}": …}} in Python.'
                    )
                return literal(self.state.context.parameters[name], expr.place)
            case clauses.Labelled():
                return self._labelled(expr)
            case clauses.Comprehension():
                return self._comprehension(expr)
            case clauses.Nested(kind=kind):
                items = self._nested(self.state, expr)
                return items if kind == "collect" else aggregate(kind, items)
            case Call():
                return self._known.get(expr) or self._call(expr)
        return None

    def _comprehension(self, expr: clauses.Comprehension, counted: bool = False) -> Expr:
        if properties.is_keys(expr.items):
            owner = self.value(expr.items.children[0])
            if is_missing(owner):
                return NULL
            expr = properties.over_keys(expr, schema.property_names(self.graph, owner, expr.place))
        items, body = self.value(expr.items), partial(self._body, expr)
        return lists.comprehension(self.state, expr, items, body, counted)

    def _body(self, expr: clauses.Comprehension, state: Alternative) -> tuple[Expr, Expr]:
        inner = Resolver(state, self._nested, self._known)
        test = inner.condition(expr.where) if expr.where else TRUE
        return test, inner.value(expr.value) if expr.value else state.scope[expr.name]

    def _labelled(self, expr: clauses.Labelled) -> Expr:
        owner, element = self.value(expr.owner), clauses.Element(None, expr.labels, (), expr.place)
        if is_missing(owner):
            return NULL
        if not isinstance(owner, Variable) or owner.type not in ("node", "edge"):
            raise expr.place.error("only nodes and edges have labels.")
        admit = schema.node_tables if owner.type == "node" else schema.edge_tables
        return lies_in(owner, tuple(sorted(admit(self.graph, element, True))))

    def _call(self, expr: Call) -> Expr | None:
        name, place, arity = expr.name, expr.place, len(expr.args)
        if name in ("size", "exists") and arity == 1 and isinstance(expr.args[0], clauses.Nested):
            kind = "count" if name == "size" else "exists"
            return self._resolve(replace(expr.args[0], kind=kind, place=place))
        only = expr.args[0] if arity == 1 else None
        if properties.is_keys(expr):
            return self._comprehension(properties.as_comprehension(expr))
        if only and properties.is_keys(only):
            only = properties.as_comprehension(only)
        if name == "properties" and only:
            if is_missing(owner := self.value(only)):
                return NULL
            names = schema.property_names(self.graph, owner, place)
            return self.value(properties.as_map(only, names, place))
        if name == "size" and isinstance(only, clauses.Comprehension) and only.kind == "list":
            return self._comprehension(only, counted=True)
        if is_id(expr):
            node = self._identified(expr)
            return self.property(node, id_name(self.graph, node), place) if node else NULL
        if name in FLIPPED and all(map(is_id, expr.args)):
            owners = [self.value(each.children[0]) for each in expr.args]
            if name in ("=", "<>") and all(each.type == "edge" for each in owners):
                return call(name, *owners, place=place)
            a, b = map(self._identified, expr.args)
            ids = call(name, *map(self.value, expr.args), place=place)
            return compare_ids(ids, a, b) if a and b else NULL
        if name == "same":
            nodes = [self.value(arg) for arg in expr.args]
            if any(map(is_missing, nodes)):
                return NULL
            if [type(each) is Variable and each.type for each in nodes] != ["node", "node"]:
                raise place.error("`same` takes two nodes, as in `same(p, q)`.")
            entities = (Call("entity", (node,), type="node", place=place) for node in nodes)
            return call("=", *entities, place=place)
        if name in ("labels", "type") and arity == 1:
            return schema.labels_or_type(self.graph, name, self.value(expr.args[0]), place)
        if name in ("exists", "is null") and arity == 1:
            value = self._optional(expr.args[0])
            if name == "is null" and not is_call(value, "map", "path"):
                return call(name, value, place=place)
            present = literal(False) if is_missing(value) else is_present(value)
            return present if name == "exists" else call("not", present)
        if name == "coalesce" and arity and expr.detail == "written":
            args = self.amounts.arguments(name, [*map(self._optional, expr.args)])
            return call(name, *args, place=place)
        if name in _ON_PATHS and arity == 1:
            return maps.of_path(name, self.value(expr.args[0]), place)
        if name in maps.CALLS:
            return maps.bind(expr, self.amounts.arguments(name, [*map(self.value, expr.args)]))
        if _ON_LISTS.get(name) == arity and expr.detail in (None, "written"):
            return self._on_list(name, place, *map(self.value, expr.args))
        return None

    def _optional(self, expr: Expr) -> Expr:
        """A value that the query expects to be missing, such as a flag that nothing has set yet."""
        if isinstance(expr, Property) and expr.name not in self.state.context.written:
            owner = self.state.scope.get(expr.owner.name) if type(expr.owner) is Variable else None
            if owner and schema.is_unset(self.graph, owner, expr.name, expr.place):
                return NULL
        return self.value(expr)

    def _on_list(self, name: str, place: Place, items: Expr, *args: Expr) -> Expr:
        state, is_joined = self.state, is_collected(items)
        if name == "size":
            written = lists.written_items(items)
            if written is not None:
                return literal(len(written), place)
            return aggregate("count", items, place) if is_joined else call(name, items, place=place)
        if name == "isempty":
            return call("=", self._on_list("size", place, items), literal(0))
        if name in ("head", "last"):
            return self._on_list("index", place, items, literal(0 if name == "head" else -1))
        if name == "tail":
            size = self._on_list("size", place, items)
            return self._on_list("slice", place, items, literal(1), size)
        if name == "apoc.coll.combinations":
            if not is_joined or args[0] != literal(2):
                raise place.error("this takes a list from `collect`, and the size 2.")
            return lists.combinations(state, items, place)
        if name == "apoc.coll.toset":
            if is_joined:
                return lists.distinct(state, items, place)
            return call("apoc.coll.toSet", items, place=place)
        key = args[0].value if isinstance(args[0], Literal) else None
        if name == "index" and isinstance(key, str) and not types.is_list(items.type):
            return self.property(items, key, place)
        if name == "index" and type(key) is int and is_call(items, "list", "map"):
            is_within = -len(items.children) <= key < len(items.children)
            return items.children[key] if is_within else NULL
        ends = [each.value for each in args if isinstance(each, Literal) and each.type == "integer"]
        if len(ends) == 2 and is_call(items, "list"):
            kept = items.children[ends[0] : ends[1]]
            return Call("list", kept, type=items.type, place=place) if kept else literal((), place)
        is_whole = all(each.type == "integer" for each in args)
        if is_joined and is_whole and name == "slice":
            return lists.sliced(state, items, args[0], args[1], place)
        if is_joined and is_whole and types.item_of(items.type) in ("node", "edge", "map"):
            return lists.item_at(state, items, args[0], place)
        return call(name, items, *args, place=place)

    def _identified(self, expr: Expr) -> Variable | None:
        node = self.value(expr.children[0])
        if is_missing(node):
            return None
        if not isinstance(node, Variable) or node.type != "node":
            raise expr.place.error("only nodes have ids. To tell two edges apart, write `a <> b`.")
        return node

    def _with_documents(self, expr: Expr) -> Expr:
        """Give each `tfidf` its corpus: its arguments' values on all nodes, whatever the plan."""
        if not any(is_call(each, *FITTED) for each in walk(expr)):
            return expr
        expr = map_children(expr, self._with_documents)
        if isinstance(expr, Call) and expr.name in FITTED and expr.detail is None:
            if any(map(is_missing, expr.args)):
                return NULL
            corpus = frozenset(self._documents(a, expr.name) for a in expr.args if a.variables)
            if not corpus:
                raise expr.place.error(f"`{expr.name}` needs a property to learn its weights from.")
            return replace(expr, detail=corpus)
        return expr

    def _documents(self, expr: Expr, function: str) -> Documents:
        own = list(dict.fromkeys(each for each in walk(expr) if isinstance(each, Variable)))
        atoms: list[Atom] = [Node(each) for each in own if each.type == "node"]
        for atom in self.state.atoms:
            elements = {each for each in atom.variables if each.type == "node"}
            within = len(elements) > 1 and isinstance(atom, Edge) and elements <= set(own)
            if within or set(own) & (set(atom.variables) - elements):
                if isinstance(atom, Edge) and atom.variable not in own:
                    atom = replace(atom, variable=None)
                atoms.append(atom)
        tied = connected(atoms, frozenset())
        if len(tied) != 1 or not set(own) <= tied[0]:
            raise expr.place.error(
                f"an argument of `{function}` may mix only nodes that an edge of the pattern joins."
            )
        order = dict.fromkeys([*own, *(each for atom in atoms for each in atom.variables)])
        names = {each: replace(each, name=f"#{i}") for i, each in enumerate(order)}
        return Documents(rename(Query(tuple(atoms)), names), substitute(expr, names), function)


def unknown_variable(variable: Variable, state: Alternative) -> Exception:
    return variable.place.error(
        f"unknown variable `{variable.name}`. {did_you_mean(variable.name, state.scope)} Text goes "
        "in quotes, and a property after its node, as in `x.name`."
    )
