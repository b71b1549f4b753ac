"""TF-IDF joins: a sparse product in tiles, of whole vectors or of their rare terms."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.memo import memoized
from faster_polars.planner.joins import dense_product, l2_bounds, postings, tiles
from faster_polars.planner.joins.base import Bound, Method, Side, Tile
from faster_polars.planner.joins.l2_bounds import LEVELS, SuffixNorms, suffix_norms
from faster_polars.planner.joins.postings import InvertedIndex, Product, SparseRows
from faster_polars.planner.joins.samples import samples
from faster_polars.rules.tfidf import Model, cosine_of

MEASURES = ("tfidf",)

# For the cost estimate: a typical score of a value's k-th best partner.
_TYPICAL_KTH_SCORE = 0.4
_SAMPLED_ROWS = 24

_SECONDS_PER_COLLISION = 1.4e-8
_SECONDS_PER_ADDITION, _SECONDS_PER_CELL = 2.5e-9, 6e-10
_SECONDS_PER_SUFFIX_TERM = 5e-8
_SECONDS_PER_CHECKED_TERM = 2e-8


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """The dense product, and the full and prefix-filtered sparse ones or, with `top`, the top-k."""
    sample, others, scale = samples(left, right)
    a, b = postings.rows_of(sample, others, bound.model)
    fixed = postings.preparation_seconds(left, right, bound.model, b)
    own, indexed = _suffix_norms(sample, others, bound.model, a)
    terms = len(a.tokens) / len(a.norms)
    filtering = fixed * 0.3 + terms * len(left) * _SECONDS_PER_SUFFIX_TERM
    checking = terms * _SECONDS_PER_CHECKED_TERM

    def multiplying(probes: SparseRows, index: SparseRows) -> float:
        return postings.collisions(probes, index, a is b) * scale * _SECONDS_PER_COLLISION

    share = 0.55 if right is None else 1
    summing = postings.collisions(a, b, a is b) * scale * _SECONDS_PER_ADDITION
    summing += len(left) * len(right or left) * _SECONDS_PER_CELL
    summing = fixed + share * summing + terms * len(right or left) * _SECONDS_PER_SUFFIX_TERM
    summing += len(left) * (bound.top or 0) * 5 * checking
    dense = Method("dense product", summing, partial(_dense_product, left, right, bound))
    if bound.top:
        cost = multiplying(own.prefix_rows(max(bound.limit, _TYPICAL_KTH_SCORE))[0], b)
        k: int = min(bound.top, len(right or left))
        cost += filtering + len(left) * k * 10 * checking
        cost += len(left) * _effort(k, len(right or left)) * 2 * _SECONDS_PER_COLLISION
        run = partial(_top_product, left, right, bound, k)
        return [Method("top sparse product", fixed + cost * (2 if right else 1), run), dense]

    # Pairs that come near the limit get past the filter, and are checked one by one.
    rows = min(_SAMPLED_ROWS, len(a.norms))
    cosines = (own.unit.matrix[:: len(a.norms) // rows][:rows] @ indexed.unit.matrix.T).data
    near = max(int(np.count_nonzero(cosines >= 0.8 * bound.limit)) - rows * (a is b), 0)
    filtered = multiplying(own.prefix_rows(bound.limit)[0], indexed.prefix_rows(bound.limit)[0])
    filtered += near * len(a.norms) / rows * scale * checking
    return [
        Method(
            "sparse product",
            fixed + share * multiplying(a, b),
            partial(_full_product, left, right, bound),
        ),
        Method(
            "prefix-filtered sparse product",
            fixed + filtering + share * filtered,
            partial(_filtered_product, left, right, bound),
        ),
        dense,
    ]


def _full_product(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    """Multiply whole vectors. Integer products are exact, so no pair needs verifying."""
    a, b = postings.rows_of(left, right, bound.model)
    index = postings.inverted(right or left, bound.model)
    lengths = b.lengths
    needed = np.sqrt(a.norms) * bound.limit * (1 - 1e-9)

    def finish(product: Product) -> Tile:
        near = product.values >= product.each(needed) * lengths.take(product.columns)
        i, j, dots = product.where(near)
        scores = cosine_of(dots, a.norms[i], b.norms[j])
        return tiles.select(Tile(i, j, scores), (scores >= bound.limit) & ((i < j) | (a is not b)))

    yield from index.products(a, finish)


def _dense_product(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = postings.rows_of(left, right, bound.model)
    floors = None
    if k := bound.top:
        ends = [(a, b)] if a is b else [(a, b), (b, a)]
        floors = np.concatenate(
            [l2_bounds.kth_score_bounds(x, y, InvertedIndex(y.unit()), k, 4 * k) for x, y in ends]
        )
    return dense_product.join(a, b, bound.limit, k, floors)


@memoized
def _indexed_suffix_norms(side: Side, model: Model) -> SuffixNorms:
    return suffix_norms(postings.rows_of(side, None, model)[1])


@memoized
def _prefix_index(side: Side, model: Model, limit: float) -> tuple[InvertedIndex, Ints]:
    prefixes, starts = _indexed_suffix_norms(side, model).prefix_rows(limit)
    return InvertedIndex(prefixes), starts


@memoized
def _unit_index(side: Side, model: Model) -> InvertedIndex:
    return InvertedIndex(_indexed_suffix_norms(side, model).unit)


def _suffix_norms(
    left: Side, right: Side | None, model: Model, a: SparseRows
) -> tuple[SuffixNorms, SuffixNorms]:
    indexed = _indexed_suffix_norms(right or left, model)
    return indexed if right is None else suffix_norms(a, indexed), indexed


def _filtered_product(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = postings.rows_of(left, right, bound.model)
    own, indexed = _suffix_norms(left, right, bound.model, a)
    index, index_starts = _prefix_index(right or left, bound.model, bound.limit)
    probes, starts = (index.rows, index_starts) if a is b else own.prefix_rows(bound.limit)
    limits = np.full(len(left), bound.limit)
    longest = float(np.take_along_axis(indexed.lengths, index_starts[:, None], 1).max())
    least = _with_rounding_margin(a, limits)
    suffix = np.take_along_axis(own.lengths, starts[:, None], 1)[:, 0]
    needed = least - np.maximum(suffix, np.float32(longest))

    def finish(product: Product) -> Tile:
        i, j, partial_sums = product.where(product.values >= product.each(needed))
        # Shared terms outside the two prefixes lie past the start of the earlier suffix.
        level = np.minimum(starts[i], index_starts[j])
        near = partial_sums + own.lengths[i, level] * indexed.lengths[j, level] >= least[i]
        kept = np.flatnonzero(near & (i < j) if a is b else near)
        i, j = i[kept], j[kept]
        scores = postings.cosines(a, b, i, j)
        return tiles.select(Tile(i, j, scores), scores >= bound.limit)

    yield from index.products(probes, finish)


def _with_rounding_margin(rows: SparseRows, limits: Floats) -> Floats:
    """The limits, less the most that summing in single precision can lose."""
    return (limits - l2_bounds.rounding_error(rows)).astype(np.float32)


def _effort(k: int, size: int) -> int:
    """How many partners a value looks at for a floor. A tight one shortens its prefix."""
    return 32 * k + size // 100


class _TopSearch:
    """Finds each left vector's partners that reach a lower bound on its k-th best score."""

    def __init__(self, left: Side, right: Side | None, bound: Bound, k: int) -> None:
        self._a, self._b = postings.rows_of(left, right, bound.model)
        self._own, self._indexed = _suffix_norms(left, right, bound.model, self._a)
        self._index = _unit_index(right or left, bound.model)
        effort = _effort(k, len(self._b.norms))
        floors = l2_bounds.kth_score_bounds(self._a, self._b, self._index, k, effort)
        self.limits = np.maximum(floors, bound.limit)

    def run(self) -> Iterator[Tile]:
        a, b = self._a, self._b
        probes, starts = self._own.prefix_rows(self.limits)
        least = _with_rounding_margin(a, self.limits)
        suffix = np.take_along_axis(self._own.lengths, starts[:, None], 1)[:, 0]
        needed, lengths = least - suffix, self._indexed.lengths.reshape(-1)

        def finish(product: Product) -> Tile:
            i, j, partial_sums = product.where(product.values >= product.each(needed))
            rest = suffix[i] * lengths.take(j * np.int64(LEVELS + 1) + starts[i])
            kept = np.flatnonzero(partial_sums + rest >= least[i])
            i, j = i[kept], j[kept]
            scores = postings.cosines(a, b, i, j)
            return tiles.select(Tile(i, j, scores), scores >= self.limits[i])

        return self._index.products(probes, finish)


def _top_product(left: Side, right: Side | None, bound: Bound, k: int) -> Iterator[Tile]:
    """Search in both directions. A pair that both find is yielded by the left or earlier value."""
    forward = _TopSearch(left, right, bound, k)
    for tile in forward.run():
        i, j, scores = tile
        yield tile if right else tiles.select(tile, (i < j) | (scores < forward.limits[j]))
    if right:
        for j, i, scores in _TopSearch(right, left, bound, k).run():
            yield tiles.select(Tile(i, j, scores), scores < forward.limits[i])
