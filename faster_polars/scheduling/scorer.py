"""Calling the matcher, and logging its verdicts."""

from collections.abc import Iterator

import numpy as np

from faster_polars.blocking.edges import Edges
from faster_polars.blocking.graph import Blocking
from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core import memory
from faster_polars.core.arrays import Bools, Floats, Ints, stable_order
from faster_polars.core.progress import StoppedError
from faster_polars.core.spilled import joined, spilled
from faster_polars.matchers.cache import Cache
from faster_polars.matchers.protocol import MATCH_FROM, Pairs
from faster_polars.matchers.registry import PreparedMatcher
from faster_polars.scheduling.asking import ask
from faster_polars.scheduling.second_opinion import SecondOpinion

_BULK = 1 << 18
# What a model works with for one pair: its records' values, and its features.
_SCORING_BYTES = 8000


class ComparisonLog:
    """The comparisons, in order. `cached` of them were answered by the cache."""

    def __init__(self) -> None:
        self._parts: list[tuple[Ints, Floats]] = [(np.empty(0, np.int64), np.empty(0))]
        self.steps = self.cached = 0

    def add(self, pairs: Ints, scores: Floats) -> None:
        self._parts.append((spilled(pairs), spilled(scores)))
        self.steps += len(pairs)

    def arrays(self) -> tuple[Ints, Floats]:
        pairs, scores = joined(self._parts)
        self._parts = [(pairs, scores)]
        return pairs, scores

    def parts(self) -> Iterator[tuple[Ints, Floats]]:
        pairs, scores = self.arrays()
        return ((pairs[span], scores[span]) for span in memory.parts(len(pairs), 100))

    def cut(self, steps: int) -> None:
        pairs, scores = self.arrays()
        self._parts, self.steps = [(pairs[:steps], scores[:steps])], min(steps, len(pairs))


class PairScorer:
    """`given` verdicts cost no comparison. `replayed` ones date from before an interruption."""

    def __init__(
        self,
        prepared: PreparedMatcher,
        blocking: Blocking,
        decisions: Verdicts,
        cache: Cache | None,
        second: SecondOpinion | None = None,
    ) -> None:
        self.second = second
        self.prepared, self.blocking, self.cache = prepared, blocking, cache
        self.decisions = self.given = decisions
        self.replayed: Verdicts | None = None
        self.log = ComparisonLog()
        #: The pairs handed to the matcher. For a cheap matcher they may exceed the comparisons.
        self.pairs_scored = 0

    @property
    def budget_left(self) -> int | None:
        """With a second opinion, the budget is its own."""
        budget = None if self.second else self.blocking.job.settings.budget
        return None if budget is None else budget - (self.log.steps - self.log.cached)

    def compare(self, edges: Edges) -> Floats:
        """Score one batch, and log its comparisons."""
        timer = self.blocking.job.timer
        timer.tick()
        scores = self.given.find(edges.pairs)
        counted = np.isnan(scores)
        if self.replayed:
            scores[counted] = self.replayed.find(edges.pairs[counted])
        is_first = np.isnan(scores)
        if self.cache and (unknown := np.isnan(scores)).any():
            scores[unknown] = self.cache.find(self._pairs(edges[unknown]))
            self.log.cached += int((~np.isnan(scores[unknown])).sum())
        if (unknown := np.isnan(scores)).any():
            if self.budget_left == 0:
                raise StoppedError("budget")
            pairs = self._pairs(edges[unknown])
            scores[unknown] = self._call(pairs)
            if self.cache:
                self.cache.store(pairs, scores[unknown])
        self._revise(edges, scores, is_first)
        self.log.add(edges.pairs[counted], scores[counted])
        timer.comparisons = self.log.steps - self.log.cached
        return scores

    def score_all(self, edges: Edges, order: Ints | None = None) -> tuple[Floats, Bools]:
        """A cheap matcher's scores, without logging them; and which of them were given.

        Batches are runs of the edges in this `order`.
        """
        scores, given = self._first_scores(edges, order)
        self._revise(edges, scores, ~given)
        return scores, given

    def _first_scores(self, edges: Edges, order: Ints | None) -> tuple[Floats, Bools]:
        scores = self.given.find(edges.pairs)
        given = ~np.isnan(scores)
        step = min(_BULK, memory.part_size(_SCORING_BYTES))
        if order is None and self.prepared.prepares_records and len(edges) > step:
            order = _neighbours_together(*edges.ends)
        for start in range(0, len(edges), step):
            self.blocking.job.timer.tick()
            span = slice(start, start + step)
            at = span if order is None else np.sort(order[span])
            scores[at] = np.where(given[at], scores[at], self._call(self._pairs(edges[at])))
        return scores, given

    def count_doubtful(self, edges: Edges) -> int:
        """How many of these pairs the second opinion would have to be asked about."""
        assert self.second
        scores, given = self._first_scores(edges, None)
        return len(self.second.needed(edges[~given], scores[~given], self._pairs))

    def _revise(self, edges: Edges, scores: Floats, is_first: Bools) -> None:
        def pairs(some: Edges) -> Pairs:
            self.blocking.job.timer.tick()
            return self._pairs(some)

        if self.second:
            scores[is_first] = self.second.revised(edges[is_first], scores[is_first], pairs)

    def next_round(self, blocking: Blocking) -> None:
        """Go on with new candidates. Keep the matches, and non-matches of unchanged weight."""
        known = Verdicts(*self.log.arrays())
        before, now = (Verdicts(b.whole.pairs, b.whole.weight) for b in (self.blocking, blocking))
        kept = (known.scores >= MATCH_FROM) | (before.find(known.pairs) == now.find(known.pairs))
        self.given = Verdicts(known.pairs[kept], known.scores[kept]).updated(self.decisions)
        self.blocking = blocking

    def _pairs(self, edges: Edges) -> Pairs:
        return Pairs(self.blocking.job.records, *edges.ends, lambda: self.blocking.evidence(edges))

    def _call(self, pairs: Pairs) -> Floats:
        scores = ask(self.prepared, pairs, self.cache is not None)
        self.pairs_scored += len(pairs)
        return scores


def _neighbours_together(left: Ints, right: Ints) -> Ints:
    """An order of the pairs in which a run of them has few records, by Cuthill-McKee."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = int(right.max()) + 1
    links = csr_array((np.ones(len(left), np.bool_), (left, right)), (size, size))
    place = stable_order(reverse_cuthill_mckee(links))
    return stable_order(np.maximum(place[left], place[right]))
