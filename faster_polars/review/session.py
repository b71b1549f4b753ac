"""A review: questions about pairs, answers kept on disk, and the result that they give."""

import os
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from faster_polars.api.calls import resolve
from faster_polars.api.run import Run
from faster_polars.blocking.labels import conflicts
from faster_polars.core.arrays import Ints, pack_unordered
from faster_polars.core.errors import FasterPolarsError
from faster_polars.results.terms import in_words
from faster_polars.review import estimate, progress
from faster_polars.review.answer_file import AnswerFile
from faster_polars.review.candidates import Candidates, Outcome
from faster_polars.review.questions import Chooser
from faster_polars.rules.rulefile import RulesSource

Id = int | str


@dataclass(frozen=True)
class Question:
    """Are these two records the same? The `purpose` is `learn`, `check` or `estimate`."""

    left_id: Id
    right_id: Id
    score: float
    purpose: str


class Step(NamedTuple):
    """An `action` (same, different, skip, split, join or confirm) and the ids that it named."""

    action: str
    ids: tuple[Id, ...]


class Session:
    """Goes on from the answers in the file `labels`. The `options` are those of `resolve`."""

    def __init__(
        self,
        graph: Any,
        labels: str | os.PathLike[str],
        rules: RulesSource | None = None,
        **options: Any,
    ) -> None:
        first = resolve(graph, rules, matcher="auto", **options)
        self.graph, self.records = first.job.graph, first.job.records
        self._file = AnswerFile(Path(labels).expanduser(), self.records)
        self._candidates = Candidates(first)
        self._outcome = Outcome(self._candidates, self._file.labels)
        self._chooser = Chooser(self._candidates, self._file.first)
        self._run: Run | None = None
        self._shown: Outcome | None = None

    @property
    def run(self) -> Run:
        """The result with the answers so far, as `resolve` gives it with the same labels."""
        outcome = self._current()
        self._run = self._run or outcome.run(self._file.path)
        return self._run

    @property
    def outcome(self) -> Outcome:
        """The scores and entities with the answers so far, as arrays."""
        return self._current()

    def next_question(self, check: bool = True) -> Question | None:
        """The next pair of an estimate under way, or else the most informative one.

        With `check`, that may be a pair whose answer looks like a slip.
        """
        outcome = self._current()
        for each in self._sample:
            is_open = each["same"] is None and not self._is_skipped(each["ids"])
            if is_open and min(pair := self.records.find(pl.Series(each["ids"])).tolist()) >= 0:
                return Question(*self._ids(*pair), outcome.score(*pair), "estimate")
        unchecked = self._file.unchecked() if check else []
        choice = self._chooser.choose(outcome, *map(self._packed, (self._file.skips(), unchecked)))
        if choice is None:
            return None
        a, b = (int(end[choice.at]) for end in self._candidates.edges.ends)
        return Question(*self._ids(a, b), outcome.score(a, b), choice.purpose)

    def answer(self, left_id: Id, right_id: Id, same: bool) -> None:
        """Store an answer. One about a pair of the estimate's sample is kept out of the labels."""
        pair, action = self._pair(left_id, right_id), "same" if same else "different"
        self._current()
        texts = [str(each) for each in self._ids(*pair)]
        if drawn := [d for d in self._sample if d["ids"] == texts and d["same"] is None]:
            for each in drawn:
                each["same"] = bool(same)
            self._record(action, pair, {"sample": True})
        else:
            self._record(action, pair, self._file.put([pair], same))

    def skip(self, left_id: Id, right_id: Id) -> None:
        """Do not ask about this pair again."""
        self._current()
        self._record("skip", self._pair(left_id, right_id), {})

    def split(self, member_id: Id) -> None:
        """Answer that a record differs from every other member of its entity.

        If the others would then fall apart, they are answered to be the same.
        """
        member = self._number(member_id)
        if not (others := [each for each in self._mates(member) if each != member]):
            return
        change = self._file.put([(member, each) for each in others], False)
        if len(np.unique(self._current().entity[others])) > 1:
            more = self._file.put(list(pairwise(others)), True)
            change = {key: rows + more[key] for key, rows in change.items()}
        self._record("split", (member,), change)

    def join(self, id_a: Id, id_b: Id) -> None:
        """Answer that all the members of these two records' entities are the same."""
        pair = self._pair(id_a, id_b)
        self._unite("join", pair, sorted({*self._mates(pair[0]), *self._mates(pair[1])}))

    def confirm(self, member_id: Id) -> None:
        """Answer that a record's entity is right: one on its own differs from its nearest."""
        member = self._number(member_id)
        if len(members := self._mates(member)) > 1:
            self._unite("confirm", (member,), members)
        elif (nearest := int(self._outcome.nearest[member])) >= 0:
            self._record("confirm", (member,), self._file.put([(member, nearest)], False))

    def undo(self) -> Step | None:
        """Take back the last step, if there is one, and return it."""
        self._current()
        if not (steps := self._file.notes["steps"]):
            return None
        step = steps[-1]
        if "added" in step:
            self._file.take_back(step["added"], step["removed"])
        for each in self._sample if "sample" in step else ():
            each["same"] = None if each["ids"] == step["ids"] else each["same"]
        steps.pop()
        self._file.save_notes()
        known = [at for at in self.records.find(pl.Series(step["ids"])).tolist() if at >= 0]
        return Step(step["action"], tuple(self.records.ids.gather(known)))

    def reasons(self, left_id: Id, right_id: Id) -> list[tuple[str, float]]:
        """What speaks for a match (above 0) and against it, in log2 odds, the weightiest first."""
        terms = in_words(self._current().terms(*self._pair(left_id, right_id)), self.records)
        terms = terms.filter(pl.col("level").is_not_null(), pl.col("weight").abs() >= 0.05)
        rows = terms.sort(pl.col("weight").abs(), descending=True, maintain_order=True).rows()
        return [(f"{comparison}: {level}", weight) for _, comparison, level, weight in rows]

    def members(self) -> pl.DataFrame:
        """`id`, `entity_id`, `confidence`, and `nearest_id`: the likest record of another entity.

        The most doubtful come first.
        """
        outcome, ids = self._current(), self.records.ids
        nearest = pl.Series(outcome.nearest).set(pl.Series(outcome.nearest < 0), None)
        frame = pl.DataFrame({"id": ids}).with_columns(
            entity_id=ids.gather(outcome.entity),
            confidence=outcome.confidence,
            nearest_id=ids.gather(nearest),
        )
        return frame[self._candidates.job.in_scope].sort("confidence", maintain_order=True)

    def progress(self) -> progress.Progress:
        """The result now, and at each earlier call."""
        outcome, before = self._current(), self._shown
        answers = outcome.labels.height
        history = [progress.Point(*p) for p in self._file.notes["history"] if p[0] <= answers]
        entities = len(np.unique(outcome.entity[self._candidates.job.in_scope]))
        if not history or history[-1].answers < answers:
            if before is None and history:
                before = Outcome(self._candidates, outcome.labels.clear())
            changed = progress.share_changed(before.entity, outcome.entity) if before else 0.0
            history.append(progress.Point(answers, entities, changed))
        if history != list(map(tuple, self._file.notes["history"])):
            self._file.notes["history"] = history
            self._file.save_notes()
        self._shown = outcome
        return progress.Progress(answers, entities, history, progress.is_settled(history))

    def conflicts(self) -> list[list[tuple[Id, Id, bool]]]:
        """Chains of answers that cannot all hold: some that say same, then one that does not."""
        return [
            [(*self._ids(a, b), True) for a, b in pairwise(chain)]
            + [(*self._ids(chain[0], chain[-1]), False)]
            for chain in conflicts(self._current().labels, len(self.records))
        ]

    def start_estimate(self, size: int = 100, seed: int = 0) -> None:
        """Draw pairs at random from the present result. They are the next questions."""
        if size < 2:
            raise FasterPolarsError(f"An estimate needs two questions or more, not {size}.")
        outcome, notes = self._current(), self._file.notes
        notes["sample"] = {
            "of": outcome.digest,
            "draws": estimate.Sampler(outcome).draw(size, seed),
        }
        notes["steps"] = [step for step in notes["steps"] if "sample" not in step]
        self._file.save_notes()

    def stop_estimate(self) -> None:
        """End the sample at the pairs answered so far. Their order was random too."""
        self._current()
        notes = self._file.notes
        draws = [each for each in self._sample if each["same"] is not None]
        notes["sample"] = notes["sample"] | {"draws": draws} if draws else None
        self._file.save_notes()

    def estimate(self) -> estimate.Estimate | None:
        """Precision and recall from the sample's answers so far, if one was drawn."""
        outcome = self._current()
        if not (sample := self._file.notes["sample"]):
            return None
        draws = [d for d in self._sample if d["same"] is not None or not self._is_skipped(d["ids"])]
        answered = sum(each["same"] is not None for each in draws)
        is_current = sample["of"] == outcome.digest
        return estimate.Estimate(*estimate.figures(draws), answered, len(draws), is_current)

    @property
    def _sample(self) -> list[dict[str, Any]]:
        return list((self._file.notes["sample"] or {}).get("draws", ()))

    def _current(self) -> Outcome:
        self._file.refresh()
        if self._outcome.labels is not self._file.labels:
            self._outcome, self._run = replace(self._outcome, labels=self._file.labels), None
        return self._outcome

    def _unite(self, action: str, named: tuple[int, ...], members: list[int]) -> None:
        """Chain the members together, and turn round the answers that kept any two apart."""
        inside = pl.all_horizontal(pl.col("left", "right").is_in(members)) & ~pl.col("same")
        apart = self._file.labels.filter(inside).select("left", "right").rows()
        pairs = dict.fromkeys([*pairwise(members), *apart])
        self._record(action, named, self._file.put(list(pairs), True))

    def _record(self, action: str, named: tuple[int, ...], change: dict[str, Any]) -> None:
        ids = [str(self.records.ids[each]) for each in named]
        self._file.notes["steps"].append({"action": action, "ids": ids, **change})
        self._file.save_notes()

    def _packed(self, pairs: list[list[str]]) -> Ints:
        ids = pl.Series([each for pair in pairs for each in pair], dtype=pl.String)
        ends = self.records.find(ids).reshape(-1, 2)
        return pack_unordered(*ends[ends.min(axis=1) >= 0].T)

    def _is_skipped(self, ids: list[str]) -> bool:
        return ids in self._file.skips()

    def _mates(self, member: int) -> list[int]:
        entity = self._current().entity
        return list(map(int, np.flatnonzero(entity == entity[member])))

    def _ids(self, a: int, b: int) -> tuple[Id, Id]:
        return self.records.ids[a], self.records.ids[b]

    def _number(self, given: Id) -> int:
        if (number := int(self.records.find(pl.Series([given]))[0])) < 0:
            raise FasterPolarsError(f"`{given}` is not the id of a node under review.")
        return number

    def _pair(self, one: Id, other: Id) -> tuple[int, int]:
        a, b = sorted(map(self._number, (one, other)))
        if a == b:
            raise FasterPolarsError(f"A pair needs two records, and both are `{one}`.")
        return a, b
