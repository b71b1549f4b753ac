"""Records as weighted sets of terms, and how much two such sets overlap.

Weights are whole numbers, so every sum is exact and a pair scores the same in any batch.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints, slices
from faster_polars.rules import tfidf

#: The weight of a term that only one record holds.
UNIT = 256
_WHOLE = 1 << 20
_TERMS_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False)
class Counts:
    """How many of `documents` hold each of the sorted terms. Any other term is held by one."""

    terms: pl.Series
    counts: Ints
    documents: int

    def weights(self, terms: pl.Series) -> Ints:
        """The inverse document frequency, as a share of its highest value, in `UNIT`s."""
        counts = np.append(self.counts, 1)[tfidf.positions(terms, self.terms)]
        total = self.documents + 20  # In a small table, a repeat says little about a term.
        weights: Ints = np.rint(UNIT * np.log(total / counts) / np.log(total)).astype(np.int32)
        return weights.clip(1)


class Bags:
    """Columns of documents over one vocabulary: lists of terms, or texts for their trigrams."""

    def __init__(self, columns: list[pl.Series]) -> None:
        from scipy.sparse import csr_array

        size = len(columns[0])
        is_text = columns[0].dtype == pl.String
        stacked = pl.concat([each.fill_null("" if is_text else []) for each in columns])
        self.vocabulary, bounds, terms, _ = tfidf.count_terms(stacked)
        shape = (len(stacked), max(len(self.vocabulary), 1))
        whole = csr_array((np.ones(len(terms), np.int32), terms, bounds), shape)
        #: One matrix of records by terms for each column.
        self.held = [whole[at * size : (at + 1) * size] for at in range(len(columns))]

    def union(self, shares: list[float]) -> Any:
        """Each record's terms, in sixteenths of the largest share of a column that holds them."""
        result = self.held[0] * round(16 * shares[0])
        for held, share in zip(self.held[1:], shares[1:], strict=True):
            result = result.maximum(held * round(16 * share))
        result.eliminate_zeros()
        return result

    def count(self, shares: Floats | float = 1.0) -> Counts:
        """`shares` says how much each document counts."""
        held = self.union([1.0] * len(self.held))
        weights = np.ceil(np.broadcast_to(shares, held.shape[0]) * _WHOLE)
        sums = np.bincount(held.indices, weights.repeat(np.diff(held.indptr)), len(self.vocabulary))
        counts = (sums // _WHOLE).astype(np.int64)
        documents = int(weights.sum() // _WHOLE)
        return Counts(self.vocabulary.filter(counts > 1), counts[counts > 1], documents)

    def weighted(self, held: Any, counts: Counts, scale: int = 1) -> "Sets":
        weights = np.append(counts.weights(self.vocabulary), 1).astype(np.int32)
        matrix = held.copy()
        matrix.data = np.maximum(matrix.data * weights[matrix.indices] // scale, 1)
        matrix.sort_indices()
        return Sets(matrix)


class Overlap(NamedTuple):
    """`shared` is the common weight, and `lacking` the heaviest term that only one side has.

    Of the two sides' values, `low` is the smaller and `high` the larger. A weight of 1 is that of
    a term that one record holds.
    """

    cosine: Floats
    cover_low: Floats
    cover_high: Floats
    shared: Floats
    lacking_low: Floats
    lacking_high: Floats


class Sets:
    """One weighted set of terms for each record."""

    def __init__(self, matrix: Any) -> None:
        self.matrix, self.sizes = matrix, np.diff(matrix.indptr)
        weights = matrix.data.astype(np.int64)
        self.sums = tfidf.row_sums(weights, matrix.indptr)
        self.squares = tfidf.row_sums(weights * weights, matrix.indptr)

    def overlap(self, left: Ints, right: Ints) -> Overlap:
        distances, squares, only_left, only_right = np.zeros((4, len(left)), np.int64)
        for part in slices(self.sizes[left] + self.sizes[right], _TERMS_AT_ONCE):
            difference = self.matrix[left[part]] - self.matrix[right[part]]
            values, bounds = difference.data, difference.indptr
            if len(values):
                at = part.start + np.flatnonzero(np.diff(bounds))
                starts = bounds[at - part.start]
                only_left[at] = np.maximum.reduceat(values, starts).clip(0)
                only_right[at] = -np.minimum.reduceat(values, starts).clip(max=0)
                distances[at] = np.add.reduceat(np.abs(values), starts, dtype=np.int64)
                squares[at] = np.add.reduceat(values * values, starts, dtype=np.int64)
        a, b = self.sums[left], self.sums[right]
        shared = (a + b - distances) / 2
        dots = (self.squares[left] + self.squares[right] - squares) / 2
        return Overlap(
            tfidf.cosine_of(
                dots, self.squares[left].astype(float), self.squares[right].astype(float)
            ),
            shared / np.maximum(a, b).clip(1),
            shared / np.minimum(a, b).clip(1),
            shared / UNIT,
            np.minimum(only_left, only_right) / UNIT,
            np.maximum(only_left, only_right) / UNIT,
        )

    def cover(self, own: Ints, holder: Any, others: Ints) -> Floats:
        """The share of each set's weight that a row of `holder`, a matrix of ones, holds."""
        shared = np.zeros(len(own), np.int64)
        for part in slices(self.sizes[own] + np.diff(holder.indptr)[others], _TERMS_AT_ONCE):
            common = self.matrix[own[part]].multiply(holder[others[part]])
            shared[part] = tfidf.row_sums(common.data, common.indptr)
        result: Floats = shared / self.sums[own].clip(1)
        return result
