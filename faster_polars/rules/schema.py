"""Resolving a rule's labels, edge types and properties against a graph."""

from collections.abc import Sequence

from faster_polars.core.errors import did_you_mean, warn
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable
from faster_polars.graph.table import common_type
from faster_polars.normalise.amounts import AmountFormat
from faster_polars.rules.clauses import Element, Name
from faster_polars.rules.syntax import Call, Expr, Place, Property, Variable
from faster_polars.rules.text_columns import text_columns
from faster_polars.rules.types import type_of


def node_tables(graph: Graph, node: Element, may_lack: bool) -> set[int]:
    """The node tables that a pattern's node admits by its labels."""
    tables = set(range(len(graph.node_tables)))
    for choice in node.labels:
        for label in choice:
            if label.text not in graph.labels and (graph.node_count or graph.lacks_rows):
                _report_absent("label", label, graph.labels, may_lack or label.negated)
        parts = graph.node_tables
        tables = {table for table in tables if _admits(choice, parts[table].labels)}
    return tables


def edge_tables(graph: Graph, edge: Element, may_lack: bool) -> tuple[int, ...]:
    names = [name for choice in edge.labels for name in choice]
    has_edges = graph.edge_offsets[-1] or (graph.lacks_rows and graph.types) or (may_lack and names)
    if not has_edges:
        warn(
            f"{edge.place.origin}: the graph has no edges, so `{edge.place.excerpt}` matches "
            "nothing. Check that the edges were exported, or drop them from the rule."
        )
    for name in names:
        if name.text not in graph.types and has_edges:
            _report_absent("edge type", name, graph.types, may_lack or name.negated)
    parts = enumerate(graph.edge_tables)
    return tuple(i for i, part in parts if all(_admits(each, [part.type]) for each in edge.labels))


def _admits(choice: Sequence[Name], own: Sequence[str]) -> bool:
    return any((name.text in own) != name.negated for name in choice)


def _report_absent(kind: str, name: Name, known: Sequence[str], may_lack: bool) -> None:
    """A test such as `NOT (x)-[:SAME_AS]-(y)` is often written before there is any such edge."""
    cause, advice = f"the graph has no {kind} `{name.text}`", did_you_mean(name.text, known)
    if not may_lack:
        raise name.place.error(f"{cause}. {advice}")
    hint = f" {advice}" if advice.startswith("Did") else ""
    warn(f"{name.place.origin}: {cause}, so nothing matches it.{hint}")


def tables_at(graph: Graph, tables: Sequence[int], ends: Sequence[str]) -> set[int]:
    """The node tables in which these edge tables' `src` or `dst` ends lie."""
    return {each for table in tables for end in ends for each in graph.tables_at(table, end)}


def _parts(graph: Graph, owner: Variable) -> tuple[NodeTable | EdgeTable, ...]:
    parts = graph.node_tables if owner.type == "node" else graph.edge_tables
    return tuple(parts[table] for table in owner.tables)


def amount_format(graph: Graph, expr: Expr) -> AmountFormat | None:
    """For a property that holds amounts, how it writes them."""
    if not isinstance(expr, Property) or not isinstance(expr.owner, Variable):
        return None
    return text_columns(graph, _parts(graph, expr.owner)).amounts(expr.name)


def labels_or_type(graph: Graph, name: str, owner: Expr, place: Place) -> Expr:
    """`labels(node)` or `type(edge)`. The detail has the value for each table."""
    wanted = "node" if name == "labels" else "edge"
    if owner.type == "null":
        return owner
    if owner.type != wanted or not isinstance(owner, Variable):
        raise place.error(f"`{name}` takes one {wanted}.")
    if name == "type":
        kinds = tuple(part.type for part in graph.edge_tables)
        return Call(name, (owner,), kinds, type="text", place=place)
    labels = tuple(tuple(sorted(part.labels)) for part in graph.node_tables)
    return Call(name, (owner,), labels, type="list of text", place=place)


def property_names(graph: Graph, owner: Expr, place: Place) -> list[str]:
    if not isinstance(owner, Variable) or owner.type not in ("node", "edge"):
        raise place.error("this takes a node or an edge.")
    return sorted({name for part in _parts(graph, owner) for name in part.properties})


def has(graph: Graph, owner: Variable, name: str) -> bool:
    return any(part.dtype(name) is not None for part in _parts(graph, owner))


def is_unset(graph: Graph, owner: Expr, name: str, place: Place) -> bool:
    """Whether no such node or edge has this property, nor one that it may be a slip for."""
    if not isinstance(owner, Variable) or not owner.tables or has(graph, owner, name):
        return False
    if did_you_mean(name, property_names(graph, owner, place)).startswith("Did"):
        return False
    warn(f"{place.origin}: no {owner.type} here has a property `{name}`, so it is always null.")
    return True


def property_type(graph: Graph, owner: Variable, name: str, place: Place) -> str:
    parts = _parts(graph, owner)
    dtypes = [dtype for part in parts if (dtype := part.dtype(name)) is not None]
    if dtypes or not parts:
        return type_of(common_type(dtypes))
    kinds = {part.type if isinstance(part, EdgeTable) else ":".join(part.labels) for part in parts}
    advice = did_you_mean(name, {each for part in parts for each in part.properties})
    raise place.error(f"{'|'.join(sorted(kinds))} has no property `{name}`. {advice}")
