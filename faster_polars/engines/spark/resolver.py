"""Stage 3 inside one task: the local resolver on whole components of the blocking graph."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from faster_polars.blocking.frontier import Frontier
from faster_polars.blocking.graph import Blocking
from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import Ints, pack
from faster_polars.demand.filter import Demand
from faster_polars.engines.spark.kernels import TASK
from faster_polars.engines.spark.layout import Layout, job_on
from faster_polars.engines.spark.matching import TRUTH, SerializedMatcher
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import entity_frame
from faster_polars.graph.records import Records
from faster_polars.graph.table import by_position
from faster_polars.matchers.registry import MatcherSpec
from faster_polars.results.pairs import PAIR_SCHEMA, pair_frame
from faster_polars.rules.rulefile import Rules
from faster_polars.rules.settings import Settings
from faster_polars.rules.terms import OWN_COLUMNS
from faster_polars.scheduling.resolver import Resolver

COUNTS = ("comparisons", "pairs_scored")


@dataclass(frozen=True)
class TaskResolver:
    """Gives rows of three kinds: entities, which have a `first` node; pairs; and the `COUNTS`.

    An entity's merged properties are `v0`, `v1`, … and its sort keys `k0`, `k1`, ….
    """

    layout: Layout
    rules: Rules
    settings: Settings
    serialized: SerializedMatcher

    def schema(self, blank: Records) -> dict[str, pl.DataType]:
        size = len(blank)
        groups = Groups(np.arange(size, dtype=np.int32), np.array([0, size] if size else [0]))
        entities = self._entities(blank, pl.int_range(size, eager=True), groups).schema
        ids = dict.fromkeys(("entity_id", "left_id", "right_id"), self.layout.id_type)
        counts = dict.fromkeys(("left", "right", TASK, *COUNTS), pl.Int64())
        ids["member_ids"] = pl.List(self.layout.id_type)
        return {**entities, **PAIR_SCHEMA, **ids, **counts}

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
            texts = pl.Series(map(str, ids), dtype=pl.String)
            ids = tuple(texts.filter(records.find(texts) >= 0))
        settings = replace(self.settings, ids=ids, order_by=None, limit=None, threshold=None)
        job = job_on(records, self.rules, settings)
        blocking = Blocking.from_edges(job, _packed(edges, numbers), edges)
        frontier = Frontier(blocking, nodes["mean"].fill_null(-1.0).to_numpy())
        # A model reads each list of neighbours as one more property.
        lists = self.serialized.lists
        profiles = self.layout.records(nodes, lists) if lists else records
        resolver = Resolver(job, self._spec(nodes), _verdicts(decided, numbers), frontier, profiles)
        resolver.guards.keep_apart(_packed(vetoed, numbers))
        given = edges.drop_nulls("given").select("left", "right", same="given")
        resolver.decisions = _verdicts(given, numbers).updated(resolver.decisions)
        groups = Groups.concat([part.groups for part in resolver.run()])
        assert resolver.scorer is not None
        counts = pl.DataFrame([[resolver.scorer.log.steps], [resolver.scorer.pairs_scored]], COUNTS)
        pairs = pair_frame(resolver).hstack(edges.select("left", "right"))
        parts = [self._entities(records, numbers, groups), pairs, counts]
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

    def _spec(self, nodes: pl.DataFrame) -> MatcherSpec:
        spec: MatcherSpec = pickle.loads(self.serialized.spec)
        if spec.truth is not None:
            known = nodes[TRUTH].rank("dense").cast(pl.Int32).fill_null(0).to_numpy()
            spec.truth = np.where(known, known, -np.arange(1, len(known) + 1))
        return spec


def _packed(pairs: pl.DataFrame, numbers: pl.Series) -> Ints:
    left, right = (numbers.search_sorted(pairs[end]).to_numpy() for end in ("left", "right"))
    return pack(left, right)


def _verdicts(pairs: pl.DataFrame, numbers: pl.Series) -> Verdicts:
    return Verdicts(_packed(pairs, numbers), pairs["same"].cast(pl.Float64).to_numpy())
