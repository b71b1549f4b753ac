"""A demand's first lookups. One pass over a large side is quicker than building its index."""

from collections.abc import Iterator

import polars as pl

from faster_polars.planner.rows import Rows
from faster_polars.planner.strategy import Join

#: A side of so many rows gets so many passes, each for up to so many rows, before its index.
LARGE, PASSES, FEW = 200_000, 4, 16


def narrowed(probe: Join) -> Rows:
    """The rows of the right side, without most of those that can join none of the left's."""
    far = probe.right
    if far.height < LARGE or probe.left.height > FEW or far.memo.get("passes", 0) >= PASSES:
        far.memo["passes"] = PASSES
        return far
    far.memo["passes"] = far.memo.get("passes", 0) + 1
    mask = next(_masks(probe), None)
    return far if mask is None else far.take(mask.arg_true().to_numpy())


def _masks(probe: Join) -> Iterator[pl.Series]:
    near, far = probe.left, probe.right
    keys = map(probe.key_of, probe.conditions)
    for a, b in [*filter(None, keys), *((each, each) for each in probe.shared)]:
        mine, theirs = near.column(a), far.column(b)
        if mine.dtype == theirs.dtype and (mine.dtype == pl.String or mine.dtype.is_integer()):
            yield theirs.is_in(mine.implode())
    for predicate in probe.predicates():
        if predicate.measure == "levenshtein" and predicate.limit >= 0:
            # Of k + 1 pieces of a text, k edits leave one whole.
            texts, parts = (
                near.column(predicate.left).drop_nulls().to_list(),
                int(predicate.limit) + 1,
            )
            if texts and all(len(text) >= parts for text in texts):
                pieces = [
                    text[n * len(text) // parts : (n + 1) * len(text) // parts]
                    for text in texts
                    for n in range(parts)
                ]
                frame = far.column(predicate.right).to_frame("text").lazy()
                yield frame.select(pl.col("text").str.contains_any(pieces)).collect().to_series()
