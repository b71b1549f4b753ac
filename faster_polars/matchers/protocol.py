"""What a matcher is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.errors import MatcherError
from faster_polars.graph.records import Records
from faster_polars.rules.rulefile import Rules

MATCH_FROM = 0.5


class Pairs:
    """A batch of candidates, for which a matcher returns one boolean or 0..1 score each.

    `left` and `right` are row-aligned frames of the two nodes: `id`, `label` and the properties.
    `evidence` has each pair's `weight` and `rules`. The left id is always the smaller one.
    """

    def __init__(
        self, records: Records, left: Ints, right: Ints, evidence: Callable[[], pl.DataFrame]
    ) -> None:
        self._records, self._left, self._right = records, left, right
        self._evidence = evidence

    def __len__(self) -> int:
        return len(self._left)

    @cached_property
    def left(self) -> pl.DataFrame:
        return self._records.frame(self._left)

    @cached_property
    def right(self) -> pl.DataFrame:
        return self._records.frame(self._right)

    @cached_property
    def evidence(self) -> pl.DataFrame:
        return self._evidence()


Matcher = Callable[[Pairs], Any]


def record_numbers(pairs: Pairs) -> tuple[Ints, Ints]:
    """The pairs as numbers of `Context.records`, for matchers that need no frames."""
    return pairs._left, pairs._right


@dataclass(frozen=True)
class Context:
    """What a built-in matcher may learn from. Nothing here depends on the demand.

    `in_scope` lists the records being resolved, ascending. `candidates` gives the unpruned
    candidates that touch some of them (or, for None, all), each once, as `left < right`.
    """

    records: Records
    in_scope: Ints
    rules: Rules
    candidates: Callable[[Ints | None], tuple[Ints, Ints]]


def as_scores(result: Any, pairs: Sequence[Any] | Pairs, name: str) -> Floats:
    """Check a matcher's answer. A missing value counts as no match."""
    advice = "Return one boolean, or one score from 0 to 1, for each pair."
    if isinstance(result, pl.DataFrame) and result.width == 1:
        result = result.to_series()
    if isinstance(result, pl.Series) and (result.dtype == pl.Boolean or result.dtype.is_numeric()):
        result = result.cast(pl.Float64).to_numpy()
    try:
        values = np.asarray(list(result) if hasattr(result, "__next__") else result)
        if values.dtype.kind not in "biufO" or values.ndim != 1:
            raise TypeError
        scores = values.astype(np.float64)
    except (TypeError, ValueError):
        shown = " ".join(repr(result).split())[:80]
        raise MatcherError(f"The matcher {name} returned `{shown}`. {advice}") from None
    if len(scores) != len(pairs):
        raise MatcherError(
            f"The matcher {name} returned {len(scores):,} values for {len(pairs):,} pairs. {advice}"
        )
    scores[np.isnan(scores)] = 0
    if len(wrong := scores[(scores < 0) | (scores > 1)]):
        raise MatcherError(f"The matcher {name} returned the score {wrong[0]:g}. {advice}")
    return scores
