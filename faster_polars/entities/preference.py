"""Choosing the member that supplies some properties: `prefer`, `newest` and `together`."""

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, run_starts
from faster_polars.entities.clusters import Groups
from faster_polars.entities.picking import amounts_among, best_rows, pick, stand_ins
from faster_polars.graph.records import Records
from faster_polars.graph.table import by_position
from faster_polars.normalise import clean_date
from faster_polars.normalise.text import null_where, on_distinct
from faster_polars.rules import types
from faster_polars.rules.merges import Preference
from faster_polars.rules.text_columns import columns_of

_TIME = r"(?i)[t ]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?\S*?\s*([ap]m)?\s*$"


class PreferredMembers:
    """Works on the members of the entities that have several."""

    def __init__(self, records: Records, groups: Groups) -> None:
        self._records, self._groups, self._columns = records, groups, columns_of(records)
        self._picks: dict[Preference, Ints] = {}
        self._times: dict[str, pl.Series] = {}

    def picks(self, preference: Preference) -> Ints:
        """For each entity, the chosen member's position in `groups.members`."""
        if len(preference.together) == 1:
            return self._choose(preference)
        if preference not in self._picks:
            self._picks[preference] = self._choose(preference)
        return self._picks[preference]

    def _choose(self, preference: Preference) -> Ints:
        places, owners = self._groups.in_clusters
        columns = [self._take(name) for name in preference.together]
        frame = pl.DataFrame({"owner": owners}).with_row_index("row")
        for score in self._scores(preference, columns):
            frame = best_rows(frame, score.gather(frame["row"]))
        if len(columns) > 1:
            keys = by_position([frame["owner"], *(each.gather(frame["row"]) for each in columns)])
            frame = best_rows(frame, keys.select(pl.len().over(keys.columns)).to_series())
        rows, owners = frame["row"].to_numpy(), frame["owner"].to_numpy()
        chosen = np.zeros(len(self._groups), dtype=np.uint32)
        # Column by column, so that the members that are left have the same values.
        for values in columns:
            first = run_starts(owners)
            chosen[owners[first]] = rows[first]
            pick(chosen, values, rows, owners, "likeliest", self._columns)
            agrees = values.gather(rows).eq_missing(values.gather(chosen[owners])).to_numpy()
            rows, owners = rows[agrees], owners[agrees]
        picks = self._groups.bounds[:-1].astype(np.uint32)
        picks[owners] = places[rows]
        return picks

    def _scores(self, preference: Preference, columns: list[pl.Series]) -> list[pl.Series]:
        """What members are ranked by, in order. Higher is better."""
        owners = pl.Series(self._groups.in_clusters[1])
        real = gaps = lost = pl.zeros(len(owners), pl.Int32, eager=True)
        for values in columns:
            is_gap = stand_ins(values, amounts_among(values, self._columns))
            is_real = values.is_not_null() & ~is_gap
            has_rival = owners.is_in(owners.filter(is_real).implode())
            real, gaps = real + is_real.cast(pl.Int32), gaps + is_gap.cast(pl.Int32)
            lost = lost + (is_gap & has_rival).cast(pl.Int32)
        scores = [real > 0, real + gaps > 0, -lost]
        for name, listed in preference.prefer:
            ranks = {value: -listed.index(value) for value in listed}
            texts = self._take(name).cast(pl.String)
            scores.append(texts.replace_strict(ranks, default=None, return_dtype=pl.Int32))
        if preference.newest is not None:
            scores.append(self._time(preference.newest))
        return [*scores, real]

    def _take(self, name: str) -> pl.Series:
        members = self._groups.members[self._groups.in_clusters[0]]
        if name == "label" and self._records.dtype(name) is None:
            return self._records.labels(members)
        return self._records.take(members, [name])[0]

    def _time(self, name: str) -> pl.Series:
        if name not in self._times:
            values = self._take(name)
            if values.dtype == pl.String:
                day_first = self._columns.is_day_first(name)
                values = on_distinct(values, lambda texts: _read_times(texts, day_first))
            elif values.dtype == pl.Null:
                values = values.cast(pl.Date)
            is_number = values.dtype.is_numeric()
            self._times[name] = values if is_number else null_where(values, stand_ins(values))
        return self._times[name]


def _read_times(texts: pl.Series, day_first: bool) -> pl.Series:
    """Dates in any usual spelling, with their time of day."""
    exact = types.as_type(null_where(texts, ~texts.str.contains(r"^\s*[0-9]{4}-")), "datetime")
    days = types.as_type(clean_date(texts, day_first=day_first), "datetime")
    hour, minute, second = (
        pl.first().str.extract(_TIME, group).cast(pl.Int64).fill_null(0) for group in (1, 2, 3)
    )
    half = pl.first().str.extract(_TIME, 4).str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    time = pl.duration(hours=hour, minutes=minute, seconds=second)
    return texts.to_frame("text").select(pl.coalesce(exact, pl.lit(days) + time)).to_series()
