"""Scoring pairs of a graph's records with fitted weights."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.errors import MatcherError, did_you_mean
from faster_polars.features.pair_features import PairFeatures
from faster_polars.graph.records import Records
from faster_polars.matchers.fellegi_sunter.weights import NEVER, Weights, probability
from faster_polars.matchers.protocol import Pairs, record_numbers

_PAIRS_AT_ONCE = 1 << 18
_CONTRIBUTIONS = pl.Schema(
    {"pair": pl.Int64(), "comparison": pl.String(), "level": pl.String(), "weight": pl.Float64()}
)


class ModelScorer:
    """A matcher. A pair's score is symmetric, and the same in any batch."""

    def __init__(self, parts: Sequence[Weights], records: Records, in_scope: Ints) -> None:
        self._parts, self._part_of = parts, _parts_of_records(parts, records, in_scope)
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


def _parts_of_records(parts: Sequence[Weights], records: Records, in_scope: Ints) -> Ints:
    """The part that scores each record, having checked that the graph has what it reads."""
    advice = "Use a model that was fitted to such a graph, or fit a new one."
    known = {label: at for at, part in enumerate(parts) for label in part.labels}
    labels = records.labels(np.arange(len(records)))
    present = labels.gather(in_scope).unique().sort().to_list()
    if len(parts) == 1 and len(present) == 1:
        known[present[0]] = 0
    for label in present:
        if label not in known:
            raise MatcherError(f"The model has no weights for the label `{label}`. {advice}")
        for source in parts[known[label]].sources:
            if not source.path and str(source) not in records.properties:
                raise MatcherError(
                    f"The model compares `{source}`, and {label} has no such property. "
                    f"{did_you_mean(str(source), records.properties)} {advice}"
                )
            for step in source.path:
                if step.type not in records.graph.types:
                    raise MatcherError(
                        f"The model follows {step.type} edges, and the graph has none. {advice}"
                    )
    result = np.full(len(records), -1, np.int16)
    for label, at in known.items():
        result[(labels == label).to_numpy()] = at
    return result
