"""Adapting the prior to one table without labels: self-training, and where to put the threshold."""

from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.core.linkage import average_link
from faster_polars.features.general.table import Compared
from faster_polars.matchers.general.observation import Observation

P = dict(rounds=3, ridge=30.0, base=-0.3, slope=0.9, lo=-3.0, hi=3.5, trounds=2, tridge=100.0, top=0.5, floor=-7, keep=1.0)
_MOST_EXAMPLES = 30_000
_LEAST_MATCHES = 30


@dataclass(frozen=True, eq=False)
class Correction:
    """Log odds of `bias`, plus `weights` times the prior's log odds and each other input."""

    weights: Floats
    bias: float

    def __call__(self, inputs: np.ndarray) -> Floats:
        result = np.full(inputs.shape[1], self.bias)
        for weight, row in zip(self.weights, inputs, strict=True):
            if weight:
                result += weight * row.astype(np.float64)
        return result

    def shifted(self, threshold: float) -> "Correction":
        return Correction(self.weights, round(self.bias - threshold, 4))


def inputs_of(compared: Compared, prior: Floats) -> np.ndarray:
    """The prior's log odds, the features, and each field's agreement from -1 to 1."""
    fields = np.nan_to_num(2 * compared.agreements.astype(np.float32) - 1)
    return np.vstack([prior.astype(np.float32), compared.features, fields])


def unchanged(inputs: np.ndarray) -> Correction:
    return Correction(np.eye(len(inputs))[0], 0.0)


def probability(log_odds: Floats) -> Floats:
    result: Floats = 1 / (1 + np.exp(-log_odds.clip(-30, 12)))
    return result


def self_train(inputs: np.ndarray, same: Bools, weights: Floats, ridge: float) -> Correction:
    """A logistic model of these labels, held near the prior by a ridge penalty."""
    rng = np.random.default_rng(0)
    chances = np.ones(len(same))
    for side in (same, ~same):
        chances[side] = min(_MOST_EXAMPLES / 2 / max(np.count_nonzero(weights[side]), 1), 1)
    at = np.flatnonzero((rng.random(len(same)) < chances) & (weights > 0))
    x, y, w = inputs[:, at].astype(np.float64), same[at], weights[at] / chances[at]
    w *= min(1, 1000 / w[y].sum())
    centre, spread = x.mean(axis=1), x.std(axis=1) + 0.1
    design = np.vstack([(x - centre[:, None]) / spread[:, None], np.ones(len(at))])
    penalty = np.append(np.full(len(x), ridge), 1e-3)
    offset = P["keep"] * x[0]

    def loss(beta: Floats) -> float:
        z = offset + beta @ design
        return float(w @ np.logaddexp(0, np.where(y, -z, z)) + penalty @ beta**2 / 2)

    beta = np.zeros(len(design))
    for _ in range(25):
        p = probability(offset + beta @ design)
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
    slopes[0] += P["keep"]
    return Correction(slopes.round(4), round(bias, 4))


def best_of(size: int, left: Ints, right: Ints, scores: Floats, least: float) -> Floats:
    best = np.full(size, least, np.float64)
    np.maximum.at(best, left, scores)
    np.maximum.at(best, right, scores)
    return best


def adapt_to_table(seen: Observation, inputs: np.ndarray) -> Correction:
    size, left, right, compared = len(seen.numbers), seen.left, seen.right, seen.compared
    correction = unchanged(inputs)

    def scores(correction: Correction) -> Floats:
        return np.where(compared.identical, 30, np.where(compared.contradicted, -30, correction(inputs)))

    best = best_of(size, left, right, scores(correction), -30)[seen.whole]
    threshold = 0.0
    for _ in range(20):
        share = (probability(best - threshold).sum() + 1) / (len(best) + 4)
        threshold = float(np.clip(P["base"] - P["slope"] * np.log(share / (1 - share)), P["lo"], P["hi"]))
    correction = correction.shifted(threshold)
    for _ in range(int(P["trounds"])):
        z = scores(correction)
        root = average_link(size, left, right, np.where(compared.identical, 1, probability(z)), 0.5)
        same, sizes = root[left] == root[right], np.bincount(root)[root]
        usable = ~compared.identical & ~compared.contradicted
        weights = usable / np.maximum(sizes[left], sizes[right]) ** 0.5
        if (same & usable).sum() < _LEAST_MATCHES:
            break
        correction = self_train(inputs, same, weights, P["tridge"])
    return correction


def adapt_to_lists(seen: Observation, inputs: np.ndarray) -> Correction:
    at = np.flatnonzero((seen.lists[seen.left] != seen.lists[seen.right]) & ~seen.compared.contradicted)
    size, left, right, inputs = len(seen.numbers), seen.left[at], seen.right[at], inputs[:, at]
    correction = unchanged(inputs)
    for round_ in range(int(P["rounds"]) + 1):
        z = correction(inputs)
        root = average_link(size, left, right, probability(z / 8), 0.1, 1 << seen.lists)
        assigned = root[left] == root[right]
        threshold, matches, quality = _threshold(seen, left, right, z, assigned)
        if P.get("v"): print("   ", round_, round(threshold, 2), int(matches), round(quality, 3), (assigned & (z >= threshold)).sum())
        if matches < _LEAST_MATCHES or round_ == P["rounds"]:
            break
        same = assigned & (z >= threshold)
        taken = np.isin(np.arange(size), np.append(left[same], right[same]))
        weights = (taken[left] | taken[right]) & (same | (z < best_of(size, left[same], right[same], z[same], -99)[np.where(taken[left], left, right)]))
        correction = self_train(inputs, same, weights * 1.0, P["ridge"])
    return correction.shifted(threshold)


def _threshold(seen: Observation, left: Ints, right: Ints, z: Floats, assigned: Bools):
    size = len(seen.numbers)
    smallest = np.bincount(seen.lists).argmin()
    own = np.where(seen.lists[left] == smallest, left, right)
    other = left + right - own
    held = best_of(size, left[assigned], right[assigned], z[assigned], -99)
    free = ~assigned & (z >= held[other]) & (z < held[own])
    decoy = np.full(size, -99.0)
    np.maximum.at(decoy, own[free], z[free])
    mine = (seen.lists == smallest) & seen.whole
    best, decoy = held[mine], decoy[mine]
    threshold = 0.0
    for _ in range(4):
        sure = best >= max(threshold, P["floor"])
        if sure.sum() < 10:
            return 1.0, 0, 0
        decoys = np.sort(decoy[sure])
        cut = np.quantile(decoys, P["top"])
        strangers = min((best <= cut).sum() / (decoys <= cut).mean(), len(best))
        cuts = np.unique(best[best > -99])
        above = len(best) - np.searchsorted(np.sort(best), cuts)
        false = strangers * (len(decoys) - np.searchsorted(decoys, cuts) + 0.5) / (len(decoys) + 1)
        true = (above - false).clip(0)
        total = max(true.max(), 1)
        f1 = 2 * true / (above + total)
        at = int(f1.argmax())
        threshold = float(cuts[at])
    return threshold - 1e-3, float(true[at]), float(f1[at])
