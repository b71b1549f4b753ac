"""How often duplicates agree in each field, which tells identity from events and context.

It is measured on pairs that are duplicates whatever the field itself says: those with one name
and another rare value in common or, where there is no other, with a name too rare to be chance.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.general.fields import CONTACT_ROLES, PROSE, Field
from faster_polars.features.general.table import Compared, PairFeatures

_NAME_LOG_ODDS = 8
_RANDOM_PAIRS = 3000
_AGREES, _GENUINE, _NAMESAKES = 0.85, 0.9, 0.5
_RARE_TOGETHER = np.log(300)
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
    is_other = np.array([each.is_own and each.m > 0 and not each.repeats_name for each in fields])
    is_other &= ~is_name
    is_rare = np.array([each.is_rare for each in fields]) & is_other
    surprise = np.where(agreements >= _AGREES, -np.log([[each.u] for each in fields]), 0)
    genuine, result = share_not_by_chance(features.names), []
    for place, field in enumerate(fields):
        others = is_rare & (np.arange(len(fields)) != place)
        sure = ~np.isnan(agreements[place])
        if genuine < _NAMESAKES:
            # Common values that agree together, such as a day and a month, make a rare one.
            others = is_other & (np.arange(len(fields)) != place)
            sure &= surprise[others].sum(axis=0) >= _RARE_TOGETHER
        elif others.any():
            sure &= (agreements[others] >= _AGREES).any(axis=0)
        # Records vote, and not pairs: a name's pairs grow with the square of its records.
        votes = 1 / np.sqrt(np.bincount(names[sure])[names[sure]])
        trust = 1 if others.any() else genuine**4
        present = ~np.isnan(by_chance[place])
        chance = by_chance[place, present].sum() / (present.sum() + 10)
        agreeing = trust * max(votes @ (agreements[place, sure] - chance) / (1 - chance), 0)
        m = float((agreeing + _PRIOR_NAMES * field.m) / (trust * votes.sum() + _PRIOR_NAMES))
        if field.m == PROSE and not field.is_long:
            # Copies share a remark, but the same thing entered twice seldom does.
            m = min(m, PROSE)
        result.append(
            field if field.is_name or not field.m else replace(field, m=round(m + 5e-4, 3))
        )
    return result


def anchors(features: PairFeatures, compared: Compared) -> Bools:
    """The pairs that are duplicates by the table's own statistics, whatever the prior thinks.

    Where records have contacts or identifiers, these agree in more than chance allows in a table
    of this size. Where only the name is rare, and repeats far more than by chance, they have one
    name and differ in no reliable field.
    """
    fields, agreements = features.fields, compared.agreements
    is_name = np.array([each.is_name for each in fields])
    found: Bools = np.zeros(agreements.shape[1], np.bool_)
    if 2 * has_contact(features).sum() > len(features.names):
        name = compared["name edit similarity"]
        log_odds = compared["field log odds"] + _NAME_LOG_ODDS * (name - 0.7)
        found = (log_odds > np.log(len(features.names) + 100)) & (name > 0.4)
    elif is_name.any() and not any(each.is_rare and not each.is_name for each in fields):
        reliable = np.array([each.m >= _AGREES for each in fields])
        found = np.logical_and.reduce(agreements[is_name] == 1)
        found &= ~(agreements[reliable] < _AGREES).any(axis=0)
        found &= share_not_by_chance(features.names) >= _GENUINE
    return found & ~compared.contradicted


def has_contact(features: PairFeatures) -> Bools:
    """Which records have a mailbox, a phone or an identifier."""
    at = [
        each.role in CONTACT_ROLES and each.is_rare and each.m > PROSE for each in features.fields
    ]
    result: Bools = np.logical_or.reduce(features.filled[at])
    return result


def share_not_by_chance(names: pl.Series) -> float:
    """The share of repeated names beyond what first words and the rest give, paired at random."""
    names = names.filter(names.str.contains(" ", literal=True))
    known = names.unique()
    if not (repeats := len(names) - len(known)):
        return 0.0
    # Where nearly every pairing of the words occurs, only shuffling all the records shows it.
    first, rest = names.sort().str.splitn(" ", 2).struct.unnest()
    shuffled = first + " " + rest.gather(np.random.default_rng(0).permutation(len(rest)))
    if (share := 1 - (len(names) - shuffled.n_unique()) / repeats) < _NAMESAKES:
        return max(share, 0.0)
    parts = known.str.splitn(" ", 2).struct.unnest()
    chances: Sequence[float] = [
        float((each.unique_counts().cast(pl.Float64) ** 2).sum()) / len(known) ** 2
        for each in parts
    ]
    return max(1 - len(known) ** 2 / 2 * chances[0] * chances[1] / repeats, 0.0)
