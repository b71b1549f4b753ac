"""Counts over a whole column of text, which add up over its tables and batches."""

from collections.abc import Callable, Iterable

import polars as pl

from faster_polars.core import memory
from faster_polars.graph.parts import EdgeTable, NodeTable

#: From some texts to rows of `SCHEMA`, one for each key.
Count = Callable[[pl.Series], pl.DataFrame]
SCHEMA = {"key": pl.String(), "count": pl.Int64()}
MOST_KEYS = 100_000
_AT_ONCE, _BYTES_EACH = 1 << 20, 500


def holds_text(part: NodeTable | EdgeTable, name: str) -> bool:
    return part.properties.get(name) == pl.String


def counted(keys: pl.Series) -> pl.DataFrame:
    """How often each key occurs."""
    if keys.null_count() == len(keys):
        return pl.DataFrame(schema=SCHEMA)
    return keys.drop_nulls().alias("key").value_counts().cast(pl.Schema(SCHEMA))


def totals(counts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The sums for the `MOST_KEYS` most frequent keys."""
    parts = list(counts) or [pl.DataFrame(schema=SCHEMA)]
    sums = parts[0] if len(parts) == 1 else pl.concat(parts).group_by("key").sum()
    if sums.height <= MOST_KEYS:
        return sums
    return sums.top_k(MOST_KEYS, by=["count", "key"], reverse=[False, True])


def tally(parts: Iterable[NodeTable | EdgeTable], name: str, count: Count) -> pl.DataFrame:
    columns = (part.column(name) for part in parts if holds_text(part, name))
    return totals(
        count(column[span].slice(start, _AT_ONCE))
        for column in columns
        for span in memory.parts(len(column), _BYTES_EACH)
        for start in range(0, span.stop - span.start, _AT_ONCE)
    )
