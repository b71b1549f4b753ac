"""Documents as sparse rows over shared tokens, rarest first, for the joins on sets and TF-IDF."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import Bools, Floats, Ints, offsets, pack, slices, stable_order
from faster_polars.core.memo import memoized
from faster_polars.planner.joins import tiles
from faster_polars.planner.joins.base import Side, Tile, uncached
from faster_polars.rules import tfidf

_ENTRIES_AT_ONCE = 1 << 20
_STRIPES = 8
_SECONDS_PER_JOIN = 2e-3
_SECONDS_PER_ENTRY = 2.5e-7


@dataclass(frozen=True, eq=False)
class SparseRows:
    """Row r has the entries from `bounds[r]` to `bounds[r + 1]`, by rising token.

    A token is a term within a group, numbered from the rarest on the indexed side. A probing side
    lacks the entries that the indexed side does not know, but its `norms` (squared lengths, or
    the sizes of sets) count them.
    """

    bounds: Ints
    tokens: Ints
    weights: NDArray[Any]
    norms: Floats
    width: int

    def part(self, start: int, stop: int) -> "SparseRows":
        """A run of the rows."""
        entries = slice(self.bounds[start], self.bounds[stop])
        bounds, norms = self.bounds[start : stop + 1] - entries.start, self.norms[start:stop]
        return SparseRows(bounds, self.tokens[entries], self.weights[entries], norms, self.width)

    def only(self, keep: Bools) -> "SparseRows":
        """The same rows with only these entries."""
        bounds = offsets(keep.view(np.int8))[self.bounds]
        return SparseRows(bounds, self.tokens[keep], self.weights[keep], self.norms, self.width)

    def unit(self) -> "SparseRows":
        """The same rows, each divided by its length, in single precision."""
        scales = np.repeat(1 / np.sqrt(np.maximum(self.norms, 1)), np.diff(self.bounds))
        return replace(self, weights=(self.weights * scales).astype(np.float32))

    def frequencies(self) -> Ints:
        """How many rows have each token."""
        return np.bincount(self.tokens, minlength=self.width)

    @cached_property
    def lengths(self) -> Floats:
        return np.sqrt(self.norms)

    @cached_property
    def matrix(self) -> Any:
        return tfidf.sparse_matrix(self.weights, self.tokens, self.bounds, self.width)


@dataclass(frozen=True, eq=False)
class _Indexed:
    vocabulary: pl.Series
    # The sorted (group, term) pairs, where there are groups.
    grouped: pl.Series | None
    ranks: Ints
    rows: SparseRows


class Product(NamedTuple):
    """The nonzero dot products of some rows: from `bounds[r]` on, those of row `first + r`."""

    first: int
    bounds: Ints
    columns: Ints
    values: NDArray[Any]

    def each(self, per_row: NDArray[Any]) -> NDArray[Any]:
        """For each dot product, its row's item."""
        own = per_row[self.first : self.first + len(self.bounds) - 1]
        return np.repeat(own, np.diff(self.bounds))

    def where(self, keep: Bools) -> Tile:
        """The pairs to keep, with their dot products."""
        kept = np.flatnonzero(keep)
        counts = np.diff(np.searchsorted(kept, self.bounds))
        rows = np.repeat(np.arange(self.first, self.first + len(counts), dtype=np.int32), counts)
        return Tile(rows, self.columns[kept], self.values[kept])


def preparation_seconds(
    left: Side, right: Side | None, model: tfidf.Model | None, sample: SparseRows
) -> float:
    """The seconds it takes to build the rows that are not built yet."""
    entries = uncached(left, right, _index, model) * len(sample.tokens) / len(sample.norms)
    return _SECONDS_PER_JOIN + entries * _SECONDS_PER_ENTRY


def rows_of(
    left: Side, right: Side | None, model: tfidf.Model | None
) -> tuple[SparseRows, SparseRows]:
    """Both sides' rows: TF-IDF vectors under a model, and otherwise sets."""
    index = _index(right or left, model)
    if right is None:
        return index.rows, index.rows
    vectors = _vectors(left, model)
    terms = tfidf.positions(vectors.vocabulary, index.vocabulary)[vectors.terms]
    if index.grouped is not None:
        terms = tfidf.positions(_grouped(left, vectors.bounds, terms), index.grouped)
    elif left.groups is not None:
        terms = np.where(np.repeat(left.groups, np.diff(vectors.bounds)) == 0, terms, -1)
    tokens = np.append(index.ranks, np.int32(-1))[terms]
    rows = SparseRows(vectors.bounds, tokens, vectors.weights, vectors.norms, len(index.ranks))
    return _by_token(rows.only(tokens >= 0)), index.rows


