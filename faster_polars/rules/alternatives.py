"""What binding has made of the clauses so far.

A query is a union of alternatives, each a plain conjunction: one for each length of a path, and for
an OPTIONAL MATCH one that has it and one that has not.
"""

from collections.abc import Hashable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace

from faster_polars.core import limits
from faster_polars.graph.model import Graph
from faster_polars.rules.logic import push_not, split
from faster_polars.rules.query import Atom, Query, Source, variables_of
from faster_polars.rules.syntax import Expr, Literal, Place, Variable

NULL, TRUE = Literal(None, type="null"), Literal(True, type="boolean")


@dataclass(frozen=True)
class Context:
    """What the alternatives of one statement share.

    `written` has the properties that its write would set, and `labels` those named for each node.
    """

    graph: Graph
    parameters: Mapping[str, object]
    written: frozenset[str]
    labels: dict[Place, list[str]] = field(default_factory=dict)
    _names: dict[Hashable, str] = field(default_factory=dict)

    def variable(self, site: Hashable, wanted: str, like: Variable) -> Variable:
        """A variable with a name of its own, the same for this site in all alternatives."""
        if (site, wanted) not in self._names:
            name, number, taken = wanted, 1, set(self._names.values())
            while name in taken:
                number += 1
                name = f"{wanted}{number}"
            self._names[site, wanted] = name
        return replace(like, name=self._names[site, wanted])


@dataclass
class Alternative:
    context: Context
    scope: dict[str, Expr] = field(default_factory=dict)
    #: In a subquery, the names and variables of the queries around it.
    inherited: dict[str, Expr] = field(default_factory=dict)
    outer: frozenset[Variable] = frozenset()
    atoms: list[Atom] = field(default_factory=list)
    conditions: list[Expr] = field(default_factory=list)
    #: What tells Cypher's rows apart, for aggregates. The other variables only need to exist.
    row: dict[Hashable, Expr] = field(default_factory=dict)
    #: The conditions that the edges of one MATCH differ. They apply once rows are counted.
    apart: list[Expr] = field(default_factory=list)
    order: list[tuple[Expr, bool]] = field(default_factory=list)
    #: For each OPTIONAL MATCH, whether it matched, and what that added.
    optional: dict[Place, tuple[bool, Query]] = field(default_factory=dict)
    #: The lists of the last grouping, while its own variables can still stand for their items.
    members: dict[Expr, Source] = field(default_factory=dict)
    #: If the last grouping was by the values of one node, the list of those nodes.
    group: Expr | None = None

    @property
    def query(self) -> Query:
        return Query(tuple(self.atoms), tuple(self.conditions))

    @property
    def variables(self) -> frozenset[Variable]:
        return self.outer | variables_of(self.atoms)

    def fork(self) -> "Alternative":
        own = {name: copy(value) for name, value in vars(self).items() if name != "context"}
        return Alternative(self.context, **own)

    def inner(self) -> "Alternative":
        """The start of a subquery."""
        return Alternative(self.context, dict(self.scope), dict(self.scope), self.variables)

    def require(self, condition: Expr) -> None:
        self.conditions += split(push_not(condition), "and")

    def add(self, site: Hashable, source: Source) -> None:
        """Join a source's rows."""
        self.atoms += source.query.atoms
        self.conditions += source.query.conditions
        self.row |= {(site, at): each for at, each in enumerate(source.row)}


def check_count(alternatives: int, place: Place) -> None:
    if alternatives > limits.ALTERNATIVES:
        raise place.error(
            f"the rule needs more than {limits.ALTERNATIVES} joins, the limit. Shorten its paths "
            "of variable length, or drop an OPTIONAL MATCH."
        )
