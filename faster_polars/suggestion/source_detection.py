"""Telling whether the records come from a few lists, each with few duplicates of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import components, distinct, pack, unpack
from faster_polars.features.profile import ColumnProfile, read
from faster_polars.features.similarity import DistinctValues
from faster_polars.graph.records import Records
from faster_polars.rules.syntax import quote
from faster_polars.suggestion.comparisons import literal
from faster_polars.suggestion.reference import Reference

_LEAST_EXPECTED = 10
_LEAST_KNOWN = 0.2


class _Shares(NamedTuple):
    """Of the links, those that pairs across lists connect. Of the matched records, those that
    have at most one partner in a list."""

    connected: float
    single: float


_LEAST_IN_TRUTH, _LEAST_BY_MATCHER = _Shares(0.997, 0.99), _Shares(0.99, 0.9)


@dataclass(frozen=True, eq=False)
class Lists:
    """The property that names each record's list. With `one_each`, an entity is once in a list."""

    name: str
    values: DistinctValues
    one_each: bool

    @property
    def conditions(self) -> tuple[str, ...]:
        """Two lists are named, so that the planner joins one with the other."""
        name, names = quote(self.name), self.values.distinct.to_list()
        if len(names) > 2 or not all(str(each).isprintable() for each in names):
            return (f"x.{name} <> y.{name}",)
        shown = (literal(each) if isinstance(each, str) else each for each in names)
        return tuple(f"{v}.{name} = {each}" for v, each in zip("xy", shown, strict=True))


def find_lists(
    records: Records, fields: Sequence[ColumnProfile], reference: Reference
) -> Lists | None:
    """A category that every record has, and in which matches agree far less than strangers do."""
    for field in sorted(fields, key=lambda each: (each.distinct, each.name)):
        if not field.is_category or field.type not in ("text", "integer"):
            continue
        values = DistinctValues(read(records, field.name, np.arange(len(records))))
        codes = values.codes
        if codes.min() < 0:
            continue
        left, right = reference.left, reference.right
        ends = np.bincount(codes[np.concatenate([left, right])]) / max(2 * len(left), 1)
        expected, same = len(left) * (ends @ ends), codes[left] == codes[right]
        if expected < _LEAST_EXPECTED or same.sum() > min(
            expected / 2, expected - 3 * expected**0.5
        ):
            continue
        root = components(len(records), left[~same], right[~same])
        least = _LEAST_IN_TRUTH if reference.is_truth else _LEAST_BY_MATCHER
        if np.mean(root[left] == root[right]) < least.connected:
            continue
        # A record's partners, and the record itself, by list.
        owners = np.concatenate([left, right, matched := distinct(np.concatenate([left, right]))])
        slots = np.sort(pack(owners, codes[np.concatenate([right, left, matched])]))
        crowded = distinct(unpack(slots[1:][slots[1:] == slots[:-1]])[0])
        # A few known pairs are single only because their other partners were left out.
        is_shown = np.mean(reference.entities >= 0) >= _LEAST_KNOWN
        is_single = 1 - len(crowded) / len(matched) >= least.single
        # Two partners in one list are a duplicate within it, which the matcher did not see.
        if is_single or reference.is_truth:
            return Lists(field.name, values, bool(is_shown and is_single))
    return None
