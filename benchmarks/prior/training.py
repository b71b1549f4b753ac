"""From labelled pairs to the prior's trees."""

import json
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from benchmarks.prior.examples import Example, examples_of
from faster_polars.features.general.table import FEATURES
from faster_polars.matchers.general.prior import Prior, Tree

# These lists have duplicates of their own that the truth leaves out, so a pair that it does not
# name may well be a match. altosight's truth joins offers by a key that the table does not hold.
_PARTIAL_TRUTH = ("tmdb-tvdb", "oaei-restaurants")
_SHARES = {"altosight": 0.3, "synthetic": 3.0}
# Cuts with few duplicates only show how the threshold moves, which is no part of the prior.
_CUT_SHARES = {"whole": 1.0, "text": 0.3, "none": 0.0, "few": 0.0}
_PAIRS_PER_CLASS = 2500


@dataclass(frozen=True, eq=False)
class Rows:
    features: np.ndarray
    same: np.ndarray
    weights: np.ndarray


def rows_of(examples: Sequence[Example]) -> Rows:
    """A sample of one set's pairs. Each set weighs the same, and each record with a duplicate."""
    rng, parts = np.random.default_rng(0), []
    for example in examples:
        own = []
        for seen in example.observations:
            entity = example.entity[seen.numbers]
            same = entity[seen.left] == entity[seen.right]
            usable = ~seen.compared.contradicted & ~seen.compared.identical
            if example.found.source and len(example.found.lists) == 2:
                usable &= seen.lists[seen.left] != seen.lists[seen.right]
            # A record in a large entity has many pairs, and should not count for more.
            matches = np.bincount(np.append(seen.left[same], seen.right[same]), None, len(entity))
            weights = 1 / np.maximum(matches[seen.left], matches[seen.right]).clip(1) ** 0.75
            like = seen.compared["record cosine"] + seen.compared["name trigram cosine"]
            for side in (same, ~same):
                at = np.flatnonzero(side & usable)
                chances = weights[at] * (1 if side is same else (0.2 + like[at]) ** 4)
                most = _PAIRS_PER_CLASS * max(_CUT_SHARES.get(example.cut, 0), 0.1)
                chances = (chances * most / max(chances.sum(), 1e-9)).clip(max=1)
                drawn = rng.random(len(at)) < chances
                at = at[drawn]
                own.append(
                    (seen.compared.features[:, at].T, same[at], weights[at] / chances[drawn])
                )
        features, same, weights = map(np.concatenate, zip(*own, strict=True))
        share = _CUT_SHARES.get(example.cut, 0.05)
        if same.any() and share:
            parts.append((features, same, weights * share / weights[same].sum()))
    features, same, weights = map(np.concatenate, zip(*parts, strict=True))
    name = examples[0].name
    share = 0 if name in _PARTIAL_TRUTH else _SHARES.get(name, 1)
    return Rows(features, same, weights * share / weights[same].sum())


def train(sets: Iterable[Rows], **settings: Any) -> Prior:
    kept = [each for each in sets if each.weights.any()]
    features, same, weights = (
        np.concatenate([getattr(each, name) for each in kept])
        for name in ("features", "same", "weights")
    )
    settings = {"max_iter": 120, "learning_rate": 0.12, "max_features": 0.3} | settings
    model = HistGradientBoostingClassifier(
        max_leaf_nodes=6,
        max_bins=48,
        min_samples_leaf=100,
        l2_regularization=20,
        monotonic_cst=list(FEATURES.values()),
        early_stopping=False,
        random_state=0,
        **settings,
    ).fit(features, same, sample_weight=weights / weights.mean())
    base = float(model._baseline_prediction.item())
    trees = [_tree(each.nodes) for (each,) in model._predictors]
    return Prior([Tree([], [], [], [], [round(base, 3)]), *trees])


def _tree(nodes: np.ndarray) -> Tree:
    """scikit-learn's nodes, which come depth first, with the splits before the leaves."""
    values = nodes["value"].copy()
    for at in np.flatnonzero(nodes["is_leaf"] == 0)[::-1]:
        children = [nodes["left"][at], nodes["right"][at]]
        values[at] = np.average(values[children], weights=nodes["count"][children])
    order = np.argsort(nodes["is_leaf"], kind="stable")
    place, splits = np.argsort(order), nodes[nodes["is_leaf"] == 0]
    return Tree(
        splits["feature_idx"].tolist(),
        splits["num_threshold"].round(4).tolist(),
        place[splits["left"]].tolist(),
        place[splits["right"]].tolist(),
        values[order].round(3).tolist(),
    )


def sample(name: str) -> Rows:
    with warnings.catch_warnings(action="ignore"):
        return rows_of(list(examples_of(name)))


def write(sets: list[Rows], path: Path) -> None:
    text = json.dumps(train(sets).to_document(), separators=(",", ":"))
    path.write_text(text.replace("],[[", "],\n[[") + "\n", encoding="utf-8")
