"""Lower bounds on each vector's top-th best cosine, from the partners that share its rare terms."""

import numpy as np

from faster_polars.core.arrays import Floats, Ints, offsets, pack
from faster_polars.planner.joins import tiles
from faster_polars.planner.joins.base import Tile
from faster_polars.planner.joins.postings import Inverted, Product, Rows, cosines

# For each of the top places, this many likely partners get their exact score.
_TRIED = 3


def floors(a: Rows, b: Rows, index: Inverted, top: int) -> Floats:
    """For each row of a, a score that `top` of its pairs with b reach, or 0.

    `index` holds b's unit vectors. Any partners would give a true bound: good ones give a high one.
    """
    budget = 32 * min(top, len(b.norms)) + len(b.norms) // 100
    spent = offsets(index.frequencies[a.tokens])
    rarest = spent[:-1] - np.repeat(spent[a.bounds[:-1]], np.diff(a.bounds)) < budget

    def finish(product: Product) -> Tile:
        rows = np.repeat(np.arange(len(product.bounds) - 1), np.diff(product.bounds))
        least = _best(rows, product.values, _TRIED * top + 1)
        likely = product.where(product.values >= least[rows])
        i, j, _ = tiles.select(likely, likely.left != likely.right) if a is b else likely
        scores = cosines(a, b, i, j)
        # Single precision may have rounded a score up.
        found = np.nextafter(_best(i - product.first, scores, top), np.float32(0))
        places = np.arange(len(found)) + product.first
        return Tile(places, places, found)

    result = np.zeros(len(a.norms))
    for tile in index.products(a.unit().only(rarest), finish):
        result[tile.left] = tile.score
    return result


def _best(rows: Ints, scores: Floats, place: int) -> Floats:
    """Each row's score in this place, in single precision, or 0 for a row that has too few."""
    ranked = pack(rows, scores.astype(np.float32).view(np.int32))
    ranked.sort()
    counts = np.bincount(rows)
    result = np.zeros(len(counts), np.int32)
    enough = counts >= place
    result[enough] = ranked[np.cumsum(counts)[enough] - place]
    return result.view(np.float32)
