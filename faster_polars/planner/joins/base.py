"""What every similarity join takes and gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Side:
    """One input of a join: values, none missing, that are distinct within their group.

    Only values of the same group pair up. Groups are small non-negative integers in ascending
    order; without them all values form one group. A join keeps in `memo` whatever it builds from
    this side alone, so that a later join against the same side starts warm.
    """

    values: pl.Series
    groups: Ints | None = None
    memo: dict[object, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def kept(self, key: object, build: Callable[[], _T]) -> _T:
        """What `build` gives, built on first use."""
        if key not in self.memo:
            self.memo[key] = build()
        result: _T = self.memo[key]
        return result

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
    `edit_similarity`, `jaro_winkler`, `jaccard`, `overlap`, `tfidf` (whose `model` is its
    fitted weights).

    With `top`, a method may leave out a pair that scores strictly below the top-th best pair of
    both of its values.
    """

    measure: str
    limit: float
    model: Any = None
    top: int | None = None


class Tile(NamedTuple):
    """Positions in the two sides, and the measure's value for each pair, equal to the last bit
    to what the rule language's function gives."""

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


NO_PAIRS = Method("no pairs", 0.0, lambda: iter(()))
