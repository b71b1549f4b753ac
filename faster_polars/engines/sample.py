"""The sample of a very large graph from which every engine gets its rules and its `auto` model.

A table of over `MOST_NODES` nodes keeps about that many, by a hash of their ids. A kept node brings
the nodes of other tables that its edges lead to, unless it is a hub. Edges stay if both ends do.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from faster_polars.blocking.graph import Blocking
from faster_polars.core import memory
from faster_polars.core.arrays import Bools, Ints
from faster_polars.core.hashing import stable_hash
from faster_polars.core.memo import memoized
from faster_polars.core.spilled import chunks, gather, row_parts, spilled_frame
from faster_polars.features.neighbours import HUB_EDGES
from faster_polars.graph.model import Graph, Links
from faster_polars.graph.parts import ID, NodeTable
from faster_polars.graph.table import Table
from faster_polars.matchers.registry import MatcherSpec
from faster_polars.planner.job import Job
from faster_polars.scheduling.resolver import context_of

MOST_NODES = 1_000_000


def share_of(nodes: int) -> float:
    """The share that a table of this size keeps."""
    return min(MOST_NODES / max(nodes, 1), 1.0)


def is_drawn(ids: pl.Series, share: float) -> Bools:
    return stable_hash(ids) <= np.uint64(min(int(share * 2**64), 2**64 - 1))


def sample(graph: Graph) -> Graph:
    """The graph itself, unless a table is too large."""
    is_small = all(share_of(len(part.ids)) == 1 for part in graph.node_tables)
    return graph if is_small else _sample(graph)


@memoized
def _sample(graph: Graph) -> Graph:
    with memory.step("drawing a sample", "give --rules and --model"):
        kept = _kept(graph)
        edges = [
            replace(part, table=part.table.without(rows=_between(graph.links(at), kept)))
            for at, part in enumerate(graph.edge_tables)
        ]
        own = np.split(kept, graph.node_offsets[1:-1])
        return Graph.from_tables(map(_some, graph.node_tables, own), edges, shared_ids=True)


def _kept(graph: Graph) -> Bools:
    every = (part.ids for part in graph.node_tables)
    drawn = np.concatenate(
        [is_drawn(ids[span], share_of(len(ids))) for ids in every for span in chunks(len(ids))]
    )
    kept = drawn.copy()
    for each in map(graph.links, range(len(graph.edge_tables))):
        src, dst = each.src[drawn[each.src]], each.dst[drawn[each.src]]
        is_hub = np.bincount(src)[src] > HUB_EDGES
        kept[dst[~is_hub & (graph.table_of(src) != graph.table_of(dst))]] = True
    return kept


def _between(links: Links, kept: Bools) -> Ints:
    """The rows of the edges whose ends are both kept."""
    at = np.flatnonzero(kept[links.src] & kept[links.dst])
    return at if links.kept_rows is None else links.kept_rows[at]


def _some(part: NodeTable, kept: Bools) -> NodeTable:
    rows, name = np.flatnonzero(kept), part.id_column or ID

    def frame(own: Ints) -> pl.DataFrame:
        columns = part.table.take(list(part.properties), own, keep=False)
        return pl.DataFrame([gather(part.ids, own).alias(name), *columns])

    spans = row_parts(len(rows), frame(rows[:1000])) if memory.current() else [slice(None)]
    table = Table(spilled_frame(frame(rows[span]) for span in spans), part.table.origin)
    return replace(part, table=table, id_column=name)


def fitted(job: Job, graph: Graph) -> Any:
    """The model that `auto` learns from this graph with a job's rules, as it would be stored."""
    own = Job(graph, job.rules, job.settings)
    spec = MatcherSpec(own.records, "auto")
    with job.timer.stage("fitting"), memory.step("fitting the matcher", "give --model"):
        spec.prepare(context_of(Blocking(own), own.records))
        return spec.stored_model()
