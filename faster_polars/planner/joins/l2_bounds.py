"""Bounds for the cosine join: on what a vector's common terms add, and on its k-th best score."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faster_polars.core.arrays import Floats, Ints, offsets, pack, slices
from faster_polars.planner.joins import tiles
from faster_polars.planner.joins.base import Tile
from faster_polars.planner.joins.postings import InvertedIndex, Product, SparseRows, cosines

LEVELS = 12
# A suffix's norm is at most this share of the minimum cosine that its vector looks for.
_SUFFIX_SHARE = 0.8
_ENTRIES_AT_ONCE = 1 << 18
# For each of the top k, this many likely partners get their exact score.
_TRIED = 3


class SuffixNorms(NamedTuple):
    """Unit vectors, and the norm of each one's suffix from every frequency level on.

    `levels` has each entry's level. After the last level comes an empty one.
    """

    unit: SparseRows
    levels: NDArray[np.uint8]
    lengths: NDArray[np.float32]
    token_levels: NDArray[np.uint8]

    def prefix_rows(self, limits: Floats | float) -> tuple[SparseRows, Ints]:
        """The prefixes for these minimum cosines, and the level at which each suffix starts."""
        most = np.asarray(_SUFFIX_SHARE * limits, np.float32).reshape(-1, 1)
        starts = (self.lengths > most).sum(axis=1, dtype=np.uint8)
        return self.unit.only(self.levels < np.repeat(starts, np.diff(self.unit.bounds))), starts


def suffix_norms(rows: SparseRows, indexed: SuffixNorms | None = None) -> SuffixNorms:
    """The norms of every row's suffixes. Probing rows take their levels from the indexed ones."""
    if indexed is None:
        # The levels rise with the tokens, and have about equally many entries.
        before = offsets(rows.frequencies())[:-1]
        levels_by_token = (before * LEVELS // max(len(rows.tokens), 1)).astype(np.uint8)
    else:
        levels_by_token = indexed.token_levels
    unit, levels = rows.unit(), levels_by_token[rows.tokens]
    sizes = np.diff(rows.bounds)
    lengths = np.zeros((len(sizes), LEVELS + 1), np.float32)
    for part in slices(sizes + LEVELS, _ENTRIES_AT_ONCE):
        entries = slice(rows.bounds[part.start], rows.bounds[part.stop])
        count = part.stop - part.start
        cells = np.repeat(np.arange(count) * LEVELS, sizes[part]) + levels[entries]
        squares = np.bincount(cells, unit.weights[entries] ** 2, count * LEVELS).reshape(count, -1)
        lengths[part, :LEVELS] = np.sqrt(np.cumsum(squares[:, ::-1], axis=1))[:, ::-1]
    return SuffixNorms(unit, levels, lengths, levels_by_token)


def rounding_error(rows: SparseRows) -> Floats:
    """The most that summing each row's cosines in single precision can lose or gain."""
    return 1e-5 + 1.2e-7 * np.diff(rows.bounds)


def kth_score_bounds(
    a: SparseRows, b: SparseRows, index: InvertedIndex, top: int, effort: int
) -> Floats:
    """For each row of a, a score that `top` of its pairs with b reach, or 0.

    It scores the partners that share the row's rarest terms. Any partners would give a valid bound;
    likely ones give a tight one. `index` holds b's unit vectors, of which a row looks at about
    `effort`.
    """
    spent = offsets(index.frequencies[a.tokens])
    rarest = spent[:-1] - np.repeat(spent[a.bounds[:-1]], np.diff(a.bounds)) < effort

    def finish(product: Product) -> Tile:
        rows = np.repeat(np.arange(len(product.bounds) - 1), np.diff(product.bounds))
        least = kth_best(rows, product.values, _TRIED * top + 1)
        likely = product.where(product.values >= least[rows])
        i, j, _ = tiles.select(likely, likely.left != likely.right) if a is b else likely
        scores = cosines(a, b, i, j)
        # Single precision may have rounded a score up.
        bounds = np.nextafter(kth_best(i - product.first, scores, top), np.float32(0))
        places = np.arange(len(bounds)) + product.first
        return Tile(places, places, bounds)

    result = np.zeros(len(a.norms))
    for tile in index.products(a.unit().only(rarest), finish):
        result[tile.left] = tile.score
    return result


def kth_best(rows: Ints, scores: Floats, k: int) -> Floats:
    """Each row's k-th best score, in single precision, or 0 for a row that has fewer."""
    ranked = pack(rows, scores.astype(np.float32).view(np.int32))
    ranked.sort()
    counts = np.bincount(rows)
    result = np.zeros(len(counts), np.int32)
    enough = counts >= k
    result[enough] = ranked[np.cumsum(counts)[enough] - k]
    return result.view(np.float32)
