"""A run's records and pairs, joined to the truth."""

import warnings
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints, run_starts, stable_order
from faster_polars.core.errors import FasterPolarsError, FasterPolarsWarning
from faster_polars.demand.filter import Demand
from faster_polars.entities.clusters import Groups
from faster_polars.graph.ids import IdIndex, concat_ids
from faster_polars.planner.job import Job
from faster_polars.results.folder import Result


@dataclass(frozen=True, eq=False)
class LabelledRun:
    """`records` has `id` and the columns that `measures` reads. `entity` is -1 if not judged.

    `pairs` is the run's, with the two records' rows as `left` and `right`, and `is_true` (null
    if one is not judged). `unlisted` counts the run's records that the truth leaves out.
    """

    records: pl.DataFrame
    pairs: pl.DataFrame
    unlisted: int
    wanted_is_exact: bool
    #: The labels that are not judged, as the truth has no record of theirs.
    unlisted_labels: tuple[str, ...] = ()

    @property
    def judged(self) -> pl.DataFrame:
        return self.records.filter(pl.col("entity") >= 0)


def label_run(result: Result, truth: pl.DataFrame, partial: bool, job: Job | None) -> LabelledRun:
    """A record that the truth leaves out has no duplicate or, if `partial`, is not judged.

    With the run's `job`, the expected answer to its demand is computed from the true entities.
    """
    members, pairs, summary = result.members, result.pairs, result.summary
    given = {name for name, value in summary["settings"].items() if value is not None}
    demand, ended_early = (
        given & {"scope", "where", "ids"},
        "limit" in given or not summary["complete"],
    )
    seen = concat_ids([members["id"], pairs["left_id"].unique(), pairs["right_id"].unique()])
    seen = job.records.ids if job else seen.unique().sort()
    rows = IdIndex(seen).find(truth["id"]).copy()
    unseen = rows < 0
    if job or not (demand or ended_early):
        _check_ids(truth["id"].filter(unseen), len(truth), seen)
    rows[unseen] = len(seen) + np.arange(unseen.sum())
    ids = concat_ids([seen, truth["id"].filter(unseen)])
    index, own = IdIndex(ids), np.arange(len(ids))

    entity = len(truth) + own
    entity[rows] = truth["entity"].rank("dense").to_numpy() - 1
    found, emitted = -1 - own, index.find(members["id"])
    found[emitted] = IdIndex(result.entities["entity_id"]).find(members["entity_id"])
    if not demand:
        wanted = np.ones(len(ids), dtype=np.bool_)
    elif job:
        wanted = np.isin(own, _expected_answer(job, entity))
    else:
        # Without the graph, assume that the true entities of the emitted records were wanted.
        wanted = np.isin(entity, entity[emitted]) & ("scope" not in demand or own < len(seen))
    is_exact = bool(job) or not demand or (demand in ({"scope"}, {"ids"}) and not ended_early)
    unlisted = entity >= len(truth)
    skipped = _unlisted_labels(members, unlisted[emitted])
    if skipped:
        other = emitted[members["label"].is_in(skipped).to_numpy()]
        entity[other], unlisted[other] = -1, False
    if partial:
        entity[unlisted] = -1

    left, right = index.find(pairs["left_id"]), index.find(pairs["right_id"])
    is_true = pl.Series(entity[left] == entity[right])
    is_true = is_true.set(pl.Series((entity[left] < 0) | (entity[right] < 0)), None)
    return LabelledRun(
        pl.DataFrame({"id": ids, "entity": entity, "found": found, "wanted": wanted}),
        pairs.with_columns(left=left, right=right, is_true=is_true),
        int(unlisted.sum()),
        is_exact,
        tuple(skipped),
    )


def _unlisted_labels(members: pl.DataFrame, unlisted: Bools) -> list[str]:
    """The labels of which the truth has no record, if it has some of another."""
    if "label" not in members or unlisted.all():
        return []
    return sorted(set(members["label"].unique()) - set(members["label"].filter(~unlisted).unique()))


def _expected_answer(job: Job, entity: Ints) -> Ints:
    """The records of the true entities that, within the scope and merged, meet the demand."""
    members = job.in_scope[stable_order(entity[job.in_scope])]
    groups = Groups(members, np.append(np.flatnonzero(run_starts(entity[members])), len(members)))
    return groups[Demand(job).wanted(groups)].members


def _check_ids(unknown: pl.Series, total: int, seen: pl.Series) -> None:
    """Warn if some of the truth's ids are not in the run, and fail if none is."""
    if not len(unknown) or not len(seen):
        return
    if len(unknown) == total:
        raise FasterPolarsError(
            f"None of the truth's ids (such as `{unknown[0]}`) is among the run's (such as "
            f"`{seen[0]}`). Give the truth of this graph, with ids as in members.parquet."
        )
    warnings.warn(
        f"{len(unknown):,} of the truth's {total:,} ids are not in the run (such as "
        f"`{unknown[0]}`). Their pairs count as missed.",
        FasterPolarsWarning,
        stacklevel=4,
    )
