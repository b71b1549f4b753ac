"""Pushing a query's conditions down to its `entities` and `members`.

A table's conditions say which of its rows matter: the query's result stays the same without the
rows for which the other tables have no rows that make all the conditions true.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from faster_polars.query import trees
from faster_polars.query.scopes import Scope, Table, Tables
from faster_polars.query.trees import Node

CONTAINS = ("contains", "list_contains", "list_has", "array_contains", "array_has")
_ON_TEXT = ("~~", "~~*", "!~~", "!~~*", "starts_with", "ends_with", "lower", "upper", "trim")
_PLAIN_JOINS = ("REGULAR", "CROSS", "NATURAL")
# For each kind of join, whether its left and its right rows matter only where they have a partner.
_NEEDS_PARTNER = {
    "INNER": (True, True),
    "SEMI": (True, True),
    "LEFT": (False, True),
    "ANTI": (False, True),
    "RIGHT": (True, False),
}


class Pushdown:
    """`conditions` has those of each scan that was reached, by the scan's unique alias."""

    def __init__(self, query: Node, tables: Tables) -> None:
        self.tables, self.database = tables, tables.database
        self.conditions: dict[str, list[Node]] = {}
        self._query(query, [], None)

    def _query(self, query: Node, given: list[Node], outer: Scope | None) -> None:
        if not trees.scans(query) or query["cte_map"]["map"]:
            return
        if query["type"] == "SET_OPERATION_NODE":
            for child in query["children"]:
                self._query(child, [], None)
        if query["type"] != "SELECT_NODE":
            return
        ref, scope = query["from_table"], self.tables.scope(query, outer)
        found = [] if query["sample"] else given + self._conjuncts(query["where_clause"], scope)
        found = self._usable(found, ref, outer)
        self._from(ref, found, scope)
        found = found + self._true_of(ref, scope)
        for clause, tree in query.items():
            for expr in trees.of_class(tree, "SUBQUERY"):
                if clause not in ("where_clause", "select_list") or query["sample"]:
                    self._query(expr["subquery"]["node"], [], None)
                elif "as_table" in expr:
                    self._from(expr["as_table"], found, scope)
                else:
                    self._query(expr["subquery"]["node"], found, scope)

    def _from(self, ref: Node, found: list[Node], scope: Scope) -> None:
        if ref["sample"] or ref.get("ref_type", "REGULAR") not in _PLAIN_JOINS:
            for each in (each for each in trees.tables_of(ref) if each["type"] == "SUBQUERY"):
                self._query(each["subquery"]["node"], [], None)
        elif ref["type"] == "JOIN":
            sides, on = (ref["left"], ref["right"]), self._on(ref, scope)
            needs = _NEEDS_PARTNER.get(ref["join_type"], (False, False))
            for side, other, needs_partner in zip(sides, sides[::-1], needs, strict=True):
                more = on + self._true_of(other, scope) if needs_partner else []
                self._from(side, found + more, scope)
        elif "scan" in ref:
            self.conditions[self.tables.of(ref).alias] = found
        elif ref["type"] == "SUBQUERY":
            given = [] if "shared" in ref["subquery"] else found
            self._derived(ref["subquery"]["node"], self.tables.of(ref), given)

    def _derived(self, query: Node, table: Table, found: list[Node]) -> None:
        """Carry the conditions on a subquery's columns over to the expressions behind them."""
        if not trees.scans(query):
            return
        distinct = trees.modifier(query, "DISTINCT") or {}
        if (
            table.columns is None
            or trees.modifier(query, "LIMIT")
            or distinct.get("distinct_on_targets")
        ):
            found = []
        if any(each.get("class") == "COLLATE" for each in trees.walk(query)):
            found = []  # Rows that count as equal may then differ under a condition.
        if query["type"] == "SET_OPERATION_NODE" and not query["cte_map"]["map"]:
            types = [kind for _, kind in table.columns or ()]
            for child in query["children"]:
                own = [kind for _, kind in self.database.columns(child) or ()]
                is_alike = own == types and query["setop_type"] != "UNION_BY_NAME"
                self._derived(child, table, found if is_alike else [])
        elif query["type"] == "SELECT_NODE":
            is_open = len(query["group_sets"]) < 2 and not trees.of_class(query, "WINDOW")
            outputs = self.tables.outputs(query) if found and is_open else []
            inside = (substituted(each, table, outputs) for each in found if outputs)
            self._query(query, [each for each in inside if each], None)

    def _conjuncts(self, condition: Node | None, scope: Scope) -> list[Node]:
        return [each for part in trees.conjuncts(condition) for each in self._implied(part, scope)]

    def _implied(self, expr: Node, scope: Scope) -> list[Node]:
        """A conjunct, qualified. IN and EXISTS become the conditions of a join."""
        if expr["class"] == "SUBQUERY":
            query = expr["subquery"]["node"]
            if expr["subquery_type"] == "EXISTS" and self._is_filter(query):
                inner, ref = self.tables.scope(query, scope), query["from_table"]
                found = self._usable(self._conjuncts(query["where_clause"], inner), ref, scope)
                return found + self._true_of(ref, inner)
            if expr["subquery_type"] == "ANY" and expr["comparison_type"] == "COMPARE_EQUAL":
                return self._in(expr, scope)
        found_one = scope.qualified(expr)
        return [found_one] if found_one else []

    def _in(self, expr: Node, scope: Scope) -> list[Node]:
        query, value = expr["subquery"]["node"], scope.qualified(expr["child"])
        if value is None:
            return []
        if self._is_filter(query) and query["from_table"]["type"] == "EMPTY":
            listed = trees.arguments(query["select_list"][0], "unnest")  # `value = ANY(list)`
            if len(listed) == 1 and (items := scope.qualified(listed[0])):
                parts = [{"name": "", "expression": each} for each in (items, value)]
                names = {"function_name": CONTAINS[1], "qualified_name": {"path": [CONTAINS[1]]}}
                return [query["select_list"][0] | names | {"arguments": parts}]
        ref = expr.setdefault("as_table", trees.derived_table(expr["subquery"]))
        ref["alias"], table = "subquery", self.tables.of(ref)
        if len(table.columns or ()) != 1:
            del expr["as_table"]
            return []
        return [trees.comparison("COMPARE_EQUAL", value, table.column(0))]

    def _is_filter(self, query: Node) -> bool:
        """Whether a query has rows only if its FROM and WHERE clauses give some."""
        return (
            query["type"] == "SELECT_NODE"
            and not (query["cte_map"]["map"] or query["sample"] or trees.is_grouped(query))
            and not self.database.has_aggregate([query["select_list"], query["modifiers"]])
        )

    def _on(self, join: Node, scope: Scope) -> list[Node]:
        left, right = (self.tables.visible(join[side]) for side in ("left", "right"))
        own = Scope([*left, *right], scope.aliases, None, scope.leftmost)
        found, names = self._conjuncts(join["condition"], own), join["using_columns"]
        if join["ref_type"] == "NATURAL":
            names = [name for each in right for name, _ in each.columns or ()]
        for name in names:
            sides = (Scope(each, leftmost=scope.leftmost) for each in (left, right))
            one, other = (side.qualified(trees.column(name)) for side in sides)
            found += [trees.comparison("COMPARE_EQUAL", one, other)] if one and other else []
        return self._usable(self._usable(found, join["left"], None), join["right"], None)

    def _true_of(self, ref: Node, scope: Scope) -> list[Node]:
        """The conditions that every row of a join meets."""
        if ref["type"] != "JOIN" or ref["ref_type"] not in _PLAIN_JOINS:
            return []
        left, right = (self._true_of(ref[side], scope) for side in ("left", "right"))
        if ref["join_type"] in ("INNER", "SEMI"):
            return left + right + self._on(ref, scope)
        return {"LEFT": left, "ANTI": left, "RIGHT": right}.get(ref["join_type"], [])

    def _usable(self, found: list[Node], ref: Node, outer: Scope | None) -> list[Node]:
        """Leave out the conditions that the nulls of an outer join may meet."""
        padded = {self.tables.of(each).alias for each in nullable(ref)}
        while outer:
            padded, outer = padded | {each.alias for each in outer.tables}, outer.outer
        return [
            each for each in found if self.tables.aliases_in(each) & padded <= _rejects_nulls(each)
        ]


