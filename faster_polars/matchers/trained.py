"""The matcher that learns from labelled pairs, by logistic regression on the same levels.

Its features are each comparison's unsupervised weight and its grade. So a few labels adjust the
unsupervised weights, and many labels replace them.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.core.errors import FasterPolarsWarning, MatcherError, missing_extra
from faster_polars.matchers.fellegi_sunter.fitting import Fitted, fit_parts
from faster_polars.matchers.fellegi_sunter.model import Model
from faster_polars.matchers.fellegi_sunter.scorer import ModelScorer
from faster_polars.matchers.fellegi_sunter.weights import Weights, probability
from faster_polars.matchers.protocol import Context, Inputs

# The unsupervised model's predictions count for this many labels together. Most of that goes to
# pairs near the threshold, where a handful of labels could otherwise move it far.
_UNSUPERVISED_LABELS, _NEAR_BITS = 50, 2
# Labels flatten the odds, so more pairs lie near the threshold and could join two entities.
_MARGIN_FACTOR = 4 / 3
# Features in bits are scaled by these: the larger the scale, the freer the coefficient.
_TOTAL_SCALE, _TERM_SCALE = 1.0, 0.15


def fit(context: Context, inputs: Inputs) -> Model:
    """Fit without labels, then adjust each group's weights to the labels."""
    regression, labels = _regression(), pl.DataFrame(inputs.labels)
    ends = pl.col("left"), pl.col("right")
    labels = labels.select(left=pl.min_horizontal(ends), right=pl.max_horizontal(ends), same="same")
    left, right, same = (column.to_numpy() for column in labels.unique().sort(pl.all()))
    if same.all() or not same.any():
        raise MatcherError(
            f"`trained` needs labels of both kinds, and has {same.sum():,} pairs that are the same "
            f"and {(~same).sum():,} that are not. Label some more, or use fellegi-sunter."
        )
    parts = []
    fitted = list(fit_parts(context))
    scorer = ModelScorer([each.weights for each in fitted], context.records, context.in_scope)
    batches = list(scorer.levels(left, right))
    for each in fitted:
        mine = [(pairs, levels) for part, pairs, levels in batches if part is each.weights]
        if mine and each.weights.comparisons:
            pairs, levels = (np.concatenate(pieces, axis=-1) for pieces in zip(*mine, strict=True))
            parts.append(_train(regression, each, levels, same[pairs]))
            continue
        warnings.warn(
            f"The labels teach nothing about {', '.join(each.weights.labels)}, which is matched "
            "as by fellegi-sunter.",
            FasterPolarsWarning,
            stacklevel=2,
        )
        parts.append(each.weights)
    return Model("trained", tuple(parts))


def _regression() -> Any:
    try:
        from sklearn.linear_model import LogisticRegression
    except ImportError:
        raise missing_extra("The matcher `trained`", "learn") from None
    return LogisticRegression(solver="newton-cholesky", tol=1e-8, max_iter=200)


def _train(regression: Any, fitted: Fitted, levels: Ints, same: Bools) -> Weights:
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    weights, examples = fitted.weights, fitted.examples
    predicted = probability(weights.odds(examples) + fitted.margin)
    near = 1 / (1 + (weights.odds(examples) / _NEAR_BITS) ** 2)
    share = _UNSUPERVISED_LABELS * near / near.sum()
    features = _features(weights, np.hstack([levels, examples, examples]))
    targets = np.concatenate([same, np.repeat([True, False], examples.shape[1])])
    sample_weights = np.concatenate(
        [np.ones(len(same)), share * predicted, share * (1 - predicted)]
    )
    with threadpool_limits(1):
        regression.fit(features, targets, sample_weight=sample_weights)
    found, count = regression.coef_[0] / np.log(2), len(weights.comparisons)
    slopes = _TOTAL_SCALE * found[0] + _TERM_SCALE * found[1 : count + 2]
    sizes = [len(each.grades) for each in weights.comparisons]
    offsets = np.split(found[count + 2 :], np.cumsum(sizes)[:-1])
    evidence = tuple(
        (slopes[at] * weights.evidence[at] + np.repeat(offsets[at], each.rarities)).round(3)
        for at, each in enumerate(weights.comparisons)
    )
    prior = regression.intercept_[0] / np.log(2) + _TOTAL_SCALE * found[0] * weights.prior
    prior -= _MARGIN_FACTOR * fitted.margin
    return replace(
        weights, prior=round(prior, 3), evidence=evidence, dependence=round(slopes[-1], 3)
    )


def _features(weights: Weights, levels: Ints) -> Floats:
    """The unsupervised odds, their terms, and an indicator for each grade; none for missing."""
    terms = weights.terms(levels)
    grades = [
        row // each.rarities == np.arange(len(each.grades))[:, None]
        for each, row in zip(weights.comparisons, levels, strict=True)
    ]
    return np.vstack([_TOTAL_SCALE * terms.sum(0), _TERM_SCALE * terms[1:], *grades]).T
