"""Scores of pairs, from the matcher or from the user's decisions."""

from typing import Any

import numpy as np

from faster_polars.core.arrays import Floats, Ints, pack, run_starts
from faster_polars.graph.records import Records
from faster_polars.io.truth import read_verdicts


class Verdicts:
    """Scores by packed pair. A later verdict on a pair replaces an earlier one."""

    def __init__(self, pairs: Ints, scores: Floats) -> None:
        order = np.argsort(pairs, kind="stable")[::-1]
        order = order[run_starts(pairs[order])][::-1]
        self.pairs, self.scores = pairs[order], scores[order]

    def find(self, pairs: Ints) -> Floats:
        """Each pair's score, or NaN where there is no verdict."""
        if not len(self.pairs):
            return np.full(len(pairs), np.nan)
        at = np.searchsorted(self.pairs, pairs).clip(max=len(self.pairs) - 1)
        return np.where(self.pairs[at] == pairs, self.scores[at], np.nan)

    def updated(self, later: "Verdicts") -> "Verdicts":
        return Verdicts(np.r_[self.pairs, later.pairs], np.r_[self.scores, later.scores])


def read_decisions(source: Any, records: Records) -> Verdicts:
    """The user's decisions, if any, with the score 1 for the same and 0 for different."""
    if source is None:
        return Verdicts(np.empty(0, dtype=np.int64), np.empty(0))
    left, right, same = (each.to_numpy() for each in read_verdicts(source, records, "decisions"))
    return Verdicts(pack(left, right), same.astype(np.float64))
