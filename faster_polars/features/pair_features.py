"""The table of features that a matcher learns from and scores: a level per comparison and pair."""

from collections.abc import Sequence

import numpy as np

from faster_polars.core import memory
from faster_polars.core.arrays import Ints
from faster_polars.core.threads import map_threads
from faster_polars.features.comparators.basic import Comparator
from faster_polars.features.comparison import Comparison
from faster_polars.features.neighbours import read_columns
from faster_polars.graph.records import Records

# Reading one batch's records costs as much as this many more records would.
_RECORDS_PER_BATCH = 2000
_MANY_BATCHES = 16
# What reading one value for a comparison takes.
_BYTES_EACH = 1000


class PairFeatures:
    """Compares pairs of records. A pair's levels are symmetric, and the same in any batch.

    It reads each batch's records, until many batches have cost more than all of `numbers` would.
    `comparators`, if given, have read those already.
    """

    def __init__(
        self,
        records: Records,
        numbers: Ints,
        comparisons: Sequence[Comparison],
        comparators: Sequence[Comparator] = (),
    ) -> None:
        self.records, self.numbers = records, numbers
        self.comparisons, self.comparators = comparisons, comparators
        self._rows = np.full(len(records), -1, np.int32)
        self._rows[numbers] = np.arange(len(numbers))
        self._cost = self._batches = 0

    def levels(self, left: Ints, right: Ints) -> Ints:
        """One row per comparison, one column per pair of record numbers."""
        ends = np.concatenate([left, right])
        is_worth_it = self._batches >= _MANY_BATCHES and self._cost >= 2 * len(self.numbers)
        each = _BYTES_EACH * (len(self.comparisons) + 1)
        if not self.comparators and is_worth_it and memory.fits(len(self.numbers), each):
            self.comparators = self._read(self.numbers)
        comparators, rows = self.comparators, self._rows[ends]
        if not comparators or (rows < 0).any():
            needed, rows = np.unique(ends, return_inverse=True)
            comparators = self._read(needed)
            self._cost += len(needed) + _RECORDS_PER_BATCH
            self._batches += 1
        result = np.empty((len(comparators), len(left)), np.int16)

        def compare(at: int) -> None:
            result[at] = self.comparisons[at].levels(comparators[at], *np.split(rows, 2))

        map_threads(compare, range(len(comparators)))
        return result

    def _read(self, numbers: Ints) -> list[Comparator]:
        sources = (source for each in self.comparisons for source in each.sources)
        frame = read_columns(self.records, numbers, sources)
        return map_threads(lambda each: each.comparator(each.read(frame)), self.comparisons)
