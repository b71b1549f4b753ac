"""Clusters of records as arrays, in the form that the schedulers produce."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Floats, Ints, offsets, ranges
from faster_polars.core.spilled import joined


@dataclass(frozen=True)
class Groups:
    """Group g has the records from `bounds[g]` to `bounds[g + 1]` of `members`, ascending."""

    members: Ints
    bounds: Ints

    @classmethod
    def concat(cls, parts: Sequence["Groups"]) -> "Groups":
        if len(parts) == 1:
            return parts[0]
        starts = offsets(np.array([len(part.members) for part in parts], dtype=np.int64))
        rest = ((p.members, p.bounds[1:] + start) for p, start in zip(parts, starts, strict=False))
        return cls(*joined(chain([(np.empty(0, np.int32), starts[:1])], rest)))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, index: Ints | slice) -> "Groups":
        starts, stops = self.bounds[:-1][index], self.bounds[1:][index]
        return Groups(self.members[ranges(starts, stops - starts)], offsets(stops - starts))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    @property
    def firsts(self) -> Ints:
        return self.members[self.bounds[:-1]]

    @property
    def leaders(self) -> Ints:
        """For each member, the first of its group."""
        return np.repeat(self.firsts, self.sizes)

    @property
    def owners(self) -> Ints:
        """Each member's group."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    @cached_property
    def in_clusters(self) -> tuple[Ints, Ints]:
        """The positions in `members` of those in groups of two or more, and their groups."""
        sizes = self.sizes
        several = np.flatnonzero(sizes > 1).astype(np.int32)
        places = ranges(self.bounds[several], sizes[several]).astype(np.uint32)
        return places, np.repeat(several, sizes[several])


class Links(NamedTuple):
    """Scored pairs, packed."""

    pairs: Ints
    score: Floats
    weight: Floats


NO_LINKS = Links(np.empty(0, np.int64), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class ClosedClusters:
    """Clusters that no more matches can join, in the order of their seeds.

    For each, `seeds` has its first seed's position and `steps` the comparisons made when it
    closed. Every seed before position `done` is now resolved. `links` has at least the matches
    inside the clusters that the guards may split.
    """

    groups: Groups
    seeds: Ints
    steps: Ints
    done: int
    links: Links = NO_LINKS

    def head(self, n: int) -> "ClosedClusters":
        done = int(self.seeds[n]) if n < len(self.seeds) else self.done
        return ClosedClusters(self.groups[:n], self.seeds[:n], self.steps[:n], done, self.links)
