"""Each chart's data, as a small table. `svg` and `vega` draw them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from faster_polars.display.palette import COLOURS
from faster_polars.display.text import number
from faster_polars.evaluation.breakdown import thin
from faster_polars.evaluation.evaluate import Evaluation

_MAX_BARS, _MAX_POINTS = 10, 300
_SIZES = (1, 2, 3, 4, 5, 10, 100, 1000, 10_000)


@dataclass(frozen=True)
class Bars:
    """A bar for each of the `labels`, stacked from the rows of `frame`: label, part and count."""

    title: str
    label: str
    unit: str
    labels: Sequence[str]
    frame: pl.DataFrame
    logarithmic: bool = False

    @property
    def parts(self) -> list[str]:
        present = set(self.frame.filter(pl.col("count") > 0)["part"])
        return [part for part in COLOURS if part in present]


@dataclass(frozen=True)
class Curve:
    """Recall as a step function of comparisons."""

    title: str
    frame: pl.DataFrame


def funnel(records: int, steps: Mapping[str, int], entities: int) -> Bars:
    """From all pairs, through the `steps` that narrow them, to entities."""
    counts = {"all pairs": records * (records - 1) // 2, **steps}
    rows = [(name, "pairs", count) for name, count in counts.items()]
    frame = _frame([*rows, ("entities", "entities", entities)])
    return Bars("From all pairs to entities", "", "count", list(frame["label"]), frame, True)


def weights(pairs: pl.DataFrame) -> Bars:
    """Candidates by weight and outcome, the heaviest on top. Many weights are put in bins."""
    counts = pairs.group_by("weight", "outcome").len()
    values = np.unique(counts["weight"].to_numpy())
    labels = [number(float(each)) for each in values]
    if len(values) > _MAX_BARS or len(set(labels)) < len(labels):
        values = _round_steps(float(values[0]), float(values[-1]))
        labels = [f"{low:.10g} to {high:.10g}" for low, high in pairwise(values)]
    bins = np.searchsorted(values[: len(labels)], counts["weight"].to_numpy(), "right") - 1
    counts = counts.with_columns(label=pl.Series(labels, dtype=pl.String).gather(bins.clip(0)))
    return Bars("Candidates by weight", "weight", "candidates", labels[::-1], _by_outcome(counts))


def sizes(entities: pl.DataFrame) -> Bars:
    members = entities["member_ids"].list.len().to_numpy()
    counts = np.bincount(np.searchsorted(_SIZES, members, "right") - 1).tolist()
    labels = [f"{a:,}" if b == a + 1 else f"{a:,} to {b - 1:,}" for a, b in pairwise(_SIZES)]
    labels = [*labels, f"{_SIZES[-1]:,} or more"][: len(counts)]
    frame = _frame([(label, "entities", n) for label, n in zip(labels, counts, strict=True)])
    return Bars("Entities by number of members", "members", "entities", labels, frame, True)


def rules(pairs: pl.DataFrame, names: Sequence[str]) -> Bars:
    counts = pairs.select("outcome", label="rules").explode("label").group_by(pl.all()).len()
    frame = _by_outcome(counts.drop_nulls())
    return Bars("Candidates by rule", "rule", "candidates", names, frame)


def rule_precision(measured: Evaluation) -> Bars:
    rows = []
    for rule, found, true, only in measured.rules.drop("precision").rows():
        rows.append((rule, "true, by this rule only", only))
        rows.append((rule, "true, by others too", true - only))
        rows.append((rule, "false", found - true))
    labels = list(measured.rules["rule"])
    return Bars("True and false candidates by rule", "rule", "candidates", labels, _frame(rows))


def recall(measured: Evaluation) -> Curve:
    curve = measured.curve.select("comparisons", "recall")
    return Curve("Recall against comparisons", thin(curve, _MAX_POINTS))


def _frame(rows: Sequence[tuple[str, str, int]]) -> pl.DataFrame:
    schema = {"label": pl.String, "part": pl.String, "count": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")


def _by_outcome(counts: pl.DataFrame) -> pl.DataFrame:
    totals = counts.group_by("label", "outcome").agg(pl.col("len").cast(pl.Int64).sum())
    return _frame(sorted(totals.rows()))


def _round_steps(low: float, high: float) -> np.ndarray:
    """The edges of at most `_MAX_BARS` bins, at multiples of 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10((high - low) / _MAX_BARS))
    step = next(
        s for s in power * np.array([1, 2, 5, 10, 20]) if np.ceil(high / s) - low // s <= _MAX_BARS
    )
    edges: np.ndarray = np.round(np.arange(low // step, np.ceil(high / step) + 1) * step, 14)
    return edges
