"""A store's entities with their merged values, and the table of an update's changes."""

import numpy as np
import polars as pl
import pyarrow as pa

from faster_polars.core.arrays import Ints, offsets, ranges, run_starts, stable_order
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import entity_frame
from faster_polars.graph.records import Records, free_names
from faster_polars.io.store.snapshot import Snapshot
from faster_polars.io.store.table import ENTITY
from faster_polars.store.lasting_ids import KINDS, Succession
from faster_polars.store.setup import Setup

_OWN = ("change", "previous_ids")


def merged(setup: Setup, records: Records, members: Ints, ids: Ints) -> pl.DataFrame:
    """From some records in ascending order and the entity of each, one row per entity, by id."""
    order = stable_order(ids)
    starts = np.flatnonzero(run_starts(ids[order]))
    groups = Groups(members[order].astype(np.int32), np.append(starts, len(ids)))
    frame = entity_frame(records, groups, setup.rules.merge)
    return frame.with_columns(entity_id=pl.Series(ids[order[starts]], dtype=pl.Int64))


def stored_entities(setup: Setup, snapshot: Snapshot, handles: Ints | None = None) -> pl.DataFrame:
    """All entities, or those whose members these are."""
    handles = snapshot.everything(setup.tables) if handles is None else handles
    records = setup.records(snapshot, handles)
    ids = snapshot.numbers(ENTITY, handles)[records.nodes]
    return merged(setup, records, np.arange(len(records)), ids)


def revalued(before: pl.DataFrame, after: pl.DataFrame) -> Ints:
    """The ids of the entities whose rows differ."""
    if before.schema != after.schema:
        return after["entity_id"].to_numpy()
    old = after.select("entity_id").join(before, "entity_id", "left", maintain_order="left")
    differs = [new.ne_missing(old[new.name]).to_numpy() for new in after]
    return after["entity_id"].filter(np.logical_or.reduce(differs)).to_numpy()


def change_frame(found: Succession, entities: pl.DataFrame) -> pl.DataFrame:
    """`entities` has those that changed, by id."""
    at = np.flatnonzero(found.kinds >= 0)
    at = at[np.argsort(found.ids[at])]
    sizes = np.diff(found.bounds)[at]
    previous = np.append(found.previous[ranges(found.bounds[at], sizes)], found.deleted)
    sizes = np.append(sizes, np.ones(len(found.deleted), np.int64))
    kinds = np.append(found.kinds[at], np.full(len(found.deleted), KINDS.index("deleted")))
    values = entities.rename(free_names(entities.columns, _OWN)).drop("entity_id")
    own = {
        "change": pl.Series(KINDS).gather(kinds),
        "entity_id": np.append(found.ids[at], found.deleted),
        "previous_ids": pl.Series(pa.LargeListArray.from_arrays(offsets(sizes), previous)),
    }
    return pl.DataFrame(own).hstack(values.vstack(values.clear(len(found.deleted))))
