"""Comparisons in which even the otherwise most similar pairs agree only by chance.

Examples are a row's key, its date and its amounts. If matches were expected to agree in them, a few
such columns would hide all matches from the first round of fitting on.
"""

from collections.abc import Iterator

import numpy as np

from faster_polars.core.arrays import Bools, Ints
from faster_polars.features.comparison import MISSING
from faster_polars.matchers.fellegi_sunter.latent_classes import ComparisonPrior

_FEWEST_ALIKE, _MOST_ALIKE = 3, 200
# The share of the way from chance to certainty at which agreement is informative.
_INFORMATIVE_FROM = 0.1
# This share of a household's pairs may have one name without being duplicates.
_SAME_NAME_SHARE = 0.04


def uninformative_fields(
    fields: list[ComparisonPrior], levels: Ints, size: int
) -> Iterator[ComparisonPrior]:
    # The appended entry is the one that `MISSING`, which is -1, selects.
    agree = np.array([np.append(f.agreeing, False)[levels[f.at]] for f in fields])
    chances = np.array([max(each.overall[each.agreeing].sum(), 1 / size) for each in fields])
    bits = np.rint(-np.log2(chances)).astype(np.int16)[:, None] * agree
    identifying = np.array([each.identifying for each in fields])
    named, others = agree[identifying].all(0), bits[~identifying].sum(0)
    # Chance alone gives no pair this many bits.
    enough = 2 * np.log2(size) - bits[identifying].max(initial=0)
    for field, row in zip(fields, levels, strict=True):
        rest = np.where(row == MISSING, 0, others - bits[field.at])
        alike = np.flatnonzero(named & (rest > max(enough, 0)))
        if field.identifying or field.category or field.year or len(alike) < _FEWEST_ALIKE:
            continue
        typical = rest >= np.median(rest[alike])
        if (typical & named).sum() < _SAME_NAME_SHARE * typical.sum():
            continue
        found = row[alike[np.argsort(-rest[alike], kind="stable")[:_MOST_ALIKE]]]
        if not any(
            _is_informative(field, good, found) for good in (field.agreeing, field.plausible)
        ):
            yield field


def _is_informative(field: ComparisonPrior, good: Bools, levels: Ints) -> bool:
    chance = field.overall[good].sum()
    return bool(good[levels].mean() >= chance + _INFORMATIVE_FROM * (1 - chance))
