"""The decisions and labels that a store keeps. They go with a record that is deleted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from faster_polars.blocking.labels import binding
from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import Ints, pack_unordered, unpack
from faster_polars.graph.ids import as_ids
from faster_polars.io.read import read_table
from faster_polars.io.store.snapshot import Blob, Snapshot, by_table, handles_of, united
from faster_polars.io.truth import read_verdicts
from faster_polars.store.frozen import as_blob, as_frame
from faster_polars.store.setup import Setup

KEY = "verdicts.parquet"
_ENDS = ("left", "right")
_NONE = pl.DataFrame(
    schema={"left": pl.Int64, "right": pl.Int64, "same": pl.Boolean, "role": pl.String}
)


@dataclass(frozen=True, eq=False)
class Answers:
    """`left < right` as handles, `same`, and the `role`: `decisions` or `labels`."""

    frame: pl.DataFrame

    @classmethod
    def stored(cls, snapshot: Snapshot, setup: Setup) -> "Answers":
        if KEY not in snapshot.blobs:
            return cls(_NONE)
        frame, ends = as_frame(snapshot.blobs[KEY]), []
        for end in _ENDS:
            ends.append(np.full(frame.height, -1))
            for at in setup.tables:
                table = snapshot.tables[at]
                own = np.flatnonzero(frame[f"{end}_table"] == str(table.layout.key))
                places, slots = table.find(frame[f"{end}_id"].gather(own))
                ends[-1][own[places]] = handles_of(at, slots)
        found = _ordered(ends[0], ends[1]).hstack(frame.select("same", "role"))
        return cls(found.filter(pl.col("left") >= 0))

    def blob(self, snapshot: Snapshot) -> Blob:
        """A handle lasts only until its row is moved, so a record goes by its table and id."""
        columns: dict[str, pl.Series] = {}
        for end in _ENDS:
            tables, ids = (pl.repeat("", self.frame.height, eager=True) for _ in range(2))
            for table, at, slots in by_table(self.frame[end].to_numpy()):
                tables.scatter(at, str(snapshot.tables[table].layout.key))
                ids.scatter(at, snapshot.tables[table].ids(slots).cast(pl.String))
            columns |= {f"{end}_table": tables, f"{end}_id": ids}
        return as_blob(
            pl.DataFrame(columns).hstack(self.frame.select("same", "role")).sort(pl.all())
        )

    def with_more(self, source: Any, role: str, snapshot: Snapshot, setup: Setup) -> "Answers":
        """A later verdict on a pair replaces an earlier one, and a blank one withdraws it."""
        if source is None:
            return self
        table = read_table(source, text=True).frame()
        texts = (as_ids(each).cast(pl.String) for each in table if not each.dtype.is_nested())
        named = setup.find(snapshot, pl.concat([pl.Series(dtype=pl.String), *texts]).unique())
        records = setup.records(snapshot, handles := united(named[named >= 0]))

        def read(given: Any) -> pl.DataFrame:
            left, right, same = read_verdicts(given, records, role, both_ways=role == "labels")
            ends = (handles[records.nodes[end.to_numpy()]] for end in (left, right))
            return _ordered(*ends).with_columns(same, role=pl.lit(role))

        has_blanks = "same" in table.columns and table["same"].has_nulls()
        ended = read(table.with_columns(same=True)) if has_blanks else None
        new = read(table.drop_nulls("same") if has_blanks else source)
        kept = self.frame.join(new if ended is None else ended, [*_ENDS, "role"], "anti")
        return Answers(pl.concat([kept, new]))

    def table(self, snapshot: Snapshot, setup: Setup) -> pl.DataFrame:
        """In the form that users give: `left_id`, `right_id` and `same`."""
        ids = {f"{end}_id": setup.ids(snapshot, self.frame[end].to_numpy()) for end in _ENDS}
        return pl.DataFrame(ids).with_columns(self.frame["same"])

    @property
    def labels(self) -> "Answers":
        return Answers(self.frame.filter(role="labels"))

    def binding(self, snapshot: Snapshot, setup: Setup) -> "Answers":
        """Those that hold where some contradict each other, as a run would choose them."""
        if self.labels.frame.is_empty():
            return self
        handles = self.records
        handles = handles[setup.records(snapshot, handles).nodes]
        decided = Answers(self.frame.filter(role="decisions")).among(handles)
        numbered = self.labels.numbered(handles).sort(pl.all())
        kept = binding(numbered, decided, len(handles))
        ends = (handles[end] for end in unpack(kept.pairs))
        return Answers(
            _ordered(*ends).with_columns(same=kept.scores == 1, role=pl.lit("decisions"))
        )

    @property
    def records(self) -> Ints:
        return united(*(self.frame[end].to_numpy() for end in _ENDS))

    def differing(self, other: "Answers") -> Ints:
        """The records of the verdicts that only one of the two has."""
        if self.frame.is_empty() and other.frame.is_empty():
            return self.records
        both = pl.concat([self.frame, other.frame])
        return Answers(both.filter(both.is_unique())).records

    def joined_to(self, records: Ints) -> Ints:
        """These records, and those that were called the same as one of them."""
        left, right, same, _ = (column.to_numpy() for column in self.frame)
        kept = same & (np.isin(left, records) | np.isin(right, records))
        return united(records, left[kept], right[kept])

    def numbered(self, records: Ints) -> pl.DataFrame:
        """Those between two of these records, by their positions: `left < right` and `same`."""
        left, right, same, _ = (column.to_numpy() for column in self.frame)
        kept = np.isin(left, records) & np.isin(right, records)
        order = np.argsort(records if kept.any() else records[:0])
        ends = (order[np.searchsorted(records[order], end[kept])] for end in (left, right))
        return _ordered(*ends).with_columns(same=same[kept])

    def among(self, records: Ints) -> Verdicts:
        left, right, same = (column.to_numpy() for column in self.numbered(records))
        return Verdicts(pack_unordered(left, right), same.astype(np.float64))


def _ordered(one: Ints, other: Ints) -> pl.DataFrame:
    return pl.DataFrame({"left": np.minimum(one, other), "right": np.maximum(one, other)})
