"""The prior: small boosted trees from features to log odds, trained on other data sets.

`python -m benchmarks.prior` trains it again. A fitted model holds a copy, and so keeps its scores.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from faster_polars.core.arrays import Floats, Ints
from faster_polars.features.general.table import FEATURES, Table

PATH = Path(__file__).with_name("prior.json")
MOST_SPLITS = 8
_PAIRS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Tree:
    """Splits first, from the root: node n goes to `above[n]` if its feature exceeds its threshold.

    `values` has every node's mean log odds, of which the leaves' make the score.
    """

    features: Sequence[int]
    thresholds: Sequence[float]
    below: Sequence[int]
    above: Sequence[int]
    values: Sequence[float]

    @cached_property
    def paths(self) -> Floats:
        """For each outcome of all the splits, as bits, what each feature adds to the root."""
        splits, values = len(self.features), np.array(self.values, np.float64)
        outcomes, node = np.arange(1 << splits), np.zeros(1 << splits, np.int64)
        result = np.zeros((len(FEATURES), 1 << splits))
        for split in range(splits):
            at = np.flatnonzero(node == split)
            node[at] = np.where(outcomes[at] >> split & 1, self.above[split], self.below[split])
            result[self.features[split], at] += values[node[at]] - values[split]
        return result

    @cached_property
    def leaves(self) -> Floats:
        result: Floats = self.paths.sum(axis=0) + self.values[0]
        return result

    def outcomes(self, features: Table) -> Ints:
        result = np.zeros(features.shape[1], np.uint8)
        for feature, threshold in zip(self.features[::-1], self.thresholds[::-1], strict=True):
            result += result
            result += (features[feature] > np.float32(threshold)).view(np.uint8)
        return result


@dataclass(frozen=True, eq=False)
class Prior:
    trees: Sequence[Tree]

    def log_odds(self, features: Table) -> Floats:
        result = np.zeros(features.shape[1])
        for start in range(0, len(result), _PAIRS_AT_ONCE):
            span = slice(start, start + _PAIRS_AT_ONCE)
            for tree in self.trees:
                result[span] += tree.leaves.take(tree.outcomes(features[:, span]))
        return result

    def contributions(self, features: Table) -> Floats:
        """What each feature adds to the log odds of each pair, from those of an average pair."""
        result: Floats = np.sum([t.paths[:, t.outcomes(features)] for t in self.trees], axis=0)
        return result

    def to_document(self) -> dict[str, Any]:
        names = ("features", "thresholds", "below", "above", "values")
        trees = [[list(getattr(tree, name)) for name in names] for tree in self.trees]
        return {"features": list(FEATURES), "trees": trees}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Prior":
        places = [list(FEATURES).index(name) for name in document["features"]]
        trees = [Tree([places[at] for at in first], *rest) for first, *rest in document["trees"]]
        for tree in trees:
            if len(tree.features) > MOST_SPLITS or not np.isfinite(tree.leaves).all():
                raise ValueError("a tree is too large, or has a value that is not a number")
            tree.outcomes(np.zeros((len(FEATURES), 1), np.float32))
        return cls(trees)


def shipped() -> Prior:
    return Prior.from_document(json.loads(PATH.read_text(encoding="utf-8")))
