"""The tables of a mapping: renamed, typed, and with their lists split."""

from collections.abc import Iterable

import polars as pl

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.graph.parts import ID, column_for
from faster_polars.graph.table import Table, by_position, item_type
from faster_polars.graph.text import as_text
from faster_polars.io.formats.base import RawTable
from faster_polars.io.mapping.spec import Spec, TableSpec


def prepare(name: str, raw: RawTable, spec: Spec) -> Table:
    own = spec.tables.get(name, TableSpec(name))
    table = raw.table
    require(table, [*own.drop, *own.rename], own.where)
    names: dict[str, str] = {}
    for old in table.schema:
        new = own.rename.get(old, old)
        if old not in own.drop and names.setdefault(new, old) != old:
            raise GraphError(
                f"{own.where}: two columns would be named `{new}`. Drop or rename one."
            )
    table = table.select(names)
    for new, parts in own.join.items():
        if new in names:
            raise GraphError(f"{own.where}: `join` makes `{new}`, which exists. Rename one.")
        table = table.with_column(_joined(raw.table, parts, own.where).alias(new))
    require(table, [*own.text, *own.split], own.where)
    nodes = [node for node in spec.nodes if node.table == name]
    ends = [end for edge in spec.edges if edge.table == name for end in edge.ends]
    usual = column_for(table.schema, ID, "id")
    ids = [usual, *(node.id or usual for node in nodes), *(end.column or usual for end in ends)]
    lists = [n.value or "" for n in nodes if n.split] + [e.column or "" for e in ends if e.split]
    table = raw.with_table(table).typed(ids, [*own.text, *own.split, *own.join, *lists])
    for column in own.text:
        if not table.schema[column].is_nested() and table.schema[column] != pl.String:
            table = table.with_column(table.column(column).cast(pl.String))
    for column, separator in own.split.items():
        table = table.with_column(values_of(table, column, separator, own.where))
    return table


def _joined(table: Table, parts: list[str], where: str) -> pl.Series:
    """The parts that each row has, as text with spaces between them."""
    require(table, parts, where)
    texts = by_position(as_text(table.column(part)).str.strip_chars() for part in parts)
    return texts.select(pl.concat_str(pl.all(), separator=" ", ignore_nulls=True)).to_series()


def require(table: Table, columns: Iterable[str], where: str) -> None:
    for column in columns:
        if column not in table.schema:
            raise GraphError(
                f"{where}: {table.origin} has no column `{column}`. "
                + did_you_mean(column, table.schema)
            )


def values_of(table: Table, name: str, separator: str | None, where: str) -> pl.Series:
    """A column of single values or of lists. With a separator, text becomes trimmed items."""
    require(table, [name], where)
    column = table.column(name)
    if item_type(column.dtype).is_nested():
        raise GraphError(
            f"{where}: column `{name}` is nested. Name one with values or plain lists."
        )
    if separator is None or isinstance(column.dtype, pl.List):
        return column
    item = pl.element().str.strip_chars()
    return column.cast(pl.String).str.split(separator).list.eval(item.filter(item != ""))


def exploded(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """A row for each distinct item of a column, if it holds lists."""
    if not isinstance(frame.schema[name], pl.List):
        return frame
    distinct = pl.col(name).list.unique(maintain_order=True)
    return frame.with_columns(distinct).explode(name).drop_nulls(name)
