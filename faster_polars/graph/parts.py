"""The parts of a graph: tables of nodes with the same labels, and of edges with the same type."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

from faster_polars.core.errors import GraphError, did_you_mean, warn
from faster_polars.core.spilled import spilled_column
from faster_polars.graph.ids import are_distinct, as_ids
from faster_polars.graph.table import Table, first_of_equals

# Neo4j's names for the columns that are not properties. They leave `id` and `src` to the user.
ID, LABEL, START_ID, END_ID, TYPE = ":ID", ":LABEL", ":START_ID", ":END_ID", ":TYPE"


@dataclass(frozen=True, eq=False)
class NodeTable:
    """Nodes that all have exactly these labels.

    Edges find a node by its `space` and id. Without an `id_column` the id is the row number,
    from 0. Where resolved ids collide, `name` (by default the first label) goes in front.
    """

    labels: tuple[str, ...]
    table: Table
    id_column: str | None = "id"
    space: str = ""
    name: str = ""
    #: Neo4j's type, such as `point`, for each property that is held as text for want of one.
    declared: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def ids(self) -> pl.Series:
        if self.id_column is None:
            return spilled_column(pl.int_range(self.table.height, eager=True).alias("id"))
        require_column(self.table, self.id_column, "node ids")
        return as_ids(self.table.compact(self.id_column)).alias("id")

    @property
    def properties(self) -> dict[str, pl.DataType]:
        return {name: dtype for name, dtype in self.table.schema.items() if name != self.id_column}

    @property
    def prefix(self) -> str:
        return self.name or (self.labels[0] if self.labels else self.space)

    def dtype(self, name: str) -> pl.DataType | None:
        """A property's type. The id goes by its column's name and, if unused, `id` and `:ID`."""
        return self.ids.dtype if self._is_id(name) else self.table.schema.get(name)

    def column(self, name: str) -> pl.Series:
        return self.ids if self._is_id(name) else self.table.column(name)

    def _is_id(self, name: str) -> bool:
        return name == self.id_column or (name in ("id", ID) and name not in self.table.schema)

    def checked(self) -> "NodeTable":
        """Refuse missing ids and ids repeated with other values. Drop exact repeats of a row."""
        origin = self.table.origin
        if self.ids.null_count():
            row = self.ids.is_null().arg_true()[0] + 1
            raise GraphError(
                f"{origin}, row {row}: the id (column `{self.id_column}`) is missing. "
                "Give every node an id, or remove the row."
            )
        if are_distinct(self.ids):
            return self
        frame = self.table.frame()
        first = first_of_equals(frame)
        kept = self.ids.filter(first)
        if not are_distinct(kept):
            repeated = kept.filter(kept.is_duplicated()).sort()[0]
            rows = (first & (self.ids == repeated)).arg_true() + 1
            raise GraphError(
                f"{origin}: the id `{repeated}` is repeated, with different values, in rows "
                f"{rows[0]} and {rows[1]}. Give each node its own id, or name another column "
                "with --id-column."
            )
        warn(
            f"{origin}: {len(first) - len(kept):,} rows repeat an earlier row, id and all, and "
            f"count once (such as id `{self.ids.filter(~first)[0]}`)."
        )
        written = self.table.written.by_ids(self.ids)
        return replace(self, table=Table(frame.filter(first), origin, written))


@dataclass(frozen=True, eq=False)
class EdgeTable:
    """Edges of one type, from ids of `src_space` to ids of `dst_space`."""

    type: str
    table: Table
    src_column: str = "src"
    dst_column: str = "dst"
    src_space: str = ""
    dst_space: str = ""
    declared: Mapping[str, str] = field(default_factory=dict)
    #: Whether only some nodes at its ends were read, so that a missing one is no fault.
    may_dangle: bool = False

    def __post_init__(self) -> None:
        require_column(self.table, self.src_column, "the edges' sources")
        require_column(self.table, self.dst_column, "the edges' targets")

    @property
    def properties(self) -> dict[str, pl.DataType]:
        ends = (self.src_column, self.dst_column)
        return {name: dtype for name, dtype in self.table.schema.items() if name not in ends}

    @property
    def endpoints(self) -> list[tuple[str, str]]:
        """The id column and the id space of the sources, then of the targets."""
        return [(self.src_column, self.src_space), (self.dst_column, self.dst_space)]

    def dtype(self, name: str) -> pl.DataType | None:
        return self.properties.get(name)

    def column(self, name: str) -> pl.Series:
        return self.table.column(name)


def column_for(names: Collection[str], reserved: str, *usual: str) -> str:
    """The column with a role: the one with Neo4j's name, else with a usual one, in any case."""
    spellings = {name.lower(): name for name in names} | {name: name for name in names}
    return next((spellings[each] for each in (reserved, *usual) if each in spellings), usual[0])


def usual_id(names: Collection[str]) -> str | None:
    """The id column of a single table, if it has one."""
    name = column_for(names, ID, "id")
    return name if name in names else None


def own_ids(table: Table, column: str | None) -> str | None:
    """The id column, unless it cannot tell the rows apart. Then row numbers do, with a warning."""
    if column is None or table.schema[column].is_nested():
        return column
    ids = as_ids(table.column(column))
    if ids.null_count():
        cause = f"is blank in {ids.null_count():,} of {len(ids):,} rows"
    elif are_distinct(ids) or are_distinct(ids := ids.filter(first_of_equals(table.frame()))):
        return column
    else:
        cause = f"repeats `{ids.filter(ids.is_duplicated()).sort()[0]}` with different values"
    warn(
        f"{table.origin}: the column `{column}` {cause}, so the ids are row numbers from 0. "
        "It is kept as a property. To use another column, name it with --id-column."
    )
    return None


def require_column(table: Table, column: str, purpose: str) -> None:
    if column not in table.schema:
        raise GraphError(
            f"{table.origin}: there is no column `{column}` for {purpose}. "
            + did_you_mean(column, table.schema)
        )
    if table.schema[column].is_nested():
        raise GraphError(
            f"{table.origin}: column `{column}` holds lists or structs, and {purpose} "
            "must be integers or text."
        )
