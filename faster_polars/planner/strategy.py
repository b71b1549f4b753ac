"""Choosing how to join two sets of rows, by counted key sizes and sampled selectivities."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools
from faster_polars.planner.join_predicates import JoinPredicate, join_predicate, oriented
from faster_polars.planner.keys import (
    Blocks,
    Grouped,
    HashIndex,
    comparable,
    equal_at,
    group_alone,
    group_both,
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
_CHECKS |= dict.fromkeys(("jaccard", "overlap", "apoc.coll.intersection", "in"), 5e-7)
#: A join that is cheaper than this to list is not worth planning.
WORTH_PLANNING = 0.005
_SAMPLE = 10_000
_MOST_SPLITS = 3


@dataclass(frozen=True)
class Join:
    """The pairs of rows that agree on their `shared` variables and meet the conditions.

    `swap` says that both sides are the same rows, and maps each side's variables to the other's:
    one orientation of each pair of different rows is then enough. `probing` says that the left
    side is a few rows and the right will be asked again. With `top`, pairs may be left out
    unless they are among either row's so many best by that measure. The `implied` conditions
    follow from the others.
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
        """Splitting an OR may bring conditions on one side. Their parts are no longer at hand."""
        return not any(condition.variables <= side for side in self.sides)

    def key_of(self, condition: Expr) -> tuple[Expr, Expr] | None:
        """An equality's two sides, if it has one of each side's rows."""
        if not (self.is_across(condition) and is_call(condition, "=")):
            return None
        return oriented(condition.children[0], condition.children[1], *self.sides)

    def predicates(self) -> list[JoinPredicate]:
        across = filter(self.is_across, self.conditions)
        return [found for each in across if (found := join_predicate(each, *self.sides))]


@dataclass(frozen=True)
class Strategy:
    """A way to run a join. It gives about `pairs` pairs, and almost surely `at_least` so many.

    `block_keys` has the rows of the left side, by group, and the keys that group them.
    """

    steps: tuple[str, ...]
    cost: float
    pairs: float
    at_least: float
    run: Callable[[], Iterator[Matches]]
    block_keys: tuple[Expr, ...] = field(default=())


def choose(join: Join) -> Strategy:
    planner = _Planner(join)
    best = planner.listing()
    prepare = _PREPARE * (join.left.height + (0 if join.probing else join.right.height))
    if best.cost < WORTH_PLANNING or (WORTH_PLANNING and best.cost < prepare):
        return best
    return pick([best, *planner.similarity_joins(), *planner.unions(), *_by_implied(join)])


