"""The cleaned graph: one node per entity, with its members' edges."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints, distinct, offsets
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, START_ID, EdgeTable, NodeTable
from faster_polars.graph.records import Records
from faster_polars.graph.rewiring import derived, rewired, with_distinct_spaces
from faster_polars.graph.table import Table, common_type, convert, first_of_equals, nulls, stack


class Counts(TypedDict):
    """What cleaning removed."""

    merged_nodes: int
    folded_edges: int
    dropped_self_loops: int


def clean_graph(
    records: Records,
    members: Ints,
    representatives: Ints,
    merged: Sequence[pl.Series],
    entity_records: Ints,
) -> tuple[Graph, Counts]:
    """Replace each entity's members by their representative, with all their labels and edges.

    Record `members[i]` belongs to the entity of record `representatives[i]`. Row `j` of `merged`
    has the properties of the entity of record `entity_records[j]`. At a merged node, edges with the
    same type, ends and properties fold into one, and those between two of its members go.
    """
    graph = with_distinct_spaces(records.graph)
    target = np.arange(graph.node_count, dtype=np.int32)
    target[records.nodes[members]] = records.nodes[representatives]
    merge = _Merge(graph, target)
    row_of = np.full(graph.node_count, -1, dtype=np.int32)
    row_of[records.nodes[entity_records]] = np.arange(len(entity_records))
    positions = range(len(graph.node_tables))
    nodes = [piece for i in positions for piece in merge.nodes(i, merged, row_of)]
    edges = [piece for name in graph.types for piece in merge.edges(name)]
    return derived(graph, nodes, edges), merge.counts


class _Merge:
    """Replaces every node by its `target`, and counts the nodes and edges that this removes."""

    def __init__(self, graph: Graph, target: Ints) -> None:
        self.graph = graph
        self.gone = np.flatnonzero(target != np.arange(len(target)))
        # The last place is for -1, a missing node.
        self.target = np.append(target, np.int32(-1))
        self.is_merged = np.zeros(len(self.target), dtype=np.bool_)
        self.is_merged[self.gone] = self.is_merged[target[self.gone]] = True
        self.counts = Counts(merged_nodes=len(self.gone), folded_edges=0, dropped_self_loops=0)

    def nodes(self, position: int, merged: Sequence[pl.Series], row_of: Ints) -> list[NodeTable]:
        """A node table after merging, split by the labels that its nodes end up with."""
        part, nodes = self.graph.node_tables[position], self.graph.nodes_of([position])
        if not self.is_merged[nodes].any():
            return [part]
        rows = np.flatnonzero(self.target[nodes] == nodes)
        nodes, id_column = nodes[rows], part.id_column or ID
        names = list(part.properties)
        columns = dict(zip(names, part.table.take(names, rows), strict=True))
        changed = np.flatnonzero(self.is_merged[nodes] & (row_of[nodes] >= 0))
        for values in merged:
            values = values.gather(row_of[nodes[changed]])
            is_new = values.name not in columns and values.null_count() < len(values)
            if values.name != id_column and (is_new or values.name in columns):
                old = columns.get(values.name, nulls(len(rows)))
                columns[values.name] = _replaced(old, changed, values)
        frame = pl.DataFrame({id_column: part.ids.gather(rows)} | columns)
        part = replace(part, id_column=id_column)
        return [
            replace(part, labels=labels, table=Table(frame.filter(chosen), part.table.origin))
            for labels, chosen in self._labels(part, nodes)
        ]

    def _labels(self, part: NodeTable, nodes: Ints) -> Iterator[tuple[tuple[str, ...], Bools]]:
        """Group a table's remaining nodes by their labels, including those of their members."""
        groups = {part.labels: np.ones(len(nodes), dtype=np.bool_)}
        tables = self.graph.table_of(self.gone)
        for position in distinct(tables):
            extra = set(self.graph.node_tables[position].labels) - set(part.labels)
            if not extra:
                continue
            gains = np.isin(nodes, self.target[self.gone[tables == position]])
            for labels, chosen in list(groups.items()):
                wider = (*part.labels, *sorted({*labels, *extra} - set(part.labels)))
                if wider != labels and (moving := chosen & gains).any():
                    groups[labels] = groups[labels] & ~moving
                    groups[wider] = groups.get(wider, moving) | moving
        yield from groups.items()

    def edges(self, name: str) -> list[EdgeTable]:
        """The edge tables of one type after merging."""
        graph = self.graph
        positions = [i for i, part in enumerate(graph.edge_tables) if part.type == name]
        parts = [graph.edge_tables[i] for i in positions]
        bounds = offsets(np.array([part.table.height for part in parts]))
        old_src, old_dst = map(np.concatenate, zip(*map(graph.ends, positions), strict=True))
        touched = self.is_merged[old_src] | self.is_merged[old_dst]
        if not touched.any():
            return parts
        src, dst = self.target[old_src], self.target[old_dst]
        kept = (src != dst) | (old_src == old_dst)
        self.counts["dropped_self_loops"] += int((~kept).sum())
        at_risk = np.flatnonzero(kept & touched & (src >= 0) & (dst >= 0))
        spans = np.split(at_risk, np.searchsorted(at_risk, bounds[1:-1]))
        frames = [
            pl.DataFrame(
                [
                    *part.table.take(list(part.properties), span - start),
                    pl.Series(START_ID, src[span]),
                    pl.Series(END_ID, dst[span]),
                ]
            )
            for part, span, start in zip(parts, spans, bounds[:-1], strict=True)
        ]
        repeats = at_risk[~first_of_equals(stack(frames)).to_numpy()]
        kept[repeats] = False
        self.counts["folded_edges"] += len(repeats)
        pieces = []
        for part, start, stop in zip(parts, bounds[:-1], bounds[1:], strict=True):
            rows = np.flatnonzero(kept[start:stop])
            ends = (src[rows + start], dst[rows + start])
            pieces += rewired(graph, graph.node_tables, part, rows, ends)
        return pieces


def _replaced(column: pl.Series, rows: Ints, values: pl.Series) -> pl.Series:
    """A column with new values in some rows, in a type that holds both."""
    dtype = common_type([column.dtype, values.dtype])
    order = np.arange(len(column))
    order[rows] = len(column) + np.arange(len(rows))
    return pl.concat([convert(column, dtype), convert(values, dtype)]).gather(order)
