"""What every front end says about steps, progress, contradictions and the estimate."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from faster_polars.display.text import counted
from faster_polars.graph.records import Records
from faster_polars.review.estimate import Estimate, Interval
from faster_polars.review.progress import Progress
from faster_polars.review.session import Id, Session, Step
from faster_polars.ui.comparison import name

SETTLED = "Your latest answers hardly changed the result. More are unlikely to help."
NO_QUESTION = "No pair is left to ask about."
AT_RANDOM = "This pair was drawn at random for the estimate, so the matcher's opinion is hidden."
AGAIN = "You have seen this pair, and your answer was a surprise. The one you give now replaces it."
OUTDATED = "You have changed the result since this sample was drawn."
CONTRADICTION = "These answers cannot all be right:"
_STEPS = {
    "same": "{} and {} are the same",
    "different": "{} and {} are different",
    "skip": "skipped {} and {}",
    "split": "split {} off",
    "join": "joined the entities of {} and {}",
    "confirm": "the entity of {} is right",
}


def number_of(records: Records, given: Id) -> int:
    """The record with this id, or -1."""
    return int(records.find(pl.Series([str(given)]))[0])


def step(records: Records, taken: Step) -> str:
    names = [name(records, number_of(records, each)) for each in taken.ids]
    return _STEPS[taken.action].format(*names, *["a record that is gone"] * 2)


def saved(records: Records, taken: Step) -> str:
    return f"Saved: {step(records, taken)}."


def undone(records: Records, taken: Step | None) -> str:
    return f"Undone: {step(records, taken)}." if taken else "There is nothing to undo."


def change(progress: Progress) -> str:
    """How the number of entities has moved since the review began."""
    difference = progress.entities - progress.history[0].entities
    if not difference:
        return "as many as at the start"
    return f"{abs(difference):,} {'more' if difference > 0 else 'fewer'} than at the start"


def result(progress: Progress) -> str:
    entities = counted(progress.entities, "entity", "entities")
    moved = f", {change(progress)}" if len(progress.history) > 1 else ""
    return f"{counted(progress.answers, 'answer')}: {entities}{moved}."


def conflict_lines(session: Session) -> list[str]:
    lines = []
    for chain in session.conflicts():
        steps = (Step("same" if same else "different", (a, b)) for a, b, same in chain)
        said = "; ".join(step(session.records, each) for each in steps)
        lines.append(f"{CONTRADICTION} {said}.")
    return lines


class Figure(NamedTuple):
    name: str
    meaning: str
    interval: Interval

    @property
    def span(self) -> str:
        return f"90% interval: {self.interval.low:.0%} to {self.interval.high:.0%}"


def figures(estimate: Estimate) -> Iterator[Figure]:
    if estimate.precision:
        yield Figure("Precision", "of the merged pairs are right", estimate.precision)
    if estimate.recall:
        yield Figure("Recall", "of the duplicate pairs are found", estimate.recall)


def sample(estimate: Estimate) -> str:
    text = f"{estimate.answered:,} of {counted(estimate.size, 'random pair')} answered."
    return text if estimate.is_current else f"{text} {OUTDATED}"


def estimate_lines(estimate: Estimate) -> list[str]:
    lines = [f"{f.name}: {f.interval.value:.0%} {f.meaning} ({f.span})." for f in figures(estimate)]
    return [*lines, sample(estimate)]
