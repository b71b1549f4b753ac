"""Choosing the pair whose answer is expected to put the most pairs right."""

from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints, components, pack, unpack
from faster_polars.matchers.general.adjustment import Posterior, label_weights
from faster_polars.matchers.general.self_training import probability
from faster_polars.review.candidates import Candidates

_POOL = 4000


class Choice(NamedTuple):
    """A place among the candidates, and the share of the matches that its answer should mend."""

    at: int
    gain: float


class Chooser:
    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates

    def choose(self, labels: pl.DataFrame, skipped: Ints) -> Choice | None:
        edges = self._candidates.edges
        left, right, same = (column.to_numpy() for column in labels)
        weights, asked = label_weights(left, right), pack(left, right)
        best = None
        for examples in self._candidates.examples.values():
            pairs = edges.pairs[examples.at]
            at = np.searchsorted(pairs, asked).clip(max=len(pairs) - 1)
            met = pairs[at] == asked
            centre = examples.inputs[:, 0].astype(float)
            posterior = Posterior(examples[at[met]], same[met], weights[met], centre)
            odds = posterior.adjustment(examples)
            gain = probability(-np.abs(odds)) * _is_open(
                pairs, labels, skipped, self._candidates.size
            )
            if gain.max() > (best.gain if best else 0):
                best = Choice(int(examples.at[gain.argmax()]), float(gain.max()))
        return best


def _is_open(pairs: Ints, labels: pl.DataFrame, skipped: Ints, size: int) -> Bools:
    """The pairs whose answer does not follow from the labels, and that were not skipped."""
    left, right, same = (column.to_numpy() for column in labels)
    root = components(size, left[same], right[same])

    def joined(a: Ints, b: Ints) -> Ints:
        return pack(np.minimum(root[a], root[b]), np.maximum(root[a], root[b]))

    a, b = unpack(pairs)
    closed = np.r_[joined(left, right), joined(*unpack(skipped))]
    is_open: Bools = (root[a] != root[b]) & ~np.isin(joined(a, b), closed)
    return is_open
