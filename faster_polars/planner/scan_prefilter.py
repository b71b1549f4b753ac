"""Speeding up a demand's first lookups: a few scans of a large side cost less than its index."""

from collections.abc import Iterator

import polars as pl

from faster_polars.core.memo import memoized
from faster_polars.planner.rows import Rows
from faster_polars.planner.strategy import Join

#: A side of LARGE rows is scanned up to PASSES times, each for at most FEW probing rows.
LARGE, PASSES, FEW = 200_000, 4, 16


@memoized
def _passes_left(rows: Rows) -> list[int]:
    """One item for each scan that these rows may still get."""
    return list(range(PASSES))


def prefiltered(probe: Join) -> Rows:
    """The right side's rows, without most of those that cannot join any left row."""
    right = probe.right
    passes = _passes_left(right)
    if right.height < LARGE or probe.left.height > FEW or not passes:
        passes.clear()
        return right
    passes.pop()
    mask = next(_masks(probe), None)
    return right if mask is None else right.take(mask.arg_true().to_numpy())


def _masks(probe: Join) -> Iterator[pl.Series]:
    left, right = probe.left, probe.right
    keys = map(probe.key_of, probe.conditions)
    for a, b in [*filter(None, keys), *((each, each) for each in probe.shared)]:
        probes, column = left.column(a), right.column(b)
        if probes.dtype == column.dtype and (
            probes.dtype == pl.String or probes.dtype.is_integer()
        ):
            yield column.is_in(probes.implode())
    for predicate in probe.predicates():
        if predicate.measure == "levenshtein" and predicate.limit >= 0:
            # Of k + 1 pieces of a text, k edits leave one whole.
            texts = left.column(predicate.left).drop_nulls().to_list()
            count = int(predicate.limit) + 1
            if texts and all(len(text) >= count for text in texts):
                pieces = [
                    text[n * len(text) // count : (n + 1) * len(text) // count]
                    for text in texts
                    for n in range(count)
                ]
                frame = right.column(predicate.right).to_frame("text").lazy()
                yield frame.select(pl.col("text").str.contains_any(pieces)).collect().to_series()
