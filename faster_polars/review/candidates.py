"""A run's candidates, compared once, so that their scores and entities under any labels are quick."""

import copy
import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from faster_polars.api.run import Run
from faster_polars.blocking.edges import Edges
from faster_polars.blocking.graph import Blocking
from faster_polars.blocking.labels import binding
from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import Floats, Ints, components, offsets, stable_order, unpack
from faster_polars.core.errors import FasterPolarsError
from faster_polars.core.progress import ProgressTimer
from faster_polars.entities.clustering import choose_clustering
from faster_polars.entities.clusters import Groups, Links
from faster_polars.entities.guards import Guards
from faster_polars.matchers.general.adjusted_scorer import AdjustedScorer, examples_of, learn
from faster_polars.matchers.general.adjustment import Adjustment, Examples, Key, scores_of
from faster_polars.matchers.general.fitting import fit
from faster_polars.matchers.protocol import MATCH_FROM, Context, Inputs
from faster_polars.planner.job import Job
from faster_polars.results.run import LocalRun
from faster_polars.scheduling.resolver import Resolver


class Candidates:
    """`scores` are the general matcher's, without labels."""

    def __init__(self, run: Run) -> None:
        job, self.spec, self.decisions = run.job, run.resolver.spec, run.resolver.decisions
        self.job, self.size = job, len(job.records)
        if self.spec.model is not None:
            raise FasterPolarsError("A review teaches the matcher `auto`. Leave out --model.")
        blocking = Blocking(job)

        def around(records: Ints | None) -> tuple[Ints, Ints]:
            edges = blocking.whole if records is None else blocking.around(records)
            return blocking.above_threshold(edges).ends

        self.edges: Edges = blocking.above_threshold(blocking.whole)
        clustering = job.settings.clustering
        self.context = Context(job.records, job.in_scope, job.rules, around, clustering)
        with job.timer.stage("fitting"):
            self.model = fit(self.context, Inputs())
        self.scorer = self.model.unadjusted(self.context)
        self.clustering = choose_clustering(clustering, self.scorer, job.records)
        with job.timer.stage("matching"):
            self.scores = self.scorer.score(*self.edges.ends)
            self.examples = dict(examples_of(self.scorer, *self.edges.ends, self.scores))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The candidates' scores and the entities, under some labels."""

    candidates: Candidates
    labels: pl.DataFrame

    @cached_property
    def verdicts(self) -> Verdicts:
        return binding(self.labels, self.candidates.decisions, self.candidates.size)

    @cached_property
    def adjustments(self) -> dict[Key, Adjustment]:
        return learn(self.candidates.scorer, self.labels)

    @cached_property
    def links(self) -> Links:
        """The candidates and the pairs that were called the same, with their scores."""
        edges, scores, given = self.candidates.edges, self.candidates.scores.copy(), self.verdicts
        for key, examples in self.candidates.examples.items():
            if adjustment := self.adjustments.get(key):
                scores[examples.at] = scores_of(key.case, adjustment(examples))
        at = np.searchsorted(edges.pairs, given.pairs)
        met = np.append(edges.pairs, -1)[at] == given.pairs
        scores[at[met]] = given.scores[met]
        new = ~met & (given.scores == 1)
        columns = (edges.pairs, given.pairs[new]), (scores, 1), (edges.weight, 0)
        return Links(*(np.insert(old, at[new], more) for old, more in columns))

    @cached_property
    def entity(self) -> Ints:
        """Each record's entity, as its smallest member. A run gives the same."""
        links, size = self.links, self.candidates.size
        left, right = unpack(links.pairs)
        matched = links.score >= MATCH_FROM
        root = components(size, left[matched], right[matched])
        sizes = np.bincount(root)
        groups = Groups(stable_order(root), offsets(sizes[sizes > 0]))
        guards = Guards(self.candidates.job, self.verdicts)
        guards.clustering = self.candidates.clustering
        is_open = np.zeros(size, np.bool_)
        is_open[groups.firsts[guards.may_split(groups)]] = True
        inside = (root[left] == root[right]) & is_open[root[left]]
        groups, _ = guards.split(groups, Links(*(each[inside] for each in links)))
        root[groups.members] = groups.leaders
        return root

    @cached_property
    def confidence(self) -> Floats:
        """A record's best score in its entity. For one on its own, 1 less its best score."""
        left, right = unpack(self.links.pairs)
        is_alone = np.bincount(self.entity)[self.entity] == 1
        best, is_inside = np.zeros(len(is_alone)), self.entity[left] == self.entity[right]
        for end in (left, right):
            counts = is_inside | is_alone[end]
            np.maximum.at(best, end[counts], self.links.score[counts])
        return np.where(is_alone, 1 - best, best).round(3)

    @cached_property
    def nearest(self) -> Ints:
        """Each record's best candidate in another entity that it was not told apart from, or -1."""
        left, right = unpack(self.links.pairs)
        at = np.flatnonzero((self.entity[left] != self.entity[right]) & (self.links.score > 0))
        ends, others = np.r_[left[at], right[at]], np.r_[right[at], left[at]]
        scores, best = np.tile(self.links.score[at], 2), np.zeros(len(self.entity))
        np.maximum.at(best, ends, scores)
        nearest, is_best = np.full(len(best), -1), scores == best[ends]
        np.maximum.at(nearest, ends[is_best], others[is_best])
        return nearest

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.labels.write_csv().encode()).hexdigest()

    def score(self, left: int, right: int) -> float:
        return float(self._scorer.score(np.array([left]), np.array([right]))[0])

    def terms(self, left: int, right: int) -> pl.DataFrame:
        return self._scorer.contributions(np.array([left]), np.array([right]))

    @property
    def _scorer(self) -> AdjustedScorer:
        return AdjustedScorer(self.candidates.scorer, self.adjustments)

    def run(self, path: Path) -> Run:
        """A run with the labels at `path`, which does not fit the model again."""
        candidates, spec = self.candidates, copy.copy(self.candidates.spec)
        spec.use(candidates.model.taught(candidates.context, self.labels))
        spec.inputs = [*spec.inputs, path]
        job = candidates.job
        job = Job(job.graph, job.rules, job.settings, ProgressTimer(show=False))
        return Run(LocalRun(Resolver(job, spec, self.verdicts)))
