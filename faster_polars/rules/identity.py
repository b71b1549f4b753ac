"""`id(x)` as in Cypher: the node's own id, which no other node has."""

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import ID
from faster_polars.rules.checker import call
from faster_polars.rules.logic import combine
from faster_polars.rules.syntax import Call, Expr, Variable, is_call
from faster_polars.rules.types import dtype_of

#: The calls whose value depends only on the table of a node or an edge.
OF_TABLE = ("in tables", "labels", "type")


def of_tables(expr: Call, tables: Ints) -> pl.Series:
    assert isinstance(expr.detail, tuple)
    if expr.name == "in tables":
        return pl.Series(np.isin(tables, expr.detail))
    return pl.Series(expr.detail, dtype=dtype_of(expr.type)).gather(tables)


def is_id(expr: Expr) -> bool:
    return is_call(expr, "id", "elementid") and len(expr.children) == 1


def id_name(graph: Graph, node: Variable) -> str:
    """The name under which the node's tables give their ids. `id` may be just a property."""
    parts = [graph.node_tables[table] for table in node.tables]
    return ID if any("id" in part.properties for part in parts) else "id"


def compare_ids(comparison: Call, a: Variable, b: Variable) -> Expr:
    """Rewrite a comparison of `id(a)` and `id(b)`. Equal ids are ordered by their tables."""
    name, tables = comparison.name, sorted({*a.tables, *b.tables})
    if name in ("=", "<>"):
        return call(name, a, b, place=comparison.place)
    if len(tables) < 2:
        return comparison
    low, high = (a, b) if "<" in name else (b, a)
    ties: list[Expr] = [call("=", a, b)] if "=" in name else []
    for table in low.tables:
        if later := tuple(each for each in high.tables if each > table):
            ties.append(call("and", lies_in(low, (table,)), lies_in(high, later)))
    tied = call("and", call("=", *comparison.args), combine("or", ties))
    return call("or", call(name[0], *comparison.args), tied, place=comparison.place)


def lies_in(node: Variable, tables: tuple[int, ...]) -> Call:
    return Call("in tables", (node,), tables, type="boolean")
