"""How a store resolves: its rules, matcher and frozen counts, and how far a change can reach."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.core.errors import FasterPolarsWarning, MatcherError
from faster_polars.entities.merge_checks import check_merges, read_ahead
from faster_polars.graph.records import Records
from faster_polars.io.store.snapshot import Snapshot, by_table, handles_of
from faster_polars.io.store.table import NONE
from faster_polars.matchers.protocol import Matcher
from faster_polars.matchers.registry import MATCHERS, LoadedModel, MatcherSpec, load_model
from faster_polars.planner.job import Job
from faster_polars.rules.functions import FITTED
from faster_polars.rules.query import Branch, Group, expressions, subquery_of
from faster_polars.rules.rulefile import Rules, read_rules
from faster_polars.rules.syntax import Call, show
from faster_polars.store.frozen import Frozen, StoreGraph, prefixes_of
from faster_polars.store.keys import Key, Reader
from faster_polars.store.routes import Partners, searches_for
from faster_polars.store.walks import Reach, Step, UnboundedError, Walk, walks_of

RULES, MODEL = "rules.toml", "model.json"
#: Another release may compute other keys and scores, so its first update resolves everything.
RELEASE = version("faster-polars")
_DEMAND = dict.fromkeys(("where", "ids", "order_by", "limit", "budget", "timeout", "memory_limit"))
# Equal values are key enough where two nodes agree on them with at most this chance.
_FINE, _SAMPLE = 1e-4, 20_000


@contextmanager
def quietly() -> Iterator[None]:
    """What a run would warn of was said at the fit, or holds only for a part of the store."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FasterPolarsWarning)
        yield


