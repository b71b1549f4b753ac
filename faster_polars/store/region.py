"""Resolving the part of a store that a change can reach, with the engine of any run.

An entity depends only on its cluster: the records that matches connect, before the guards split
them. So the *seeds* are the old clusters of the records whose candidates or scores may have
changed. Their new clusters lie within the *members*: the seeds, and the old clusters of the
changed records' partners.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from faster_polars.blocking.edges import NO_EDGES, Edges, mean_weights
from faster_polars.blocking.frontier import Frontier
from faster_polars.blocking.graph import Blocking
from faster_polars.core.arrays import Ints, distinct, unpack
from faster_polars.core.memo import memoized
from faster_polars.entities.clusters import Groups, Links
from faster_polars.entities.guards import Guards
from faster_polars.io.store.snapshot import Snapshot, handles_of, united, within
from faster_polars.io.store.table import CLUSTER, NONE, TooFarError
from faster_polars.matchers.registry import MATCHERS
from faster_polars.planner.generator import CandidateGenerator
from faster_polars.planner.job import Job
from faster_polars.rules.query import Branch
from faster_polars.rules.rulefile import Rule
from faster_polars.scheduling.resolver import Resolver
from faster_polars.store.setup import Setup
from faster_polars.store.verdicts import Answers

# A search that reads this many rows for each one in the store is slower than a whole join.
_ROWS_EACH, _ROWS_ANYWAY = 8, 20_000
# From this share of the records on, a change is resolved by a full run.
_FULL_FROM = 0.3


@dataclass(frozen=True, eq=False)
class Resolved:
    """`handles` has each of the job's records. `cluster` is as the resolver's `entity`."""

    resolver: Resolver
    handles: Ints
    cluster: Ints


class _NotingGuards(Guards):
    """Notes each record's cluster before it is split."""

    cluster: Ints

    def split(self, groups: Groups, links: Links) -> tuple[Groups, Ints]:
        self.cluster[groups.members] = groups.leaders
        return super().split(groups, links)


class _Blocking(Blocking):
    """`handles` has each record's."""

    def __init__(self, job: Job, nodes: Ints, decided: Ints | None = None) -> None:
        super().__init__(job, decided)
        self.handles = nodes[job.records.nodes]

    def warn_if_empty(self) -> None:
        """A rule need give no pair in a region."""


