"""Comparisons in which even the pairs most alike in the rest agree only by chance.

Such are a row's key, its date and its amounts. Were matches expected to agree in them, a few would
hide all matches from the first round of fitting on.
"""

from collections.abc import Iterator

import numpy as np

from faster_polars.core.arrays import Bools, Ints
from faster_polars.features.comparison import MISSING
from faster_polars.matchers.fellegi_sunter.latent_classes import ComparisonPrior

_FEWEST_ALIKE, _MOST_ALIKE = 3, 200
# The share of the way from chance to certainty at which agreement tells something.
_TELLING_FROM = 0.1
# So many of the pairs in a household may share their name without being duplicates.
_NAMED_ALIKE = 0.04


def idle_fields(
    fields: list[ComparisonPrior], levels: Ints, size: int
) -> Iterator[ComparisonPrior]:
    agree = np.array([_at(f.agreeing, row) for f, row in zip(fields, levels, strict=True)])
    chances = np.array([max(each.anyone[each.agreeing].sum(), 1 / size) for each in fields])
    bits = np.rint(-np.log2(chances)).astype(np.int16)[:, None] * agree
    headline = np.array([each.headline for each in fields])
    named, others = agree[headline].all(0), bits[~headline].sum(0)
    # Chance alone gives no pair this many bits.
    enough = 2 * np.log2(size) - bits[headline].max(initial=0)
    for field, row in zip(fields, levels, strict=True):
        rest = np.where(row == MISSING, 0, others - bits[field.at])
        alike = np.flatnonzero(named & (rest > max(enough, 0)))
        if field.headline or field.category or field.year or len(alike) < _FEWEST_ALIKE:
            continue
        typical = rest >= np.median(rest[alike])
        if (typical & named).sum() < _NAMED_ALIKE * typical.sum():
            continue
        found = row[alike[np.argsort(-rest[alike], kind="stable")[:_MOST_ALIKE]]]
        if not any(_tells(field, good, found) for good in (field.agreeing, field.credible)):
            yield field


def _tells(field: ComparisonPrior, good: Bools, levels: Ints) -> bool:
    chance = field.anyone[good].sum()
    return bool(good[levels].mean() >= chance + _TELLING_FROM * (1 - chance))


def _at(marked: Bools, levels: Ints) -> Bools:
    result: Bools = np.append(marked, False)[levels]
    return result
