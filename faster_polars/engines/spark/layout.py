"""Records in one Spark frame, and turning a task's rows of it back into local records."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.kernels import union
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import NodeTable
from faster_polars.graph.records import Records
from faster_polars.graph.table import Table
from faster_polars.planner.job import Job
from faster_polars.rules.rulefile import Rules
from faster_polars.rules.settings import Settings
from faster_polars.rules.text_columns import Tallies, columns_of


@dataclass(frozen=True)
class Layout:
    """Records of several tables in one frame: `node`, `id`, `table`, and their properties.

    `slots` has each table's column for each of its own. Tables share those of one name and type.
    `tallies` has what the driver counted in whole columns, of which a task sees only some rows.
    """

    parts: Mapping[int, NodeTable]
    slots: Mapping[int, Mapping[str, str]]
    labels: Sequence[str]
    id_type: pl.DataType
    tallies: Tallies

    @classmethod
    def of(cls, records: Records, id_type: pl.DataType) -> "Layout":
        parts = {table: records.graph.node_tables[table] for table in records.tables}
        known: dict[tuple[str, pl.DataType], str] = {}
        slots = {
            table: {
                name: known.setdefault((name, dtype), f"s{len(known)}")
                for name, dtype in part.table.schema.items()
            }
            for table, part in parts.items()
        }
        return cls(parts, slots, records.label_names, id_type, columns_of(records).tallies)

    def frame(
        self, tables: Mapping[int, DataFrame], names: Collection[str] | None = None
    ) -> DataFrame:
        """The rows of these tables, with all their properties or with only some."""
        return union(
            rows.select(
                "node",
                "id",
                sql.lit(table).alias("table"),
                *(
                    sql.col(f"p{position}").alias(slot)
                    for position, (name, slot) in enumerate(self.slots[table].items())
                    if names is None or name in names or name == self.parts[table].id_column
                ),
            )
            for table, rows in tables.items()
        )

    def records(self, rows: pl.DataFrame, more: Mapping[str, str] | None = None) -> Records:
        """Record r is row r. Properties that the rows lack are missing, and `more` adds some."""
        parts = []
        for table, part in self.parts.items():
            own = rows.filter(pl.col("table") == table)
            columns = {
                name: own[slot]
                if slot in own.columns
                else pl.repeat(None, own.height, dtype=part.table.schema[name], eager=True)
                for name, slot in {**self.slots[table], **(more or {})}.items()
            }
            filled = Table(pl.DataFrame(columns), part.table.origin)
            parts.append(replace(part, table=filled, space=str(table), name=part.prefix))
        records = Records(Graph.from_tables(parts), range(len(parts)), self.labels)
        records.ids = rows["id"]
        records.nodes = np.argsort(np.argsort(rows["table"].to_numpy(), kind="stable"))
        records.nodes = records.nodes.astype(np.int32)
        columns_of(records).tallies.update(self.tallies)
        return records


def job_on(records: Records, rules: Rules, settings: Settings) -> Job:
    """A job without rules or scope, for records whose candidates come from elsewhere."""
    bare = replace(rules, rules=(), guards=replace(rules.guards, vetoes=()))
    job = Job(records.graph, bare, replace(settings, scope=None))
    job.records = records
    return job
