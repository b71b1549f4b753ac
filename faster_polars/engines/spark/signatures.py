"""Shuffling a similarity join by signatures. Two values within its bound share at least one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.kernels import empty_like, mapped
from faster_polars.engines.spark.tasks import BOTH, LEFT, RIGHT, Task
from faster_polars.engines.spark.terms import fit_terms
from faster_polars.planner.join_predicates import DISTANCES, SUBSTRINGS, JoinPredicate
from faster_polars.planner.joins.base import Bound
from faster_polars.planner.joins.shuffle import index_keys, probe_keys
from faster_polars.rules.evaluate import Columns, check_length
from faster_polars.rules.functions import FITTED, QUADRATIC
from faster_polars.rules.syntax import Expr, Variable

_PLAIN = ("text", "integer", "float", "date", "datetime", "boolean")
_SETS = ("jaccard", "overlap", *FITTED)


@dataclass(frozen=True)
class Signatures:
    """`model` is the broadcast order of the terms, for sets."""

    task: Task
    predicate: JoinPredicate
    limit: float
    model: Any = None

    @property
    def name(self) -> str:
        if self.predicate.measure == "approx_tfidf":
            return "blocking keys"
        if self.predicate.measure in _SETS:
            return "prefix tokens"
        return "signatures" if self.predicate.measure in QUADRATIC else "bands"

    def apply(self, rows: DataFrame) -> DataFrame:
        """Each row once for each of its signatures, which become part of its `key`."""

        def kernel(batch: pl.DataFrame) -> pl.DataFrame:
            parts = [
                own[keys["position"]].with_columns(
                    signature=keys["key"], side=pl.lit(side, pl.Int32)
                )
                for given, own, values in self._by_side(batch)
                for side, keys in self._keys(values, given)
            ]
            return pl.concat(parts) if parts else batch.clear()

        signed = mapped(rows, kernel, {**empty_like(rows).schema, "signature": pl.Int64()})
        return signed.withColumn("key", sql.xxhash64("key", "signature")).drop("signature")

    def values(self, rows: DataFrame) -> DataFrame:
        """The values that are compared, as the column `value`."""

        def kernel(batch: pl.DataFrame) -> pl.DataFrame:
            parts = [values for _, _, values in self._by_side(batch)]
            return pl.concat(parts or [self._column(batch.clear(), LEFT)]).to_frame()

        return mapped(rows, kernel)

    def _keys(self, values: pl.Series, side: int) -> Iterator[tuple[int, pl.DataFrame]]:
        bound = Bound(self.predicate.measure, self.limit, self.model and self.model.value)
        if bound.measure in _SETS:  # Both sides have the same prefixes.
            yield side, index_keys(values, bound)
            return
        if side != LEFT:
            yield RIGHT, index_keys(values, bound, side == BOTH)
        if side != RIGHT:
            yield LEFT, probe_keys(values, bound, side == BOTH)

    def _by_side(self, rows: pl.DataFrame) -> Iterator[tuple[int, pl.DataFrame, pl.Series]]:
        """For each side, its rows that have a value to compare, and those values."""
        for side in rows["side"].unique().sort():
            own = rows.filter(pl.col("side") == side)
            values = self._column(own, side)
            present = values.is_finite() if values.dtype.is_float() else values.is_not_null()
            if present.any():
                yield side, own.filter(present), values.filter(present)

    def _column(self, rows: pl.DataFrame, side: int) -> pl.Series:
        names = self.task.right if side == RIGHT else self.task.left
        expr = self.predicate.right if side == RIGHT else self.predicate.left

        def lookup(part: Expr) -> pl.Series | None:
            return rows[names[part]] if isinstance(part, Variable) else None

        values = Columns(rows.height, lookup).evaluate(expr).alias("value")
        if self.predicate.measure in QUADRATIC:
            check_length(expr, values)
        is_number = self.predicate.measure == "difference"
        return values.to_physical().cast(pl.Float64) if is_number else values


def signatures_for(
    task: Task, predicate: JoinPredicate, rows: DataFrame, sample: DataFrame
) -> Signatures:
    """The signatures of these rows. Of the values, the driver learns only bounds and counts."""
    plain = Signatures(task, predicate, predicate.limit)
    if predicate.measure in (*QUADRATIC, *SUBSTRINGS):
        return plain
    if predicate.measure == "difference":
        # Subtracting in float64 may round where the rule's own arithmetic does not.
        largest = plain.values(rows).agg(sql.max(sql.abs("value"))).head()[0] or 0.0
        return Signatures(task, predicate, predicate.limit + 1e-15 * largest)
    if predicate.measure in FITTED and predicate.scored:
        return Signatures(task, predicate, predicate.limit, task.models[predicate.scored.detail])
    # Any order of the items is exact. One that puts the rare ones first avoids skewed keys.
    model = rows.sparkSession.sparkContext.broadcast(fit_terms([plain.values(sample)]))
    return Signatures(task, predicate, predicate.limit, model)


def usable(predicates: Sequence[JoinPredicate]) -> list[JoinPredicate]:
    """Those whose bound can be met, and whose values are of a kind that has signatures."""
    return [
        each
        for each in predicates
        if each.limit >= 0
        and (each.limit <= 1 or each.measure in (*DISTANCES, "overlap"))
        and (each.left.type == each.right.type or each.measure == "difference")
        and each.left.type.removeprefix("list of ") in _PLAIN
    ]
