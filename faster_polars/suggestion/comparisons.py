"""A comparison of two records, and the constraints that its limits make of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from faster_polars.core.arrays import Bools, Ints, distinct, ranges
from faster_polars.features.similarity import DistinctValues, within

#: Seconds to check one pair, where that is more than a plain comparison takes.
_CHECKS = {"tfidf": 3e-6, "jaccard": 5e-7, "overlap": 5e-7, "equal": 3e-8, "difference": 6e-8}
_TEXT_CHECK = 3e-7
#: The burden on a reader, as the recall that makes up for it: of an equality, a fuzzy comparison,
#: a comparison of parts of values, and one of several properties or hops at once.
PLAIN, FUZZY, PARTIAL, POOLED = 0.0005, 0.0008, 0.0015, 0.008


@dataclass(frozen=True, eq=False)
class Predicate:
    """A measure of some values, and its Cypher, which one of `limits` completes.

    A rule takes the `name` of its one comparison, or the `topic` of each of several.
    Limits run from tight to loose. Row r has the value `values.codes[r]`, unless there are
    `holders`: a sparse matrix of rows by values, of which any two may meet the limit.
    With `other`, the right row's value is at that offset instead, and both ways round must hold.
    A key is an equality that the planner can join on.
    """

    name: str
    topic: str
    subject: str
    measure: str
    values: DistinctValues
    condition: str
    limits: tuple[float, ...] = (1,)
    paths: tuple[str, ...] = ()
    provisos: tuple[str, ...] = ()
    holders: Any = None
    other: int = 0
    is_key: bool = False
    burden: float = FUZZY

    @property
    def check_seconds(self) -> float:
        return _CHECKS.get(self.measure, _TEXT_CHECK)

    def on_grid(self, rows: Ints, columns: Ints) -> Iterator[Bools]:
        """For each limit, which of these rows meet it with which of those."""
        codes = self.values.codes
        if self.measure == "equal" and self.holders is None:
            yield self._equal(rows[:, None], columns)
            return
        if self.holders is None:
            (a, at_a), (b, at_b) = (
                np.unique(codes[r], return_inverse=True) for r in (rows, columns)
            )
            scores = self.values.scores(self.measure, a.clip(0), b.clip(0), crossed=True)
            for limit in self.limits:
                met = within(self.measure, scores, limit)
                met[a < 0] = met[:, b < 0] = False
                yield met.take(at_b, axis=1).take(at_a, axis=0)
            return
        from scipy.sparse import csr_array

        left, right = self.holders[rows], self.holders[columns]
        a, b = distinct(left.indices), distinct(right.indices)
        scores = self.values.scores(self.measure, a, b, crossed=True)
        for limit in self.limits:
            close = csr_array(within(self.measure, scores, limit))
            yield (left[:, a] @ close @ right[:, b].T).astype(np.bool_).toarray()

    def on_pairs(self, left: Ints, right: Ints) -> Iterator[Bools]:
        """For each limit, which of these pairs of rows meet it."""
        if self.measure == "equal" and self.holders is None:
            yield self._equal(left, right)
            return
        pairs, a, b = self._value_pairs(left, right)
        scores = self.values.scores(self.measure, a, b, crossed=False) if len(a) else a
        for limit in self.limits:
            met = np.zeros(len(left), np.bool_)
            met[pairs[within(self.measure, scores, limit)]] = True
            yield met

    def _equal(self, left: Ints, right: Ints) -> Bools:
        codes = self.values.codes
        met: Bools = (codes[left] == codes[right + self.other]) & (codes[left] >= 0)
        if self.other:
            met &= (codes[left + self.other] == codes[right]) & (codes[right] >= 0)
        return met

    def _value_pairs(self, left: Ints, right: Ints) -> tuple[Ints, Ints, Ints]:
        if self.holders is None:
            a, b = self.values.codes[left], self.values.codes[right]
            pairs = np.flatnonzero((a >= 0) & (b >= 0))
            return pairs, a[pairs], b[pairs]
        bounds, held = self.holders.indptr, self.holders.indices
        counts = np.diff(bounds)
        pairs = np.repeat(np.arange(len(left)), counts[left])
        a, repeats = held[ranges(bounds[left], counts[left])], counts[right[pairs]]
        b = held[ranges(bounds[right[pairs]], repeats)]
        return np.repeat(pairs, repeats), np.repeat(a, repeats), b


@dataclass(frozen=True)
class Constraint:
    """A comparison held to one limit: one distance constraint of a GDD."""

    comparison: Predicate
    limit: float

    @property
    def conditions(self) -> tuple[str, ...]:
        condition = self.comparison.condition
        if condition and self.comparison.measure != "equal":
            condition += " " + np.format_float_positional(self.limit, trim="-")
        return (*([condition] if condition else []), *self.comparison.provisos)


def slug(name: str) -> str:
    """A name as part of a rule's name, which TOML takes without quotes."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+", name)
    return "_".join(words).lower()[:24].strip("_") or "value"


def literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"
