"""The threshold and the clustering that suit scores which labels have made true probabilities.

Both are worked out from a sample of the candidates.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Floats, Ints, pack, pack_unordered, unpack
from faster_polars.matchers.general.adjustment import Examples, Key
from faster_polars.matchers.general.rivals import Rivals
from faster_polars.matchers.protocol import MATCH_FROM, Context

_RECORDS, _PAIRS = 4000, 3000
_LEAST_F1 = 0.2
# A pair that is no candidate weighs half as much where the rules miss this share of the matches,
# once there are so many labels.
_HALF_AT, _ENOUGH = 0.23, 50


class Sample(NamedTuple):
    """Some pairs as `examples`, with their `scores` and how many candidates each stands for.

    `missed` is how often two matches of one record are not candidates themselves.
    """

    examples: Mapping[Key, Examples]
    scores: Floats
    weights: Floats
    missed: float


def sample_of(
    context: Context,
    score: Callable[[Ints, Ints], Floats],
    rivals: Rivals | None,
    examples_of: Callable[[Ints], Mapping[Key, Examples]],
) -> Sample:
    """Some candidates that have no rival, the more often the higher their score."""
    random, scope = np.random.default_rng(0), context.in_scope
    records = np.sort(random.permutation(scope)[:_RECORDS])
    pairs = np.sort(pack(*context.candidates(records if len(scope) > _RECORDS else None)))
    if rivals:
        pairs = pairs[rivals.of(pairs) < 0]
    scores = score(*unpack(pairs))
    wanted = np.sqrt(scores) + 0.05
    chances = np.minimum(wanted * _PAIRS / max(wanted.sum(), 1), 1)
    kept = random.random(len(pairs)) < chances
    missed = _missed(context, records, pairs[scores >= MATCH_FROM], random)
    return Sample(examples_of(pairs[kept]), scores[kept], 1 / chances[kept], missed)


def _missed(context: Context, records: Ints, matches: Ints, random: np.random.Generator) -> float:
    left, right = unpack(matches)
    ends, others = np.r_[left, right], np.r_[right, left]
    order = np.lexsort((random.random(len(ends)), ends))
    ends, others = ends[order], others[order]
    at = np.flatnonzero((ends[1:] == ends[:-1]) & np.isin(ends[1:], records))
    if not len(at := random.permutation(at)[:_PAIRS]):
        return 0.0
    found = pack(*context.candidates(np.unique(others[at])))
    # A few such pairs prove little, so ten more count as candidates.
    return float(
        (~np.isin(pack_unordered(others[at], others[at + 1]), found)).sum() / (len(at) + 10)
    )


def best_lean(same: Floats, weights: Floats, missed: float) -> float:
    """How far above the true log odds scores are best. `same` has some pairs' probabilities.

    The best threshold is half the best F1 (Lipton, Elkan and Narayanaswamy), so the more errors
    are left, the weaker a match may be.
    """
    order = np.argsort(-same, kind="stable")
    right, found = np.cumsum((same * weights)[order]), np.cumsum(weights[order])
    f1 = (2 * right / (found + right[-1:] / (1 - missed))).max(initial=_LEAST_F1)
    return round(float(np.log(2 / f1 - 1)), 2)


def unscored_share(missed: float, labels: int) -> float:
    """How much of its usual weight in a cluster's mean a pair that is no candidate keeps.

    Where the rules miss many matches, being no candidate says little. Scores near 1 outweigh such
    pairs, but true probabilities do not, and large entities would fall apart.
    """
    odds = missed / (1 - missed) * (1 - _HALF_AT) / _HALF_AT
    return round(float((1 + odds**2) ** -min(labels / _ENOUGH, 1)), 3)
