"""PPS for cheap matchers, on arrays.

Every edge in reach is scored at once. The entities are then the components of the matches, and
the comparisons are those that the iterator makes, one entity at a time, given these verdicts.
"""

from collections.abc import Iterator

import numpy as np

from faster_polars.blocking.edges import Edges, concat, heaviest_first
from faster_polars.blocking.frontier import Frontier
from faster_polars.core.arrays import (
    Bools,
    Floats,
    Ints,
    components,
    distinct,
    offsets,
    pack,
    ranges,
    run_starts,
    stable_order,
    unpack,
)
from faster_polars.core.progress import StoppedError
from faster_polars.entities.clusters import ClosedClusters, Groups, Links
from faster_polars.entities.guards import Guards
from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.scheduling.scorer import PairScorer

_LAST = np.iinfo(np.int32).max
_LONG_CHAIN = 64


class BulkScheduler:
    def __init__(self, frontier: Frontier, scorer: PairScorer, guards: Guards, infer: str) -> None:
        self.frontier, self.scorer, self.guards, self.infer = frontier, scorer, guards, infer
        self.resolved = np.zeros(frontier.size, dtype=np.bool_)
        #: The iterator's bound on open entities. Nothing is open here.
        self.room: int | None = None

    def close(self, seeds: Ints) -> Iterator[ClosedClusters]:
        """The clusters of the seeds that are not resolved yet."""
        places = np.flatnonzero(~self.resolved[seeds])
        edges, scores, given = self._reach(seeds[places])
        matched = scores >= MATCH_FROM
        links = edges[matched]
        groups, cluster, heads = _clusters(self.frontier.size, links, seeds[places])
        turn, parent = _visit(links, groups, cluster, seeds[places[heads]])
        thorough = self.guards.may_split(groups)
        asked, asker = self._asked(edges, cluster, turn, parent, thorough)
        asked, asker = asked[~given[asked]], asker[~given[asked]]
        order = heaviest_first(edges.weight[asked])
        order = order[stable_order(turn[asker[order]])]
        log, left = self.scorer.log, self.scorer.budget_left
        costs = np.cumsum(np.bincount(cluster[asker], minlength=len(groups)))
        inside = thorough[cluster[links.ends[0]]]
        kept = Links(links.pairs[inside], scores[matched][inside], links.weight[inside])
        closed = ClosedClusters(groups, places[heads], log.steps + costs, len(seeds), kept)
        log.add(edges.pairs[asked[order[:left]]], scores[asked[order[:left]]])
        is_cut = left is not None and len(order) > left
        if left is not None and is_cut:
            closed = closed.part(0, int(np.searchsorted(costs, left, "right")))
        self.resolved[closed.groups.members] = True
        yield closed
        if is_cut:
            raise StoppedError("budget")

    def _reach(self, seeds: Ints) -> tuple[Edges, Floats, Bools]:
        """The open edges that touch the seeds' clusters, sorted, with their verdicts."""
        frontier = self.frontier
        if frontier.is_whole and len(seeds) == len(frontier.blocking.job.in_scope):
            edges = frontier.blocking.above_threshold(frontier.whole())
            return edges, *self.scorer.score_all(edges)
        passed, parts, verdicts = self.resolved.copy(), [], []
        while True:
            edges = frontier.edges(seeds)
            edges = edges[~(passed[edges.ends[0]] | passed[edges.ends[1]])]
            passed[seeds] = True
            parts.append(edges)
            verdicts.append(self.scorer.score_all(edges))
            ends = np.concatenate(edges[verdicts[-1][0] >= MATCH_FROM].ends)
            if not len(seeds := distinct(ends[~passed[ends]])):
                break
            if len(parts) >= _LONG_CHAIN and frontier.blocking.is_known:
                seeds = self._rest_of_clusters(seeds, passed)
        edges = concat(parts)
        order = np.argsort(edges.pairs)
        scores, given = (np.concatenate(each)[order] for each in zip(*verdicts, strict=True))
        return edges[order], scores, given

    def _rest_of_clusters(self, seeds: Ints, passed: Bools) -> Ints:
        """All that matches join to these seeds, in one step instead of one for each link."""
        blocking = self.frontier.blocking
        edges = blocking.above_threshold(blocking.whole)
        edges = edges[~(passed[edges.ends[0]] | passed[edges.ends[1]])]
        links = edges[self.scorer.score_all(edges)[0] >= MATCH_FROM]
        root = components(self.frontier.size, *links.ends)
        return np.flatnonzero(np.isin(root, root[seeds])).astype(np.int32)

    def _asked(
        self, edges: Edges, cluster: Ints, turn: Ints, parent: Ints, thorough: Bools
    ) -> tuple[Ints, Ints]:
        """The edges that get compared, ascending, and the end whose turn it is then."""
        left, right = edges.ends
        forward = turn[left] < turn[right]
        near, far = np.where(forward, left, right), np.where(forward, right, left)
        if self.infer == "none":
            return np.arange(len(edges)), near
        own = cluster[near]
        inside = own == cluster[far]
        asked = turn[near] <= turn[parent][far]
        if thorough.any():
            asked |= thorough[own]
        if self.infer == "matches":
            asked |= ~inside
        else:
            # An outsider meets each entity once: its first member that has an edge to it.
            asked &= inside
            outsider, turns = unpack(np.sort(pack(far[~inside], turn[near[~inside]])))
            member = np.argsort(turn)[turns]
            first = run_starts(outsider) | run_starts(cluster[member])
            a, b = outsider[first], member[first]
            asked[np.searchsorted(edges.pairs, pack(np.minimum(a, b), np.maximum(a, b)))] = True
        at = np.flatnonzero(asked)
        return at, near[at]