def nullable(ref: Node) -> Iterator[Node]:
    """The tables of a FROM clause whose columns a join may fill with nulls."""
    if ref["type"] == "JOIN":
        kind = ref["join_type"] if ref["ref_type"] in _PLAIN_JOINS else "FULL"
        for side, keeps in (("left", ("LEFT", "ANTI")), ("right", ("RIGHT", "ANTI"))):
            is_kept = kind in ("INNER", "SEMI", *keeps)
            yield from nullable(ref[side]) if is_kept else trees.tables_of(ref[side])


def substituted(expr: Node, table: Table, outputs: Sequence[Node | None]) -> Node | None:
    """An expression with a subquery's columns replaced by what they stand for."""

    def behind(names: list[str]) -> Node | None:
        position = table.position(names[-1]) if names[0] == table.alias else None
        return trees.column(*names) if position is None else outputs[position]

    found: Node | None = trees.with_columns(expr, behind)
    return found


def _rejects_nulls(expr: Node) -> set[str]:
    """Tables that make a condition fail when all their columns are null."""
    if expr["class"] == "CONJUNCTION":
        parts = [_rejects_nulls(child) for child in expr["children"]]
        return set.union(*parts) if expr["type"] == "CONJUNCTION_AND" else set.intersection(*parts)
    is_test = expr["type"] in ("OPERATOR_IS_NOT_NULL", "COMPARE_IN")
    return _null_with(expr["children"][0] if is_test else expr)


def _null_with(expr: Node) -> set[str]:
    """Tables that make an expression null when all their columns are."""
    operands: list[Any] = trees.arguments(expr, *CONTAINS, *_ON_TEXT, "+", "-", "*")
    if expr["class"] == "COLUMN_REF":
        return set(expr["column_names"][:-1])
    if expr["class"] == "COMPARISON" and "DISTINCT" not in expr["type"]:
        operands = [expr["left"], expr["right"]]
    elif expr["class"] in ("BETWEEN", "CAST"):
        operands = [expr.get("input") or expr["child"]]
    return set().union(*map(_null_with, operands))
