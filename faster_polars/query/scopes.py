"""Which table each name of a query means. Whatever is in doubt is left unresolved."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from faster_polars.query import trees
from faster_polars.query.database import Column, Database
from faster_polars.query.trees import Node

_KEYWORDS = ("current_date", "current_timestamp", "current_time", "localtimestamp", "localtime")


@dataclass(frozen=True, eq=False)
class Table:
    """An item of a FROM clause. `alias` is unique in the query, and `name` is the user's.

    `columns` is None if they depend on other tables.
    """

    ref: Node
    name: str
    alias: str
    columns: list[Column] | None

    def position(self, name: str) -> int | None:
        names = [each.lower() for each, _ in self.columns or ()]
        return names.index(name.lower()) if name.lower() in names else None

    def column(self, position: int) -> Node:
        assert self.columns
        return trees.column(self.alias, self.columns[position][0])


@dataclass(frozen=True)
class Scope:
    """The tables whose columns an expression may name. `aliases` are those of the select list."""

    tables: Sequence[Table]
    aliases: frozenset[str] = frozenset()
    outer: "Scope | None" = None
    #: Whether a column of USING is that of the first table that has it.
    leftmost: bool = True

    def qualified(self, expr: Node) -> Node | None:
        """The expression with each column under its table's unique alias."""
        if trees.of_class(expr, "LAMBDA", "STAR", "POSITIONAL_REFERENCE", "WINDOW"):
            return None
        found: Node | None = trees.with_columns(expr, self._find)
        return found

    def _find(self, names: list[str]) -> Node | None:
        first, last = names[0].lower(), names[-1]
        named = [each for each in self.tables if each.name.lower() == first and len(names) == 2]
        found = [
            each.column(at)
            for each in (self.tables if len(names) == 1 else named)
            if (at := each.position(last)) is not None
        ]
        if found:
            return found[0] if len(found) == 1 or (self.leftmost and len(names) == 1) else None
        if first in self.aliases or any(
            each.columns is None or each.name.lower() == first or each.position(first) is not None
            for each in self.tables
        ):
            return None
        if self.outer:
            return self.outer._find(names)
        return trees.column(first) if len(names) == 1 and first in _KEYWORDS else None


class Tables:
    """The tables of a query, by their unique aliases."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._by_alias: dict[str, Table] = {}

    def of(self, ref: Node) -> Table:
        alias = ref.setdefault("unique", f"table {len(self._by_alias)}")
        known = self._by_alias.get(alias)
        columns = known.columns if known else self.database.columns(trees.select(ref))
        self._by_alias[alias] = Table(ref, name_of(ref), alias, columns)
        return self._by_alias[alias]

    def columns_in(self, expr: Node) -> set[tuple[str, str]]:
        """The alias and name of each column of a qualified expression."""
        names = (each["column_names"] for each in trees.of_class(expr, "COLUMN_REF"))
        return {(each[0], each[1]) for each in names if len(each) == 2}

    def aliases_in(self, expr: Node) -> set[str]:
        return {alias for alias, _ in self.columns_in(expr)}

    def __getitem__(self, alias: str) -> Table:
        return self._by_alias[alias]

    def visible(self, ref: Node) -> list[Table]:
        """The tables of a FROM clause that give it columns."""
        if ref["type"] != "JOIN":
            return [self.of(each) for each in trees.tables_of(ref)]
        is_filter = ref["join_type"] in ("SEMI", "ANTI")
        return self.visible(ref["left"]) + ([] if is_filter else self.visible(ref["right"]))

    def scope(self, select: Node, outer: Scope | None = None) -> Scope:
        ref = select["from_table"]
        aliases = frozenset(each["alias"].lower() for each in select["select_list"])
        kinds = {each.get("join_type") for each in trees.walk(ref, "subquery")}
        return Scope(self.visible(ref), aliases, outer, not kinds & {"RIGHT", "FULL", "OUTER"})

    def outputs(self, select: Node) -> list[Node | None]:
        """The qualified expression of each column of a query, or none if they are in doubt."""
        scope, found = self.scope(select), list[Node | None]()
        for expr in select["select_list"]:
            if expr["class"] != "STAR":
                is_scalar = not trees.of_class(expr, "SUBQUERY") and not unnests(expr)
                is_plain = is_scalar and not self.database.has_aggregate(expr)
                found.append(scope.qualified(expr) if is_plain else None)
            elif (columns := _expanded(expr, select, scope)) is None:
                return []
            else:
                found += columns
        is_sure = not any(map(unnests, select["select_list"])) or not _has_structs(scope)
        return found if is_sure and len(found) == len(self.database.columns(select) or ()) else []


def name_of(ref: Node) -> str:
    if ref["alias"]:
        return str(ref["alias"])
    if ref["type"] == "TABLE_FUNCTION":
        return str(ref["function"].get("function_name", ""))
    return PurePath(ref.get("table_name", "unnamed_subquery")).name.partition(".")[0]


def unnests(tree: Node | list[Node]) -> bool:
    names = {each["function_name"].lower() for each in trees.of_class(tree, "FUNCTION")}
    return bool(names & {"unnest", "unlist", "generate_subscripts", "regexp_split_to_table"})


def _has_structs(scope: Scope) -> bool:
    return any("STRUCT" in kind for each in scope.tables for _, kind in each.columns or ())


def _expanded(star: Node, select: Node, scope: Scope) -> list[Node | None] | None:
    if any(star.get(key) for key in ("columns", "expr", "qualified_exclude_list")):
        return None
    only = star["relation_name"].lower()
    skipped = {name.lower() for name in star["exclude_list"]}
    replaced = {each["key"].lower() for each in star["replace_list"]}
    joins = [each for each in trees.walk(select["from_table"], "subquery") if "join_type" in each]
    using = set() if only else {name.lower() for each in joins for name in each["using_columns"]}
    if (using and not scope.leftmost) or any(each["ref_type"] == "NATURAL" for each in joins):
        return None
    found: list[Node | None] = []
    for table in (each for each in scope.tables if only in ("", each.name.lower())):
        names = [name.lower() for name, _ in table.columns or ()]
        kept = ((at, name) for at, name in enumerate(names) if name not in skipped)
        found += [None if name in replaced else table.column(at) for at, name in kept]
        skipped |= using.intersection(names)
    return found
