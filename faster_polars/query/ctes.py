"""Replacing CTEs by subqueries, so that each use of one has a demand of its own."""

from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from faster_polars.query import trees
from faster_polars.query.database import Database
from faster_polars.query.trees import Node


def inline_ctes(query: Node, database: Database) -> None:
    """Where copies might differ in their rows or repeat work, uses have one `shared` subquery."""
    _refer(query, {})
    _separate(query, database)


def _refer(tree: Any, ctes: Mapping[str, tuple[Node, list[str]]]) -> None:
    """Put the one subquery of each CTE in all the places that name it."""
    if isinstance(tree, list):
        for each in tree:
            _refer(each, ctes)
    if not isinstance(tree, dict):
        return
    is_name = tree.get("type") == "BASE_TABLE" and not tree["schema_name"]
    if is_name and tree["table_name"].lower() in ctes:
        subquery, names = ctes[tree["table_name"].lower()]
        own = tree["column_name_alias"]
        kept = {"alias": tree["alias"] or tree["table_name"], "sample": tree["sample"]}
        tree.clear()
        tree |= trees.derived_table(subquery) | kept
        tree["column_name_alias"] = own + names[len(own) :]
        return
    entries = tree["cte_map"]["map"] if "cte_map" in tree else []
    while entries:
        entry = entries.pop(0)
        name, body = entry["key"].lower(), entry["value"]["query_node"]
        if body["type"] == "RECURSIVE_CTE_NODE":
            _refer(body, {key: cte for key, cte in ctes.items() if key != name})
            body = trees.select(trees.table(entry["key"])) | {"cte_map": {"map": [entry]}}
        else:
            _refer(body, ctes)
        ctes = {**ctes, name: ({"node": body}, entry["value"].get("aliases", []))}
    for each in tree.values():
        _refer(each, ctes)


def _separate(query: Node, database: Database) -> None:
    """Copy or share each subquery with several uses, from the outermost inwards."""
    while True:
        refs = {id(each): each for each in trees.walk(query) if each.get("subquery")}
        uses = Counter(id(ref["subquery"]) for ref in refs.values())
        several = [ref for ref in refs.values() if uses[id(ref["subquery"])] > 1]
        ref = next((each for each in several if "shared" not in each["subquery"]), None)
        if ref is None:
            return
        subquery = ref["subquery"]
        if trees.scans(subquery) and database.is_repeatable(subquery):
            shared = {id(each): each for each in trees.walk(subquery) if "shared" in each}
            ref["subquery"] = deepcopy(subquery, shared)
        else:
            subquery["shared"] = True
