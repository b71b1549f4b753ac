"""Which pairs a matcher is unsure of.

A pair's margin is the distance, in log odds, from its score to the one that it has to beat: 0.5
or, on lists without duplicates, that of a rival for either of its records. It reads only the two
records' own candidates, and the bounds on it only a fixed sample, so no demand changes the answer.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints, distinct, pack
from faster_polars.features.profile import shuffled
from faster_polars.matchers.protocol import Context

#: The most of the sample's candidates that are doubtful. Another sample may have a few more.
MOST_SHARE = 0.048
#: The widest doubtful margins: of a model's non-match, and of a matcher too costly to be sampled.
WIDEST, WIDEST_OF_COSTLY = 9.0, 3.0
# Among few candidates, a share would leave out pairs that cost next to nothing to ask about.
_ALWAYS_AFFORDABLE = 100
_ALL_UP_TO, _SOME = 30_000, 5_000

Score = Callable[[Ints, Ints], Floats]


class Doubt:
    """`score` is the matcher, if it is cheap. `lists` is as in `Clustering`."""

    def __init__(
        self, context: Context, score: Score | None, lists: Callable[[Ints], Ints] | None
    ) -> None:
        self._context, self._score, self._lists = context, score, lists if score else None
        self._below = self._above = WIDEST if score else WIDEST_OF_COSTLY
        if score:
            scope = context.in_scope
            some = np.sort(scope[shuffled(len(scope))[:_SOME]]) if len(scope) > _ALL_UP_TO else None
            left, right = context.candidates(some)
            self._below, self._above = bounds(self._margins(left, right, score(left, right)))

    def __call__(self, left: Ints, right: Ints, scores: Floats) -> Bools:
        margins = self._margins(left, right, scores)
        return (-self._below < margins) & (margins < self._above)

    def _margins(self, left: Ints, right: Ints, scores: Floats) -> Floats:
        """Negative for a pair that falls short."""
        odds = _log_odds(scores)
        if self._lists and len(at := np.flatnonzero(np.isfinite(odds) & (odds > -self._below))):
            odds[at] -= self._rivals(left[at], right[at]).clip(min=0)
        return odds

    def _rivals(self, left: Ints, right: Ints) -> Floats:
        """The best log odds of either end with another record on its partner's list."""
        assert self._lists and self._score
        a, b = self._context.candidates(distinct(np.concatenate([left, right])))
        others = self._ends(a, b).with_columns(odds=np.tile(_log_odds(self._score(a, b)), 2))
        others = others.filter(pl.col("list") > 0, pl.col("odds") > 0)
        best = others.sort("odds", descending=True).group_by("record", "list").head(2)
        own = self._ends(left, right).with_row_index()
        met = own.join(best, on=["record", "list"]).filter(pl.col("pair") != pl.col("pair_right"))
        rivals = np.zeros(len(left))
        np.maximum.at(rivals, met["index"].to_numpy() % len(left), met["odds"].to_numpy())
        return rivals

    def _ends(self, left: Ints, right: Ints) -> pl.DataFrame:
        """Two rows for each pair: a record, and its partner's list."""
        assert self._lists
        ends = {"record": np.r_[left, right], "list": self._lists(np.r_[right, left])}
        return pl.DataFrame(ends | {"pair": np.tile(pack(left, right), 2)}).cast(pl.Int64)


def bounds(margins: Floats) -> tuple[float, float]:
    """How far below and above 0 a margin may lie, for a sample's doubtful pairs to be few enough.

    Each side gets half of the share, and what the other leaves. One bound for both would spend it
    on non-matches, which are far more, though a sure match is wrong about as often as a near miss.
    """
    allowed = int(MOST_SHARE * len(margins))
    if allowed < _ALWAYS_AFFORDABLE:
        return (bound := _first_beyond(np.abs(margins), _ALWAYS_AFFORDABLE, WIDEST)), bound
    below = -margins[(margins > -WIDEST) & (margins < 0)]
    above = margins[(margins >= 0) & np.isfinite(margins)]
    matches = min(len(above), max(allowed // 2, allowed - len(below)))
    return _first_beyond(below, allowed - matches, WIDEST), _first_beyond(above, matches, np.inf)


def _first_beyond(values: Floats, count: int, most: float) -> float:
    return float(min([most, *np.sort(values)[count : count + 1]]))


def _log_odds(scores: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(scores) - np.log1p(-scores))
