"""Stage 3 from end to end: seeds, closed clusters, guards, the demand, and the order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.blocking.frontier import Frontier
from faster_polars.blocking.graph import Blocking
from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core import memory
from faster_polars.core.arrays import Floats, Ints, components
from faster_polars.core.errors import warn
from faster_polars.core.spilled import spilled
from faster_polars.demand.filter import Demand, SeedFilter
from faster_polars.demand.ordering import OrderedBuffer
from faster_polars.demand.seeds import SeedQueue, all_ranked, make_seed_queue, seeds_of
from faster_polars.entities.clustering import choose_clustering
from faster_polars.entities.clusters import ClosedClusters, Groups
from faster_polars.entities.guards import Guards
from faster_polars.graph.records import Records
from faster_polars.matchers.cache import Cache
from faster_polars.matchers.doubt import Doubt
from faster_polars.matchers.protocol import Context, Pairs
from faster_polars.matchers.registry import MatcherSpec, PreparedMatcher
from faster_polars.planner.job import Job
from faster_polars.scheduling.asking import ask
from faster_polars.scheduling.bulk import BulkScheduler
from faster_polars.scheduling.pps import IterativeScheduler
from faster_polars.scheduling.scorer import PairScorer
from faster_polars.scheduling.second_opinion import SecondOpinion

Scheduler = BulkScheduler | IterativeScheduler


@dataclass(frozen=True)
class Emitted:
    """Final entities, and how many comparisons had been made when each was emitted."""

    groups: Groups
    steps: Ints

    def __len__(self) -> int:
        return len(self.groups)

    def __getitem__(self, span: slice) -> "Emitted":
        return Emitted(self.groups[span], self.steps[span])

    def spilled(self) -> "Emitted":
        groups = Groups(spilled(self.groups.members), spilled(self.groups.bounds))
        return Emitted(groups, spilled(self.steps))


def context_of(blocking: Blocking, records: Records) -> Context:
    """What a matcher may learn from."""

    def candidates(some: Ints | None) -> tuple[Ints, Ints]:
        edges = blocking.whole if some is None else blocking.around(some)
        return blocking.above_threshold(edges).ends

    job = blocking.job
    return Context(records, job.in_scope, job.rules, candidates, job.settings.clustering)


class Resolver:
    """`entity` has the smallest member of each resolved record's entity, and otherwise -1.

    A Spark task supplies its `edges`, and `profiles`: the records as the matcher is to read them.
    """

    def __init__(
        self,
        job: Job,
        spec: MatcherSpec,
        decisions: Verdicts,
        edges: Frontier | None = None,
        profiles: Records | None = None,
    ) -> None:
        self.job, self.spec, self._edges = job, spec, edges
        self._profiles = job.records if profiles is None else profiles
        self.demand, self.guards = Demand(job), Guards(job, decisions)
        self.decisions = decisions
        self.infer = job.settings.infer or spec.entry.infer
        self.frontier: Frontier | None = None
        self.scorer: PairScorer | None = None
        self._resumed: Scheduler | None = None
        self.entity = np.full(len(job.records), -1, dtype=np.int32)

    def run(self) -> Iterator[Emitted]:
        """Resolve from the start. The verdicts of an interrupted attempt are reused."""
        self.entity[:] = -1
        if self.job.settings.limit == 0:
            return
        frontier = self._start()
        if any(self.job.uses_same):
            closed = self._fixpoint()
            seed_queue = SeedQueue(np.arange(closed.done))
            yield from self._emit(iter([closed]), seed_queue, None)
        else:
            seed_queue, scheduler = make_seed_queue(self.demand, frontier), self._scheduler()
            yield from self._emit(self._close(scheduler, seed_queue), seed_queue, scheduler)

    def resolve(self, where: SeedFilter | None) -> Ints:
        """Instead of `run`: give a filter's seeds their `entity`, and return them.

        Each call builds on the earlier ones. The job's own demand and `same` do not apply.
        """
        scheduler, self._resumed = self._resumed, None  # After an error, start again.
        if scheduler is None:
            self.entity[:] = -1
            self._start()
            scheduler = self._scheduler()
        seeds = seeds_of(where, frontier := scheduler.frontier)
        queue = SeedQueue(seeds[self.entity[seeds] < 0], at_once=True)
        if len(queue.seeds) == len(self.job.in_scope):
            queue = all_ranked(frontier, seeds)
            frontier.blocking.warn_if_empty()
        try:
            for closed in self._close(scheduler, queue):
                self.entity[closed.groups.members] = closed.groups.leaders
        finally:
            self.release()
        self._resumed = scheduler
        return seeds

    def _start(self) -> Frontier:
        job, earlier = self.job, self.scorer
        job.timer.tick()
        self.frontier = self._edges or self._open_frontier(None)
        blocking = self.frontier.blocking
        prepared = earlier.prepared if earlier else self._fit(blocking)
        second = earlier.second if earlier else self._second_opinion(blocking, prepared)
        cache = None if second and prepared.cheap else self._cache(prepared)
        self.scorer = PairScorer(prepared, blocking, self.decisions, cache, second)
        if earlier:
            self.scorer.replayed = Verdicts(*earlier.log.arrays())
            self.scorer.pairs_scored = earlier.pairs_scored
        return self.frontier

    def release(self) -> None:
        for owner in (self.scorer, self.second):
            if owner and owner.cache:
                owner.cache.release()

    @property
    def second(self) -> SecondOpinion | None:
        return self.scorer.second if self.scorer else None

    def _cache(self, prepared: PreparedMatcher) -> Cache | None:
        return Cache(self.spec.cache, prepared, self.job.records) if self.spec.cache else None

    def _second_opinion(self, blocking: Blocking, first: PreparedMatcher) -> SecondOpinion | None:
        if (spec := self.spec.second) is None:
            return None
        job, context = self.job, context_of(blocking, self._profiles)

        def score(left: Ints, right: Ints) -> Floats:
            return ask(first, Pairs(job.records, left, right, pl.DataFrame), is_cached=False)

        lists = self.guards.clustering.lists if self.guards.clustering else None
        with job.timer.stage("fitting"):
            prepared = spec.prepare(context)
            doubt = Doubt(context, score if first.cheap else None, lists)
        cache = self._cache(prepared)
        second = SecondOpinion(prepared, doubt, cache, job.settings.budget, spec.quiet)
        if job.settings.clustering == "auto":
            self.guards.confirmed = second.confirmed
        return second

    def _rounds(self, seed_queue: SeedQueue) -> Iterator[slice]:
        """A run with a budget first counts the second opinions that it needs, if it can."""
        assert self.frontier and self.scorer
        if not (second := self.second) or second.budget is None:
            return seed_queue.rounds()
        if self.scorer.prepared.cheap and len(seed_queue.seeds) == len(self.job.in_scope):
            edges = self.frontier.blocking.above_threshold(self.frontier.whole())
            second.announce(count := self.scorer.count_doubtful(edges))
            if second.asked + count <= second.budget:
                return seed_queue.rounds()
        return second.paced(seed_queue.rounds(), second.budget)

    def _open_frontier(self, entities: Ints | None) -> Frontier:
        """The rules' candidates, and the pairs in scope that the user has called the same."""
        same = self.decisions.pairs[self.decisions.scores == 1]
        if (visible := self.job.source.visible) is not None:
            nodes = self.job.records.nodes
            same = same[visible[nodes[same >> 32]] & visible[nodes[same & (2**32 - 1)]]]
        return Frontier(Blocking(self.job, same, entities))

    def _fit(self, blocking: Blocking) -> PreparedMatcher:
        if self.spec.name == "auto" and len(self.decisions.pairs) and self._edges is None:
            blocking = Blocking(self.job)  # Pairs that only the user joined would skew the fit.
        job = self.job
        with job.timer.stage("fitting"), memory.step("fitting the matcher"):
            prepared = self.spec.prepare(context_of(blocking, self._profiles))
        clustering = job.settings.clustering
        self.guards.clustering = choose_clustering(clustering, prepared.matcher, job.records)
        if self.guards.clustering and self.infer == "all":
            self.infer = "matches"  # A mean needs the scores of the non-matches too.
        for reason in self.spec.reasons if self._edges is None else ():
            warn(f"This result may be poor. {reason}")
        return prepared

    def _scheduler(self) -> Scheduler:
        assert self.frontier and self.scorer
        prepared = self.scorer.prepared
        transitive = prepared.transitive and not len(self.decisions.pairs)
        in_bulk = prepared.cheap and not self.scorer.cache and (self.infer != "all" or transitive)
        kind = BulkScheduler if in_bulk else IterativeScheduler
        return kind(self.frontier, self.scorer, self.guards, self.infer)

    def _close(self, scheduler: Scheduler, seed_queue: SeedQueue) -> Iterator[ClosedClusters]:
        """Closed clusters, split by the guards, with their seeds' positions in the queue."""
        for span in self._rounds(seed_queue):
            for closed in scheduler.close(seed_queue.seeds[span]):
                groups, origin = self.guards.split(closed.groups, closed.links)
                seeds, done = closed.seeds[origin] + span.start, closed.done + span.start
                # Skip the seeds that are already members of an earlier entity.
                later = scheduler.resolved[seed_queue.seeds[done : done + 4096]]
                done += len(later) if later.all() else int(later.argmin())
                yield ClosedClusters(groups, seeds, closed.steps[origin], done, closed.links)

    def _fixpoint(self) -> ClosedClusters:
        """Resolve everything repeatedly, until `same` holds for no new pair."""
        assert self.frontier and self.scorer
        known: Ints = np.arange(len(self.job.records), dtype=np.int32)
        while True:
            seed_queue = all_ranked(self.frontier, self.job.in_scope)
            parts = list(self._close(self._scheduler(), seed_queue))
            groups = Groups.concat([part.groups for part in parts])
            grown = components(len(known), known[groups.members], known[groups.leaders])[known]
            if np.array_equal(grown, known):
                places = np.arange(len(groups))
                steps = np.full(len(groups), self.scorer.log.steps)
                return ClosedClusters(groups, places, steps, len(groups))
            known = grown
            self.frontier = self._open_frontier(known)
            self.scorer.next_round(self.frontier.blocking)

    def _emit(
        self, parts: Iterator[ClosedClusters], seed_queue: SeedQueue, scheduler: Scheduler | None
    ) -> Iterator[Emitted]:
        assert self.scorer
        left = self.job.settings.limit
        buffer = OrderedBuffer(self.demand, seed_queue) if self.demand.order else None
        if scheduler:
            scheduler.max_open = left
        last = 0
        for closed in parts:
            groups = closed.groups
            with self.job.timer.stage("merging"):
                wanted = self.demand.wanted(groups)
                kept = groups if len(wanted) == len(groups) else groups[wanted]
                out = Emitted(kept, closed.steps[wanted])
                if buffer:
                    buffer.add(out.groups)
                    released, due = buffer.release(closed.done)
                    steps = np.concatenate([[last], closed.steps])
                    out = Emitted(released, steps[np.searchsorted(closed.seeds, due)])
            last = int(closed.steps[-1]) if len(groups) else last
            if left is not None and len(out) >= left:
                out = out[:left]
                self.scorer.log.cut(int(out.steps[-1]))
                groups = groups[: int(np.searchsorted(closed.steps, out.steps[-1], "right"))]
                self.entity[groups.members] = groups.leaders
                yield out
                return
            self.entity[groups.members] = groups.leaders
            if left is not None and scheduler:
                left -= len(out)
                scheduler.max_open = left - (buffer.count if buffer else 0)
            yield out
        if buffer and buffer.count:
            released, _ = buffer.release(len(seed_queue.seeds))
            yield Emitted(released, np.full(len(released), last))[:left]