@dataclass(frozen=True, eq=False)
class Region:
    """A store's state after a change. `matcher` is the user's function, if it has one."""

    setup: Setup
    snapshot: Snapshot
    answers: Answers
    matcher: Any
    infer: str = "matches"

    def whole(self, job: Job | None = None) -> Resolved:
        everything = self.snapshot.everything()
        job = job or self._job(everything)
        return self._resolve(job, everything[job.records.nodes])

    def near(self, before: Snapshot, dead: Ints, added: Ints, named: Ints) -> Resolved:
        """After `before` has lost and gained some rows. The `named` records count as changed."""
        setup, after = self.setup, self.snapshot
        size = sum(len(after.tables[at]) for at in setup.tables)
        most = _ROWS_EACH * size + _ROWS_ANYWAY
        if setup.reach is None:
            return self.whole()
        try:
            readers = (
                setup.reach.readers(*each, most) for each in ((before, dead), (after, added))
            )
            touched = within(united(dead, added, named, *readers), setup.tables)
        except TooFarError:
            return self.whole()
        if len(touched) > max(_FULL_FROM * size, _ROWS_ANYWAY):
            return self.whole()
        with suppress(TooFarError):
            return self._by_indexes(before, touched, most)
        return self._by_joins(before, touched)

    def _by_indexes(self, before: Snapshot, touched: Ints, most: int) -> Resolved:
        """Raises `TooFarError` where the indexes do not narrow the search."""
        setup, after = self.setup, self.snapshot
        if (partners := setup.partners) is None or setup.reach is None:
            raise TooFarError

        def spread(snapshot: Snapshot, records: Ints, hops: int) -> Ints:
            found = last = snapshot.alive(records)
            for _ in range(hops):
                last = np.setdiff1d(partners.of(setup.reader(snapshot), last, most), found)
                found = united(found, last)
            return found

        changed = united(touched, *(spread(each, touched, setup.hops) for each in (before, after)))
        near = united(spread(after, changed, 1), self._scan(partners.scanned, changed))
        members = self._clusters(united(changed, self.answers.joined_to(near)))
        handles = setup.reach.context(after, spread(after, members, setup.hops), most)
        blocking = self._blocking(self._job(handles), handles)
        edges = blocking.whole if len(members) > 1 else NO_EDGES
        return self._among(blocking, edges, self._clusters(changed), members)

    def _scan(self, branches: Sequence[tuple[Rule, Branch]], records: Ints) -> Ints:
        """These records' candidates under some rules, whose columns are read whole."""
        if not branches:
            return NONE
        everything = self.snapshot.everything()
        job = self._job(everything)
        handles, context = everything[job.records.nodes], (job.source, job.records, job.limits)
        own = np.flatnonzero(np.isin(handles, records))
        found = (CandidateGenerator(r, [b], *context).around(own).pairs for r, b in branches)
        return united(*(handles[end] for pairs in found for end in unpack(pairs)))

    def _by_joins(self, before: Snapshot, touched: Ints) -> Resolved:
        """The joins read the whole store, and the matcher still sees only the region."""
        everything = self.snapshot.everything()
        blocking = self._blocking(self._job(everything), everything)
        if self.setup.hops:
            both = _stored_edges(before, self.setup).vstack(_edges(blocking))
            both = both.filter(both.is_unique())
            touched = united(touched, both["left"].to_numpy(), both["right"].to_numpy())

        def around(records: Ints) -> Edges:
            return blocking.around(np.flatnonzero(np.isin(blocking.handles, records)))

        partners = (blocking.handles[end] for end in blocking.above_threshold(around(touched)).ends)
        members = self._clusters(united(touched, *partners))
        return self._among(blocking, around(members), self._clusters(touched), members)

    def _clusters(self, records: Ints) -> Ints:
        """The living members of these records' stored clusters."""
        after = self.snapshot
        clusters = distinct(after.numbers(CLUSTER, records))
        clusters = clusters[clusters > 0]
        found = (handles_of(at, after.tables[at].in_clusters(clusters)) for at in self.setup.tables)
        return united(after.alive(records), *found)

    def _job(self, handles: Ints) -> Job:
        return self.setup.job(self.snapshot, handles, infer=self.infer)

    def _blocking(self, job: Job, handles: Ints) -> _Blocking:
        verdicts = self.answers.among(handles[job.records.nodes])
        return _Blocking(job, handles, verdicts.pairs[verdicts.scores == 1])

    def _among(self, blocking: _Blocking, edges: Edges, seeds: Ints, members: Ints) -> Resolved:
        """Only the candidates between two members are sure to be right."""
        records = blocking.handles
        is_member = np.isin(records, members)
        blocking.whole = edges[is_member[edges.ends[0]] & is_member[edges.ends[1]]]
        frontier = Frontier(blocking, mean_weights(blocking.whole, len(records)))
        # A model is quickest on one batch. The user's function is asked as little as possible.
        is_cheap = self.snapshot.about["matcher"] in MATCHERS
        wanted = None if is_cheap else np.flatnonzero(np.isin(records, seeds))
        resolved = self._resolve(blocking.job, records, frontier, wanted)
        resolved.resolver.entity[~is_member] = -1
        return resolved

    def _resolve(
        self, job: Job, records: Ints, frontier: Frontier | None = None, wanted: Ints | None = None
    ) -> Resolved:
        verdicts = self.answers.among(records)
        resolver = Resolver(job, self.setup.spec(job.records, self.matcher), verdicts, frontier)
        resolver.guards = guards = _NotingGuards(job, verdicts)
        guards.cluster = np.full(len(records), -1, np.int32)
        resolver.demand.ids = wanted
        for _ in resolver.run():
            pass
        return Resolved(resolver, records, guards.cluster)


def _edges(blocking: _Blocking) -> pl.DataFrame:
    edges = blocking.above_threshold(blocking.whole)
    left, right = (blocking.handles[end] for end in edges.ends)
    return blocking.evidence(edges).with_columns(left=left, right=right)


@memoized
def _stored_edges(snapshot: Snapshot, setup: Setup) -> pl.DataFrame:
    everything = snapshot.everything()
    return _edges(_Blocking(setup.job(snapshot, everything), everything))
