"""What labelled pairs change in a model's log odds, and the inputs that it reads."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.general.table import FEATURES, Compared, Table
from faster_polars.matchers.general.self_training import log_odds_of, probability

#: Pairs that the model scores, those that it takes for identical and those that it rules out each
#: learn from their own labels alone.
CASES = ("scored", "identical", "ruled out")
# Self-training overstates its certainty, so log odds beyond this are compressed.
_LINEAR_UP_TO = 2.0
_IDENTICAL, _RULED_OUT = 3.0, -3.0
# The usual spread of a feature near the threshold, by the end of its name.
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
    #: The distinct pairs of names in order, and each example's among them.
    names: Sequence[str]
    name: Ints

    def __getitem__(self, index: Ints | Bools) -> "Examples":
        inputs = np.ascontiguousarray(self.inputs[:, index])
        used, name = np.unique(self.name[index], return_inverse=True)
        return Examples(self.case, self.at[index], inputs, [self.names[at] for at in used], name)

    def by_name(self, values: Mapping[str, float], default: float = 0.0) -> Floats:
        found = np.full(len(self.names), default, np.float64)
        for name, value in values.items():
            at = bisect_left(self.names, name)
            if at < len(found) and self.names[at] == name:
                found[at] = value
        return found[self.name]


def inputs_for(case: str, compared: Compared, prior: Floats, scores: Floats) -> Table:
    """The log odds to start from, the prior's, the features and each field's agreement, scaled."""
    start = {
        "scored": compress(log_odds_of(scores).clip(-30)),
        "identical": np.full(len(scores), _IDENTICAL),
        "ruled out": _RULED_OUT + compress(prior.clip(max=0)),
    }[case]
    fields = np.nan_to_num(2 * compared.agreements - 1) * 1.5
    rows = [start, prior / 2, compared.features / _SCALE[:, None], fields]
    return np.vstack(rows, dtype=np.float32)


def scores_of(case: str, log_odds: Floats) -> Floats:
    """Identical records keep their 1 and ruled-out pairs their 0, until the odds cross over."""
    scores = probability(expand(log_odds))
    if case == "identical":
        return np.where(log_odds >= 0, 1.0, scores)
    if case == "ruled out":
        # Such a pair is at best a weak match, which takes no record from a better partner.
        return (log_odds >= 0) * (0.5 + (scores - 0.5) / 5)
    return scores


def compress(log_odds: Floats) -> Floats:
    result: Floats = _LINEAR_UP_TO * np.arcsinh(log_odds / _LINEAR_UP_TO)
    return result


def expand(compressed: Floats) -> Floats:
    result: Floats = _LINEAR_UP_TO * np.sinh(compressed.clip(-30, 30) / _LINEAR_UP_TO)
    return result


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Log odds: `bias`, a weight times each input, and an offset for some pairs of `names`.

    In clustering, a pair that is no candidate keeps `unscored_share` of its usual weight.
    """

    weights: Floats
    bias: float
    names: Mapping[str, float]
    unscored_share: float = 1.0

    def __call__(self, examples: Examples) -> Floats:
        result = self.bias + examples.by_name(self.names)
        # A matrix product would round a pair's sum differently in another batch.
        for weight, row in zip(self.weights, examples.inputs, strict=True):
            result += weight * row
        return result

    def to_document(self) -> dict[str, Any]:
        return {
            "bias": self.bias,
            "weights": self.weights.tolist(),
            "names": dict(self.names),
            "unscored_share": self.unscored_share,
        }

    @classmethod
    def from_document(cls, document: dict[str, Any], fields: int) -> "Adjustment":
        weights, size = np.array(document["weights"], np.float64), 2 + len(FEATURES) + fields
        bias, names = float(document["bias"]), {k: float(v) for k, v in document["names"].items()}
        if weights.shape != (size,) or not np.isfinite([*weights, bias, *names.values()]).all():
            raise ValueError(f"an adjustment needs {size} finite `weights` and a finite `bias`")
        if not 0 <= (share := float(document.get("unscored_share", 1))) <= 1:
            raise ValueError("an adjustment's `unscored_share` must be from 0 to 1")
        return cls(weights, bias, names, share)
