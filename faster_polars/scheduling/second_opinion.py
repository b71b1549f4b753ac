"""Asking a costly matcher about the pairs that the first one is unsure of."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from faster_polars.blocking.edges import Edges
from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.progress import StoppedError, pause_progress
from faster_polars.matchers.cache import Cache
from faster_polars.matchers.doubt import Doubt
from faster_polars.matchers.protocol import Pairs, PreparedMatcher
from faster_polars.scheduling.asking import ask

#: The pairs of one call, and so the most that a killed run asks about again.
BATCH = 64
# To the clustering, a score of 1 means identical records.
_SUREST = 1 - 1e-6

Batch = Callable[[Edges], Pairs]


class SecondOpinion:
    """`first` has the first matcher's score for each pair that this one decided."""

    def __init__(
        self,
        prepared: PreparedMatcher,
        doubt: Doubt,
        cache: Cache | None,
        budget: int | None,
        quiet: bool,
    ) -> None:
        self.prepared, self.cache, self.budget = prepared, cache, budget
        self._doubt, self._quiet = doubt, quiet
        self.first = self._scores = Verdicts(np.empty(0, np.int64), np.empty(0))
        self.asked = self.cached = self.unanswered = self._announced = 0

    def revised(self, edges: Edges, scores: Floats, batch: Batch) -> Floats:
        """The scores, with this matcher's in place of the doubtful ones."""
        new = self.needed(edges, scores, batch)
        self.announce(len(new))
        allowed = new if self.budget is None else new[: self.budget - self.asked]
        found = [np.empty(0)]
        try:
            for start in range(0, len(allowed), BATCH):
                pairs = batch(edges[allowed[start : start + BATCH]])
                found.append(ask(self.prepared, pairs, self.cache is not None, missing=np.nan))
                self.asked += len(pairs)
                self.unanswered += int(np.isnan(found[-1]).sum())
                if self.cache:
                    self.cache.store(pairs, found[-1])
        finally:
            done = allowed[: len(answers := np.concatenate(found))]
            self._keep(edges[done], scores[done], answers)
        if len(allowed) < len(new):
            raise StoppedError("budget")
        own = self._scores.find(edges.pairs)
        return np.where(np.isnan(own), scores, own)

    def needed(self, edges: Edges, scores: Floats, batch: Batch) -> Ints:
        """The places of the doubtful pairs that neither this run nor the cache has a verdict on."""
        new = np.flatnonzero(np.isnan(self._scores.find(edges.pairs)))
        new = new[self._doubt(*edges[new].ends, scores[new])]
        if self.cache and len(new):
            found = self.cache.find(batch(edges[new]))
            known = ~np.isnan(found)
            self._keep(edges[new[known]], scores[new[known]], found[known])
            self.cached += int(known.sum())
            new = new[~known]
        return new

    def confirmed(self) -> Ints:
        """The pairs to which it has given a plain yes."""
        return np.compress(self._scores.scores == _SUREST, self._scores.pairs)

    def announce(self, count: int) -> None:
        """A demand meets its pairs bit by bit, so it speaks whenever their number has doubled."""
        if self._quiet or not count or self.asked + count <= self._announced:
            return
        total, name = self.asked + count, self.prepared.name
        self._announced = 2 * total
        line = f"The second opinion `{name}` is needed for {total:,} pair{'s' * (total != 1)}"
        line += " so far" * bool(self.asked)
        if self.budget is not None and self.budget < total:
            line += f", and --budget allows {self.budget:,}"
        with pause_progress():
            print(f"{line}.", file=sys.stderr, flush=True)

    def paced(self, spans: Iterable[slice], budget: int) -> Iterator[slice]:
        """Spans of seeds so short that a budget is spent on entities that get finished."""
        size = 1
        for span in spans:
            start = span.start
            while start < span.stop:
                before, stop = self.asked, min(start + size, span.stop)
                yield slice(start, stop)
                is_small = 4 * (self.asked - before) <= budget - self.asked
                start, size = stop, 2 * size if is_small else max(size // 2, 1)

    @property
    def summary(self) -> dict[str, Any]:
        counts = {"asked": self.asked, "cached": self.cached, "unanswered": self.unanswered}
        return {"matcher": self.prepared.name, **counts}

    def _keep(self, edges: Edges, first: Floats, answers: Floats) -> None:
        """A pair with no answer keeps its first score."""
        if len(edges):
            given = ~np.isnan(answers)
            scores = np.where(given, answers.clip(max=_SUREST), first)
            self._scores = self._scores.updated(Verdicts(edges.pairs, scores))
            self.first = self.first.updated(Verdicts(edges.pairs[given], first[given]))
