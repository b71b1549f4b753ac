"""Columns as numbered distinct values, each a set of items: words, or itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import Floats, Ints, distinct, offsets, pack, ranges, unpack
from faster_polars.features.detection import is_placeholder
from faster_polars.graph.text import as_text
from faster_polars.planner.keys import first_equal
from faster_polars.rules.builtins import words
from faster_polars.rules.tfidf import factorize, positions, row_sums

#: Information is counted in whole parts of a bit, so that no order of summation changes a sum.
BIT = 16
#: A character of the scripts that put no spaces between words. Each counts as a word.
UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}]"
_MOST_COUNTED = 20_000
_MOST_CHARACTERS = 600
_MICROSECONDS_A_DAY = 86_400e6


@dataclass(frozen=True, eq=False)
class Frequencies:
    """How many of `total` records hold each common item (sorted), and any other item."""

    total: int
    items: pl.Series
    counts: Ints
    otherwise: int = 2

    def bits(self, items: pl.Series) -> Ints:
        """The information in one more record holding an item, in units of `BIT`."""
        others = np.append(self.counts, self.otherwise)[positions(items, self.items)] - 1
        bits = np.log2(max(self.total, 1) / np.maximum(others, 1))
        return np.asarray(np.maximum(np.rint(BIT * bits), 1), np.int64)


@dataclass(frozen=True, eq=False)
class Values:
    """Row r has the value `codes[r]`, or -1. Value v has `items[bounds[v]:bounds[v + 1]]`.

    An item is a position in the sorted `vocabulary`, and a value's items ascend.
    """

    codes: Ints
    texts: pl.Series
    vocabulary: pl.Series
    bounds: Ints
    items: Ints
    numbers: Floats | None = None

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def counts(self) -> Ints:
        """How many rows have each value."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.sizes))

    @cached_property
    def strings(self) -> NDArray[Any]:
        """The vocabulary as Python strings, which rapidfuzz takes."""
        return self.vocabulary.to_numpy()

    @cached_property
    def lengths(self) -> Ints:
        """The number of characters in each item of the vocabulary."""
        return self.vocabulary.str.len_chars().to_numpy().astype(np.int32)

    @cached_property
    def characters(self) -> tuple[Ints, Ints]:
        """The vocabulary's code points end to end, and where each item starts."""
        joined = self.vocabulary.str.join("").item().encode("utf-32-le")
        return np.frombuffer(joined, np.uint32).astype(np.int64), offsets(self.lengths)

    def entries(self, values: Ints) -> tuple[Ints, Ints]:
        """The (position in `values`, item) of every item of these values."""
        sizes = self.sizes[values]
        rows = np.repeat(np.arange(len(values), dtype=np.int32), sizes)
        return rows, self.items[ranges(self.bounds[values], sizes)]

    def total(self, per_item: Ints) -> Ints:
        """For each value, the sum of an amount over its items."""
        return row_sums(per_item[self.items], self.bounds)

    def item_counts(self, once_per_value: bool = False) -> Ints:
        """How many rows, or how many distinct values, hold each item."""
        weights = None if once_per_value else np.repeat(self.counts, self.sizes)
        return np.bincount(self.items, weights, len(self.vocabulary)).astype(np.int64)

    def frequencies(self, once_per_value: bool = False, phrases: bool = False) -> Frequencies:
        """With `phrases`, whole texts of several words are counted too."""
        items, counts = self.vocabulary, self.item_counts(once_per_value)
        if phrases:
            repeated = np.flatnonzero((self.counts > 2) & (self.sizes > 1))
            items = pl.concat([items, self.texts.gather(repeated)])
            order = items.arg_sort().to_numpy()
            items, counts = items.gather(order), np.append(counts, self.counts[repeated])[order]
        rare = 2
        if len(counts) > _MOST_COUNTED:
            rare = max(rare, int(np.sort(counts)[-_MOST_COUNTED - 1]))
        common = np.flatnonzero(counts > rare)
        total = len(self.sizes) if once_per_value else int(self.counts.sum())
        return Frequencies(total, items.gather(common), counts[common], rare)


def as_words(columns: Sequence[pl.Series]) -> Values:
    """The set of cleaned words that a row has in any of the columns, without an outer `the`."""
    codes, texts = _cleaned(columns, " ")
    spaced = texts.str.replace_all("^the | the$", "")
    if spaced.str.contains(UNSPACED).any():
        spaced = spaced.str.replace_all(UNSPACED, " $0 ").str.replace_all(" +", " ")
    return _sets(codes, texts, spaced.str.strip_chars(" ").str.split(" "))


