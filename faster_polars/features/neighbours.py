"""Profiles: one row per record, with its properties and a list for each kind of neighbour."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct, offsets, pack, ranges, unpack
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records

#: A path does not go on through a node with more edges of the next step than this.
HUB_EDGES = 50


class Step(NamedTuple):
    """Edges of one type, followed forwards or backwards."""

    type: str
    outgoing: bool


@dataclass(frozen=True)
class ProfileColumn:
    """A column of the profile: a property of the record, or of the nodes at the end of a path.

    Without a property, the nodes stand for themselves. A path never ends at its own record.
    """

    property: str | None
    path: tuple[Step, ...] = ()

    def __str__(self) -> str:
        steps = "".join(f"-{s.type}->" if s.outgoing else f"<-{s.type}-" for s in self.path)
        return steps + (self.property or "")


def profile(records: Records, numbers: Ints, sources: Iterable[ProfileColumn]) -> pl.DataFrame:
    """These records' profiles, with one column per source, named `str(source)`."""
    sources = list(dict.fromkeys(sources))
    own = [str(source) for source in sources if not source.path]
    if 4 * len(numbers) >= len(records):
        columns = [records.column(name).gather(numbers) for name in own]
    else:
        columns = records.take(numbers, own) if own else []
    nodes = records.nodes[numbers]
    columns += [_lists(records.graph, nodes, source) for source in sources if source.path]
    return pl.DataFrame(columns)


def follow(graph: Graph, nodes: Ints, path: Iterable[Step]) -> tuple[Ints, Ints]:
    """The distinct (position in `nodes`, node at the path's end), in that order."""
    rows: Ints = np.arange(len(nodes))
    ends = nodes
    for hop, step in enumerate(path):
        bounds, targets = _adjacency(graph, step)
        counts = bounds[ends + 1] - bounds[ends]
        if hop:
            counts[counts > HUB_EDGES] = 0
        rows, ends = np.repeat(rows, counts), targets[ranges(bounds[ends], counts)]
        if hop:
            rows, ends = unpack(distinct(pack(rows, ends)))
    away = ends != nodes[rows]
    return rows[away], ends[away]


def tables_holding(graph: Graph, nodes: Ints) -> list[int]:
    """The positions of the tables in which these nodes lie."""
    return [int(each) for each in np.flatnonzero(np.bincount(graph.table_of(nodes)))]


def _adjacency(graph: Graph, step: Step) -> tuple[Ints, Ints]:
    if step not in graph.memo:
        packed: list[Ints] = [np.zeros(0, np.int64)]
        for position, table in enumerate(graph.edge_tables):
            if table.type == step.type:
                links = graph.links(position)
                ends = (links.src, links.dst) if step.outgoing else (links.dst, links.src)
                packed.append(pack(*ends))
        starts, targets = unpack(distinct(np.concatenate(packed)))
        graph.memo[step] = offsets(np.bincount(starts, minlength=graph.node_count)), targets
    found: tuple[Ints, Ints] = graph.memo[step]
    return found


def _lists(graph: Graph, nodes: Ints, source: ProfileColumn) -> pl.Series:
    rows, ends = follow(graph, nodes, source.path)
    table = graph.table_of(ends)
    pieces = [pl.DataFrame(schema={"row": pl.Int64, "value": pl.String})]
    for position in tables_holding(graph, ends):
        part, here = graph.node_tables[position], table == position
        places = ends[here] - int(graph.node_offsets[position])
        if source.property is None:
            values = f"{part.prefix}:" + part.ids.gather(places).cast(pl.String)
        elif (dtype := part.dtype(source.property)) is not None and not dtype.is_nested():
            values = part.column(source.property).gather(places).cast(pl.String)
        else:
            continue
        pieces.append(pl.DataFrame({"row": rows[here].astype(np.int64), "value": values}))
    lists = pl.concat(pieces).drop_nulls().sort("value").group_by("row").agg("value")
    place = np.full(len(nodes), len(lists))
    place[lists["row"].to_numpy()] = np.arange(len(lists))
    return lists["value"].extend_constant(None, 1).gather(place).alias(str(source))
