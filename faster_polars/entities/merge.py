"""Merging the members' values into one value for each entity."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from faster_polars.core.arrays import offsets
from faster_polars.core.threads import map_threads
from faster_polars.entities.clusters import Groups
from faster_polars.entities.picking import amounts_among, pick
from faster_polars.entities.preference import PreferredMembers
from faster_polars.graph.records import Records, free_names
from faster_polars.graph.table import item_type
from faster_polars.rules.merges import PREFERRED, Merge, by_property
from faster_polars.rules.terms import ENTITY, ID, LABEL, OWN_COLUMNS, Term, addends
from faster_polars.rules.text_columns import columns_of

_FEW, _CELLS_AT_ONCE = 10_000, 500_000


def entity_frame(
    records: Records, groups: Groups, merge: Mapping[str, Merge], only: list[str] | None = None
) -> pl.DataFrame:
    names = free_names(records.properties, OWN_COLUMNS)
    values = [each.alias(names[each.name]) for each in merge_all(records, groups, merge, only)]
    own = (
        records.entity_ids.gather(groups.firsts),
        records.labels(groups.firsts),
        _as_lists(records.ids.gather(groups.members), groups),
    )
    return pl.DataFrame([*(c.alias(n) for c, n in zip(own, OWN_COLUMNS, strict=True)), *values])


def member_frame(records: Records, groups: Groups) -> pl.DataFrame:
    members, leaders = groups.members, records.entity_ids.gather(groups.leaders)
    ids, labels = records.ids.gather(members), records.labels(members)
    return pl.DataFrame({"id": ids, "label": labels, "entity_id": leaders})


def merge_all(
    records: Records, groups: Groups, merge: Mapping[str, Merge], only: list[str] | None = None
) -> list[pl.Series]:
    """Every property merged, or `only` some."""
    merger = Merger(records, groups, merge)
    names = list(records.properties) if only is None else only
    width = max(1, _CELLS_AT_ONCE // max(len(groups.members), 1))
    starts = range(0, len(names), width)

    def read_and_merge(start: int) -> list[pl.Series]:
        return merger.several(records.take(groups.members, names[start : start + width], False))

    if len(groups.members) > max(_FEW, len(records) // 2):
        # Most rows are read once, so only a few unmerged columns need be in memory at a time.
        parts = map_threads(read_and_merge, list(starts))
    else:
        columns = records.take(groups.members, names)
        parts = [merger.several(columns[start : start + width]) for start in starts]
    return [column for part in parts for column in part]


class Merger:
    """Merges properties for some entities."""

    def __init__(self, records: Records, groups: Groups, merge: Mapping[str, Merge]) -> None:
        self._records, self._groups, self._columns = records, groups, columns_of(records)
        self._merge = by_property(merge, records.properties)
        self._preferred = PreferredMembers(records, groups)

    def term(self, term: Term) -> pl.Series:
        records, members = self._records, self._groups.members
        if term.name == ID:
            values = records.ids.gather(members).alias(ID)
        elif term.name == ENTITY:
            values = records.entity_ids.gather(members).alias(ENTITY)
        elif term.name == LABEL:
            values = records.labels(members).alias(LABEL)
        else:
            values = records.take(members, [term.name])[0] if records.tables else pl.Series()
        return self.merged(values, None if term.how == PREFERRED else term.how)

    def several(self, columns: list[pl.Series]) -> list[pl.Series]:
        """Plain texts are voted on as one long column: a wide table's time goes into calls."""
        done: dict[str, pl.Series] = {}
        for how in ("vote", "likeliest"):
            texts = [c for c in columns if c.dtype == pl.String and self._merge[c.name] == how]
            if len(texts) > 1 and len(rows := self._groups.in_clusters[0]):
                plain = [c for c in texts if not amounts_among(c.gather(rows), self._columns)]
                done |= self._stacked(plain, how) if plain else {}
        return [done[c.name] if c.name in done else self.merged(c) for c in columns]

    def _stacked(self, columns: list[pl.Series], how: str) -> dict[str, pl.Series]:
        groups, names, values = self._groups, [each.name for each in columns], pl.concat(columns)
        height, size, level = len(groups.members), len(groups), np.arange(len(names))[:, None]
        rows, owners = groups.in_clusters
        picks = (groups.bounds[:-1] + level * height).ravel()
        rows, owners = (rows + level * height).ravel(), (owners + level * size).ravel()
        pick(picks, values.rechunk(), rows, owners, how, self._columns, names)
        chosen = picks.reshape(len(names), size) - level * height
        return {each.name: each.gather(own) for each, own in zip(columns, chosen, strict=True)}

    def merged(self, values: pl.Series, how: Merge | None = None) -> pl.Series:
        """`values` is a property, with a row for each member. Missing values are left out."""
        groups, how = self._groups, how or self._merge[values.name]
        if how == "count":
            return pl.Series(np.diff(offsets(values.is_not_null().to_numpy())[groups.bounds]))
        if how == "first" or (values.dtype == pl.Null and how not in ("avg", "list")):
            return values.gather(groups.bounds[:-1])
        if how == "list":
            return self._distinct(values)
        if how == "avg":
            return _float_total(addends(self._records, values), groups, True).alias(values.name)
        if how == "sum":
            return self._sum(values).alias(values.name)
        # Most entities have one member, whose value needs no merging.
        rows, owners = groups.in_clusters
        if not len(rows):
            return values
        if not isinstance(how, str):
            return values.gather(self._preferred.picks(how))
        picks = groups.bounds[:-1].astype(np.uint32)
        pick(picks, values, rows, owners, how, self._columns)
        return values.gather(picks)

    def _distinct(self, values: pl.Series) -> pl.Series:
        groups = self._groups
        frame = pl.DataFrame({"owner": groups.owners, "value": values})
        frame = frame.explode("value") if isinstance(values.dtype, pl.List) else frame
        frame = frame.drop_nulls().unique()
        written = values.dtype == pl.String and self._columns.amounts(values.name)
        numbers = [pl.lit(written.numbers(frame["value"]))] if written else []
        frame = frame.sort("owner", *numbers, "value", nulls_last=bool(written))
        sizes = np.bincount(frame["owner"].to_numpy(), minlength=len(groups))
        lists = _as_lists(frame["value"], Groups(groups.members, offsets(sizes)))
        return lists.cast(pl.List(item_type(values.dtype))).alias(values.name)

    def _sum(self, values: pl.Series) -> pl.Series:
        groups = self._groups
        if values.dtype == pl.String:
            # $0.10 and $0.20 make 0.3, without the error of binary fractions.
            total = _float_total(addends(self._records, values), groups, False)
            return total.round(8).round_sig_figs(15)
        if values.dtype.is_float():
            return _float_total(values, groups, False)
        if values.dtype.is_integer():
            values = values.cast(pl.Int128 if values.dtype in (pl.UInt64, pl.Int128) else pl.Int64)
        rows, owners = groups.in_clusters
        if not len(rows):
            return values
        frame = pl.DataFrame({"owner": owners, "value": values.gather(rows)}).drop_nulls()
        totals = frame.group_by("owner").agg(pl.col("value").sum())
        picks = groups.bounds[:-1].astype(np.uint32)
        picks[totals["owner"].to_numpy()] = len(values) + np.arange(totals.height)
        return values.cast(totals["value"].dtype).clone().append(totals["value"]).gather(picks)


