"""Running the chosen rules, so that the file's figures are counts and its limit holds."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from faster_polars.blocking.graph import Blocking
from faster_polars.core.arrays import Ints, distinct, unpack
from faster_polars.core.errors import FasterPolarsWarning, TooManyPairsError
from faster_polars.graph.model import Graph
from faster_polars.planner.generator import Candidates
from faster_polars.planner.job import Job
from faster_polars.rules.rulefile import read_rules
from faster_polars.rules.settings import Settings
from faster_polars.suggestion.predicates import Draft
from faster_polars.suggestion.reference import Reference
from faster_polars.suggestion.writing import Writer

#: Fewer duplicates than this for each record count as almost none.
NEXT_TO_NONE = 0.005
_LOW_RECALL = 0.8


@dataclass(frozen=True)
class RuleRunner:
    graph: Graph
    writer: Writer
    settings: Settings

    def job(self, draft: Draft) -> Job:
        return Job(self.graph, read_rules(self.writer.file([draft])), self.settings)

    def closest(self, draft: Draft) -> Candidates | None:
        """A rule's pairs with their closeness, unless there are too many."""
        try:
            return self.job(draft).generators()[0].whole()
        except TooManyPairsError:
            return None

    def file(self, drafts: Sequence[Draft], reference: Reference, is_guess: bool) -> str:
        """The rules that fit within `max_pairs`. Their pairs stay with the graph, for a run."""
        kept: list[Draft] = []
        empty: list[Draft] = []
        pairs: Ints = np.empty(0, np.int64)
        remarks = []
        measure = "recall" if reference.is_truth else "agreement"
        for draft in drafts:
            try:
                own = Blocking(self.job(draft)).whole.pairs
            except TooManyPairsError:
                continue
            both = distinct(np.concatenate([pairs, own]))
            if not len(own):
                empty.append(draft)
            elif len(both) <= self.settings.max_pairs:
                figure = f", {measure} {reference.recall(*unpack(own)):.3f}" * bool(len(reference))
                remarks.append(f"{_counted(len(own), 'candidate')}{figure}.")
                kept, pairs = [*kept, draft], both
        size, label = len(reference.entities), self.writer.label
        heading = [f"Suggested rules for {_counted(size, f'{label} node')}: "]
        heading[0] += f"{_counted(len(pairs), 'candidate')} in all."
        if is_guess:
            others = ", ".join(each for each in self.graph.labels if each != label)
            heading.append(f"{label} is the likeliest label. Use --label for another: {others}.")
        recall = reference.recall(*unpack(pairs))
        heading.append(_recall_sentence(reference, recall))
        if recall < _LOW_RECALL and (reference.is_truth or not _has_next_to_none(reference)):
            warnings.warn(
                f"The suggested rules reach only {recall:.0%} of the duplicates that they were "
                f"made for. Raise --max-pairs if it is low ({self.settings.max_pairs:,}), or add "
                "rules of your own.",
                FasterPolarsWarning,
                stacklevel=3,
            )
        if not kept:
            remarks = ["Found no selective rule that two nodes meet. Replace this with your own."]
        return self.writer.file(kept or empty[:1] or [Draft(())], heading, remarks)


def _has_next_to_none(reference: Reference) -> bool:
    return reference.pairs <= NEXT_TO_NONE * len(reference.entities)


def _recall_sentence(reference: Reference, recall: float) -> str:
    if reference.is_truth:
        return f"Their recall of the truth is {recall:.3f}, after transitive closure."
    if _has_next_to_none(reference):
        return "A Fellegi-Sunter model sees next to no duplicates."
    return (
        f"Their agreement, the share of a Fellegi-Sunter model's matches that they connect, is "
        f"{recall:.3f}."
    )


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
