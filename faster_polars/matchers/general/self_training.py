"""A logistic model of one table's pairs, fitted to labels that the prior gave them."""

from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Bools, Floats
from faster_polars.features.general.table import FEATURES, Compared, Table

_MOST_EXAMPLES = 20_000
# More matches than this do not loosen the penalty's hold further.
_MOST_MATCHES = 1000
_NEWTON_STEPS = 25
_NAME_AND_CONTACT = 3.0


@dataclass(frozen=True, eq=False)
class Correction:
    """Log odds: `bias`, plus a weight times each row of `inputs_of`."""

    weights: Floats
    bias: float

    @classmethod
    def initial(cls, inputs: Table) -> "Correction":
        """The prior, and what it has too few examples of: one name with one mailbox or phone."""
        weights = np.eye(len(inputs))[0]
        weights[1 + list(FEATURES).index("field same name and contact")] = _NAME_AND_CONTACT
        return cls(weights, 0.0)

    def __call__(self, inputs: Table) -> Floats:
        result = np.full(inputs.shape[1], self.bias)
        for weight, row in zip(self.weights, inputs, strict=True):
            if weight:
                result += weight * row.astype(np.float64)
        return result

    def cut_at(self, threshold: float) -> "Correction":
        """The same model, with log odds of 0 at what is now this threshold."""
        return Correction(self.weights, round(self.bias - threshold, 4))


def inputs_of(compared: Compared, prior: Floats) -> Table:
    """The prior's log odds, the features, and each field's agreement from -1 to 1."""
    fields = np.nan_to_num(2 * compared.agreements.astype(np.float32) - 1)
    return np.vstack([prior.astype(np.float32), compared.features, fields])


def probability(log_odds: Floats) -> Floats:
    """Never 1, which is kept for identical records."""
    result: Floats = 1 / (1 + np.exp(-log_odds.clip(-30, 12)))
    return result


def log_odds_of(scores: Floats) -> Floats:
    scores = scores.clip(1e-300, 1 - 1e-15)
    result: Floats = np.log(scores / (1 - scores))
    return result


def self_train(inputs: Table, same: Bools, weights: Floats, ridge: float) -> Correction:
    """Fit the labels `same`. The penalty `ridge` is on the weights of standardised inputs."""
    chances = np.ones(len(same))
    for side in (same, ~same):
        chances[side] = min(_MOST_EXAMPLES / 2 / max(int(np.count_nonzero(weights[side])), 1), 1)
    at = np.flatnonzero((np.random.default_rng(0).random(len(same)) < chances) & (weights > 0))
    x, y, w = inputs[:, at].astype(np.float64), same[at], weights[at] / chances[at]
    w *= min(1, _MOST_MATCHES / w[y].sum())
    centre, spread = x.mean(axis=1), x.std(axis=1) + 0.1
    design = np.vstack([(x - centre[:, None]) / spread[:, None], np.ones(len(at))])
    penalty = np.append(np.full(len(x), ridge), 1e-2)

    def loss(beta: Floats) -> float:
        z = beta @ design
        return float(w @ np.logaddexp(0, np.where(y, -z, z)) + penalty @ beta**2 / 2)

    beta = np.zeros(len(design))
    for _ in range(_NEWTON_STEPS):
        p = probability(beta @ design)
        curvature = (design * (w * p * (1 - p))) @ design.T + np.diag(penalty)
        step = np.linalg.solve(curvature, design @ (w * (y - p)) - penalty * beta)
        before = loss(beta)
        while loss(beta + step) > before and np.abs(step).max() > 1e-4:
            step /= 2
        beta += step
        if np.abs(step).max() < 1e-2:
            break
    slopes = beta[:-1] / spread
    bias = float(beta[-1] - slopes @ centre)
    # Rounding hides the last bits, which differ with the number of threads.
    return Correction(slopes.round(4), round(bias, 4))
