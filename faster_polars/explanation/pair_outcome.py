"""A run's outcome for two records: their entities, the matches between them, and the guards."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, pack, unpack
from faster_polars.core.progress import ProgressTimer
from faster_polars.display.text import literal
from faster_polars.explanation.clustering import why_apart
from faster_polars.explanation.links import Link, chain, pairs_among, verdict
from faster_polars.explanation.outline import Line
from faster_polars.explanation.rule_results import evaluate_rule
from faster_polars.graph.text import for_python
from faster_polars.planner.generator import CandidateGenerator
from faster_polars.planner.job import Job
from faster_polars.results.run import LocalRun
from faster_polars.scheduling.resolver import Resolver


class PairOutcome:
    """If `run` has not resolved both records, a separate run resolves just their entities."""

    def __init__(self, run: LocalRun, pair: Ints) -> None:
        if (run.resolver.entity[pair] < 0).any():
            run = _resolve_pair(run, pair)
        self.resolver, self.job, self.pair = run.resolver, run.job, pair
        self.records, self.roots = run.job.records, run.resolver.entity[pair]
        self.members = np.flatnonzero(np.isin(run.resolver.entity, self.roots)).astype(np.int32)
        self.pairs = pairs_among(run, self.records.ids.gather(self.members))

    @property
    def entities(self) -> Ints:
        """Each record's entity so far, for `same`."""
        entity = self.resolver.entity
        return np.where(entity < 0, np.arange(len(entity), dtype=np.int32), entity)

    @property
    def link(self) -> Link | None:
        """The pair's own row among the pairs."""
        left, right = self.records.ids.gather(np.sort(self.pair))
        own = self.pairs.filter(left_id=left, right_id=right)
        return own.row(0, named=True) if own.height else None

    def chain(self) -> pl.DataFrame:
        return chain(self.pairs, *self.records.ids.gather(self.pair))

    def verdict(self, link: Link) -> str:
        is_split = link["outcome"] == "vetoed" and self.split
        spec, by = self.resolver.spec, "clustering" if is_split else "a guard"
        return verdict(link, spec.name, by, spec.second.name if spec.second else None)

    @cached_property
    def split(self) -> str | None:
        """Why the clustering parted the two entities, if a match and no guard is between them."""
        left, right = (
            self.resolver.entity[self.records.find(end)]
            for end in self.pairs.filter(outcome="vetoed").select("left_id", "right_id")
        )
        if (left == right).all() or self._broken:
            return None
        return why_apart(self.resolver, self.pair, self.pairs)

    @cached_property
    def _broken(self) -> list[Line]:
        return [*self._vetoes(), *self._one_per(), *self._decisions()]

    def broken_guards(self) -> list[Line]:
        """The guards that forbid merging the two entities."""
        if self.roots[0] == self.roots[1]:
            return []
        found, size = list(self._broken), self.job.rules.guards.cut_bridges
        if not found and size and not self.split and self.pairs.filter(outcome="vetoed").height:
            note = f"a single match joined two groups of {size} or more"
            found.append(Line(f"cut_bridges = {size}", note))
        return found

    def _across(self, pairs: Ints) -> Ints | None:
        """A pair with an end in each entity: the one being explained, if it is among them."""
        left, right = (self.resolver.entity[end] for end in unpack(pairs))
        pairs = pairs[(left != right) & np.isin(left, self.roots) & np.isin(right, self.roots)]
        if pack(*np.sort(self.pair)[:, None])[0] in pairs:
            return self.pair
        return np.concatenate(unpack(pairs[:1])) if len(pairs) else None

    def _named(self, pair: Ints) -> str:
        return " and ".join(map(str, self.records.ids.gather(pair)))

    def _vetoes(self) -> Iterator[Line]:
        job = self.job
        for rule in job.rules.guards.vetoes:
            generator = CandidateGenerator(
                rule, job.bind(rule), job.source, job.records, job.limits
            )
            pair: Ints | None = self.pair
            if not evaluate_rule(generator, self.pair, None).holds:
                pair = None
                if len(self.members) > 2:
                    pair = self._across(generator.within(self.members, 0 * self.members).pairs)
            if pair is not None:
                below = evaluate_rule(generator, pair, None).trace.lines()
                yield Line(f"The veto {rule.name} holds for {self._named(pair)}", below=below)

    def _one_per(self) -> Iterator[Line]:
        for column in self.records.take(self.members, self.job.rules.guards.one_per):
            frame = pl.DataFrame({"value": column, "record": self.members}).drop_nulls()
            first = self.resolver.entity[frame["record"].to_numpy()] == self.roots[0]
            both = frame.filter(first).join(frame.filter(~first), "value").sort("record")
            for value, *pair in for_python(both.head(1)).rows():
                note = f"{self._named(np.array(pair))} both have {literal(value)}"
                yield Line(f"one_per = {literal(column.name)}", note)

    def _decisions(self) -> Iterator[Line]:
        decisions = self.resolver.decisions
        if (pair := self._across(decisions.pairs[decisions.scores == 0])) is not None:
            yield Line(f"Your decisions call {self._named(pair)} different")


def _resolve_pair(run: LocalRun, pair: Ints) -> LocalRun:
    job, resolver = run.job, run.resolver
    settings = replace(job.settings, where=None, order_by=None, limit=None, budget=None)
    settings = replace(settings, timeout=None, ids=tuple(job.records.ids.gather(pair)))
    job = Job(job.graph, job.rules, settings, ProgressTimer(show=None))
    return LocalRun(Resolver(job, resolver.spec, resolver.decisions)).finish()
