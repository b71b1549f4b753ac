"""Adapting the prior to a table in which an entity may have any number of records."""

import numpy as np

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.core.linkage import average_link
from faster_polars.features.general.agreement import distinct_pairs
from faster_polars.features.general.table import Table
from faster_polars.matchers.general.observation import Observation
from faster_polars.matchers.general.self_training import Correction, probability, self_train
from faster_polars.matchers.protocol import MATCH_FROM

#: Fewer matches than this teach nothing.
LEAST_MATCHES = 30
_ROUNDS, _RIDGE = 3, 10.0
# Self-training leaves a pair unlabelled if it misses the threshold by at most this, in log odds.
_NEAR_MISS = 3.0
# Where duplicates abound, only clusters with a mean score below this are taken to differ.
_UNLIKE = 0.35
# The threshold, in the prior's log odds, when half of the records have a match; and its range.
_USUAL, _SLOPE, _LOWEST, _HIGHEST = -0.3, 0.9, -3.0, 3.5
# Duplicates that have contacts or identifiers show it clearly, however many there are.
_LOWEST_WITH_CONTACTS = -1.0
_USUAL_COPIES = 0.03


def adapt(seen: Observation, inputs: Table) -> Correction:
    """Move the threshold with the share of duplicates, then self-train on the clusters."""
    threshold = threshold_by_share(seen, inputs[0].astype(float))
    correction = Correction.initial(inputs).cut_at(threshold)
    # Where duplicates are rare, a near miss is most likely a miss.
    near_miss = float(np.clip(1 - threshold, 0, _NEAR_MISS))
    usable = ~seen.compared.identical & ~seen.compared.contradicted
    for _ in range(_ROUNDS):
        log_odds = correction(inputs)
        root = clusters(seen, anchored(seen, log_odds))
        same = (root[seen.left] == root[seen.right]) | seen.anchors
        if (same & usable).sum() < LEAST_MATCHES:
            break
        # Two clusters that are apart only for want of candidates teach nothing.
        unlike = _mean_between(seen, root, log_odds) < (_UNLIKE if threshold < 0 else MATCH_FROM)
        labelled = usable & (same | (unlike & ((log_odds < -near_miss) | (log_odds > 0))))
        # A large entity has many pairs, which count less each.
        sizes = np.bincount(root)[root]
        weights = labelled / np.sqrt(np.maximum(sizes[seen.left], sizes[seen.right]))
        correction = self_train(inputs, same, weights, _RIDGE)
    return correction


def anchored(seen: Observation, log_odds: Floats) -> Floats:
    return np.where(seen.anchors, log_odds.clip(_NEAR_MISS), log_odds)


def _mean_between(seen: Observation, root: Ints, log_odds: Floats) -> Floats:
    """For each pair, the mean score of the candidates between its two clusters."""
    *_, back = distinct_pairs(root, seen.left, seen.right)
    scores = probability(log_odds) * ~seen.compared.contradicted
    means: Floats = (np.bincount(back, scores) / np.bincount(back))[back]
    return means


def threshold_by_share(seen: Observation, log_odds: Floats, among: Bools | None = None) -> float:
    """The rarer duplicates are, the more a pair must show.

    The threshold and the share of records that have a match are estimated from each other in turn,
    as in the prior-shift correction of Saerens, Latinne and Decaestecker.
    """
    log_odds = np.where(seen.compared.contradicted, -np.inf, log_odds)
    log_odds[seen.compared.identical & np.isfinite(log_odds)] = np.inf
    lowest = _LOWEST_WITH_CONTACTS if 2 * seen.has_contact.sum() > len(seen.numbers) else _LOWEST
    best, threshold = best_of(len(seen.numbers), seen.left, seen.right, log_odds), lowest
    best = best[seen.whole if among is None else seen.whole & among]
    # Where many records are copies of another, more of the doubtful ones are duplicates too.
    copies = (np.isposinf(best).sum() + 100 * _USUAL_COPIES) / (len(best) + 100)
    best += np.clip(np.log(copies / _USUAL_COPIES) / 2, 0, 1)
    # The fewer the records, the fewer look alike by chance.
    highest = float(np.clip(np.log(len(seen.numbers) / 12 + 1e-9), 0.5, _HIGHEST))
    for _ in range(20):
        share = (probability(best - threshold).sum() + 1) / (len(best) + 4)
        odds = np.log(share / (1 - share))
        threshold = float(np.clip(_USUAL - _SLOPE * odds, lowest, highest))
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
