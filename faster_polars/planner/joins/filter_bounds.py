"""Length and bitmap filters that follow from a bound on a text measure."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.planner.joins.base import Bound, Tile
from faster_polars.planner.joins.sketches import Sketches
from faster_polars.planner.joins.tiles import Pairs, select
from faster_polars.rules import measures

# Far more than the rounding error of any score: filters err by this much towards keeping a pair.
_MARGIN = 1e-6
_SECONDS_PER_CALL = 3e-7
ALL_BITS = 64


@dataclass(frozen=True)
class EditFilters:
    """The filters for a bound on `levenshtein`, `damerau` or `edit_similarity`."""

    measure: str
    limit: float

    def cases(self) -> list["Filters"]:
        """Disjoint kinds of pairs, each with signatures of its own."""
        return [self]

    def edits(self, longer: Ints) -> Ints:
        """The most edits within the bound, for the longer text's length."""
        if self.measure != "edit_similarity":
            return np.minimum(longer, int(min(self.limit, 2**30)))
        most: Ints = (longer * (1 - self.limit) + _MARGIN).astype(np.int64)
        return most - (measures.similarity_of_edits(longer, most) < self.limit)

    def shortest(self, lengths: Ints) -> Ints:
        """The least length of a partner. It never falls as the length rises."""
        return lengths - self.edits(lengths)

    def slack(self, a: Ints, b: Ints) -> Ints:
        """In how many bits the bitmaps of a pair with these lengths can differ.

        An edit changes a bag by two characters, or by one if it changes the length.
        """
        bits: Ints = 2 * self.edits(np.maximum(a, b)) - np.abs(a - b)
        return np.minimum(bits, ALL_BITS)

    def admits(self, a: Sketches, b: Sketches, left: Ints, right: Ints) -> Bools:
        """Which pairs the sketches cannot rule out."""
        differing = np.bitwise_count(a.bitmaps[left] ^ b.bitmaps[right])
        admitted: Bools = differing <= self.slack(a.lengths[left], b.lengths[right])
        return admitted

    def scores(self, a: pl.Series, b: pl.Series) -> tuple[Floats, Bools]:
        """Each row's score, and whether it is within the bound. Other scores may be inexact."""
        from rapidfuzz.distance import DamerauLevenshtein, Levenshtein

        scorer = (DamerauLevenshtein if self.measure == "damerau" else Levenshtein).distance
        if self.measure != "edit_similarity":
            most = int(min(self.limit, 2**30))
            distances = measures.scored(a, b, scorer, np.float64, most, serial=True)
            return distances, distances <= most
        longer = np.maximum(measures.text_lengths(a), measures.text_lengths(b))
        edits = self.edits(longer)
        distances = measures.scored(a, b, scorer, np.int64, int(edits.max(initial=0)), serial=True)
        return measures.similarity_of_edits(longer, distances), distances <= edits

    def screen_seconds(self, longer: Ints) -> Floats:
        """About how many seconds the screen takes for a pair, by its longer length."""
        band: Ints = np.minimum(longer, 32 + 2 * self.edits(longer))
        return 5e-9 + 1.5e-11 * longer * band

    def verify_seconds(self, longer: Ints) -> Floats:
        """About how many seconds a pair's score takes."""
        if self.measure == "damerau":
            return _SECONDS_PER_CALL + 2e-9 * longer * longer
        return _SECONDS_PER_CALL + 4 * self.screen_seconds(longer)

    def screen(self) -> tuple[Any, float]:
        """A quick rapidfuzz scorer and its cutoff, which every pair within the bound passes.

        An edit takes at most one character out of the longest common subsequence.
        """
        from rapidfuzz.distance import LCSseq

        if self.measure == "edit_similarity":
            return LCSseq.normalized_similarity, max(self.limit - _MARGIN, 0)
        return LCSseq.distance, int(min(self.limit, 2**30))


