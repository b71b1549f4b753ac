"""The nodes being resolved, numbered in the order of their ids so that ties break by id."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, stable_order
from faster_polars.core.spilled import gather, spilled, spilled_column
from faster_polars.graph.ids import IdIndex, is_ascending
from faster_polars.graph.model import Graph
from faster_polars.graph.table import common_type, convert, nulls, unused_name

#: The property in which linked files have their names.
SOURCE = "source"


class Records:
    """The nodes of some tables. Record `r` is node `nodes[r]`, and users know it as `ids[r]`.

    A node with several labels goes by the first that is among `labels`.
    """

    def __init__(self, graph: Graph, tables: Sequence[int], labels: Sequence[str] = ()) -> None:
        self.graph = graph
        self.tables = tuple(tables)
        parts = [graph.node_tables[i] for i in self.tables]
        self._table_labels = pl.Series(
            "label",
            [
                next((each for each in part.labels if each in labels), ":".join(part.labels))
                for part in graph.node_tables
            ],
            dtype=pl.String,
        )
        ids = graph.ids_of(parts)
        self.nodes = graph.nodes_of(self.tables)
        if not is_ascending(ids):
            order = ids.arg_sort()
            ids, self.nodes = ids.gather(order), self.nodes[order.to_numpy()]
            ids = spilled_column(ids) if ids.dtype.is_integer() else ids
        self.ids, self.nodes = ids, spilled(self.nodes)
        names = dict.fromkeys(name for part in parts for name in part.properties)
        self.properties = {name: self._type_of(name) for name in names}

    def __len__(self) -> int:
        return len(self.nodes)

    def dtype(self, name: str) -> pl.DataType | None:
        """The type of a property or of the id's column, or None if no table has it."""
        known = any(self.graph.node_tables[i].dtype(name) is not None for i in self.tables)
        return self._type_of(name) if known else None

    def _type_of(self, name: str) -> pl.DataType:
        dtypes = (self.graph.node_tables[i].dtype(name) for i in self.tables)
        return common_type(dtype for dtype in dtypes if dtype is not None)

    @cached_property
    def of_node(self) -> Ints:
        """Each node's record, or -1."""
        records = np.full(self.graph.node_count, -1, dtype=np.int32)
        records[self.nodes] = np.arange(len(self), dtype=np.int32)
        return spilled(records)

    @cached_property
    def entity_ids(self) -> pl.Series:
        """The id of the entity whose first member each record is."""
        stored = self.graph.entities
        return self.ids if stored is None else pl.Series("id", stored[self.nodes])

    @cached_property
    def _index(self) -> IdIndex:
        return IdIndex(self.ids)

    def find(self, ids: pl.Series) -> Ints:
        """The record that each id names, or -1."""
        return self._index.find(ids)

    @property
    def label_names(self) -> list[str]:
        return sorted({self._table_labels[table] for table in self.tables})

    def labels(self, records: Ints) -> pl.Series:
        if len(self.tables) == 1:
            return self._table_labels.new_from_index(self.tables[0], len(records))
        return self._table_labels.gather(self.graph.table_of(self.nodes[records]))

    def column(self, name: str) -> pl.Series:
        """A property of every record."""
        return self.graph.node_values(self.tables, name, self.nodes)

    def take(
        self, records: Ints, names: Sequence[str] | None = None, keep: bool = True
    ) -> list[pl.Series]:
        """Some properties (all by default) of some records, reading no more than needed."""
        names = list(self.properties if names is None else names)
        nodes = self.nodes[records]
        if len(self.tables) == 1:
            return self._take_from(self.tables[0], nodes, names, keep)
        if not self.tables:
            return []
        table = self.graph.table_of(nodes)
        pieces = [self._take_from(i, nodes[table == i], names, keep) for i in sorted(self.tables)]
        back = stable_order(stable_order(table))
        return [pl.concat(columns).gather(back) for columns in zip(*pieces, strict=True)]

    def frame(self, records: Ints) -> pl.DataFrame:
        """Some records as `id`, `label` and their properties."""
        names = free_names(self.properties, ("id", "label"))
        columns = [column.alias(names[column.name]) for column in self.take(records)]
        return pl.DataFrame([self.ids.gather(records), self.labels(records), *columns])

    def _take_from(
        self, position: int, nodes: Ints, names: list[str], keep: bool
    ) -> list[pl.Series]:
        part = self.graph.node_tables[position]
        rows = nodes - int(self.graph.node_offsets[position])
        stored = [name for name in names if name in part.table.schema and name != part.id_column]
        columns = dict(zip(stored, part.table.take(stored, rows, keep), strict=True))
        for name in names:
            if name not in columns:
                absent = part.dtype(name) is None
                columns[name] = nulls(len(rows)) if absent else gather(part.ids, rows)
        return [convert(columns[name], self._type_of(name)).alias(name) for name in names]


def free_names(names: Collection[str], taken: Collection[str]) -> dict[str, str]:
    """A column name for each property. One that is taken gets an underscore at its end."""
    result, used = {}, {*taken, *names}
    for name in names:
        result[name] = unused_name(name, used) if name in taken else name
        used.add(result[name])
    return result
