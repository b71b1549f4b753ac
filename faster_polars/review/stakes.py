"""How near each candidate is to changing the entities, and by how many pairs."""

from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Floats, Ints, pack_unordered
from faster_polars.matchers.general.adjustment import compress
from faster_polars.matchers.general.rivals import Rivals
from faster_polars.matchers.general.self_training import log_odds_of
from faster_polars.review.candidates import Outcome

# On lists, a record without a match still has a best partner, if one has this score.
_HOPELESS = 1e-4


class Stakes(NamedTuple):
    """For each candidate: its compressed log `odds`, and the `context` that clustering adds.

    `shared` is how many of the result's pairs it stands for, and is 0 where another pair of its
    record comes first. `own` is how many its answer alone decides.
    """

    odds: Floats
    context: Floats
    shared: Floats
    own: Floats


def stakes_of(outcome: Outcome, entity: Ints) -> Stakes:
    candidates, scores = outcome.candidates, outcome.scores
    (left, right), size = candidates.edges.ends, candidates.size
    a, b, sizes = entity[left], entity[right], np.bincount(entity).astype(np.float64)
    inside, between = a == b, pack_unordered(a, b)
    _, group, count = np.unique(between, return_inverse=True, return_counts=True)
    # Two entities join, or a member leaves, by the mean of the scores between them.
    ends = np.r_[left[inside], right[inside]]
    hold = np.bincount(ends, np.tile(scores[inside], 2), size)
    hold = hold / np.bincount(ends, minlength=size).clip(1)
    apart = (np.bincount(group, scores) / count)[group]
    mean = np.where(inside, np.minimum(hold[left], hold[right]), apart)
    odds, of_mean = (compress(log_odds_of(each).clip(-30, 12)) for each in (scores, mean))
    context = (of_mean - odds) / 2 * (scores > 0) * (scores < 1)
    shared = np.where(inside, sizes[a] * (sizes[a] - 1) / 2, sizes[a] * sizes[b]) / count[group]
    own = np.where(inside, sizes[a] - 1, np.maximum(sizes[a], sizes[b]))
    if candidates.clustering and candidates.clustering.lists:
        bits = candidates.clustering.lists(np.arange(size))
        rival = Rivals(left, right, scores, bits, _HOPELESS).of(candidates.edges.pairs)
        at = np.flatnonzero(~inside & (rival >= 0))
        held = odds[candidates.place_of(rival[at])]
        # Of many pairs that are about as good as the rival, one at most is right.
        close = at[odds[at] > held - 1]
        ties = np.bincount(np.r_[left[close], right[close]], minlength=size)
        context[at] = -held.clip(0) - np.log1p(np.maximum(ties[left[at]], ties[right[at]]))
        shared[at] = 0
    return Stakes(odds, context, shared, own)
