"""Choosing how to join two sets of rows, by counted key sizes and sampled selectivities."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools
from faster_polars.core.memo import memoized
from faster_polars.planner.join_predicates import (
    SUBSTRINGS,
    JoinPredicate,
    join_predicate,
    oriented,
)
from faster_polars.planner.keys import (
    Blocks,
    Grouped,
    HashIndex,
    comparable,
    equal_at,
    group_both,
    group_one,
)
from faster_polars.planner.rewrites.bands import implied_bands
from faster_polars.planner.rewrites.implied import implied
from faster_polars.planner.rows import Matches, Rows
from faster_polars.planner.values import ValueJoin, distinct_values
from faster_polars.rules.functions import QUADRATIC
from faster_polars.rules.logic import canonical, split
from faster_polars.rules.syntax import Call, Expr, Variable, is_call, show, substitute, walk

# Seconds on one core: to list a pair, to check one, and to prepare a row for a similarity join.
_LIST, _PLAIN, _PREPARE = 2e-8, 3e-8, 1e-7
_CHECKS = dict.fromkeys(QUADRATIC, 3e-7) | {"tfidf": 3e-6, "km_between": 1e-7}
_CHECKS |= {"approx_tfidf": 6e-6}
_CHECKS |= dict.fromkeys(("jaccard", "dice", "overlap", "apoc.coll.intersection", "in"), 5e-7)
_CHECKS |= dict.fromkeys(("subquery", "comprehension", "apoc.coll.union"), 1e-6)
#: A join whose pairs can be listed and checked in fewer seconds is not planned further.
WORTH_PLANNING = 0.005
_SAMPLE = 10_000
_MOST_SPLITS = 3


@dataclass(frozen=True)
class Join:
    """The pairs of rows that agree on their `shared` variables and meet the conditions.

    `swap` marks a self-join, and maps each side's variables to the other's: one orientation of each
    pair is then enough. `probing` marks a lookup of a few left rows, in a right side that is worth
    indexing. With `top`, a pair may be left out unless it is among either row's k best by that
    measure. The `implied` conditions follow from the others.
    """

    left: Rows
    right: Rows
    shared: tuple[Variable, ...]
    conditions: tuple[Expr, ...]
    swap: Mapping[Variable, Variable] | None = None
    probing: bool = False
    top: tuple[Expr, int] | None = None
    splits: int = 0
    implied: frozenset[Expr] = frozenset()

    @property
    def sides(self) -> tuple[frozenset[Variable], frozenset[Variable]]:
        return self.left.variables, self.right.variables

    def is_across(self, condition: Expr) -> bool:
        """Whether a condition uses both sides. Splitting an OR can leave one that does not."""
        return not any(condition.variables <= side for side in self.sides)

    def key_of(self, condition: Expr) -> tuple[Expr, Expr] | None:
        """An equality's operands as (left, right), if each depends on a different side."""
        if not (self.is_across(condition) and is_call(condition, "=")):
            return None
        return oriented(condition.children[0], condition.children[1], *self.sides)

    def predicates(self) -> list[JoinPredicate]:
        across = filter(self.is_across, self.conditions)
        return [predicate for each in across if (predicate := join_predicate(each, *self.sides))]


@dataclass(frozen=True)
class Strategy:
    """A way to run a join. It gives about `pairs` pairs, and almost surely `at_least` that many.

    `block_keys` are the left side's expressions that form its blocks, for error messages.
    """

    steps: tuple[str, ...]
    cost: float
    pairs: float
    at_least: float
    run: Callable[[], Iterator[Matches]]
    block_keys: tuple[Expr, ...] = ()


def choose(join: Join) -> Strategy:
    planner = _Planner(join)
    best = planner.listing()
    prepare = _PREPARE * (join.left.height + (0 if join.probing else join.right.height))
    if best.cost < WORTH_PLANNING or (WORTH_PLANNING and best.cost < prepare):
        return best
    fuzzy = (each for one in planner.predicates for each in planner.similarity_joins(one))
    return pick([best, *fuzzy, *planner.unions(), *_by_implied(join)])


def _by_implied(join: Join) -> Iterator[Strategy]:
    """The join with its implied conditions added, which may give it keys or join predicates."""
    if join.implied:
        return
    across = [each for each in join.conditions if join.is_across(each)]
    more = [part for each in across for part in implied(each, join.left, join.right)]
    more += implied_bands(across, join.left, join.right)
    if new := [each for each in dict.fromkeys(more) if each not in join.conditions]:
        yield choose(replace(join, conditions=(*join.conditions, *new), implied=frozenset(new)))


def pick(options: Sequence[Strategy]) -> Strategy:
    best = min(options, key=lambda option: option.cost)
    return replace(best, at_least=max(option.at_least for option in options))


