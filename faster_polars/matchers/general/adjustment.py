"""What labelled pairs change in a model's log odds: a ridge logistic regression on top of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.general.table import FEATURES, Compared, Table
from faster_polars.matchers.general.self_training import log_odds_of, probability

#: Pairs that the model scores, those that it takes for identical and those that it rules out each
#: learn from their own labels alone.
CASES = ("scored", "identical", "ruled out")
# Standard deviations, before any label: of the bias, the weight of the model's own log odds, that
# of any other input, and the offset of one pair of names.
_BIAS, _SLOPE, _WEIGHT = 1.5, 0.4, 0.3
_NAMES = {"scored": 1.0, "identical": 2.5, "ruled out": 1.0}
# Self-training overstates its certainty, so log odds beyond this are compressed.
_LINEAR_UP_TO = 2.0
_IDENTICAL, _RULED_OUT = 3.0, -3.0
#: The share of labels that are taken to be wrong.
_WRONG = 0.03
_STEPS = 40
_SPREADS = {"shared": 1.0, "disagreement": 1.0, "log odds": 4.0, "agreement": 0.4}
_SCALE = np.array(
    [next((s for end, s in _SPREADS.items() if name.endswith(end)), 0.25) for name in FEATURES]
)


class Key(NamedTuple):
    """Which pairs an adjustment is for."""

    part: int
    kind: int
    case: str


@dataclass(frozen=True, eq=False)
class Examples:
    """The pairs of one `Key`, which are `at` these places of a batch.

    `inputs` has a column for each. Its first row is the model's own log odds, compressed.
    """

    case: str
    at: Ints
    inputs: Table
    #: The distinct pairs of names, and each example's among them.
    names: pl.Series
    name: Ints

    def __getitem__(self, index: Ints | Bools) -> "Examples":
        inputs = np.ascontiguousarray(self.inputs[:, index])
        return Examples(self.case, self.at[index], inputs, self.names, self.name[index])

    def by_name(self, values: Mapping[str, float], default: float = 0.0) -> Floats:
        found = np.full(len(self.names), default, np.float64)
        if values:
            keys = pl.Series(list(values), dtype=pl.String)
            at = self.names.search_sorted(keys).to_numpy().clip(max=len(found) - 1)
            met = (self.names.gather(at) == keys).to_numpy()
            found[at[met]] = np.array(list(values.values()))[met]
        return found[self.name]


def inputs_for(case: str, compared: Compared, prior: Floats, scores: Floats) -> Table:
    """The log odds to start from, the prior's, the features and each field's agreement, scaled."""
    start = {
        "scored": _compress(log_odds_of(scores).clip(-30)),
        "identical": np.full(len(scores), _IDENTICAL),
        "ruled out": _RULED_OUT + _compress(prior.clip(max=0)),
    }[case]
    fields = np.nan_to_num(2 * compared.agreements - 1) * 1.5
    rows = [start, prior / 2, compared.features / _SCALE[:, None], fields]
    return np.vstack(rows, dtype=np.float32)


def scores_of(case: str, log_odds: Floats) -> Floats:
    """Identical records keep their 1 and ruled-out pairs their 0, until the odds cross over."""
    scores = probability(_LINEAR_UP_TO * np.sinh(log_odds.clip(-30, 30) / _LINEAR_UP_TO))
    if case == "identical":
        return np.where(log_odds >= 0, 1.0, scores)
    return scores * (log_odds >= 0) if case == "ruled out" else scores


def _compress(log_odds: Floats) -> Floats:
    result: Floats = _LINEAR_UP_TO * np.arcsinh(log_odds / _LINEAR_UP_TO)
    return result


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Log odds: `bias`, a weight times each input, and an offset for some pairs of `names`."""

    weights: Floats
    bias: float
    names: Mapping[str, float]

    def __call__(self, examples: Examples) -> Floats:
        result = self.bias + examples.by_name(self.names)
        # A matrix product would round a pair's sum differently in another batch.
        for weight, row in zip(self.weights, examples.inputs, strict=True):
            result += weight * row
        return result

    def to_document(self) -> dict[str, Any]:
        return {"bias": self.bias, "weights": self.weights.tolist(), "names": dict(self.names)}

    @classmethod
    def from_document(cls, document: dict[str, Any], fields: int) -> "Adjustment":
        weights, size = np.array(document["weights"], np.float64), 2 + len(FEATURES) + fields
        bias, names = float(document["bias"]), {k: float(v) for k, v in document["names"].items()}
        if weights.shape != (size,) or not np.isfinite([*weights, bias, *names.values()]).all():
            raise ValueError(f"an adjustment needs {size} finite `weights` and a finite `bias`")
        return cls(weights, bias, names)


