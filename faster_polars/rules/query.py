"""The logical form of a rule: a conjunction of edges, groupings and conditions. Plain data."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from faster_polars.rules.syntax import Expr, Variable, substitute, walk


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


Atom = Node | Edge | Group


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
    for root in roots:
        yield from walk(root)


def rename(query: Query, names: Mapping[Variable, Variable]) -> Query:
    return Query(
        tuple(_rename_atom(atom, names) for atom in query.atoms),
        tuple(substitute(condition, names) for condition in query.conditions),
    )


def _rename_atom(atom: Atom, names: Mapping[Variable, Variable]) -> Atom:
    def new(variable: Variable) -> Variable:
        return names.get(variable, variable)

    if isinstance(atom, Node):
        return Node(new(atom.variable))
    if isinstance(atom, Edge):
        variable = atom.variable and new(atom.variable)
        return Edge(new(atom.src), new(atom.dst), atom.tables, atom.directed, variable, atom.text)
    keys, aggregates = (
        tuple((new(variable), substitute(expr, names)) for variable, expr in pairs)
        for pairs in (atom.keys, atom.aggregates)
    )
    return Group(rename(atom.query, names), keys, aggregates)


def connected(parts: Iterable[Atom | Expr], without: frozenset[Variable]) -> list[set[Variable]]:
    """The sets of variables that these parts tie together, leaving some variables out."""
    groups: list[set[Variable]] = []
    for part in parts:
        if joined := set(part.variables) - without:
            touched = [group for group in groups if group & joined]
            groups = [group for group in groups if not group & joined]
            groups.append(joined.union(*touched))
    return groups