class Setup:
    """It serves every state of a store that has the same `about["setup"]`."""

    def __init__(self, snapshot: Snapshot, rules: Rules | None = None) -> None:
        self.snapshot, self.frozen = snapshot, Frozen(snapshot)
        if rules is None:
            text = bytes(snapshot.blobs[RULES].data).decode()
            rules = replace(read_rules(text + "\n"), text=text, origin=str(snapshot.path / RULES))
        self.rules = rules
        settings = rules.settings.override({"param": snapshot.about["param"] or None})
        # What `all` skips depends on the order of comparisons, which an update does not repeat.
        self.settings = replace(settings, **_DEMAND, infer="matches")  # type: ignore[arg-type]

    def job(self, snapshot: Snapshot, handles: Ints, **settings: Any) -> Job:
        graph = StoreGraph.of(snapshot, handles, self.frozen)
        return self.outline.on(graph, replace(self.settings, **settings))

    def records(self, snapshot: Snapshot, handles: Ints) -> Records:
        return self.job(snapshot, handles).records

    def freeze(self) -> Job:
        """Count what is not frozen yet. Returns the job on the whole store."""
        self.frozen.is_learning = True
        job = self._bound(self.snapshot.everything())
        check_merges(job.records, self.rules.merge, self.rules.origin)
        read_ahead(job.records, self.rules.merge)
        for corpus in self.corpora:
            job.source.model(corpus)
        _ = self.partners
        self.frozen.is_learning = False
        return job

    @cached_property
    def outline(self) -> Job:
        """The rules, bound to the store's tables without their rows."""
        with quietly():
            return self._bound(NONE)

    def _bound(self, handles: Ints) -> Job:
        return Job(StoreGraph.of(self.snapshot, handles, self.frozen), self.rules, self.settings)

    @property
    def tables(self) -> tuple[int, ...]:
        """Those that hold the records."""
        return self.outline.records.tables

    @cached_property
    def model(self) -> LoadedModel | None:
        blob = self.snapshot.blobs.get(MODEL)
        return blob and load_model(json.loads(bytes(blob.data)), self.snapshot.path / MODEL)

    def spec(self, records: Records, function: str | Matcher | None) -> MatcherSpec:
        """`function` is the user's own matcher. A store knows only its name, and runs no code."""
        name = self.snapshot.about["matcher"]
        if name not in MATCHERS and function is None:
            raise MatcherError(
                f"{self.snapshot.path}: its matcher is the function {name}, and a store never runs "
                "code by itself. Give it again with --matcher."
            )
        return MatcherSpec(records, name if name in MATCHERS else function, model=self.model)

    def reader(self, snapshot: Snapshot) -> Reader:
        return Reader(snapshot, self.outline.source)

    def find(self, snapshot: Snapshot, ids: pl.Series) -> Ints:
        """The record that each id names, as users know it, or -1."""
        found, texts = np.full(len(ids), -1), ids.cast(pl.String).fill_null("")
        for table, prefix in zip(self.tables, self._prefixes(snapshot), strict=True):
            own = np.flatnonzero(texts.str.starts_with(prefix))
            at, slots = snapshot.tables[table].find(texts.gather(own).str.strip_prefix(prefix))
            found[own[at]] = handles_of(table, slots)
        return found

    def ids(self, snapshot: Snapshot, records: Ints) -> pl.Series:
        """The inverse of `find`, as text."""
        prefixes = dict(zip(self.tables, self._prefixes(snapshot), strict=True))
        ids = pl.repeat("", len(records), eager=True)
        for table, at, slots in by_table(records):
            ids.scatter(at, prefixes[table] + snapshot.tables[table].ids(slots).cast(pl.String))
        return ids

    def _prefixes(self, snapshot: Snapshot) -> list[str]:
        layouts = [snapshot.tables[at].layout for at in self.tables]
        found = prefixes_of([(each.prefix, each.spaces[0]) for each in layouts])
        return found if snapshot.about["has_prefixes"] else [""] * len(found)

    @cached_property
    def _branches(self) -> list[Branch]:
        return [branch for branches in self.outline.branches for branch in branches]

    @cached_property
    def _vetoes(self) -> list[Branch]:
        with quietly():
            return [each for rule in self.rules.guards.vetoes for each in self.outline.bind(rule)]

    @cached_property
    def corpora(self) -> list[Any]:
        parts = (e for b in self._branches + self._vetoes for e in expressions(b.query))
        return [e.detail for e in parts if isinstance(e, Call) and e.name in FITTED]

    @property
    def can_drift(self) -> bool:
        """Whether anything was fitted to the data: a model, or word counts."""
        return MODEL in self.snapshot.blobs or bool(self.corpora)

    @property
    def hops(self) -> int:
        """Across how many candidates a change can alter other candidates or their weights."""
        return any(rule.top_k for rule in self.rules.rules) + (self.settings.weight == "arcs")

    @cached_property
    def reach(self) -> Reach | None:
        """None if any change may matter anywhere."""
        if any(self.outline.uses_same):
            return None
        try:
            branches = self._branches + self._vetoes
            walks = [each for b in branches for each in walks_of(b.query, (b.x, b.y))]
        except UnboundedError:
            return None
        return Reach.of([*walks, *self._neighbours()])

    def _neighbours(self) -> Iterator[Walk]:
        """The paths that the model compares."""
        nodes, tables = tuple(self.snapshot.node_tables), self.outline.graph.edge_tables
        for column in self.model.model.flattened()[1] if self.model else ():
            steps: list[Step] = []
            for each in column.path:
                edges = (at for at, table in enumerate(tables) if table.type == each.type)
                near = nodes if steps else self.tables
                steps.append(Step(near, tuple(edges), (int(not each.outgoing),), nodes))
            yield tuple(steps)

    @cached_property
    def partners(self) -> Partners | None:
        """None if the rules must be joined whole, and then the store keeps no index of them."""
        # A neighbour whose own edges are left out could seem closer than it is, and take a rank.
        if self.reach is None or (self.hops and any(map(_counts_edges, self._branches))):
            return None
        searches, scanned = [], []
        for rule, branches in zip(self.rules.rules, self.outline.branches, strict=True):
            for branch in branches:
                searches += (found := searches_for(branch, self._is_fine) or [])
                scanned += [] if found else [(rule, branch)]
        return None if self.hops and scanned else Partners(searches, scanned)

    def _is_fine(self, key: Key) -> bool:
        def measure() -> pl.DataFrame:
            nodes = self.snapshot.everything(key.node.tables)
            nodes = nodes[:: max(len(nodes) // _SAMPLE, 1)]
            hashes = key.hashes(self.reader(self.snapshot), nodes, False)[1]
            sizes = np.unique(hashes, return_counts=True)[1]
            chance = ((sizes * (sizes - 1)).sum() + 1) / max(len(nodes), 1) ** 2
            return pl.DataFrame({"chance": [chance]})

        name = f"chance {[*map(show, key.equal)]} {key.node.tables}"
        return bool(self.frozen.get(name, measure).item() <= _FINE)


def _counts_edges(branch: Branch) -> bool:
    has_group = any(isinstance(atom, Group) for atom in branch.query.atoms)
    return has_group or any(map(subquery_of, expressions(branch.query)))