def _clusters(size: int, links: Edges, seeds: Ints) -> tuple[Groups, Ints, Ints]:
    """The seeds' components in order, each record's (last if none), and where their seeds are."""
    root = components(size, *links.ends)
    first, places = np.full(size, _LAST, dtype=np.int32), np.arange(len(seeds), dtype=np.int32)
    roots = root[seeds]
    np.minimum.at(first, roots, places)
    heads = np.flatnonzero(first[roots] == places)
    first[roots[heads]] = places[: len(heads)]
    cluster = first[root]
    members = np.flatnonzero(cluster != _LAST).astype(np.int32)
    bounds = offsets(np.bincount(cluster[members]))
    return Groups(members[stable_order(cluster[members])], bounds), cluster, heads


def _visit(links: Edges, groups: Groups, cluster: Ints, seeds: Ints) -> tuple[Ints, Ints]:
    """Breadth first from all seeds at once: each record's turn, and who brought it in."""
    size = len(cluster)
    parent = np.full(size, -1, dtype=np.int32)
    parent[seeds] = seeds
    levels = [seeds[groups.sizes > 1]]
    for first_level in (True, False):
        # Most entities are complete after one level, which needs few of the links.
        left, right = ((parent[end] >= 0) for end in links.ends)
        part = links[left | right if first_level else ~(left & right)]
        order = heaviest_first(part.weight)
        ends = np.column_stack([end[order] for end in part.ends]).ravel()
        others, bounds = ends[stable_order(ends) ^ 1], offsets(np.bincount(ends, minlength=size))
        while len(level := levels[-1]):
            counts = bounds[level + 1] - bounds[level]
            found, by = others[ranges(bounds[level], counts)], np.repeat(level, counts)
            new = np.flatnonzero(parent[found] < 0)
            new = new[stable_order(found[new])]
            new = np.sort(new[run_starts(found[new])])
            parent[found[new]] = by[new]
            levels.append(found[new])
            if first_level:
                break
    visited = np.concatenate(levels)
    turn = np.full(size, _LAST, dtype=np.int32)
    turn[seeds] = groups.bounds[:-1]
    turn[visited[stable_order(cluster[visited])]] = groups.in_clusters[0]
    return turn, parent
