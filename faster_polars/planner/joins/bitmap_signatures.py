"""Signatures for Jaro-Winkler: cut a bitmap into d + m parts, and m survive d differing bits."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from faster_polars.core.arrays import Ints
from faster_polars.planner.joins.blocks import Block
from faster_polars.planner.joins.filter_bounds import ALL_BITS, Matches, partner_lengths
from faster_polars.planner.joins.sketches import Words

_BITMAP_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_HEAD_FACTOR = np.uint64(0xC2B2AE3D27D4EB4F)
_GROUP_FACTOR = np.uint64(0xD6E8FEB86659FD93)
_MOST_SURVIVORS = 5
_MOST_CHOICES = 256


@dataclass(frozen=True)
class Parts:
    """The signatures of indexed texts of one length, for partners with a given common prefix."""

    prefix: int
    slack: int
    survivors: int
    lengths: int

    @property
    def choices(self) -> int:
        """How many keys an indexed text has."""
        return comb(self.slack + self.survivors, self.survivors)

    @property
    def probes(self) -> float:
        """How many keys probe for one text, over all lengths."""
        return self.choices * self.lengths

    def probed(self, length: int) -> Ints:
        """The choice that each key of a text looks for."""
        return np.arange(self.choices)

    def keys(self, block: Block, indexed: bool, wide: bool = False) -> Ints:
        """A row of keys for each choice, of 32 bits unless wide."""
        salt = (block.sketches.heads & np.uint32(256**self.prefix - 1)) * _HEAD_FACTOR
        if block.groups is not None:
            salt += block.groups.astype(np.uint64) * _GROUP_FACTOR
        keys = _masks(self.slack, self.survivors)[:, None] & block.sketches.bitmaps
        keys *= _BITMAP_FACTOR
        keys += salt
        return keys if wide else (keys >> np.uint64(32)).astype(np.uint32)


def schemes(tolerance: Matches, length: int, alone: bool) -> list[Parts]:
    """The ways to sign texts of this length, from the fewest keys to the most selective."""
    lengths = partner_lengths(tolerance, length, alone)
    slack = max(int(tolerance.slack(np.array([length]), lengths).max()), 0)
    most = min(_MOST_SURVIVORS if slack else 1, max(ALL_BITS // 2 - slack, 0))
    found = [Parts(tolerance.prefix or 0, slack, m, len(lengths)) for m in range(most + 1)]
    return [each for each in found if each.choices <= _MOST_CHOICES]


@lru_cache(maxsize=256)
def _masks(slack: int, survivors: int) -> Words:
    count = slack + survivors
    parts = [sum(1 << bit for bit in range(first, ALL_BITS, count)) for first in range(count)]
    return np.array([sum(chosen) for chosen in combinations(parts, survivors)], np.uint64)
