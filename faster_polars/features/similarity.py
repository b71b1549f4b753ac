"""The rule language's measures, between all values of two sets and on listed pairs of values."""

from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import Ints
from faster_polars.core.threads import workers
from faster_polars.planner import joins
from faster_polars.rules import measures, tfidf

Scores = NDArray[Any]

DISTANCES = ("levenshtein", "difference")
_TEXTS = ("levenshtein", "edit_similarity", "jaro_winkler")


class DistinctValues:
    """A column as its distinct values, and each row's position among them, or -1."""

    def __init__(self, column: pl.Series) -> None:
        self.column = column
        present = column.drop_nulls()
        back: Ints
        if isinstance(column.dtype, pl.List):
            keys = column.cast(pl.List(pl.String)).list.join("\x1f")
            _, first, back = np.unique(
                DistinctValues(keys).codes[column.is_not_null().to_numpy()], True, True
            )
            self.distinct = present.gather(first)
        else:
            self.distinct, back = tfidf.factorize(present)
        self.codes: Ints = np.full(len(column), -1, np.int32)
        self.codes[column.is_not_null().to_numpy()] = back

    @cached_property
    def model(self) -> tfidf.Model:
        return tfidf.fit(self.column)

    @cached_property
    def _vectors(self) -> Any:
        from scipy.sparse import csr_array

        found = tfidf.vectors(self.model, self.distinct)
        lengths = np.repeat(np.sqrt(found.norms), np.diff(found.bounds))
        shape = (len(self.distinct), max(len(found.vocabulary), 1))
        weights = (found.weights / lengths).astype(np.float32)
        return csr_array((weights, found.terms, found.bounds), shape=shape)

    def scores(self, measure: str, a: Ints, b: Ints, crossed: bool) -> Scores:
        """The measure of distinct values: of each `a` with its `b` or, if `crossed`, with all."""
        if measure in _TEXTS:
            return self._of_texts(measure, a, b, crossed)
        rows = a[:, None] if crossed else a
        if measure == "equal":
            return np.asarray(rows == b)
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
        from rapidfuzz.distance import JaroWinkler, Levenshtein
        from rapidfuzz.process import cdist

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


def within(measure: str, scores: Scores, limit: float) -> NDArray[np.bool_]:
    """Where the scores meet the limit, forgiving the rounding of 32-bit floats."""
    if scores.dtype == np.bool_:
        return scores
    return scores <= limit if measure in DISTANCES else scores >= limit - 1e-6
