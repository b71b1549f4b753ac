"""Guards against chaining. They split a closed cluster, by its own matches alone.

That makes the result the same whatever the schedule, and so the same on demand as in batch.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import (
    Bools,
    Floats,
    Ints,
    components,
    offsets,
    pack,
    stable_order,
    unpack,
)
from faster_polars.core.errors import GraphError, RuleError, did_you_mean
from faster_polars.core.linkage import average_link
from faster_polars.entities.bridges import weak_bridges
from faster_polars.entities.clusters import Groups, Links
from faster_polars.matchers.protocol import MATCH_FROM, Clustering
from faster_polars.planner.generator import CandidateGenerator
from faster_polars.planner.job import Job, uses_same
from faster_polars.planner.keys import first_equal


class Guards:
    def __init__(self, job: Job, decisions: Verdicts) -> None:
        self.job, self.settings = job, job.rules.guards
        self._same = decisions.pairs[decisions.scores == 1]
        self._apart = decisions.pairs[decisions.scores == 0]
        self._bound = [(rule, job.bind(rule)) for rule in self.settings.vetoes]
        for rule, branches in self._bound:
            if any(map(uses_same, branches)):
                raise RuleError(f"{rule.origin}: a veto cannot use `same`. Compare properties.")
        for name in self.settings.one_per:
            if job.records.dtype(name) is None and job.records.tables:
                raise RuleError(
                    f"{job.rules.origin}, [guards]: the nodes being resolved have no property "
                    f"`{name}`. {did_you_mean(name, job.records.properties)}"
                )
        self._check_decisions()
        #: Set once the matcher is ready. None leaves connected components whole.
        self.clustering: Clustering | None = None
        #: The pairs that a second opinion has confirmed. They may share a record of a clean list.
        self.confirmed: Callable[[], Ints] | None = None

    def __bool__(self) -> bool:
        return self._has_constraints or self.clustering is not None

    @property
    def _has_constraints(self) -> bool:
        return self.settings != type(self.settings)() or bool(len(self._apart))

    def keep_apart(self, pairs: Ints) -> None:
        """Add vetoed pairs that were found elsewhere, as on Spark."""
        self._apart = np.concatenate([self._apart, pairs])

    def _check_decisions(self) -> None:
        if len(self._apart):
            root = components(len(self.job.records), *unpack(self._same))
            left, right = unpack(self._apart)
            for at in np.flatnonzero(root[left] == root[right])[:1]:
                a, b = self.job.records.ids.gather([int(left[at]), int(right[at])])
                raise GraphError(
                    f"The decisions say that `{a}` and `{b}` are not the same, but also join them "
                    "through others. Remove one of those decisions."
                )

    @cached_property
    def _vetoes(self) -> list[CandidateGenerator]:
        job = self.job
        return [CandidateGenerator(*v, job.source, job.records, job.limits) for v in self._bound]

    def may_split(self, groups: Groups) -> Bools:
        """The clusters that may have to be split."""
        flagged = np.zeros(len(groups), dtype=np.bool_)
        if not self or not len(several := np.flatnonzero(groups.sizes > 1)):
            return flagged
        groups = groups[several]
        if self.clustering:
            flagged[several] = groups.sizes > (1 if self.clustering.lists else 2)
        if not self._has_constraints:
            return flagged
        if self.settings.cut_bridges:
            flagged[several] |= groups.sizes >= 2 * self.settings.cut_bridges
        owners = groups.owners
        flagged[several[owners[self._conflicts(groups)[0]]]] = True
        for values in self._values(groups):
            flagged[several[owners[(values >= 0) & (values != np.arange(len(values)))]]] = True
        return flagged

    def split(self, groups: Groups, links: Links) -> tuple[Groups, Ints]:
        """The entities of these clusters, and the cluster that each comes from."""
        # A budget may have cut off the clusters that the links lie in.
        linked = np.isin(groups.members, unpack(links.pairs)[0])
        if not linked.any():
            return groups, np.arange(len(groups))
        owners = groups.owners
        to_split = np.unique(owners[linked])
        places = np.flatnonzero(np.isin(owners, to_split))
        leader = groups.bounds[:-1][owners]
        leader[places] = places[self._regroup(groups[to_split], links)]
        sizes = np.bincount(leader)
        entities = Groups(groups.members[stable_order(leader)], offsets(sizes[sizes > 0]))
        return entities, owners[np.flatnonzero(sizes)]

    def _regroup(self, groups: Groups, links: Links) -> Ints:
        """Join along the strongest matches first, unless that breaks a guard."""
        size = len(groups.members)
        left, right = (_places(groups, end) for end in unpack(links.pairs))
        forced = np.isin(links.pairs, self._same)
        matched = (left >= 0) & (links.score >= MATCH_FROM)
        settled = np.empty((2, 0), np.int64)
        if self.clustering:
            at = np.flatnonzero(left >= 0)
            joined = forced[at]
            if self.confirmed and self.clustering.lists:
                joined = joined | np.isin(links.pairs[at], self.confirmed())
            root = self._average_link(groups.members, left[at], right[at], links.score[at], joined)
            if not self._has_constraints:
                return root
            matched = (left >= 0) & (root[left] == root[right]) & (links.score > 0)
            if self.settings == type(self.settings)():
                # Only the clusters that hold a pair which was called different can change.
                a, b = self._conflicts(groups)
                whole = np.flatnonzero(~np.isin(root, root[a][root[a] == root[b]]))
                settled = np.array([whole, root[whole]])
                matched &= ~np.isin(left, whole)
        order = np.lexsort((links.pairs, -links.weight, -links.score, ~forced))
        order = order[matched[order]]
        left, right, forced = left[order], right[order], forced[order]
        if self.settings.cut_bridges:
            kept = forced | ~weak_bridges(size, left, right, self.settings.cut_bridges)
            left, right, forced = left[kept], right[kept], forced[kept]
        sets = _UnionFind(size)
        for a, b in zip(*(end.tolist() for end in self._conflicts(groups)), strict=True):
            sets.bans[a].add(b)
            sets.bans[b].add(a)
        for guard, values in enumerate(self._values(groups), 1):
            for place in np.flatnonzero(values >= 0).tolist():
                sets.tokens[place].add(token := guard * size + int(values[place]))
                sets.bans[place].add(token)
        united = sets.join(zip(left.tolist(), right.tolist(), forced.tolist(), strict=True))
        return components(size, *np.hstack([settled, [left[united], right[united]]]))

    def _average_link(
        self, members: Ints, left: Ints, right: Ints, scores: Floats, forced: Bools
    ) -> Ints:
        assert self.clustering
        lists = self.clustering.lists(members) if self.clustering.lists else None
        least = self.clustering.least(members) if self.clustering.least else MATCH_FROM
        if self.clustering.has_identical:
            # Identical records on two lists still compete for their partners.
            forced = forced | ((scores == 1) & (lists is None or lists[left] == lists[right]))
        unscored = self.clustering.unscored_weight
        return average_link(len(members), left, right, scores, least, forced, lists, unscored)

    def _conflicts(self, groups: Groups) -> tuple[Ints, Ints]:
        """The pairs within a cluster that may not share an entity, as positions in `members`."""
        owners = groups.owners
        found = [generator.within(groups.members, owners).pairs for generator in self._vetoes]
        left, right = (_places(groups, e) for e in unpack(np.concatenate([self._apart, *found])))
        inside = (left >= 0) & (right >= 0) & (owners[left] == owners[right])
        return left[inside], right[inside]

    def _values(self, groups: Groups) -> Iterable[Ints]:
        """For each `one_per` property, the first member of the cluster with each one's value."""
        for column in self.job.records.take(groups.members, self.settings.one_per):
            first = first_equal([column, pl.Series(groups.owners)])
            yield np.where(column.is_null().to_numpy(), -1, first)


