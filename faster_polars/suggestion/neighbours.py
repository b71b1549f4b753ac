"""The frequent patterns round a label, and the comparisons that they allow."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.features.profile import applied, profile, read
from faster_polars.features.similarity import DistinctValues
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.rules import builtins
from faster_polars.rules.syntax import quote
from faster_polars.suggestion.comparisons import FUZZY, PARTIAL, PLAIN, POOLED, Predicate, slug

_FREQUENT_FROM = 0.05
_MOST_PATHS = 12
# Mean neighbours of a record: to join on them, and to compare their names.
_MOST_SHARED, _MOST_COMPARED = 30, 5
_MOST_NAME_PAIRS = 20_000_000


class Hop(NamedTuple):
    type: str
    outgoing: bool
    label: str


@dataclass(frozen=True, eq=False)
class Path:
    """One or two hops, and a sparse matrix of some records by the nodes that they reach."""

    hops: tuple[Hop, ...]
    reach: Any

    def cypher(self, start: str, end: str, backwards: bool = False) -> str:
        """From the record `start` to the variable `end`; or, backwards, on from there to it."""
        nodes = [f"({start})", *(f"(:{quote(hop.label)})" for hop in self.hops)]
        nodes[-1] = "" if backwards else f"({end}:{quote(self.hops[-1].label)})"
        parts = [nodes[0]]
        for hop, node in zip(self.hops, nodes[1:], strict=True):
            edge = f"-[:{quote(hop.type)}]-"
            parts += [f"{edge}>" if hop.outgoing != backwards else f"<{edge}", node]
        return "".join(reversed(parts) if backwards else parts)


class Neighbourhood:
    """The graph's edges as one sparse matrix for each kind of hop."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self._hops: dict[Hop, Any] = {}
        for name in records.graph.types:
            self._hops |= _hops(records.graph, name)

    def paths(self, numbers: Ints, far: bool) -> list[Path]:
        """The paths that many of these records have, and that reach few nodes each."""
        nodes, size = self.records.nodes[numbers], len(numbers)
        found = [Path((hop,), edges[nodes]) for hop, edges in self._hops.items()]
        found = [path for path in found if _is_frequent(path, size)]
        for first in list(found) if far else ():
            for hop, edges in self._hops.items():
                if 0 < np.diff(edges.indptr)[first.reach.indices].sum() <= _MOST_SHARED * size:
                    found.append(Path((*first.hops, hop), first.reach @ edges))
        return [path for path in found if _is_frequent(path, size)][:_MOST_PATHS]

    def comparisons(self, numbers: Ints, side: int) -> Iterator[Predicate]:
        """A shared and a similar neighbour for each path, for a grid of this `side`."""
        for path in self.paths(numbers, far=True):
            yield self._shared(path)
            if path.reach.nnz <= _MOST_COMPARED * len(numbers):
                yield from self._similar(path, numbers, side)

    def _shared(self, path: Path) -> Predicate:
        nodes = path.reach.sorted_indices()
        frame = pl.DataFrame({"row": _rows(nodes), "node": nodes.indices})
        lists = frame.group_by("row", maintain_order=True).agg("node")
        place = np.full(nodes.shape[0], len(lists))
        place[lists["row"].to_numpy()] = np.arange(len(lists))
        return Predicate(
            f"shared_{slug(path.hops[-1].label)}",
            slug(path.hops[-1].label),
            str(path.hops),
            "overlap",
            DistinctValues(lists["node"].extend_constant(None, 1).gather(place)),
            "",
            paths=(path.cypher("x", "") + path.cypher("y", "", backwards=True),),
            is_key=True,
            burden=PLAIN if len(path.hops) == 1 else POOLED,
        )

    def _similar(self, path: Path, numbers: Ints, side: int) -> Iterator[Predicate]:
        from scipy.sparse import csr_array

        graph, label = self.records.graph, path.hops[-1].label
        ends = Records(graph, graph.tables_of(label))
        fields = (each for each in profile(ends, 2000) if not each.is_row_key)
        field = next((each for each in fields if each.is_short and not each.is_code), None)
        rows, nodes = _rows(path.reach), path.reach.indices
        away = nodes != self.records.nodes[numbers[rows]]
        if field is None or not away.any():
            return
        values = DistinctValues(
            applied(read(ends, field.name, ends.of_node[nodes[away]]), builtins.clean)
        )
        rows, codes = rows[away][values.codes >= 0], values.codes[values.codes >= 0]
        compared = min(len(values.distinct), side * len(codes) / len(numbers))
        if not len(codes) or compared**2 > _MOST_NAME_PAIRS:
            return
        name = quote(field.name)
        yield Predicate(
            f"similar_{slug(label)}",
            slug(label),
            str(path.hops),
            "edit_similarity",
            values,
            f"edit_similarity(clean(a.{name}), clean(b.{name})) >=",
            (0.9, 0.8, 0.7),
            paths=(path.cypher("x", "a"), path.cypher("y", "b")),
            provisos=() if away.all() else ("a <> x", "b <> y"),
            burden=FUZZY if len(path.hops) == 1 else PARTIAL,
            holders=csr_array(
                (np.ones(len(rows), np.bool_), (rows, codes)), (len(numbers), len(values.distinct))
            ),
        )


def _rows(matrix: Any) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _is_frequent(path: Path, size: int) -> bool:
    having = int(np.count_nonzero(np.diff(path.reach.indptr)))
    varied = len(distinct(path.reach.indices)) > 1
    return varied and having >= _FREQUENT_FROM * size and path.reach.nnz <= _MOST_SHARED * having


def _hops(graph: Graph, name: str) -> dict[Hop, Any]:
    from scipy.sparse import csr_array

    links = [graph.links(at) for at, part in enumerate(graph.edge_tables) if part.type == name]
    src, dst = np.concatenate([e.src for e in links]), np.concatenate([e.dst for e in links])
    shape, hops = (graph.node_count, graph.node_count), {}
    for label in graph.labels:
        is_end = np.zeros(graph.node_count, np.bool_)
        is_end[graph.nodes_of(graph.tables_of(label))] = True
        for outgoing, starts, ends in ((True, src, dst), (False, dst, src)):
            if (kept := is_end[ends]).any():
                marks = np.ones(np.count_nonzero(kept), np.bool_)
                hops[Hop(name, outgoing, label)] = csr_array(
                    (marks, (starts[kept], ends[kept])), shape
                )
    return hops
