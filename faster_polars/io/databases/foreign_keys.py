"""A relational database as a graph: rows are nodes, and foreign keys are edges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, START_ID, EdgeTable, NodeTable
from faster_polars.graph.table import Table, by_position, common_type, convert
from faster_polars.io.databases.sql import Database, ForeignKey, Relation
from faster_polars.io.selection import Selection


def read_related(
    database: Database, relations: Mapping[str, Relation], selection: Selection
) -> Graph:
    """A table's name is its label, and a foreign key's column is its type."""
    keys = {name: _foreign_keys(each, relations) for name, each in relations.items()}
    targets = {key.table for own in keys.values() for key in own}
    links = [n for n in relations if n not in targets and _only_links(relations[n], keys[n])]
    types = {n: [n] if n in links else [_type(key) for key in keys[n]] for n in relations}
    if selection.with_ends and selection.labels is not None:
        ends = set(selection.labels)
        for name, own in keys.items():
            for key in (k for k in own if selection.has_type(name if name in links else _type(k))):
                ends |= {name, key.table}
        selection = replace(selection, labels=frozenset(ends), with_ends=False)
    raw = {}
    for name, relation in relations.items():
        needed = [column for key in keys[name] for column in key.columns]
        needed += [c for own in keys.values() for k in own if k.table == name for c in k.targets]
        if name in links:
            part = selection.part((), [name], needed)
        else:
            part = selection.part([name], (), needed, selection.scope_of(name))
        raw[name] = database.fetch(relation, replace(part, id_column=_id_column(relation)))
    nodes = {
        name: NodeTable((name,), each.table, _id_column(relations[name], each.table), name)
        for name, each in raw.items()
        if name not in links
    }
    lacking = {name for name, each in raw.items() if each.stored[0].lacks_rows}
    edges = []
    for name, own in keys.items():
        table = raw[name].table
        if name in links:
            used = {column for key in own for column in key.columns}
            others = [table.column(column) for column in table.schema if column not in used]
            edges.append(_edges(name, table, [(nodes[k.table], k) for k in own], others, lacking))
        for kind, key in () if name in links else zip(types[name], own, strict=True):
            both = [(nodes[name], None), (nodes[key.table], key)]
            edges.append(_edges(kind, table, both, [], lacking))
    files = [file for each in raw.values() for file in each.files]
    graph = Graph.from_tables(nodes.values(), edges, files)
    graph.stored = tuple(stored for each in raw.values() for stored in each.stored)
    return graph


def _foreign_keys(relation: Relation, relations: Mapping[str, Relation]) -> list[ForeignKey]:
    """Those that lead to columns which exist. SQLite does not check that."""
    found = []
    for key in relation.foreign_keys:
        if target := relations.get(key.table):
            names = key.targets or target.key
            if len(names) == len(key.columns) and set(names) <= target.columns.keys():
                found.append(key._replace(targets=names))
    return list(dict.fromkeys(found))


def _only_links(relation: Relation, keys: Sequence[ForeignKey]) -> bool:
    """Whether it is a junction table: one whose primary key is its two foreign keys.

    One that has nothing else but a primary key of its own, or none, counts too.
    """
    linking = {column for key in keys for column in key.columns}
    is_bare = relation.columns.keys() <= {*linking, *relation.key}
    return len(keys) == 2 and (is_bare or set(relation.key) == linking)


def _type(key: ForeignKey) -> str:
    return "_".join(key.columns)


def _id_column(relation: Relation, read: Table | None = None) -> str | None:
    """The primary key, if it is one column, and else the row number."""
    if len(relation.key) == 1:
        return relation.key[0]
    return ID if read is None or ID in read.schema else None


def _edges(
    kind: str,
    table: Table,
    ends: Sequence[tuple[NodeTable, ForeignKey | None]],
    properties: Sequence[pl.Series],
    lacking: set[str],
) -> EdgeTable:
    """An end without a key is the row's own node. A row with a blank key has no edge."""
    ids = [nodes.ids if key is None else _referred(table, key, nodes) for nodes, key in ends]
    frame = pl.DataFrame([ids[0].alias(START_ID), ids[1].alias(END_ID), *properties])
    edges = Table(frame.drop_nulls([START_ID, END_ID]), table.origin)
    src, dst = (nodes.space for nodes, _ in ends)
    may_dangle = bool(lacking & {src, dst})
    return EdgeTable(kind, edges, START_ID, END_ID, src, dst, may_dangle=may_dangle)


def _referred(table: Table, key: ForeignKey, nodes: NodeTable) -> pl.Series:
    """The id of the node that each row refers to."""
    if key.targets == (nodes.id_column,):
        return table.column(key.columns[0])
    own, theirs = [table.column(n) for n in key.columns], [nodes.column(n) for n in key.targets]
    dtypes = [common_type([a.dtype, b.dtype]) for a, b in zip(own, theirs, strict=True)]
    left, right = (by_position(map(convert, side, dtypes)) for side in (own, theirs))
    right = right.with_columns(nodes.ids).unique(left.columns, keep="first")
    return left.join(right, left.columns, "left", maintain_order="left")["id"]
