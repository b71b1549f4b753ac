"""The rule language's measures, between all values of two sets and on listed pairs of values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from rapidfuzz.distance import JaroWinkler, Levenshtein
from rapidfuzz.process import cdist
from scipy.sparse import csr_array

from faster_polars.core.arrays import Bools, Ints, distinct, ranges
from faster_polars.core.threads import workers
from faster_polars.features.values import encode
from faster_polars.planner import joins
from faster_polars.rules import measures, tfidf

Scores = NDArray[Any]
_DISTANCES = ("levenshtein", "difference")
_TEXTS = ("levenshtein", "edit_similarity", "jaro_winkler")


class DistinctValues:
    """A column as its distinct values, and each row's position among them, or -1."""

    def __init__(self, column: pl.Series) -> None:
        self.column = column
        if isinstance(column.dtype, pl.List):
            self.codes = encode(column.cast(pl.List(pl.String)).list.join("\x1f"))[0]
            codes, first = np.unique(self.codes, return_index=True)
            self.distinct = column.gather(first[codes >= 0])
        else:
            self.codes, self.distinct = encode(column)

    @cached_property
    def _terms(self) -> tuple[pl.Series, Ints, Ints, Ints]:
        return tfidf.count_terms(self.distinct)

    @cached_property
    def model(self) -> tfidf.Model:
        vocabulary, bounds, terms, _ = self._terms
        rows = np.bincount(self.codes[self.codes >= 0], minlength=len(self.distinct))
        holders = np.bincount(terms, rows.repeat(np.diff(bounds)), len(vocabulary))
        return tfidf.weigh(vocabulary, holders.astype(np.int64), int(rows.sum()))

    @cached_property
    def _vectors(self) -> Any:
        vocabulary, bounds, terms, counts = self._terms
        weights, norms = tfidf.weighted(self.model.weights[terms] * counts, bounds)
        lengths = np.repeat(np.sqrt(norms), np.diff(bounds))
        shape = (len(self.distinct), max(len(vocabulary), 1))
        return csr_array(((weights / lengths).astype(np.float32), terms, bounds), shape=shape)

    def scores(self, measure: str, a: Ints, b: Ints, crossed: bool) -> Scores:
        """The measure of distinct values: of each `a` with its `b` or, if `crossed`, with all."""
        if measure in _TEXTS:
            return self._of_texts(measure, a, b, crossed)
        rows = a[:, None] if crossed else a
        if measure == "difference":
            numbers = self.distinct.to_physical().cast(pl.Float64).to_numpy()
            with np.errstate(invalid="ignore"):
                return np.asarray(np.abs(numbers[rows] - numbers[b]))
        matrix = self._vectors if measure == "tfidf" else self._vectors.sign()
        shared: Scores = (
            (matrix[a] @ matrix[b].T).toarray() if crossed else matrix[a].multiply(matrix[b]).sum(1)
        )
        if measure != "jaccard":
            return shared
        sizes = np.diff(matrix.indptr).astype(np.float32)
        return np.asarray(shared / np.maximum(sizes[rows] + sizes[b] - shared, 1))

    def _of_texts(self, measure: str, a: Ints, b: Ints, crossed: bool) -> Scores:
        left, right = self.distinct.gather(a), self.distinct.gather(b)
        if not crossed:
            return np.asarray(getattr(measures, measure)(left, right).to_numpy())
        scorers = (Levenshtein.distance, Levenshtein.normalized_similarity, JaroWinkler.similarity)
        scorer: Any = scorers[_TEXTS.index(measure)]
        return np.asarray(cdist(left.to_list(), right.to_list(), scorer=scorer, workers=workers()))

    def join_seconds(self, measure: str, limit: float) -> float:
        """What the planner expects its best similarity join of these values to take."""
        values = self.distinct
        if measure == "difference":
            values = values.to_physical().cast(pl.Float64)
            values = values.filter(values.is_finite())
        bound = joins.Bound(measure, limit, self.model if measure == "tfidf" else None)
        return joins.methods(joins.Side(values), None, bound)[0].cost


@dataclass(frozen=True, eq=False)
class Similarity:
    """Boolean features of pairs of rows: whether a measure meets each limit, from tight to loose.

    Row r has the value `values.codes[r]`, unless there are `row_values`: a sparse matrix of rows
    by values, of which any two may meet the limit. With `other`, the right row's value is at that
    offset instead, and both ways round must hold.
    """

    measure: str
    values: DistinctValues
    limits: tuple[float, ...] = (1,)
    row_values: Any = None
    other: int = 0

    def on_grid(self, rows: Ints, columns: Ints) -> Iterator[Bools]:
        """For each limit, which of these rows meet it with which of those."""
        if self.measure == "equal":
            yield self._equal(rows[:, None], columns)
        elif self.row_values is None:
            a, at_a = np.unique(self.values.codes[rows], return_inverse=True)
            b, at_b = np.unique(self.values.codes[columns], return_inverse=True)
            for met in self._within_limits(a.clip(0), b.clip(0), crossed=True):
                met[a < 0] = met[:, b < 0] = False
                yield met.take(at_b, axis=1).take(at_a, axis=0)
        else:
            left, right = self.row_values[rows], self.row_values[columns]
            a, b = distinct(left.indices), distinct(right.indices)
            for met in self._within_limits(a, b, crossed=True):
                yield (left[:, a] @ csr_array(met) @ right[:, b].T).astype(np.bool_).toarray()

    def on_pairs(self, left: Ints, right: Ints) -> Iterator[Bools]:
        """For each limit, which of these pairs of rows meet it."""
        if self.measure == "equal":
            yield self._equal(left, right)
            return
        pairs, a, b = self._value_pairs(left, right)
        for met in self._within_limits(a, b, crossed=False):
            yield np.bincount(pairs[met], minlength=len(left)) > 0

    def _within_limits(self, a: Ints, b: Ints, crossed: bool) -> Iterator[Bools]:
        """Where the values meet each limit, allowing for the rounding of 32-bit floats."""
        scores = self.values.scores(self.measure, a, b, crossed) if crossed or len(a) else a
        for limit in self.limits:
            yield scores <= limit if self.measure in _DISTANCES else scores >= limit - 1e-6

    def _equal(self, left: Ints, right: Ints) -> Bools:
        codes = self.values.codes
        met: Bools = (codes[left] == codes[right + self.other]) & (codes[left] >= 0)
        if self.other:
            met &= (codes[left + self.other] == codes[right]) & (codes[right] >= 0)
        return met

    def _value_pairs(self, left: Ints, right: Ints) -> tuple[Ints, Ints, Ints]:
        if self.row_values is None:
            a, b = self.values.codes[left], self.values.codes[right]
            pairs = np.flatnonzero((a >= 0) & (b >= 0))
            return pairs, a[pairs], b[pairs]
        bounds, held = self.row_values.indptr, self.row_values.indices
        counts = np.diff(bounds)
        pairs = np.repeat(np.arange(len(left)), counts[left])
        a, repeats = held[ranges(bounds[left], counts[left])], counts[right[pairs]]
        b = held[ranges(bounds[right[pairs]], repeats)]
        return np.repeat(pairs, repeats), np.repeat(a, repeats), b


def incidence(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    """A sparse matrix that is true at these cells."""
    return csr_array((np.ones(len(rows), np.bool_), (rows, columns)), shape)
