"""Decimal numbers and timestamps that describe the row, such as a score or the time of an export.

Each is as varied as a key, so a few dozen would crowd out the properties that are informative.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, stable_order
from faster_polars.features.content import Content
from faster_polars.features.neighbours import read_columns
from faster_polars.features.values import as_numbers, as_words
from faster_polars.graph.records import Records

_VARIED_FROM = 0.5
_MOST_RECORDS = 100_000
# Two values are near when at most this share of the column lies between them.
_NEAR = 0.05


def uninformative_measurements(
    own: Sequence[Content], records: Records, numbers: Ints
) -> list[Content]:
    """The measurements that are no nearer than chance in records that share a distinctive value."""
    measured = [each for each in own if _is_measurement(each, records)]
    numbers = numbers[:_MOST_RECORDS]
    keys = (each for each in own if measured and each.distinctive and each not in measured)
    pairs = [_pairs_with_equal_value(read_columns(records, numbers, each.sources)) for each in keys]
    if not pairs:
        return []
    columns = (read_columns(records, numbers, each.sources).to_series() for each in measured)
    return [each for each, c in zip(measured, columns, strict=True) if not _is_near_in(c, pairs)]


def _is_measurement(content: Content, records: Records) -> bool:
    if content.kind != "number" or content.variety < _VARIED_FROM:
        return False
    dtype = records.properties[content.name]
    if dtype.is_temporal():
        return dtype != pl.Date
    return content.fractional > 0.5


def _pairs_with_equal_value(frame: pl.DataFrame) -> tuple[Ints, Ints]:
    """Each row with the next that has its value."""
    codes = as_words(frame.get_columns()).codes
    order = stable_order(codes + 1)
    left, right = order[:-1], order[1:]
    same = (codes[left] == codes[right]) & (codes[left] >= 0)
    return left[same], right[same]


def _is_near_in(column: pl.Series, pairs: Sequence[tuple[Ints, Ints]]) -> bool:
    values = as_numbers([column])
    if not len(values.counts):
        return False
    ranks = np.append(np.cumsum(values.counts) / values.counts.sum(), np.nan)[values.codes]
    for left, right in pairs:
        gaps = np.abs(ranks[left] - ranks[right])
        expected = np.isfinite(gaps).sum() * _NEAR * (2 - _NEAR)
        if (gaps <= _NEAR).sum() > expected + 3 * np.sqrt(expected):
            return True
    return False
