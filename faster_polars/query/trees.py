"""DuckDB's syntax trees, as its `json_serialize_sql` gives them: nested dicts and lists.

Planning changes a tree in place, and keeps notes in it under keys that DuckDB ignores.
"""

from collections.abc import Callable, Iterator
from typing import Any

Node = dict[str, Any]
_NESTED = (dict, list)


def walk(tree: Any, skip: str | None = None) -> Iterator[Node]:
    """Every node, parents first, leaving out what lies under the key `skip`."""
    stack = [tree]
    while stack:
        each = stack.pop()
        if isinstance(each, dict):
            yield each
            stack += [v for key, v in reversed(each.items()) if type(v) in _NESTED and key != skip]
        elif isinstance(each, list):
            stack += reversed(each)


def of_class(tree: Any, *classes: str) -> list[Node]:
    """The expressions of some classes, outside subqueries."""
    return [each for each in walk(tree, "subquery") if each.get("class") in classes]


def with_columns(expr: Any, replace: Callable[[list[str]], Node | None]) -> Any:
    """A copy with each column replaced, or None if one cannot be. Subqueries are shared."""

    def copy(each: Any) -> Any:
        if isinstance(each, list):
            return [copy(item) for item in each]
        if not isinstance(each, dict):
            return each
        if each.get("class") != "COLUMN_REF":
            return {key: v if key == "subquery" else copy(v) for key, v in each.items()}
        if (found := replace(each["column_names"])) is None:
            raise LookupError
        return found | {"alias": each["alias"]}

    try:
        return copy(expr) | {"alias": ""}
    except LookupError:
        return None


def conjuncts(expr: Node | None) -> list[Node]:
    if expr is None or expr["type"] != "CONJUNCTION_AND":
        return [expr] if expr else []
    return [each for child in expr["children"] for each in conjuncts(child)]


def arguments(expr: Node, *functions: str) -> list[Node]:
    """The arguments of a call of one of these functions. Anything else has none."""
    is_call = expr["class"] == "FUNCTION" and expr["function_name"].lower() in functions
    return [each["expression"] for each in expr["arguments"]] if is_call else []


def whole_number(expr: Node) -> int | None:
    is_whole = expr["class"] == "CONSTANT" and expr["literal"]["kind"] == "INTEGER"
    return int(expr["literal"]["text"]) if is_whole and expr["literal"]["text"].isdigit() else None


def modifier(query: Node, kind: str) -> Node | None:
    """A query's `ORDER`, `LIMIT` or `DISTINCT` clause."""
    return next((each for each in query["modifiers"] if each["type"] == f"{kind}_MODIFIER"), None)


def is_grouped(select: Node) -> bool:
    is_all = select["aggregate_handling"] != "STANDARD_HANDLING"
    return bool(is_all or select["group_sets"] or select["having"])


def tables_of(ref: Node) -> list[Node]:
    """The tables and subqueries that a FROM clause joins."""
    if ref["type"] == "JOIN":
        return tables_of(ref["left"]) + tables_of(ref["right"])
    return [] if ref["type"] == "EMPTY" else [ref]


def scans(tree: Any) -> list[Node]:
    """The references to `entities` and `members` that have no rows yet."""
    return list({id(each): each for each in walk(tree) if "scan" in each}.values())


def column(*names: str) -> Node:
    return {"class": "COLUMN_REF", "type": "COLUMN_REF", "alias": "", "column_names": list(names)}


def comparison(kind: str, left: Node, right: Node) -> Node:
    return {"class": "COMPARISON", "type": kind, "alias": "", "left": left, "right": right}


def negation(expr: Node) -> Node:
    return {"class": "OPERATOR", "type": "OPERATOR_NOT", "alias": "", "children": [expr]}


def table(name: str) -> Node:
    names = {"schema_name": "", "table_name": name, "qualified_name": {"path": [name]}}
    return {"type": "BASE_TABLE", "alias": "", "sample": None, "column_name_alias": [], **names}


def derived_table(subquery: Node) -> Node:
    ref: Node = {"type": "SUBQUERY", "alias": "", "sample": None, "column_name_alias": []}
    return ref | {"subquery": subquery}


def select(ref: Node | None = None, *expressions: Node) -> Node:
    """`SELECT expressions FROM ref`, with a star by default."""
    star = {"class": "STAR", "type": "STAR", "alias": "", "relation_name": "", "columns": False}
    star |= {"exclude_list": [], "replace_list": [], "expr": None}
    return {
        "type": "SELECT_NODE",
        "modifiers": [],
        "cte_map": {"map": []},
        "select_list": list(expressions) or [star],
        "from_table": ref or {"type": "EMPTY", "alias": "", "sample": None},
        "group_expressions": [],
        "group_sets": [],
        "aggregate_handling": "STANDARD_HANDLING",
        **dict.fromkeys(("where_clause", "having", "sample", "qualify")),
    }


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
