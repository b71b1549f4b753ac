"""What an update would make of some rows, and what an entity's id leads to."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.records import free_names
from faster_polars.graph.table import stack
from faster_polars.io.store.snapshot import Snapshot, handles_of, united, within
from faster_polars.io.store.table import ENTITY, Layout
from faster_polars.results.pairs import pair_frame
from faster_polars.store import lasting_ids
from faster_polars.store.batch import Part
from faster_polars.store.edits import batches_of, drafted
from faster_polars.store.entities import stored_entities
from faster_polars.store.fitting import Choices
from faster_polars.store.setup import Setup
from faster_polars.store.updating import Request, Update

_OWN = ("id", "score", "matched_id", "rules")
# Rows without ids get some that sort after all others, as the newest records' often do.
_LAST_NUMBER, _LAST_TEXT = 2**62, "\U0010ffff"


def look_up(
    setup: Setup, snapshot: Snapshot, parts: Sequence[Part], choices: Choices
) -> pl.DataFrame:
    batches = []
    asked: list[tuple[Layout, pl.Series, pl.Series]] = []
    layouts = {snapshot.tables[at].layout.key for at in setup.tables}
    for part, (layout, rows) in zip(parts, batches_of(snapshot, parts, "missing"), strict=True):
        shown = own = rows[layout.id_columns[0]]
        if not part.id_columns:
            shown = pl.int_range(rows.height, eager=True)
            own = shown + (_LAST_NUMBER + sum(len(ids) for _, ids, _ in asked))
            is_text = rows.schema[layout.id_columns[0]] == pl.String
            own = _LAST_TEXT + own.cast(pl.String) if is_text else own
            rows = rows.with_columns(own.alias(layout.id_columns[0]))
        batches.append((layout, rows))
        asked += [(layout, own, shown)] if layout.key in layouts else []
    if not asked:
        labels = ", ".join(setup.outline.records.label_names)
        raise GraphError(f"{snapshot.path}: it resolves {labels} nodes, and these rows are none.")
    update = Update(setup, drafted(snapshot, batches), Request(choices, {}, is_lookup=True))
    if edited := len(within(update.draft.dead, update.setup.tables)):
        warn(
            f"{edited:,} of the rows have a stored record's id and other values, so they are taken "
            "as edits of it. If the ids are not the store's, leave their column out."
        )
    handles = np.concatenate([_handles(update.after, layout, ids) for layout, ids, _ in asked])
    frame = stack([shown.to_frame("id") for _, _, shown in asked]).hstack(_answers(update, handles))
    wanted = frame["entity_id"].drop_nulls().to_numpy()
    if update.is_rebuilt:
        members = _members(setup, snapshot, wanted)
    else:
        members = snapshot.alive(united(update.handles, within(update.draft.dead, setup.tables)))
        members = members[np.isin(snapshot.numbers(ENTITY, members), wanted)]
    return _with_entities(frame, setup, snapshot, members)


def _handles(snapshot: Snapshot, layout: Layout, ids: pl.Series) -> Ints:
    (number,) = (at for at, each in enumerate(snapshot.tables) if each.layout.key == layout.key)
    at, slots = snapshot.tables[number].find(ids)
    return handles_of(number, slots[np.argsort(at)])


def _answers(update: Update, asked: Ints) -> pl.DataFrame:
    """Each row's entity, and its best pair with a stored record: one of that entity, if any."""
    resolver, records = update.resolved.resolver, update.resolved.resolver.job.records
    entity = np.zeros(len(records), np.int64)
    entity[update.members] = update.found.ids[update.owners]
    entity[entity >= update.draft.before.about["next_id"]] = 0
    order = np.argsort(update.resolved.handles)
    rows = order[np.searchsorted(update.resolved.handles, asked, sorter=order)]
    is_stored = update.after.numbers(ENTITY, update.resolved.handles) > 0
    pairs = pair_frame(resolver).drop_nulls("score")
    left, right = (records.find(pairs[end]) for end in ("left_id", "right_id"))
    near, far = np.concatenate([left, right]), np.concatenate([right, left])
    at = np.flatnonzero(np.isin(near, rows) & is_stored[far])
    at = at[(entity[near[at]] == 0) | (entity[near[at]] == entity[far[at]])]
    scores, weights = (np.tile(pairs[name].to_numpy(), 2)[at] for name in ("score", "weight"))
    best = np.full(len(records), -1)
    ranked = at[np.lexsort((-far[at], weights, scores))]
    best[near[ranked]] = ranked
    chosen = pl.Series(best[rows]).replace(-1, None)
    own = chosen % max(pairs.height, 1)
    # A stored record without a pair is known by its id.
    otherwise = pl.Series((is_stored[rows] & (entity[rows] > 0)).astype(np.float64))
    score = pairs["score"].gather(own)
    return pl.DataFrame(
        {
            "entity_id": pl.Series(entity[rows]).replace(0, None),
            "score": score.zip_with(score.is_not_null(), otherwise),
            "matched_id": records.ids.gather(pl.Series(far).gather(chosen)),
            "rules": pairs["rules"].gather(own),
        }
    )


def follow(setup: Setup, snapshot: Snapshot, given: pl.Series) -> pl.DataFrame:
    """The entity that each id names or has been merged into. A deleted one has none."""
    ids = given.cast(pl.Int64, strict=False)
    now = lasting_ids.followed(ids, lasting_ids.successors(snapshot))
    members = _members(setup, snapshot, now.drop_nulls().to_numpy())
    is_alive = now.is_in(pl.Series(snapshot.numbers(ENTITY, members)).implode()).fill_null(False)
    frame = pl.DataFrame({"id": given, "entity_id": now.set(~is_alive, None)})
    return _with_entities(frame, setup, snapshot, members)


def _members(setup: Setup, snapshot: Snapshot, ids: Ints) -> Ints:
    records = snapshot.everything(setup.tables)
    return records[np.isin(snapshot.numbers(ENTITY, records), ids)]


def _with_entities(
    frame: pl.DataFrame, setup: Setup, snapshot: Snapshot, members: Ints
) -> pl.DataFrame:
    entities = stored_entities(setup, snapshot, members)
    entities = entities.rename(free_names(entities.columns, _OWN))
    return frame.join(entities, "entity_id", "left", maintain_order="left")
