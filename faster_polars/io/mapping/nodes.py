"""The nodes of a mapping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.ids import are_distinct, as_ids
from faster_polars.graph.parts import ID, NodeTable, column_for, own_ids, require_column
from faster_polars.graph.table import Table, first_of_equals, stack
from faster_polars.io.formats.files import split_name
from faster_polars.io.mapping.spec import NodeSpec, Spec
from faster_polars.io.mapping.tables import exploded, require, values_of


@dataclass(frozen=True)
class MappedNodes:
    """The nodes of a `[[nodes]]` entry. `keys` has the id or ids for each row of its table."""

    spec: NodeSpec
    part: NodeTable
    keys: pl.Series


def make_nodes(spec: Spec, tables: Mapping[str, Table]) -> list[MappedNodes]:
    mapped = []
    for label in dict.fromkeys(node.labels[0] for node in spec.nodes):
        entries = [node for node in spec.nodes if node.labels[0] == label]
        if all(node.value for node in entries):
            mapped += _value_nodes(entries, tables)
            continue
        names = [node.source or split_name(Path(node.table))[0] for node in entries]
        for position, (node, name) in enumerate(zip(entries, names, strict=True)):
            if node.value:
                raise GraphError(
                    f"{node.where}: {label} nodes come both from rows and from values. Use two "
                    f'labels, or point an edge at the rows: {{ label = "{label}", column = … }}.'
                )
            if name in names[:position]:
                raise GraphError(
                    f"{node.where}: two entries for {label} go by the name `{name}`. "
                    "Give each its own `source`."
                )
            is_named = any(e.column and e.label in node.labels for s in spec.edges for e in s.ends)
            mapped.append(_row_nodes(node, tables[node.table], name, len(entries) > 1, is_named))
    return mapped


def _row_nodes(
    node: NodeSpec, table: Table, name: str, shares_label: bool, is_named: bool
) -> MappedNodes:
    """`is_named` if edges name these nodes by their ids, which row numbers then cannot replace."""
    id_column = node.id or column_for(table.schema, ID, "id")
    may_fall_back = not is_named and node.properties is None and id_column != ID
    if node.id is None and (
        id_column not in table.schema or (may_fall_back and not own_ids(table, id_column))
    ):
        id_column = ID
        table = table.with_column(pl.int_range(table.height, dtype=pl.Int64, eager=True).alias(ID))
    require(table, [id_column, *(node.properties or [])], node.where)
    require_column(table, id_column, "node ids")
    keys = as_ids(table.column(id_column))
    if node.properties is not None:
        table = table.select({each: each for each in [id_column, *node.properties]})
        if keys.null_count() or not are_distinct(keys):
            table = _without_repeats(table, keys)
    if shares_label or node.source:
        if "source" in table.schema:
            raise GraphError(
                f"{node.where}: {table.origin} has a column `source`, and that property is to "
                "name the table. Rename or drop the column under [tables]."
            )
        table = table.with_column(pl.repeat(name, table.height, eager=True).alias("source"))
    label = node.labels[0]
    space = f"{label}.{name}" if shares_label else label
    part = NodeTable(node.labels, table, id_column, space, name * shares_label)
    return MappedNodes(node, part, keys)


def _without_repeats(table: Table, ids: pl.Series) -> Table:
    """Some columns of a joined table: many rows hold the same node, and some hold none."""
    frame = table.frame()
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    return Table(
        frame.filter(first_of_equals(frame) & filled), table.origin, table.written.by_ids(ids)
    )


def _value_nodes(entries: Sequence[NodeSpec], tables: Mapping[str, Table]) -> list[MappedNodes]:
    """One node per distinct value, over all the columns that feed the label."""
    first = entries[0]
    for node in entries:
        if (node.labels, node.property) != (first.labels, first.property):
            raise GraphError(
                f"{node.where}: entries that share values need the same `label` and `property`."
            )
    columns = [values_of(tables[n.table], n.value or "", n.split, n.where) for n in entries]
    items = stack([exploded(column.to_frame("value"), "value") for column in columns])
    values = items.to_series().drop_nulls().unique().sort()
    table = Table(pl.DataFrame({first.property: values, ID: as_ids(values)}), first.where)
    part = NodeTable(first.labels, table, ID, first.labels[0])
    return [MappedNodes(node, part, column) for node, column in zip(entries, columns, strict=True)]
