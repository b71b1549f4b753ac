"""What a run needs of a database. Each reader fetches at least that, in its own language."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from faster_polars.graph.parts import ID, usual_id

T = TypeVar("T")
IS_NOT_NULL = "is not null"
ON_NUMBERS = ("=", "<>", "<", "<=", ">", ">=", "in")
ON_TEXT = ("=", "<>", "in", "contains", "starts with", "ends with")


@dataclass(frozen=True)
class Comparison:
    """A property beside a constant. For `in`, the constant is a tuple."""

    name: str
    operator: str
    constant: Any = None

    @property
    def constants(self) -> tuple[Any, ...]:
        return self.constant if self.operator == "in" else (self.constant,)


@dataclass(frozen=True)
class Junction:
    """A part that no reader can judge is None."""

    operator: Literal["and", "or"]
    parts: tuple["Condition | None", ...]


Condition = Comparison | Junction


def translated(
    condition: Condition | None,
    compare: Callable[[Comparison], T | None],
    join: Callable[[str, list[T]], T],
) -> T | None:
    """What is true of all that meets the condition, and perhaps of more. None is true of all.

    The scope is applied again to what is read. So `compare` gives None for a comparison that its
    database would judge in another way.
    """
    if not isinstance(condition, Junction):
        return None if condition is None else compare(condition)
    parts = [translated(part, compare, join) for part in condition.parts]
    known = [part for part in parts if part is not None]
    if not known or (condition.operator == "or" and len(known) < len(parts)):
        return None
    return join(condition.operator, known)


def restricted(condition: Condition | None, is_stored: Callable[[str], bool]) -> Condition | None:
    """The condition without its comparisons of what is not stored under that name."""
    if isinstance(condition, Junction):
        return Junction(
            condition.operator, tuple(restricted(p, is_stored) for p in condition.parts)
        )
    return condition if condition and is_stored(condition.name) else None


def joined_text(operator: str, parts: list[str]) -> str:
    """A `join` for SQL and Cypher."""
    return "(" + f" {operator.upper()} ".join(parts) + ")"


@dataclass(frozen=True)
class Part:
    """The part of one table to read.

    Attributes:
        names: The columns to read besides the ids, among other words; or None for all.
        scope: What the rows must meet.
        id_column: The column of ids, or `:ID` for row numbers. By default `id`, or the primary key.
        is_empty: Whether only the columns' names and types are needed.
    """

    names: frozenset[str] | None = None
    scope: Condition | None = None
    id_column: str | None = None
    is_empty: bool = False

    def ids(self, columns: Collection[str], key: tuple[str, ...] = ()) -> str | None:
        """The column of ids, or None where they are row numbers."""
        if self.id_column:
            return None if self.id_column == ID else self.id_column
        return usual_id(columns) or (key[0] if len(key) == 1 else None)

    def columns(self, columns: Collection[str], key: tuple[str, ...] = ()) -> list[str]:
        """A column that a name may be a misspelling of is among them, for the error to offer."""
        from difflib import get_close_matches

        if self.names is None:
            return list(columns)
        wanted = {*self.names, self.ids(columns, key), usual_id(columns)}
        lower = {name.lower(): name for name in columns}
        for name in {*self.names, self.id_column or ""} - set(columns):
            wanted |= {lower[each] for each in get_close_matches(name.lower(), lower, 1, 0.75)}
        return [name for name in columns if name in wanted] or list(columns)[:1]


@dataclass(frozen=True)
class Selection:
    """The part of a graph to read. None stands for all.

    Attributes:
        labels: The labels of the nodes to read.
        types: The types of the edges to read, between nodes that are read.
        required: The labels and types whose absence is an error.
        with_ends: Whether to read every node at such an edge too.
        names: The properties to read, among other words.
        all_keys: Whether to read all other properties too.
        in_full: The labels whose nodes are read with all their properties.
        scoped: The labels whose nodes must meet `scope`.
        scope: A condition on a node.
    """

    labels: frozenset[str] | None = None
    types: frozenset[str] | None = None
    required: frozenset[str] = frozenset()
    with_ends: bool = False
    names: frozenset[str] | None = None
    all_keys: bool = False
    in_full: frozenset[str] | None = None
    scoped: frozenset[str] = frozenset()
    scope: Condition | None = None

    def has_type(self, name: str) -> bool:
        return self.types is None or name in self.types

    def scope_of(self, label: str) -> Condition | None:
        """Only for the one label that is resolved: where ids collide, all nodes get new ones."""
        return self.scope if self.scoped == {label} else None

    def part(
        self,
        labels: Iterable[str],
        types: Iterable[str] = (),
        keys: Iterable[str] = (),
        scope: Condition | None = None,
    ) -> Part:
        """The part of a table that makes such nodes and edges, and needs the `keys` for that."""
        labels = set(labels)
        wanted = labels if self.labels is None or self.with_ends else labels & self.labels
        if not (wanted or labels & (self.names or set()) or any(map(self.has_type, types))):
            return Part(is_empty=True)
        in_full = labels if self.in_full is None else labels & self.in_full
        if self.names is None or self.all_keys or in_full:
            return Part(scope=scope)
        return Part(self.names | set(keys), scope)
