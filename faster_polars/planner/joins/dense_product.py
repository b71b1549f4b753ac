"""The TF-IDF join for low bounds: every pair's cosine, summed into dense tiles.

Where many pairs share a term, adding posting lists into an array is several times quicker than a
sparse product. The sums are in single precision, so the pairs that come close are scored again.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from faster_polars.core.arrays import Floats, ranges, slices
from faster_polars.planner.joins import l2_bounds, postings, tiles
from faster_polars.planner.joins.base import Tile
from faster_polars.planner.joins.postings import SparseRows
from faster_polars.rules.tfidf import row_sums, sparse_matrix

# A tile's row of this many sums stays in a core's cache.
_WIDEST = 1 << 14
_STRIPES = 12
_WORK_PER_TASK = 1 << 20
_THIN_FROM = 1 << 18


def join(
    a: SparseRows, b: SparseRows, limit: float, top: int | None, floors: Floats | None = None
) -> Iterator[Tile]:
    """The pairs that reach the limit and, with `top`, may be among the best of either row.

    `floors` are lower bounds on the top-th best scores of a's rows, then of b's if it is not a.
    """
    error = max(float(l2_bounds.rounding_error(each).max()) for each in (a, b))
    shift = 0 if a is b else len(a.norms)
    least = np.full(shift + len(b.norms), limit) if floors is None else np.maximum(floors, limit)
    # Above 0, so that a pair without a shared term is never looked at.
    needed = np.maximum(least - error, 1e-30).astype(np.float32)
    found = _sums(a, b, needed[: len(a.norms)], needed[shift:])
    if top:
        found = _best(found, top, needed, shift, error)

    def scored(tile: Tile) -> Tile:
        scores = postings.cosines(a, b, tile.left, tile.right)
        return tiles.select(Tile(tile.left, tile.right, scores), scores >= limit)

    return tiles.tiles_of(scored, found)


def _sums(a: SparseRows, b: SparseRows, own: Any, others: Any) -> Iterator[Tile]:
    """The pairs whose rough cosine reaches what either row needs. The needs may rise meanwhile."""
    # Most entries of a term weigh the same. The lists hold that factor, and few need another.
    usual = np.full(a.width, np.inf, np.float32)
    np.minimum.at(usual, a.tokens, a.weights.astype(np.float32))
    factors = a.weights.astype(np.float32) / usual[a.tokens]
    usual[np.isinf(usual)] = 0
    unit, scales = b.unit(), (1 / np.maximum(a.lengths, 1)).astype(np.float32)

    def tasks() -> Iterator[tuple[slice, int, Any]]:
        size = len(b.norms)
        width = min(_WIDEST, max(size // _STRIPES, _WIDEST // 16))
        for first in range(0, size, width):
            stripe = unit.part(first, stop := min(first + width, size))
            weights = stripe.weights * usual[stripe.tokens]
            lists = sparse_matrix(weights, stripe.tokens, stripe.bounds, b.width).T.tocsr()
            probes = a.part(0, stop) if a is b else a
            work = row_sums(np.diff(lists.indptr)[probes.tokens], probes.bounds) + width // 2
            yield from ((part, first, lists) for part in slices(work, _WORK_PER_TASK))

    def run_task(task: tuple[slice, int, Any]) -> Tile:
        part, first, lists = task
        bounds, width = a.bounds[part.start : part.stop + 1], lists.shape[1]
        entries = slice(bounds[0], bounds[-1])
        met = lists[a.tokens[entries]]
        unusual = np.flatnonzero(factors[entries] != 1)
        sizes = met.indptr[unusual + 1] - met.indptr[unusual]
        met.data[ranges(met.indptr[unusual], sizes)] *= np.repeat(factors[entries][unusual], sizes)
        sums = sparse_matrix(met.data, met.indices, met.indptr[bounds - bounds[0]], width).toarray()
        sums *= scales[part, None]
        close = sums >= own[part, None]
        close |= sums >= others[first : first + width]
        cells = np.flatnonzero(close)
        i, j = np.divmod(cells.astype(np.int32), width)
        tile = Tile(i + part.start, j + first, sums.take(cells))
        return tiles.select(tile, tile.left < tile.right) if a is b else tile

    return tiles.tiles_of(run_task, tasks())


def _best(found: Iterator[Tile], top: int, needed: Any, shift: int, error: float) -> Iterator[Tile]:
    """Keep the pairs that may be among a row's best, and raise `needed` as better ones come."""

    def thinned(held: list[Tile]) -> Tile:
        i, j, sums = tile = Tile(*map(np.concatenate, zip(*held, strict=True)))
        kth = l2_bounds.kth_best(np.concatenate([i, j + shift]), np.tile(sums, 2), top)
        np.maximum(needed[: len(kth)], kth - np.float32(2 * error), out=needed[: len(kth)])
        return tiles.select(tile, sums >= np.minimum(needed[i], needed[j + shift]))

    held: list[Tile] = []
    count, due = 0, _THIN_FROM
    for tile in found:
        held.append(tile)
        if (count := count + len(tile.left)) > due:
            held = [thinned(held)]
            count = len(held[0].left)
            due = max(_THIN_FROM, 2 * count)
    if held:
        i, j, sums = thinned(held)
        for start in range(0, len(i), tiles.PAIRS_IN_CACHE):
            part = slice(start, start + tiles.PAIRS_IN_CACHE)
            yield Tile(i[part], j[part], sums[part])
