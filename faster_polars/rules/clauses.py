"""The syntax of patterns and clauses, and the expressions that binding rewrites into calls."""

from dataclasses import dataclass

from faster_polars.rules.syntax import Expr, Place


@dataclass(frozen=True)
class Name:
    """A `negated` label or type, as in `:!User`, stands for all others."""

    text: str
    place: Place
    negated: bool = False


@dataclass(frozen=True)
class Element:
    """A node or an edge of a pattern. It needs one name from each of the `labels` choices.

    `hops` has the lengths of an edge that repeats.
    """

    name: Name | None
    labels: tuple[tuple[Name, ...], ...]
    properties: tuple[tuple[Name, Expr], ...]
    place: Place
    where: Expr | None = None
    arrow: str = ""
    hops: range | None = None


@dataclass(frozen=True)
class Path:
    """The elements alternate between nodes and edges. `shortest` is its `shortestPath`."""

    name: Name | None
    elements: tuple[Element, ...]
    shortest: Place | None = None


@dataclass(frozen=True)
class Match:
    paths: tuple[Path, ...]
    where: Expr | None
    place: Place
    optional: bool = False


@dataclass(frozen=True)
class Order:
    """An ORDER BY. Each key comes with whether it descends."""

    keys: tuple[tuple[Expr, bool], ...]
    place: Place


@dataclass(frozen=True)
class Projection:
    """A WITH or RETURN clause. `cut` is its SKIP and LIMIT."""

    star: bool
    items: tuple[tuple[Expr, Name | None], ...]
    where: Expr | None
    place: Place
    distinct: bool = False
    order: Order | None = None
    cut: Place | None = None


@dataclass(frozen=True)
class Unwind:
    items: Expr
    name: Name
    place: Place


@dataclass(frozen=True)
class Lateral:
    """`CALL { … }`: the union of some statements, run for each row."""

    statements: tuple["Statement", ...]
    place: Place


Clause = Match | Projection | Unwind | Lateral


@dataclass(frozen=True)
class Statement:
    """One side of a UNION. It ends with RETURN, or with the text from its first write on."""

    clauses: tuple[Clause, ...]
    result: Projection | Place


@dataclass(frozen=True)
class Parameter(Expr):
    name: str


@dataclass(frozen=True)
class Labelled(Expr):
    """A test such as `x:User`."""

    owner: Expr
    labels: tuple[tuple[Name, ...], ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.owner,)


@dataclass(frozen=True)
class Comprehension(Expr):
    """`[name IN items WHERE … | value]`, of the kind `list`; or `any`, `all`, `none`, `single`."""

    kind: str
    name: str
    items: Expr
    where: Expr | None
    value: Expr | None

    @property
    def children(self) -> tuple[Expr, ...]:
        return tuple(each for each in (self.items, self.where, self.value) if each)


@dataclass(frozen=True)
class Nested(Expr):
    """A subquery of the kind `exists`, `count` or `collect`."""

    kind: str
    clauses: tuple[Clause, ...]
    result: Projection | None