class _UnionFind:
    """Disjoint sets with `tokens`. Two are not united if one `bans` a token of the other."""

    def __init__(self, size: int) -> None:
        self.tokens = [{place} for place in range(size)]
        self.bans: defaultdict[int, set[int]] = defaultdict(set)
        self._parent = list(range(size))

    def join(self, links: Iterable[tuple[int, int, bool]]) -> Bools:
        joined = []
        for one, other, forced in links:
            a, b = sorted((self._root(one), self._root(other)), key=lambda r: -len(self.tokens[r]))
            joined.append(a != b and (forced or self.bans[a].isdisjoint(self.tokens[b])))
            if joined[-1]:
                self._parent[b] = a
                self.tokens[a] |= self.tokens[b]
                self.bans[a] |= self.bans.pop(b, set())
        return np.array(joined, dtype=np.bool_)

    def _root(self, place: int) -> int:
        while self._parent[place] != place:
            place = self._parent[place]
        return place


def _places(groups: Groups, records: Ints) -> Ints:
    """Where each record is in `members`, or -1."""
    members, places = unpack(np.sort(pack(groups.members, np.arange(len(groups.members)))))
    if not len(members):
        return np.full(len(records), -1)
    at = np.searchsorted(members, records).clip(max=len(members) - 1)
    return np.where(members[at] == records, places[at], -1)
