"""The inputs and outputs of every similarity join."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.memo import Memo, memoized


@dataclass(frozen=True, eq=False)
class Side:
    """One input of a join: values, none missing, that are distinct within their group.

    Only values of the same group pair up. Groups are small non-negative integers in ascending
    order; without them all values form one group. `memo` caches the indexes built from this side,
    for later joins against it. `origin` is the column that the values come from, and their rows.
    """

    values: pl.Series
    groups: Ints | None = None
    origin: tuple[pl.Series, Ints] | None = None
    memo: Memo = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def groups_at(self, positions: Ints) -> Ints:
        """The group of each position."""
        if self.groups is None:
            return np.zeros(len(positions), np.int32)
        return self.groups[positions]

    def subset(self, positions: Ints) -> "Side":
        """The side of these ascending positions."""
        groups = None if self.groups is None else self.groups[positions]
        return Side(self.values.gather(positions), groups)


@dataclass(frozen=True)
class Bound:
    """`measure(a, b) <= limit` for a distance, and `measure(a, b) >= limit` for a similarity.

    Distances: `levenshtein`, `damerau`, `difference` (of Float64 values). Similarities:
    `edit_similarity`, `jaro_winkler`, `jaccard`, `overlap`, `tfidf` and `approx_tfidf` (whose
    `model` is the fitted weights); and `contains` and `contained`, which are 1 where they hold.

    With `top`, a method may leave out a pair that scores strictly below the top-th best pair of
    both of its values.
    """

    measure: str
    limit: float
    model: Any = None
    top: int | None = None


class Tile(NamedTuple):
    """A batch of pairs as positions in the two sides, scored exactly as the rule language would."""

    left: Ints
    right: Ints
    score: Floats


@dataclass(frozen=True)
class Method:
    """One way to run a join, with its estimated cost in seconds on one core.

    `run` yields every pair within the bound once and no other, in tiles of bounded size. In a
    self-join, which has no right side, it yields each pair of different positions in one
    orientation only.
    """

    name: str
    cost: float
    run: Callable[[], Iterator[Tile]]


def uncached(left: Side, right: Side | None, build: memoized[..., Any], *key: Any) -> int:
    """How many values lie in sides for which this function's result is not cached yet."""
    return sum(len(side) for side in (left, right) if side and not build.is_cached(side, *key))


NO_PAIRS = Method("no pairs", 0.0, lambda: iter(()))
