"""Which columns of its `entities` a query reads. Only those are merged."""

import re

from faster_polars.query import trees
from faster_polars.query.scopes import name_of
from faster_polars.query.trees import Node


def mark_columns(query: Node) -> None:
    """Give the query's `names` to each scan whose columns it reads by name alone."""
    names = set()
    for each in trees.walk(query):
        written = [*each.get("column_names", ()), *each.get("using_columns", ())]
        for name in (*written, each.get("relation_name", "")):
            # A repeated column of a subquery is known with a number after it.
            names |= {name.lower(), re.sub(r"([_:]\d+)+$", "", name.lower())}
            names.add(re.sub(r"[_:]\d+$", "", name.lower()))
    whole_rows = {
        each["column_names"][-1].lower() for each in trees.walk(query) if "column_names" in each
    }
    _mark(query, True, sorted(names), whole_rows)


def _mark(query: Node, all_read: bool, names: list[str], whole_rows: set[str]) -> None:
    """`all_read` says whether each of the query's own columns may be read."""
    for child in query["children"] if query["type"] == "SET_OPERATION_NODE" else ():
        _mark(child, True, names, whole_rows)
    if query["type"] != "SELECT_NODE":
        return
    for expr in trees.of_class(query, "SUBQUERY"):
        _mark(expr["subquery"]["node"], expr["subquery_type"] != "EXISTS", names, whole_rows)
    stars = [
        each
        for each in query["select_list"]
        if each["class"] == "STAR"
        and not any(each.get(key) for key in ("columns", "expr", "rename_list", "alias"))
    ]
    unnamed = len(trees.of_class(query, "STAR", "POSITIONAL_REFERENCE")) > len(stars)
    unnamed |= any(each.get("ref_type") == "NATURAL" for each in trees.walk(query, "subquery"))
    orders = (trees.modifier(query, "ORDER") or {}).get("orders", ())
    all_read |= any(each["expression"]["class"] == "CONSTANT" for each in orders)
    all_read |= trees.is_grouped(query) or trees.modifier(query, "DISTINCT") is not None
    starred = {each["relation_name"].lower() for each in stars if all_read}
    for ref in trees.tables_of(query["from_table"]):
        name = name_of(ref).lower()
        is_whole = unnamed or name in whole_rows or bool(starred & {"", name})
        is_whole |= bool(ref.get("column_name_alias"))
        if ref["type"] == "SUBQUERY":
            is_whole |= "shared" in ref["subquery"]
            _mark(ref["subquery"]["node"], is_whole, names, whole_rows)
        elif "scan" in ref and not is_whole:
            ref["names"] = names
