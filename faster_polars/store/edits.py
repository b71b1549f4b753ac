"""What a batch and its deletions change: the rows that each table loses and gains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.ids import as_ids
from faster_polars.graph.table import Table, by_position, stack
from faster_polars.io.folder import edge_columns
from faster_polars.io.read import read_table
from faster_polars.io.store.index import id_texts
from faster_polars.io.store.snapshot import Snapshot, handles_of, united, within
from faster_polars.io.store.table import CLUSTER, ENTITY, NONE, Layout, StoredTable
from faster_polars.store.batch import Part
from faster_polars.store.columns import Leeway, conformed


@dataclass(frozen=True, eq=False)
class Edit:
    """An edited node's row is new, and carries the entity and cluster of the row that it ends.

    `known` has the slot of each node that was given, in the edited table.
    """

    table: StoredTable
    dead: Ints
    rows: pl.DataFrame
    known: Ints


@dataclass(frozen=True, eq=False)
class Draft:
    """`lost` has the entities of deleted nodes. A store `is_reshaped` by a new table or type."""

    before: Snapshot
    edits: tuple[Edit, ...]
    lost: Ints
    is_reshaped: bool

    @cached_property
    def after(self) -> Snapshot:
        """With the edits, and no rules' keys for them: a search starts from every new row."""
        return replace(
            self.before, tables=tuple(e.table.changed(e.dead, e.rows) for e in self.edits)
        )

    @cached_property
    def dead(self) -> Ints:
        return united(*(handles_of(at, edit.dead) for at, edit in enumerate(self.edits)))

    @cached_property
    def added(self) -> Ints:
        slots = (edit.table.height + np.arange(edit.rows.height) for edit in self.edits)
        return united(*(handles_of(at, own) for at, own in enumerate(slots)))


def batches_of(
    snapshot: Snapshot, parts: Sequence[Part], leeway: Leeway
) -> list[tuple[Layout, pl.DataFrame]]:
    """Each part's rows in the store's form."""
    stored = {table.layout.key: table for table in snapshot.tables}
    found = []
    for part in parts:
        if (table := stored.get(part.layout.key, _alike(snapshot, part))) is not None:
            part = part._replace(layout=table.layout)
        found.append(
            (part.layout, conformed(part, None if table is None else table.columns, leeway))
        )
    return found


def _alike(snapshot: Snapshot, part: Part) -> StoredTable | None:
    """The one table of a label or type, for rows in a form that names other id spaces."""
    layout = part.layout
    if layout.name or (layout.is_edges and any(layout.spaces)):
        return None
    like = [each for each in snapshot.tables if each.layout.key[:2] == layout.key[:2]]
    return like[0] if len(like) == 1 else None


def drafted(
    snapshot: Snapshot, batches: Sequence[tuple[Layout, pl.DataFrame]], deleted: Ints = NONE
) -> Draft:
    """Rows that the store has already are left out, so that a repeated update changes nothing."""
    given: dict[Any, list[pl.DataFrame]] = {}
    tables = {t.layout.key: (t, _slots(deleted, at)) for at, t in enumerate(snapshot.tables)}
    for layout, rows in batches:
        given.setdefault(layout.key, []).append(rows)
        tables.setdefault(layout.key, (StoredTable(layout, {}), NONE))
    edits, lost, is_reshaped = [], [], False
    for key, (table, gone) in sorted(tables.items(), key=lambda item: item[0]):
        rows = stack([pl.DataFrame(schema=table.columns), *given.get(key, ())])
        if dict(rows.schema) != table.columns:
            table, gone, is_reshaped = *_widened(table, rows, gone), True
        edit = (_edge_edit if table.layout.is_edges else _node_edit)(table, rows, gone)
        if not table.layout.is_edges:
            lost.append(table.numbers(ENTITY, np.intersect1d(gone, edit.dead)))
        edits.append(edit)
    draft = Draft(snapshot, tuple(edits), united(*lost), is_reshaped)
    _check_shared_ids(draft)
    return draft


def _slots(handles: Ints, table: int) -> Ints:
    return within(handles, [table]) - (table << 32)


def _widened(table: StoredTable, rows: pl.DataFrame, gone: Ints) -> tuple[StoredTable, Ints]:
    own = {} if table.layout.is_edges else {ENTITY: pl.Int64(), CLUSTER: pl.Int64()}
    schema, slots = dict(rows.schema) | own, table.slots()
    kept = stack([pl.DataFrame(schema=schema), table.frame(slots)])
    return StoredTable(table.layout, schema).changed(NONE, kept), np.searchsorted(slots, gone)


def _node_edit(table: StoredTable, rows: pl.DataFrame, gone: Ints) -> Edit:
    (name,) = table.layout.id_columns
    rows = rows.filter(rows[name].is_last_distinct())
    at, slots = table.find(rows[name])
    is_equal = np.ones(len(at), np.bool_)
    for old, new in zip(table.take(slots, rows.columns), rows[at], strict=True):
        is_equal &= old.eq_missing(new).to_numpy()
    known = np.full(rows.height, -1)
    known[at[is_equal]] = slots[is_equal]
    for column in (ENTITY, CLUSTER):
        numbers = np.zeros(rows.height, np.int64)
        numbers[at] = table.numbers(column, slots)
        rows = rows.with_columns(pl.Series(column, numbers))
    rows = rows.filter(known < 0)
    known[known < 0] = table.height + np.arange(rows.height)
    return Edit(table, united(np.setdiff1d(gone, slots), slots[~is_equal]), rows, known)


