"""Readable names for nodes and paths."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from faster_polars.display.text import clip, literal, some
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import NodeTable
from faster_polars.rules.query import Edge
from faster_polars.rules.syntax import Variable

_MAX_NODES = 5


def node_name(graph: Graph, node: int, caption: bool = False) -> str:
    """The label and id. With `caption`, also the node's name, or else its first text."""
    part, row = _table_and_row(graph, node)
    name = f"{part.prefix} {part.ids[row]}"
    texts = [key for key, dtype in part.properties.items() if dtype == pl.String]
    if caption and texts:
        key = next((each for each in texts if each.lower() in ("name", "title")), texts[0])
        value = part.table.take([key], np.array([row]))[0][0]
        if value is not None and value != part.ids[row]:
            return f"{name} {literal(clip(value, 40))}"
    return name


def node_names(graph: Graph, nodes: Sequence[int]) -> str:
    names = (node_name(graph, node, caption=True) for node in nodes)
    return some(names, len(nodes), _MAX_NODES) or "none"


def labels_of(graph: Graph, tables: Sequence[int]) -> str:
    return "|".join(dict.fromkeys(graph.node_tables[each].prefix for each in tables))


def node_pattern(
    graph: Graph, variable: Variable, nodes: Mapping[Variable, int], ends: Collection[Variable]
) -> str:
    """A pattern's node, with its id if it is among the `nodes`. All but the `ends` get captions."""
    name = "" if variable.name.rstrip("0123456789") == "_" else variable.name
    if variable in nodes:
        return f"({name}:{node_name(graph, nodes[variable], variable not in ends)})"
    return f"({name}:{labels_of(graph, variable.tables)})"


def paths(
    graph: Graph, edges: Sequence[Edge], nodes: Mapping[Variable, int], ends: Collection[Variable]
) -> Iterator[str]:
    """Edges as Cypher paths."""
    text, last = "", None
    for edge in edges:
        if last not in (edge.src, edge.dst):
            if text:
                yield text
            last = edge.dst if edge.dst in ends and edge.src not in ends else edge.src
            text = node_pattern(graph, last, nodes, ends)
        forward = last == edge.src
        last = edge.dst if forward else edge.src
        link = f"-[:{edge.text}]-" if edge.text else "--"
        if edge.directed:
            link = f"{link}>" if forward else f"<{link}"
        text += link + node_pattern(graph, last, nodes, ends)
    if text:
        yield text


def _table_and_row(graph: Graph, node: int) -> tuple[NodeTable, int]:
    table = int(graph.table_of(np.array([node]))[0])
    return graph.node_tables[table], node - int(graph.node_offsets[table])
