"""The logical form of a rule: a conjunction of edges, groupings and conditions. Plain data."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

from faster_polars.rules.syntax import Call, Expr, Place, Variable, substitute, walk


@dataclass(frozen=True)
class Edge:
    """An edge of these edge tables. `variable` is absent unless an expression uses it."""

    src: Variable
    dst: Variable
    tables: tuple[int, ...]
    directed: bool
    variable: Variable | None = None
    text: str = field(default="", compare=False)

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(dict.fromkeys(v for v in (self.src, self.dst, self.variable) if v))


@dataclass(frozen=True)
class Group:
    """One row per distinct value of the keys among a query's matches.

    Each pair binds a variable: a key to its expression, and an aggregate to the number of
    distinct values of its expression or, if the variable is a list, to those values.
    """

    query: "Query"
    keys: tuple[tuple[Variable, Expr], ...]
    aggregates: tuple[tuple[Variable, Expr], ...]

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(variable for variable, _ in self.keys + self.aggregates)


@dataclass(frozen=True)
class Node:
    """A node that the pattern names, which may have no edge."""

    variable: Variable

    @property
    def variables(self) -> tuple[Variable, ...]:
        return (self.variable,)


@dataclass(frozen=True)
class Item:
    """One row for each item of a list, with its position."""

    items: Expr
    variable: Variable
    position: Variable

    @property
    def variables(self) -> tuple[Variable, ...]:
        inputs = (each for each in walk(self.items) if isinstance(each, Variable))
        return tuple(dict.fromkeys([*inputs, self.variable, self.position]))


Atom = Node | Edge | Group | Item


@dataclass(frozen=True)
class Query:
    atoms: tuple[Atom, ...]
    conditions: tuple[Expr, ...] = ()

    @property
    def variables(self) -> frozenset[Variable]:
        return variables_of(self.atoms)


@dataclass(frozen=True)
class Branch:
    """One side of a UNION: the pairs (x, y) among a query's matches."""

    query: Query
    x: Variable
    y: Variable
    labels: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Source:
    """An `item` for each distinct `row` among a query's matches. `order` has its sort keys."""

    query: Query
    row: tuple[Expr, ...]
    item: Expr
    order: tuple[Expr, ...] = ()

    @property
    def outputs(self) -> tuple[Expr, ...]:
        return (*self.row, self.item, *self.order)


@dataclass(frozen=True)
class Subquery:
    """The detail of a `subquery` call: an aggregate over the union of some sources.

    The call's arguments bind the `parameters`. Variables are named by position, so that subqueries
    of one shape are equal, and `names` has what the rule called them.
    """

    aggregate: str
    parameters: tuple[Variable, ...]
    sources: tuple[Source, ...]
    descending: tuple[bool, ...] = ()
    names: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    place: Place = field(default=Place(), compare=False, repr=False)

    def __str__(self) -> str:
        return self.place.excerpt


@dataclass(frozen=True)
class Mapped:
    """The detail of a `comprehension` call: the `value` of each item that meets the condition.

    The first parameter is the item, and the call's other arguments bind the others.
    """

    parameters: tuple[Variable, ...]
    condition: Expr
    value: Expr
    place: Place = field(default=Place(), compare=False, repr=False)

    def __str__(self) -> str:
        return self.place.excerpt


@dataclass(frozen=True)
class Documents:
    """The values of an expression over a query's matches, from which a function learns weights."""

    query: Query
    expr: Expr
    function: str


def variables_of(parts: Iterable[Atom | Expr]) -> frozenset[Variable]:
    return frozenset(variable for part in parts for variable in part.variables)


def expressions(query: Query) -> Iterator[Expr]:
    """Every expression of a query, with their parts, and those of the queries inside it."""
    roots = list(query.conditions)
    for atom in query.atoms:
        if isinstance(atom, Group):
            yield from expressions(atom.query)
            roots += [expr for _, expr in atom.keys + atom.aggregates]
        elif isinstance(atom, Item):
            roots.append(atom.items)
    for expr in (each for root in roots for each in walk(root)):
        yield expr
        if subquery := subquery_of(expr):
            for source in subquery.sources:
                conditions = (*source.query.conditions, *source.outputs)
                yield from expressions(Query(source.query.atoms, conditions))


def subquery_of(expr: Expr) -> Subquery | None:
    return expr.detail if isinstance(expr, Call) and isinstance(expr.detail, Subquery) else None


def rename(query: Query, names: Mapping[Any, Expr]) -> Query:
    """Replace variables or larger parts. A variable of an atom must become a variable."""
    return Query(
        tuple(_rename_atom(atom, names) for atom in query.atoms),
        tuple(substitute(condition, names) for condition in query.conditions),
    )


def _rename_atom(atom: Atom, names: Mapping[Any, Expr]) -> Atom:
    def new(variable: Variable) -> Variable:
        return cast(Variable, names.get(variable, variable))

    if isinstance(atom, Node):
        return Node(new(atom.variable))
    if isinstance(atom, Item):
        return Item(substitute(atom.items, names), new(atom.variable), new(atom.position))
    if isinstance(atom, Edge):
        variable = atom.variable and new(atom.variable)
        return Edge(new(atom.src), new(atom.dst), atom.tables, atom.directed, variable, atom.text)
    keys, aggregates = (
        tuple((new(variable), substitute(expr, names)) for variable, expr in pairs)
        for pairs in (atom.keys, atom.aggregates)
    )
    return Group(rename(atom.query, names), keys, aggregates)


def without_unused_edges(atoms: Sequence[Atom], used: frozenset[Variable]) -> list[Atom]:
    """The atoms, without the variables of the edges that nothing else mentions."""
    mentions = Counter(variable for atom in atoms for variable in atom.variables)
    unused = {variable for variable, count in mentions.items() if count == 1} - used
    return [
        replace(atom, variable=None) if isinstance(atom, Edge) and atom.variable in unused else atom
        for atom in atoms
    ]


def connected(parts: Iterable[Atom | Expr], without: frozenset[Variable]) -> list[set[Variable]]:
    """The sets of variables that these parts tie together, leaving some variables out."""
    groups: list[set[Variable]] = []
    for part in parts:
        if joined := set(part.variables) - without:
            touched = [group for group in groups if group & joined]
            groups = [group for group in groups if not group & joined]
            groups.append(joined.union(*touched))
    return groups
