"""Detect whether the records come from a few sources, each with few duplicates of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import components, distinct, pack, unpack
from faster_polars.features.detection import source_limit
from faster_polars.features.profile import ColumnProfile, read
from faster_polars.features.similarity import DistinctValues
from faster_polars.graph.records import Records
from faster_polars.rules.syntax import quote
from faster_polars.suggestion.predicates import literal
from faster_polars.suggestion.reference import Reference

_LEAST_EXPECTED = 10
_LEAST_KNOWN = 0.2
# The least share of the links that pairs across sources connect, and of the matched records that
# have at most one match in each source.
_LEAST_IN_TRUTH, _LEAST_BY_MATCHER = (0.997, 0.99), (0.99, 0.9)


@dataclass(frozen=True, eq=False)
class Sources:
    """The property that names each record's source. With `one_each`, none has duplicates."""

    name: str
    values: DistinctValues
    one_each: bool

    @property
    def conditions(self) -> tuple[str, ...]:
        """Two sources are named, so that the planner joins one with the other."""
        name, names = quote(self.name), self.values.distinct.to_list()
        if len(names) > 2 or not all(str(each).isprintable() for each in names):
            return (f"x.{name} <> y.{name}",)
        shown = (literal(each) if isinstance(each, str) else each for each in names)
        return tuple(f"{v}.{name} = {each}" for v, each in zip("xy", shown, strict=True))


def find_sources(
    records: Records, fields: Sequence[ColumnProfile], reference: Reference
) -> Sources | None:
    """A category that every record has, and in which matches agree far less than by chance."""
    for field in sorted(fields, key=lambda each: (each.distinct, each.name)):
        if not field.is_category or field.type not in ("text", "integer"):
            continue
        values = DistinctValues(read(records, field.name, np.arange(len(records))))
        codes = values.codes
        if codes.min() < 0:
            continue
        left, right = reference.left, reference.right
        ends = np.bincount(codes[np.concatenate([left, right])]) / max(2 * len(left), 1)
        expected, same = len(left) * float(ends @ ends), codes[left] == codes[right]
        if expected < _LEAST_EXPECTED or same.sum() > source_limit(expected, 0.5):
            continue
        root = components(len(records), left[~same], right[~same])
        least_connected, least_single = _LEAST_IN_TRUTH if reference.is_truth else _LEAST_BY_MATCHER
        if np.mean(root[left] == root[right]) < least_connected:
            continue
        # A record's partners, and the record itself, by source.
        owners = np.concatenate([left, right, matched := distinct(np.concatenate([left, right]))])
        slots = np.sort(pack(owners, codes[np.concatenate([right, left, matched])]))
        crowded = distinct(unpack(slots[1:][slots[1:] == slots[:-1]])[0])
        # A few known pairs are single only because their other partners were left out.
        is_shown = np.mean(reference.entities >= 0) >= _LEAST_KNOWN
        is_single = 1 - len(crowded) / len(matched) >= least_single
        # Two partners in one source are a duplicate within it, which the matcher did not see.
        if is_single or reference.is_truth:
            return Sources(field.name, values, bool(is_shown and is_single))
    return None
