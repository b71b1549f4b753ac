"""Which constraints hold for which pairs: for the reference's links, and for a sample of all."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from faster_polars.core.arrays import Bools, Ints, offsets, ranges, stable_order
from faster_polars.core.threads import map_threads
from faster_polars.features.profile import shuffled
from faster_polars.suggestion.predicates import Constraint, Predicate

# Of the grid's pairs, from the most alike down: how many, and one in how many is kept.
_STRATA = ((16_000, 1), (64_000, 8), (512_000, 64), (1 << 30, 512))
_FIRST_SAMPLE, _LARGE = 20_000, 100_000


@dataclass(frozen=True, eq=False)
class PredicateMatrix:
    """Weighted pairs of rows, and for each constraint (a row of `holds`) the pairs that meet it."""

    left: Ints
    right: Ints
    weights: Ints
    holds: Bools

    @cached_property
    def _layout(self) -> tuple[Ints, Ints]:
        """Each pair's bit, such that a word's 64 pairs weigh the same; and each word's weight."""
        weights, counts = np.unique(self.weights, return_counts=True)
        words = -(-counts // 64)
        bits = np.empty(len(self.weights), np.int64)
        bits[stable_order(self.weights)] = ranges(64 * offsets(words)[:-1], counts)
        return bits, np.repeat(weights, words)

    def _packed(self, marks: Bools) -> NDArray[np.uint64]:
        bits, weights = self._layout
        spread = np.zeros(64 * len(weights), np.bool_)
        spread[bits] = marks
        return np.packbits(spread).view(np.uint64)

    @cached_property
    def _words(self) -> NDArray[np.uint64]:
        return np.column_stack([self._packed(row) for row in self.holds])

    def meeting(self, constraints: Sequence[int]) -> Bools:
        return np.asarray(self.holds[list(constraints)].all(0))

    def extended(self, parents: Sequence[Sequence[int]], counted: Bools) -> Ints:
        """The weight of the counted pairs that meet each parent and each further constraint."""
        mask, weights = self._packed(counted), self._layout[1]
        totals = np.zeros((len(parents), len(self.holds)), np.int64)
        for row, parent in enumerate(parents):
            met = mask & np.bitwise_and.reduce(self._words[:, list(parent)], axis=1)
            at = np.flatnonzero(met)
            counts = np.bitwise_count(self._words[at] & met[at, None])
            totals[row] = np.einsum("w,wc->c", weights[at], counts)
        return totals


@dataclass(frozen=True, eq=False)
class Grid:
    """A random block of `rows` by `columns` out of all pairs of records.

    Both are positions in `numbers`, the records that predicates read. Those also hold the records
    to `include`, and enough others to estimate the cost of a join.
    """

    numbers: Ints
    rows: Ints
    columns: Ints

    @classmethod
    def over(cls, size: int, include: Ints) -> "Grid":
        order, side = shuffled(size), min(size, int(np.clip(3 * size**0.5, 1000, 2000)))
        ends = np.sort(order[:side]), np.sort(order[: 2 * side][-side:])
        numbers = np.union1d(
            order[: _FIRST_SAMPLE if size <= _LARGE else _FIRST_SAMPLE // 2], include
        )
        return cls(numbers, *(np.searchsorted(numbers, end) for end in ends))

    def matrix(self, predicates: Sequence[Predicate]) -> PredicateMatrix:
        """Pairs that meet rare constraints are all kept, and the others are subsampled."""
        similarity = np.zeros((len(self.rows), len(self.columns)), np.uint8)
        packed = {}
        by_subject = sorted(predicates, key=lambda each: each.subject)

        def rarest_met(group: list[Predicate]) -> NDArray[np.uint8]:
            most = np.zeros_like(similarity)
            for predicate in group:
                for at, met in enumerate(predicate.on_grid(self.rows, self.columns)):
                    bits = np.log2(met.size / (np.count_nonzero(met) + 1))
                    np.maximum(most, met.view(np.uint8) * np.uint8(max(bits, 0)), out=most)
                    packed[predicate, at] = np.packbits(met, bitorder="little")
            return most

        groups = [list(each) for _, each in groupby(by_subject, key=lambda each: each.subject)]
        for most in map_threads(rarest_met, groups):
            similarity += np.minimum(most, 255 - similarity)
        cells = np.flatnonzero(self.rows[:, None] != self.columns)
        cells = cells[np.argsort(~similarity.ravel()[cells], kind="stable")]
        kept, weights, rng = [], [], np.random.default_rng(0)
        for count, step in _STRATA:
            stratum, cells = cells[:count], cells[count:]
            starts = np.arange(0, len(stratum), step)
            sizes = np.diff(starts, append=len(stratum))
            kept.append(stratum[starts + rng.integers(sizes)])
            weights.append(sizes)
        cells = np.concatenate(kept)
        byte, bit = cells >> 3, (cells & 7).astype(np.uint8)
        holds = [
            packed[each, at][byte] >> bit & 1
            for each in predicates
            for at in range(len(each.limits))
        ]
        row, column = np.divmod(cells, len(self.columns))
        left, right = self.rows[row], self.columns[column]
        return PredicateMatrix(left, right, np.concatenate(weights), np.array(holds, np.bool_))


@dataclass(frozen=True, eq=False)
class Evidence:
    """The search's input. `size` counts the label's records, and `numbers` are the rows'."""

    constraints: list[Constraint]
    links: PredicateMatrix
    sample: PredicateMatrix
    numbers: Ints
    size: int

    @cached_property
    def scale(self) -> float:
        """The pairs of the whole label that one unit of the sample's weight stands for."""
        return self.size * (self.size - 1) / 2 / max(float(self.sample.weights.sum()), 1)

    def candidates(self, met: Bools) -> float:
        return float(self.sample.weights @ met) * self.scale
