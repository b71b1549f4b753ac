"""The property graph. Nodes are numbered table after table, and edges likewise."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Ints, offsets, stable_order
from faster_polars.core.errors import GraphError, warn
from faster_polars.core.memo import Memo, memoized
from faster_polars.core.spilled import chunks, gather, joined, spilled, spilled_column
from faster_polars.graph.frames import as_table, is_spark_frame
from faster_polars.graph.ids import IdIndex, are_apart, are_distinct, concat_ids
from faster_polars.graph.parts import EdgeTable, NodeTable
from faster_polars.graph.table import common_type, convert, nulls
from faster_polars.graph.tally import Count, tally
from faster_polars.graph.written import Stored, Written

# Larger edge tables are read, and so checked for missing nodes, only when something uses them.
_EDGES_CHECKED_AT_ONCE = 200_000


@dataclass(frozen=True)
class Links:
    """The edges of one table whose ends exist, as node numbers. `kept_rows` is None if all do."""

    src: Ints
    dst: Ints
    kept_rows: Ints | None

    @property
    def rows(self) -> Ints:
        return np.arange(len(self.src)) if self.kept_rows is None else self.kept_rows


class Graph:
    """A property graph: a table of nodes per label, and a table of edges per type.

    A node table has the column `id` (or else ids are row numbers) and an edge table has `src` and
    `dst`. Other columns are properties. A table is a Polars, pandas, PyArrow or DuckDB object.
    Labels may share ids as long as no edge names one of those.

    >>> graph = fp.Graph({"User": {"id": [1, 2]}}, {"KNOWS": {"src": [1], "dst": [2]}})
    >>> graph.labels, graph.types, graph.node_count
    (['User'], ['KNOWS'], 2)
    """

    #: The files and folder that the graph was read from, which no output may replace.
    sources: tuple[Path, ...] = ()
    #: The same for tables in databases and buckets, with how much of each was read.
    stored: tuple[Stored, ...] = ()
    #: For several lists, how their columns were lined up. It prints as a table.
    alignment: Any = None
    #: For a live Neo4j, which one it is and what was read of it.
    reading: Any = None
    #: For a store, each node's lasting entity id.
    entities: Ints | None = None
    #: The nodes and edges as given, if any table is a Spark frame. Nothing is read here then.
    spark_frames: tuple[Mapping[str, Any], Mapping[str, Any]] | None = None

    def __init__(self, nodes: Mapping[str, Any], edges: Mapping[str, Any] | None = None) -> None:
        if not isinstance(nodes, Mapping) or not isinstance(edges, Mapping | None):
            raise GraphError('Give the tables by name: Graph(nodes={"User": frame}, edges={…}).')
        for name in (name for name in (*nodes, *(edges or {})) if not isinstance(name, str)):
            raise GraphError(f"A label or an edge type is text, and `{name}` is not. Quote it.")
        if any(map(is_spark_frame, [*nodes.values(), *(edges or {}).values()])):
            self.spark_frames, nodes, edges = (dict(nodes), dict(edges or {})), {}, {}
        node_tables = []
        for label, frame in nodes.items():
            table = as_table(frame, f"nodes[{label!r}]")
            node_tables.append(NodeTable((label,), table, "id" if "id" in table.schema else None))
        edge_tables = [
            EdgeTable(name, as_table(frame, f"edges[{name!r}]"))
            for name, frame in (edges or {}).items()
        ]
        self._assemble(node_tables, edge_tables, shared_ids=True)

    @classmethod
    def from_tables(
        cls,
        nodes: Iterable[NodeTable],
        edges: Iterable[EdgeTable] = (),
        sources: Iterable[Path] = (),
        shared_ids: bool = False,
    ) -> Self:
        """Build a graph from a reader's tables. Unless `shared_ids`, an id space repeats no id."""
        graph = cls.__new__(cls)
        graph._assemble(nodes, edges, shared_ids)
        graph.sources = tuple(dict.fromkeys(path.absolute() for path in sources))
        return graph

    def _assemble(
        self, nodes: Iterable[NodeTable], edges: Iterable[EdgeTable], shared_ids: bool
    ) -> None:
        self.tables_as_given = [part.checked() for part in nodes]
        self.node_tables = tuple(
            sorted(self.tables_as_given, key=lambda part: (part.labels, part.prefix))
        )
        self.edge_tables = tuple(sorted(edges, key=lambda part: part.type))
        for table in {p.table for p in self.edge_tables} - {p.table for p in self.node_tables}:
            table.written = Written((table.source,))  # Only nodes' rows are ever given back.
        self.node_offsets = offsets(np.array([len(p.ids) for p in self.node_tables], dtype=int))
        self.edge_offsets = offsets(np.array([p.table.height for p in self.edge_tables], dtype=int))
        self.memo: Memo = {}
        self._links: dict[int, Links] = {}
        self._spaces: dict[str, _Space | None] = {part.space: None for part in self.node_tables}
        for name in self._spaces:
            # Building a space checks its ids. Where their ranges prove them distinct, it can wait.
            if not are_apart([part.ids for part in self.node_tables if part.space == name]):
                self._spaces[name] = _Space(self, name, shared_ids)
        for position, part in enumerate(self.edge_tables):
            if part.table.height <= _EDGES_CHECKED_AT_ONCE:
                self.links(position)

    @property
    def labels(self) -> list[str]:
        return sorted({label for part in self.node_tables for label in part.labels})

    @property
    def types(self) -> list[str]:
        return sorted({part.type for part in self.edge_tables})

    @property
    def node_count(self) -> int:
        return int(self.node_offsets[-1])

    @property
    def lacks_rows(self) -> bool:
        """Whether a database has rows that were not read, since a run does not need them."""
        return any(each.lacks_rows for each in self.stored)

    def tables_of(self, label: str) -> tuple[int, ...]:
        """The positions of the node tables with this label."""
        return tuple(i for i, part in enumerate(self.node_tables) if label in part.labels)

    def nodes_of(self, tables: Sequence[int]) -> Ints:
        """The numbers of the nodes in these tables."""
        spans = [np.arange(*self.node_offsets[i : i + 2], dtype=np.int32) for i in tables]
        return spans[0] if len(spans) == 1 else np.concatenate([np.empty(0, np.int32), *spans])

    def table_of(self, nodes: Ints) -> Ints:
        """The position of each node's table."""
        return np.searchsorted(self.node_offsets, nodes, "right") - 1

    def links(self, position: int) -> Links:
        """An edge table's ends as node numbers. Edges to missing nodes are dropped, and warn."""
        if position not in self._links:
            part = self.edge_tables[position]
            src, dst = self.ends(position)
            rows = None
            if len(src) and min(src.min(), dst.min()) < 0:
                exists = (src >= 0) & (dst >= 0)
                if not part.may_dangle:
                    _warn_of_missing_nodes(part, np.flatnonzero(~exists))
                src, dst, rows = map(spilled, (src[exists], dst[exists], np.flatnonzero(exists)))
            self._links[position] = Links(src, dst, rows)
        return self._links[position]

    def tables_at(self, position: int, end: str) -> list[int]:
        """The node tables in which an edge table's `src` or `dst` ends lie."""
        return _tables_at(self, position, end)

    def ends(self, position: int) -> tuple[Ints, Ints]:
        """The source and target of every row of an edge table; -1 stands for a missing node."""
        part = self.edge_tables[position]
        src, dst = (self._find(part, column, space) for column, space in part.endpoints)
        return src, dst

    def _find(self, part: EdgeTable, column: str, space: str) -> Ints:
        if space not in self._spaces:
            return np.full(part.table.height, -1, dtype=np.int32)
        nodes = self._spaces[space] = self._spaces[space] or _Space(self, space, shared_ids=False)
        ids = part.table.column(column, keep=False)
        return joined([nodes.find(ids[span], part.table.origin)] for span in chunks(len(ids)))[0]

    def node_values(self, tables: Sequence[int], name: str, nodes: Ints) -> pl.Series:
        """A property of nodes that lie in these tables; missing where a table lacks it."""
        return _gather(self.node_tables, self.node_offsets, tables, name, nodes)

    def edge_values(self, tables: Sequence[int], name: str, edges: Ints) -> pl.Series:
        """A property of edges that lie in these tables; missing where a table lacks it."""
        return _gather(self.edge_tables, self.edge_offsets, tables, name, edges)

    def tally(
        self, parts: Sequence[NodeTable | EdgeTable], names: Sequence[str], count: Count
    ) -> list[pl.DataFrame]:
        """For each of these properties, the totals of `count` on its text in these tables."""
        return [tally(parts, name, count) for name in names]

    def weights(self, corpus: Any, fit: Callable[[], Any]) -> Any:
        """The weights of a function's terms. A store answers with those that it has frozen."""
        return fit()

    def ids_of(self, parts: Sequence[NodeTable]) -> pl.Series:
        """The ids by which users know these tables' nodes. Where they collide, with a prefix."""
        ids = concat_ids([part.ids for part in parts])
        if len(parts) > 1 and not are_distinct(ids):
            ids = concat_ids([f"{part.prefix}:" + part.ids.cast(pl.String) for part in parts])
            if not are_distinct(ids):
                ids = concat_ids([f"{part.space}:" + part.ids.cast(pl.String) for part in parts])
            if not are_distinct(ids):
                raise GraphError(
                    f"The id `{ids.filter(ids.is_duplicated())[0]}` is repeated in two tables "
                    "of one name. Give the tables different names."
                )
        return ids

    def __repr__(self) -> str:
        if self.spark_frames:
            return f"<Graph on Spark: {', '.join(n for each in self.spark_frames for n in each)}>"
        return (
            f"<Graph: {self.node_count:,} nodes ({', '.join(self.labels)}), "
            f"{int(self.edge_offsets[-1]):,} edges ({', '.join(self.types)})>"
        )

    def _repr_html_(self) -> str | None:
        from faster_polars.report import notebook

        return None if self.spark_frames else notebook.of_graph(self)


