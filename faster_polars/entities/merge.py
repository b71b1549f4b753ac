"""Merging the members' values into one value for each entity."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, offsets, run_starts
from faster_polars.core.errors import RuleError, did_you_mean
from faster_polars.core.threads import map_threads
from faster_polars.entities.clusters import Groups
from faster_polars.graph.records import Records, free_names
from faster_polars.graph.table import item_type
from faster_polars.rules.terms import ID, LABEL, OWN_COLUMNS, Term

_FEW = 10_000
_OWNER, _VALUE = pl.col("owner"), pl.col("value")


def check_merges(records: Records, merge: Mapping[str, str], origin: str) -> None:
    for name, how in merge.items():
        dtype = records.properties.get(name)
        if dtype is None and records.tables:
            raise RuleError(
                f"{origin}, [merge]: the nodes being resolved have no property `{name}`. "
                + did_you_mean(name, records.properties)
            )
        if dtype and how in ("avg", "sum") and not dtype.is_numeric() and dtype != pl.Null:
            raise RuleError(
                f"{origin}, [merge]: `{how}` takes numbers, and `{name}` holds {dtype}. "
                "Use vote, min, max or list."
            )
        if how == "longest" and isinstance(dtype, pl.Struct | pl.Duration):
            raise RuleError(
                f"{origin}, [merge]: `longest` takes text or lists, and `{name}` holds {dtype}. "
                "Use vote, min, max or list."
            )


def entity_frame(records: Records, groups: Groups, merge: Mapping[str, str]) -> pl.DataFrame:
    names = free_names(records.properties, OWN_COLUMNS)
    values = [column.alias(names[column.name]) for column in merge_all(records, groups, merge)]
    own = (
        records.ids.gather(groups.firsts),
        records.labels(groups.firsts),
        _as_lists(records.ids.gather(groups.members), groups),
    )
    return pl.DataFrame([*(c.alias(n) for c, n in zip(own, OWN_COLUMNS, strict=True)), *values])


def member_frame(records: Records, groups: Groups) -> pl.DataFrame:
    members, leaders = groups.members, records.ids.gather(groups.leaders)
    ids, labels = records.ids.gather(members), records.labels(members)
    return pl.DataFrame({"id": ids, "label": labels, "entity_id": leaders})


def merge_all(records: Records, groups: Groups, merge: Mapping[str, str]) -> list[pl.Series]:
    def read_and_merge(name: str) -> pl.Series:
        column = records.take(groups.members, [name], keep=False)[0]
        return merged(column, groups, merge.get(name, "vote"))

    if len(groups.members) > max(_FEW, len(records) // 2):
        # Most rows are read once, so only a few unmerged columns need be in memory at a time.
        return map_threads(read_and_merge, list(records.properties))
    return [merged(c, groups, merge.get(c.name, "vote")) for c in records.take(groups.members)]


def term_values(records: Records, groups: Groups, term: Term) -> pl.Series:
    if term.name == ID:
        values = records.ids.gather(groups.members)
    elif term.name == LABEL:
        values = records.labels(groups.members)
    else:
        values = records.take(groups.members, [term.name])[0] if records.tables else pl.Series()
    return merged(values, groups, term.how)


def merged(values: pl.Series, groups: Groups, how: str) -> pl.Series:
    """`values` has a row for each member. Missing values are left out of every merge."""
    if how == "count":
        return pl.Series(np.diff(offsets(values.is_not_null().to_numpy())[groups.bounds]))
    if how == "first" or (values.dtype == pl.Null and how not in ("avg", "list")):
        return values.gather(groups.bounds[:-1])
    if how == "list":
        frame = pl.DataFrame({"owner": groups.owners, "value": values})
        frame = frame.explode("value") if isinstance(values.dtype, pl.List) else frame
        frame = frame.drop_nulls().unique().sort("owner", "value")
        sizes = np.bincount(frame["owner"].to_numpy(), minlength=len(groups))
        lists = _as_lists(frame["value"], Groups(groups.members, offsets(sizes)))
        return lists.cast(pl.List(item_type(values.dtype))).alias(values.name)
    if how == "avg" or (how == "sum" and values.dtype.is_float()):
        return _float_total(values, groups, how == "avg").alias(values.name)
    if how == "sum" and values.dtype.is_integer():
        values = values.cast(pl.Int128 if values.dtype in (pl.UInt64, pl.Int128) else pl.Int64)
    # Most entities have one member, whose value needs no merging.
    rows, owners = groups.in_clusters
    if not len(rows):
        return values
    frame = pl.DataFrame({"owner": owners, "value": values.gather(rows), "row": rows}).drop_nulls()
    picks = groups.bounds[:-1].astype(np.uint32)
    if how == "sum":
        totals = frame.group_by("owner").agg(_VALUE.sum())
        picks[totals["owner"].to_numpy()] = len(values) + np.arange(totals.height)
        return values.cast(totals["value"].dtype).clone().append(totals["value"]).gather(picks)
    _pick_first(picks, frame)
    frame = _conflicting(frame)
    if how != "longest" and not values.dtype.is_nested():
        frame = _pick_from_two(picks, frame, greater=how == "max")
    _pick_first(picks, _best_first(frame, how))
    return values.gather(picks)


def _pick_first(picks: Ints, frame: pl.DataFrame) -> None:
    owners = frame["owner"].to_numpy()
    first = run_starts(owners)
    picks[owners[first]] = frame["row"].to_numpy()[first]


def _conflicting(frame: pl.DataFrame) -> pl.DataFrame:
    """The rows of the entities whose members do not all have one value."""
    owners, values = frame["owner"].to_numpy(), frame["value"]
    if not len(owners):
        return frame
    differs = values.slice(1).ne_missing(values.head(-1)).to_numpy() & (owners[1:] == owners[:-1])
    conflicting = np.zeros(owners[-1] + 1, dtype=np.bool_)
    conflicting[owners[1:][differs]] = True
    return frame.filter(conflicting[owners])


def _pick_from_two(picks: Ints, frame: pl.DataFrame, greater: bool) -> pl.DataFrame:
    """Pick by one comparison where an entity has two values. Returns the other rows."""
    owners, values = frame["owner"].to_numpy(), frame["value"]
    two = np.bincount(owners)[owners] == 2
    at = np.flatnonzero(two)[::2]
    first_is_less = (values.gather(at) < values.gather(at + 1)).to_numpy()
    picks[owners[at]] = frame["row"].to_numpy()[at + (first_is_less == greater)]
    return frame.filter(~two)


def _best_first(frame: pl.DataFrame, how: str) -> pl.DataFrame:
    if how in ("min", "max"):
        return frame.sort(_OWNER, _VALUE, descending=[False, how == "max"])
    if how == "vote":
        frame = frame.group_by(_OWNER, _VALUE).agg(pl.col("row").min(), rank=pl.len())
    elif isinstance(frame["value"].dtype, pl.List):
        frame = frame.with_columns(rank=_VALUE.list.len())
    elif frame["value"].dtype == pl.Binary:
        frame = frame.with_columns(rank=_VALUE.bin.size())
    else:
        frame = frame.with_columns(rank=_VALUE.cast(pl.String).str.len_chars())
    return frame.sort(_OWNER, pl.col("rank"), _VALUE, descending=[False, True, False])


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
