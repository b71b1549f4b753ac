"""Choosing the pair whose answer is expected to put the most pairs right.

An answer settles its own pair, and lessens the doubt about the adjustment that like pairs share.
The second gain is that of A-optimal design, over the pairs that are near their threshold.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints, components, pack, pack_unordered, unpack
from faster_polars.matchers.general.adjustment import Examples, Key, expand
from faster_polars.matchers.general.posterior import WRONG, Labelled, Posterior
from faster_polars.matchers.general.self_training import probability
from faster_polars.review.candidates import Candidates, Outcome
from faster_polars.review.stakes import stakes_of

# Questions come from a sample of each key's pairs, which is drawn again after so many answers.
_POOL, _ROUND = 2000, 10
# Beyond these, clustering again would keep the user waiting, and those without labels serve.
_MANY_RECORDS, _MANY_PAIRS = 30_000, 400_000
# An answer is asked for again only if it is at least this likely to be wrong. A wrong one spoils
# its own pairs, and misleads the model by as much as so many right ones teach it.
_SUSPECT, _MISLEADS = 0.06, 4
# Answers about one entity say much the same. After so many, a further one is worth half.
_PER_ENTITY = 5


class Choice(NamedTuple):
    """A place among the candidates, and how many pairs its answer is expected to put right."""

    at: int
    gain: float
    purpose: str = "learn"


@dataclass(frozen=True, eq=False)
class _Pool:
    """Some examples, with their `Stakes`. `shared` counts for those that were not drawn too."""

    examples: Examples
    context: Floats
    shared: Floats
    own: Floats

    @cached_property
    def first_gains(self) -> Floats:
        """The gains while the key has no label."""
        inputs, none = self.examples.inputs, np.empty(0, np.int64)
        near = (self.shared + 1e-6) * probability(-np.abs(inputs[0] + self.context))
        labelled = Labelled(self.examples[none], none > 0, np.empty(0), np.empty((len(inputs), 0)))
        return self.gains(Posterior(labelled, inputs @ near / near.sum()))

    def gains(self, posterior: Posterior) -> Floats:
        examples, has_rival = self.examples, self.shared == 0
        x, odds = posterior.design(examples.inputs), posterior.adjustment(examples)
        spread = posterior.covariance @ x
        of_names = examples.by_name(posterior.name_variances, posterior.name_variance)
        variance = (x * spread).sum(axis=0) + of_names
        margin = odds + self.context + posterior.upset * has_rival
        near = self.shared * np.exp(-(margin**2) / (variance + 1) / 2)
        near /= np.sqrt(2 * np.pi * (variance + 1))
        taught = (spread * ((x * near) @ x.T @ spread)).sum(axis=0)
        taught += of_names**2 * np.bincount(examples.name, near)[examples.name]
        # MacKay's approximation: doubt about the log odds draws a probability towards a half.
        shrink = np.where(has_rival, 1, np.sqrt(1 + np.pi * variance / 8))
        against = np.where(margin < 0, 1, -1) * (margin - posterior.lean)
        wrong, same = (probability(expand(each / shrink)) for each in (against, odds))
        information = np.minimum(same * (1 - same), wrong * (1 - wrong)) * ~has_rival
        # An answer that is all but certain tells little, as a surprise would likelier be a slip.
        information *= information / (information + WRONG)
        gains: Floats = taught / 4 * information / shrink**2 + wrong * self.own
        return gains


class _Round(NamedTuple):
    """The pools that were drawn under some labels, and each record's entity and its size then."""

    labels: pl.DataFrame
    pools: dict[Key, _Pool]
    entity: Ints
    sizes: Ints


