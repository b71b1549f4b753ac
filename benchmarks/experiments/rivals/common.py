"""What the rivals share: the oracle that counts for them, candidates, and an answer's form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from faster_polars.core.arrays import Bools, Floats, Ints

Pair = tuple[int, int]


class Oracle:
    """The only way from a rival to the truth. Every pair asked about is a comparison."""

    def __init__(self, entity: Ints) -> None:
        self._entity = entity
        self.comparisons = 0

    def same(self, one: int, other: int) -> bool:
        self.comparisons += 1
        return bool(self._entity[one] == self._entity[other])

    def same_as(self, one: int, others: Ints) -> Bools:
        self.comparisons += len(others)
        return self._entity[others] == self._entity[one]


@dataclass(frozen=True)
class Candidates:
    """Distinct unordered pairs among `size` records, which are numbered from 0."""

    size: int
    left: Ints
    right: Ints
    weight: Floats

    def __len__(self) -> int:
        return len(self.left)

    @cached_property
    def graph(self) -> sparse.csr_array:
        ends = np.r_[self.left, self.right], np.r_[self.right, self.left]
        return sparse.csr_array((np.ones(len(ends[0]), np.bool_), ends), (self.size, self.size))

    def heaviest_first(self) -> list[Pair]:
        order = np.argsort(-self.weight, kind="stable")
        return list(zip(self.left[order].tolist(), self.right[order].tolist(), strict=True))

    def neighbours(self, record: int) -> Ints:
        return self.graph.indices[self.graph.indptr[record] : self.graph.indptr[record + 1]]


@dataclass(frozen=True)
class Answer:
    """Entities in emission order, the comparisons made when each went out, and all of them."""

    entities: list[list[int]]
    steps: list[int]
    comparisons: int


class Clusters:
    """Records joined so far. `of` has each record's cluster, named after one of its members."""

    def __init__(self, size: int) -> None:
        self.of = list(range(size))
        self.members = {record: [record] for record in range(size)}

    def join(self, one: int, other: int) -> tuple[int, int]:
        """Join two records' clusters. Returns the name that stays and the one that goes."""
        gone, kept = sorted((self.of[one], self.of[other]), key=lambda c: len(self.members[c]))
        for member in self.members[gone]:
            self.of[member] = kept
        self.members[kept] += self.members.pop(gone)
        return kept, gone