class Posterior:
    """The most probable adjustment given some labels, and Laplace's estimate of its doubt.

    A label's `weights` say how much it counts. Without labels, inputs are measured from `centre`.
    """

    def __init__(
        self, examples: Examples, same: Bools, weights: Floats, centre: Floats | None = None
    ) -> None:
        inputs = examples.inputs.astype(np.float64)
        self._centre = inputs.mean(axis=1) if centre is None or len(same) else centre
        used, name = np.unique(examples.name, return_inverse=True)
        self._names: list[str] = examples.names.gather(used).to_list()
        self.name_variance = _NAMES[examples.case] ** 2
        x = self.design(inputs)
        penalty = np.array([_SLOPE, *[_WEIGHT] * (len(inputs) - 1), _BIAS]) ** -2.0
        self._beta, self._offsets = np.zeros(len(x)), np.zeros(len(used))
        # The labels are first all believed, so that a model's confident errors can be put right.
        for wrong in (0, _WRONG):
            for _ in range(_STEPS):
                p = probability(inputs[0] + self._beta @ x + self._offsets[name])
                if_same, if_not = np.where(same, 1 - wrong, wrong), np.where(same, wrong, 1 - wrong)
                residual = weights * (p * if_same / (p * if_same + (1 - p) * if_not) - p)
                h = weights * p * (1 - p)
                # The names' block of the Hessian is diagonal, and is eliminated.
                d = np.bincount(name, h, len(used)) + 1 / self.name_variance
                b = np.array([np.bincount(name, row, len(used)) for row in x * h], np.float64)
                precision = (x * h) @ x.T + np.diag(penalty) - (b / d) @ b.T
                pull = np.bincount(name, residual, len(used)) - self._offsets / self.name_variance
                gradient = x @ residual - penalty * self._beta - b @ (pull / d)
                step = np.linalg.solve(precision, gradient)
                more = (pull - step @ b) / d
                moved = np.abs(step @ x + more[name]).max(initial=0)
                self._beta += step / max(moved / 2, 1)
                self._offsets += more / max(moved / 2, 1)
                if moved < 1e-2:
                    break
        self.covariance: Floats = np.linalg.inv(precision)
        #: For each labelled pair of names, the share of its offset's variance that is left.
        self.doubt = dict(zip(self._names, 1 / d / self.name_variance, strict=True))

    def design(self, inputs: Floats | Table) -> Floats:
        """The inputs as `covariance` has them: centred, and with a row for the bias."""
        return np.vstack([inputs - self._centre[:, None], np.ones(inputs.shape[1])])

    @cached_property
    def adjustment(self) -> Adjustment:
        slopes = self._beta[:-1]
        bias = float(self._beta[-1] - slopes @ self._centre)
        # Rounding hides the last bits, which differ with the number of threads.
        names = dict(zip(self._names, self._offsets.round(3).tolist(), strict=True))
        return Adjustment((slopes + np.eye(len(slopes))[0]).round(4), round(bias, 4), names)


def label_weights(left: Ints, right: Ints) -> Floats:
    """Many labels of one record say much the same, and count less each."""
    _, ends, counts = np.unique(np.r_[left, right], return_inverse=True, return_counts=True)
    weights: Floats = np.minimum(np.sqrt(3 / counts[ends].reshape(2, -1).max(axis=0)), 1)
    return weights
