"""The blocking graph: the rules' pairs and their weights, whole or around a frontier."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from faster_polars.blocking.edges import DECIMALS, Edges, RuleSets, rule_weight
from faster_polars.core import memory
from faster_polars.core.arrays import Ints, distinct, offsets, ranges, stable_order, unpack
from faster_polars.core.errors import FasterPolarsWarning, TooManyPairsError
from faster_polars.core.memo import memoized
from faster_polars.core.spilled import aligned, joined, spilled
from faster_polars.planner.generator import CandidateGenerator, Candidates
from faster_polars.planner.job import Job
from faster_polars.planner.rows import GraphView

# Past this share of the records, one whole join is cheaper than more joins around records.
_WHOLE_FROM = 0.1
_EDGE_BYTES = 150


class Blocking:
    """`decided` are pairs that the user has called the same: they are edges whatever the rules."""

    def __init__(self, job: Job, decided: Ints | None = None, entities: Ints | None = None) -> None:
        self.job = job
        self.rule_sets = RuleSets(job.rules.names)
        self._rules = [_RulePairs(generator) for generator in job.generators(entities)]
        self._decided = _Index(np.empty(0, np.int64) if decided is None else decided)
        self._requested = 0
        self._rule_names: Callable[[Ints], pl.Series] = self.rule_sets.names

    @classmethod
    def from_edges(cls, job: Job, pairs: Ints, evidence: pl.DataFrame) -> "Blocking":
        """Edges that were found elsewhere: sorted pairs, with their `weight` and `rules`."""
        blocking, rows = cls(job), np.arange(len(pairs), dtype=np.int32)
        blocking.whole = Edges(pairs, evidence["weight"].to_numpy(), rows)
        blocking._rule_names = evidence["rules"].gather
        return blocking

    @cached_property
    def whole(self) -> Edges:
        with self.job.timer.stage("candidates"):
            found = [rule.whole() for rule in self._rules]
            edges = Edges(*joined(self._weighted_in_parts(found)))
        self.job.timer.pairs = len(edges)
        return edges

    @property
    def is_known(self) -> bool:
        """Whether every rule has been joined whole, so that `whole` costs little."""
        return all(rule.is_known for rule in self._rules)

    def around(self, records: Ints) -> Edges:
        """The edges that touch these records."""
        self._requested += len(records)
        with self.job.timer.stage("candidates"):
            if self._requested > max(_WHOLE_FROM * len(self.job.in_scope), 1000):
                for rule in self._rules:
                    with suppress(TooManyPairsError):
                        rule.whole()
            found = [rule.around(records) for rule in self._rules]
            decided = self._decided.pairs[self._decided.touching(records)]
            return self._weighted(found, decided, is_whole=False)

    def above_threshold(self, edges: Edges) -> Edges:
        if (threshold := self.job.settings.threshold) is None:
            return edges
        return edges[(edges.weight >= threshold) | np.isin(edges.pairs, self._decided.pairs)]

    def frame(self, edges: Edges) -> pl.DataFrame:
        left, right = (self.job.records.ids.gather(end) for end in edges.ends)
        return pl.DataFrame({"left_id": left, "right_id": right, **self.evidence(edges).to_dict()})

    def evidence(self, edges: Edges) -> pl.DataFrame:
        return pl.DataFrame({"weight": edges.weight, "rules": self._rule_names(edges.rules)})

    def warn_if_empty(self) -> None:
        """Warn if there are no nodes, or if a rule gives no pairs."""
        hints = [
            f"{rule.generator.rule.origin}: no pair satisfies it. If some should, ask "
            "`faster-polars explain` about two of their ids."
            for rule, same in zip(self._rules, self.job.uses_same, strict=True)
            if not len(rule.whole().pairs) and not same and self.job.settings.matcher != "auto"
        ]
        if not len(self.job.in_scope):
            has_rows = len(self.job.records) or any(s.is_scoped for s in self.job.graph.stored)
            cause = "Widen --scope." if has_rows else "Check that the table has rows."
            hints = [f"There are no nodes to resolve. {cause}"]
        for hint in hints:
            warnings.warn(hint, FasterPolarsWarning, stacklevel=2)

    def _weighted_in_parts(self, found: Sequence[Candidates]) -> Iterator[tuple[Any, ...]]:
        decided = self._decided.pairs
        for *spans, last in aligned([*(each.pairs for each in found), decided], _EDGE_BYTES):
            own = [
                Candidates(pairs[span], None if closeness is None else closeness[span])
                for (pairs, closeness), span in zip(found, spans, strict=True)
            ]
            edges = self._weighted(own, decided[last], is_whole=True)
            yield edges.pairs, edges.weight, edges.rules

    def _weighted(self, found: Sequence[Candidates], decided: Ints, is_whole: bool) -> Edges:
        parts = [pairs for pairs in (decided, *(each.pairs for each in found)) if len(pairs)]
        pairs = parts[0] if len(parts) == 1 else distinct(np.concatenate([decided, *parts]))
        weight, sets = np.zeros(len(pairs)), np.zeros(len(pairs), dtype=np.int32)
        for number, (rule, own) in enumerate(zip(self._rules, found, strict=True)):
            at = slice(None) if len(own.pairs) == len(pairs) else np.searchsorted(pairs, own.pairs)
            how, degree = self.job.settings.weight, partial(rule.larger_degree, own.pairs, is_whole)
            weight[at] += rule_weight(how, rule.generator.rule.weight, own.closeness, degree)
            sets[at] = self.rule_sets.with_rule(sets[at], number)
        return Edges(pairs, np.round(weight, DECIMALS, out=weight), sets)


class _Index:
    """Finds, among sorted packed pairs, those that touch some records."""

    def __init__(self, pairs: Ints) -> None:
        self.pairs = pairs

    @cached_property
    def _by_end(self) -> tuple[Ints, Ints]:
        ends = np.concatenate(unpack(self.pairs))
        return offsets(np.bincount(ends)), stable_order(ends)

    def touching(self, records: Ints) -> Ints:
        bounds, order = self._by_end
        records = records[records < len(bounds) - 1]
        found = order[ranges(bounds[records], bounds[records + 1] - bounds[records])]
        return distinct(found % max(len(self.pairs), 1))


class _RulePairs:
    """One rule's pairs. Once joined whole, they are cached on the graph for later runs."""

    def __init__(self, generator: CandidateGenerator) -> None:
        self.generator = generator
        rule, records = generator.rule, generator.records
        self._key = (
            tuple(generator.branches),
            rule.top_k,
            generator.scored,
            records,
            generator.limits.max_pairs,
        )
        self._known = _known_candidates(generator.source)
        self._degrees: Ints | None = None
        self._refusal: TooManyPairsError | None = None

    @property
    def is_known(self) -> bool:
        return self._key in self._known

    def whole(self) -> Candidates:
        if self._refusal:
            raise self._refusal
        if self._key not in self._known:
            try:
                found = self.generator.whole()
            except TooManyPairsError as error:
                self._refusal = error
                raise
            self._known[self._key] = found, _Index(found.pairs)
        return self._known[self._key][0]

    def around(self, records: Ints) -> Candidates:
        if not self.is_known and not self.generator.rule.top_k:
            return self.generator.around(records)
        if not self.is_known and (found := self.generator.top_around(records)) is not None:
            return found
        pairs, closeness = self.whole()
        at = self._known[self._key][1].touching(records)
        return Candidates(pairs[at], None if closeness is None else closeness[at])

    def larger_degree(self, pairs: Ints, is_whole: bool) -> Any:
        ends = np.concatenate(unpack(pairs))
        return (self._all_degrees[ends] if is_whole else self.degrees(ends)).reshape(2, -1).max(0)

    @cached_property
    def _all_degrees(self) -> Ints:
        pairs, degrees = self.whole().pairs, np.zeros(len(self.generator.records), dtype=np.int32)
        for span in memory.parts(len(pairs), _EDGE_BYTES):
            np.add.at(degrees, np.concatenate(unpack(pairs[span])), np.int32(1))
        return spilled(degrees)

    def degrees(self, records: Ints) -> Ints:
        """How many pairs each record has under this rule, which may take one more round."""
        size = len(self.generator.records)
        if self._degrees is None:
            self._degrees = self.generator.counted_degrees()
        if self._degrees is None:
            self._degrees = np.full(size, -1, dtype=np.int32)
        if len(new := distinct(records[self._degrees[records] < 0])):
            ends = np.concatenate(unpack(self.around(new).pairs))
            self._degrees[new] = np.bincount(ends, minlength=size)[new]
        return self._degrees[records]


@memoized
def _known_candidates(source: GraphView) -> dict[object, tuple[Candidates, _Index]]:
    return {}
