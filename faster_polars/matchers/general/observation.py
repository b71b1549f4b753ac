"""The candidates of one kind of record, compared: all that fitting looks at."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Bools, Ints, distinct
from faster_polars.features.general.fields import Field, read_texts
from faster_polars.features.general.survey import Survey
from faster_polars.features.general.table import Compared, PairFeatures
from faster_polars.features.general.terms import Counts
from faster_polars.features.profile import sample_of
from faster_polars.graph.records import Records
from faster_polars.matchers.general import reliability

# A larger table is judged by the candidates of some of its records.
_ALL_UP_TO, _SOME = 30_000, 8_000
_MOST_PAIRS = 1_500_000


@dataclass(frozen=True, eq=False)
class Observation:
    """`left` and `right` are places in `numbers`. `lists` has each record's list, or -1.

    The candidates are all here for the records that are `whole`.
    """

    fields: tuple[Field, ...]
    counts: Mapping[str, Counts]
    numbers: Ints
    lists: Ints
    whole: Bools
    rare_values: Ints
    has_contact: Bools
    left: Ints
    right: Ints
    compared: Compared
    anchors: Bools


def seeds_of(numbers: Ints) -> Ints | None:
    """The records whose candidates are asked for, or None for all."""
    return None if len(numbers) <= _ALL_UP_TO else sample_of(numbers, _SOME)


def observe(
    records: Records, numbers: Ints, found: Survey, pairs: tuple[Ints, Ints], seeds: Ints | None
) -> Iterator[Observation]:
    """One observation for each kind. Pairs of two kinds are never matches, and are left out."""
    left, right = pairs
    if len(left) > _MOST_PAIRS:
        seeds = numbers if seeds is None else seeds
        seeds = sample_of(seeds, max(len(seeds) * _MOST_PAIRS // len(left) // 2, 1))
        kept = np.isin(left, seeds) | np.isin(right, seeds)
        left, right = left[kept][:_MOST_PAIRS], right[kept][:_MOST_PAIRS]
    if seeds is not None:
        numbers = np.intersect1d(numbers, distinct(np.concatenate([seeds, left, right])))
    kinds = found.kind_of(records, numbers)
    for kind, fields in enumerate(found.kinds):
        mine = numbers[kinds == kind]
        row = np.full(len(records), -1, np.int32)
        row[mine] = np.arange(len(mine))
        inside = (row[left] >= 0) & (row[right] >= 0)
        a, b = row[left[inside]], row[right[inside]]
        features = PairFeatures(fields, read_texts(records, mine, [f.source for f in fields]), None)
        agreements = features.agreements(a, b)
        lists = found.list_of(records, mine)
        across = (lists[a] != lists[b]) | (found.source is None)
        features.reweigh(reliability.estimate(features, a, b, agreements, across))
        compared = features.compare(a, b, agreements)
        yield Observation(
            tuple(features.fields),
            features.counts,
            mine,
            lists,
            np.ones(len(mine), np.bool_) if seeds is None else np.isin(mine, seeds),
            features.filled[[each.is_rare for each in fields]].sum(axis=0),
            reliability.has_contact(features),
            a,
            b,
            compared,
            reliability.anchors(features, compared),
        )
