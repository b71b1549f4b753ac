"""Splitting unit vectors into a prefix of rare terms and a tail of common ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faster_polars.core.arrays import Floats, Ints, offsets, slices
from faster_polars.planner.joins.postings import Rows

LEVELS = 12
# A tail's length is at most this share of the least cosine that its vector looks for.
_LEFT_OUT = 0.8
_ENTRIES_AT_ONCE = 1 << 18


class Tails(NamedTuple):
    """Unit vectors, and for each the length of its terms from each level of commonness on.

    `levels` has each entry's level. Past the last level comes one that has no terms.
    """

    unit: Rows
    levels: NDArray[np.uint8]
    lengths: NDArray[np.float32]

    def cut(self, limits: Floats | float) -> tuple[Rows, Ints]:
        """The prefixes for these least cosines, and the level at which each tail starts."""
        most = np.asarray(_LEFT_OUT * limits, np.float32).reshape(-1, 1)
        starts = (self.lengths > most).sum(axis=1, dtype=np.uint8)
        return self.unit.only(self.levels < np.repeat(starts, np.diff(self.unit.bounds))), starts


def token_levels(indexed: Rows) -> NDArray[np.uint8]:
    """Each token's level. The levels rise with the tokens and have about equally many entries."""
    before = offsets(indexed.frequencies())[:-1]
    return (before * LEVELS // max(len(indexed.tokens), 1)).astype(np.uint8)


def tails_of(rows: Rows, levels_by_token: NDArray[np.uint8]) -> Tails:
    """Measure the tails that start at every level."""
    unit, levels = rows.unit(), levels_by_token[rows.tokens]
    sizes = np.diff(rows.bounds)
    lengths = np.zeros((len(sizes), LEVELS + 1), np.float32)
    for part in slices(sizes + LEVELS, _ENTRIES_AT_ONCE):
        entries = slice(rows.bounds[part.start], rows.bounds[part.stop])
        count = part.stop - part.start
        cells = np.repeat(np.arange(count) * LEVELS, sizes[part]) + levels[entries]
        squares = np.bincount(cells, unit.weights[entries] ** 2, count * LEVELS).reshape(count, -1)
        lengths[part, :LEVELS] = np.sqrt(np.cumsum(squares[:, ::-1], axis=1))[:, ::-1]
    return Tails(unit, levels, lengths)
