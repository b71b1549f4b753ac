"""Precision and recall, estimated from answers about pairs that were drawn at random."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from faster_polars.core.arrays import Floats, Ints, offsets, pack, stable_order, unpack
from faster_polars.review.candidates import Outcome

#: A drawn pair: its two ids, whether it is `merged`, how many pairs it `stands_for` if it were the
#: only draw on its side, and `same` once it is answered.
Draw = dict[str, Any]
_LEVEL, _SIMULATIONS = 0.9, 4000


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


def draw(outcome: Outcome, size: int, seed: int) -> list[Draw]:
    """Half of the pairs from within entities, evenly, and half from between like entities."""
    random, entity = np.random.default_rng(seed), outcome.entity
    sizes, members = np.bincount(entity), stable_order(entity)
    starts, ids = offsets(sizes), outcome.candidates.job.records.ids
    inside = sizes * (sizes - 1.0) / 2
    one, other, doubt = _neighbours(outcome)
    between = sizes[one] * sizes[other]
    count = 0 if not inside.any() else size - size // 2 if len(one) else size
    pairs: list[tuple[Ints, bool, float]] = []
    for each in random.choice(len(sizes), count, p=inside / inside.sum()) if count else ():
        places = starts[each] + random.choice(sizes[each], 2, replace=False)
        pairs.append((members[places], True, inside.sum()))
    if len(one):
        chances = between * doubt / (between * doubt).sum()
        for at in random.choice(len(one), size - count, p=chances):
            ends = np.array([one[at], other[at]])
            places = starts[ends] + random.integers(sizes[ends])
            pairs.append((members[places], False, between[at] / chances[at]))
    return [
        {
            "ids": [str(each) for each in ids.gather(np.sort(pairs[at][0]))],
            "merged": pairs[at][1],
            "stands_for": float(pairs[at][2]),
            "same": None,
        }
        for at in random.permutation(len(pairs))
    ]


def _neighbours(outcome: Outcome) -> tuple[Ints, Ints, Floats]:
    """The pairs of entities that a candidate connects, and how likely each is to be drawn."""
    a, b = (outcome.entity[end] for end in unpack(outcome.links.pairs))
    apart = a != b
    pairs, back = np.unique(pack(np.minimum(a, b), np.maximum(a, b))[apart], return_inverse=True)
    best = np.zeros(len(pairs))
    np.maximum.at(best, back, outcome.links.score[apart])
    return *unpack(pairs), np.sqrt(best) + 1e-3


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
        unseen = random.choice([d["stands_for"] for d in apart], _SIMULATIONS)
        total = weights.sum(axis=1) + halves.sum(axis=0)
        missed, simulated = counts.mean(), (weights @ counts + halves[0] * unseen) / total
    found, shares = precision.value * merged[0]["stands_for"], shares * merged[0]["stands_for"]
    return precision, _interval(found / (found + missed or 1), shares / (shares + simulated))


def _interval(value: float, simulated: Floats) -> Interval:
    low, high = np.quantile(simulated, [(1 - _LEVEL) / 2, (1 + _LEVEL) / 2]).tolist()
    return Interval(min(low, float(value)), float(value), max(high, float(value)))
