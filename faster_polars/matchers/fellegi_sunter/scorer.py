"""Scoring pairs of a graph's records with fitted weights."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints
from faster_polars.features.pair_features import PairFeatures
from faster_polars.graph.records import Records
from faster_polars.matchers.fellegi_sunter.weights import NEVER, Weights, probability
from faster_polars.matchers.model_parts import parts_of_records
from faster_polars.matchers.protocol import Pairs, record_numbers

_PAIRS_AT_ONCE = 1 << 18
_CONTRIBUTIONS = pl.Schema(
    {"pair": pl.Int64(), "comparison": pl.String(), "level": pl.String(), "weight": pl.Float64()}
)


class ModelScorer:
    """A matcher. A pair's score is symmetric, and the same in any batch."""

    def __init__(self, parts: Sequence[Weights], records: Records, in_scope: Ints) -> None:
        self._parts, self._part_of = (
            parts,
            parts_of_records([(p.labels, p.sources) for p in parts], records, in_scope),
        )
        self._features = [
            part.features
            if part.features and part.features.records is records
            else PairFeatures(records, in_scope[self._part_of[in_scope] == at], part.comparisons)
            for at, part in enumerate(parts)
        ]

    def __call__(self, pairs: Pairs) -> Floats:
        return self.score(*record_numbers(pairs))

    def score(self, left: Ints, right: Ints) -> Floats:
        """The probability that each pair of records is a match."""
        odds = np.full(len(left), NEVER)
        for part, pairs, levels in self.levels(left, right):
            odds[pairs] = part.odds(levels)
        return probability(odds)

    def contributions(self, left: Ints, right: Ints) -> pl.DataFrame:
        """`pair` (a position), `comparison`, `level` and `weight`, which sums to the log2 odds.

        Each pair's rows are `prior`, its comparisons, and `dependence`, which corrects for
        correlation: a household shares a street and a phone, and moving house changes both.
        """
        frames = [pl.DataFrame(schema=_CONTRIBUTIONS)]
        for part, pairs, levels in self.levels(left, right):
            names = ["prior", *(each.name for each in part.comparisons), "dependence"]
            shown = [
                pl.Series(np.array(each.level_names())[row])
                for each, row in zip(part.comparisons, levels, strict=True)
            ]
            for row in zip(names, [None, *shown, None], part.terms(levels), strict=True):
                columns = dict(zip(_CONTRIBUTIONS, (pairs, *row), strict=True))
                frames.append(pl.DataFrame(columns, schema=_CONTRIBUTIONS))
        return pl.concat(frames).sort("pair", maintain_order=True)

    def levels(self, left: Ints, right: Ints) -> Iterator[tuple[Weights, Ints, Ints]]:
        """Batches: the weights that apply, their pairs' positions, and those pairs' levels."""
        left, right = np.asarray(left, np.int64), np.asarray(right, np.int64)
        for at, part in enumerate(self._parts):
            mine = np.flatnonzero((self._part_of[left] == at) & (self._part_of[right] == at))
            for start in range(0, len(mine), _PAIRS_AT_ONCE):
                pairs = mine[start : start + _PAIRS_AT_ONCE]
                yield part, pairs, self._features[at].levels(left[pairs], right[pairs])