class _Space:
    """An id space: the nodes among which an edge's source or target id is looked up."""

    def __init__(self, graph: Graph, name: str, shared_ids: bool) -> None:
        tables = [i for i, part in enumerate(graph.node_tables) if part.space == name]
        # In the order of their first ids, tables numbered one after another need no sort.
        if all(graph.node_tables[i].ids.dtype.is_integer() for i in tables):
            tables.sort(key=lambda i: graph.node_tables[i].ids.head(1).to_list())
        ids = concat_ids([graph.node_tables[i].ids for i in tables])
        nodes = graph.nodes_of(tables)
        self._shared: IdIndex | None = None
        if len(tables) > 1 and not are_distinct(ids):
            repeated = ids.is_duplicated()
            if not shared_ids:
                example = ids.filter(repeated).sort()[0]
                first, second = graph.table_of(nodes[(ids == example).to_numpy()])[:2]
                raise GraphError(
                    f"{graph.node_tables[second].table.origin}: the id `{example}` is repeated: "
                    f"{graph.node_tables[first].table.origin} has it too. Ids must be unique "
                    "across the graph; for tables that number their own rows, write a graph.toml."
                )
            self._shared = IdIndex(ids.filter(repeated).unique())
            ids, nodes = ids.filter(~repeated), nodes[~repeated.to_numpy()]
        self._index = IdIndex(spilled_column(ids))
        self._nodes = spilled(np.append(nodes, np.int32(-1)))

    def find(self, ids: pl.Series, origin: str) -> Ints:
        if self._shared and len(unclear := np.flatnonzero(self._shared.find(ids) >= 0)):
            raise GraphError(
                f"{origin}: the id `{ids[int(unclear[0])]}` is repeated under several labels, so "
                "this edge could mean either node. Make the ids unique across the graph."
            )
        return self._nodes[self._index.find(ids)]


