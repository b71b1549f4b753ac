"""Learning an adjustment from labelled pairs, by Bayesian logistic regression."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints, pack
from faster_polars.features.general.table import Table
from faster_polars.matchers.general.adjustment import Adjustment, Examples, Key, expand
from faster_polars.matchers.general.parts import Part
from faster_polars.matchers.general.rivals import Rivals
from faster_polars.matchers.general.self_training import probability
from faster_polars.matchers.general.tuning import Sample, best_lean, unscored_share

# Standard deviations, before any label: of the bias, the weight of the model's own log odds, that
# of any other input, and the offset of one pair of names.
_BIAS, _SLOPE, _WEIGHT = 1.5, 0.4, 0.15
_NAMES = {"scored": 1.0, "identical": 2.5, "ruled out": 1.0}
# The model may be nearly right, somewhat off or far off: each scale of those, with its chance.
_SCALES = {0.4: 0.5, 1.3: 0.45, 4.0: 0.05}
# What a pair's log odds lose for having a rival, and the standard deviation of that.
_HELD, _HELD_SPREAD = 1.0, 1.5
# Before any label, the model's log odds are taken to be this far above the true ones.
_LEAN, _LEAN_ON_LISTS = 0.3, 0.75
# Fellegi-Sunter's clusters merge at a low mean, so its scores are kept below the true log odds.
_LEAN_OF_WEIGHTS = -1.5
#: The share of labels that are taken to be wrong.
WRONG = 0.03
_STEPS, _CLOSE_ENOUGH = 40, 0.03


class Labelled(NamedTuple):
    """`weights` say how much each label counts. `rivals` has each one's rival's inputs, or NaN."""

    examples: Examples
    same: Bools
    weights: Floats
    rivals: Floats


class _Fit(NamedTuple):
    beta: Floats
    offsets: Floats
    precision: Floats
    offset_precision: Floats
    log_evidence: float
    #: Each label's log odds, had it been left out.
    left_out: Floats


class Posterior:
    """The expected `adjustment` given some labels, and Laplace's estimate of its `covariance`.

    Inputs are measured from the mean of the labels that have no rival, or else from `centre`.
    `upset` is what the labels add to the log odds that a pair beats its rival. `expected` is how
    likely each label's pair, which is `at` that place among all labels, is a match by the others.
    """

    def __init__(self, labelled: Labelled, centre: Floats, lean: float = _LEAN) -> None:
        examples, rivals = labelled.examples, labelled.rivals
        inputs, has_rival = examples.inputs.astype(np.float64), ~np.isnan(rivals[0])
        self._centre = centre if has_rival.all() else inputs[:, ~has_rival].mean(axis=1)
        self.lean = lean
        self.name_variance = _NAMES[examples.case] ** 2
        start = inputs[0] - np.where(has_rival, rivals[0] + _HELD, self.lean)
        x = np.vstack([self.design(inputs), has_rival])
        x[:-1, has_rival] -= self.design(rivals[:, has_rival])
        spreads = np.array([_SLOPE, *[_WEIGHT] * (len(inputs) - 1), _BIAS])
        fits = [_fit(labelled, x, start, np.r_[spreads * each, _HELD_SPREAD]) for each in _SCALES]
        evidence = np.array([each.log_evidence for each in fits])
        chances = np.exp(evidence - evidence.max()) * list(_SCALES.values())
        chances /= chances.sum()
        *slopes, bias, self.upset = chances @ [each.beta for each in fits]
        offsets = chances @ [each.offsets for each in fits]
        # Rounding hides the last bits, which differ with the number of threads.
        self.adjustment = Adjustment(
            (slopes + np.eye(len(slopes))[0]).round(4),
            round(float(bias - slopes @ self._centre), 4),
            dict(zip(examples.names, offsets.round(3).tolist(), strict=True)),
        )
        self.at = examples.at
        self.expected = chances @ [probability(each.left_out) for each in fits]
        covariances = np.linalg.inv([each.precision for each in fits])[:, :-1, :-1]
        self.covariance: Floats = np.tensordot(chances, covariances, 1)
        self.name_variances = dict(zip(examples.names, 1 / fits[0].offset_precision, strict=True))

    def design(self, inputs: Floats | Table) -> Floats:
        """The inputs as `covariance` has them: centred, and with a row for the bias."""
        return np.vstack([inputs - self._centre[:, None], np.ones(inputs.shape[1])])

    def same(self, examples: Examples) -> Floats:
        """The probability that each pair is a match.

        Unlikely pairs are so many that, with their log odds compressed, they would add up to more
        matches than there are.
        """
        odds = self.adjustment(examples) - self.lean
        return probability(np.minimum(odds, expand(odds)))

    def tune(self, lean: float, share: float) -> None:
        """Set the adjustment's log odds `lean` above the true ones, and its `unscored_share`."""
        bias = round(self.adjustment.bias + lean - self.lean, 4)
        self.adjustment = replace(self.adjustment, bias=bias, unscored_share=share)
        self.lean = lean


