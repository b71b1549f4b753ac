"""Expectation-maximization of the classes of pairs on a weighted sample."""

from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.comparison import MISSING
from faster_polars.features.detection import source_limit
from faster_polars.features.select_features import SelectedFeatures
from faster_polars.matchers.fellegi_sunter.latent_classes import (
    CHANGED,
    MATCHES,
    RELATED,
    SAME_NAME,
    SAME_TITLE,
    SIMILAR,
    TINY,
    UNRELATED,
    ComparisonPrior,
)
from faster_polars.matchers.fellegi_sunter.sampling import Sample
from faster_polars.matchers.fellegi_sunter.uninformative_fields import uninformative_fields

_ROUNDS = 40
_RELATED_CLASSES = 5
# The first two related classes share nearly everything, as a household does, so each is small.
_CLOSE, _CLOSE_PER_RECORD = slice(RELATED, RELATED + 2), 3
# The class of matches is shrunk as its mean agreement falls through this range.
_HIGH_AGREEMENT, _LOW_AGREEMENT = 0.6, 0.35
# Pairs that are expected before any is seen. They matter in a table of a few rows.
_PRIOR_MATCHES, _PRIOR_RELATED = 0.2, 1.0


@dataclass(frozen=True)
class Mixture:
    """Per class, its number of pairs; and per comparison, a table of (level, class) chances."""

    pairs: Floats
    chances: list[Floats]
    seen: list[Bools]


def fit_mixture(selected: SelectedFeatures, sample: Sample, levels: Ints, size: int) -> Mixture:
    """Fit to the levels of the sample's pairs, which were drawn among `size` records."""
    fields = [ComparisonPrior(selected, at, row, sample.weights) for at, row in enumerate(levels)]
    for field in list(uninformative_fields(fields, levels, size)):
        field.mark_uninformative()
    first, back = _patterns(levels, sample.random)
    patterns = levels[:, first].astype(np.intp) - MISSING
    weights = np.bincount(back, sample.weights)
    # Cap the weights, so that one sampled pair cannot count as a great many matches.
    capped = np.bincount(back, np.minimum(sample.weights, 20 + size / 100) * ~sample.random)

    seeds = [each.at for each in fields if not each.identifying and not each.uninformative]
    seeds = seeds[: _RELATED_CLASSES - 1]
    seeds = [-1, -2, *seeds] if selected.identifying is not None and seeds else []
    chances = [field.start(seeds) for field in fields]
    has_details = selected.identifying is not None and not selected.identifying_only
    pairs = np.full(RELATED + len(seeds), size / 10)
    pairs[UNRELATED], pairs[SIMILAR] = weights.sum(), 0
    pairs[SAME_NAME] *= has_details
    pairs[CHANGED] *= (has_details and selected.people) / 4
    pairs[SAME_TITLE] *= selected.year is not None
    may_change = np.zeros(len(first), np.bool_)
    for field, row in zip(fields, patterns, strict=True):
        may_change |= np.append(False, field.agreeing & field.is_code)[row]
    if (at := selected.identifying) is not None:
        may_change &= ~np.append(False, fields[at].differing)[patterns[at]]
    # Closely related pairs get the capped weights too, or they drift towards the unrelated ones.
    rare = np.arange(len(pairs)) < UNRELATED
    rare[_CLOSE] = True
    for step in range(_ROUNDS):
        shares = _memberships(patterns, chances, pairs, may_change)
        likely = shares[MATCHES] > 0.9
        shares[rare] *= capped
        shares[~rare] *= weights
        pairs = np.maximum(shares.sum(1), TINY) * (pairs > 0)
        counts = [each.count(patterns[each.at], shares) for each in fields]
        shrinkage = _shrinkage(fields, counts)
        # If most matches were CHANGED, those that lack a code would be missed.
        pairs[CHANGED] = min(pairs[CHANGED], pairs[MATCHES])
        pairs[MATCHES] = pairs[MATCHES] * (1 - 0.9 * shrinkage) + _PRIOR_MATCHES
        pairs[_CLOSE] = np.minimum(pairs[_CLOSE], _CLOSE_PER_RECORD * size)
        pairs[RELATED : RELATED + 1] += _PRIOR_RELATED * selected.people
        chances = [each.update(counts[each.at], shrinkage) for each in fields]
        if step == _ROUNDS // 5 and _mark_source(fields, levels, sample, likely[back]):
            pairs[SIMILAR] = pairs[MATCHES] / 2
            for table in chances:
                table[:, SIMILAR] = 0.6 * table[:, MATCHES] + 0.4 * table[:, UNRELATED]
        if step >= _ROUNDS // 2:
            kept = map(ComparisonPrior.is_unchanged_code, fields, chances)
            pairs[CHANGED] *= shrinkage < 0.5 and any(kept)
        if _ROUNDS // 2 <= step < _ROUNDS - 3:
            pairs[_matching_classes(fields, chances, pairs)] = 0
    return Mixture(pairs, chances, [field.seen for field in fields])


