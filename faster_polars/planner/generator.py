"""Generating a rule's candidates: all, those of some records, or those within some groups."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import (
    Floats,
    Ints,
    distinct,
    pack_unordered,
    ranges,
    stable_order,
    unpack,
)
from faster_polars.core.errors import TooManyPairsError, warn
from faster_polars.core.memo import memoized
from faster_polars.graph.records import Records
from faster_polars.graph.table import by_position
from faster_polars.planner.join_predicates import comparison
from faster_polars.planner.keys import first_equal
from faster_polars.planner.partitions import partitions
from faster_polars.planner.pattern_split import best_plan
from faster_polars.planner.patterns import solved
from faster_polars.planner.plan import Half, Plan, compared
from faster_polars.planner.refusal import too_many
from faster_polars.planner.rows import GraphView, Matches, Rows
from faster_polars.planner.scan_prefilter import prefiltered
from faster_polars.planner.spill import BEST, JoinLimits, distinct_pairs
from faster_polars.planner.strategy import Join, Strategy, choose, cliques, is_symmetric
from faster_polars.planner.top import among_first, closest
from faster_polars.rules.query import Branch
from faster_polars.rules.rulefile import Rule
from faster_polars.rules.syntax import Expr, Variable

_SLOW_SECONDS = 1800
#: From this many pairs on, `top_k` skips ties between rows with equal values.
MANY_TIES = 1_000_000
_GROUP = Variable("#group", type="integer")


class Candidates(NamedTuple):
    """Packed pairs of records, sorted, with the smaller record first; and their closeness."""

    pairs: Ints
    closeness: Floats | None


@dataclass(frozen=True)
class Search:
    """A plan with its halves solved and its join chosen."""

    plan: Plan
    join: Join
    strategy: Strategy


class CandidateGenerator:
    def __init__(
        self,
        rule: Rule,
        branches: Sequence[Branch],
        source: GraphView,
        records: Records,
        limits: JoinLimits,
        with_closeness: bool = False,
    ) -> None:
        self.rule, self.source, self.records, self.limits = rule, source, records, limits
        self.branches = branches
        self.scored = with_closeness or rule.top_k is not None
        self.plans = [best_plan(branch, self.scored, source.graph) for branch in branches]

    def searches(self) -> list[Search]:
        """The join chosen for each branch of the rule. No pair is listed yet."""
        return [Search(plan, join, choose(join)) for plan, join in self._joins()]

    def _joins(self) -> Iterator[tuple[Plan, Join]]:
        for plan in self.plans:
            join = self._join(plan)
            if self.rule.top_k and plan.closeness and self._most_rows(plan, join) == 1:
                join = replace(join, top=(plan.closeness, self.rule.top_k))
            yield plan, join

    def _in_partitions(self, joins: Iterable[tuple[Plan, Join]]) -> Iterator[Search]:
        """Under a memory limit, each is planned only once the one before it is done with."""
        for plan, join in joins:
            for part in partitions(join):
                searches = [Search(plan, part, choose(part))]
                if not part.probing:
                    searches = self._without_ties(searches[0])
                del part
                while searches:
                    self.refuse_early(searches[0])
                    yield searches.pop(0)

    def whole(self, searches: Sequence[Search] | None = None) -> Candidates:
        if searches is None and memory.current():
            return self._collect(self._in_partitions(self._joins()))
        searches = self.searches() if searches is None else searches
        searches = [part for search in searches for part in self._without_ties(search)]
        for search in searches:
            self.refuse_early(search)
        return self._collect(searches)

    def _without_ties(self, search: Search) -> list[Search]:
        """Skip tied pairs that cannot reach the top k, such as those of a placeholder value."""
        plan, join, k = search.plan, search.join, self.rule.top_k
        if not k or search.strategy.pairs < MANY_TIES:
            return [search]
        leading = []
        for rows, node, other in ((join.left, plan.x, join.right), (join.right, plan.y, join.left)):
            columns = [rows.column(e) for e in compared(plan, rows.variables, other.variables)]
            leading.append(among_first(columns, self.records.of_node[rows.numbers(node)], k))
        if (~leading[0]).sum() * (~leading[1]).sum() <= MANY_TIES:
            return [search]
        left, right = join.left.filter(leading[0]), join.right.filter(leading[1])
        swap = join.swap if np.array_equal(leading[0], leading[1]) else None
        joins = [
            replace(join, left=left, right=right, swap=swap),
            replace(join, left=join.left.filter(~leading[0]), right=right, swap=None),
            replace(join, left=left, right=join.right.filter(~leading[1]), swap=None),
        ]
        return [Search(plan, each, choose(each)) for each in joins]

    def around(self, records: Ints) -> Candidates:
        """The pairs that touch these records, for a rule without `top_k`."""
        return self._collect(self._lookups(records))

    def top_around(self, records: Ints) -> Candidates | None:
        """The same for a rule with `top_k`; None if the whole join is the better way to them.

        A pair may be among the closest of either record, so the partners are looked up too. That
        pays where the rule gives every record few of them.
        """
        if not all(map(_has_few_partners, self.plans)):
            return None
        try:
            near = self._collect(self._lookups(records), ranked=False).pairs
            if len(near) ** 2 > len(records) * max(len(self.records), MANY_TIES):
                return None
            pairs, closeness = self._collect(self._lookups(distinct(np.concatenate(unpack(near)))))
        except TooManyPairsError:
            return None
        kept = np.isin(pairs, near)
        return Candidates(pairs[kept], None if closeness is None else closeness[kept])

    def _lookups(self, records: Ints) -> Iterable[Search]:
        if memory.current():
            return self._in_partitions(self._probes(records))
        searches = [Search(plan, probe, choose(probe)) for plan, probe in self._probes(records)]
        most = self.limits.max_pairs
        for search in searches:
            if search.strategy.at_least > most and (floor := self.min_pair_count(search)) > most:
                raise self._refusal(f"the demand meets at least {floor:,.0f} candidates", search)
        return searches

    def _probes(self, records: Ints) -> Iterator[tuple[Plan, Join]]:
        nodes = self.records.nodes[records]
        for plan in self.plans:
            join = self._join(plan)
            ends = [(plan, join.left, join.right)]
            swap = join.swap
            if swap is None or not all(is_symmetric(each, swap) for each in plan.conditions):
                ends.append((replace(plan, x=plan.y, y=plan.x), join.right, join.left))
            for oriented, own, other in ends:
                probes = _of_nodes(own, oriented.x, nodes)
                probe = replace(join, left=probes, right=other, swap=None, probing=True)
                if (
                    probes.height
                    and (probe := replace(probe, right=prefiltered(probe))).right.height
                ):
                    yield oriented, probe

    def counted_degrees(self) -> Ints | None:
        """Each record's number of candidates from block sizes, if the rule is only equalities."""
        plan = self.plans[0]
        if len(self.plans) > 1 or self.rule.top_k:
            return None
        join = self._join(plan)
        if self._most_rows(plan, join) > 1 or (grouped := cliques(join)) is None:
            return None
        degrees = np.zeros(len(self.records), dtype=np.int32)
        members = self.records.of_node[join.left.numbers(plan.x)[grouped.rows]]
        degrees[members] = np.bincount(grouped.groups)[grouped.groups] - 1
        return degrees

    def within(self, records: Ints, groups: Ints) -> Candidates:
        """The candidates among these records whose two records are in the same group."""
        nodes, searches = self.records.nodes[records], []
        order = np.argsort(nodes)
        for plan in self.plans:
            join, sides = self._join(plan), []
            for rows, node in ((join.left, plan.x), (join.right, plan.y)):
                rows = _of_nodes(rows, node, nodes)
                group = groups[order[np.searchsorted(nodes, rows.numbers(node), sorter=order)]]
                bound = {**rows.bound, _GROUP: pl.Series(group, dtype=pl.Int64)}
                names = {**(rows.names or {}), _GROUP: _GROUP}
                sides.append(replace(rows, bound=bound, names=names))
            join = replace(join, left=sides[0], right=sides[1], shared=(*join.shared, _GROUP))
            searches.append(Search(plan, join, choose(join)))
        return self._collect(searches)

    def refuse_early(self, search: Search) -> None:
        """Refuse a rule that the counts show to be too large, and warn of a very slow one."""
        strategy, most = search.strategy, self.limits.max_pairs
        if strategy.at_least > most and not self.rule.top_k and self.min_pair_count(search) > most:
            raise self._refusal(f"it would give about {strategy.pairs:,.0f} candidates", search)
        if strategy.cost > _SLOW_SECONDS:
            warn(
                f"{self.rule.origin}: this may take {strategy.cost / 3600:,.1f} hours of one core "
                f"({strategy.steps[0]}). An equality, or a tighter bound, would shorten it."
            )

    def min_pair_count(self, search: Search) -> float:
        """A lower bound on the pairs of nodes. Several pairs of rows may give the same one."""
        plan, join, strategy = search.plan, search.join, search.strategy
        repeats = self._most_rows(plan, join)
        if join.swap is None and set(plan.x.tables) & set(plan.y.tables):
            both = np.intersect1d(join.left.numbers(plan.x), join.right.numbers(plan.y))
            if len(both):
                return (strategy.at_least / repeats - len(both)) / 2
        floor = strategy.at_least / repeats
        is_equality = len(strategy.steps) == 1 and strategy.block_keys
        if repeats > 1 and join.swap is not None and is_equality:
            keys = [join.left.column(key) for key in strategy.block_keys]
            distinct = by_position([*keys, join.left.column(plan.x)]).drop_nulls().unique()
            largest = int(np.bincount(first_equal(list(distinct)[:-1])).max(initial=0))
            floor = max(floor, largest * (largest - 1) / 2)
        return floor

    def _most_rows(self, plan: Plan, join: Join) -> int:
        """The most pairs of rows that one pair of nodes can have."""
        most = 1
        for rows, node in ((join.left, plan.x), (join.right, plan.y)):
            if len(rows.bound) > 1:
                most *= int(np.bincount(rows.numbers(node)).max(initial=1))
        return most

    def _refusal(self, amount: str, search: Search | None) -> Exception:
        rows, keys = (search.join.left, search.strategy.block_keys) if search else (None, ())
        keys = tuple(key for key in keys if key != _GROUP)
        return too_many(self.rule.origin, amount, self.limits.max_pairs, rows, keys)

    def _join(self, plan: Plan) -> Join:
        swap = plan.swap
        if swap is not None and plan.closeness and not is_symmetric(plan.closeness, swap):
            swap = None
        left, right = self._rows(plan.left), self._rows(plan.right)
        return Join(left, right, plan.shared, plan.conditions, swap)

    def _rows(self, half: Half) -> Rows:
        try:
            rows = solved(self.source, half.query, half.columns, limits=self.limits)
            return replace(rows, names=half.names)
        except OverflowError as error:
            raise self._refusal(str(error), None) from None

    def _collect(self, searches: Iterable[Search], ranked: bool = True) -> Candidates:
        def check_count(pairs: int) -> None:
            if pairs > self.limits.max_pairs:
                known = searches if isinstance(searches, Sequence) else []
                largest = max(known, key=lambda search: search.strategy.pairs, default=None)
                raise self._refusal(f"it gives at least {pairs:,} candidates", largest)

        tiles = chain.from_iterable(map(self._tiles, searches))
        with memory.step(f"joining {self.rule.origin},"):
            if self.rule.top_k and ranked:
                frame = closest(tiles, self.rule.top_k, len(self.records))
            else:
                frame = distinct_pairs(tiles, self.limits, check_count)
        if frame is None:
            return Candidates(np.empty(0, dtype=np.int64), np.empty(0) if self.scored else None)
        check_count(frame.height)
        return Candidates(frame["pair"].to_numpy(), frame[BEST].to_numpy() if self.scored else None)

    def _tiles(self, search: Search) -> Iterator[pl.DataFrame]:
        plan, of_node = search.plan, self.records.of_node
        xs, ys = search.join.left.numbers(plan.x), search.join.right.numbers(plan.y)
        for matches in search.strategy.run():
            x, y = of_node[xs[matches.i]], of_node[ys[matches.j]]
            tile = pl.DataFrame({"pair": pack_unordered(x, y)})
            if self.scored:
                tile = tile.with_columns(_closeness(matches, plan.closeness).alias(BEST))
            apart = x != y
            self.limits.tick(len(x))
            yield tile if apart.all() else tile.filter(apart)


def _has_few_partners(plan: Plan) -> bool:
    bounds = filter(None, map(comparison, plan.conditions))
    return any(each.measure == "approx_tfidf" and each.limit > 0 for each in bounds)


def _closeness(matches: Matches, expr: Expr | None) -> pl.Series:
    if expr is None or not len(matches):
        return pl.Series(np.ones(len(matches)))
    return matches.column(expr).fill_null(0.0)


@memoized
def _sorted_nodes(rows: Rows, variable: Expr) -> tuple[Ints, Ints | None]:
    """A variable's nodes in ascending order, and their rows unless those were already sorted."""
    numbers = rows.bound[variable].to_numpy()
    order = None if (numbers[1:] >= numbers[:-1]).all() else stable_order(numbers)
    return numbers if order is None else numbers[order], order


def _of_nodes(rows: Rows, variable: Variable, nodes: Ints) -> Rows:
    numbers, order = _sorted_nodes(rows, rows.own(variable))
    starts = np.searchsorted(numbers, nodes)
    positions = ranges(starts, np.searchsorted(numbers, nodes, "right") - starts)
    return rows.take(positions if order is None else order[positions])
