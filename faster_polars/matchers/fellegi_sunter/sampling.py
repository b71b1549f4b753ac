"""A seeded, weighted sample of all pairs of records, rich in those that agree on something.

Matches are too rare to turn up among random pairs, and candidates agree on their rules' keys by
construction. So pairs are drawn in several ways, and each stands for one over its chance of being
drawn in any of them. The weighted sample has no bias from blocking.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from faster_polars.core import arrays
from faster_polars.core.arrays import Bools, Floats, Ints, distinct, pack, pack_unordered, unpack
from faster_polars.features.neighbours import read_columns
from faster_polars.features.select_features import SelectedFeatures
from faster_polars.features.values import Values, unlisted
from faster_polars.planner.keys import first_equal

_RANDOM_PAIRS = 12_000
_CANDIDATES = 12_000
_PAIRS_BY_KEYS = 24_000


@dataclass(frozen=True)
class Sample:
    """Pairs of rows, and how many pairs each stands for. `random` ones came only by chance."""

    left: Ints
    right: Ints
    weights: Floats
    random: Bools
    candidate: Bools


def sample_pairs(size: int, keys: Sequence[Ints], candidates: tuple[Ints, Ints]) -> Sample:
    listed = distinct(pack(*candidates))
    if size * (size - 1) // 2 <= _RANDOM_PAIRS + _PAIRS_BY_KEYS:
        first, second = np.triu_indices(size, 1)
        candidate = _among(pack(first, second), listed)
        return Sample(first, second, np.ones(len(first)), np.zeros_like(candidate), candidate)
    rng = np.random.default_rng(0)
    strata = [_Blocks(each, _PAIRS_BY_KEYS // len(keys)) for each in keys]
    uniform = _Blocks(np.zeros(size, np.int32), _RANDOM_PAIRS)
    rate = min(1.0, _CANDIDATES / max(len(listed), 1))
    drawn = [listed[rng.random(len(listed)) < rate], *(s.draw(rng) for s in [*strata, uniform])]
    pairs = distinct(np.concatenate(drawn))
    left, right = unpack(pairs)
    candidate = _among(pairs, listed)
    missed = 1 - rate * candidate
    for stratum in strata:
        missed *= stratum.chance_to_miss(left, right)
    weights = 1 / (1 - missed * uniform.chance_to_miss(left, right))
    return Sample(left, right, weights, missed == 1, candidate)


def _among(pairs: Ints, ordered: Ints) -> Bools:
    return np.asarray(np.append(ordered, -1)[np.searchsorted(ordered, pairs)] == pairs)


class _Blocks:
    """Draws a row that shares its key (-1 is none), then another row with that key."""

    def __init__(self, keys: Ints, draws: int) -> None:
        self._keys = keys + 1
        self._sizes = np.bincount(self._keys)
        self._starts = arrays.offsets(self._sizes)
        self._order = arrays.stable_order(self._keys)
        self._sizes[0] = 0
        self._rows = np.flatnonzero(self._sizes[self._keys] > 1)
        self._draws = draws if len(self._rows) else 0

    def draw(self, rng: Generator) -> Ints:
        rows = self._rows[rng.integers(max(len(self._rows), 1), size=self._draws)]
        keys = self._keys[rows]
        places = self._starts[keys] + rng.integers(self._sizes[keys] - 1)
        others = self._order[places + (self._order[places] >= rows)]
        return pack_unordered(rows, others)

    def chance_to_miss(self, left: Ints, right: Ints) -> Floats:
        sizes = self._sizes[self._keys[left]]
        together = (self._keys[left] == self._keys[right]) & (sizes > 1)
        once = together * 2 / np.maximum(len(self._rows) * (sizes - 1), 2)
        return np.asarray((1 - once) ** self._draws)


def blocking_keys(selected: SelectedFeatures) -> Iterator[Ints]:
    """For each comparison, a key for each row, or -1. Rows that share one agree in some of it."""
    records, numbers = selected.features.records, selected.features.numbers
    for comparison, counted in zip(selected.features.comparisons, selected.counted, strict=True):
        if len(counted.values.codes) == len(numbers):
            yield _rarest_items(counted.values)
        else:
            yield _rarest_values(read_columns(records, numbers, comparison.sources))


def _rarest_values(frame: pl.DataFrame) -> Ints:
    """Each row's rarest value that another row has too, as written: no text is cleaned."""
    keys, least = np.full(frame.height, -1, np.int32), np.full(frame.height, frame.height + 1)
    for at, column in enumerate(map(unlisted, frame)):
        first = first_equal([column])
        counts = np.bincount(first)[first] * column.is_not_null().to_numpy()
        rarer = (counts > 1) & (counts < least)
        keys[rarer], least[rarer] = first[rarer] + at * frame.height, counts[rarer]
    return keys


def _rarest_items(values: Values) -> Ints:
    """Each row's rarest item that another row has too, or -1."""
    if not len(values.items):
        return values.codes
    counts = values.item_counts()
    ranks = np.where(counts > 1, counts, len(values.codes) + 1)
    rarest = np.minimum.reduceat(pack(ranks[values.items], values.items), values.bounds[:-1])
    return np.append(unpack(rarest)[1], -1)[values.codes]
