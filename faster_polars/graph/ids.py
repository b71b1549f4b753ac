"""Node ids: normalizing them, checking that they are distinct, and looking them up."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.graph.text import as_text


def as_ids(column: pl.Series) -> pl.Series:
    """Ids are integers or text. Whole floats, as pandas makes of integers, are integers."""
    if column.dtype.is_integer() or column.dtype == pl.String:
        return column
    if column.dtype == pl.Null:
        return column.cast(pl.Int64)
    if column.dtype.is_numeric():
        whole = column.cast(pl.Int64, strict=False)
        if whole.null_count() == column.null_count() and (whole == column).all():
            return whole
    if column.dtype == pl.Binary:
        try:
            return column.cast(pl.String)
        except pl.exceptions.PolarsError:
            return column.bin.encode("hex")
    return as_text(column) if column.dtype in (pl.Duration, pl.Date) else column.cast(pl.String)


def concat_ids(columns: Sequence[pl.Series]) -> pl.Series:
    """Ids of several tables as one column: integers if all are, else text."""
    filled = [column for column in columns if len(column)] or list(columns[:1])
    if not filled:
        return pl.Series("id", [], dtype=pl.Int64)
    dtypes = {column.dtype for column in filled}
    if len(dtypes) > 1:
        narrow = all(dtype.is_integer() and dtype not in (pl.UInt64, pl.Int128) for dtype in dtypes)
        filled = [column.cast(pl.Int64 if narrow else pl.String) for column in filled]
    return pl.concat([column.alias("id") for column in filled], rechunk=True)


def is_ascending(ids: pl.Series) -> bool:
    """Whether each id is greater than the one before, which also proves them distinct."""
    return len(ids) < 2 or bool((ids.slice(1) > ids.slice(0, len(ids) - 1)).all())


def are_distinct(ids: pl.Series) -> bool:
    if is_ascending(ids):
        return True
    if ids.dtype.is_integer():
        return is_ascending(ids.sort())
    # Distinct hashes prove it in a quarter of the time.
    return is_ascending(pl.Series(np.sort(ids.hash().to_numpy()))) or ids.n_unique() == len(ids)


def are_apart(columns: Sequence[pl.Series]) -> bool:
    """Whether the columns hold integers from ranges that do not overlap."""
    if not all(column.dtype.is_integer() for column in columns):
        return False
    spans: list[Any] = sorted((column.min(), column.max()) for column in columns if len(column))
    return all(before[1] < after[0] for before, after in pairwise(spans))


class IdIndex:
    """Finds positions in a column of distinct ids. The text `7` names 7; `007` does not."""

    def __init__(self, ids: pl.Series) -> None:
        self.ids = ids

    def find(self, wanted: pl.Series) -> Ints:
        """The position of each wanted id, or -1."""
        wanted = self._like_ids(as_ids(wanted))
        if self._lookup is not None:
            low, table = self._lookup
            values = wanted.cast(pl.Int64).fill_null(low - 1).to_numpy()
            positions: Ints = table.take(values - (low - 1), mode="clip")
            return positions
        known = pl.DataFrame({"id": self.ids}).with_row_index("position")
        joined = pl.DataFrame({"id": wanted}).join(known, "id", "left", maintain_order="left")
        return joined["position"].cast(pl.Int32).fill_null(-1).to_numpy()

    def _like_ids(self, wanted: pl.Series) -> pl.Series:
        cast = wanted.cast(self.ids.dtype, strict=False)
        if wanted.dtype == pl.String and self.ids.dtype != pl.String:
            return cast.set((cast.cast(pl.String) != wanted).fill_null(False), None)
        return cast

    @cached_property
    def _lookup(self) -> tuple[int, Ints] | None:
        """For compact integer ids, a direct table with a -1 at either end."""
        if not len(self.ids) or self.ids.dtype in (pl.String, pl.UInt64, pl.Int128, pl.UInt128):
            return None
        values = self.ids.cast(pl.Int64).to_numpy()
        low, high = int(values.min()), int(values.max())
        if high - low > 4 * len(values) + 1024 or max(-low, high) > 2**62:
            return None
        table = np.full(high - low + 3, -1, dtype=np.int32)
        table[values - (low - 1)] = np.arange(len(values), dtype=np.int32)
        return low, table
