"""From the conditions on a table to its seeds.

DuckDB judges each condition on the records' own values, so its meaning is that of the query. If a
merged value is some member's, an entity that meets a condition on it has a member that does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import duckdb
import numpy as np

from faster_polars.core.arrays import Bools
from faster_polars.demand.filter import SeedFilter, all_of, any_of
from faster_polars.query import trees
from faster_polars.query.conditions import CONTAINS
from faster_polars.query.scopes import Table, Tables
from faster_polars.query.source import Source
from faster_polars.query.trees import Node, quoted

_AT_LEAST, _AT_MOST = "COMPARE_GREATERTHANOREQUALTO", "COMPARE_LESSTHANOREQUALTO"
_BOUNDS = ("COMPARE_LESSTHAN", "COMPARE_GREATERTHAN", _AT_LEAST, _AT_MOST)
_POSITION = quoted("position of the record")


@dataclass(frozen=True)
class Scan:
    """One use of `entities` or `members` in a query."""

    table: Table
    source: Source
    kind: str
    #: The graph as the query names it, without any login.
    graph: str

    def own_name(self, column: str) -> str:
        """The name that the source has for a column, which the query may have renamed."""
        return list(self.source.schemas[self.kind])[self.table.position(column) or 0]


@dataclass
class Seeds:
    """A scan's filter, if any; the conditions behind it, and those that gave none."""

    where: SeedFilter | None = None
    pushed: list[Node] = field(default_factory=list)
    not_pushed: list[Node] = field(default_factory=list)