def _float_total(values: pl.Series, groups: Groups, mean: bool) -> pl.Series:
    """Added in the members' order, so that the result does not depend on the threads."""
    numbers, starts = values.cast(pl.Float64).to_numpy(), groups.bounds[:-1]
    if not len(starts):
        return pl.Series(numbers)
    counts = np.add.reduceat(~np.isnan(numbers), starts, dtype=np.int64)
    with np.errstate(all="ignore"):
        total = np.add.reduceat(np.where(np.isnan(numbers), 0, numbers), starts)
        if mean:
            # Rounding must not carry a mean outside its members: demand relies on that bound.
            low, high = np.fmin.reduceat(numbers, starts), np.fmax.reduceat(numbers, starts)
            total = np.clip(total / counts, low, high)
    return pl.Series(np.where(counts > 0, total, np.nan)).fill_nan(None)


def _as_lists(values: pl.Series, groups: Groups) -> pl.Series:
    if len(values) == len(groups) and (groups.sizes == 1).all() and not values.dtype.is_nested():
        return values.reshape((-1, 1)).arr.to_list() if len(values) else values.implode().clear()
    frame = pl.DataFrame({"owner": groups.owners, "value": values}).set_sorted("owner")
    lists = frame.group_by("owner", maintain_order=True).agg("value")["value"]
    if len(lists) == len(groups):
        return lists
    filled = groups.sizes > 0
    lists = pl.concat([values.alias("value").clear().implode(), lists])
    return lists.gather(np.cumsum(filled) * filled)
