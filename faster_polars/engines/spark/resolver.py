"""Stage 3 inside one task: the local engine, on whole components of the blocking graph."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from faster_polars.blocking.edges import Edges
from faster_polars.blocking.frontier import Frontier
from faster_polars.blocking.graph import Blocking
from faster_polars.core.arrays import Floats, Ints, pack
from faster_polars.demand.filter import Demand
from faster_polars.engines.spark.fragments import Layout, job_on
from faster_polars.engines.spark.kernels import TASK
from faster_polars.engines.spark.matching import TRUTH, SerializedMatcher
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import entity_frame
from faster_polars.graph.records import Records
from faster_polars.graph.table import by_position
from faster_polars.matchers.protocol import Context
from faster_polars.matchers.registry import MatcherSpec, PreparedMatcher
from faster_polars.planner.job import Job
from faster_polars.results.pairs import pair_frame
from faster_polars.rules.rulefile import Rules
from faster_polars.rules.settings import Settings
from faster_polars.rules.terms import OWN_COLUMNS
from faster_polars.scheduling.resolver import Resolver
from faster_polars.scheduling.scorer import Verdicts

_PAIRS = {
    **dict.fromkeys(("left", "right", "step"), pl.Int64()),
    **dict.fromkeys(("weight", "score"), pl.Float64()),
    "rules": pl.List(pl.String),
    "outcome": pl.String(),
}


@dataclass(frozen=True)
class TaskResolver:
    """Gives rows of three kinds: entities, which have a `first` node; pairs; and `comparisons`.

    An entity's merged properties are `v0`, `v1`, … and its sort keys `k0`, `k1`, ….
    """

    layout: Layout
    rules: Rules
    settings: Settings
    serialized: SerializedMatcher

    def schema(self, outline: Records) -> dict[str, pl.DataType]:
        size = len(outline)
        groups = Groups(np.arange(size, dtype=np.int32), np.array([0, size] if size else [0]))
        entities = self._entities(outline, pl.int_range(size, eager=True), groups).schema
        ids = dict.fromkeys(("entity_id", "left_id", "right_id"), self.layout.id_type)
        counts = dict.fromkeys((TASK, "comparisons"), pl.Int64())
        return {**entities, **_PAIRS, **ids, "member_ids": pl.List(self.layout.id_type), **counts}

    def __call__(self, nodes: pl.DataFrame, links: pl.DataFrame) -> pl.DataFrame:
        """`links` are edges, some with a `given` score, and vetoed pairs, which have no weight."""
        nodes = nodes.sort("node")
        numbers, records = nodes["node"], self.layout.records(nodes)
        links = links.sort("left", "right")
        vetoed, edges = (links.filter(pl.col("weight").is_null() == no) for no in (True, False))
        decided = self.serialized.decisions.filter(
            pl.all_horizontal(pl.col("left", "right").is_in(numbers.implode()))
        )
        ids = self.settings.ids
        if ids is not None:
            ids = tuple(np.compress(records.find(_texts(ids)) >= 0, _texts(ids)).tolist())
        settings = replace(self.settings, ids=ids, order_by=None, limit=None, threshold=None)
        job = job_on(records, self.rules, settings)
        frontier = _Frontier(_Blocking(job, _packed(edges, numbers), edges), nodes["mean"])
        engine = _Engine(frontier, self._choice(nodes, records), _verdicts(decided, numbers))
        engine.guards.keep_apart(_packed(vetoed, numbers))
        if not (given := edges.drop_nulls("given")).is_empty():
            both = [given.select("left", "right", same="given"), decided]
            engine.decisions = _verdicts(pl.concat(both, how="vertical_relaxed"), numbers)
        groups = Groups.concat([part.groups for part in engine.run()])
        assert engine.scorer is not None
        parts = [
            self._entities(records, numbers, groups),
            pair_frame(engine).hstack(edges.select("left", "right")),
            pl.DataFrame({"comparisons": [engine.scorer.log.steps]}),
        ]
        return pl.concat(parts, how="diagonal").with_columns(pl.lit(nodes[TASK][0]).alias(TASK))

    def _entities(self, records: Records, numbers: pl.Series, groups: Groups) -> pl.DataFrame:
        demand = Demand(job_on(records, self.rules, replace(self.settings, ids=None)))
        frame, columns = entity_frame(records, groups, self.rules.merge), demand.on_entities(groups)
        members = by_position([numbers.gather(groups.members), records.labels(groups.members)])
        lists = members.group_by(pl.Series(groups.owners), maintain_order=True).agg("c0", "c1")
        return frame.select(OWN_COLUMNS).with_columns(
            *(each.alias(f"v{n}") for n, each in enumerate(frame.drop(OWN_COLUMNS))),
            *(columns.evaluate(key).alias(f"k{n}") for n, (key, _) in enumerate(demand.order)),
            first=numbers.gather(groups.firsts),
            member_nodes=lists["c0"],
            member_labels=lists["c1"],
        )

    def _choice(self, nodes: pl.DataFrame, records: Records) -> MatcherSpec:
        spec: MatcherSpec = pickle.loads(self.serialized.spec)
        if spec.truth is not None:
            known = nodes[TRUTH].rank("dense").cast(pl.Int32).fill_null(0).to_numpy()
            spec.truth = np.where(known, known, -np.arange(1, len(known) + 1))
        lists = self.serialized.lists
        return _Choice(spec, self.layout.records(nodes, lists) if lists else records)


class _Choice(MatcherSpec):
    """A model reads records that have their lists of neighbours as properties."""

    def __init__(self, spec: MatcherSpec, profiled: Records) -> None:
        vars(self).update(vars(spec))
        self._profiled = profiled

    def prepare(self, context: Context) -> PreparedMatcher:
        return super().prepare(replace(context, records=self._profiled))


class _Blocking(Blocking):
    """Edges that were found elsewhere. Each is a set of rules of its own."""

    def __init__(self, job: Job, pairs: Ints, edges: pl.DataFrame) -> None:
        super().__init__(job)
        self.whole = Edges(pairs, edges["weight"].to_numpy(), np.arange(len(pairs), dtype=np.int32))
        self._names = edges["rules"]

    def evidence(self, edges: Edges) -> pl.DataFrame:
        return pl.DataFrame({"weight": edges.weight, "rules": self._names.gather(edges.rules)})


class _Frontier(Frontier):
    """The mean weights are given, since they count the pruned edges, which stay behind."""

    def __init__(self, blocking: Blocking, means: pl.Series) -> None:
        super().__init__(blocking)
        self._means = means.fill_null(-1.0).to_numpy()
        self.whole()

    def means(self, records: Ints) -> Floats:
        return self._means


class _Engine(Resolver):
    def __init__(self, frontier: Frontier, spec: MatcherSpec, decisions: Verdicts) -> None:
        super().__init__(frontier.blocking.job, spec, decisions)
        self._given = frontier

    def open_frontier(self, entities: Ints | None) -> Frontier:
        return self._given


def _texts(ids: tuple[int | str, ...]) -> pl.Series:
    return pl.Series([str(each) for each in ids], dtype=pl.String)


def _packed(pairs: pl.DataFrame, numbers: pl.Series) -> Ints:
    left, right = (numbers.search_sorted(pairs[end]).to_numpy() for end in ("left", "right"))
    return pack(left, right)


def _verdicts(pairs: pl.DataFrame, numbers: pl.Series) -> Verdicts:
    return Verdicts(_packed(pairs, numbers), pairs["same"].cast(pl.Float64).to_numpy())
