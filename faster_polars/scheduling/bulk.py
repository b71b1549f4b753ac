"""PPS for cheap matchers, on arrays.

Every reachable edge is scored at once. The entities are then the components of the matches, and
the comparisons are those that the iterator makes, one entity at a time, given these verdicts.
"""

from collections.abc import Iterator

import numpy as np

from faster_polars.blocking.edges import Edges, concat, heaviest_first
from faster_polars.blocking.frontier import Frontier
from faster_polars.core import memory
from faster_polars.core.arrays import (
    Bools,
    Floats,
    Ints,
    components,
    distinct,
    offsets,
    pack,
    pack_unordered,
    ranges,
    run_starts,
    stable_order,
    unpack,
)
from faster_polars.core.progress import StoppedError
from faster_polars.entities.clusters import NO_LINKS, ClosedClusters, Groups, Links
from faster_polars.entities.guards import Guards
from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.scheduling.partitions import BYTES_EACH, partitions
from faster_polars.scheduling.scorer import PairScorer

_LAST = np.iinfo(np.int32).max
_LONG_CHAIN = 64


class BulkScheduler:
    def __init__(self, frontier: Frontier, scorer: PairScorer, guards: Guards, infer: str) -> None:
        self.frontier, self.scorer, self.guards, self.infer = frontier, scorer, guards, infer
        self.resolved = np.zeros(frontier.size, dtype=np.bool_)
        #: Only the iterative scheduler reads this: here every cluster closes at once.
        self.max_open: int | None = None

    def close(self, seeds: Ints) -> Iterator[ClosedClusters]:
        """The clusters of the seeds that are not resolved yet."""
        blocking = self.frontier.blocking
        if not self._is_batch(seeds) or memory.fits(len(seeds) + len(blocking.whole), BYTES_EACH):
            places = np.flatnonzero(~self.resolved[seeds])
            scored = self._score_reachable(seeds[places])
            yield from self._close(seeds[places], places, len(seeds), *scored)
            return
        for part in partitions(blocking, self.scorer, seeds):
            records = distinct(np.concatenate([part.members, *part.edges.ends]))
            scored = part.edges, part.scores, part.given
            yield from self._close(seeds[part.places], part.places, part.done, *scored, records)

    def _is_batch(self, seeds: Ints) -> bool:
        return self.frontier.is_whole and len(seeds) == len(self.frontier.blocking.job.in_scope)

    def _close(
        self,
        seeds: Ints,
        places: Ints,
        done: int,
        edges: Edges,
        scores: Floats,
        given: Bools,
        records: Ints | None = None,
    ) -> Iterator[ClosedClusters]:
        """With `records`, which has all that these clusters touch, the work is on those alone."""
        pairs, size = edges.pairs, self.frontier.size
        if records is not None:
            seeds, *ends = (np.searchsorted(records, each) for each in (seeds, *edges.ends))
            edges, size = Edges(pack(*ends), edges.weight, edges.rules), len(records)
        links = edges[scores >= MATCH_FROM]
        groups, cluster, heads = _clusters(size, links, seeds)
        visit, parent = _visit(links, groups, cluster, seeds[heads])
        if records is not None:
            groups = Groups(records[groups.members], groups.bounds)
        all_pairs = self.guards.may_split(groups)
        used, origin = self._compared(edges, cluster, visit, parent, all_pairs)
        used, origin = used[~given[used]], origin[~given[used]]
        order = heaviest_first(edges.weight[used])
        order = order[stable_order(visit[origin[order]])]
        log, left = self.scorer.log, self.scorer.budget_left
        costs = np.cumsum(np.bincount(cluster[origin], minlength=len(groups)))
        kept = NO_LINKS
        if all_pairs.any():
            one, other = (cluster[end] for end in edges.ends)
            inside = np.flatnonzero(one == other)
            inside = inside[all_pairs[one[inside]]]
            kept = Links(pairs[inside], scores[inside], edges.weight[inside])
        closed = ClosedClusters(groups, places[heads], log.steps + costs, done, kept)
        log.add(pairs[used[order[:left]]], scores[used[order[:left]]])
        is_cut = left is not None and len(order) > left
        if left is not None and is_cut:
            closed = closed.head(int(np.searchsorted(costs, left, "right")))
        self.resolved[closed.groups.members] = True
        yield closed
        if is_cut:
            raise StoppedError("budget")

    def _score_reachable(self, seeds: Ints) -> tuple[Edges, Floats, Bools]:
        """The unresolved edges that touch the seeds' clusters, sorted, with their scores."""
        frontier = self.frontier
        if self._is_batch(seeds):
            edges = frontier.blocking.above_threshold(frontier.whole())
            return edges, *self.scorer.score_all(edges)
        done, parts, verdicts = self.resolved.copy(), [], []
        while True:
            edges = frontier.edges(seeds)
            edges = edges[~(done[edges.ends[0]] | done[edges.ends[1]])]
            done[seeds] = True
            parts.append(edges)
            verdicts.append(self.scorer.score_all(edges))
            ends = np.concatenate(edges[verdicts[-1][0] >= MATCH_FROM].ends)
            if not len(seeds := distinct(ends[~done[ends]])):
                break
            if len(parts) >= _LONG_CHAIN and frontier.blocking.is_known and not self.scorer.second:
                seeds = self._rest_of_clusters(seeds, done)
        edges = concat(parts)
        order = np.argsort(edges.pairs)
        scores, given = (np.concatenate(each)[order] for each in zip(*verdicts, strict=True))
        return edges[order], scores, given

    def _rest_of_clusters(self, seeds: Ints, done: Bools) -> Ints:
        """Every record that matches connect to these seeds, without a step for each link."""
        blocking = self.frontier.blocking
        edges = blocking.above_threshold(blocking.whole)
        edges = edges[~(done[edges.ends[0]] | done[edges.ends[1]])]
        links = edges[self.scorer.score_all(edges)[0] >= MATCH_FROM]
        root = components(self.frontier.size, *links.ends)
        return np.flatnonzero(np.isin(root, root[seeds])).astype(np.int32)

    def _compared(
        self, edges: Edges, cluster: Ints, visit: Ints, parent: Ints, all_pairs: Bools
    ) -> tuple[Ints, Ints]:
        """The edges that are compared, ascending, and the end of each that PPS visits first."""
        left, right = edges.ends
        forward = visit[left] < visit[right]
        near, far = np.where(forward, left, right), np.where(forward, right, left)
        if self.infer == "none":
            return np.arange(len(edges)), near
        own = cluster[near]
        inside = own == cluster[far]
        used = visit[near] <= visit[parent][far]
        if all_pairs.any():
            used |= all_pairs[own]
        if self.infer == "matches":
            used |= ~inside
        else:
            # A record is compared once with each other entity: with its first adjacent member.
            used &= inside
            outside, visits = unpack(np.sort(pack(far[~inside], visit[near[~inside]])))
            member = np.argsort(visit)[visits]
            first = run_starts(outside) | run_starts(cluster[member])
            a, b = outside[first], member[first]
            used[np.searchsorted(edges.pairs, pack_unordered(a, b))] = True
        at = np.flatnonzero(used)
        return at, near[at]


def _clusters(size: int, links: Edges, seeds: Ints) -> tuple[Groups, Ints, Ints]:
    """The seeds' clusters in order, each record's cluster or `_LAST`, and each first seed."""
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
    """Breadth first from all seeds at once: when each record is visited, and its parent."""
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
    visit = np.full(size, _LAST, dtype=np.int32)
    visit[seeds] = groups.bounds[:-1]
    visit[visited[stable_order(cluster[visited])]] = groups.in_clusters[0]
    return visit, parent
