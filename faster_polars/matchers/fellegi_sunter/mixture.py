"""Expectation-maximization of the classes of pairs on a weighted sample."""

from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.comparison import MISSING
from faster_polars.features.select_features import Design
from faster_polars.matchers.fellegi_sunter.latent_classes import (
    EDITIONS,
    MATCHES,
    MOVERS,
    NAMESAKES,
    RELATIVES,
    SIBLINGS,
    STRANGERS,
    TINY,
    ComparisonPrior,
)
from faster_polars.matchers.fellegi_sunter.sampling import Sample
from faster_polars.matchers.fellegi_sunter.uninformative_fields import idle_fields

_ROUNDS = 40
_KINDS_OF_RELATIVES = 5
# The first two kinds share nearly everything, as a household does, and so each record has few.
_CLOSE, _CLOSE_RELATIVES_EACH = slice(RELATIVES, RELATIVES + 2), 3
# Matches are doubted as their mean agreement falls through this range.
_CREDIBLE, _INCREDIBLE = 0.6, 0.35
# Pairs that are expected before any is seen. They matter in a table of a few rows.
_PRIOR_MATCHES, _PRIOR_RELATIVES = 0.2, 1.0


@dataclass(frozen=True)
class Mixture:
    """Per class, its number of pairs; and per comparison, a table of (level, class) chances."""

    pairs: Floats
    chances: list[Floats]
    seen: list[Bools]


def fit_mixture(design: Design, sample: Sample, levels: Ints, size: int) -> Mixture:
    """Fit to the levels of the sample's pairs, which were drawn among `size` records."""
    fields = [ComparisonPrior(design, at, row, sample.weights) for at, row in enumerate(levels)]
    for field in list(idle_fields(fields, levels, size)):
        field.expect_nothing()
    first, back = _patterns(levels, sample.random)
    patterns = levels[:, first].astype(np.intp) - MISSING
    weights = np.bincount(back, sample.weights)
    # One heavy pair must not pass for a great many matches.
    modest = np.bincount(back, np.minimum(sample.weights, 20 + size / 100) * ~sample.random)

    seeds = [each.at for each in fields if not each.headline and not each.idle]
    seeds = seeds[: _KINDS_OF_RELATIVES - 1]
    seeds = [-1, -2, *seeds] if design.headline is not None and seeds else []
    chances = [field.start(seeds) for field in fields]
    described = design.headline is not None and not design.alone
    pairs = np.full(RELATIVES + len(seeds), size / 10)
    pairs[STRANGERS], pairs[SIBLINGS] = weights.sum(), 0
    pairs[NAMESAKES] *= described
    pairs[MOVERS] *= (described and design.people) / 4
    pairs[EDITIONS] *= design.year is not None
    may_move = np.zeros(len(first), np.bool_)
    for field, row in zip(fields, patterns, strict=True):
        may_move |= np.append(False, field.agreeing & field.coded)[row]
    if (at := design.headline) is not None:
        may_move &= ~np.append(False, fields[at].differing)[patterns[at]]
    # The close relatives are counted like the matches, lest they drift off to model the strangers.
    rare = np.arange(len(pairs)) < STRANGERS
    rare[_CLOSE] = True
    for step in range(_ROUNDS):
        shares = _memberships(patterns, chances, pairs, may_move)
        likely = shares[MATCHES] > 0.9
        shares[rare] *= modest
        shares[~rare] *= weights
        pairs = np.maximum(shares.sum(1), TINY) * (pairs > 0)
        counts = [field.count(row, shares) for field, row in zip(fields, patterns, strict=True)]
        doubt = _doubt(fields, counts)
        # Movers are the exception. Were they the rule, those who lack a code would be left out.
        pairs[MOVERS] = min(pairs[MOVERS], pairs[MATCHES])
        pairs[MATCHES] = pairs[MATCHES] * (1 - 0.9 * doubt) + _PRIOR_MATCHES
        pairs[_CLOSE] = np.minimum(pairs[_CLOSE], _CLOSE_RELATIVES_EACH * size)
        pairs[RELATIVES : RELATIVES + 1] += _PRIOR_RELATIVES * design.people
        chances = [field.update(table, doubt) for field, table in zip(fields, counts, strict=True)]
        if step == _ROUNDS // 5 and _mark_lists(fields, levels, sample, likely[back]):
            pairs[SIBLINGS] = pairs[MATCHES] / 2
            for table in chances:
                table[:, SIBLINGS] = 0.6 * table[:, MATCHES] + 0.4 * table[:, STRANGERS]
        if step >= _ROUNDS // 2:
            pairs[MOVERS] *= doubt < 0.5 and any(
                map(ComparisonPrior.is_kept_by_movers, fields, chances)
            )
        if _ROUNDS // 2 <= step < _ROUNDS - 3:
            pairs[_stray_matches(fields, chances, pairs)] = 0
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


