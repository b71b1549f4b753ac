"""What a bound on a measure of text implies for the lengths and the bitmaps of a pair."""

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
class Edits:
    """A bound on `levenshtein`, `damerau` or `edit_similarity`."""

    measure: str
    limit: float

    def cases(self) -> list["Tolerance"]:
        """Disjoint kinds of pairs, each with signatures of its own."""
        return [self]

    def edits(self, longer: Ints) -> Ints:
        """The most edits within the bound, for the longer text's length."""
        if self.measure != "edit_similarity":
            return np.minimum(longer, int(min(self.limit, 2**30)))
        most: Ints = (longer * (1 - self.limit) + _MARGIN).astype(np.int64)
        return most - (measures.share_kept(longer, most) < self.limit)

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
        """Each row's score, and whether it is within the bound. Only those scores are right."""
        from rapidfuzz.distance import DamerauLevenshtein, Levenshtein

        scorer = (DamerauLevenshtein if self.measure == "damerau" else Levenshtein).distance
        if self.measure != "edit_similarity":
            most = int(min(self.limit, 2**30))
            distances = measures.scored(a, b, scorer, np.float64, most, alone=True)
            return distances, distances <= most
        longer = np.maximum(measures.text_lengths(a), measures.text_lengths(b))
        edits = self.edits(longer)
        distances = measures.scored(a, b, scorer, np.int64, int(edits.max(initial=0)), alone=True)
        return measures.share_kept(longer, distances), distances <= edits

    def screening(self, longer: Ints) -> Floats:
        """About how many seconds the screen takes for a pair, by its longer length."""
        band: Ints = np.minimum(longer, 32 + 2 * self.edits(longer))
        return 5e-9 + 1.5e-11 * longer * band

    def verifying(self, longer: Ints) -> Floats:
        """About how many seconds a pair's score takes."""
        if self.measure == "damerau":
            return _SECONDS_PER_CALL + 2e-9 * longer * longer
        return _SECONDS_PER_CALL + 4 * self.screening(longer)

    def screen(self) -> tuple[Any, float]:
        """A quick rapidfuzz scorer and its cutoff, which every pair within the bound passes.

        An edit takes at most one character out of the longest common subsequence.
        """
        from rapidfuzz.distance import LCSseq

        if self.measure == "edit_similarity":
            return LCSseq.normalized_similarity, max(self.limit - _MARGIN, 0)
        return LCSseq.distance, int(min(self.limit, 2**30))


@dataclass(frozen=True)
class Matches:
    """A bound on `jaro_winkler`.

    With m matching characters, Jaro's similarity is at most (m / a + m / b + 1) / 3, and m is at
    most what the two bags share. Above 0.7, each of up to four common leading characters closes a
    tenth of the gap to 1. With `prefix`, only pairs whose heads agree for just so long count.
    """

    measure: str
    limit: float
    prefix: int | None = None

    def cases(self) -> list["Tolerance"]:
        """Disjoint kinds of pairs, each with signatures of its own."""
        return [replace(self, prefix=prefix) for prefix in range(5)]

    def shortest(self, lengths: Ints) -> Ints:
        """The least length of a partner. It never falls as the length rises."""
        return np.ceil(lengths * max(3 * self._jaro() - 2, 0)).astype(np.int64)

    def slack(self, a: Ints, b: Ints, prefixes: Ints | None = None) -> Ints:
        """In how many bits the bitmaps of a pair with these lengths can differ."""
        total = a + b
        matches = np.ceil((3 * self._jaro(prefixes) - 1) * a * b / np.maximum(total, 1))
        bits: Ints = total - 2 * matches.astype(np.int64)
        return np.minimum(bits, ALL_BITS)

    def admits(self, a: Sketches, b: Sketches, left: Ints, right: Ints) -> Bools:
        """Which pairs the sketches cannot rule out."""
        unequal = a.heads[left] ^ b.heads[right]
        # The trailing zero bytes: at least the common prefix, up to four.
        prefixes = np.bitwise_count(~unequal & (unequal - np.uint32(1))) >> 3
        differing = np.bitwise_count(a.bitmaps[left] ^ b.bitmaps[right])
        admitted: Bools = differing <= self.slack(a.lengths[left], b.lengths[right], prefixes)
        return admitted if self.prefix is None else admitted & (prefixes == self.prefix)

    def scores(self, a: pl.Series, b: pl.Series) -> tuple[Floats, Bools]:
        """Each row's score, and whether it is within the bound."""
        similarities = measures.scored(a, b, self.screen()[0], np.float64, alone=True)
        return similarities, similarities >= self.limit

    def screening(self, longer: Ints) -> Floats:
        """About how many seconds the screen takes for a pair, by its longer length."""
        window: Ints = np.minimum(longer, 400)
        return 1e-8 + 6e-11 * longer * window

    def verifying(self, longer: Ints) -> Floats:
        """About how many seconds a pair's score takes."""
        return _SECONDS_PER_CALL + 2 * self.screening(longer)

    def screen(self) -> tuple[Any, float]:
        """A rapidfuzz scorer and its cutoff, which every pair within the bound passes."""
        from rapidfuzz.distance import JaroWinkler

        return JaroWinkler.similarity, max(self.limit - _MARGIN, 0)

    def _jaro(self, prefixes: Ints | None = None) -> Any:
        """The least Jaro similarity, for these lengths of the common prefix or for the longest."""
        bonus = np.arange(5) / 10
        least = np.minimum(np.maximum((self.limit - bonus) / (1 - bonus), 0.7), self.limit)
        if prefixes is None:
            return least[4 if self.prefix is None else self.prefix] - _MARGIN
        return (least - _MARGIN).take(prefixes)


Tolerance = Edits | Matches


def tolerance_of(bound: Bound) -> Tolerance:
    """The bound's consequences."""
    return (Matches if bound.measure == "jaro_winkler" else Edits)(bound.measure, bound.limit)


def longest(tolerance: Tolerance, lengths: Ints, ceiling: int) -> Ints:
    """The greatest length of a partner, up to the ceiling."""
    shortest = tolerance.shortest(np.arange(ceiling + 1))
    return np.searchsorted(shortest, lengths, "right") - 1


def partner_lengths(tolerance: Tolerance, length: int, alone: bool) -> Ints:
    """The lengths of the texts that probe for one of this length. In a self-join, none is longer.

    The list stops at a length so great that no signature could tell anything about the pair.
    """
    own = np.array([length])
    most = length if alone else longest(tolerance, own, 2 * length + ALL_BITS)[0]
    return np.arange(tolerance.shortest(own)[0], most + 1)


def verified(tolerance: Tolerance, a: pl.Series, b: pl.Series, pairs: Pairs) -> Tile:
    """The pairs that are within the bound, with their scores."""
    left, right = pairs
    if not len(left):
        return Tile(left, right, np.zeros(0))
    score, within = tolerance.scores(a.gather(left), b.gather(right))
    return select(Tile(left, right, score), within)
