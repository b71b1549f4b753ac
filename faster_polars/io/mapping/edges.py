"""The edges of a mapping."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.graph.ids import IdIndex
from faster_polars.graph.parts import END_ID, START_ID, EdgeTable, NodeTable
from faster_polars.graph.table import Table, first_of_equals
from faster_polars.io.mapping.nodes import MappedNodes
from faster_polars.io.mapping.spec import EdgeSpec, EndSpec
from faster_polars.io.mapping.tables import exploded, require, values_of


@dataclass(frozen=True)
class _End:
    """Each row's id or ids, the tables that they may name, and the column that holds them."""

    keys: pl.Series
    parts: list[NodeTable]
    column: str | None


def make_edges(edge: EdgeSpec, table: Table, nodes: Sequence[MappedNodes]) -> list[EdgeTable]:
    src, dst = (_end(end, edge.table, table, nodes) for end in edge.ends)
    # In a table of nodes a blank means no edge. In a table of edges it is a missing node.
    of_nodes = any(mapped.spec.table == edge.table and not mapped.spec.value for mapped in nodes)
    others = [name for name in table.schema if name not in (src.column, dst.column)]
    properties = ([] if of_nodes else others) if edge.properties is None else edge.properties
    require(table, properties, edge.where)
    ends = pl.DataFrame({"src": src.keys, "dst": dst.keys}).with_row_index("row")
    ends = exploded(exploded(ends, "src"), "dst")
    if of_nodes or any(end.column is None for end in edge.ends):
        ends = ends.drop_nulls()
    columns = {name: table.column(name).gather(ends["row"]) for name in properties}
    frame = pl.DataFrame(columns | {START_ID: ends["src"], END_ID: ends["dst"]})
    if of_nodes:
        frame = frame.filter(first_of_equals(frame))
    from_table = _table_of(frame[START_ID], src.parts, edge.ends[0])
    to_table = _table_of(frame[END_ID], dst.parts, edge.ends[1])
    return [
        EdgeTable(
            edge.type, Table(frame.filter(rows), table.origin), START_ID, END_ID, a.space, b.space
        )
        for i, a in enumerate(src.parts)
        for j, b in enumerate(dst.parts)
        if (rows := (from_table == i) & (to_table == j)).any() or i == j == 0
    ]


def _end(end: EndSpec, name: str, table: Table, nodes: Sequence[MappedNodes]) -> _End:
    known = [mapped for mapped in nodes if end.label in mapped.spec.labels]
    if not known:
        labels = {label for mapped in nodes for label in mapped.spec.labels}
        raise GraphError(
            f"{end.where}: no nodes have the label `{end.label}`. {did_you_mean(end.label, labels)}"
        )
    near = [mapped for mapped in known if mapped.spec.table == (end.table or name)]
    if end.table and not near:
        raise GraphError(
            f"{end.where}: no {end.label} nodes come from the table `{end.table}`. "
            + did_you_mean(end.table, {mapped.spec.table for mapped in known})
        )
    if end.column is None:
        if len(near) != 1 or near[0].spec.table != name:
            raise GraphError(
                f"{end.where}: say which column of `{name}` names the {end.label}, as in "
                f'{{ label = "{end.label}", column = "…" }}.'
            )
        return _End(near[0].keys, [near[0].part], near[0].spec.value or near[0].spec.id)
    split = end.split or next((m.spec.split for m in near if m.spec.value == end.column), None)
    parts = list(dict.fromkeys(mapped.part for mapped in near or known))
    return _End(values_of(table, end.column, split, end.where), parts, end.column)


def _table_of(ids: pl.Series, parts: Sequence[NodeTable], end: EndSpec) -> Ints:
    """Which of a label's tables has each id. A missing id goes to the first."""
    if len(parts) == 1:
        return np.zeros(len(ids), dtype=np.int8)
    has_id = np.array([IdIndex(part.ids.drop_nulls().unique()).find(ids) >= 0 for part in parts])
    if len(unclear := np.flatnonzero(has_id.sum(axis=0) > 1)):
        raise GraphError(
            f"{end.where}: several {end.label} tables have the id `{ids[int(unclear[0])]}`. "
            'Say which one is meant: add table = "…".'
        )
    positions: Ints = has_id.argmax(axis=0)
    return positions
