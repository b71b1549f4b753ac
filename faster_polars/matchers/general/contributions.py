"""A score as a sum of terms that a user can read."""

import math

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.everyday import CONTRADICTIONS
from faster_polars.features.general.table import FEATURES, Compared
from faster_polars.matchers.general.model import Kind
from faster_polars.matchers.general.prior import Prior
from faster_polars.matchers.general.self_training import inputs_of

SCHEMA = pl.Schema(
    {"pair": pl.Int64(), "comparison": pl.String(), "level": pl.String(), "weight": pl.Float64()}
)
_LEVELS = ((1, "equal"), (0.7, "close"), (0.3, "partly alike"), (0, "different"))
# Certainty is shown as this many bits.
_CERTAIN = 20.0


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
    like = compared["name trigram cosine"]
    terms = [
        (names, [_level(each) for each in like], total["name"] + by_field[is_name].sum(axis=0)),
        (
            "all words",
            [f"{each:.0%} shared, by rarity" for each in compared["record cosine"]],
            total["record"],
        ),
        ("numbers in the name", _numbers(compared), total["number"]),
        (
            "codes",
            ["shared" if each else "none shared" for each in compared["code shared"]],
            total["code"],
        ),
        *_fields(kind, compared, total["field"], by_field),
    ]
    rest = kind.correction(inputs) - np.sum([bits for _, _, bits in terms], axis=0)
    rows = [("prior", [None] * len(pairs), rest), *terms]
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


def overruling(
    so_far: pl.DataFrame, compared: Compared, on_one_list: Bools, pairs: Ints, scores: Floats
) -> pl.DataFrame:
    """A term for each pair whose score is 0 or 1 whatever the model says."""
    sums, rows = dict(so_far.group_by("pair").agg(pl.sum("weight")).rows()), []
    for at, pair in enumerate(pairs.tolist()):
        kinds = [name for name, found in compared.against.row(at, named=True).items() if found]
        if scores[pair] == 1:
            name, why = "identical", "The records are the same, everyday variants aside."
        elif scores[pair] > 0:
            continue
        elif on_one_list[at]:
            name, why = "one list", "Both are on a list that has no duplicates of its own."
        elif kinds:
            name, why = "contradiction", " ".join(CONTRADICTIONS[each] for each in kinds)
        else:
            name, why = "no name", "These records have no name, and others in the table do."
        before = sums.get(pair, 0.0)
        bits = max(_CERTAIN - before, 0) if scores[pair] else min(-_CERTAIN - before, 0)
        rows.append((pair, name, why, bits))
    return pl.DataFrame(rows, SCHEMA, orient="row")


def _level(agreement: float) -> str:
    return next((name for least, name in _LEVELS if agreement >= least - 1e-6), "missing")


def _numbers(compared: Compared) -> list[str]:
    both, one = compared["number lacking_low"] > 0, compared["number lacking_high"] > 0
    levels = np.select([both, one], ["different", "only on one side"], "none differ")
    return list(map(str, levels))
