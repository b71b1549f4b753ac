"""A score as a sum of terms that a user can read."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.everyday import CONTRADICTIONS
from faster_polars.features.general.table import FEATURES, NO_CODE, Compared
from faster_polars.matchers.general.parts import Kind
from faster_polars.matchers.general.prior import Prior
from faster_polars.matchers.general.self_training import inputs_of

SCHEMA = pl.Schema(
    {"pair": pl.Int64(), "comparison": pl.String(), "level": pl.String(), "weight": pl.Float64()}
)
_LEVELS = ((1, "equal"), (0.7, "close"), (0.3, "partly alike"), (0, "different"))
# Certainty is shown as this many bits.
_CERTAIN = 20.0
_IDENTICAL = "identical", "The records are the same, everyday variants aside."
_TWO_KINDS = "two kinds", "The records fill different columns, and so are of different kinds."


def of_model(prior: Prior, kind: Kind, compared: Compared, pairs: Ints) -> pl.DataFrame:
    """The terms of the log2 odds: the name, shared words, numbers, codes and each other field."""
    if kind.correction is None:
        return pl.DataFrame(schema=SCHEMA)
    inputs = inputs_of(compared, prior.log_odds(compared.features))
    weights, size = kind.correction.weights, len(FEATURES)
    usual = np.array([0 if " lacking" in n or "disagree" in n else 0.5 for n in FEATURES])[:, None]
    by_feature = weights[0] * prior.contributions(compared.features)
    by_feature += weights[1 : size + 1, None] * (inputs[1 : size + 1] - usual)
    by_field = weights[size + 1 :, None] * inputs[size + 1 :]
    total: dict[str, Floats] = {}
    for name, row in zip(FEATURES, by_feature, strict=True):
        total[name.split()[0]] = total.get(name.split()[0], 0) + row
    is_name = np.array([each.is_name for each in kind.fields])
    names = " and ".join(str(each) for each in kind.fields if each.is_name) or "all text"
    has_codes = (compared["code shared"] > 0) | (compared["code cover low"] != NO_CODE)
    has_codes |= compared["code cover high"] != NO_CODE
    differ = compared["number lacking_high"] > 0
    terms = [
        (names, _name_levels(compared, is_name), total["name"] + by_field[is_name].sum(axis=0)),
        (
            "all words",
            [f"{each:.0%} shared, by rarity" for each in compared["record cosine"]],
            total["record"],
        ),
        ("numbers in the name", _numbers(compared), total["number"] * differ),
        (
            "codes",
            ["shared" if each else "none shared" for each in compared["code shared"]],
            total["code"] * has_codes,
        ),
        *_fields(kind, compared, total["field"], by_field),
    ]
    rest = kind.correction(inputs) - np.sum([bits for _, _, bits in terms], axis=0)
    rows = [("baseline", [None] * len(pairs), rest), *terms]
    return pl.concat(
        pl.DataFrame(
            dict(zip(SCHEMA, (pairs, name, levels, bits / math.log(2)), strict=True)), SCHEMA
        )
        for name, levels, bits in rows
    )


def _fields(
    kind: Kind, compared: Compared, together: Floats, own: Floats
) -> list[tuple[str, list[str], Floats]]:
    """The prior sees the fields only in sums. Their effect is shared out by each one's evidence."""
    at = [place for place, each in enumerate(kind.fields) if not each.is_name and each.m]
    if not at:
        return []
    m, u = (np.array([[getattr(kind.fields[p], key)] for p in at]) for key in ("m", "u"))
    m, agreement = m.clip(max=0.97), compared.agreements[at]
    evidence = np.nan_to_num(agreement * np.log(m / u + 1 - m) + (1 - agreement) * np.log(1 - m))
    # The fields that point the way of their sum account for it.
    shares = (evidence * np.sign(together)).clip(0)
    bits = together * shares / shares.sum(axis=0).clip(1e-9) + own[at]
    return [
        (str(kind.fields[place]), [_level(each) for each in values], row)
        for place, values, row in zip(at, agreement, bits, strict=True)
    ]


def causes(compared: Compared, on_one_list: Bools, is_scored: bool) -> list[tuple[str, str]]:
    """For each pair, the name and the words of what would set its score to 0."""
    result = []
    for flags, is_on_one_list in zip(compared.against.to_dicts(), on_one_list, strict=True):
        if found := [CONTRADICTIONS[name] for name, holds in flags.items() if holds]:
            result.append(("contradiction", " ".join(found)))
        elif is_on_one_list:
            result.append(("one list", "Both are on a list that has no duplicates of its own."))
        elif not is_scored:
            result.append(("no name", "These records have no name, and others in the table do."))
        else:
            result.append(("limit", "The odds are too low to tell from 0."))
    return result


def overruling(
    terms: pl.DataFrame, scores: Floats, why_zero: Mapping[int, tuple[str, str]]
) -> pl.DataFrame:
    """A term for each pair whose score is not what its terms give."""
    sums = dict(terms.group_by("pair").agg(pl.sum("weight")).rows())
    rows: list[tuple[int, str, str | None, float]] = []
    for pair, score in enumerate(scores.tolist()):
        before = sums.get(pair, 0.0)
        if score == 1:
            rows.append((pair, *_IDENTICAL, max(_CERTAIN - before, 0)))
        elif score == 0:
            rows.append((pair, *why_zero.get(pair, _TWO_KINDS), min(-_CERTAIN - before, 0)))
        elif abs(rest := math.log2(score / (1 - score)) - before) > 1e-4:
            rows.append((pair, "limit", None, rest))
    return pl.DataFrame(rows, SCHEMA, orient="row")


def _level(agreement: float) -> str:
    return next((name for least, name in _LEVELS if agreement >= least - 1e-6), "missing")


def _name_levels(compared: Compared, is_name: Bools) -> list[str]:
    """A variant or a slip has the features of an equal name, and is not called one."""
    levels = np.array([_level(each) for each in compared["name trigram cosine"]], object)
    if is_name.any():
        agreements = compared.agreements[is_name]
        levels[(levels == "equal") & (agreements < 1).any(axis=0)] = "a variant or a slip"
        levels[np.isnan(agreements).all(axis=0)] = "missing"
    return list(levels)


def _numbers(compared: Compared) -> list[str]:
    both, one = compared["number lacking_low"] > 0, compared["number lacking_high"] > 0
    levels = np.select([both, one], ["different", "only on one side"], "none differ")
    return list(map(str, levels))