def collisions(a: SparseRows, b: SparseRows, self_join: bool) -> float:
    """How often two different rows share a token. In a self-join, a's entries are b's too."""
    return float(b.frequencies()[a.tokens].sum()) - len(a.tokens) * self_join


def dots(a: SparseRows, b: SparseRows, left: Ints, right: Ints) -> NDArray[Any]:
    """The dot product of each pair of rows."""
    return tfidf.row_dots(a.matrix, b.matrix, left, right, _ENTRIES_AT_ONCE)


def cosines(a: SparseRows, b: SparseRows, left: Ints, right: Ints) -> Floats:
    """The exact cosine of each pair of rows."""
    return tfidf.cosine_of(dots(a, b, left, right), a.norms[left], b.norms[right])


class InvertedIndex:
    """The rows that have each token."""

    def __init__(self, rows: SparseRows) -> None:
        self.rows = rows
        self.frequencies = rows.frequencies()
        self._lists: Any = None

    def products(self, probes: SparseRows, finish: Callable[[Product], Tile]) -> Iterator[Tile]:
        """Compute the dot products in tiles, and map `finish` over them.

        In a self-join, a row is multiplied with all later rows, but only with some earlier ones.
        """
        matrix = probes.matrix

        def run_task(task: tuple[slice, int, Any]) -> Tile:
            part, first, lists = task
            product = matrix[part] @ lists
            if first:
                product.indices += first
            return finish(Product(part.start, product.indptr, product.indices, product.data))

        return tiles.tiles_of(run_task, self._tasks(probes, matrix))

    def _tasks(self, probes: SparseRows, matrix: Any) -> Iterator[tuple[slice, int, Any]]:
        size = len(self.rows.norms)
        costs = tfidf.row_sums(self.frequencies[probes.tokens], probes.bounds)
        # A product sets up a slot for every indexed row, so a tile must be worth that.
        batches = list(slices(np.minimum(costs, size), max(tiles.PAIRS_PER_TASK, size)))
        if probes is not self.rows:
            if self._lists is None:
                self._lists = self.rows.matrix.T.tocsr()
            yield from ((part, 0, self._lists) for part in batches)
            return
        # Dropping the rows that are done, now and then, saves nearly half of the work.
        stripes = min(_STRIPES, int(costs.sum()) // (16 * len(probes.tokens) + 1) + 1)
        step = -(-len(batches) // stripes)
        for start in range(0, len(batches), step):
            first = batches[start].start
            lists = matrix[first:].T.tocsr()
            yield from ((part, first, lists) for part in batches[start : start + step])


@memoized
def inverted(side: Side, model: tfidf.Model | None) -> InvertedIndex:
    return InvertedIndex(_index(side, model).rows)


def _vectors(side: Side, model: tfidf.Model | None) -> tfidf.Vectors:
    if model is not None:
        return tfidf.vectors(model, side.values)
    vocabulary, bounds, terms, _ = tfidf.count_terms(side.values)
    sizes = np.diff(bounds).astype(np.float64)
    return tfidf.Vectors(vocabulary, bounds, terms, np.ones(len(terms), np.int32), sizes)


def _grouped(side: Side, bounds: Ints, terms: Ints) -> pl.Series:
    groups = side.groups_at(np.arange(len(side)))
    return pl.Series(pack(np.repeat(groups, np.diff(bounds)), terms))


@memoized
def _index(side: Side, model: tfidf.Model | None) -> _Indexed:
    vectors = _vectors(side, model)
    grouped, terms = None, vectors.terms
    if side.groups is not None:
        grouped, terms = tfidf.factorize(_grouped(side, vectors.bounds, terms))
    rarest = stable_order(np.bincount(terms))
    ranks = np.empty(len(rarest), np.int32)
    ranks[rarest] = np.arange(len(rarest))
    rows = SparseRows(vectors.bounds, ranks[terms], vectors.weights, vectors.norms, len(ranks))
    return _Indexed(vectors.vocabulary, grouped, ranks, _by_token(rows))


def _by_token(rows: SparseRows) -> SparseRows:
    matrix = rows.matrix
    matrix.sort_indices()
    return SparseRows(rows.bounds, matrix.indices, matrix.data, rows.norms, rows.width)