@memoized
def _tables_at(graph: Graph, position: int, end: str) -> list[int]:
    nodes = getattr(graph.links(position), end)
    return np.flatnonzero(np.bincount(graph.table_of(nodes))).tolist()


def _warn_of_missing_nodes(part: EdgeTable, rows: Ints) -> None:
    ends = part.table.take([part.src_column, part.dst_column], rows[:3])
    examples = ", ".join(f"{src} → {dst}" for src, dst in zip(*ends, strict=True))
    warn(
        f"{part.table.origin}: {len(rows):,} of {part.table.height:,} {part.type} edges name a "
        f"missing node, and rules ignore them (such as {examples})."
    )


def _gather(
    parts: Sequence[NodeTable | EdgeTable],
    starts: Ints,
    tables: Sequence[int],
    name: str,
    numbers: Ints,
) -> pl.Series:
    dtypes = {i: dtype for i in tables if (dtype := parts[i].dtype(name)) is not None}
    dtype = common_type(dtypes.values())
    if not dtypes:
        return nulls(len(numbers), dtype).alias(name)
    if memory.current() is not None and len(tables) > 1:
        owner = np.searchsorted(starts, numbers, "right") - 1
        own = (_gather(parts, starts, [i], name, numbers[owner == i]) for i in sorted(tables))
        back = stable_order(stable_order(owner))
        return pl.concat([convert(each, dtype) for each in own]).gather(back)
    span, sizes = range(min(tables), max(tables) + 1), np.diff(starts).tolist()
    pieces = [
        convert(parts[i].column(name), dtype) if i in dtypes else nulls(sizes[i], dtype)
        for i in span
    ]
    column = pl.concat(pieces, rechunk=False).alias(name)
    rows = numbers - numbers.dtype.type(starts[span[0]])
    if len(rows) == len(column) and (rows[1:] > rows[:-1]).all():
        return column
    return gather(column, rows)