def cliques(join: Join) -> Grouped | None:
    """The blocks of rows, if the join's result is exactly all pairs within each block."""
    planner = _Planner(join)
    return planner.grouped[0] if planner.mirrored and not planner.rest else None


def is_symmetric(expr: Expr, swap: Mapping[Variable, Variable]) -> bool:
    return canonical(substitute(expr, swap)) == canonical(expr)


def check_cost(condition: Expr) -> float:
    calls = (each for each in walk(condition) if isinstance(each, Call))
    return sum(_CHECKS.get(each.name, _PLAIN) for each in calls if len(each.variables) > 1) + _PLAIN


class _Planner:
    def __init__(self, join: Join) -> None:
        self.join = join
        self.keys: list[tuple[Expr, Expr]] = [(each, each) for each in join.shared]
        self.rest: list[Expr] = []
        self.across = [each for each in join.conditions if join.is_across(each)]
        for condition in join.conditions:
            if key := join.key_of(condition):
                self.keys.append(key)
            else:
                self.rest.append(condition)
        self.rest.sort(key=check_cost)
        self.predicates = join.predicates()
        self.one_sided = [each for each in self.rest if each not in self.across]
        self.mirrored = join.swap is not None and all(map(self._is_mirrored, self.keys))
        self.mirrored &= not self.one_sided
        self.columns = self._key_columns()

    def _is_mirrored(self, sides: tuple[Expr, Expr]) -> bool:
        return self.join.left.own(sides[0]) == self.join.right.own(sides[1])

    def _key_columns(self) -> tuple[list[pl.Series], list[pl.Series]]:
        left = [self.join.left.column(expr) for expr, _ in self.keys]
        right = [self.join.right.column(expr) for _, expr in self.keys]
        for position, (a, b) in enumerate(zip(left, right, strict=True)):
            if a.dtype != b.dtype:
                wide = pl.List(pl.Int128) if isinstance(a.dtype, pl.List) else pl.Int128()
                left[position], right[position] = a.cast(wide), b.cast(wide)
        return left, right

    def _usable(self, side: int) -> Bools:
        rows = (self.join.left, self.join.right)[side]
        usable = comparable(self.columns[side][len(self.join.shared) :], rows.height)
        for condition in self.one_sided:
            if condition.variables <= rows.variables:
                usable &= rows.column(condition).fill_null(False).to_numpy()
        return usable

    @cached_property
    def grouped(self) -> tuple[Grouped, Grouped]:
        if self.mirrored:
            grouped = group_one(self.columns[0], self._usable(0))
            return grouped, grouped
        return group_both(*self.columns, (self._usable(0), self._usable(1)))

    @cached_property
    def blocks(self) -> Blocks:
        if self.join.probing and self.keys:
            right, columns = self.join.right, self.columns[1]
            keys = tuple(right.own(expr) for _, expr in self.keys)
            index = _hash_index(right, keys, tuple(c.dtype for c in columns), columns=columns)
            return index.probe(self.columns[0], np.flatnonzero(self._usable(0)))
        left, right_rows = self.grouped
        return left.with_itself() if self.mirrored else left.with_other(right_rows)

    @cached_property
    def selectivities(self) -> tuple[dict[Expr, float], float, float]:
        """The sampled selectivity of each condition, that of all, and a lower bound on that."""
        size = self.blocks.size
        if not self.rest:
            return {}, 1.0, 1.0
        if size * sum(map(check_cost, self.rest)) < WORTH_PLANNING or not size:
            return dict.fromkeys(self.rest, 1.0), 1.0, 0.0
        count = int(min(_SAMPLE, max(100, size / 1000)))
        sample = Matches(self.join.left, self.join.right, *self.blocks.sample(count))
        held = {condition: sample.holds(condition) for condition in self.rest}
        hits = float(np.logical_and.reduce(list(held.values())).sum())
        floor = max(0.0, hits - 5 * hits**0.5 - 5) / len(sample)
        return {each: float(mask.mean()) for each, mask in held.items()}, hits / len(sample), floor

    def _check_seconds(self, conditions: Sequence[Expr], pairs: float) -> float:
        cost = pairs * _LIST
        for condition in conditions:
            cost += pairs * check_cost(condition)
            pairs *= self.selectivities[0][condition]
        return cost

    def _strategy(
        self,
        first: str,
        cost: float,
        find: Callable[[], Iterator[Matches]],
        mirrored: bool,
        rest: Sequence[Expr],
    ) -> Strategy:
        while rest and rest[-1] in self.join.implied:
            rest = rest[:-1]
        swap = self.join.swap if mirrored else None
        one_way = [each for each in rest if swap is not None and not is_symmetric(each, swap)]
        either_way = [each for each in rest if each not in one_way]

        def run() -> Iterator[Matches]:
            for matches in find():
                if self.join.probing and self.keys:
                    matches = matches.filter(self._usable(0)[matches.i])
                    matches = matches.filter(equal_at(*self.columns, matches.i, matches.j))
                matches = _checked(matches, either_way)
                yield _checked(matches, one_way)
                if one_way:
                    yield _checked(replace(matches, i=matches.j, j=matches.i), one_way)

        steps = (first, *(f"check {show(each)}" for each in rest))
        size, (_, share, floor) = self.blocks.size, self.selectivities
        keys = tuple(expr for expr, _ in self.keys)
        return Strategy(steps, cost, size * share, size * floor, run, keys)

    def _on_keys(self) -> str:
        return ", ".join(
            f"the shared {a.place.excerpt or show(a)}" if a == b else f"{show(a)} = {show(b)}"
            for a, b in self.keys
        )

    def listing(self) -> Strategy:
        join, size = self.join, self.blocks.size

        def find() -> Iterator[Matches]:
            for _, i, j in self.blocks.tiles():
                yield Matches(join.left, join.right, i, j)

        first = f"equality join on {self._on_keys()}" if self.keys else "all pairs, in tiles"
        cost = self._check_seconds(self.rest, size)
        return self._strategy(f"{first}: {size:,} pairs", cost, find, self.mirrored, self.rest)

    def similarity_joins(self, predicate: JoinPredicate) -> Iterator[Strategy]:
        join = self.join
        mirrored = self.mirrored and self._is_mirrored((predicate.left, predicate.right))
        mirrored &= predicate.measure not in SUBSTRINGS
        in_groups = bool(self.keys or self.one_sided) and not join.probing
        groups = self.grouped if in_groups else (None, None)
        left = distinct_values(join.left, predicate.left, predicate.measure, groups[0])
        right = None
        if not mirrored:
            right = distinct_values(join.right, predicate.right, predicate.measure, groups[1])
        values = ValueJoin(predicate, join.left, join.right, left, right)
        rest = [each for each in self.rest if each != predicate.condition or not predicate.scored]
        top = None
        if join.top and join.top[0] == predicate.scored and not rest:
            top = join.top[1] + (not mirrored)
        pairs = self.blocks.size * self.selectivities[0][predicate.condition]
        sizes = " × ".join(f"{len(each.counts):,}" for each in (left, right) if each)
        for method in values.methods(top):
            first = f"{method.name} for {show(predicate.condition)}: {sizes} distinct values"
            if self.keys:
                first += f", with equal {self._on_keys()}"
            cost = method.cost + self._check_seconds(rest, pairs)
            strategy = self._strategy(first, cost, partial(values.run, method), mirrored, rest)
            floor = max(strategy.at_least, 0 if rest else values.repeats())
            value, total = predicate.left, max(strategy.pairs, floor)
            written = value.children[0] if is_call(value, "magnitude") else value
            keys = (*strategy.block_keys, written)
            yield replace(strategy, pairs=total, at_least=floor, block_keys=keys)

    def unions(self) -> Iterator[Strategy]:
        """An OR as a union of joins, each with its own keys and join predicates."""
        join = self.join
        choices = [each for each in self.across if is_call(each, "or")]
        if not choices or join.splits >= _MOST_SPLITS:
            return
        choice = min(choices, key=lambda each: self.selectivities[0][each])
        others = tuple(each for each in join.conditions if each != choice)
        inner = replace(join, top=None, splits=join.splits + 1)
        options = (split(c, "and") if join.is_across(c) else (c,) for c in choice.children)
        branches = [choose(replace(inner, conditions=(*others, *each))) for each in options]

        def run() -> Iterator[Matches]:
            for branch in branches:
                yield from branch.run()

        steps = [f"union of {len(branches)} joins"]
        for branch in branches:
            steps += [f"{'  ' if n else '- '}{step}" for n, step in enumerate(branch.steps)]
        largest = max(branches, key=lambda branch: branch.at_least)
        cost, pairs = sum(b.cost for b in branches), sum(b.pairs for b in branches)
        yield Strategy(tuple(steps), cost, pairs, largest.at_least, run, largest.block_keys)


@memoized
def _hash_index(
    rows: Rows, keys: tuple[Expr, ...], dtypes: tuple[pl.DataType, ...], columns: list[pl.Series]
) -> HashIndex:
    return HashIndex(columns)


def _checked(matches: Matches, conditions: Sequence[Expr]) -> Matches:
    for condition in conditions:
        if len(matches):
            matches = matches.filter(matches.holds(condition))
    return matches
