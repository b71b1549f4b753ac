"""Reading from a SQL database. Names are quoted, and a scope's values are parameters."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.graph.parts import ID
from faster_polars.graph.table import Table
from faster_polars.graph.written import Declared, Stored
from faster_polars.io.databases.address import Address, is_query
from faster_polars.io.databases.comparisons import Kind, fitted, spellings
from faster_polars.io.formats.base import RawTable
from faster_polars.io.selection import IS_NOT_NULL, Comparison, Part, joined_text, translated


class ForeignKey(NamedTuple):
    """Without `targets`, it refers to the primary key."""

    columns: tuple[str, ...]
    table: str
    targets: tuple[str, ...]


@dataclass(frozen=True)
class Relation:
    """A table, a view or a query.

    Attributes:
        origin: What messages call it.
        sql: What follows `FROM`.
        identity: As in `Stored`.
        columns: Each column's type, as declared.
        key: The columns of its primary key.
        order: SQL for an order of its rows that is the same in every query, if it has one.
            It is empty if a plain scan has such an order.
        foreign_keys: In the order of their columns.
    """

    origin: str
    sql: str
    identity: str
    columns: dict[str, str]
    key: tuple[str, ...] = ()
    order: str | None = None
    foreign_keys: tuple[ForeignKey, ...] = ()


class Column(NamedTuple):
    """The values to compute with, and those to give back. They differ if the first lost some."""

    typed: pl.Series
    exact: pl.Series


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Database(ABC):
    """An open connection. All that it reads is of one moment."""

    def __init__(self, address: Address) -> None:
        self.address = address

    @abstractmethod
    def tables(self) -> list[str]:
        """The user's own tables: no views, and none that faster-polars wrote."""

    @abstractmethod
    def names(self) -> list[str]:
        """Every table and view."""

    @abstractmethod
    def find(self, name: str) -> Relation | None: ...
    @abstractmethod
    def of_query(self, query: str) -> Relation: ...
    @abstractmethod
    def _kind(self, declared: str) -> Kind | None: ...
    @abstractmethod
    def _parameter(self, value: Any, declared: str, kind: Kind, values: list[Any]) -> str:
        """SQL that stands for a value, which is added to the `values`."""

    @abstractmethod
    def _cleaned(self, column: str) -> str | None:
        """SQL for a column's text as `clean_column` leaves it."""

    @abstractmethod
    def _search(self, operator: str, text: str, value: str) -> str:
        """SQL for `contains`, `starts with` or `ends with`."""

    @abstractmethod
    def _columns(self, relation: Relation, rest: str, values: list[Any]) -> list[Column]:
        """The relation's columns, from the part of a query that follows `FROM`."""

    def _operand(self, column: str, declared: str, kind: Kind) -> str:
        """SQL for a column's values as they are compared."""
        return column

    def _guarded(self, test: str, column: str, kind: Kind) -> str:
        """The test, made true of any value that the database would compare in another way."""
        return test

    def relation(self, name: str | None) -> Relation:
        """A table, a query's rows, or else the only table."""
        if name is None:
            if len(names := self.tables() or self.names()) != 1:
                raise GraphError(
                    f"{self.address}: the database holds {len(names)} tables. Name one with "
                    f"--table, or combine them in a graph.toml. {did_you_mean('', names)}"
                )
            name = names[0]
        if relation := self.find(name):
            return relation
        if is_query(name):
            return self.of_query(name.strip().rstrip("; \t\r\n"))
        advice = did_you_mean(name, self.names())
        raise GraphError(f"{self.address}: there is no table `{name}`. {advice}")

    def fetch(self, relation: Relation, part: Part) -> RawTable:
        is_numbered = part.ids(relation.columns, relation.key) is None
        if is_numbered and relation.order is None:  # Any other query might number them otherwise.
            part = Part(is_empty=part.is_empty)
        names = part.columns(relation.columns, relation.key)
        if not names:
            raise GraphError(f"{relation.origin}: there are no columns. Name another table.")
        types, values = {name: relation.columns[name] for name in names}, list[Any]()
        test = translated(part.scope, lambda c: self._test(c, relation, values), joined_text)
        rest, order = f"{relation.sql} AS t", f"ORDER BY {relation.order}" if relation.order else ""
        if part.is_empty:
            rest += " LIMIT 0"
        elif test and is_numbered:
            number = f"row_number() OVER ({order}) - 1 AS {quoted(ID)}"
            rest, types[ID] = f"(SELECT t.*, {number} FROM {rest}) AS t WHERE {test}", "bigint"
        elif test:
            rest += f" WHERE {test}"
        elif is_numbered:
            rest += f" {order}"
        columns = self._columns(replace(relation, columns=types), rest, values if test else [])
        found = dict(zip(types, columns, strict=True))
        table = Table(pl.DataFrame({n: each.typed for n, each in found.items()}), relation.origin)
        given = dict(zip(table.schema, names, strict=False))  # It may have renamed some.
        table.written = replace(
            table.written,
            parts=(pl.DataFrame({new: found[old].exact for new, old in given.items()}),),
            declared={new: Declared(self.address.kind, types[old]) for new, old in given.items()},
        )
        key = relation.key[0] if len(relation.key) == 1 and relation.key[0] in names else None
        stored = Stored(
            relation.identity, bool(test), part.is_empty, len(names) < len(relation.columns)
        )
        files = (self.address.path,) if self.address.path else ()
        return RawTable(table, files, stored=(stored,), key=key)

    def _test(self, comparison: Comparison, relation: Relation, values: list[Any]) -> str | None:
        declared = relation.columns.get(comparison.name)
        if declared is None or not (found := fitted(comparison, self._kind(declared))):
            return None
        comparison, kind = found
        column = f"t.{quoted(comparison.name)}"
        operator, constants = comparison.operator, list[Any](comparison.constants)
        if operator == IS_NOT_NULL:
            return f"{column} IS NOT NULL"
        left = self._operand(column, declared, kind)
        if kind == "text" and (stored := spellings(comparison)):
            operator, constants = "in", stored
        elif kind == "text" and not (left := self._cleaned(left) or ""):
            return None
        marks = [self._parameter(each, declared, kind, values) for each in constants]
        return self._guarded(self._compared(left, operator, marks), column, kind)

    def _compared(self, left: str, operator: str, marks: Sequence[str]) -> str:
        if operator == "in":
            return f"{left} IN ({', '.join(marks)})"
        if operator[0].isalpha():
            return self._search(operator, left, marks[0])
        return f"{left} {operator} {marks[0]}"
