"""From a store's state and a draft of edits to its next state."""

import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.io.store import index
from faster_polars.io.store.snapshot import Snapshot, by_table, handles_of, united
from faster_polars.io.store.table import CLUSTER, ENTITY, NONE, StoredTable
from faster_polars.planner.job import Job
from faster_polars.store import drift, entities, lasting_ids, verdicts
from faster_polars.store.edits import Draft, collision, ends_counted
from faster_polars.store.fitting import Choices, with_model, with_rules
from faster_polars.store.frozen import as_blob
from faster_polars.store.region import Region
from faster_polars.store.setup import RELEASE, Setup, quietly
from faster_polars.store.verdicts import Answers


@dataclass(frozen=True)
class Request:
    """`given` has new `decisions` and `labels`. For a lookup, every row counts as changed."""

    choices: Choices
    given: Mapping[str, Any]
    refit: bool = False
    is_lookup: bool = False


class Update:
    """Resolves when it is made, and writes nothing. `earlier` is None for a new store.

    `members` are the job's records that were resolved, and `owners` their new entities.
    """

    def __init__(self, earlier: Setup | None, draft: Draft, request: Request) -> None:
        self._earlier, self.draft, self._request = earlier, draft, request
        self._is_fit = earlier is None or request.refit
        self._job: Job | None = None
        self.is_rebuilt = self._is_fit or draft.is_reshaped or self._is_outdated()
        if self.is_rebuilt or earlier is None:
            self._rebuild()
        else:
            about = {**draft.before.about, "ends": self._ends.tolist()}
            self.setup, self.after = earlier, replace(draft.after, about=about)
            self._answers = self._read_answers()
        with quietly():
            self._resolve()

    def _is_outdated(self) -> bool:
        about = self.draft.before.about
        if about["release"] != RELEASE or self._earlier is None:
            return True
        if ((self._ends > 0).ravel() != (np.ravel(about["ends"]) > 0)).any():
            return True  # A node without a label in a pattern is now of other tables.
        return (
            not about["has_prefixes"]
            and collision(self.draft, self._earlier.tables, True) is not None
        )

    @cached_property
    def _ends(self) -> Ints:
        draft = self.draft
        gained = ends_counted(draft.after, draft.added) - ends_counted(draft.before, draft.dead)
        return gained + np.array(draft.before.about["ends"], np.int64).reshape(gained.shape)

    def _rebuild(self) -> None:
        """Bind the rules anew, to tables or types that may have changed."""
        after, rules, choices = self.draft.after, None, self._request.choices
        about: dict[str, Any] = {"ends": ends_counted(after, after.everything()).tolist()}
        after = replace(after, about={**after.about, **about})
        if self._is_fit:
            after, rules = with_rules(after, choices)
        has_prefixes = collision(self.draft, Setup(after, rules).tables) is not None
        has_prefixes |= self.draft.before.about.get("has_prefixes", False)
        about = {"has_prefixes": has_prefixes, "release": RELEASE, "setup": secrets.token_hex(8)}
        self.after = replace(after, about={**after.about, **about})
        self.setup = Setup(self.after, rules)
        self._job, self._answers = self.setup.freeze(), self._read_answers()
        if self._is_fit:
            after = with_model(self.setup, self._job, choices, self._answers.labels)
            noted = {"drift": drift.at_fit(self.setup.frozen, self._job.records)}
            self.after = replace(after, about={**after.about, **noted})
        self.after = replace(self.after, blobs={**self.after.blobs, **self.setup.frozen.blobs})
        self.setup = Setup(self.after, self.setup.rules)

    def _read_answers(self) -> Answers:
        answers = Answers.stored(self.after, self.setup)
        for role, source in self._request.given.items():
            answers = answers.with_more(source, role, self.after, self.setup)
        return answers

    def _resolve(self) -> None:
        setup, draft, request = self.setup, self.draft, self._request
        binding = self._answers.binding(self.after, setup)
        infer = "none" if request.is_lookup else "matches"
        region, lost = (
            Region(setup, self.after, binding, request.choices.matcher, infer),
            draft.lost,
        )
        if self.is_rebuilt:
            self.resolved = region.whole(None if request.is_lookup else self._job)
            others = self.after.everything(set(self.after.node_tables) - set(setup.tables))
            lost = united(lost, self.after.numbers(ENTITY, others))
        else:
            known = Answers.stored(draft.before, setup)
            self._are_answers_new = bool(len(known.differing(self._answers)))
            named = known.binding(draft.before, setup).differing(binding)
            named = united(named, *([self.given] if request.is_lookup else []))
            self.resolved = region.near(draft.before, draft.dead, draft.added, named)
        leaders = self.resolved.resolver.entity
        self.members = np.flatnonzero(leaders >= 0)
        self.handles = self.resolved.handles[self.members]
        self.owners = np.unique(leaders[self.members], return_inverse=True)[1]
        self.old = self.after.numbers(ENTITY, self.handles)
        is_edited, next_id = np.isin(self.handles, draft.added), self.after.about["next_id"]
        self.found = lasting_ids.succession(self.owners, self.old, is_edited, lost, next_id)

    @property
    def given(self) -> Ints:
        """The nodes of the batch, table after table."""
        edits = enumerate(self.draft.edits)
        return np.concatenate([handles_of(at, edit.known) for at, edit in edits])

    @property
    def is_idle(self) -> bool:
        has_edits = len(self.draft.dead) or len(self.draft.added)
        return not (self.is_rebuilt or has_edits or self._are_answers_new)

    @cached_property
    def changes(self) -> pl.DataFrame:
        records, found = self.resolved.resolver.job.records, self.found
        ids = found.ids[self.owners]
        if self.is_rebuilt and self._earlier:
            # New counts or columns may change the merged values of the same members.
            now = entities.merged(self.setup, records, self.members, ids)
            then = entities.stored_entities(self._earlier, self.draft.before)
            is_revalued = np.isin(found.ids, entities.revalued(then, now)) & (found.kinds < 0)
            kinds = np.where(is_revalued, lasting_ids.KINDS.index("updated"), found.kinds)
            found = replace(found, kinds=kinds)
        kept = found.kinds[self.owners] >= 0
        merged = entities.merged(self.setup, records, self.members[kept], ids[kept])
        return entities.change_frame(found, merged)

    def state(self) -> Snapshot:
        """The store as it is to be committed."""
        about, blobs = {**self.after.about, "next_id": self.found.next_id}, dict(self.after.blobs)
        if self.is_rebuilt or self._are_answers_new:
            blobs.pop(verdicts.KEY, None)
            if self._answers.frame.height:
                blobs[verdicts.KEY] = self._answers.blob(self.after)
        if (ended := self.found.ended).height:
            known = lasting_ids.successors(self.after)
            known = known.with_columns(lasting_ids.followed(known["new"], ended))
            blobs[lasting_ids.SUCCESSORS] = as_blob(known.vstack(ended))
        if not self._is_fit and self.setup.can_drift:
            new = self.members[np.isin(self.handles, self.draft.added)]
            changed = len(new) + len(self.draft.lost[self.draft.lost > 0])
            records = self.resolved.resolver.job.records
            about["drift"] = drift.noted(about["drift"], self.setup.frozen, records, new, changed)
        return replace(self.after, tables=tuple(self._tables()), about=about, blobs=blobs)

    def _tables(self) -> Iterator[StoredTable]:
        """With each resolved record's entity and cluster. A row in which they change is moved."""
        entity, leaders = self.found.ids[self.owners], self.resolved.cluster[self.members]
        names = np.full(len(self.resolved.cluster), self.found.next_id)
        np.minimum.at(names, leaders, entity)
        cluster = names[leaders] * (np.bincount(leaders)[leaders] > 1)
        places = {table: (at, slots) for table, at, slots in by_table(self.handles)}
        for number, (table, edit) in enumerate(
            zip(self.after.tables, self.draft.edits, strict=True)
        ):
            at, slots = places.get(number, (NONE, NONE))
            values = {ENTITY: entity[at], CLUSTER: cluster[at]} if ENTITY in table.schema else {}
            if self.is_rebuilt:
                moved, kept = table.slots(), NONE
            else:
                kept = table.slots(edit.table.height)
                differs = [table.numbers(name, slots) != own for name, own in values.items()]
                moved = slots[np.logical_or.reduce([slots < 0, *differs])]
                moved = np.sort(moved[moved < edit.table.height])
            order = np.concatenate([moved, kept])
            rows = table.frame(order)
            for name, own in values.items():
                column, is_here = np.zeros(len(order), np.int64), np.isin(slots, order)
                column[np.searchsorted(order, slots[is_here])] = own[is_here]
                rows = rows.with_columns(pl.Series(name, column))
            keyed = index.NO_KEYS
            if values and self.setup.partners:
                keyed = self.setup.partners.keyed(self.setup.reader(self.after), number, order)
            if self.is_rebuilt:
                yield StoredTable(table.layout, table.schema).changed(NONE, rows, keyed)
            else:
                yield edit.table.changed(united(edit.dead, moved), rows, keyed).compacted()
