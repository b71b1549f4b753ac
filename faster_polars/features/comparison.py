"""A comparison gives a pair of records a level: a grade, and how rare the shared part is."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, pack, slices, unpack
from faster_polars.features.comparators.basic import Code, Comparator, Handle, Number, Set
from faster_polars.features.comparators.text import Name, People, Person, Text
from faster_polars.features.neighbours import ProfileColumn
from faster_polars.features.values import BIT, Frequencies, Values
from faster_polars.rules.tfidf import positions

KINDS: dict[str, type[Comparator]] = {
    "category": Comparator,
    "code": Code,
    "handle": Handle,
    "number": Number,
    "name": Name,
    "person": Person,
    "people": People,
    "text": Text,
    "set": Set,
}
#: The level of a pair in which either value is missing.
MISSING = -1
_BITS_PER_RARITY = 2
_MOST_CHOICES = 12
_ITEMS_AT_ONCE = 1 << 19


@dataclass(frozen=True, eq=False)
class Comparison:
    """Level `grade * rarities + rarity`, where each step of rarity is a quarter as common.

    For a category of a few values, the second number of `different` says which two they are:
    one source's `NY` may be another's `New York`.
    """

    sources: tuple[ProfileColumn, ...]
    kind: str
    frequencies: Frequencies
    cuts: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        return " + ".join(map(str, self.sources))

    @cached_property
    def grades(self) -> list[str]:
        return KINDS[self.kind].grades(self.cuts)

    @cached_property
    def rarities(self) -> int:
        steps = (self.frequencies.total.bit_length() + 6) // _BITS_PER_RARITY
        return max(steps, 1 + math.comb(len(self._choices), 2))

    @cached_property
    def _choices(self) -> pl.Series:
        items = self.frequencies.items
        return items if self.kind == "category" and len(items) <= _MOST_CHOICES else items.clear()

    @property
    def size(self) -> int:
        return len(self.grades) * self.rarities

    def level_names(self) -> list[str]:
        """What each level means, and last what `MISSING` does."""
        steps = range(1, self.rarities)
        ends = ["", *(f", 1 in {2 ** (_BITS_PER_RARITY * step):,}" for step in steps)]
        names = [grade + end for grade in self.grades for end in ends]
        choices = self._choices
        pairs = [f"{a} / {b}" for at, b in enumerate(choices) for a in choices[:at]]
        names[self.rarities + 1 : self.rarities + 1 + len(pairs)] = pairs
        return [*names, "missing"]

    def read(self, columns: pl.DataFrame) -> Values:
        return KINDS[self.kind].read([columns[str(source)] for source in self.sources])

    def comparator(self, values: Values) -> Comparator:
        return KINDS[self.kind](values, self.frequencies, self.cuts)

    def levels(self, comparator: Comparator, left: Ints, right: Ints) -> Ints:
        """The level of each pair of rows of the values that the comparator has read."""
        a, b = comparator.values.codes[left], comparator.values.codes[right]
        a, b = np.minimum(a, b), np.maximum(a, b)
        result = np.full(len(a), MISSING, np.int16)
        same = np.flatnonzero((a == b) & (a >= 0))
        result[same] = self._rarity(comparator.value_bits[a[same]])
        rows = np.flatnonzero((a != b) & (a >= 0))
        if len(rows):
            pairs, back = np.unique(pack(a[rows], b[rows]), return_inverse=True)
            result[rows] = self._unequal(comparator, *unpack(pairs))[back]
        return result

    def _unequal(self, comparator: Comparator, a: Ints, b: Ints) -> Ints:
        if len(self._choices):
            choice = positions(comparator.values.vocabulary, self._choices)
            low, high = choice[a], choice[b]
            pair = (1 + high * (high - 1) // 2 + low) * ((low >= 0) & (high >= 0))
            return np.asarray(self.rarities + pair)
        levels = np.empty(len(a), np.int16)
        for part in slices(comparator.values.sizes[a] + comparator.values.sizes[b], _ITEMS_AT_ONCE):
            grades, bits = comparator.unequal(a[part], b[part])
            bits[grades == len(self.grades) - 1] = 0
            levels[part] = grades * self.rarities + self._rarity(bits)
        return levels

    def _rarity(self, bits: Ints) -> Ints:
        return np.minimum(bits // (BIT * _BITS_PER_RARITY), self.rarities - 1)
