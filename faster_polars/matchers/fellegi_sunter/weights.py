"""Weights of evidence, and the score of a pair's levels as a pure function of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faster_polars.core.arrays import Floats, Ints
from faster_polars.features.comparison import Comparison
from faster_polars.features.neighbours import ProfileColumn
from faster_polars.features.pair_features import PairFeatures

#: The log2 odds of a pair that cannot match.
NEVER = -64.0


@dataclass(frozen=True, eq=False)
class Weights:
    """How records with these labels are scored. All weights are log2 of a ratio.

    A pair's odds are the `prior`, plus `evidence[comparison][level]` for each comparison, plus
    `dependence` times a correction for levels that go together. For that, matches and non-matches
    are each a mixture of classes with the weights `shares` and `classes[comparison][level, class]`.
    The first `matching` classes are those of the matches.
    """

    labels: tuple[str, ...]
    comparisons: tuple[Comparison, ...]
    prior: float
    evidence: tuple[Floats, ...]
    shares: Floats
    classes: tuple[Floats, ...]
    matching: int
    dependence: float = 1.0
    #: What fitting has read, so that scoring the same records need not read them again.
    features: PairFeatures | None = None

    @property
    def sources(self) -> list[ProfileColumn]:
        """The columns that the comparisons read."""
        return list(dict.fromkeys(s for each in self.comparisons for s in each.sources))

    def terms(self, levels: Ints) -> Floats:
        """The rows that add up to the odds: the prior, each comparison, and the dependence."""
        result = np.zeros((len(levels) + 2, levels.shape[1]))
        result[0] = self.prior
        classes = np.tile(self.shares, (levels.shape[1], 1))
        for at, (row, table) in enumerate(zip(levels, self._tables, strict=True)):
            found = table[row]
            result[at + 1] = found[:, 0]
            classes += found[:, 1:]
        if len(self.shares):
            ratios = np.exp2(classes.T.clip(-400, 400))
            together = sum(ratios[: self.matching]) / sum(ratios[self.matching :])
            result[-1] = self.dependence * np.log2(together)
        return result

    def odds(self, levels: Ints) -> Floats:
        # Row after row: NumPy's own sum would add in another order for a batch of one.
        return sum(self.terms(levels), np.zeros(levels.shape[1]))

    @cached_property
    def _tables(self) -> list[Floats]:
        """Each comparison's weights side by side, with a last row of zeros for `MISSING`."""
        pairs = zip(self.evidence, self.classes, strict=True)
        return [np.pad(np.column_stack(pair), ((0, 1), (0, 0))) for pair in pairs]


def probability(odds: Floats) -> Floats:
    """From log2 odds. Rounding hides the last bit, in which processors and batches may differ."""
    return np.asarray(1 / (1 + np.exp2(-odds.clip(-900, 900)))).round(12)
