"""How answers have changed a result, and whether more are likely to."""

from dataclasses import dataclass
from typing import NamedTuple

from faster_polars.core.arrays import Ints
from faster_polars.core.linkage import common_pairs

# The result is settled once this many answers have together changed under this share of its pairs.
_RECENT, _LITTLE = 30, 0.01


class Point(NamedTuple):
    """After so many `answers`: the `entities`, and the share of merged pairs that `changed`."""

    answers: int
    entities: int
    changed: float


@dataclass(frozen=True)
class Progress:
    """`settled` says that more answers are unlikely to help."""

    answers: int
    entities: int
    history: list[Point]
    settled: bool


def share_changed(before: Ints, after: Ints) -> float:
    """One less the pairwise F1 between two results."""
    both, total = common_pairs(before, after)
    return round(1 - 2 * both / total, 5) if total else 0.0


def is_settled(history: list[Point]) -> bool:
    since = history[-1].answers - _RECENT
    recent = [point.changed for point in history if point.answers > since]
    return history[0].answers <= since and sum(recent) < _LITTLE