class Chooser:
    """Chooses questions. `first` gives so many of the earliest labels.

    A choice depends on the answers alone, so an undo or a restart comes back to its question.
    """

    def __init__(self, candidates: Candidates, first: Callable[[int], pl.DataFrame]) -> None:
        is_large = candidates.size > _MANY_RECORDS or len(candidates.edges) > _MANY_PAIRS
        self._entity = Outcome(candidates, first(0)).entity if is_large else None
        self._first = first
        self._round: _Round | None = None

    def choose(self, outcome: Outcome, skipped: Ints, unchecked: Ints) -> Choice | None:
        """The best pair that was not skipped, and whose answer does not follow from others.

        Or else one of the `unchecked` labels, if asking about it again is expected to gain more.
        """
        labels = self._first(outcome.labels.height // _ROUND * _ROUND)
        if not self._round or not labels.equals(self._round.labels):
            is_now = labels.equals(outcome.labels)
            self._round = self._draw(outcome if is_now else replace(outcome, labels=labels))
        best = _best(self._round, outcome, skipped) or _best(self._draw(outcome), outcome, skipped)
        gain = best.gain if best else 0
        at, slip = _slips(outcome, unchecked)
        own = np.maximum(*(self._round.sizes[end[at]] for end in outcome.candidates.edges.ends))
        gains = slip * (own + _MISLEADS * gain) * (slip >= _SUSPECT)
        if gains.max(initial=0) > gain:
            return Choice(int(at[gains.argmax()]), float(gains.max()), "check")
        return best

    def _draw(self, outcome: Outcome) -> _Round:
        entity = outcome.entity if self._entity is None else self._entity
        return _Round(outcome.labels, _pools(outcome, entity), entity, np.bincount(entity)[entity])


def _best(drawn: _Round, outcome: Outcome, skipped: Ints) -> Choice | None:
    best, entity, edges = None, drawn.entity, outcome.candidates.edges
    asked = np.bincount(entity[outcome.labels.drop("same").to_numpy().ravel()], None, len(entity))
    for key, pool in drawn.pools.items():
        posterior, at = outcome.posteriors.get(key), pool.examples.at
        gains = pool.gains(posterior) if posterior else pool.first_gains
        gains = gains * _is_open(edges.pairs[at], outcome, skipped)
        gains /= 1 + np.maximum(*(asked[entity[end[at]]] for end in edges.ends)) / _PER_ENTITY
        if gains.max() > (best.gain if best else 0):
            best = Choice(int(at[gains.argmax()]), float(gains.max()))
    return best


def _slips(outcome: Outcome, pairs: Ints) -> tuple[Ints, Floats]:
    """Those pairs that are labelled candidates, as places, and the chance that a label is wrong."""
    candidates, (left, right, same) = outcome.candidates, outcome.labels
    labelled = pack(left.to_numpy(), right.to_numpy())
    at = candidates.place_of(labelled)
    # A label that teaches nothing is of a pair that cannot match, or that has a far better rival.
    expected = np.zeros(len(at))
    for each in outcome.posteriors.values():
        expected[each.at] = each.expected
    given = np.where(same, expected, 1 - expected)
    slip = WRONG * (1 - given) / (WRONG * (1 - given) + (1 - WRONG) * given)
    kept = (at >= 0) & np.isin(labelled, pairs)
    return at[kept], slip[kept]


def _pools(outcome: Outcome, entity: Ints) -> dict[Key, _Pool]:
    if not outcome.candidates.examples:
        return {}
    odds, context, shared, own = stakes_of(outcome, entity)
    random, pools = np.random.default_rng(outcome.labels.height), {}
    for key, examples in outcome.candidates.examples.items():
        at = examples.at
        margin = np.abs(odds[at] + context[at]) * (key.case == "scored")
        wanted = np.sqrt((shared[at] + 0.1) * own[at]) * np.exp(-margin / 2)
        chances = np.minimum(wanted * _POOL / wanted.sum() + (len(at) <= _POOL), 1)
        kept = np.flatnonzero(random.random(len(at)) < chances)
        at = at[kept]
        pools[key] = _Pool(examples[kept], context[at], shared[at] / chances[kept], own[at])
    return pools


def _is_open(pairs: Ints, outcome: Outcome, skipped: Ints) -> Bools:
    given = outcome.verdicts
    root = components(outcome.candidates.size, *unpack(given.pairs[given.scores == 1]))

    def joined(packed: Ints) -> Ints:
        a, b = (root[end] for end in unpack(packed))
        return pack_unordered(a, b)

    a, b = unpack(pairs)
    closed = joined(np.r_[given.pairs, skipped])
    is_open: Bools = (root[a] != root[b]) & ~np.isin(joined(pairs), closed)
    return is_open
