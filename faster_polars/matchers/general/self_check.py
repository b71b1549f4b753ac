"""Signs that a fitted model's answers are poor. Each reason says what to do next."""

import numpy as np

from faster_polars.core.arrays import Floats
from faster_polars.core.linkage import common_pairs
from faster_polars.matchers.general.linked_lists import Cut
from faster_polars.matchers.general.observation import Observation
from faster_polars.matchers.general.one_table import anchored, clusters, threshold_by_share

NOTHING_TO_COMPARE = (
    "No property holds anything to compare. Check that the right table was read, or write rules "
    "and pass them with --rules."
)
_ADVICE = (
    "Look at some entities with `faster-polars report`, then label some pairs and pass them with "
    "--labels, or write rules for what identifies a record."
)
# How far the threshold is moved each way, in log odds, and the F1 that the two results must keep.
_SHIFT, _LEAST_STABILITY = 1.5, 0.7
_LEAST_F1, _MOST_CONTESTED = 0.85, 0.35
_LEAST_PAIRS = 30


def of_table(seen: Observation, prior: Floats, log_odds: Floats) -> list[str]:
    """Where no gap parts matches from the rest, a slightly other threshold gives other entities.

    Self-training widens any gap, rightly or not, so the prior's scores are tried too.
    """
    cut = threshold_by_share(seen, prior)
    trials = (
        (log_odds - _SHIFT, log_odds + _SHIFT),
        [anchored(seen, prior - each) for each in (cut + _SHIFT, min(cut - _SHIFT, 0))],
    )
    for trial in trials:
        strict, loose = (clusters(seen, each) for each in trial)
        both, total = common_pairs(strict, loose)
        if total >= _LEAST_PAIRS and 2 * both < _LEAST_STABILITY * total:
            return [
                "Many pairs score near the threshold: a somewhat stricter and a somewhat looser "
                f"run agree on only {2 * both / total:.0%} of their matches. {_ADVICE}"
            ]
    return _unnamed(seen)


def of_lists(seen: Observation, cut: Cut | None, log_odds: Floats) -> list[str]:
    lists = np.unique(seen.lists)
    across = seen.lists[seen.left] != seen.lists[seen.right]
    if len(lists) > 1 and np.isnan(seen.compared.agreements[:, across]).all() and across.any():
        return [
            "The lists have no column in common. Line their columns up with `rename` in graph.toml."
        ]
    if cut is None:
        near, clear = (int((across & (log_odds > each)).sum()) for each in (-_SHIFT, _SHIFT))
        if near < _LEAST_PAIRS or 2 * clear >= _LEAST_STABILITY * (near + clear):
            return _unnamed(seen)
        return [f"Few records have a clear partner, and many have a doubtful one. {_ADVICE}"]
    if cut.contested > _MOST_CONTESTED:
        return [
            f"For {cut.contested:.0%} of the matches, another partner scores almost as high. "
            + _ADVICE
        ]
    if cut.f1 < _LEAST_F1:
        return [f"Records without a partner score much as those with one do. {_ADVICE}"]
    return []


def _unnamed(seen: Observation) -> list[str]:
    if any(each.is_rare for each in seen.fields) or len(seen.numbers) < 100:
        return []
    return [
        "No column tells records apart: each has few values, so equal rows may be chance. Add a "
        "column that names the record, or write rules."
    ]


def with_labels(reasons: tuple[str, ...]) -> tuple[str, ...]:
    """The reasons of a model that labels have since adjusted."""
    advice = (
        "That was before your labels were used. `faster-polars review` estimates the precision and "
        "recall with them."
    )
    return tuple(reason.replace(_ADVICE, advice) for reason in reasons)
