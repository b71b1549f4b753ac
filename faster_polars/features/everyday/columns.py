"""Columns as text, and as numbered distinct values that pairs of rows are compared by."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.values import encode
from faster_polars.graph.text import as_text

# Only this many characters of a value count towards its similarity to another.
_COMPARED_LENGTH = 200


def text_of(column: pl.Series) -> pl.Series:
    """Any column as text. A list's items are joined, and a whole float has no `.0`."""
    if column.dtype == pl.Object:
        return pl.Series(column.name, [None] * len(column), dtype=pl.String)
    if column.dtype == pl.List(pl.String):
        return column.list.join("; ")
    if column.dtype.is_float():
        return as_text(column.fill_nan(None)).str.strip_suffix(".0")
    return column if column.dtype == pl.String else as_text(column)


def with_role(frame: pl.DataFrame, roles: Mapping[str, str], *wanted: str) -> list[pl.Series]:
    """The frame's columns that have one of the roles, by role and then by name."""
    names = sorted(frame.columns)
    return [frame[name] for role in wanted for name in names if roles.get(name) == role]


def joined(columns: Sequence[pl.Series], height: int) -> pl.Series:
    """Each row's values with spaces between, or null if it has none."""
    if not columns:
        return pl.repeat(None, height, dtype=pl.String, eager=True)
    parts = [pl.lit(column) for column in columns]
    texts = pl.concat_str(parts, separator=" ", ignore_nulls=True)
    return pl.select(texts.replace("", None)).to_series()


def flags(mask: pl.Series) -> Bools:
    return mask.fill_null(False).to_numpy()


def narrowed(mask: Bools, test: Callable[[Ints, Ints], Bools], left: Ints, right: Ints) -> Bools:
    """`mask & test(left, right)`, with the test run only where the mask holds."""
    result, at = mask.copy(), np.flatnonzero(mask)
    if len(at):
        result[at] = test(left[at], right[at])
    return result


class Numbered:
    """Row r has the value `texts[codes[r]]`. Code -1 stands for null and for empty text."""

    def __init__(self, values: pl.Series) -> None:
        self.codes, self.texts = encode(values.replace("", None))

    @cached_property
    def strings(self) -> NDArray[Any]:
        """The distinct values as rapidfuzz takes them, and an empty one for code -1."""
        return np.append(self.texts.str.head(_COMPARED_LENGTH).to_numpy(), "")

    def both(self, left: Ints, right: Ints) -> Bools:
        return (self.codes[left] >= 0) & (self.codes[right] >= 0)

    def equal(self, left: Ints, right: Ints) -> Bools:
        codes = self.codes[left]
        result: Bools = (codes >= 0) & (codes == self.codes[right])
        return result

    def differ(self, left: Ints, right: Ints) -> Bools:
        return self.both(left, right) & ~self.equal(left, right)

    def scores(self, scorer: Any, a: Ints, b: Ints) -> Floats:
        """A rapidfuzz scorer's result for pairs of codes."""
        result: Floats = cpdist(self.strings[a], self.strings[b], scorer=scorer, dtype=np.float64)
        return result

    def alike(
        self, left: Ints, right: Ints, least: float, scorer: Any = OSA.normalized_similarity
    ) -> Bools:
        """Where both rows have a value, and the two are equal or score at least `least`."""

        def close(left: Ints, right: Ints) -> Bools:
            return self.scores(scorer, self.codes[left], self.codes[right]) >= least

        return self.equal(left, right) | narrowed(self.differ(left, right), close, left, right)


class Pooled:
    """Several columns numbered together, so that a value is found in whichever column it is."""

    def __init__(self, columns: Sequence[pl.Series]) -> None:
        self.values = Numbered(pl.concat([pl.Series(dtype=pl.String), *columns]))
        self.columns = np.split(self.values.codes, len(columns)) if columns else []

    def shared(self, left: Ints, right: Ints) -> Ints:
        """The code of a value that both rows have, or -1."""
        result = np.full(len(left), -1, np.int32)
        theirs = [column[right] for column in self.columns]
        for column in self.columns:
            own = column[left]
            for other in theirs:
                np.maximum(result, own, out=result, where=own == other)
        return result

    def both(self, left: Ints, right: Ints) -> Bools:
        filled = np.logical_or.reduce([column >= 0 for column in self.columns], initial=False)
        return filled[left] & filled[right] if self.columns else np.zeros(len(left), np.bool_)

    def share(self, left: Ints, right: Ints) -> Bools:
        return self.shared(left, right) >= 0
