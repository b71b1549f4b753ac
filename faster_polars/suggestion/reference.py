"""The pairs that rules should find: true ones, or else the unsupervised matcher's matches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from faster_polars.core.arrays import Ints, components, distinct, offsets, stable_order, unpack
from faster_polars.features.profile import shuffled
from faster_polars.graph.records import Records
from faster_polars.io.truth import true_entities
from faster_polars.matchers.fellegi_sunter import fitting as fellegi_sunter
from faster_polars.matchers.protocol import MATCH_FROM, Context, Inputs
from faster_polars.rules.rulefile import Rules

_MOST_RECORDS = 12_000
_MOST_LINKS = 60_000
_PROBES, _MOST_PROBES = 3_000, 30_000
_ENOUGH_LINKS = 1_000


@dataclass(frozen=True, eq=False)
class Reference:
    """Sampled links within entities, and how many pairs each stands for, in whole numbers.

    `entities` numbers each record's entity, and is negative outside those that are known.
    `pairs` estimates the matching pairs of the whole label.
    """

    left: Ints
    right: Ints
    weights: Ints
    entities: Ints
    pairs: float
    is_truth: bool

    def __len__(self) -> int:
        return len(self.left)

    def recall(self, left: Ints, right: Ints) -> float:
        """The share of the links whose ends these candidates connect within their entity."""
        inside = (self.entities[left] == self.entities[right]) & (self.entities[left] >= 0)
        root = components(len(self.entities), left[inside], right[inside])
        if self.is_truth:
            return _pairs(root) / max(_pairs(self.entities[self.entities >= 0]), 1)
        return float((root[self.left] == root[self.right]).sum() / max(len(self), 1))


def _pairs(groups: Ints) -> int:
    sizes = np.bincount(groups)
    return int((sizes * (sizes - 1) // 2).sum())


def from_truth(truth: Any, records: Records) -> Reference:
    """Whole entities, each with all its pairs or, if it is large, some for each member."""
    known = true_entities(truth, records)
    listed = np.flatnonzero(known >= 0)
    _, first, group, sizes = np.unique(known[listed], True, True, True)
    entities = np.full(len(records), -1, np.int32)
    entities[listed] = listed[first][group]
    pairs = float(_pairs(group))
    # A truth that lists records without duplicates is a sample of the records, so scale it up.
    if (sizes == 1).any():
        pairs *= len(records) / len(listed)
    order = shuffled(len(records))
    members = order[np.isin(order, listed[sizes[group] > 1])]
    turn = np.random.default_rng(1).permutation(len(records))
    members = members[stable_order(turn[entities[members]])]
    _, sizes = np.unique(turn[entities[members]], return_counts=True)
    sizes = sizes[offsets(sizes)[:-1] < _MOST_RECORDS].clip(max=_MOST_RECORDS)
    return Reference(*_links(members, sizes), entities, pairs, is_truth=True)


def _links(members: Ints, sizes: Ints) -> tuple[Ints, Ints, Ints]:
    """Link each member of an entity to the next few, wrapping round at the end."""
    size, start = np.repeat(sizes, sizes), np.repeat(offsets(sizes)[:-1], sizes)
    place: Ints = np.arange(len(size), dtype=np.int64) - start.astype(np.int64)
    reach = max(_MOST_LINKS // max(len(size), 1), 1)
    parts = [np.zeros((3, 0), np.int64)]
    for step in range(1, min(reach, int(sizes.max(initial=0)) // 2) + 1):
        at = np.flatnonzero((2 * step < size) | ((2 * step == size) & (place < step)))
        weights = np.rint((size[at] - 1) / (2 * reach)).clip(1, 200)
        ends = members[at], members[start[at] + (place[at] + step) % size[at]]
        parts.append(np.array([*ends, weights], np.int64))
    left, right, weights = np.concatenate(parts, axis=1)
    return left, right, weights


def from_matcher(records: Records, rules: Rules, nearest: Callable[[Ints], Ints]) -> Reference:
    """The unsupervised matcher's matches among the nearest records of enough records."""
    size, order = len(records), shuffled(len(records))
    asked = min(size, _PROBES if size > 2 * _PROBES else size)
    pool = nearest(np.sort(order[:asked]))
    context = Context(records, np.arange(size, dtype=np.int32), rules, lambda _: unpack(pool))
    scorer = fellegi_sunter.fit(context, Inputs()).bind(context)

    def matches(pairs: Ints) -> Ints:
        return pairs[scorer.score(*unpack(pairs)) >= MATCH_FROM]

    links = matches(pool)
    while len(links) < _ENOUGH_LINKS and asked < min(size, _MOST_PROBES):
        more = np.sort(order[asked : 3 * asked])
        links, asked = np.union1d(links, matches(nearest(more))), asked + len(more)
    pairs = len(links) / (1 - (1 - asked / max(size, 1)) ** 2) if len(links) else 0.0
    # Add the matched records' other matches, to show which pairs transitive closure finds.
    partners = np.setdiff1d(np.concatenate(unpack(links)), order[:asked])
    if len(partners) and len(links) > asked:
        partners = partners[shuffled(len(partners))[: 2 * _PROBES]]
        links = distinct(np.concatenate([links, matches(nearest(np.sort(partners)))]))
    left, right = unpack(links)
    entities = components(size, left, right)
    return Reference(left, right, np.ones(len(links), np.int64), entities, pairs, is_truth=False)
