"""Giving new entities the ids of old ones, and saying what became of each."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints, distinct, offsets, pack, run_starts, unpack
from faster_polars.io.store.snapshot import Snapshot
from faster_polars.store.frozen import as_frame

SUCCESSORS = "successors.parquet"
KINDS = ("created", "updated", "merged", "split", "deleted")
_CREATED, _UPDATED, _MERGED, _SPLIT = range(4)


@dataclass(frozen=True, eq=False)
class Succession:
    """For each new entity, its id and its kind of change, or -1 for none.

    `previous` has the old ids that their members had, from `bounds[e]` to `bounds[e + 1]`.
    `ended` has each `old` id that was merged away, with the `new` one.
    """

    ids: Ints
    kinds: Ints
    previous: Ints
    bounds: Ints
    deleted: Ints
    ended: pl.DataFrame
    next_id: int


def succession(owners: Ints, old: Ints, is_edited: Bools, lost: Ints, next_id: int) -> Succession:
    """From each record's new entity, numbered from 0, and its old id or 0.

    An old id goes to the entity with most of its members, and on a tie to the first. An entity
    that gets several keeps the oldest. `lost` has the old ids of deleted records.
    """
    size = int(owners.max(initial=-1)) + 1
    shares, counts = np.unique(pack(owners, old)[old > 0], return_counts=True)
    entity, previous = unpack(shares)
    order = np.lexsort((entity, -counts, previous))
    heirs = order[run_starts(previous[order])]
    ids = np.full(size, next_id)
    np.minimum.at(ids, entity[heirs], previous[heirs])
    fresh = np.flatnonzero(ids == next_id)
    ids[fresh] += np.arange(len(fresh))
    sources, kinds = np.bincount(entity, minlength=size), np.full(size, -1)
    kinds[owners[is_edited]] = kinds[entity[np.isin(previous, lost)]] = _UPDATED
    kinds[entity[np.isin(previous, np.delete(previous, heirs))]] = _SPLIT
    kinds[sources > 1], kinds[sources == 0] = _MERGED, _CREATED
    ended = pl.DataFrame({"old": previous[heirs].astype(np.int64), "new": ids[entity[heirs]]})
    ended = ended.filter(pl.col("old") != pl.col("new"))
    deleted = np.setdiff1d(distinct(lost[lost > 0]), previous)
    return Succession(ids, kinds, previous, offsets(sources), deleted, ended, next_id + len(fresh))


def successors(snapshot: Snapshot) -> pl.DataFrame:
    """Each `old` id that a merge has ended, with the `new` one that it now leads to."""
    if SUCCESSORS in snapshot.blobs:
        return as_frame(snapshot.blobs[SUCCESSORS])
    return pl.DataFrame(schema={"old": pl.Int64, "new": pl.Int64})


def followed(ids: pl.Series, ended: pl.DataFrame) -> pl.Series:
    return ids.replace(ended["old"], ended["new"])
