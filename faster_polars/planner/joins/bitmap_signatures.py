"""Signatures for Jaro-Winkler: of a bitmap's d + m partitions, d differing bits leave m intact."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from faster_polars.core.arrays import Ints
from faster_polars.planner.joins.filter_bounds import ALL_BITS, JaroWinklerFilters, partner_lengths
from faster_polars.planner.joins.sketches import Block, Words

_BITMAP_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_HEAD_FACTOR = np.uint64(0xC2B2AE3D27D4EB4F)
_GROUP_FACTOR = np.uint64(0xD6E8FEB86659FD93)
_MOST_INTACT = 5
_MOST_CHOICES = 256


@dataclass(frozen=True)
class BitmapScheme:
    """Like `SegmentScheme`, for pairs with a common prefix of a given length."""

    prefix: int
    slack: int
    intact: int
    lengths: int

    @property
    def choices(self) -> int:
        return comb(self.slack + self.intact, self.intact)

    @property
    def probes(self) -> float:
        return self.choices * self.lengths

    def probed(self, length: int) -> Ints:
        return np.arange(self.choices)

    def keys(self, block: Block, indexed: bool, wide: bool = False) -> Ints:
        salt = (block.sketches.heads & np.uint32(256**self.prefix - 1)) * _HEAD_FACTOR
        if block.groups is not None:
            salt += block.groups.astype(np.uint64) * _GROUP_FACTOR
        keys = _masks(self.slack, self.intact)[:, None] & block.sketches.bitmaps
        keys *= _BITMAP_FACTOR
        keys += salt
        return keys if wide else (keys >> np.uint64(32)).astype(np.uint32)


def schemes(filters: JaroWinklerFilters, length: int, self_join: bool) -> list[BitmapScheme]:
    """The schemes for texts of this length, from the fewest keys to the most selective."""
    lengths = partner_lengths(filters, length, self_join)
    slack = max(int(filters.slack(np.array([length]), lengths).max()), 0)
    most = min(_MOST_INTACT if slack else 1, max(ALL_BITS // 2 - slack, 0))
    options = [BitmapScheme(filters.prefix or 0, slack, m, len(lengths)) for m in range(most + 1)]
    return [each for each in options if each.choices <= _MOST_CHOICES]


@lru_cache(maxsize=256)
def _masks(slack: int, intact: int) -> Words:
    count = slack + intact
    partitions = [sum(1 << bit for bit in range(first, ALL_BITS, count)) for first in range(count)]
    return np.array([sum(chosen) for chosen in combinations(partitions, intact)], np.uint64)
