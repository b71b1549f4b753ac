"""Fitting the general matcher: observe the candidates, choose a model, adapt it and check it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import Floats, Ints, pack
from faster_polars.features.general.fields import are_people
from faster_polars.features.general.survey import Survey, survey
from faster_polars.features.general.table import Table
from faster_polars.features.overrides import read_overrides
from faster_polars.matchers.fellegi_sunter import fitting as fellegi_sunter
from faster_polars.matchers.fellegi_sunter.model import Model as Weights
from faster_polars.matchers.general import collective, linked_lists, one_table, self_check
from faster_polars.matchers.general.model import Model
from faster_polars.matchers.general.observation import Observation, observe, seeds_of
from faster_polars.matchers.general.parts import Kind, Part
from faster_polars.matchers.general.prior import Prior, shipped
from faster_polars.matchers.general.scorer import finish, list_bits
from faster_polars.matchers.general.self_training import Correction, inputs_of, log_odds_of
from faster_polars.matchers.protocol import MATCH_FROM, Context, Inputs, label_groups

# Fellegi-Sunter is tried on people with this many unequal matches that have more than a name.
_PLENTY_OF_MATCHES = 40
# It is kept if it finds this share of the general model's matches, and at most so many times more,
_LEAST_FOUND, _MOST_TIMES = 0.6, 2.0
# or any number if the prior gives these log odds to this share of them.
_PLAUSIBLE, _PLAUSIBLE_SHARE = -3.0, 0.8
_CERTAIN = 0.9
# Beside it, the prior adds the matches with these log odds, where all candidates were compared.
_CLEAR, _CLEAR_WITH_CONTACTS = 3.0, 2.4


@dataclass(frozen=True, eq=False)
class _Group:
    """Some labels' candidates, with the inputs of each kind's model."""

    context: Context
    part: Part
    seen: Sequence[Observation]
    tables: Sequence[Table]


@dataclass(frozen=True, eq=False)
class Fitted:
    """A part, the scores that are known, its near-certain matches, and why it may be poor."""

    part: Part
    scores: Verdicts
    matches: Ints
    reasons: list[str]


def fit(context: Context, inputs: Inputs) -> Model:
    """Fit a model to the records in scope. The same records and rules give the same model."""
    prior, seeds = shipped(), seeds_of(context.in_scope)
    left, right = context.candidates(seeds)
    groups = []
    for labels, numbers in label_groups(context, left, right):
        inside = np.isin(left, numbers)
        own = replace(context, in_scope=numbers)
        groups.append(_observe(own, labels, (left[inside], right[inside]), seeds, prior))
    fitted = [_fit_part(each) for each in groups]
    # A label that is in doubt learns from the entities of those that are not.
    if sure := [each for each in fitted if not each.reasons]:
        for at in (at for at, each in enumerate(fitted) if each.reasons):
            entity = collective.entities(context.records, [each.matches for each in sure])
            seen = [collective.informed(context.records, each, entity) for each in groups[at].seen]
            fitted[at] = _fit_part(replace(groups[at], seen=seen))
    known = _together([each.scores for each in fitted])
    reasons = [
        f"{', '.join(each.part.labels)}: {reason}" if len(fitted) > 1 else reason
        for each in fitted
        for reason in each.reasons
    ]
    parts = tuple(each.part for each in fitted)
    model = Model(prior, parts, tuple(dict.fromkeys(reasons)), (context.records, known))
    return model if inputs.labels is None else model.taught(context, inputs.labels)


def _observe(
    context: Context,
    labels: tuple[str, ...],
    pairs: tuple[Ints, Ints],
    seeds: Ints | None,
    prior: Prior,
) -> _Group:
    records, numbers = context.records, context.in_scope
    overrides = read_overrides(context.rules, records)
    found = survey(records, numbers, overrides.ignore, overrides.neighbours, overrides.identifying)
    seen = list(observe(records, numbers, found, pairs, seeds))
    tables = [inputs_of(each.compared, prior.log_odds(each.compared.features)) for each in seen]
    part = Part(labels, (), found.source, found.lists, _clean(found, seen, tables, context))
    return _Group(context, part, seen, tables)


def _fit_part(group: _Group) -> Fitted:
    part, seen, tables = group.part, group.seen, group.tables
    kinds, known, reasons = [], [], [] if seen else [self_check.NOTHING_TO_COMPARE]
    cut = None
    for each, table in zip(seen, tables, strict=True):
        correction, log_odds = None, np.full(len(each.left), -np.inf)
        # Where other kinds have names, a bare address is a part of something and not an entity.
        if len(seen) == 1 or any(f.is_name and f.role != "address" for f in each.fields):
            if part.clean and part.clean == part.lists:
                correction, cut = linked_lists.adapt(each, table)
                reasons += self_check.of_lists(each, cut, correction(table))
            else:
                correction = one_table.adapt(each, table)
                reasons += self_check.of_table(each, table[0].astype(float), correction(table))
            log_odds = correction(table)
        kinds.append(Kind(each.fields, each.counts, correction))
        known.append(_scores(part, each, log_odds))
    part = replace(part, kinds=tuple(kinds))
    scored = _together(known)
    is_open = len(seen) == 1 and (cut is None or bool(reasons))
    if is_open and (found := _weights(group.context, seen[0], tables[0][0], scored)):
        weights, theirs, matches = found
        correction, scored = None, _together([])
        if seen[0].whole.all():
            clear = _CLEAR_WITH_CONTACTS if seen[0].has_contact.mean() > 0.5 else _CLEAR
            correction = Correction.initial(tables[0]).cut_at(clear)
            scored = _scores(part, seen[0], np.maximum(correction(tables[0]), log_odds_of(theirs)))
        kind = replace(kinds[0], correction=correction)
        return Fitted(replace(part, kinds=(kind,), weights=weights), scored, matches, [])
    return Fitted(part, scored, scored.pairs[scored.scores >= _CERTAIN], reasons)


def _scores(part: Part, seen: Observation, log_odds: Floats) -> Verdicts:
    left, right, bits = seen.left, seen.right, list_bits(part)[seen.lists]
    scores = finish(seen.compared, log_odds, (bits[left], bits[right]), seen.has_contact[left])
    return Verdicts(pack(seen.numbers[left], seen.numbers[right]), scores)


def _together(parts: Sequence[Verdicts]) -> Verdicts:
    pairs = np.concatenate([np.empty(0, np.int64), *(each.pairs for each in parts)])
    return Verdicts(pairs, np.concatenate([np.empty(0), *(each.scores for each in parts)]))


def _clean(
    found: Survey, seen: Sequence[Observation], tables: Sequence[Table], context: Context
) -> tuple[str, ...]:
    """The lists that have no duplicates of their own."""
    if context.clustering != "auto":
        return found.lists if context.clustering == "assignment" else ()

    def is_clean(at: int) -> Iterator[tuple[int, int]]:
        for each, table in zip(seen, tables, strict=True):
            yield linked_lists.has_own_duplicates(each, table[0].astype(np.float64), at)

    counts = (np.sum([(0, 0), *is_clean(at)], axis=0) for at in range(len(found.lists)))
    return tuple(name for name, (own, most) in zip(found.lists, counts, strict=True) if own <= most)


def _weights(
    context: Context, seen: Observation, prior: Table, general: Verdicts
) -> tuple[Weights, Floats, Ints] | None:
    """Fellegi-Sunter's model, where it has plenty to learn from and the general model bears it out.

    It learns how each grade of agreement in each field counts, which wins on people. With it come
    its scores, and the matches that both models make.
    """
    if not are_people(seen.fields):
        return None
    left, right = seen.numbers[seen.left], seen.numbers[seen.right]
    scores: Floats = general.find(pack(left, right))
    allowed = ~seen.compared.contradicted
    matched = (scores >= MATCH_FROM) | ((prior >= 0) & allowed)
    differing = (seen.compared["name trigram cosine"] < 1) | seen.has_contact[seen.left]
    if (matched & differing & ~seen.compared.identical).sum() < _PLENTY_OF_MATCHES:
        return None

    def candidates(records: Ints | None) -> tuple[Ints, Ints]:
        a, b = context.candidates(records)
        inside = np.isin(a, context.in_scope)
        return a[inside], b[inside]

    given = read_overrides(context.rules, context.records)
    keys = {str(each) for each in seen.fields if not each.m} - {given.identifying, *given.kinds}
    compare = {**context.rules.compare, "ignore": sorted(given.ignore | keys)}
    rules = replace(context.rules, compare=compare)
    weights = fellegi_sunter.fit(replace(context, candidates=candidates, rules=rules), Inputs())
    scores = weights.bind(context).score(left, right)
    theirs = (scores >= MATCH_FROM) & allowed
    agrees = (theirs & matched).sum() >= _LEAST_FOUND * matched.sum()
    plausible = (theirs & (matched | (prior >= _PLAUSIBLE))).sum()
    if agrees and theirs.sum() <= max(_MOST_TIMES * matched.sum(), plausible / _PLAUSIBLE_SHARE):
        return weights, scores, pack(left, right)[theirs & matched]
    return None
