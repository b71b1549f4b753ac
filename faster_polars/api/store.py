"""`Store`: entities that are kept up to date, under ids that last."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import FasterPolarsError, GraphError, warn
from faster_polars.graph.text import for_json
from faster_polars.io.export import Cells, check_export, export
from faster_polars.io.publish import check_file, publish_file
from faster_polars.io.store.folder import Folder
from faster_polars.io.store.snapshot import Snapshot
from faster_polars.io.store.table import NONE
from faster_polars.matchers.protocol import Matcher
from faster_polars.rules.rulefile import RulesSource
from faster_polars.store import drift, lookup
from faster_polars.store.batch import Part, read_first, read_later
from faster_polars.store.edits import batches_of, drafted, to_delete
from faster_polars.store.entities import stored_entities
from faster_polars.store.fitting import Choices
from faster_polars.store.reviewing import forget_deleted
from faster_polars.store.setup import MODEL, RULES, Setup
from faster_polars.store.updating import Request, Update

_LINES = (".jsonl", ".ndjson")


class Store:
    """A folder of records and their entities, which the first `update` makes.

    After any updates, the entities are those of a full run with the same rules and model. Each call
    sees the latest state, whoever wrote it. Keep the object: it holds the rules, model and indexes.

    >>> store = fp.Store(out / "store")
    >>> store.update("data/paper", "rules/paper.toml")["change"].to_list()
    ['created', 'created', 'created', 'created']
    >>> store.entities["member_ids"].to_list()
    [[2, 5], [3, 4, 10, 11, 12], [8], [9]]
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self._folder = Folder(self.path)
        self._setup: Setup | None = None
        self._matcher: str | Matcher | None = None

    def update(
        self,
        graph: Any = None,
        rules: RulesSource | None = None,
        *,
        delete: Any = None,
        changes: str | os.PathLike[str] | None = None,
        refit: bool = False,
        decisions: Any = None,
        labels: Any = None,
        matcher: str | Matcher | None = None,
        model: str | os.PathLike[str] | None = None,
        label: str | None = None,
        param: Mapping[str, Any] | None = None,
        **reading: Any,
    ) -> pl.DataFrame:
        """Add, replace and delete, all at once or not at all. Returns one row per changed entity.

        Args:
            graph: New nodes and edges, in any form that `read_graph` takes, or a table of edges.
                A node whose id is known replaces the old one.
            rules: For the first update, or with `refit`. Without them, rules are suggested.
            delete: Ids, or a table with `id` for nodes, or with `src` and `dst` for edges.
            changes: Also write the changes to this CSV, Excel, Parquet or JSON Lines file.
            refit: Count the words and fit the model again, resolve everything, and erase what
                was deleted.
            decisions: Verdicts to keep and obey: `left_id`, `right_id` and `same`.
            labels: The same, and the next fit learns from them.
            matcher: As for `resolve`. A function must be given again to each new `Store`.
            model: As for `resolve`.
            label: As for `resolve`.
            param: As for `resolve`.
            reading: The options of `read_graph`, such as `id_column`.

        >>> store = fp.Store(out / "store")
        >>> _ = store.update("data/paper", "rules/paper.toml")
        >>> store.update(delete=[8]).select("change", "entity_id").rows()
        [('deleted', 3)]
        """
        target = None if changes is None else Path(changes).expanduser()
        sources = [graph, delete, decisions, labels, rules]
        inputs = [Path(each) for each in sources if isinstance(each, str | os.PathLike)]
        if target:
            (check_file if target.suffix.lower() in _LINES else check_export)(target, inputs)
        choices = Choices(rules, matcher or self._matcher, model, label, param)
        with self._folder.writing():
            snapshot, parts = self._folder.read(), list[Part]()
            setup = self._setup_of(snapshot) if snapshot.tables else None
            if setup is None:
                if graph is None:
                    raise self._missing()
                parts, facts = read_first(graph, reading)
                snapshot = replace(snapshot, about=facts)
            elif graph is not None:
                parts = read_later(graph, reading, snapshot)
            if setup and not refit:
                choices.check_unchanged(setup)
            deleted = NONE
            if setup and delete is not None:
                deleted = to_delete(snapshot, delete, lambda ids: setup.find(snapshot, ids))
            batches = batches_of(snapshot, parts, "any" if refit else "none")
            request = Request(choices, {"decisions": decisions, "labels": labels}, refit)
            update = Update(setup, drafted(snapshot, batches, deleted), request)
            self._commit(update, target)
            if refit:
                forget_deleted(self._folder, update.setup)
        self._matcher = choices.matcher if callable(choices.matcher) else None
        return update.changes

    def _commit(self, update: Update, target: Path | None) -> None:
        """The changes are written first, so that no crash leaves an update without them."""
        changes = update.changes
        state = update.after if update.is_idle else update.state()
        earlier = _identity(target)
        try:
            if target:
                _write(changes, target)
            if not update.is_idle:
                self._folder.commit(state)
        except GraphError:
            if target and _identity(target) != earlier:
                target.unlink()
            raise
        for name in (RULES, MODEL):
            self._folder.put(name, bytes(state.blobs[name].data) if name in state.blobs else None)
        may_drift = update.setup.can_drift and not update.is_idle
        if may_drift and (found := drift.reasons(state.about["drift"])):
            warn(
                f"{self.path}: the data has drifted from the model and word counts: "
                f"{'; '.join(found[:3])}. `update --refit` fits them again."
            )

    def lookup(
        self, rows: Any, *, matcher: str | Matcher | None = None, **reading: Any
    ) -> pl.DataFrame:
        """For each row, the entity that an update with these rows would put it in. Stores nothing.

        The columns are `id`, `entity_id` (null for a stranger), `score`, `matched_id` and `rules`,
        and then the entity as it is stored. A dict is one row, and may leave columns out. A table
        with the one column `entity_id` asks which entities those ids now lead to.

        >>> store = fp.Store(out / "store")
        >>> _ = store.update("data/paper", "rules/paper.toml")
        >>> store.lookup({"entity_id": 1})["member_ids"].to_list()
        [[2, 5]]
        """
        snapshot, setup = self._opened()
        if isinstance(rows, Mapping) and not all(map(_is_column, rows.values())):
            rows = pl.DataFrame([rows])
        parts = read_later(rows, reading, snapshot)
        asks_for_ids = len(parts) == 1 and list(parts[0].table.schema) == ["entity_id"]
        if asks_for_ids and "entity_id" not in parts[0].id_columns:
            return lookup.follow(setup, snapshot, parts[0].table.column("entity_id"))
        choices = Choices(matcher=matcher or self._matcher)
        choices.check_unchanged(setup)
        return lookup.look_up(setup, snapshot, parts, choices)

    @property
    def entities(self) -> pl.DataFrame:
        """Each entity with its merged values, in the order of their ids."""
        snapshot, setup = self._opened()
        return stored_entities(setup, snapshot)

    def _opened(self) -> tuple[Snapshot, Setup]:
        if not (snapshot := self._folder.read()).tables:
            raise self._missing()
        return snapshot, self._setup_of(snapshot)

    def _setup_of(self, snapshot: Snapshot) -> Setup:
        if self._setup is None or self._setup.snapshot.about["setup"] != snapshot.about["setup"]:
            self._setup = Setup(snapshot)
        self._setup.snapshot = snapshot  # The old one would keep deleted files on the disk.
        return self._setup

    def _missing(self) -> FasterPolarsError:
        return GraphError(
            f"{self.path}: there is no store here. Make one by updating it with some records: "
            "faster-polars update STORE GRAPH"
        )

    def __repr__(self) -> str:
        snapshot = self._folder.read()
        nodes = sum(len(snapshot.tables[at]) for at in snapshot.node_tables)
        return f"<Store {self.path}: {nodes:,} nodes>"


def _is_column(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping)


def _identity(path: Path | None) -> int | None:
    return path.stat().st_ino if path and path.exists() else None


def _write(changes: pl.DataFrame, path: Path) -> None:
    if path.suffix.lower() not in _LINES:
        export(Cells(changes), path)
        return
    with publish_file(path) as draft:
        for_json(changes).write_ndjson(draft)
