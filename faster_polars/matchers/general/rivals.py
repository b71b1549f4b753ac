"""On lists without duplicates, the match that keeps another pair of its records apart."""

import numpy as np

from faster_polars.core.arrays import Floats, Ints, pack, unpack
from faster_polars.core.linkage import average_link
from faster_polars.matchers.protocol import MATCH_FROM


class Rivals:
    """The assignment that some candidates' scores give. `lists` has each record's bit, or 0."""

    def __init__(
        self, left: Ints, right: Ints, scores: Floats, lists: Ints, least: float = MATCH_FROM
    ) -> None:
        size = len(lists)
        self._root = root = average_link(size, left, right, scores, least, lists=lists)
        self._taken = np.zeros(size, np.int64)
        np.bitwise_or.at(self._taken, root, lists)
        inside = np.flatnonzero(root[left] == root[right])
        inside = inside[np.argsort(scores[inside], kind="stable")]
        self._pairs = np.append(pack(left, right)[inside], -1)
        #: Each record's best match, as a place in `_pairs`.
        self._best = np.full(size, -1)
        for end in (left, right):
            np.maximum.at(self._best, end[inside], np.arange(len(inside)))

    def of(self, pairs: Ints) -> Ints:
        """For each packed pair, the strongest match that stands in its way, or -1."""
        left, right = unpack(pairs)
        a, b = self._root[left], self._root[right]
        is_blocked = (a != b) & (self._taken[a] & self._taken[b] > 0)
        return np.where(
            is_blocked, self._pairs[np.maximum(self._best[left], self._best[right])], -1
        )
