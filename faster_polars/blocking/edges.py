"""The blocking graph's edges, and the paper's ranking of nodes by them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Bools, Floats, Ints, run_starts, stable_order, unpack

#: Weights are rounded so that 0.1 + 0.2 reaches a threshold of 0.3, and equal means tie.
DECIMALS, MEAN_DECIMALS = 12, 9


@dataclass(frozen=True)
class Edges:
    """Packed pairs of records with their weights, and the numbers of their `RuleSets`."""

    pairs: Ints
    weight: Floats
    rules: Ints

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, index: Ints | Bools | slice) -> "Edges":
        if isinstance(index, np.ndarray) and index.dtype == np.bool_ and index.all():
            return self
        return Edges(self.pairs[index], self.weight[index], self.rules[index])

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        return unpack(self.pairs)

    def distinct(self) -> "Edges":
        order = np.argsort(self.pairs)
        return self[order[run_starts(self.pairs[order])]]


NO_EDGES = Edges(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int32))


def concat(parts: Sequence[Edges]) -> Edges:
    fields = ((part.pairs, part.weight, part.rules) for part in (NO_EDGES, *parts))
    pairs, weight, rules = (np.concatenate(arrays) for arrays in zip(*fields, strict=True))
    return Edges(pairs, weight, rules)


class RuleSets:
    """Numbers the sets of rules that pairs satisfy. Set 0 is empty."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._sets: list[tuple[int, ...]] = [()]
        self._numbers: dict[tuple[int, ...], int] = {(): 0}

    def with_rule(self, numbers: Ints, rule: int) -> Ints:
        following = np.zeros(len(self._sets), dtype=np.int32)
        for number in np.flatnonzero(np.bincount(numbers)):
            grown = (*self._sets[number], rule)
            following[number] = self._numbers.setdefault(grown, len(self._sets))
            if following[number] == len(self._sets):
                self._sets.append(grown)
        return following[numbers]

    def names(self, numbers: Ints) -> pl.Series:
        lists = [[self._names[rule] for rule in each] for each in self._sets]
        return pl.Series("rules", lists, dtype=pl.List(pl.String)).gather(numbers)


def rule_weight(weighting: str, weight: float, closeness: Any, degree: Callable[[], Any]) -> Any:
    """What one rule adds to a pair's weight, for numbers, arrays and Spark columns alike.

    `degree` gives the larger of the two ends' numbers of pairs under this rule.
    """
    if weighting == "arcs":
        return weight / (1 + degree())
    return weight * closeness if weighting == "similarity" and closeness is not None else weight


def mean_weights(edges: Edges, size: int) -> Floats:
    """Each node's mean edge weight, and -1 for a node without edges."""
    parts = (edges[span] for span in memory.parts(len(edges), 100))
    if len(edges) and edges.weight.min() == edges.weight.max():
        means = np.full(size, -1.0)
        for end in (end for part in parts for end in part.ends):
            means[end] = np.round(edges.weight[0], MEAN_DECIMALS)
        return means
    means, as_right, degree = np.zeros(size), np.zeros(size), np.zeros(size, dtype=np.int32)
    for part in parts:
        for total, end in zip((means, as_right), part.ends, strict=True):
            np.add.at(total, end, part.weight)
            np.add.at(degree, end, np.int32(1))
    means += as_right
    np.divide(means, degree, out=means, where=degree > 0)
    means[degree == 0] = -1.0
    return np.round(means, MEAN_DECIMALS, out=means)


def rank_profiles(records: Ints, means: Floats) -> Ints:
    """The paper's SortedProfileList: by falling mean weight, and otherwise as given."""
    linked = (means >= 0)[records]
    order = heaviest_first(means[records[linked]])
    return np.concatenate([records[linked][order], records[~linked]])


def heaviest_first(weights: Floats) -> Ints:
    """A stable order by falling weight. Weights are mostly few, so their ranks are sorted."""
    if not len(weights) or weights.min() == weights.max():
        return np.arange(len(weights), dtype=np.int32)
    ordered = np.sort(-weights)
    return stable_order(np.searchsorted(ordered[run_starts(ordered)], -weights))
