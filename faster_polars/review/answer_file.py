"""The labels file of a review, and beside it what else a restart needs."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.blocking.labels import notes_path
from faster_polars.core.errors import GraphError
from faster_polars.graph.records import Records
from faster_polars.io.publish.checks import writing
from faster_polars.io.publish.system import real_path, sync
from faster_polars.io.read import read_table
from faster_polars.io.truth import read_verdicts

FORMAT_VERSION = 1
COLUMNS = ("left_id", "right_id", "same")
Row = dict[str, str | None]
_FRESH = 2


class AnswerFile:
    """`labels` has the file's pairs, as `read_verdicts` gives them. The user's own columns stay.

    `notes` holds the `steps` that can be undone, the `history` of the result and the `sample`.
    """

    def __init__(self, path: Path, records: Records) -> None:
        if path.suffix.lower() != ".csv":
            raise GraphError(f"{path}: a review keeps its answers as CSV. Name a .csv file.")
        self.path, self._records = path, records
        self._notes_path = notes_path(path)
        self._read()
        if not self._stamp:
            self._write(self._rows)

    def refresh(self) -> bool:
        """Read the file again if something else has changed it, and say whether it had."""
        if changed := _stamp(self.path) not in (None, self._stamp):
            self._read()
        return changed

    def put(self, pairs: list[tuple[int, int]], same: bool) -> dict[str, list[Row]]:
        """Label pairs of records, in place of any labels that they had. Returns the change."""
        ids, wanted = self._records.ids, {frozenset(pair) for pair in pairs}
        word = "true" if same else "false"
        added = [
            dict(zip(COLUMNS, (str(ids[a]), str(ids[b]), word), strict=True)) for a, b in pairs
        ]
        ends = zip(*(self._records.find(self._rows[n]).tolist() for n in COLUMNS[:2]), strict=True)
        old = pl.Series([frozenset(pair) in wanted for pair in ends], dtype=pl.Boolean)
        removed = self._rows.filter(old).to_dicts()
        self._write(pl.concat([self._rows.filter(~old), self._frame(added)]))
        return {"added": list(map(dict, added)), "removed": removed}

    def take_back(self, added: list[Row], removed: list[Row]) -> None:
        rows = self._rows.join(self._frame(added), on=COLUMNS, how="anti", maintain_order="left")
        self._write(pl.concat([rows, self._frame(removed)]))

    def first(self, count: int) -> pl.DataFrame:
        """The labels of the file's first rows."""
        return self._labels_of(self._rows.drop_nulls("same").head(count))

    def skips(self) -> list[list[str]]:
        return [step["ids"] for step in self.notes["steps"] if step["action"] == "skip"]

    def unchecked(self) -> list[list[str]]:
        """The pairs that were asked about once. The latest are too fresh in mind to ask again."""
        steps = [step for step in self.notes["steps"] if "sample" not in step]
        times = Counter(tuple(step["ids"]) for step in steps)
        answers = (s["ids"] for s in steps[:-_FRESH] if s["action"] in ("same", "different"))
        return [ids for ids in answers if times[tuple(ids)] == 1]

    def save_notes(self) -> None:
        _replace(self._notes_path, json.dumps({"format_version": FORMAT_VERSION, **self.notes}))

    def _frame(self, rows: list[Any]) -> pl.DataFrame:
        return pl.DataFrame(rows, self._rows.schema)

    def _read(self) -> None:
        stamp, rows = _stamp(self.path), pl.DataFrame(schema=dict.fromkeys(COLUMNS, pl.String))
        self.notes: dict[str, Any] = {"steps": [], "history": [], "sample": None}
        if stamp and stamp[0]:
            rows = read_table(self.path, text=True).frame().cast(pl.String)
            if not set(COLUMNS) <= set(rows.columns):
                raise GraphError(
                    f"{self.path}: its columns are {', '.join(rows.columns[:8])}, and a review "
                    "needs `left_id`, `right_id` and `same`. Rename them, or name a new file."
                )
            self.labels = read_verdicts(self.path, self._records, "labels", both_ways=True)
            self.notes |= self._read_notes()
        self._rows, self._stamp = rows, stamp if stamp and stamp[0] else None

    def _read_notes(self) -> dict[str, Any]:
        advice = "Delete it to go on: your labels are not in it."
        try:
            notes = json.loads(self._notes_path.read_text(encoding="utf-8"))
            version, found = notes["format_version"], {key: notes[key] for key in self.notes}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, LookupError, TypeError):
            raise GraphError(f"{self._notes_path}: this file is damaged. {advice}") from None
        if version != FORMAT_VERSION:
            raise GraphError(f"{self._notes_path}: another release wrote this file. {advice}")
        return found

    def _labels_of(self, rows: pl.DataFrame) -> pl.DataFrame:
        return read_verdicts(rows.select(COLUMNS), self._records, "labels", both_ways=True)

    def _write(self, rows: pl.DataFrame) -> None:
        labels = self._labels_of(rows)
        _replace(self.path, rows.write_csv())
        self._rows, self.labels, self._stamp = rows, labels, _stamp(self.path)


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


def _replace(path: Path, text: str) -> None:
    """Put a whole new file on disk, so that a crash leaves the old one or the new."""
    target = real_path(path)
    draft = target.with_name(f".{target.name}.{os.getpid()}.new")
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(text.encode())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            sync(draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        sync(target.parent)