def as_codes(columns: Sequence[pl.Series]) -> Values:
    """Each row's letters and digits as one item."""
    return _singles(*_cleaned(columns, ""))


def as_categories(columns: Sequence[pl.Series]) -> Values:
    """Each row's text, in lower case, as one item. Signs count: A+ is not A-."""
    texts = _joined(columns).str.to_lowercase().str.strip_chars()
    return _singles(*encode(texts.set(is_placeholder(texts), None)))


def as_numbers(columns: Sequence[pl.Series]) -> Values:
    """The first column as numbers. Dates and times count in days."""
    column = columns[0]
    if column.dtype in (pl.Date, pl.Datetime):
        numbers = column.cast(pl.Int64) / 1 if column.dtype == pl.Date else _days(column)
    elif column.dtype.is_numeric() or column.dtype.is_temporal():
        numbers = (column if column.dtype.is_numeric() else column.to_physical()).cast(pl.Float64)
    else:
        numbers = _joined([column]).str.strip_chars().cast(pl.Float64, strict=False)
    codes, known = encode(numbers.set(~numbers.is_finite().fill_null(False), None))
    texts = known.cast(pl.String).str.strip_suffix(".0")
    if column.dtype == pl.Date:
        texts = known.cast(pl.Int32).cast(pl.Date).cast(pl.String)
    vocabulary, items = factorize(texts)
    return Values(codes, texts, vocabulary, np.arange(len(texts) + 1), items, known.to_numpy())


def as_sets(columns: Sequence[pl.Series]) -> Values:
    """The distinct items of the first column's lists."""
    column = columns[0]
    if not isinstance(column.dtype, pl.List) or column.dtype.inner.is_nested():
        return as_categories([column])
    lists = column.cast(pl.List(pl.String)).list.drop_nulls()
    filled = (lists.list.len() > 0).fill_null(False)
    codes = np.where(filled.to_numpy(), filled.cast(pl.Int32).cum_sum().to_numpy() - 1, -1)
    return _sets(codes, pl.Series(dtype=pl.String), lists.filter(filled))


def _days(times: pl.Series) -> pl.Series:
    return pl.Series(times.dt.epoch("us").to_numpy() / _MICROSECONDS_A_DAY)


def unlisted(column: pl.Series) -> pl.Series:
    """A column of flat lists as text, with spaces between the items. Any other stays as it is."""
    if isinstance(column.dtype, pl.List) and not column.dtype.inner.is_nested():
        return column.cast(pl.List(pl.String)).list.join(" ")
    return column


def _joined(columns: Sequence[pl.Series]) -> pl.Series:
    texts = [as_text(unlisted(column)) for column in columns]
    if len(texts) == 1:
        return texts[0]
    texts = [text.set(is_placeholder(text.str.to_lowercase()), None) for text in texts]
    return pl.select(pl.concat_str(texts, separator=" ", ignore_nulls=True)).to_series()


def _cleaned(columns: Sequence[pl.Series], space: str) -> tuple[Ints, pl.Series]:
    raw_codes, raw = encode(_joined(columns), ordered=False)
    texts = raw.str.head(_MOST_CHARACTERS).to_frame("v").select(words(pl.col("v"))).to_series()
    texts = texts.set(is_placeholder(texts), None)
    codes, known = encode(texts if space else texts.str.replace_all(" ", "", literal=True))
    return np.append(codes, -1)[raw_codes], known


def encode(values: pl.Series, ordered: bool = True) -> tuple[Ints, pl.Series]:
    """Each value's position among the distinct ones, or -1 if it is missing; and those."""
    first = first_equal([values])
    rows = np.flatnonzero((first == np.arange(len(first))) & values.is_not_null().to_numpy())
    if ordered:
        rows = rows[values.gather(rows).arg_sort().to_numpy()]
    places = np.full(len(first), -1, np.int32)
    places[rows] = np.arange(len(rows))
    return places[first], values.gather(rows)


def _singles(codes: Ints, texts: pl.Series) -> Values:
    return Values(codes, texts, texts, np.arange(len(texts) + 1), np.arange(len(texts)))


def _sets(codes: Ints, texts: pl.Series, lists: pl.Series) -> Values:
    items, vocabulary = encode(lists.explode(empty_as_null=False))
    owners = np.repeat(np.arange(len(lists)), lists.list.len().to_numpy())
    rows, items = unpack(distinct(pack(owners, items)))
    return Values(codes, texts, vocabulary, offsets(np.bincount(rows, minlength=len(lists))), items)
