"""A demand in the form that the rivals take, evaluated in plain Python without the product."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from faster_polars.core.arrays import Bools

#: Each property's values, by record.
Columns = Mapping[str, Sequence[Any]]


def _vote(values: list[Any]) -> Any:
    counts = Counter(values)
    return min(counts, key=lambda value: (-counts[value], value))


_MERGES: dict[str, Callable[[list[Any]], Any]] = {
    "vote": _vote,
    "min": min,
    "max": max,
    "longest": lambda values: min(values, key=lambda value: (-len(value), value)),
}
_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    ">=": operator.ge,
    "CONTAINS": operator.contains,
    "STARTS WITH": str.startswith,
}


@dataclass(frozen=True)
class Term:
    """A property, and how its members' values are merged."""

    name: str
    how: str

    @classmethod
    def parse(cls, text: str, merge: Mapping[str, str]) -> Self:
        if call := re.fullmatch(r"(\w+)\((\w+)\)", text):
            return cls(call[2], call[1])
        return cls(text, merge.get(text, "vote"))

    def of(self, columns: Columns, members: Iterable[int]) -> Any:
        column = columns[self.name]
        values = [column[member] for member in members if column[member] is not None]
        return _MERGES[self.how](values) if values else None


@dataclass(frozen=True)
class Condition:
    term: Term
    test: str
    value: Any

    @classmethod
    def parse(cls, text: str, merge: Mapping[str, str]) -> Self:
        found = re.fullmatch(rf"(\S+) ({'|'.join(_TESTS)}) (?:'(.*)'|([\d.]+))", text)
        if not found:
            raise ValueError(f"The rivals cannot read the condition `{text}`.")
        value = found[3] if found[4] is None else float(found[4])
        return cls(Term.parse(found[1], merge), found[2], value)

    def accepts(self, value: Any) -> bool:
        return value is not None and _TESTS[self.test](value, self.value)


@dataclass(frozen=True)
class Query:
    """Conditions joined all by AND or all by OR, and one sort key, over these columns."""

    where: str
    order_by: str
    columns: Columns
    conditions: tuple[Condition, ...]
    conjunctive: bool
    key: Term
    descends: bool

    @classmethod
    def parse(cls, where: str, order_by: str, columns: Columns, merge: Mapping[str, str]) -> Self:
        conjunctive = " OR " not in where
        parts = where.split(" AND " if conjunctive else " OR ")
        conditions = tuple(Condition.parse(part, merge) for part in parts)
        key, descends = Term.parse(order_by.split()[0], merge), order_by.endswith(" DESC")
        return cls(where, order_by, columns, conditions, conjunctive, key, descends)

    def marks(self) -> Bools:
        """For each condition, the records that meet it by themselves."""
        return np.array(
            [[c.accepts(value) for value in self.columns[c.term.name]] for c in self.conditions]
        )

    def wants(self, members: Sequence[int]) -> bool:
        met = (c.accepts(c.term.of(self.columns, members)) for c in self.conditions)
        return all(met) if self.conjunctive else any(met)

    def ranker(self) -> Callable[[Sequence[int]], int]:
        """A function from members to their merged key's place in the order. Missing is last."""
        values = sorted(set(self.columns[self.key.name]) - {None}, reverse=self.descends)
        places = {value: place for place, value in enumerate([*values, None])}
        return lambda members: places[self.key.of(self.columns, members)]

    def answer(self, entities: Iterable[list[int]]) -> list[list[int]]:
        """The wanted ones among these entities, in order; ties by smallest member."""
        rank = self.ranker()
        return sorted(filter(self.wants, entities), key=lambda each: (rank(each), min(each)))
