"""Distributing a join over tasks: by its equalities, then by signatures or in tiles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark import tiles
from faster_polars.engines.spark.kernels import download, empty_like, mapped, per_task, union
from faster_polars.engines.spark.relations import Relation, column_variable, on_columns
from faster_polars.engines.spark.signatures import Signatures, signatures_for, usable
from faster_polars.engines.spark.source import SparkView
from faster_polars.engines.spark.tasks import BOTH, LEFT, RIGHT, NodePairs, Output, Task
from faster_polars.planner.join_predicates import join_predicate, oriented
from faster_polars.planner.refusal import too_many
from faster_polars.planner.strategy import is_symmetric
from faster_polars.rules.logic import split
from faster_polars.rules.syntax import Expr, Variable, is_call, show, substitute

# Without a similarity join a tile lists all its pairs, so its side is this much shorter.
_UNINDEXED = 25
_MOST_SPLITS = 3
_SAMPLE = 5_000
# Signatures find a pair several times, so they must save this much shuffling.
_ADVANTAGE = 2


def join(
    source: SparkView,
    left: Relation,
    right: Relation,
    shared: Sequence[Variable],
    conditions: Sequence[Expr],
    output: Output,
    symmetric: bool = False,
    probing: bool = False,
) -> DataFrame:
    """The output of the pairs of rows that agree on `shared` and meet the conditions, with repeats.

    Both relations are checkpointed. `symmetric` says that they are one frame, and that the output
    does not depend on a pair's orientation. `probing` says that the left one may be small.
    """
    ours, theirs = (
        {expr: column_variable(expr, side, i) for i, expr in enumerate(rows.columns)}
        for side, rows in enumerate((left, right))
    )
    theirs |= {each: ours[each] for each in shared}
    names = theirs | ours
    task = Task(
        {ours[expr]: name for expr, name in left.columns.items()},
        {theirs[expr]: name for expr, name in right.columns.items()},
        tuple(ours[each] for each in shared),
        tuple(on_columns(each, names) for each in conditions),
        replace(output, exprs=tuple(on_columns(each, names) for each in output.exprs)),
        source.models,
        source.limits,
    )
    return union(_Join(source, left, right, task, symmetric, probing).frames())


@dataclass(frozen=True)
class _Join:
    source: SparkView
    left: Relation
    right: Relation
    task: Task
    symmetric: bool
    probing: bool
    splits: int = 0

    @cached_property
    def _sides(self) -> tuple[frozenset[Variable], frozenset[Variable]]:
        return frozenset(self.task.left), frozenset(self.task.right)

    @cached_property
    def _equalities(self) -> dict[Expr, Any]:
        found = {
            each: oriented(each.children[0], each.children[1], *self._sides)
            for each in self.task.conditions
            if is_call(each, "=") and all(isinstance(arg, Variable) for arg in each.children)
        }
        return {each: key for each, key in found.items() if key}

    @cached_property
    def _keys(self) -> list[tuple[Variable, Variable]]:
        return [*((each, each) for each in self.task.shared), *self._equalities.values()]

    @cached_property
    def _predicates(self) -> list[Any]:
        found = (join_predicate(each, *self._sides) for each in self.task.conditions)
        return usable([each for each in found if each])

    @cached_property
    def _is_mirrored(self) -> bool:
        if not self.symmetric:
            return False
        swap = self.task.swap
        sides = [*self._keys, *((each.left, each.right) for each in self._predicates)]
        return all(substitute(a, swap) == b for a, b in sides) and all(
            is_symmetric(each, swap) for each in self.task.conditions
        )

    @cached_property
    def _tile(self) -> int:
        rows = self.source.cluster.task_rows
        return rows if self._predicates else math.ceil(rows / _UNINDEXED)

    def frames(self) -> Iterator[DataFrame]:
        if self.probing and self.left.height <= self.source.cluster.few_rows:
            yield self._probed()
            return
        largest = max(self.left.height, self.right.height)
        choices = [each for each in self.task.conditions if is_call(each, "or")]
        is_cross_join = largest > self._tile and not self._keys and not self._predicates
        if choices and is_cross_join and self.splits < _MOST_SPLITS:
            yield from self._alternatives(choices[0])
            return
        if self._is_mirrored:
            rows, size = self._keyed(BOTH), self.left.height
        else:
            rows = union([self._keyed(LEFT), self._keyed(RIGHT)])
            size = self.left.height + self.right.height
        skewed = tiles.skewed_keys(rows, self._tile) if largest > self._tile else []
        self._refuse_early(rows, skewed)
        keys = tiles.key_table(self.source.cluster, [c.key for c in skewed]) if skewed else None
        if skewed and (found := self._best_signatures(rows.join(keys, "key", "semi"), skewed)):
            chosen, signed_size = found
            signed = chosen.apply(rows.join(keys, "key", "semi"))
            yield self._run(signed, signed_size, tiles.skewed_keys(signed, self._tile), chosen)
            rows, size = rows.join(keys, "key", "anti"), size - sum(c.rows for c in skewed)
            skewed = []
            if not self._keys:
                return
        yield self._run(rows, size, skewed, None)

    def _alternatives(self, choice: Expr) -> Iterator[DataFrame]:
        """An OR as a union of joins, each of which has keys and predicates of its own."""
        others = [each for each in self.task.conditions if each != choice]
        for each in choice.children:
            task = replace(self.task, conditions=(*others, *split(each, "and")))
            yield from replace(self, task=task, splits=self.splits + 1).frames()

    def _keyed(self, side: int) -> DataFrame:
        """A side's rows with the hash of their keys. Tasks compare the keys themselves."""
        names = self.task.right if side == RIGHT else self.task.left
        keys = [names[key[side == RIGHT]] for key in self._keys]
        frame = (self.right if side == RIGHT else self.left).frame
        for name in keys[len(self.task.shared) :]:
            frame = frame.where(sql.isnotnull(name))
        return frame.withColumns({"key": sql.xxhash64(sql.lit(0), *keys), "side": sql.lit(side)})

    def _probed(self) -> DataFrame:
        """Broadcast the few left rows, so that the right ones are not shuffled."""
        cluster, task, right = self.source.cluster, self.task, self._keyed(RIGHT)
        few = download(self._keyed(LEFT))
        if self._keys:
            right = right.join(tiles.key_table(cluster, few["key"].unique()), "key", "semi")
        cluster.notes.append(f"{task.output.origin}: {few.height:,} rows sent to the others")
        return mapped(right, lambda rows: task(pl.concat([few, rows], how="diagonal")))

    def _share(self, size: int) -> float:
        """The share to sample, so that a key of a tile's size appears about fifty times."""
        return min(1.0, max(_SAMPLE / max(size, 1), 50 / self._tile))

    def _best_signatures(
        self, rows: DataFrame, skewed: Sequence[tiles.SkewedKey]
    ) -> tuple[Signatures, int] | None:
        """The signatures that shuffle least, and the rows that they make; None if tiles do."""
        size = sum(each.rows for each in skewed)
        least, best = sum(each.volume(self._tile) for each in skewed) / _ADVANTAGE, None
        if least <= size:
            return None
        sample = rows.sample(share := self._share(size), seed=0)
        left, right, both = (sql.col(name) / share for name in ("left", "right", "rows"))
        across, down = (sql.greatest(sql.ceil(n / self._tile), sql.lit(1)) for n in (right, left))
        is_mirrored = (left == both) & (right == both)
        volume = sql.when(is_mirrored, both * down).otherwise(left * across + right * down)
        for each in self._predicates:
            option = signatures_for(self.task, each, rows, sample)
            sizes = tiles.key_sizes(option.apply(sample))
            shuffled, signed = (n or 0 for n in sizes.agg(sql.sum(volume), sql.sum(both)).head())
            if shuffled < least:
                least, best = shuffled, (option, int(signed))
        return best

    def _refuse_early(self, rows: DataFrame, skewed: Sequence[tiles.SkewedKey]) -> None:
        """With equalities alone, the size of one key may show that the pairs are too many."""
        output, most = self.task.output, self.task.limits.max_pairs
        plain = len(self._equalities) == len(self.task.conditions) and not self.splits
        if not skewed or not plain or not isinstance(output, NodePairs) or output.top_k:
            return
        worst = max(skewed, key=lambda each: each.left * each.right)
        if (pairs := (worst.left * worst.right - min(worst.left, worst.right)) // 2) > most:
            row = rows.where((sql.col("key") == worst.key) & (sql.col("side") != RIGHT)).head()
            values = [f"{show(key)} = {row[self.task.left[key]]!r}" for key, _ in self._keys]
            amount = f"it would give at least {pairs:,} candidates"
            amount += f" from the {worst.left:,} rows with {', '.join(values)}" if values else ""
            raise too_many(output.origin, amount, most, None, ())

    def _run(
        self,
        rows: DataFrame,
        size: int,
        skewed: Sequence[tiles.SkewedKey],
        chosen: Signatures | None,
    ) -> DataFrame:
        cluster, task = self.source.cluster, replace(self.task, by_key=chosen is not None)
        rows, tasks = tiles.assign_tasks(cluster, rows, size, skewed, self._tile)
        by = [(a == b and a.place.excerpt) or show(a) for a, b in self._keys]
        by += [chosen.name] if chosen else []
        cluster.notes.append(
            f"{task.output.origin}: {size:,} rows by {', '.join(by) or 'no key'}, "
            f"{len(skewed):,} keys in tiles, {tasks:,} tasks"
        )
        return per_task([rows], cluster.partitions(tasks), task, task(empty_like(rows)).schema)