@dataclass(frozen=True)
class JaroWinklerFilters:
    """The filters for a bound on `jaro_winkler`, with the methods of `EditFilters`.

    With m matching characters, Jaro's similarity is at most (m / a + m / b + 1) / 3, and m is at
    most the overlap of the two multisets. Above 0.7, each of up to four common leading characters
    closes a tenth of the gap to 1. With `prefix`, only pairs with that long a common prefix pass.
    """

    measure: str
    limit: float
    prefix: int | None = None

    def cases(self) -> list["Filters"]:
        return [replace(self, prefix=prefix) for prefix in range(5)]

    def shortest(self, lengths: Ints) -> Ints:
        return np.ceil(lengths * max(3 * self._jaro() - 2, 0)).astype(np.int64)

    def slack(self, a: Ints, b: Ints, prefixes: Ints | None = None) -> Ints:
        total = a + b
        matches = np.ceil((3 * self._jaro(prefixes) - 1) * a * b / np.maximum(total, 1))
        bits: Ints = total - 2 * matches.astype(np.int64)
        return np.minimum(bits, ALL_BITS)

    def admits(self, a: Sketches, b: Sketches, left: Ints, right: Ints) -> Bools:
        unequal = a.heads[left] ^ b.heads[right]
        # The trailing zero bytes: at least the common prefix, up to four.
        prefixes = np.bitwise_count(~unequal & (unequal - np.uint32(1))) >> 3
        differing = np.bitwise_count(a.bitmaps[left] ^ b.bitmaps[right])
        admitted: Bools = differing <= self.slack(a.lengths[left], b.lengths[right], prefixes)
        return admitted if self.prefix is None else admitted & (prefixes == self.prefix)

    def scores(self, a: pl.Series, b: pl.Series) -> tuple[Floats, Bools]:
        similarities = measures.scored(a, b, self.screen()[0], np.float64, serial=True)
        return similarities, similarities >= self.limit

    def screen_seconds(self, longer: Ints) -> Floats:
        window: Ints = np.minimum(longer, 400)
        return 1e-8 + 6e-11 * longer * window

    def verify_seconds(self, longer: Ints) -> Floats:
        return _SECONDS_PER_CALL + 2 * self.screen_seconds(longer)

    def screen(self) -> tuple[Any, float]:
        from rapidfuzz.distance import JaroWinkler

        return JaroWinkler.similarity, max(self.limit - _MARGIN, 0)

    def _jaro(self, prefixes: Ints | None = None) -> Any:
        """The least Jaro similarity, for these lengths of the common prefix or for the longest."""
        bonus = np.arange(5) / 10
        least = np.minimum(np.maximum((self.limit - bonus) / (1 - bonus), 0.7), self.limit)
        if prefixes is None:
            return least[4 if self.prefix is None else self.prefix] - _MARGIN
        return (least - _MARGIN).take(prefixes)


Filters = EditFilters | JaroWinklerFilters


def filters_for(bound: Bound) -> Filters:
    """The filters for a bound on a text measure."""
    kind = JaroWinklerFilters if bound.measure == "jaro_winkler" else EditFilters
    return kind(bound.measure, bound.limit)


def longest(filters: Filters, lengths: Ints, ceiling: int) -> Ints:
    """The greatest length of a partner, up to the ceiling."""
    shortest = filters.shortest(np.arange(ceiling + 1))
    return np.searchsorted(shortest, lengths, "right") - 1


def partner_lengths(filters: Filters, length: int, self_join: bool) -> Ints:
    """The lengths of the texts that probe for one of this length. In a self-join, none is longer.

    The list stops at a length so great that no signature could tell anything about the pair.
    """
    own = np.array([length])
    most = length if self_join else longest(filters, own, 2 * length + ALL_BITS)[0]
    return np.arange(filters.shortest(own)[0], most + 1)


def verified(filters: Filters, a: pl.Series, b: pl.Series, pairs: Pairs) -> Tile:
    """The pairs that are within the bound, with their scores."""
    left, right = pairs
    if not len(left):
        return Tile(left, right, np.zeros(0))
    score, within = filters.scores(a.gather(left), b.gather(right))
    return select(Tile(left, right, score), within)