def _by_implied(join: Join) -> Iterator[Strategy]:
    """The join with what follows from its conditions, which may give it keys or predicates."""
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
    """The groups of rows, if the join's pairs are just each two rows of a group."""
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
            alone = group_alone(self.columns[0], self._usable(0))
            return alone, alone
        return group_both(*self.columns, (self._usable(0), self._usable(1)))

    @cached_property
    def blocks(self) -> Blocks:
        if self.join.probing and self.keys:
            right = self.join.right
            name = ("index", *((right.own(expr), a.dtype) for (_, expr), a in self._right_keys()))
            if name not in right.memo:
                right.memo[name] = HashIndex(self.columns[1])
            index: HashIndex = right.memo[name]
            return index.probe(self.columns[0], np.flatnonzero(self._usable(0)))
        left, right_rows = self.grouped
        return left.with_itself() if self.mirrored else left.with_other(right_rows)

    def _right_keys(self) -> Iterator[tuple[tuple[Expr, Expr], pl.Series]]:
        return zip(self.keys, self.columns[1], strict=True)

    @cached_property
    def shares(self) -> tuple[dict[Expr, float], float, float]:
        """The share of listed pairs that meets each condition; that meets all; and a floor."""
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

    def _checking(self, conditions: Sequence[Expr], pairs: float) -> float:
        cost = pairs * _LIST
        for condition in conditions:
            cost += pairs * check_cost(condition)
            pairs *= self.shares[0][condition]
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
            for found in find():
                if self.join.probing and self.keys:
                    found = found.filter(self._usable(0)[found.i])
                    found = found.filter(equal_at(*self.columns, found.i, found.j))
                found = _checked(found, either_way)
                yield _checked(found, one_way)
                if one_way:
                    yield _checked(replace(found, i=found.j, j=found.i), one_way)

        steps = (first, *(f"check {show(each)}" for each in rest))
        size, (_, share, floor) = self.blocks.size, self.shares
        keys = tuple(expr for expr, _ in self.keys)
        return Strategy(steps, cost, size * share, size * floor, run, keys)

    def _on_keys(self) -> str:
        shown = (
            f"the shared {a.place.excerpt or show(a)}" if a == b else f"{show(a)} = {show(b)}"
            for a, b in self.keys
        )
        return ", ".join(shown)

    def listing(self) -> Strategy:
        join, size = self.join, self.blocks.size

        def find() -> Iterator[Matches]:
            for _, i, j in self.blocks.tiles():
                yield Matches(join.left, join.right, i, j)

        first = f"equality join on {self._on_keys()}" if self.keys else "all pairs, in tiles"
        cost = self._checking(self.rest, size)
        return self._strategy(f"{first}: {size:,} pairs", cost, find, self.mirrored, self.rest)

    def similarity_joins(self) -> Iterator[Strategy]:
        for each in self.predicates:
            yield from self._similarity_joins(each)

    def _similarity_joins(self, predicate: JoinPredicate) -> Iterator[Strategy]:
        join = self.join
        mirrored = self.mirrored and self._is_mirrored((predicate.left, predicate.right))
        in_groups = bool(self.keys or self.one_sided) and not join.probing
        groups = self.grouped if in_groups else (None, None)
        mine = distinct_values(join.left, predicate.left, predicate.measure, groups[0])
        theirs = (
            None
            if mirrored
            else distinct_values(join.right, predicate.right, predicate.measure, groups[1])
        )
        values = ValueJoin(predicate, join.left, join.right, mine, theirs)
        rest = [each for each in self.rest if each != predicate.condition or not predicate.scored]
        top = None
        if join.top and join.top[0] == predicate.scored and not rest:
            top = join.top[1] + (not mirrored)
        found = self.blocks.size * self.shares[0][predicate.condition]
        sizes = " × ".join(f"{len(each.counts):,}" for each in (mine, theirs) if each)
        for method in values.methods(top):
            first = f"{method.name} for {show(predicate.condition)}: {sizes} distinct values"
            if self.keys:
                first += f", with equal {self._on_keys()}"
            cost = method.cost + self._checking(rest, found)
            strategy = self._strategy(first, cost, partial(values.run, method), mirrored, rest)
            sure = max(strategy.at_least, 0 if rest else values.repeats())
            written = (
                predicate.left.children[0]
                if is_call(predicate.left, "magnitude")
                else predicate.left
            )
            block_keys = (*strategy.block_keys, written)
            yield replace(
                strategy, pairs=max(strategy.pairs, sure), at_least=sure, block_keys=block_keys
            )

    def _conjuncts(self, condition: Expr) -> tuple[Expr, ...]:
        return split(condition, "and") if self.join.is_across(condition) else (condition,)

    def unions(self) -> Iterator[Strategy]:
        """An OR as a union of joins, each of which has keys and predicates of its own."""
        join = self.join
        choices = [each for each in self.across if is_call(each, "or")]
        if not choices or join.splits >= _MOST_SPLITS:
            return
        choice = min(choices, key=lambda each: self.shares[0][each])
        others = tuple(each for each in join.conditions if each != choice)
        inner = replace(join, top=None, splits=join.splits + 1)
        parts = [
            choose(replace(inner, conditions=(*others, *self._conjuncts(each))))
            for each in choice.children
        ]

        def run() -> Iterator[Matches]:
            for part in parts:
                yield from part.run()

        steps = [f"union of {len(parts)} joins"]
        for part in parts:
            steps += [f"{'  ' if n else '- '}{step}" for n, step in enumerate(part.steps)]
        largest = max(parts, key=lambda part: part.at_least)
        cost, pairs = sum(part.cost for part in parts), sum(part.pairs for part in parts)
        yield Strategy(tuple(steps), cost, pairs, largest.at_least, run, largest.block_keys)


def _checked(found: Matches, conditions: Sequence[Expr]) -> Matches:
    for condition in conditions:
        if len(found):
            found = found.filter(found.holds(condition))
    return found
