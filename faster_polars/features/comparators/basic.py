"""Comparators of categories, codes, numbers and sets. Grades run from equal to different."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import polars as pl
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from faster_polars.core.arrays import Bools, Ints, pack
from faster_polars.features import values as read
from faster_polars.features.values import Frequencies, Values
from faster_polars.planner.keys import first_equal


class Comparator:
    """Equal or different. `bits` holds the information in each item of the vocabulary."""

    read = staticmethod(read.as_categories)
    names: ClassVar[Sequence[str]] = ("equal", "different")
    #: The grades that count as agreement, and how many of the last count as disagreement.
    agreeing: ClassVar[tuple[int, ...]] = (0,)
    differing: ClassVar[int] = 1

    def __init__(self, values: Values, frequencies: Frequencies, cuts: Sequence[float]) -> None:
        self.values, self.frequencies, self.cuts = values, frequencies, cuts
        self.bits = frequencies.bits(values.vocabulary)

    @classmethod
    def grades(cls, cuts: Sequence[float]) -> list[str]:
        return list(cls.names)

    @classmethod
    def ranked(cls, count: int) -> list[int]:
        """Those of its `count` grades that are surely in order, from the best to the worst."""
        return list(range(count))

    @cached_property
    def value_bits(self) -> Ints:
        return self.values.total(self.bits)

    def unequal(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        """The grade of each pair of different values, and the information in what they share."""
        return np.ones(len(a), np.int64), np.zeros(len(a), np.int64)

    def _measure(self, scorer: Any, a: Ints, b: Ints, dtype: Any, **options: Any) -> Any:
        """A rapidfuzz measure of pairs of items."""
        if not len(a):
            return np.zeros(0, dtype)
        strings = self.values.strings
        left, right = strings[a].tolist(), strings[b].tolist()
        return cpdist(left, right, scorer=scorer, dtype=dtype, **options)

    @cached_property
    def _letters(self) -> Ints:
        """A bit for each character of each item."""
        points, starts = self.values.characters
        marks = np.uint64(1) << (points.astype(np.uint32) % 61).astype(np.uint8)
        return np.bitwise_or.reduceat(marks, starts[:-1])

    def edits(self, a: Ints, b: Ints, most: int = 2) -> Ints:
        """The edits, swaps included, between pairs of items; `most + 1` stands for more."""
        lengths = self.values.lengths
        near = np.bitwise_count(self._letters[a] ^ self._letters[b]) <= 2 * most
        near &= np.abs(lengths[a] - lengths[b]) <= most
        result = np.full(len(a), most + 1)
        result[near] = self._measure(OSA.distance, a[near], b[near], np.int32, score_cutoff=most)
        return result

    def shared(self, a: Ints, b: Ints) -> tuple[tuple[Ints, Ints, Bools], ...]:
        """For either side: each item's pair, the item, and whether the other value has it."""
        (rows_a, items_a), (rows_b, items_b) = self.values.entries(a), self.values.entries(b)
        left, right = pack(rows_a, items_a), pack(rows_b, items_b)
        places = np.minimum(np.searchsorted(right, left), len(right) - 1)
        in_b = right[places] == left
        in_a = np.zeros(len(right), np.bool_)
        in_a[places[in_b]] = True
        return (rows_a, items_a, in_b), (rows_b, items_b, in_a)


class Code(Comparator):
    """Phone numbers, postcodes, e-mail addresses and the like, without their punctuation."""

    read = staticmethod(read.as_codes)
    names: ClassVar[Sequence[str]] = (
        "equal",
        "one edit",
        "close",
        "other digits",
        "same first half",
        "different",
    )
    agreeing = (0, 1)

    @cached_property
    def _halves(self) -> Ints:
        text = pl.first()
        half = text.str.head((text.str.len_chars() + 1) // 2)
        return first_equal(self.values.vocabulary.to_frame().select(half).get_columns())

    @cached_property
    def _stems(self) -> Ints:
        """A number for the letters of each code that is mostly letters, and otherwise -1."""
        stems = self.values.vocabulary.str.replace_all(r"\d+", "")
        size = stems.str.len_chars().to_numpy()
        return np.where((size >= 8) & (2 * size > self.values.lengths), first_equal([stems]), -1)

    def unequal(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        lengths, texts = self.values.lengths, self.values.vocabulary
        shorter, edits = np.minimum(lengths[a], lengths[b]), self.edits(a, b)
        affixed = (shorter >= 4) & (lengths[a] != lengths[b])
        short, long = np.where(lengths[a] < lengths[b], [a, b], [b, a])[:, affixed]
        part, whole = pl.lit(texts.gather(short)), pl.lit(texts.gather(long))
        within = pl.select(whole.str.starts_with(part) | whole.str.ends_with(part))
        affixed[affixed] = within.to_series().to_numpy()
        close = (edits == 1) & (shorter >= 2) | (edits == 2) & (shorter >= 5) | affixed
        # People of one name number their e-mail addresses, so other digits are seldom a typo.
        renumbered = (self._stems[a] == self._stems[b]) & (self._stems[a] >= 0)
        tests = [
            (edits == 1) & (shorter >= 4) & ~renumbered,
            close & ~renumbered,
            renumbered,
            (self._halves[a] == self._halves[b]) & (shorter >= 3),
        ]
        return first_true(tests) + 1, np.zeros(len(a), np.int64)


class Handle(Code):
    """A code made from the record's name, as most e-mail addresses are.

    People of one name share its letters, so any similarity weaker than a typo would
    count the name twice.
    """

    names = ("equal", "one edit", "close", "different")

    def unequal(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        grades, bits = super().unequal(a, b)
        return np.minimum(grades, len(self.names) - 1), bits


class Number(Comparator):
    """Numbers and dates, by their difference. `cuts` are the bounds of the grades."""

    read = staticmethod(read.as_numbers)
    agreeing = (0, 1)

    @classmethod
    def grades(cls, cuts: Sequence[float]) -> list[str]:
        return ["equal", "one digit", *(f"within {cut:g}" for cut in cuts), "different"]

    @classmethod
    def ranked(cls, count: int) -> list[int]:
        return [0, *range(2, count)]

    def unequal(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        numbers, items, lengths = self.values.numbers, self.values.items, self.values.lengths
        assert numbers is not None
        grades = 2 + np.searchsorted(self.cuts, np.abs(numbers[a] - numbers[b]))
        long = np.flatnonzero(np.minimum(lengths[items[a]], lengths[items[b]]) >= 5)
        grades[long[self.edits(items[a[long]], items[b[long]], 1) == 1]] = 1
        return grades, np.zeros(len(a), np.int64)


class Set(Comparator):
    """Lists and neighbours, by the items that they share."""

    read = staticmethod(read.as_sets)
    names = ("all shared", "half or more shared", "some shared", "none shared")
    agreeing = (0, 1)

    def unequal(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        rows, items, common = self.shared(a, b)[0]
        rows, items = rows[common], items[common]
        count = np.bincount(rows, minlength=len(a))
        longer = np.maximum(self.values.sizes[a], self.values.sizes[b])
        grades = first_true([count == longer, 2 * count >= longer, count > 0])
        return grades, sums(rows, self.bits[items], len(a))


def first_true(tests: Sequence[Bools]) -> Ints:
    """For each row, the position of the first test that holds, or the number of tests."""
    return np.select(tests, range(len(tests)), len(tests))


def sums(rows: Ints, amounts: Ints | Bools, size: int) -> Ints:
    """The sum of the amounts of each row."""
    return np.bincount(rows, amounts, size).astype(np.int64)
