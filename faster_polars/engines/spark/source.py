"""A graph on a cluster as rules see it: scans of its nodes and edges, within the scope."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.cluster import Cluster
from faster_polars.engines.spark.kernels import download, empty_like, mapped, union, upload
from faster_polars.engines.spark.layout import Layout
from faster_polars.engines.spark.numbering import Numbering
from faster_polars.engines.spark.relations import Relation, as_numbers, as_relation, evaluated
from faster_polars.engines.spark.tables import Part, SparkGraph, stored
from faster_polars.graph.table import clean_column, common_type, convert
from faster_polars.planner.job import Job
from faster_polars.planner.spill import JoinLimits
from faster_polars.rules.identity import OF_TABLE, of_tables
from faster_polars.rules.query import Edge
from faster_polars.rules.syntax import Call, Expr, Property, Variable, is_call, walk
from faster_polars.rules.terms import evaluator, record_values


class SparkView:
    """`job` is bound to the `SchemaGraph`. `entities` has each `node`'s `entity`, for `same`."""

    def __init__(self, cluster: Cluster, graph: SparkGraph, job: Job) -> None:
        self.cluster, self.schema, self.job = cluster, graph.schema, job
        self.limits = JoinLimits(job.settings.max_pairs, job.settings.memory_limit)
        self.numbering = Numbering(cluster, graph, job.records.tables)
        self.layout = Layout.of(job.records, self.numbering.id_type)
        self.models: dict[Hashable, Any] = {}
        self.entities: DataFrame | None = None
        self._with_numbers = cache(self._number_edges)

    @cached_property
    def all_records(self) -> dict[int, DataFrame]:
        return {table: self.numbering.nodes(table) for table in self.job.records.tables}

    @cached_property
    def records(self) -> dict[int, DataFrame]:
        """The records in scope, by table."""
        return {table: self._in_scope(table) for table in self.all_records}

    @cached_property
    def size(self) -> int:
        return int(self.layout.frame(self.records, ()).count())

    def named(self, ids: Iterable[str]) -> pl.DataFrame:
        """The records with these few ids, and one more for messages to show; without properties."""
        wanted = upload(self.cluster.spark, pl.DataFrame({"key": list(ids)}, {"key": pl.String}))
        rows = self.layout.frame(self.all_records, ())
        found = rows.join(sql.broadcast(wanted), sql.expr("string(id) = key"), "semi")
        return download(found.union(rows.limit(1))).unique("node").sort("node")

    def visible(self, nodes: pl.Series) -> pl.Series:
        """Those of these records that are in scope. They must fit on the driver."""
        if self.job.scope is None:
            return nodes.unique()
        wanted = sql.broadcast(upload(self.cluster.spark, nodes.to_frame("node")))
        rows = self.layout.frame(self.records, ()).select("node")
        return download(rows.join(wanted, "node", "semi")).to_series()

    def _in_scope(self, table: int) -> DataFrame:
        rows, layout, scope = self.all_records[table], self.layout, self.job.scope
        if scope is None:
            return rows
        slots = {f"p{i}": slot for i, slot in enumerate(layout.slots[table].values())}

        def kernel(batch: pl.DataFrame) -> pl.DataFrame:
            records = layout.records(batch.rename(slots).with_columns(table=table))
            values = evaluator(batch.height, lambda term: record_values(records, term.name))
            return batch.filter(values.holds(scope))

        return self.cluster.checkpoint(mapped(rows, kernel, empty_like(rows).schema))

    def scan(
        self, variable: Variable, conditions: Sequence[Expr], outputs: Sequence[Expr]
    ) -> Relation:
        """Expressions of one node or edge, on those that meet the conditions."""
        outputs = list(dict.fromkeys([variable, *outputs]))
        used = [part for each in (*conditions, *outputs) for part in walk(each)]
        names = {each.name for each in used if isinstance(each, Property)}
        is_node = variable.type == "node"
        parts: Sequence[Part] = self.schema.node_tables if is_node else self.schema.edge_tables
        dtypes = {
            name: common_type(d for t in variable.tables if (d := parts[t].dtype(name)) is not None)
            for name in names
        }
        frames = []
        for table in variable.tables or [None]:
            columns = {} if table is None else stored_properties(parts[table], names)
            rows = self._rows(table, is_node).select("node", *set(columns.values()))
            if self.entities is not None and any(is_call(each, "entity") for each in used):
                rows = rows.join(self.entities, "node", "left")
            if conditions or len(outputs) > 1:
                tests, values = ([*map(as_numbers, each)] for each in (conditions, outputs))
                rows = evaluated(rows, _Lookup(table, columns, dtypes), tests, values, self.models)
            frames.append(rows)
        return as_relation(union(frames), outputs)

    def _rows(self, table: int | None, is_node: bool) -> DataFrame:
        if table is None:
            return self.cluster.spark.range(0).toDF("node")
        if not is_node:
            return self._with_numbers(table)
        return self.records[table] if table in self.records else self.numbering.nodes(table)

    def _number_edges(self, table: int) -> DataFrame:
        rows = self.cluster.checkpoint(self.numbering.edges(self.schema.edge_tables[table]))
        number = sql.monotonically_increasing_id() * len(self.schema.edge_tables) + table
        return self.cluster.checkpoint(rows.withColumn("node", number))

    def edges(self, edge: Edge) -> Relation:
        """An edge's ends, and its own number if it has a variable. Rows may repeat."""
        names = ["src", "dst", *(["node"] if edge.variable else [])]
        frames = [self.cluster.spark.range(0).select(*(sql.col("id").alias(n) for n in names))]
        for table in edge.tables:
            part = self.schema.edge_tables[table]
            rows = self._with_numbers(table) if edge.variable else self.numbering.edges(part)
            frames.append(rows.select(*names))
        rows, is_loop = union(frames), sql.col("src") == sql.col("dst")
        if edge.src == edge.dst:
            rows = rows.where(is_loop).drop("dst")
        elif not edge.directed:
            rows = rows.union(rows.where(~is_loop).select("dst", "src", *names[2:]))
        return as_relation(rows, edge.variables)


def stored_properties(part: Part, names: set[str]) -> dict[str, str]:
    """Where a table keeps these properties. A node's id may also be called `id`."""
    return {
        name: stored(part, name if name in part.table.schema else getattr(part, "id_column", name))
        for name in names
        if part.dtype(name) is not None
    }


@dataclass(frozen=True)
class _Lookup:
    """The leaves of expressions, for the rows of one table."""

    table: int | None
    columns: Mapping[str, str]
    dtypes: Mapping[str, pl.DataType]

    def __call__(self, rows: pl.DataFrame, expr: Expr) -> pl.Series | None:
        if isinstance(expr, Property):
            if expr.name not in self.columns:
                return pl.repeat(None, rows.height, dtype=self.dtypes[expr.name], eager=True)
            return convert(clean_column(rows[self.columns[expr.name]]), self.dtypes[expr.name])
        if isinstance(expr, Call) and expr.name in OF_TABLE:
            return of_tables(expr, np.full(rows.height, self.table or 0))
        if is_call(expr, "entity"):
            return rows.get_column("entity", default=rows["node"]).fill_null(rows["node"])
        return rows["node"] if isinstance(expr, Variable) else None
