"""A review of a store: the answers that it starts from, and those that the store takes."""

from pathlib import Path

import polars as pl

from faster_polars.blocking.labels import notes_path
from faster_polars.io.publish.checks import writing
from faster_polars.io.read import read_table
from faster_polars.io.store.folder import Folder
from faster_polars.io.store.manifest import ANSWERS
from faster_polars.store.frozen import StoreGraph
from faster_polars.store.setup import Setup
from faster_polars.store.verdicts import Answers

_ENDS = ["left_id", "right_id"]


class StoreReview:
    """Has what a review needs. A new file of `labels` starts with those that the store has."""

    def __init__(self, path: Path, labels: Path) -> None:
        folder = Folder(path)
        snapshot = folder.read()
        setup, self.path, self.labels = Setup(snapshot), path, labels
        self.graph = StoreGraph.of(snapshot, snapshot.by_id(), setup.frozen)
        self.rules, self.param = setup.rules, snapshot.about["param"] or None
        forget_deleted(folder, setup, with_notes=False)
        known = Answers.stored(snapshot, setup).labels.table(snapshot, setup)
        if known.height and not self.labels.exists():
            with writing(self.labels):
                known.write_csv(self.labels)
        self._seen = _read(self.labels)

    def answers(self) -> pl.DataFrame:
        """The file's labels, and a blank one for each that has been taken back."""
        now = _read(self.labels).select(*_ENDS, "same")
        earlier, self._seen = self._seen, now
        return pl.concat([earlier.select(_ENDS), now], how="diagonal")


def forget_deleted(folder: Folder, setup: Setup, with_notes: bool = True) -> None:
    """Take deleted records out of the store's own file of answers. Its notes name records too."""
    rows, snapshot = _read(folder.path / ANSWERS), folder.read()
    left, right = (setup.find(snapshot, rows[end]) >= 0 for end in _ENDS)
    if has_deleted := not (left & right).all():
        folder.put(ANSWERS, rows.filter(left & right).write_csv().encode())
    if has_deleted or with_notes:
        folder.put(notes_path(Path(ANSWERS)).name, None)


def _read(path: Path) -> pl.DataFrame:
    rows = pl.DataFrame(schema=dict.fromkeys([*_ENDS, "same"], pl.String))
    if not path.is_file() or not path.stat().st_size:
        return rows
    return pl.concat([rows, read_table(path, text=True).frame().cast(pl.String)], how="diagonal")
