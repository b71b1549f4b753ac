"""A run's candidates, compared once, and their scores and entities under any labels."""

import copy
import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from faster_polars.api.run import Run
from faster_polars.blocking.edges import Edges
from faster_polars.blocking.graph import Blocking
from faster_polars.blocking.labels import binding
from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import Floats, Ints, components, offsets, pack, stable_order, unpack
from faster_polars.core.errors import FasterPolarsError
from faster_polars.core.progress import ProgressTimer
from faster_polars.entities.clustering import choose_clustering
from faster_polars.entities.clusters import Groups, Links
from faster_polars.entities.guards import Guards
from faster_polars.features.general.table import Table
from faster_polars.matchers.general.adjusted_scorer import (
    scored_examples,
    with_labels,
    with_labels_term,
)
from faster_polars.matchers.general.adjustment import (
    Adjustment,
    Examples,
    Key,
    scores_of,
)
from faster_polars.matchers.general.fitting import fit
from faster_polars.matchers.general.posterior import Posterior, posteriors
from faster_polars.matchers.general.rivals import Rivals
from faster_polars.matchers.general.tuning import Sample, sample_of
from faster_polars.matchers.protocol import MATCH_FROM, Context, Inputs
from faster_polars.planner.job import Job
from faster_polars.results.rows import confidence_of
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
            self.scores, self.examples = scored_examples(self.scorer, *self.edges.ends)
        self._compared: dict[int, tuple[Key, Table, str] | None] = {}
        self.sample = self._sample()

    @cached_property
    def rivals(self) -> Rivals | None:
        if lists := self.scorer.clustering.lists:
            return Rivals(*self.edges.ends, self.scores, lists(np.arange(self.size)))
        return None

    def _sample(self) -> Sample:
        """The sample that a run with labels draws, from what is already worked out."""

        def around(records: Ints | None) -> tuple[Ints, Ints]:
            if records is None:
                return self.edges.ends
            return self.edges[np.flatnonzero(np.isin(self.edges.ends, records).any(axis=0))].ends

        def score(left: Ints, right: Ints) -> Floats:
            return self.scores[self.place_of(pack(left, right))]

        context = replace(self.context, candidates=around)
        return sample_of(context, score, self.rivals, self.examples_of)

    def examples_of(self, pairs: Ints) -> dict[Key, Examples]:
        """Any pairs as `scored_examples` gives them. None is compared twice."""
        new = np.unique(np.array([p for p in pairs.tolist() if p not in self._compared], np.int64))
        for key, examples, own in self._compare(new):
            names = [examples.names[at] for at in examples.name]
            for pair, inputs, name in zip(own.tolist(), examples.inputs.T, names, strict=True):
                self._compared[pair] = key, inputs, name
        found = defaultdict(list)
        for at, pair in enumerate(pairs.tolist()):
            if entry := self._compared.setdefault(pair, None):
                found[entry[0]].append((at, *entry[1:]))
        result = {}
        for key, rows in found.items():
            places, columns, texts = zip(*rows, strict=True)
            known, name = np.unique(np.array(texts, object), return_inverse=True)
            names = known.tolist()
            result[key] = Examples(
                key.case, np.array(places), np.column_stack(columns), names, name
            )
        return result

    def score(self, left: int, right: int) -> float:
        ends = np.array([left]), np.array([right])
        at = self.place_of(pack(*ends))[0]
        return float(self.scores[at] if at >= 0 else self.scorer.score(*ends)[0])

    def place_of(self, pairs: Ints) -> Ints:
        """Each pair's place among the candidates, or -1."""
        return find_sorted(self.edges.pairs, pairs)

    def _compare(self, pairs: Ints) -> Iterator[tuple[Key, Examples, Ints]]:
        places = self.place_of(pairs)
        for key, examples in self.examples.items():
            at = find_sorted(examples.at, places.astype(examples.at.dtype))
            yield key, examples[at[at >= 0]], pairs[at >= 0]
        if len(others := pairs[places < 0]):
            for key, examples in scored_examples(self.scorer, *unpack(others))[1].items():
                yield key, examples, others[examples.at]


def find_sorted(ordered: Ints, values: Ints) -> Ints:
    """Each value's place, or -1."""
    if not len(ordered):
        return np.full(len(values), -1)
    at = np.searchsorted(ordered, values).clip(max=len(ordered) - 1)
    return np.where(ordered[at] == values, at, -1)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The candidates' scores and the entities, under some labels."""

    candidates: Candidates
    labels: pl.DataFrame

    @cached_property
    def verdicts(self) -> Verdicts:
        return binding(self.labels, self.candidates.decisions, self.candidates.size)

    @cached_property
    def posteriors(self) -> dict[Key, Posterior]:
        each = self.candidates
        return posteriors(
            self.labels, each.scorer.parts, each.rivals, each.examples_of, each.sample
        )

    @cached_property
    def adjustments(self) -> dict[Key, Adjustment]:
        return {key: each.adjustment for key, each in self.posteriors.items()}

    @cached_property
    def scores(self) -> Floats:
        """Each candidate's score, or its label."""
        scores, given = self.candidates.scores.copy(), self.verdicts
        for key, examples in self.candidates.examples.items():
            if adjustment := self.adjustments.get(key):
                scores[examples.at] = scores_of(key.case, adjustment(examples))
        at = self.candidates.place_of(given.pairs)
        scores[at[at >= 0]] = given.scores[at >= 0]
        return scores

    @cached_property
    def links(self) -> Links:
        """The candidates, and the other pairs that were called the same."""
        edges, given = self.candidates.edges, self.verdicts
        new = given.pairs[(self.candidates.place_of(given.pairs) < 0) & (given.scores == 1)]
        at = np.searchsorted(edges.pairs, new)
        pairs, weights = np.insert(edges.pairs, at, new), np.insert(edges.weight, at, 0)
        return Links(pairs, np.insert(self.scores, at, 1), weights)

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
        clustering = self.candidates.clustering
        guards.clustering = clustering and with_labels(clustering, self.adjustments)
        is_open = np.zeros(size, np.bool_)
        is_open[groups.firsts[guards.may_split(groups)]] = True
        inside = (root[left] == root[right]) & is_open[root[left]]
        groups, _ = guards.split(groups, Links(*(each[inside] for each in links)))
        root[groups.members] = groups.leaders
        return root

    @cached_property
    def confidence(self) -> Floats:
        is_alone = np.bincount(self.entity)[self.entity] == 1
        return confidence_of([(self.links.pairs, self.links.score)], self.entity, is_alone)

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
        ends = np.array([left]), np.array([right])
        for key, examples in self.candidates.examples_of(pack(*ends)).items():
            if adjustment := self.adjustments.get(key):
                return float(scores_of(key.case, adjustment(examples))[0])
        return self.candidates.score(left, right)

    def terms(self, left: int, right: int) -> pl.DataFrame:
        ends = np.array([left]), np.array([right])
        before, after = self.candidates.score(left, right), self.score(left, right)
        terms = self.candidates.scorer.contributions(*ends)
        return with_labels_term(terms, np.array([before]), np.array([after]))

    def run(self, path: Path) -> Run:
        """A run with the labels at `path`, which does not fit the model again."""
        candidates, spec = self.candidates, copy.copy(self.candidates.spec)
        spec.use(candidates.model.taught(candidates.context, self.labels))
        spec.inputs = [*spec.inputs, path]
        job = candidates.job
        job = Job(job.graph, job.rules, job.settings, ProgressTimer(show=False))
        return Run(LocalRun(Resolver(job, spec, self.verdicts)))
