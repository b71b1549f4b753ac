"""Precision and recall, estimated from answers about pairs that were drawn at random."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from faster_polars.core.arrays import (
    Floats,
    Ints,
    offsets,
    pack_unordered,
    stable_order,
    unpack,
)
from faster_polars.matchers.general.self_training import probability
from faster_polars.review.candidates import Outcome
from faster_polars.review.stakes import stakes_of

#: A drawn pair: its two ids, whether it is `merged`, how many pairs it `stands_for` if it were the
#: only draw on its side, and `same` once it is answered.
Draw = dict[str, Any]
# How much more often likely misses are drawn. Any higher, and unlikely ones go unseen.
_POWER = 1.1
_LEVEL, _SIMULATIONS = 0.9, 4000
# Some missed pairs have no candidate between their entities, and are never drawn. The share that
# can be drawn is taken to lie evenly between these, where above 1 means all.
_REACH = 0.4, 1.2


class Interval(NamedTuple):
    """An estimate, between the ends of its 90% interval."""

    low: float
    value: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """Pairwise figures from `answered` of `size` pairs. Either is None until it has an answer.

    They describe the result at the time of the draw, which `is_current` if no label has changed.
    """

    precision: Interval | None
    recall: Interval | None
    answered: int
    size: int
    is_current: bool


class Sampler:
    """Draws pairs evenly from within entities, and from between those that a candidate connects."""

    def __init__(self, outcome: Outcome) -> None:
        entity, self._ids = outcome.entity, outcome.candidates.job.records.ids
        self._sizes, self._members = np.bincount(entity), stable_order(entity)
        a, b = (entity[end] for end in outcome.candidates.edges.ends)
        both = pack_unordered(a, b)[a != b]
        pairs, back = np.unique(both, return_inverse=True)
        best, stakes = np.zeros(len(pairs)), stakes_of(outcome, entity)
        np.maximum.at(best, back, probability(stakes.odds + stakes.context)[a != b])
        self._neighbours = np.column_stack(unpack(pairs))
        # A pair is drawn the more often the likelier it is a missed match, and then counts less.
        self._doubt = best**_POWER

    def draw(self, size: int, seed: int) -> list[Draw]:
        """So many pairs, with replacement, half of each sort."""
        random, sizes = np.random.default_rng(seed), self._sizes
        starts, inside = offsets(sizes), sizes * (sizes - 1.0) / 2
        between = sizes[self._neighbours].prod(axis=1) * self._doubt
        count = 0 if not inside.any() else size - size // 2 if len(between) else size
        drawn: list[tuple[Ints, bool, float]] = []
        for at in random.choice(len(sizes), count, p=inside / inside.sum()) if count else ():
            drawn.append((starts[at] + random.choice(sizes[at], 2, False), True, inside.sum()))
        total = between.sum()
        for at in random.choice(len(between), size - count, p=between / total) if total else ():
            ends = self._neighbours[at]
            places = starts[ends] + random.integers(sizes[ends])
            drawn.append((places, False, total / self._doubt[at]))
        return [
            {
                "ids": [str(self._ids[each]) for each in sorted(self._members[places].tolist())],
                "merged": merged,
                "stands_for": float(stands_for),
                "same": None,
            }
            for places, merged, stands_for in (drawn[at] for at in random.permutation(len(drawn)))
        ]


def figures(sample: list[Draw]) -> tuple[Interval | None, Interval | None]:
    """Jeffreys' interval for precision, and a Bayesian bootstrap for the pairs that are missed."""
    random = np.random.default_rng(0)
    merged, apart = ([d for d in sample if d["merged"] == side] for side in (True, False))
    said = np.array([d["same"] for d in merged if d["same"] is not None])
    if not len(said):
        return None, None
    shares = random.beta(said.sum() + 0.5, (~said).sum() + 0.5, _SIMULATIONS)
    precision = _interval(float(said.mean()), shares)
    answered = [d for d in apart if d["same"] is not None]
    if apart and not answered:
        return precision, None
    missed, simulated = 0.0, np.zeros(_SIMULATIONS)
    if answered:
        counts = np.array([d["stands_for"] * d["same"] for d in answered])
        weights = random.exponential(size=(_SIMULATIONS, len(counts)))
        # Half an answer each way, as in Jeffreys' prior, allows for misses that were not drawn.
        halves = random.gamma(0.5, size=(2, _SIMULATIONS))
        sizes = np.array([d["stands_for"] for d in apart])
        unseen = random.choice(sizes, _SIMULATIONS, p=1 / sizes / (1 / sizes).sum())
        total = weights.sum(axis=1) + halves.sum(axis=0)
        missed, simulated = counts.mean(), (weights @ counts + halves[0] * unseen) / total
        simulated /= random.uniform(*_REACH, _SIMULATIONS).clip(max=1)
    found, shares = precision.value * merged[0]["stands_for"], shares * merged[0]["stands_for"]
    return precision, _interval(found / (found + missed or 1), shares / (shares + simulated))


def _interval(value: float, simulated: Floats) -> Interval:
    low, high = np.quantile(simulated, [(1 - _LEVEL) / 2, (1 + _LEVEL) / 2]).tolist()
    return Interval(min(low, float(value)), float(value), max(high, float(value)))
