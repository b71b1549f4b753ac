"""Signatures for edit distance: of a text's k + m segments, k edits leave m intact.

Count the edits in each segment, adding imaginary ones until there are k, and walk from the left,
one step down for a segment and one up for an edit. The walk ends m steps down. It first reaches
each depth in a segment without edits, and between two such segments lie exactly as many edits as
skipped segments. So each skipped segment moves what follows it by at most one character.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product
from math import comb
from typing import Any, NamedTuple

import numpy as np

from faster_polars.core.arrays import Floats, Ints
from faster_polars.planner.joins.filter_bounds import EditFilters, partner_lengths
from faster_polars.planner.joins.sketches import Block

_BASE = 0x9E3779B97F4A7C15
_GROUP_FACTOR = 0xD6E8FEB86659FD93
_MOST_INTACT = 5
_MOST_PROBES = 5000
# Fewer texts than this say little about where such texts vary.
_MEASURED_FROM = 32


class _Patterns(NamedTuple):
    """Each pattern's choice of segments, and its pieces. A piece is a segment at a shift."""

    choices: Ints
    pieces: Ints
    segments: Ints
    shifts: Ints
    before_gap: Ints


@dataclass(frozen=True)
class SegmentScheme:
    """The signatures of indexed texts of one length. With `intact` at 0, all share one key.

    Segment s runs from `cuts[s]` to `cuts[s + 1]`. Any cuts will do that leave no segment empty.
    Where neighbours may swap, a segment before a skipped one gives up its last character, and the
    swap counts as an edit of the later segment.
    """

    length: int
    edits: int
    intact: int
    swaps: bool
    self_join: bool
    cuts: tuple[int, ...]

    @property
    def choices(self) -> int:
        """How many keys an indexed text has."""
        return comb(self.edits + self.intact, self.intact)

    @property
    def probes(self) -> float:
        """About how many keys probe for one text, over all lengths."""
        k, m = self.edits, self.intact
        terms = range(min(k, m + 1) + 1)
        total = sum(comb(m + 1, j) * comb(k - j + 2 * m + 1, 2 * m + 1) for j in terms)
        return (total + self.choices) / 2 if self.self_join else total

    def probed(self, length: int) -> Ints:
        """The choice that each key of a text of this length looks for."""
        return _patterns(self.edits, self.intact, length - self.length).choices

    def keys(self, block: Block, indexed: bool, wide: bool = False) -> Ints:
        """A row of keys for each pattern, of 32 bits unless wide. The unshifted come first."""
        word: Any = np.uint64 if wide else np.uint32
        patterns = _patterns(self.edits, self.intact, block.length - self.length)
        pieces = patterns.pieces[: self.choices] if indexed else patterns.pieces
        keys = np.zeros((len(pieces), len(block)), word)
        if block.groups is not None:
            keys += block.groups.astype(word) * np.uint64(_GROUP_FACTOR).astype(word)
        if not self.intact:
            return keys
        used = slice(int(pieces.max()) + 1)
        segments, shifts = patterns.segments[used], patterns.shifts[used]
        cuts = np.array(self.cuts)
        starts, stops = cuts[segments], cuts[segments + 1] - patterns.before_gap[used] * self.swaps
        sums = _running_hashes(block.codes, word)
        hashes = sums[stops + shifts] - sums[starts + shifts]
        inverses = np.array([pow(_BASE, -shift, 2**64) for shift in shifts.tolist()], np.uint64)
        hashes *= inverses.astype(word)[:, None]
        for column in pieces.T:
            keys += hashes[column]
        return keys


def schemes(
    filters: EditFilters, length: int, self_join: bool, sample: Block | None
) -> list[SegmentScheme]:
    """The schemes for texts of this length, from the fewest keys to the most selective.

    Segments are equally long or, given a sample, equally varied. Otherwise those inside a common
    prefix or suffix would give all texts the same key.
    """
    edits = int(filters.edits(partner_lengths(filters, length, self_join)[-1:])[0])
    swaps = filters.measure == "damerau"
    most = min(max(length - edits, 0), _MOST_INTACT if edits else 1)
    options = [SegmentScheme(length, edits, m, swaps, self_join, ()) for m in range(most + 1)]
    selective = [each for each in options[1:] if each.probes <= _MOST_PROBES]
    weights = np.ones(length)
    if selective and sample is not None and len(sample) >= _MEASURED_FROM and length > 3:
        weights = _variety(sample.codes)
    return [options[0], *(replace(s, cuts=_cuts(weights, edits + s.intact)) for s in selective)]


def _variety(codes: Ints) -> Floats:
    """For each place, the collision entropy of the most predictable trigram that covers it."""
    wide = codes.T.astype(np.int64, order="C")
    trigrams = wide[:-2] << 42 | wide[1:-1] << 21 | wide[2:]
    trigrams.sort(axis=1)
    places = np.arange(1, len(codes))
    firsts = np.maximum.accumulate(places * (trigrams[:, 1:] != trigrams[:, :-1]), axis=1)
    equal_pairs = (places - firsts).sum(axis=1)
    entropy = np.pad(np.log((comb(len(codes), 2) + 2) / (equal_pairs + 1)), 2, "edge")
    least: Floats = np.minimum.reduce([entropy[:-2], entropy[1:-1], entropy[2:]])
    return least


def _cuts(weights: Floats, count: int) -> tuple[int, ...]:
    """The bounds of `count` segments of about equal weight, none of them empty."""
    middles = np.cumsum(weights) - weights / 2
    numbers = np.arange(1, count)
    ideal = np.searchsorted(middles, weights.sum() * numbers / count)
    spare = np.maximum.accumulate((ideal - numbers).clip(0, len(weights) - count))
    return (0, *(spare + numbers).tolist(), len(weights))


def _running_hashes(codes: Ints, word: Any) -> Ints:
    """Row p is the polynomial hash of each text's first p characters."""
    size, length = codes.shape
    sums = np.empty((length + 1, size), word)
    sums[0] = 0
    sums[1:] = codes.T
    sums[1:] *= np.cumprod(np.full(length, _BASE, np.uint64)).astype(word)[:, None]
    if size < 256:
        return np.cumsum(sums, axis=0, dtype=word)
    # NumPy accumulates down one column at a time, which is several times slower than this.
    for place in range(1, length):
        sums[place + 1] += sums[place]
    return sums


@lru_cache(maxsize=1024)
def _patterns(edits: int, intact: int, growth: int) -> _Patterns:
    """Every choice of segments at every shift, in a text that is `growth` characters longer."""
    count = edits + intact
    patterns = []
    for choice, chosen in enumerate(combinations(range(count), intact)):
        gaps = [b - a - 1 for a, b in zip((-1, *chosen), (*chosen, count), strict=True)]
        for moves in product(*(range(-gap, gap + 1) for gap in gaps[:-1])):
            if not intact or abs(growth - sum(moves)) <= gaps[-1]:
                pieces = [(s, sum(moves[: n + 1]), gaps[n + 1] > 0) for n, s in enumerate(chosen)]
                patterns.append((any(moves), choice, pieces))
    patterns.sort()
    numbers: dict[tuple[int, int, bool], int] = {}
    rows = [[numbers.setdefault(piece, len(numbers)) for piece in each[2]] for each in patterns]
    columns = np.array(list(numbers), np.int64).reshape(-1, 3).T
    return _Patterns(np.array([each[1] for each in patterns]), np.array(rows, np.int64), *columns)
