"""Measure a run against the truth."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.evaluation import breakdown
from faster_polars.evaluation.labelled_run import LabelledRun, label_run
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
from faster_polars.results.run import LocalRun
from faster_polars.rules.rulefile import RulesSource, read_rules
from faster_polars.rules.settings import Settings

FORMAT_VERSION = 1
_CURVE_POINTS = 200
_ERROR_RANKS = (10, 100, 1000)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A run's `figures` by name, and frames of its `rules`, recall `curve` and `missed` pairs.

    A figure is also an attribute or an item: `evaluation.recall`, `evaluation["err@50"]`.
    `notes` lists the assumptions behind the figures.

    Examples:
        >>> import faster_polars as fp
        >>> run = fp.resolve("data/example", "rules/example.toml")
        >>> evaluation = fp.evaluate(run, "data/example/truth.parquet")
        >>> evaluation.meets("precision >= 0.99"), evaluation.to_dict()["comparisons"]
        (True, 234)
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
        return {
            "format_version": FORMAT_VERSION,
            **self.figures,
            "rules": self.rules.to_dicts(),
            "curve": breakdown.thin(self.curve, _CURVE_POINTS).to_dicts(),
            "missed": self.missed.to_dicts(),
            "notes": list(self.notes),
        }

    def chart(self, name: str = "recall") -> Any:
        """An Altair chart: `recall` against comparisons, or true and false pairs by `rules`."""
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
        graph: The graph of a folder's run. With `rules`, it makes query recall exact.
        rules: The rules of a folder's run.

    Examples:
        >>> import faster_polars as fp
        >>> run = fp.resolve("data/example", "rules/example.toml")
        >>> round(fp.evaluate(run, "data/example/truth.parquet").recall, 3)
        0.857
    """
    if not isinstance(missed, int) or missed < 0:
        raise FasterPolarsError(f"`missed` must be a whole number, 0 or more, not `{missed}`.")
    result, table = load(run), read_truth(truth)
    if table.is_empty():
        raise FasterPolarsError(f"{origin_of(truth, 'truth')}: there are no ids to judge by.")
    _check_files(result, origin_of(run, "run"))
    labelled = label_run(result, table, partial, _job(result, graph, rules))
    summary, wrong = result.summary, wrong_entities(labelled.judged)
    curve = breakdown.recall_curve(labelled, summary)
    figures = _entity_figures(labelled.judged)
    seconds, correct = summary["seconds"]["total"], figures["correct_pairs"]
    figures |= _candidate_figures(labelled, summary)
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
        breakdown.by_rule(labelled, summary["rules"]),
        curve,
        breakdown.missed_with_causes(labelled, missed),
        _notes(labelled, partial),
        wrong,
    )


def _check_files(result: Result, origin: str) -> None:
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
        return result.job if isinstance(result, LocalRun) else None
    if graph is None or rules is None:
        raise FasterPolarsError("Give both the run's graph and its rules (--graph and --rules).")
    demand = {
        name: result.summary["settings"].get(name) for name in ("scope", "where", "ids", "param")
    }
    job = Job(read_graph(graph), read_rules(rules), Settings().override(demand))
    unknown = result.members["id"].filter(job.records.find(result.members["id"]) < 0)
    if len(unknown) or len(job.in_scope) != result.summary["records"]:
        raise FasterPolarsError(
            "This graph and these rules do not give the run's records. Give those that it used."
        )
    return job


def _notes(labelled: LabelledRun, partial: bool) -> tuple[str, ...]:
    notes = []
    if labelled.unlisted and not partial:
        notes.append(
            f"{labelled.unlisted:,} records are not in the truth, and count as having no "
            "duplicate. If the truth is a sample, add --partial."
        )
    if labels := labelled.unlisted_labels:
        notes.append(f"The truth has no node of {', '.join(labels)}, so those are not judged.")
    if not labelled.wanted_is_exact:
        notes.append(
            "Query recall and Err@k know only the entities that the run met. To judge the demand "
            "itself, add --graph and --rules."
        )
    return tuple(notes)


def _entity_figures(judged: pl.DataFrame) -> dict[str, float]:
    true, found = pairs_within(judged, "entity"), pairs_within(judged, "found")
    correct, wanted = pairs_within(judged, "entity", "found"), judged.filter("wanted")
    asked, answered = pairs_within(wanted, "entity"), pairs_within(wanted, "entity", "found")
    precision, recall = ratio(correct, found), ratio(correct, true)
    b3_precision, b3_recall = b_cubed(judged, "found"), b_cubed(judged, "entity")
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
        "judged_records": len(judged),
    }


def _candidate_figures(labelled: LabelledRun, summary: dict[str, Any]) -> dict[str, float]:
    true, records = pairs_within(labelled.judged, "entity"), summary["records"]
    hits = labelled.pairs.filter("is_true")
    left, right = hits.filter(pl.col("outcome") != "pruned").select("left", "right")
    reachable = reachable_pairs(len(labelled.records), left.to_numpy(), right.to_numpy())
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
