"""Pointing edges at other nodes, and making sure that an id names one node."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.core.errors import FasterPolarsWarning
from faster_polars.graph.ids import are_distinct, as_ids, concat_ids
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable


def derived(graph: Graph, nodes: Iterable[NodeTable], edges: Iterable[EdgeTable]) -> Graph:
    """A graph made from another, without repeating the warnings about missing nodes."""
    with warnings.catch_warnings(action="ignore", category=FasterPolarsWarning):
        return Graph.from_tables(nodes, edges, graph.sources)


def id_spaces(graph: Graph) -> set[str]:
    named = {space for part in graph.edge_tables for _, space in part.endpoints}
    return named | {part.space for part in graph.node_tables}


def with_distinct_spaces(graph: Graph) -> Graph:
    """The same nodes and edges. Labels that share ids, as `Graph(…)` allows, get a space each."""
    unspaced = [part.ids for part in graph.node_tables if not part.space]
    if len(unspaced) < 2 or are_distinct(concat_ids(unspaced)):
        return graph
    nodes = [replace(part, space=part.space or part.prefix) for part in graph.node_tables]
    edges = [
        piece
        for position, part in enumerate(graph.edge_tables)
        for piece in rewired(graph, nodes, part, np.arange(part.table.height), graph.ends(position))
    ]
    return derived(graph, nodes, edges)


def rewired(
    graph: Graph, nodes: Sequence[NodeTable], part: EdgeTable, rows: Ints, ends: Sequence[Ints]
) -> list[EdgeTable]:
    """Some rows of an edge table with these nodes as their ends, as a table per pair of spaces.

    `nodes` gives the space of each of the graph's node tables. An end of -1 stays as it is.
    """
    names = sorted({part.src_space, part.dst_space, *(each.space for each in nodes)})
    own = [names.index(each.space) for each in nodes]
    src_spaces, dst_spaces = (
        np.array([*own, names.index(fallback)])[graph.table_of(end)]
        for end, fallback in zip(ends, (part.src_space, part.dst_space), strict=True)
    )
    pairs = src_spaces * len(names) + dst_spaces
    pieces = []
    for pair in distinct(pairs):
        chosen = pairs == pair
        table = part.table.without(rows=rows[chosen])
        for column, end in zip((part.src_column, part.dst_column), ends, strict=True):
            written = part.table.column(column, keep=False).gather(rows[chosen])
            table = table.with_column(_ids_of(graph, end[chosen], written).alias(column))
        src, dst = divmod(int(pair), len(names))
        pieces.append(replace(part, table=table, src_space=names[src], dst_space=names[dst]))
    return pieces or [replace(part, table=part.table.without(rows=rows))]


def _ids_of(graph: Graph, nodes: Ints, written: pl.Series) -> pl.Series:
    """Each node's id. For -1 it is the id as `written`."""
    tables = graph.table_of(nodes)
    pieces, places = [], []
    for position in distinct(tables):
        places.append(place := np.flatnonzero(tables == position))
        pieces.append(
            as_ids(written).gather(place)
            if position < 0
            else graph.node_tables[position].ids.gather(nodes[place] - graph.node_offsets[position])
        )
    back = np.empty(len(nodes), dtype=np.int64)
    back[np.concatenate(places)] = np.arange(len(nodes))
    return concat_ids(pieces).gather(back)