def _patterns(levels: Ints, random: Bools) -> tuple[Ints, Ints]:
    """One pair of each distinct combination of levels, and each pair's combination."""
    key = random.astype(np.int64)
    for row in levels:
        if key.max() >= 2**50:
            key = np.unique(key, return_inverse=True)[1]
        key = key * (int(row.max()) + 2) + row + 1
    _, first, back = np.unique(key, return_index=True, return_inverse=True)
    return first, back


def _memberships(patterns: Ints, chances: list[Floats], pairs: Floats, may_change: Bools) -> Floats:
    """The chance of each class (a row) for each pattern, in which a missing value is 0."""
    active = np.flatnonzero(pairs)
    logs = np.tile(np.log(pairs[active]), (patterns.shape[1], 1))
    for row, table in zip(patterns, chances, strict=True):
        logs += np.vstack([np.zeros(len(active)), np.log(table[:, active])]).take(row, axis=0)
    logs = np.ascontiguousarray(logs.T)
    odds = np.exp(np.maximum(logs - logs.max(0), -200))
    shares = np.zeros((len(pairs), patterns.shape[1]))
    odds[active == CHANGED] *= may_change
    shares[active] = odds / odds.sum(0)
    return shares


def _shrinkage(fields: list[ComparisonPrior], counts: list[Floats]) -> float:
    """From 0 to 1, as the supposed matches agree too little to be duplicates."""
    rates = [
        (table[field.plausible, MATCHES].sum() + 1.4) / (table[:, MATCHES].sum() + 2)
        for field, table in zip(fields, counts, strict=True)
        if field.differs < 1
    ]
    agreement = np.mean(rates) if rates else 1
    return float(np.clip((_HIGH_AGREEMENT - agreement) / (_HIGH_AGREEMENT - _LOW_AGREEMENT), 0, 1))


def _mark_source(
    fields: list[ComparisonPrior], levels: Ints, sample: Sample, matches: Bools
) -> bool:
    """Find a category in which candidates never agree, or one-to-one matches seldom do."""
    left, right = sample.left[matches], sample.right[matches]
    degree = np.bincount(np.concatenate([left, right]))
    clear = np.flatnonzero(matches)[(degree[left] == 1) & (degree[right] == 1)]
    categories = [field for field in fields if field.category]
    for field in sorted(categories, key=lambda each: -each.overall[each.agreeing].sum()):
        for pairs, most in ((sample.candidate, 0.01), (clear, 0.5)):
            found = levels[field.at, pairs]
            agree = field.agreeing[found[found != MISSING]]
            expected = field.overall[field.agreeing].sum() * len(agree)
            if agree.sum() < source_limit(expected, most):
                field.is_source, field.within = True, float(agree.mean())
                return True
    return False


def _matching_classes(fields: list[ComparisonPrior], chances: list[Floats], pairs: Floats) -> Bools:
    """Classes that differ from the matches in one comparison, and are like them in several.

    Those are matches with an error: a few with another name, or a minority with another year.
    """
    similarity = []
    for field, table in zip(fields, chances, strict=True):
        agree = table[field.agreeing].sum(0)
        excess = agree - agree[UNRELATED]
        if abs(excess[MATCHES]) > 0.25:
            similarity.append((field, excess / excess[MATCHES]))
    found = np.zeros(len(pairs), np.bool_)
    if len(rest := [row for field, row in similarity if not field.identifying]) >= 2:
        few = pairs < pairs[MATCHES] / 2 - 10
        found[RELATED:] = (few & (np.min(rest, 0) > 0.4))[RELATED:]
    if len(rest := [row[SAME_TITLE] for field, row in similarity if not field.year]) >= 3:
        found[SAME_TITLE] = min(rest) > 0.6 and pairs[SAME_TITLE] < pairs[MATCHES]
    return found