def posteriors(
    labels: pl.DataFrame,
    parts: Sequence[Part],
    assignment: Rivals | None,
    examples_of: Callable[[Ints], Mapping[Key, Examples]],
    sample: Sample,
) -> dict[Key, Posterior]:
    """What labels teach. On lists, the `assignment` gives each one's rival.

    A label that has a rival says which of the two is better, and nothing about the threshold.
    """
    left, right, same = (column.to_numpy() for column in labels)
    rivals = assignment.of(pack(left, right)) if assignment else np.full(len(same), -1)
    blocked, weights = np.flatnonzero(rivals >= 0), _weights(left, right)
    theirs, result = examples_of(rivals[blocked]), {}
    for key, examples in examples_of(pack(left, right)).items():
        inputs = np.full((len(examples.inputs), len(same)), np.nan)
        if key in theirs:
            inputs[:, blocked[theirs[key].at]] = theirs[key].inputs
        # A rival that is scored in another way cannot be compared with.
        examples = examples[(rivals[examples.at] < 0) | ~np.isnan(inputs[0, examples.at])]
        if len(at := examples.at):
            labelled = Labelled(examples, same[at], weights[at], inputs[:, at])
            part = parts[key.part]
            lean = _LEAN_OF_WEIGHTS if part.weights else _LEAN_ON_LISTS if part.clean else _LEAN
            result[key] = Posterior(labelled, examples.inputs.mean(1, np.float64), lean)
    for number, part in enumerate(parts):
        if not part.weights:
            _tune({key: each for key, each in result.items() if key.part == number}, number, sample)
    return dict(sorted(result.items()))


def _tune(learned: Mapping[Key, Posterior], part: int, sample: Sample) -> None:
    """Give one part's adjustments the lean and the clustering that are expected to be best."""
    same = np.full(len(sample.scores), np.nan)
    for key, examples in sample.examples.items():
        if key.part == part:
            at = examples.at
            same[at] = learned[key].same(examples) if key in learned else sample.scores[at]
    if (mine := ~np.isnan(same)).any():
        lean = best_lean(same[mine], sample.weights[mine], sample.missed)
        share = unscored_share(sample.missed, sum(len(each.at) for each in learned.values()))
        for each in learned.values():
            each.tune(lean, share)


def _weights(left: Ints, right: Ints) -> Floats:
    """Many labels of one record say much the same, and count less each."""
    _, ends, counts = np.unique(np.r_[left, right], return_inverse=True, return_counts=True)
    weights: Floats = np.minimum(np.sqrt(3 / counts[ends].reshape(2, -1).max(axis=0)), 1)
    return weights


def _fit(labelled: Labelled, x: Floats, start: Floats, spreads: Floats) -> _Fit:
    """Newton's method. `spreads` are the standard deviations of the weights of the rows of `x`."""
    from scipy.sparse import csr_array

    (examples, same, weights, _), penalty = labelled, spreads**-2.0
    name, of_names = examples.name, _NAMES[examples.case] ** -2
    shape = len(examples.names), len(name)
    by_name = csr_array((np.ones(len(name)), (name, np.arange(len(name)))), shape)
    beta, offsets = np.zeros(len(x)), np.zeros(shape[0])
    # The labels are first all believed, so that a model's confident errors can be put right.
    for wrong in (0, WRONG):
        if_same, if_not = np.where(same, 1 - wrong, wrong), np.where(same, wrong, 1 - wrong)
        for _ in range(_STEPS):
            p = probability(start + beta @ x + offsets[name])
            likelihood = p * if_same + (1 - p) * if_not
            residual, h = weights * (p * if_same / likelihood - p), weights * p * (1 - p)
            # The names' block of the Hessian is diagonal, and is eliminated.
            d, b = by_name @ h + of_names, (by_name @ (x * h).T).T
            precision = (x * h) @ x.T + np.diag(penalty) - (b / d) @ b.T
            pull = by_name @ residual - of_names * offsets
            step = np.linalg.solve(precision, x @ residual - penalty * beta - b @ (pull / d))
            more = (pull - step @ b) / d
            moved = np.abs(step @ x + more[name]).max(initial=0)
            beta, offsets = beta + step / max(moved / 2, 1), offsets + more / max(moved / 2, 1)
            if moved < _CLOSE_ENOUGH:
                break
    cost = penalty @ beta**2 + of_names * offsets @ offsets
    cost += np.linalg.slogdet(precision)[1] + np.log(d).sum() - np.log(penalty).sum()
    # One step of Newton's method back from the fit takes a label out of it.
    free = x - (b / d)[:, name]
    variance = (free * np.linalg.solve(precision, free)).sum(axis=0) + 1 / d[name]
    left_out = start + beta @ x + offsets[name] - variance * residual / (1 - h * variance)
    evidence = float(weights @ np.log(likelihood) - cost / 2)
    return _Fit(beta, offsets, precision, d, evidence, left_out)
