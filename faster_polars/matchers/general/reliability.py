"""How often duplicates agree in each field, which tells identity from events and context.

It is measured on pairs that are duplicates whatever the field itself says: those with one name
and another rare value in common or, where there is no other, with a name too rare to be chance.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.general.fields import Field
from faster_polars.features.general.table import PairFeatures

_RANDOM_PAIRS = 3000
_RARE = 0.01
_AGREES = 0.85
# What was assumed before looking counts as this many names.
_PRIOR_NAMES = 8


def estimate(
    features: PairFeatures, left: Ints, right: Ints, agreements: Floats, eligible: Bools
) -> list[Field]:
    """The fields with their `m`, measured on the `eligible` pairs."""
    fields, codes = features.fields, features.name_codes
    is_name = np.array([each.is_name for each in fields])
    if not is_name.any() or not len(left):
        return list(fields)
    at = np.flatnonzero((agreements[is_name] >= _AGREES).all(axis=0) & eligible)
    ends = np.random.default_rng(0).integers(len(codes), size=(2, _RANDOM_PAIRS))
    by_chance = features.agreements(*ends[:, ends[0] != ends[1]])
    agreements, names = agreements[:, at], codes[left[at]]
    is_rare = np.array([each.is_own and each.u < _RARE for each in fields]) & ~is_name
    genuine, result = share_not_by_chance(features.names), []
    for place, field in enumerate(fields):
        others = is_rare & (np.arange(len(fields)) != place)
        anchors = ~np.isnan(agreements[place])
        if others.any():
            anchors &= (agreements[others] >= _AGREES).any(axis=0)
        # Records vote, and not pairs: a name's pairs grow with the square of its records.
        votes = 1 / np.sqrt(np.bincount(names[anchors])[names[anchors]])
        trust = 1 if others.any() else genuine**4
        present = ~np.isnan(by_chance[place])
        chance = by_chance[place, present].sum() / (present.sum() + 10)
        agreeing = trust * max(votes @ (agreements[place, anchors] - chance) / (1 - chance), 0)
        m = float((agreeing + _PRIOR_NAMES * field.m) / (trust * votes.sum() + _PRIOR_NAMES))
        result.append(field if field.is_name or not field.m else replace(field, m=round(m + 5e-4, 3)))
    return result


def share_not_by_chance(names: pl.Series) -> float:
    """The share of repeated names that first words and the rest, paired at random, would not give."""
    names = names.filter(names.str.contains(" ", literal=True))
    known = names.unique()
    if not (repeats := len(names) - len(known)):
        return 0.0
    parts = known.str.splitn(" ", 2).struct.unnest()
    chances: Sequence[float] = [
        float((each.unique_counts().cast(pl.Float64) ** 2).sum()) / len(known) ** 2 for each in parts
    ]
    return max(1 - len(known) ** 2 / 2 * chances[0] * chances[1] / repeats, 0.0)
