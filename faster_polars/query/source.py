"""A graph's entities and members as two tables, whose rows are resolved when they are asked for."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from faster_polars.api.calls import resolve
from faster_polars.core.arrays import Bools, Ints, offsets, stable_order
from faster_polars.core.errors import FasterPolarsError, did_you_mean, warn
from faster_polars.demand.filter import SELECTING, SeedFilter
from faster_polars.engines.protocol import GraphFile
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import Merger, entity_frame, member_frame
from faster_polars.graph.records import free_names
from faster_polars.rules.merges import PREFERRED, by_property
from faster_polars.rules.terms import ENTITY, ID, LABEL, OWN_COLUMNS, Term, addends, record_values

READING = ("table", "id_column", "encoding", "date_format", "decimal", "header_row")
#: The arguments of `resolve` that say what the entities are, rather than which are wanted.
RESOLVING = (
    *("rules", "label", "scope", "weight", "threshold", "infer", "matcher", "clustering", "truth"),
    *("labels", "model", "decisions", "cache", "param", "max_pairs", "memory_limit", "progress"),
    *("second_opinion", "language_model", "endpoint"),
)
_OWN = {
    "entities": {"entity_id": Term(ENTITY, "first"), "label": Term(LABEL, "first")},
    "members": {"id": Term(ID, "first"), "label": Term(LABEL, "first")},
}
_OWN["entities"]["member_ids"] = Term(ID, "list")
_OWN["members"]["entity_id"] = Term(ENTITY, "min")


def check_option(name: str, place: str) -> None:
    if name in ("where", "ids", "order_by", "limit"):
        raise FasterPolarsError(f"{place}: `{name}` is no option here. Put it in the query.")
    if name not in (known := (*RESOLVING, *READING)):
        raise FasterPolarsError(
            f"{place}: there is no option `{name}`. {did_you_mean(name, known)}"
        )


class Source:
    """One run, which all the tables of a graph share. `kind` is `entities` or `members`."""

    def __init__(self, graph: Any, options: Mapping[str, Any]) -> None:
        settings = {name: value for name, value in options.items() if name not in READING}
        if reading := {name: options[name] for name in READING if name in options}:
            graph = GraphFile(graph, reading)
        self.run = resolve(graph, **settings)._local("A query")
        job = self.run.job
        self.records, self._merge = job.records, job.rules.merge
        own = job.settings
        limits = (own.where, own.ids, own.limit, own.budget, own.timeout)
        #: False if only a whole run gives the entities: it has a demand of its own, or uses `same`.
        self.on_demand = all(each is None for each in limits) and not any(job.uses_same)

    @cached_property
    def _terms(self) -> dict[str, dict[str, Term]]:
        merges = by_property(self._merge, self.records.properties)
        names = free_names(merges, OWN_COLUMNS)
        terms = {
            names[name]: Term(name, how if isinstance(how, str) else PREFERRED)
            for name, how in merges.items()
        }
        return _OWN | {"entities": _OWN["entities"] | terms}

    @cached_property
    def schemas(self) -> dict[str, dict[str, pl.DataType]]:
        """The columns of each kind of table."""
        records = self.records
        # A sum over several members may have a wider type than one member's value.
        two = np.arange(min(len(records), 2), dtype=np.int32)
        merger = Merger(records, Groups(two, np.unique([0, len(two)])), self._merge)
        types = {ID: records.ids.dtype, LABEL: pl.String(), **records.properties}
        types[ENTITY] = records.entity_ids.dtype

        def dtype(term: Term) -> pl.DataType:
            is_chosen = term.how in SELECTING
            return types[term.name] if is_chosen else merger.term(term).dtype

        return {
            kind: {name: dtype(term) for name, term in terms.items()}
            for kind, terms in self._terms.items()
        }

    def term(self, kind: str, column: str) -> Term:
        return self._terms[kind][column]

    def is_members_value(self, kind: str, column: str) -> bool:
        """Whether each value of a column is also the value of some member."""
        return self.on_demand and self.term(kind, column).how in SELECTING

    def is_mean(self, kind: str, column: str) -> bool:
        return self.on_demand and self.term(kind, column).how == "avg"

    def values(self, kind: str, column: str) -> pl.Series:
        """What each record contributes to a column."""
        term = self.term(kind, column)
        with self.run.limited("reading"):
            values = record_values(self.records, term.name)
        if term.how == "avg":
            values = addends(self.records, values).cast(pl.Float64)
        return values.alias(column)

    def filter(self, kind: str, column: str, mask: Bools) -> SeedFilter:
        """The filter of a test on a column's `values`."""
        is_supplier = self.is_members_value(kind, column)
        return SeedFilter(mask, self.term(kind, column) if is_supplier else None)

    def seed_count(self, where: SeedFilter | None) -> int:
        in_scope = self.run.job.in_scope
        return len(in_scope) if where is None else int(where.mask[in_scope].sum())

    @property
    def resolved(self) -> int:
        """How many records have their entity."""
        return int((self.run.resolver.entity >= 0).sum())

    def table(self, kind: str, where: SeedFilter | None, columns: Collection[str]) -> pl.DataFrame:
        """Some columns of the entities that may pass a filter, or of their members; by id."""
        schema = {name: dtype for name, dtype in self.schemas[kind].items() if name in columns}
        if not self.on_demand:
            return self._whole[kind].select(list(schema))
        run, resolver = self.run, self.run.resolver
        with run.job.timer.stage("matching"), run.limited("matching"):
            seeds = resolver.resolve(where)
        with run.job.timer.stage("merging"), run.limited("merging"):
            groups = _entities_of(seeds, resolver.entity)
            if kind == "members":
                frame = member_frame(self.records, groups).sort("id")
            else:
                names = [self.term(kind, name).name for name in schema if name not in OWN_COLUMNS]
                frame = entity_frame(self.records, groups, self._merge, names)
        return pl.DataFrame([frame[name].cast(dtype) for name, dtype in schema.items()])

    @cached_property
    def _whole(self) -> dict[str, pl.DataFrame]:
        run = self.run.finish()
        if not run.complete:
            warn(f"The rules' `{run.stopped}` ran out, so the query sees only some entities.")
        frames = {
            "entities": run.entities.sort(pl.col("member_ids").list.first()),
            "members": run.members.sort("id"),
        }
        return {kind: frame.cast(pl.Schema(self.schemas[kind])) for kind, frame in frames.items()}


def _entities_of(seeds: Ints, entity: Ints) -> Groups:
    wanted = np.zeros(len(entity) + 1, dtype=np.bool_)  # The last stands for no entity.
    wanted[entity[seeds]] = True
    members = np.flatnonzero(wanted[entity]).astype(np.int32)
    sizes = np.bincount(entity[members])
    return Groups(members[stable_order(entity[members])], offsets(sizes[sizes > 0]))
