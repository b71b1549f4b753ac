"""A store at one moment. A node or an edge is known by its handle: its table, then its slot."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.core.memo import Memo
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable
from faster_polars.graph.table import Table
from faster_polars.graph.written import Written
from faster_polars.io.store.table import ANY, NONE, StoredTable

_G = TypeVar("_G", bound=Graph)


class Blob(NamedTuple):
    """The bytes of a small file, and its name once it is written."""

    data: Any
    name: str | None = None


def handles_of(table: int, slots: Ints) -> Ints:
    return slots.astype(np.int64) + (table << 32)


def united(*parts: Ints) -> Ints:
    return distinct(np.concatenate([NONE, *parts]))


def within(handles: Ints, tables: Sequence[int]) -> Ints:
    return handles[np.isin(handles >> 32, tables)]


def by_table(handles: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """Each table that these handles name, with their positions and slots."""
    for table in np.flatnonzero(np.bincount(handles >> 32)).tolist():
        at = np.flatnonzero(handles >> 32 == table)
        yield table, at, handles[at] - (table << 32)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Node tables come first, in a `Graph`'s order. `about` has the manifest's other facts."""

    path: Path
    tables: tuple[StoredTable, ...] = ()
    about: Mapping[str, Any] = field(default_factory=dict)
    blobs: Mapping[str, Blob] = field(default_factory=dict)
    memo: Memo = field(default_factory=dict, init=False)

    @cached_property
    def node_tables(self) -> range:
        return range(sum(not each.layout.is_edges for each in self.tables))

    @property
    def edge_tables(self) -> range:
        return range(len(self.node_tables), len(self.tables))

    def everything(self, tables: Iterable[int] | None = None) -> Ints:
        tables = range(len(self.tables)) if tables is None else tables
        parts = (handles_of(at, self.tables[at].slots()) for at in tables)
        return np.concatenate([NONE, *parts])

    def alive(self, handles: Ints) -> Ints:
        """Those that this state has, and has not removed."""
        kept = np.zeros(len(handles), np.bool_)
        for table, at, slots in by_table(handles):
            kept[at] = (slots < self.tables[table].height) & self.tables[table].is_alive(slots)
        return handles[kept]

    def numbers(self, name: str, nodes: Ints) -> Ints:
        result = np.zeros(len(nodes), np.int64)
        for table, at, slots in by_table(nodes):
            result[at] = self.tables[table].numbers(name, slots)
        return result

    def edges_at(self, nodes: Ints, edges: int, end: int, most: int = ANY) -> tuple[Ints, Ints]:
        """Positions in `nodes`, each with an edge of this table that has it as this end: 0 or 1."""
        stored, near, found = self.tables[edges], [NONE], [NONE]
        for table, at, slots in by_table(nodes):
            if self.tables[table].layout.spaces[0] == stored.layout.spaces[end]:
                places, own = stored.find(self.tables[table].ids(slots), end, most)
                near.append(at[places])
                found.append(handles_of(edges, own))
        return np.concatenate(near), np.concatenate(found)

    def ends(self, edges: Ints, end: int) -> tuple[Ints, Ints]:
        """Positions in `edges`, each with the node at this end of it. A missing node has none."""
        places, nodes = [NONE], [NONE]
        for table, at, slots in by_table(edges):
            layout, ids = self.tables[table].layout, self.tables[table].ids(slots, end)
            for own in self.node_tables:
                if self.tables[own].layout.spaces[0] == layout.spaces[end]:
                    found, their_slots = self.tables[own].find(ids)
                    places.append(at[found])
                    nodes.append(handles_of(own, their_slots))
        return np.concatenate(places), np.concatenate(nodes)

    def graph(self, handles: Ints, kind: type[_G]) -> _G:
        """These nodes and edges, in this order within each table. Every table is there."""
        slots = {table: own for table, _, own in by_table(handles)}
        nodes, edges = [], []
        for at, stored in enumerate(self.tables):
            layout, (first, *others) = stored.layout, stored.layout.id_columns
            rows, declared = StoredRows(stored, slots.get(at, NONE), self.path), layout.declared
            if others:
                src, dst = layout.spaces
                edges.append(EdgeTable(layout.names[0], rows, first, others[0], src, dst, declared))
            else:
                space = layout.spaces[0]
                nodes.append(NodeTable(layout.names, rows, first, space, layout.name, declared))
        return kind.from_tables(nodes, edges, shared_ids=True)

    def by_id(self) -> Ints:
        """Everything, with each table's nodes in the order of their ids."""
        parts = [NONE]
        for at, table in enumerate(self.tables):
            slots = table.slots()
            if at in self.node_tables:
                slots = slots[table.ids(slots).arg_sort().to_numpy()]
            parts.append(handles_of(at, slots))
        return np.concatenate(parts)

    def files(self) -> tuple[Path, ...]:
        """What no output may replace."""
        return (self.path.absolute(), *self.path.absolute().rglob("*"))


class StoredRows(Table):
    """Some rows of a store. Their values are clean already, and a column is read on first use."""

    def __init__(self, stored: StoredTable, slots: Ints, path: Path) -> None:
        self._stored, self._slots, self._columns = stored, slots, {}
        self.origin, self.schema = f"{path}, {stored.layout.title}", stored.columns
        self.height = len(slots)

    @cached_property
    def source(self) -> pl.DataFrame:  # type: ignore[override]
        return self.frame()

    @cached_property
    def written(self) -> Written:  # type: ignore[override]
        return Written((self.source,))

    @property
    def spills(self) -> bool:
        return False

    def column(self, name: str, keep: bool = True) -> pl.Series:
        self._fetch([name])
        return self._columns[name]

    def frame(self) -> pl.DataFrame:
        self._fetch(self.schema)
        return super().frame()

    def take(self, names: Sequence[str], rows: Ints, keep: bool = True) -> list[pl.Series]:
        if 100 * len(rows) < self.height and not set(names) <= self._columns.keys():
            return self._stored.take(self._slots[rows], names)
        self._fetch(names)
        index = pl.Series(rows, dtype=pl.UInt32)
        return [self._columns[name].gather(index) for name in names]

    def _fetch(self, names: Iterable[str]) -> None:
        if absent := [name for name in dict.fromkeys(names) if name not in self._columns]:
            self._columns.update(zip(absent, self._stored.take(self._slots, absent), strict=True))
