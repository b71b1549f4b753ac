"""A join inside one task: the local planner and its kernels, on the rows that were sent there."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import polars as pl

from faster_polars.core.arrays import pack_unordered, unpack
from faster_polars.engines.spark.relations import Models, as_columns
from faster_polars.planner.refusal import too_many
from faster_polars.planner.rows import GraphView, Matches, Rows
from faster_polars.planner.spill import BEST, JoinLimits, distinct_rows
from faster_polars.planner.strategy import Join, choose
from faster_polars.planner.top import closest
from faster_polars.rules.syntax import Expr, Variable

#: A row's `side`. Rows of `BOTH` sides meet each other once, in either orientation.
LEFT, RIGHT, BOTH = 0, 1, 2
_KEY = Variable("#key", type="integer")


@dataclass(frozen=True)
class Task:
    """`left` and `right` name the column of each side's variables.

    With `by_key`, only rows of one `key` are joined, since a row may be here under several.
    """

    left: Mapping[Variable, str]
    right: Mapping[Variable, str]
    shared: tuple[Variable, ...]
    conditions: tuple[Expr, ...]
    output: "Output"
    models: Models
    limits: JoinLimits
    by_key: bool = False

    @property
    def swap(self) -> dict[Variable, Variable]:
        """If both sides are the same rows: each one's variables to the other's."""
        theirs = {name: variable for variable, name in self.right.items()}
        swap = {variable: theirs[name] for variable, name in self.left.items()}
        return swap | {other: variable for variable, other in swap.items()}

    def __call__(self, rows: pl.DataFrame) -> pl.DataFrame:
        # Every column is at hand, so nothing asks for the graph.
        source = GraphView(cast(Any, None), lambda _, corpus: self.models[corpus].value)
        by_key = self.by_key and rows["key"].n_unique() > 1
        shared = (*self.shared, _KEY) if by_key else self.shared
        left, right, both = (rows.filter(pl.col("side") == side) for side in (LEFT, RIGHT, BOTH))
        sides = _rows(source, left, self.left), _rows(source, right, self.right)
        joins = [Join(*sides, shared, self.conditions)]
        if both.height > 1:
            own = _rows(source, both, self.left)
            mirror = replace(own, names=_rows(source, both.clear(), self.right).names)
            joins.append(Join(own, mirror, shared, self.conditions, self.swap))
        return self.output.collect(joins, self.limits)


def _rows(source: GraphView, rows: pl.DataFrame, columns: Mapping[Variable, str]) -> Rows:
    columns = {**columns, _KEY: "key"}
    names = {v: replace(v, name=name, tables=()) for v, name in columns.items()}
    return Rows(source, {names[v]: rows[name] for v, name in columns.items()}, rows.height, names)


def _found(joins: Sequence[Join]) -> Iterator[Matches]:
    """An empty batch comes first, which gives the result its types."""
    none = np.empty(0, dtype=np.int32)
    yield Matches(joins[0].left, joins[0].right, none, none)
    for join in joins:
        if join.left.height and join.right.height:
            yield from choose(join).run()


def _distinct(
    tiles: Iterator[pl.DataFrame], limits: JoinLimits, origin: str, amount: str
) -> pl.DataFrame:
    def check(rows: int) -> None:
        if rows > limits.max_pairs:
            raise too_many(origin, amount.format(rows), limits.max_pairs, None, ())

    frame = distinct_rows(tiles, limits, check)
    assert frame is not None
    return frame


@dataclass(frozen=True)
class ValueRows:
    """The values of some expressions, as `c0`, `c1`, …."""

    exprs: tuple[Expr, ...]
    origin: str = "a pattern"

    def collect(self, joins: Sequence[Join], limits: JoinLimits) -> pl.DataFrame:
        tiles = (as_columns([*map(each.column, self.exprs)], len(each)) for each in _found(joins))
        origin = self.exprs[0].place.origin if self.exprs else self.origin
        return _distinct(tiles, limits, origin, "a part of its pattern has over {:,} rows")


@dataclass(frozen=True)
class NodePairs:
    """`left < right` and their `closeness`. `exprs` are the two nodes, and perhaps a closeness.

    A pair among a node's `top_k` of all is among its `top_k` in the task that finds it.
    """

    exprs: tuple[Expr, ...]
    origin: str
    top_k: int | None

    def collect(self, joins: Sequence[Join], limits: JoinLimits) -> pl.DataFrame:
        x, y, *score = self.exprs
        ends = [side for join in joins for side in (join.left.column(x), join.right.column(y))]
        nodes = np.unique(np.concatenate([each.to_numpy() for each in ends]))
        if self.top_k and score and all(each.is_unique().all() for each in ends):
            joins = [replace(join, top=(score[0], self.top_k)) for join in joins]

        def tiles() -> Iterator[pl.DataFrame]:
            for found in _found(joins):
                a, b = (np.searchsorted(nodes, found.column(end).to_numpy()) for end in (x, y))
                best = found.column(score[0]).fill_null(0.0) if score else np.ones(len(a))
                pairs = pack_unordered(a, b)
                yield pl.DataFrame({"pair": pairs, BEST: best}).filter(a != b)

        if self.top_k:
            frame = closest(tiles(), self.top_k, len(nodes))
        else:
            frame = _distinct(tiles(), limits, self.origin, "it gives at least {:,} candidates")
        assert frame is not None
        left, right = unpack(frame["pair"].to_numpy())
        return pl.DataFrame({"left": nodes[left], "right": nodes[right], "closeness": frame[BEST]})


#: What a join makes of the pairs of rows that it finds. It reads only its `exprs`.
Output = ValueRows | NodePairs
