"""Adapting the prior to a table in which an entity may have any number of records."""

import numpy as np

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.core.linkage import average_link
from faster_polars.features.general.table import Table
from faster_polars.matchers.general.observation import Observation
from faster_polars.matchers.general.self_training import Correction, probability, self_train
from faster_polars.matchers.protocol import MATCH_FROM

#: Fewer matches than this teach nothing.
LEAST_MATCHES = 30
P = dict(base=-0.3, slope=0.9, lo=-3.0, hi=3.5, rounds=2, ridge=100.0, keep=1.0, gap=1.0, anchors=1)


def adapt(seen: Observation, inputs: Table) -> Correction:
    correction = Correction.none(inputs).cut_at(threshold_by_share(seen, inputs[0].astype(float)))
    usable = ~seen.compared.identical & ~seen.compared.contradicted
    for _ in range(int(P["rounds"])):
        log_odds = correction(inputs)
        root = clusters(
            seen, np.where(seen.anchors * bool(P["anchors"]), log_odds.clip(3), log_odds)
        )
        same, sizes = root[seen.left] == root[seen.right], np.bincount(root)[root]
        if (same & usable).sum() < LEAST_MATCHES:
            break
        # A near miss is left unlabelled, and a large entity's many pairs count less each.
        weights = (usable & (same | (log_odds < -P["gap"]) | (log_odds > 0))).astype(float)
        weights /= np.sqrt(np.maximum(sizes[seen.left], sizes[seen.right]))
        correction = self_train(inputs, same, weights, P["ridge"], P["keep"])
    return correction


def threshold_by_share(seen: Observation, log_odds: Floats, among: Bools | None = None) -> float:
    """The rarer duplicates are, the more a pair must show.

    The threshold and the share of records that have a match are estimated from each other in turn,
    as in the prior-shift correction of Saerens, Latinne and Decaestecker.
    """
    log_odds = np.where(seen.compared.contradicted, -np.inf, log_odds)
    log_odds[seen.compared.identical & np.isfinite(log_odds)] = np.inf
    best, threshold = best_of(len(seen.numbers), seen.left, seen.right, log_odds), 0.0
    best = best[seen.whole if among is None else seen.whole & among]
    for _ in range(20):
        share = (probability(best - threshold).sum() + 1) / (len(best) + 4)
        odds = np.log(share / (1 - share))
        threshold = float(np.clip(P["base"] - P["slope"] * odds, P["lo"], P["hi"]))
    return threshold


def best_of(size: int, left: Ints, right: Ints, scores: Floats) -> Floats:
    """Each record's highest score."""
    best = np.full(size, -np.inf)
    np.maximum.at(best, left, scores)
    np.maximum.at(best, right, scores)
    return best


def clusters(seen: Observation, log_odds: Floats) -> Ints:
    identical = seen.compared.identical
    scores = np.where(identical, 1, probability(log_odds) * ~seen.compared.contradicted)
    return average_link(len(seen.numbers), seen.left, seen.right, scores, MATCH_FROM, identical)
