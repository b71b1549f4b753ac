"""The seeds of a run, in the order in which to resolve them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.blocking.edges import rank_profiles
from faster_polars.blocking.frontier import Frontier
from faster_polars.core.arrays import (
    Bools,
    Ints,
    components,
    distinct,
    offsets,
    pack,
    ranges,
    unpack,
)
from faster_polars.demand.filter import PICKS, Demand, SeedFilter
from faster_polars.planner.job import Job
from faster_polars.rules.syntax import Expr, Variable
from faster_polars.rules.terms import term_of

#: Up to this many records, it costs little to look at the candidates of all seeds first.
SMALL = 100_000
FIRST_SEEDS = 4
_GROWTH = 8
_LEEWAY = 2
# The bound of a record that supplies the sort value of no wanted entity.
_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class SeedQueue:
    """In an ordered run, the first `unbounded` seeds may belong to an entity of any value.

    `bounds` has a value for each later seed: no wanted entity whose seeds all lie from there on
    sorts before it. Seeds past the end of `bounds` can only lead to missing values.
    """

    seeds: Ints
    unbounded: int = 0
    bounds: pl.Series | None = None
    at_once: bool = False

    def rounds(self) -> Iterator[slice]:
        """A few seeds first, so that the first entity comes early."""
        start, size = 0, len(self.seeds) if self.at_once else FIRST_SEEDS
        while start < len(self.seeds):
            yield slice(start, min(start + size, len(self.seeds)))
            start, size = start + size, size * _GROWTH


def make_seed_queue(demand: Demand, frontier: Frontier) -> SeedQueue:
    job, need = demand.job, demand.need()
    seeds = job.in_scope if need is None else job.in_scope[need.marks[job.in_scope]]
    if need is None and not (demand.order and _bounded_key(demand)):
        frontier.whole()
        frontier.blocking.hint()
        ranked = rank_profiles(seeds, frontier.means(seeds))
        return SeedQueue(ranked, len(ranked), at_once=True)
    small = len(job.in_scope) <= SMALL
    if need and need.has_several and small:
        component = frontier.components(seeds, SMALL)
        assert component is not None
        seeds = seeds[need.can_be_met(component)[seeds]]
    if demand.order and (key := _bounded_key(demand)):
        return _ordered(demand, frontier, need, seeds, key)
    if small:
        seeds = rank_profiles(seeds, frontier.means(seeds))
    return SeedQueue(seeds, len(seeds))


def _bounded_key(demand: Demand) -> Expr | None:
    """The first key, if an entity's value of it never sorts before all its members' values."""
    key = demand.order[0][0]
    hows = [term_of(variable).how for variable in key.variables]
    if key.type == "null" or key.type.startswith("list") or len(hows) != 1:
        return None
    return key if hows[0] in PICKS or (hows[0] == "avg" and isinstance(key, Variable)) else None


def _ordered(
    demand: Demand, frontier: Frontier, need: SeedFilter | None, seeds: Ints, key: Expr
) -> SeedQueue:
    job, descends = demand.job, demand.order[0][1]
    values = demand.on_records().evaluate(key)
    last = len(values) + 1
    rank = values.rank("min", descending=descends).fill_null(last).to_numpy().astype(np.int32)
    term = term_of(next(iter(key.variables)))
    supplier = np.zeros(last + 1, dtype=np.int64)
    supplier[rank[job.in_scope]] = job.in_scope
    bound: Ints = rank
    if need is not None and need.term != term:
        # With `min` and DESC, or `max` and ASC, no member's value sorts after its entity's.
        capped = isinstance(key, Variable) and term.how == ("min" if descends else "max")
        unsure = seeds[rank[seeds] == last] if capped else seeds
        if len(unsure):
            bound = np.where(need.suppliers(term), rank, _NEVER)
            if capped:
                bound[seeds] = rank[seeds]
            seeds = _through_others(job, frontier, seeds, unsure, bound, last)
    seeds = seeds[np.lexsort((rank[seeds], bound[seeds]))]
    ranks = bound[seeds]
    return SeedQueue(seeds, 0, values.gather(supplier[ranks[ranks < last]]))


def _through_others(
    job: Job, frontier: Frontier, seeds: Ints, unsure: Ints, bound: Ints, last: int
) -> Ints:
    """The records to resolve, given that an `unsure` seed's entity may take another's value.

    `bound` comes with each record's own rank, and is lowered in place. The other record is joined
    to its nearest seed within one region of records that are no seeds. So either the seeds beside
    a region move up to its best rank or, where a limit makes that cheaper, its best records are
    resolved too, each in its own turn.
    """
    around = _Surroundings.of(job, frontier, seeds, unsure)
    others = around.others[bound[around.others] != _NEVER]
    others = others[np.lexsort((bound[others], around.region[others]))]
    walked = np.zeros(len(others), dtype=np.bool_)
    if (limit := job.settings.limit) is not None and 2 * limit < len(seeds):
        # Entities have several seeds, and some fail, so expect to go well past the limit.
        horizon = np.partition(bound[seeds], 2 * limit)[2 * limit]
        walked = around.worth_walking(others, bound, horizon) & (bound[others] < last)
    best = np.full(len(bound), _NEVER, dtype=np.int32)
    np.minimum.at(best, around.region[others[~walked]], bound[others[~walked]])
    np.minimum.at(bound, around.seeds, best[around.beside])
    return np.concatenate([seeds[bound[seeds] != _NEVER], others[walked]])


@dataclass(frozen=True)
class _Surroundings:
    """The `others` that some seeds reach without passing a seed, and each record's `region`.

    Each of `seeds` has an edge into the region at its place in `beside`. `cost` is by record.
    """

    others: Ints
    region: Ints
    seeds: Ints
    beside: Ints
    cost: Ints

    @classmethod
    def of(cls, job: Job, frontier: Frontier, seeds: Ints, start: Ints) -> "_Surroundings":
        size, most = frontier.size, SMALL if frontier.size <= SMALL else SMALL // 100
        is_seed = np.zeros(size, dtype=np.bool_)
        is_seed[seeds] = True
        reached, level, nears, fars = is_seed.copy(), start, [], []
        while len(level):
            if (most := most - len(level)) < 0 or not frontier.look_ahead(level):
                # Too far to look: everything is one region.
                one, others = np.zeros(size, dtype=np.int32), job.in_scope[~is_seed[job.in_scope]]
                return cls(others, one, start, one[start], one + 1)
            counts = frontier.counts[level]
            left, right = unpack(frontier.store.pairs[ranges(frontier.starts[level], counts)])
            near = np.repeat(level, counts)
            far = np.where(left == near, right, left)
            nears.append(near[~is_seed[far]])
            fars.append(far[~is_seed[far]])
            level = distinct(far[~reached[far]])
            reached[level] = True
        # The first level's edges start at seeds, and the later ones lie within regions.
        none = start[:0]
        region = components(size, *(np.concatenate([none, *ends[1:]]) for ends in (nears, fars)))
        border, beside = unpack(distinct(pack(nears[0], region[fars[0]])))
        return cls(np.flatnonzero(reached & ~is_seed), region, border, beside, frontier.counts)

    def worth_walking(self, others: Ints, bound: Ints, horizon: int) -> Bools:
        """Which of these, sorted by region and bound, to resolve rather than move seeds up.

        The horizon is a guess on the far side, so a region may spend a small multiple of what
        moving its seeds up would cost, and no more.
        """
        size, region, cost = len(bound), self.region[others], self.cost[others]
        early = np.bincount(region, cost * (bound[others] <= horizon), size)
        shares = self.cost[self.seeds] / np.bincount(self.seeds)[self.seeds]
        allowed = _LEEWAY * np.bincount(self.beside, shares, size)[region]
        spent = offsets(cost)
        spent = spent[1:] - spent[np.searchsorted(region, region)]
        worth: Bools = (early[region] < allowed) & (spent <= allowed)
        return worth