def _edge_edit(table: StoredTable, rows: pl.DataFrame, gone: Ints) -> Edit:
    """Edges have no ids. Of equal ones, the table ends with as many as it or the batch had."""
    rows = rows.drop_nulls(table.layout.id_columns)
    slots = distinct(table.find(rows[table.layout.id_columns[0]].unique())[1])
    if not len(slots):
        return Edit(table, gone, rows, NONE)
    old, new = (
        by_position(frame)
        .with_columns(copy=pl.int_range(pl.len()).over(pl.struct(pl.all())))
        .with_row_index(name)
        for frame, name in ((table.frame(slots), "old"), (rows, "new"))
    )
    met = old.join(new, old.columns[1:], nulls_equal=True)
    is_new = np.ones(rows.height, np.bool_)
    is_new[met["new"]] = False
    return Edit(table, np.setdiff1d(gone, slots[met["old"]]), rows.filter(is_new), NONE)


def collision(draft: Draft, tables: Sequence[int], is_new: bool = False) -> str | None:
    """An id that two of these tables have, among the new rows or else among all."""
    after = draft.after.tables
    for at in tables if len(tables) > 1 else ():
        ids = after[at].ids(after[at].slots(draft.edits[at].table.height if is_new else 0))
        for other in (each for each in tables if each != at):
            if len(found := after[other].find(ids)[0]):
                return str(ids[int(found[0])])
    return None


def ends_counted(snapshot: Snapshot, handles: Ints) -> Ints:
    """The edges among or at these that have both their nodes: by table, end and node table."""
    nodes, size = within(handles, snapshot.node_tables), len(snapshot.node_tables)
    counts = np.zeros((len(snapshot.edge_tables), 2, size), np.int64)
    for at, table in enumerate(snapshot.edge_tables):
        edges = within(handles, [table])
        if len(edges) < len(snapshot.tables[table]):
            edges = united(edges, *(snapshot.edges_at(nodes, table, end)[1] for end in (0, 1)))
        (a, src), (b, dst) = (snapshot.ends(edges, end) for end in (0, 1))
        for end, own in enumerate((src[np.isin(a, b)], dst[np.isin(b, a)])):
            counts[at, end] = np.bincount(own >> 32, minlength=size)
    return counts


def _check_shared_ids(draft: Draft) -> None:
    layouts = [edit.table.layout for edit in draft.edits]
    for space in {space for each in layouts if each.is_edges for space in each.spaces}:
        own = [at for at, each in enumerate(layouts) if each.spaces == (space,)]
        if (shared := collision(draft, own, not draft.is_reshaped)) is not None:
            raise GraphError(
                f"{draft.before.path}: two labels would have the id `{shared}`, so an edge could "
                "mean either node. Give it another id, or delete the old node. The store is as it "
                "was."
            )


def to_delete(snapshot: Snapshot, source: Any, find: Callable[[pl.Series], Ints]) -> Ints:
    """The nodes that a table names by `id`, with their edges, and the edges that it names."""
    is_ids = isinstance(source, list | tuple | set | range | pl.Series)
    if is_ids and not any(isinstance(each, dict) for each in source):
        source = pl.DataFrame({"id": pl.Series(list(source), strict=False)})
    table = read_table(source, text=True)
    usual = (snapshot.tables[at].layout.id_columns[0] for at in snapshot.node_tables)
    name = next((each for each in ("id", "ID", "Id", *usual) if each in table.schema), None)
    src, dst, kind = edge_columns(table.schema, None)
    has_edges = {src, dst} <= table.schema.keys()
    if name is None and not has_edges:
        raise GraphError(
            f"{table.origin}: --delete needs a column `id` for nodes, or `src` and `dst` for "
            f"edges. Its columns are {', '.join(list(table.schema)[:8])}."
        )
    nodes = _named_nodes(snapshot, table, name, find) if name else NONE
    edges = [snapshot.edges_at(nodes, at, end)[1] for at in snapshot.edge_tables for end in (0, 1)]
    for at in snapshot.edge_tables if has_edges else ():
        stored = snapshot.tables[at]
        places, slots = stored.find(_texts(table, src))
        kept = id_texts(stored.ids(slots, 1)) == _texts(table, dst).gather(places)
        if kind in table.schema:
            kept &= _texts(table, kind).gather(places).is_in(["", stored.layout.title])
        edges.append(handles_of(at, slots[kept.to_numpy()]))
    return united(nodes, *edges)


def _texts(table: Table, name: str) -> pl.Series:
    return id_texts(as_ids(table.column(name)))


def _named_nodes(
    snapshot: Snapshot, table: Table, name: str, find: Callable[[pl.Series], Ints]
) -> Ints:
    """An id is a record's, as results show it, or else that of any one node."""
    ids = _texts(table, name)
    ids = ids.filter(ids != "").unique(maintain_order=True)
    nodes = find(ids)
    others = np.flatnonzero(nodes < 0)
    for at in snapshot.node_tables:
        places, slots = snapshot.tables[at].find(ids.gather(others))
        for twice in others[places][nodes[others[places]] >= 0][:1]:
            raise GraphError(
                f"{table.origin}: several tables have the id `{ids[int(twice)]}`. Write it as the "
                f"results do, such as `{snapshot.tables[at].layout.prefix}:{ids[int(twice)]}`."
            )
        nodes[others[places]] = handles_of(at, slots)
    if len(unknown := ids.filter(nodes < 0)):
        warn(
            f"{table.origin}: {len(unknown):,} of its {len(ids):,} ids are not in the store (such "
            f"as `{unknown[0]}`)."
        )
    return distinct(nodes[nodes >= 0])
