"""The seeds of a run, in the order in which to resolve them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.blocking.edges import rank_profiles
from faster_polars.blocking.frontier import Frontier
from faster_polars.core.arrays import Bools, Ints, components, distinct, offsets, pack, unpack
from faster_polars.core.spilled import spilled
from faster_polars.demand.filter import SELECTING, Demand, SeedFilter
from faster_polars.entities.picking import stand_ins
from faster_polars.rules.syntax import Expr, Variable
from faster_polars.rules.terms import term_of

#: Up to this many records, it costs little to load the candidates of all seeds first.
SMALL = 100_000
FIRST_SEEDS = 4
_GROWTH = 8
# A region's records may cost this many times as much as promoting the seeds beside it.
_COST_FACTOR = 2
# The bound of a record that supplies the sort value of no wanted entity.
_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class SeedQueue:
    """In an ordered run, `bounds` has a sort value for each seed.

    No wanted entity whose seeds all lie from there on sorts before that value. Seeds past the end
    of `bounds` can only lead to missing values.
    """

    seeds: Ints
    bounds: pl.Series | None = None
    at_once: bool = False

    def rounds(self) -> Iterator[slice]:
        """A few seeds first, so that the first entity comes early."""
        start, size = 0, len(self.seeds) if self.at_once else FIRST_SEEDS
        while start < len(self.seeds):
            yield slice(start, min(start + size, len(self.seeds)))
            start, size = start + size, size * _GROWTH


def all_ranked(frontier: Frontier, records: Ints) -> SeedQueue:
    """The queue of a batch run: every record, by its mean weight in the whole blocking graph."""
    frontier.whole()
    return SeedQueue(spilled(rank_profiles(records, frontier.means(records))), at_once=True)


def seeds_of(where: SeedFilter | None, frontier: Frontier) -> Ints:
    """The records in scope from which every entity that passes a filter can be reached."""
    in_scope = frontier.blocking.job.in_scope
    seeds = in_scope if where is None else in_scope[where.mask[in_scope]]
    if where and where.has_and and len(in_scope) <= SMALL:
        # Skip the components of the blocking graph in which some conjunct holds for no record.
        component = frontier.components(seeds)
        seeds = seeds[where.combine(lambda leaf: np.isin(component[seeds], component[leaf.mask]))]
    return seeds


def make_seed_queue(demand: Demand, frontier: Frontier) -> SeedQueue:
    job, where = demand.job, demand.seed_filter()
    seeds = seeds_of(where, frontier)
    key = _bounded_key(demand) if demand.order else None
    if where is None and key is None:
        queue = all_ranked(frontier, seeds)
        frontier.blocking.warn_if_empty()
        return queue
    if key:
        return _ordered(demand, frontier, where, seeds, key)
    if len(job.in_scope) <= SMALL:
        seeds = rank_profiles(seeds, frontier.means(seeds))
    return SeedQueue(seeds)


def _bounded_key(demand: Demand) -> Expr | None:
    """The first key, if an entity's value of it never sorts before all its members' values."""
    key = demand.order[0][0]
    hows = [term_of(variable).how for variable in key.variables]
    if key.type == "null" or key.type.startswith("list") or len(hows) != 1:
        return None
    return key if hows[0] in SELECTING or (hows[0] == "avg" and isinstance(key, Variable)) else None


def _ordered(
    demand: Demand, frontier: Frontier, where: SeedFilter | None, seeds: Ints, key: Expr
) -> SeedQueue:
    """The seeds by `bound`: the best rank in the order that their entity may have."""
    job, descends = demand.job, demand.order[0][1]
    values = demand.on_records().evaluate(key)
    missing = len(values) + 1
    rank = values.rank("min", descending=descends).fill_null(missing).to_numpy().astype(np.int32)
    term = term_of(next(iter(key.variables)))
    record_of_rank = np.zeros(missing + 1, dtype=np.int64)
    record_of_rank[rank[job.in_scope]] = job.in_scope
    bound: Ints = rank
    if where is not None and where.term != term:
        # With `min` and DESC, or `max` and ASC, no entity sorts before a member's real value.
        capped = isinstance(key, Variable) and term.how == ("min" if descends else "max")
        uncertain = seeds
        if capped:
            is_gap = stand_ins(values.gather(seeds)).to_numpy()
            uncertain = seeds[is_gap | (rank[seeds] == missing)]
        if len(uncertain):
            may_supply = where.combine(lambda leaf: leaf.mask | (leaf.term != term))
            bound = np.where(may_supply, rank, _NEVER)
            if capped:
                bound[seeds] = rank[seeds]
            regions = _Regions.around(frontier, seeds, uncertain)
            seeds = _cover_non_seeds(regions, seeds, bound, missing, job.settings.limit)
    seeds = seeds[np.lexsort((rank[seeds], bound[seeds]))]
    ranks = bound[seeds]
    return SeedQueue(seeds, values.gather(record_of_rank[ranks[ranks < missing]]))


def _cover_non_seeds(
    regions: "_Regions", seeds: Ints, bound: Ints, missing: int, limit: int | None
) -> Ints:
    """The records to resolve when an entity may take its sort value from a record that is no seed.

    In `where="age < 40", order_by="joined"`, an entity's earliest member may fail the condition.
    Resolving all seeds first would be correct, but then a limit saves nothing. Instead, each such
    record is covered in one of two ways. Either the seeds beside its region are promoted to its
    rank, which lowers `bound` in place; or, if that is cheaper, it joins the queue at its own rank.
    """
    records = regions.records[bound[regions.records] != _NEVER]
    records = records[np.lexsort((bound[records], regions.region[records]))]
    queued = np.zeros(len(records), dtype=np.bool_)
    if limit is not None and 2 * limit < len(seeds):
        # Entities have several seeds, and some fail the demand, so expect to go past the limit.
        last_rank = np.partition(bound[seeds], 2 * limit)[2 * limit]
        queued = regions.cheaper_to_queue(records, bound, last_rank) & (bound[records] < missing)
    best = np.full(len(bound), _NEVER, dtype=np.int32)
    np.minimum.at(best, regions.region[records[~queued]], bound[records[~queued]])
    np.minimum.at(bound, regions.seeds, best[regions.beside])
    return np.concatenate([seeds[bound[seeds] != _NEVER], records[queued]])


@dataclass(frozen=True)
class _Regions:
    """The components of the blocking graph without its seeds, as far as some seeds touch them.

    `records` lie in them. `seeds[i]` has an edge into the region `beside[i]`. `region` and `cost`,
    which is the number of candidates, are indexed by record.
    """

    records: Ints
    region: Ints
    seeds: Ints
    beside: Ints
    cost: Ints

    @classmethod
    def around(cls, frontier: Frontier, seeds: Ints, start: Ints) -> "_Regions":
        """Search breadth first from the seeds in `start`, and stop at any other seed."""
        size, most = frontier.size, SMALL if frontier.size <= SMALL else SMALL // 100
        is_seed, in_scope = np.zeros(size, dtype=np.bool_), frontier.blocking.job.in_scope
        is_seed[seeds] = True
        reached, level, nears, fars = is_seed.copy(), start, [], []
        while len(level):
            if (most := most - len(level)) < 0 or not frontier.look_ahead(level):
                # The search is too large, so all other records count as one region.
                one = np.zeros(size, dtype=np.int32)
                return cls(in_scope[~is_seed[in_scope]], one, start, one[start], one + 1)
            left, right = frontier.stored(level).ends
            near = np.repeat(level, frontier.counts[level])
            far = np.where(left == near, right, left)
            nears.append(near[~is_seed[far]])
            fars.append(far[~is_seed[far]])
            level = distinct(far[~reached[far]])
            reached[level] = True
        # The first level's edges start at seeds, and the later ones lie within regions.
        region = components(size, *(np.concatenate([start[:0], *e[1:]]) for e in (nears, fars)))
        border, beside = unpack(distinct(pack(nears[0], region[fars[0]])))
        return cls(np.flatnonzero(reached & ~is_seed), region, border, beside, frontier.counts)

    def cheaper_to_queue(self, records: Ints, bound: Ints, last_rank: int) -> Bools:
        """Which of these records, sorted by region and bound, to queue instead of promoting seeds.

        A region's allowance is a multiple of the cost of the seeds beside it. If its records up to
        `last_rank`, where the run is expected to end, cost less, it queues as many as that allows.
        """
        size, region, cost = len(bound), self.region[records], self.cost[records]
        expected = np.bincount(region, cost * (bound[records] <= last_rank), size)
        shares = self.cost[self.seeds] / np.bincount(self.seeds)[self.seeds]
        allowance = _COST_FACTOR * np.bincount(self.beside, shares, size)[region]
        spent = offsets(cost)
        spent = spent[1:] - spent[np.searchsorted(region, region)]
        return np.logical_and(expected[region] < allowance, spent <= allowance)
