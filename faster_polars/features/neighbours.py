"""Paths from records to their neighbours, and columns of the values at those paths' ends."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Ints, distinct, offsets, pack, ranges, unpack
from faster_polars.core.memo import memoized
from faster_polars.core.spilled import gather, spilled
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records

#: A path does not go on through a node with more edges of the next step than this.
HUB_EDGES = 50


class Step(NamedTuple):
    """Edges of one type, followed forwards or backwards, to nodes of one label or of any."""

    type: str
    outgoing: bool
    label: str | None = None


class Path(NamedTuple):
    """Steps from some nodes, and the distinct (position among those, node reached), ascending."""

    steps: tuple[Step, ...]
    rows: Ints
    ends: Ints


@dataclass(frozen=True)
class PathLimits:
    """Which paths are worth comparing. The defaults are those with which columns are read."""

    #: The most ends per node that has any, the share of nodes that must, and the fewest in all.
    most_ends: float = np.inf
    least_share: float = 0
    least_distinct: int = 1
    #: The most edges that a second step takes: from one node, and in all per starting node.
    hub_edges: float = HUB_EDGES
    most_second_edges: float = np.inf
    may_return: bool = False


@dataclass(frozen=True)
class ProfileColumn:
    """A property of the record, or of the nodes at the end of a path.

    Without a property, the nodes stand for themselves. A path never ends at its own record.
    """

    property: str | None
    path: tuple[Step, ...] = ()

    def __str__(self) -> str:
        steps = "".join(f"-{s.type}->" if s.outgoing else f"<-{s.type}-" for s in self.path)
        return steps + (self.property or "")


def read_columns(records: Records, numbers: Ints, sources: Iterable[ProfileColumn]) -> pl.DataFrame:
    """A row per record and a column per source, named `str(source)`. A path's holds lists."""
    sources = list(dict.fromkeys(sources))
    own = [str(source) for source in sources if not source.path]
    if 4 * len(numbers) >= len(records) and memory.current() is None:
        columns = [records.column(name).gather(numbers) for name in own]
    else:
        columns = records.take(numbers, own) if own else []
    nodes = records.nodes[numbers]
    columns += [_lists(records.graph, nodes, source) for source in sources if source.path]
    return pl.DataFrame(columns)


def all_steps(graph: Graph, labels: Sequence[str | None] = (None,)) -> list[Step]:
    """The steps that some edge takes."""
    steps = (Step(name, way, to) for name in graph.types for to in labels for way in (True, False))
    return [step for step in steps if len(_adjacency(graph, step)[1])]


def find_paths(
    graph: Graph, nodes: Ints, steps: Sequence[Step], two_steps: bool, limits: PathLimits
) -> Iterator[Path]:
    """The paths from these nodes that are within the limits, the shorter first."""
    queue: list[tuple[Step, ...]] = [(step,) for step in steps]
    for each in queue:
        path = follow(graph, nodes, each, limits)
        having = len(distinct(path.rows))
        if (
            len(distinct(path.ends)) >= limits.least_distinct
            and having >= limits.least_share * len(nodes)
            and len(path.rows) <= limits.most_ends * having
        ):
            queue += [(*each, step) for step in steps if two_steps and len(each) == 1]
            yield path


def follow(graph: Graph, nodes: Ints, steps: tuple[Step, ...], limits: PathLimits) -> Path:
    rows: Ints = np.arange(len(nodes))
    ends = nodes
    for hop, step in enumerate(steps):
        bounds, targets = _adjacency(graph, step)
        counts = bounds[ends + 1] - bounds[ends]
        if hop:
            counts[counts > limits.hub_edges] = 0
            counts *= counts.sum() <= limits.most_second_edges * len(nodes)
        rows, ends = np.repeat(rows, counts), targets[ranges(bounds[ends], counts)]
        if hop:
            rows, ends = unpack(distinct(pack(rows, ends)))
    kept = limits.may_return | (ends != nodes[rows])
    return Path(steps, rows[kept], ends[kept])


def lists_by_row(pairs: pl.DataFrame, size: int) -> pl.Series:
    """For each of `size` rows, the sorted list of its `value`s in these pairs, or null."""
    lists = pairs.drop_nulls().sort("value").group_by("row").agg("value")
    place = np.full(size, len(lists))
    place[lists["row"].to_numpy()] = np.arange(len(lists))
    return lists["value"].extend_constant(None, 1).gather(place)


def tables_holding(graph: Graph, nodes: Ints) -> list[int]:
    """The positions of the tables in which these nodes lie."""
    return [int(each) for each in np.flatnonzero(np.bincount(graph.table_of(nodes)))]


@memoized
def _adjacencies(graph: Graph) -> dict[Step, tuple[Ints, Ints]]:
    return {}


def _adjacency(graph: Graph, step: Step) -> tuple[Ints, Ints]:
    """Where each node's targets start, and the targets."""
    found = _adjacencies(graph).get(step)
    if found is None and step.label is not None:
        bounds, targets = found = _adjacency(graph, step._replace(label=None))
        if not (kept := np.isin(graph.table_of(targets), graph.tables_of(step.label))).all():
            found = offsets(kept.view(np.int8))[bounds], targets[kept]
    elif found is None:
        links = [graph.links(at) for at, e in enumerate(graph.edge_tables) if e.type == step.type]
        packed = [pack(e.src, e.dst) if step.outgoing else pack(e.dst, e.src) for e in links]
        starts, targets = unpack(distinct(np.concatenate([np.zeros(0, np.int64), *packed])))
        found = offsets(np.bincount(starts, minlength=graph.node_count)), targets
    if len(found[1]):
        _adjacencies(graph)[step] = found = spilled(found[0]), spilled(found[1])
    return found


def _lists(graph: Graph, nodes: Ints, source: ProfileColumn) -> pl.Series:
    _, rows, ends = follow(graph, nodes, source.path, PathLimits())
    table = graph.table_of(ends)
    pieces = [pl.DataFrame(schema={"row": pl.Int64, "value": pl.String})]
    for position in tables_holding(graph, ends):
        part, here = graph.node_tables[position], table == position
        places = ends[here] - int(graph.node_offsets[position])
        if source.property is None:
            values = f"{part.prefix}:" + part.ids.gather(places).cast(pl.String)
        elif (dtype := part.dtype(source.property)) is not None and not dtype.is_nested():
            values = gather(part.column(source.property), places).cast(pl.String)
        else:
            continue
        pieces.append(pl.DataFrame({"row": rows[here].astype(np.int64), "value": values}))
    return lists_by_row(pl.concat(pieces), len(nodes)).alias(str(source))