class Seeder:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.database = tables, tables.database
        self._views: dict[tuple[Source, str, str], str] = {}
        self._masks: dict[str, Bools | None] = {}

    def seeds(self, scan: Scan, conditions: list[Node]) -> Seeds:
        """Other tables give their keys if they have their rows."""
        seeds, found, own = Seeds(), [], scan.table.alias
        for each in {self.database.expression(each): each for each in conditions}.values():
            if own in (aliases := self.tables.aliases_in(each)):
                is_alone = len(aliases) == 1
                part = self._filter(scan, each) if is_alone else self._keys(scan, each, conditions)
                (seeds.pushed if part else seeds.not_pushed).append(each)
                found.append(part)
        seeds.where = all_of(found)
        return seeds

    def values(self, scan: Scan, column: str) -> str:
        """An item for a FROM clause: each record's position, and its value of a column."""
        key = (scan.source, scan.kind, scan.own_name(column))
        if key not in self._views:
            self._views[key] = self.database.add_numbered(scan.source.values(*key[1:]))
        return f"{self._views[key]} AS {quoted(scan.table.alias)}({_POSITION}, {quoted(column)})"

    def _filter(self, scan: Scan, expr: Node) -> SeedFilter | None:
        names = {name for _, name in self.tables.columns_in(expr)}
        column = names.pop() if len(names) == 1 else None
        if column and (test := self._on_a_member(scan, column, expr)):
            return self._where(scan, column, test) if self._is_ready(expr) else None
        is_negated = expr["type"] == "OPERATOR_NOT"
        inner = expr["children"][0] if is_negated else expr
        if inner["class"] == "CONJUNCTION":
            children = [trees.negation(each) if is_negated else each for each in inner["children"]]
            parts = [self._filter(scan, each) for each in children]
            is_and = (inner["type"] == "CONJUNCTION_AND") != is_negated
            return all_of(parts) if is_and else any_of(parts)
        if (
            column
            and scan.source.is_mean(scan.kind, scan.own_name(column))
            and self._is_ready(expr)
        ):
            bounds = map(self.database.expression, self._bounds(expr))
            return all_of(self._where(scan, column, each) for each in bounds)
        return None

    def _on_a_member(self, scan: Scan, column: str, expr: Node) -> str | None:
        """A test that some member passes if its entity meets a condition on one column."""
        source, name = scan.source, scan.own_name(column)
        if source.is_members_value(scan.kind, name):
            return self.database.expression(expr)
        pair = self._membership(expr)
        if pair and source.on_demand and (scan.kind, name) == ("entities", "member_ids"):
            is_list_only = scan.table.alias not in self.tables.aliases_in(pair[1])
            equality = trees.comparison("COMPARE_EQUAL", *pair)
            return self.database.expression(equality) if is_list_only else None
        return None

    def _bounds(self, expr: Node) -> Iterator[Node]:
        """If a mean lies beyond a bound, so does some member."""
        if expr["type"] == "COMPARE_BETWEEN":
            ends = ((_AT_LEAST, expr["lower"]), (_AT_MOST, expr["upper"]))
            for kind, end in ends:
                yield from self._bounds(trees.comparison(kind, expr["input"], end))
        elif expr["type"] in (*_BOUNDS, "COMPARE_EQUAL"):
            named = [side for side in (expr["left"], expr["right"]) if self.tables.columns_in(side)]
            if [side["class"] for side in named] == ["COLUMN_REF"]:
                kinds = [expr["type"]] if expr["type"] in _BOUNDS else [_AT_LEAST, _AT_MOST]
                yield from (expr | {"type": kind} for kind in kinds)

    def _membership(self, expr: Node) -> tuple[Node, Node] | None:
        """The list column and the value, in a test of whether one has the other."""
        given = trees.arguments(expr, *CONTAINS)
        if len(given) != 2 or len(names := given[0].get("column_names", ())) != 2:
            return None
        is_list = dict(self.tables[names[0]].columns or ())[names[1]].endswith("[]")
        return (given[0], given[1]) if is_list else None

    def _is_link(self, expr: Node) -> bool:
        """Whether a condition joins two tables by equal keys."""
        is_equality = expr["type"] in ("COMPARE_EQUAL", "COMPARE_NOT_DISTINCT_FROM")
        sides = (expr["left"], expr["right"]) if is_equality else self._membership(expr) or ()
        named = [self.tables.aliases_in(side) for side in sides]
        return [len(each) for each in named] == [1, 1] and named[0] != named[1]

    def _keys(self, scan: Scan, link: Node, conditions: list[Node]) -> SeedFilter | None:
        """The records that join with the rows of other tables."""
        own, aliases_in = scan.table.alias, self.tables.aliases_in
        names = [name for alias, name in self.tables.columns_in(link) if alias == own]
        if len(names) > 1 or not self._is_link(link) or not self._is_ready(link):
            return None
        (other,) = aliases_in(link) - {own}
        if not (test := self._on_a_member(scan, names[0], link)) or not self._has_rows(other):
            return None
        others = [
            each for each in conditions if own not in aliases_in(each) and self._is_ready(each)
        ]
        joined = [other]
        for alias in joined:
            links = (aliases_in(each) for each in others if self._is_link(each))
            beside = {end for ends in links if alias in ends for end in ends} - set(joined)
            joined += filter(self._has_rows, sorted(beside))
        items = [
            f"({self.database.text(trees.select(self.tables[alias].ref))}) AS {quoted(alias)}"
            for alias in joined
        ]
        tests = []
        for each in [link, *(e for e in others if set() < aliases_in(e) <= set(joined))]:
            pair = self._membership(each) if self._is_link(each) else None
            if pair and own not in aliases_in(pair[0]):
                # As an equality with the list's items, it needs no nested loop.
                listed, value = map(self.database.expression, pair)
                items.append(f"unnest({listed}) AS list_{len(items)}(item)")
                tests.append(f"list_{len(items) - 1}.item = {value}")
            else:
                tests.append(test if each is link else self.database.expression(each))
        exists = f"EXISTS (SELECT 1 FROM {', '.join(items)} WHERE {' AND '.join(tests)})"
        return self._where(scan, names[0], exists)

    def _has_rows(self, alias: str) -> bool:
        table = self.tables[alias]
        if table.columns is None or table.ref["sample"] or trees.scans(table.ref):
            return False
        if table.ref["type"] == "SUBQUERY":
            return self._fix(table.ref["subquery"])
        return self.database.is_repeatable(table.ref)

    def _is_ready(self, expr: Node) -> bool:
        """Whether a condition can be judged now, as the query will judge it."""
        subqueries = [each["subquery"] for each in trees.of_class(expr, "SUBQUERY")]
        return all(map(self._fix, subqueries)) and not self.database.has_volatile(expr)

    def _fix(self, subquery: Node) -> bool:
        """Make sure that the query will see the rows that a subquery has now."""
        if trees.scans(subquery) or self.database.columns(subquery["node"]) is None:
            return False
        self.database.keep_shared(subquery)
        if not self.database.is_repeatable(subquery):
            subquery["node"] = self.database.keep(subquery["node"])
        return True

    def _where(self, scan: Scan, column: str, test: str) -> SeedFilter | None:
        query = f"SELECT {_POSITION} FROM {self.values(scan, column)} WHERE "
        if query + test not in self._masks:
            self._masks[query + test] = None
            # A value that the condition fails on may be no entity's. If it is, the query says so.
            for attempt in (test, f"TRY(({test}) IS TRUE) IS NOT FALSE"):
                try:
                    passed = self.database.numbers(query + attempt)
                except duckdb.Error:
                    continue
                mask = self._masks[query + test] = np.zeros(len(scan.source.records), np.bool_)
                mask[passed] = True
                break
        found = self._masks[query + test]
        return (
            None if found is None else scan.source.filter(scan.kind, scan.own_name(column), found)
        )