def _memberships(patterns: Ints, chances: list[Floats], pairs: Floats, may_move: Bools) -> Floats:
    """The chance of each class (a row) for each pattern, in which a missing value is 0."""
    alive = np.flatnonzero(pairs)
    logs = np.tile(np.log(pairs[alive]), (patterns.shape[1], 1))
    for row, table in zip(patterns, chances, strict=True):
        logs += np.vstack([np.zeros(len(alive)), np.log(table[:, alive])]).take(row, axis=0)
    logs = np.ascontiguousarray(logs.T)
    odds = np.exp(np.maximum(logs - logs.max(0), -200))
    shares = np.zeros((len(pairs), patterns.shape[1]))
    odds[alive == MOVERS] *= may_move
    shares[alive] = odds / odds.sum(0)
    return shares


def _doubt(fields: list[ComparisonPrior], counts: list[Floats]) -> float:
    """From 0 to 1, as the supposed matches agree too little to be duplicates."""
    rates = [
        (table[field.credible, MATCHES].sum() + 1.4) / (table[:, MATCHES].sum() + 2)
        for field, table in zip(fields, counts, strict=True)
        if field.differs < 1
    ]
    agreement = np.mean(rates) if rates else 1
    return float(np.clip((_CREDIBLE - agreement) / (_CREDIBLE - _INCREDIBLE), 0, 1))


def _mark_lists(
    fields: list[ComparisonPrior], levels: Ints, sample: Sample, matches: Bools
) -> bool:
    """Find a category in which the candidates never agree, or the clearest matches seldom do."""
    left, right = sample.left[matches], sample.right[matches]
    degree = np.bincount(np.concatenate([left, right]))
    clear = np.flatnonzero(matches)[(degree[left] == 1) & (degree[right] == 1)]
    categories = [field for field in fields if field.category]
    for field in sorted(categories, key=lambda each: -each.anyone[each.agreeing].sum()):
        for pairs, most in ((sample.candidate, 0.01), (clear, 0.5)):
            found = levels[field.at, pairs]
            agree = field.agreeing[found[found != MISSING]]
            expected = field.anyone[field.agreeing].sum() * len(agree)
            if agree.sum() < min(most * expected, expected - 3 * np.sqrt(expected)):
                field.names_lists, field.within = True, float(agree.mean())
                return True
    return False


def _stray_matches(fields: list[ComparisonPrior], chances: list[Floats], pairs: Floats) -> Bools:
    """Classes that differ from the matches in one comparison, and are like them in several.

    Those are matches with a slip: a few with another headline, or a minority with another year.
    """
    likeness = []
    for field, table in zip(fields, chances, strict=True):
        agree = table[field.agreeing].sum(0)
        excess = agree - agree[STRANGERS]
        if abs(excess[MATCHES]) > 0.25:
            likeness.append((field, excess / excess[MATCHES]))
    stray = np.zeros(len(pairs), np.bool_)
    if len(rest := [row for field, row in likeness if not field.headline]) >= 2:
        few = pairs < pairs[MATCHES] / 2 - 10
        stray[RELATIVES:] = (few & (np.min(rest, 0) > 0.4))[RELATIVES:]
    if len(rest := [row[EDITIONS] for field, row in likeness if not field.year]) >= 3:
        stray[EDITIONS] = min(rest) > 0.6 and pairs[EDITIONS] < pairs[MATCHES]
    return stray
