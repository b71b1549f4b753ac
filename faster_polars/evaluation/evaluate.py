"""How good a run is, measured against the truth."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.evaluation import breakdown
from faster_polars.evaluation.labelled_run import Judged, scorer
from faster_polars.evaluation.measures import (
    b_cubed,
    harmonic_mean,
    pairs_within,
    ratio,
    reachable_pairs,
    wrong_entities,
)
from faster_polars.evaluation.requirements import parse_requirement
from faster_polars.io.read import read_graph
from faster_polars.io.truth import origin_of, read_truth
from faster_polars.planner.job import Job
from faster_polars.results.folder import Result, load
from faster_polars.results.run import Run
from faster_polars.rules.rulefile import RulesSource, read_rules
from faster_polars.rules.settings import Settings

FORMAT_VERSION = 1
_CURVE_POINTS = 200
_ERROR_RANKS = (10, 100, 1000)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A run's `figures` by name, and frames of its `rules`, recall `curve` and `missed` pairs.

    A figure is also an attribute or an item: `evaluation.recall`, `evaluation["err@50"]`.
    `notes` says what the figures had to assume.
    """

    figures: Mapping[str, float | None]
    rules: pl.DataFrame
    curve: pl.DataFrame
    missed: pl.DataFrame
    notes: tuple[str, ...]
    _wrong: pl.Series

    def __getitem__(self, measure: str) -> float | None:
        if rank := re.fullmatch(r"err@([1-9]\d{0,11})", measure):
            return _error_at(self._wrong, int(rank[1]))
        if measure not in self.figures:
            advice = did_you_mean(measure, self.figures)
            raise FasterPolarsError(f"There is no measure `{measure}`. {advice}")
        return self.figures[measure]

    def __getattr__(self, measure: str) -> Any:
        if measure not in vars(self).get("figures", ()):
            raise AttributeError(f"An evaluation has no measure `{measure}`.")
        return self.figures[measure]

    def meets(self, requirement: str) -> bool:
        """Whether a condition such as `recall >= 0.98` holds."""
        parsed = parse_requirement(requirement)
        return parsed.holds(self[parsed.measure])

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain data for JSON, with the curve thinned."""
        points = np.linspace(0, len(self.curve) - 1, min(len(self.curve), _CURVE_POINTS))
        return {
            "format_version": FORMAT_VERSION,
            **self.figures,
            "rules": self.rules.to_dicts(),
            "curve": self.curve[points.round().astype(int)].to_dicts(),
            "missed": self.missed.to_dicts(),
            "notes": list(self.notes),
        }

    def chart(self, name: str = "recall") -> Any:
        """An Altair chart of `recall` against comparisons, or of what the `rules` found."""
        from faster_polars.report import vega

        return vega.of_evaluation(self, name)

    def __repr__(self) -> str:
        return (
            f"<Evaluation: precision {self.precision:.4f}, recall {self.recall:.4f}, "
            f"F1 {self.f1:.4f}, {self.comparisons:,} comparisons>"
        )

    def _repr_html_(self) -> str:
        from faster_polars.report import notebook

        return notebook.of_evaluation(self)


def evaluate(
    run: Result | str | os.PathLike[str],
    truth: Any,
    *,
    partial: bool = False,
    missed: int = 1000,
    graph: Any = None,
    rules: RulesSource | None = None,
) -> Evaluation:
    """Measure a run, or the folder that it wrote, against the truth.

    Args:
        run: A `Run`, or a result's folder.
        truth: A path or table with `id` and `entity`, or with two columns of matching ids.
        partial: Judge only the records in the truth. By default, the others have no duplicates.
        missed: List at most this many missed pairs. All are counted.
        graph: With `rules`, what a folder's run was given. Query recall needs both to be exact
            under `where`.
        rules: See `graph`.
    """
    if not isinstance(missed, int) or missed < 0:
        raise FasterPolarsError(f"`missed` must be a whole number, 0 or more, not `{missed}`.")
    result, table = load(run), read_truth(truth)
    if table.is_empty():
        raise FasterPolarsError(f"{origin_of(truth, 'truth')}: there are no ids to judge by.")
    _check_whole(result, origin_of(run, "run"))
    judged = scorer(result, table, partial, _job(result, graph, rules))
    summary, wrong = result.summary, wrong_entities(judged.known)
    curve = breakdown.recall_curve(judged, summary)
    figures = _entity_figures(judged.known)
    seconds, correct = summary["seconds"]["total"], figures["correct_pairs"]
    figures |= _candidate_figures(judged, summary)
    return Evaluation(
        {
            **figures,
            "comparisons": summary["comparisons"],
            "entities": len(result.entities),
            "area_by_comparisons": breakdown.area_by_comparisons(curve),
            "area_by_time": breakdown.area_by_time(curve, seconds),
            "seconds": seconds,
            "tavg": seconds / correct if correct else None,
            **{f"err@{k}": _error_at(wrong, k) for k in _ERROR_RANKS},
        },
        breakdown.by_rule(judged, summary["rules"]),
        curve,
        breakdown.misses(judged, missed),
        _notes(judged, partial),
        wrong,
    )


def _check_whole(result: Result, origin: str) -> None:
    summary = result.summary
    parts = {
        "run.json": ("complete records candidates comparisons rules settings seconds", summary),
        "entities.parquet": ("entity_id", result.entities.columns),
        "members.parquet": ("id entity_id", result.members.columns),
        "pairs.parquet": ("left_id right_id rules outcome step", result.pairs.columns),
    }
    for file, (needed, present) in parts.items():
        if absent := [name for name in needed.split() if name not in present]:
            raise FasterPolarsError(f"{origin}: {file} lacks `{absent[0]}`. Write the run again.")


def _job(result: Result, graph: Any, rules: RulesSource | None) -> Job | None:
    if graph is None and rules is None:
        return result.job if isinstance(result, Run) else None
    if graph is None or rules is None:
        raise FasterPolarsError("Give both the run's graph and its rules (--graph and --rules).")
    demand = {name: result.summary["settings"].get(name) for name in ("scope", "where", "ids")}
    job = Job(read_graph(graph), read_rules(rules), Settings().override(demand))
    strangers = result.members["id"].filter(job.records.find(result.members["id"]) < 0)
    if len(strangers) or len(job.in_scope) != result.summary["records"]:
        raise FasterPolarsError(
            "This graph and these rules do not give the run's records. Give those that it used."
        )
    return job


def _notes(judged: Judged, partial: bool) -> tuple[str, ...]:
    notes = []
    if judged.unlisted and not partial:
        notes.append(
            f"{judged.unlisted:,} records are not in the truth, and count as having no duplicate. "
            "If the truth is a sample, add --partial."
        )
    if not judged.wanted_is_exact:
        notes.append(
            "Query recall and Err@k know only the entities that the run met. To judge the demand "
            "itself, add --graph and --rules."
        )
    return tuple(notes)


def _entity_figures(known: pl.DataFrame) -> dict[str, float]:
    true, found = pairs_within(known, "entity"), pairs_within(known, "found")
    correct, wanted = pairs_within(known, "entity", "found"), known.filter("wanted")
    asked, answered = pairs_within(wanted, "entity"), pairs_within(wanted, "entity", "found")
    precision, recall = ratio(correct, found), ratio(correct, true)
    b3_precision, b3_recall = b_cubed(known, "found"), b_cubed(known, "entity")
    return {
        "precision": precision,
        "recall": recall,
        "f1": harmonic_mean(precision, recall),
        "b3_precision": b3_precision,
        "b3_recall": b3_recall,
        "b3_f1": harmonic_mean(b3_precision, b3_recall),
        "query_recall": ratio(answered, asked),
        "true_pairs": true,
        "found_pairs": found,
        "correct_pairs": correct,
        "missed_pairs": asked - answered,
        "judged_records": len(known),
    }


def _candidate_figures(judged: Judged, summary: dict[str, Any]) -> dict[str, float]:
    true, records = pairs_within(judged.known, "entity"), summary["records"]
    hits = judged.pairs.filter("is_true")
    left, right = hits.filter(pl.col("outcome") != "pruned").select("left", "right")
    reachable = reachable_pairs(len(judged.records), left.to_numpy(), right.to_numpy())
    possible = records * (records - 1) // 2
    return {
        "records": records,
        "candidates": summary["candidates"],
        "candidate_recall": ratio(len(hits), true),
        "reachable_recall": ratio(reachable, true),
        "reduction_ratio": ratio(possible - summary["candidates"], possible),
    }


def _error_at(wrong: pl.Series, k: int) -> float | None:
    first = wrong.head(min(k, len(wrong)))
    return int(first.sum()) / len(first) if len(first) else None
