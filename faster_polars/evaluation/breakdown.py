"""A run's recall broken down by rule, by comparison and by missed pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from faster_polars.evaluation.labelled_run import LabelledRun
from faster_polars.evaluation.measures import missed_pairs, pairs_within, true_pairs_gained

_CAUSES = {"no_match": "rejected", "match": "not emitted", "inferred": "skipped"}


def by_rule(labelled: LabelledRun, names: Sequence[str]) -> pl.DataFrame:
    """Each rule's candidates, the true ones among them, and those that no other rule finds."""
    is_true = pl.col("is_true")
    counts = (
        labelled.pairs.lazy()
        .select("is_true", rule="rules", alone=pl.col("rules").list.len() == 1)
        .explode("rule")
        .group_by(pl.col("rule").cast(pl.String))
        .agg(
            candidates=pl.len(),
            matches=is_true.sum(),
            precision=is_true.mean(),
            only=(is_true & pl.col("alone")).sum(),
        )
        .collect()
    )
    return (
        pl.DataFrame({"rule": names}, schema={"rule": pl.String})
        .join(counts, "rule", "left", maintain_order="left")
        .with_columns(pl.col("candidates", "matches", "only").fill_null(0).cast(pl.Int64))
    )


def recall_curve(labelled: LabelledRun, summary: dict[str, Any]) -> pl.DataFrame:
    """Recall at the start, after each comparison that raised it, and at the end.

    Only matches that ended within an emitted entity count, so the curve ends at the run's recall.
    """
    found, entity, wanted = (labelled.records[c].to_numpy() for c in ("found", "entity", "wanted"))
    matches = labelled.pairs.filter(pl.col("outcome") == "match")
    matches = matches.filter(found[matches["left"]] == found[matches["right"]])
    # A user's decisions have no step, and cached verdicts have steps that were no comparisons.
    step = pl.col("step").fill_null(0).clip(upper_bound=summary["comparisons"])
    matches = matches.select("left", "right", step).sort("step")
    left, right, steps = (column.to_numpy() for column in matches)
    gains = true_pairs_gained(left, right, entity)
    asked = gains if wanted.all() else true_pairs_gained(left, right, np.where(wanted, entity, -1))

    def share(column: str, records: pl.DataFrame) -> pl.Expr:
        total = pairs_within(records, "entity")
        return pl.col(column).cum_sum() / total if total else pl.lit(1.0)

    rises = gains > 0
    curve = (
        pl.DataFrame(
            {
                "comparisons": np.r_[0, steps[rises], summary["comparisons"]].astype(np.int64),
                "recall": np.r_[0, gains[rises], 0],
                "query_recall": np.r_[0, asked[rises], 0],
            }
        )
        .with_columns(
            recall=share("recall", labelled.judged),
            query_recall=share("query_recall", labelled.judged.filter("wanted")),
        )
        .unique("comparisons", keep="last", maintain_order=True)
    )
    return curve.insert_column(1, _seconds_at(curve["comparisons"], summary))


def _seconds_at(comparisons: pl.Series, summary: dict[str, Any]) -> pl.Series:
    """The time of each comparison count, interpolated from the run's timeline."""
    seconds = summary["seconds"]
    start = sum(seconds.get(each, 0) for each in ("reading", "suggesting", "fitting", "candidates"))
    moments = [(0, start), (summary["comparisons"], seconds["total"])]
    moments += [(count, moment) for moment, count, *_ in seconds["timeline"]]
    counts, times = np.array(sorted(moments), dtype=np.float64).T
    counts, first = np.unique(counts, return_index=True)
    times = np.maximum.accumulate(times[first])
    return pl.Series("seconds", np.interp(comparisons.to_numpy(), counts, times))


def thin(curve: pl.DataFrame, points: int) -> pl.DataFrame:
    """At most this many evenly spaced rows, with the first and the last."""
    return curve[np.linspace(0, len(curve) - 1, min(len(curve), points)).round().astype(int)]


def area_by_comparisons(curve: pl.DataFrame) -> float:
    """The mean of the recall after each comparison."""
    steps, recall = curve["comparisons"].to_numpy(), curve["recall"].to_numpy()
    if not steps[-1]:
        return float(recall[-1])
    return float(np.diff(np.r_[np.maximum(steps, 1), steps[-1] + 1]) @ recall / steps[-1])


def area_by_time(curve: pl.DataFrame, total: float) -> float:
    """The mean of the recall over the run's time."""
    seconds, recall = np.minimum(curve["seconds"].to_numpy(), total), curve["recall"].to_numpy()
    return float(np.diff(np.r_[seconds, total]) @ recall / total if total else recall[-1])


def missed_with_causes(labelled: LabelledRun, most: int) -> pl.DataFrame:
    """The first missed true pairs, each with the stage that lost it."""
    judged = labelled.records.with_row_index("record").filter(pl.col("entity") >= 0)
    one, other = (judged[rows] for rows in missed_pairs(judged, most))
    outcomes = labelled.pairs.filter("is_true").select(
        left=pl.min_horizontal("left", "right").cast(pl.UInt32),
        right=pl.max_horizontal("left", "right").cast(pl.UInt32),
        cause=pl.col("outcome").cast(pl.String).replace(_CAUSES),
    )
    ends = {"left": one["record"], "right": other["record"]}
    return (
        pl.DataFrame(ends | {"a": one["id"], "b": other["id"]})
        .join(outcomes, ["left", "right"], "left")
        .select(
            left_id=pl.min_horizontal("a", "b"),
            right_id=pl.max_horizontal("a", "b"),
            cause=pl.col("cause").fill_null("no candidate"),
        )
        .sort("left_id", "right_id")
    )
