"""Writing a graph as CSV for `neo4j-admin database import`."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from faster_polars.graph.ids import as_ids
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, LABEL, START_ID, TYPE, EdgeTable, NodeTable
from faster_polars.graph.rewiring import id_spaces
from faster_polars.graph.table import by_position, item_type
from faster_polars.graph.text import as_text
from faster_polars.io.folder import file_names
from faster_polars.io.formats.inference import infer_ids
from faster_polars.io.neo4j.fields import ARGUMENTS_FILE, UNIT_SEPARATOR


def write_admin(graph: Graph, folder: Path, version: int) -> None:
    """A file per table, and the arguments that import them all."""
    parts: list[NodeTable | EdgeTable] = [*graph.node_tables, *graph.edge_tables]
    delimiter = UNIT_SEPARATOR if any(map(_has_semicolon_in_list, parts)) else ";"
    arguments = [f"# faster-polars format_version {version}", "--multiline-fields=true"]
    if delimiter != ";":
        arguments.append(f"--array-delimiter=U+{ord(delimiter):04X}")
    names = sorted(id_spaces(graph))
    safe = file_names([(name,) for name in names])
    spaces = {name: f"({each})" if name else "" for name, each in zip(names, safe, strict=True)}
    files = file_names([part.labels for part in graph.node_tables])
    for nodes, name in zip(graph.node_tables, files, strict=True):
        labels = pl.repeat(delimiter.join(nodes.labels) or None, len(nodes.ids), eager=True)
        columns = [nodes.ids.alias(_id_field(nodes, spaces[nodes.space]))]
        columns += [*_properties(nodes, delimiter), labels.alias(LABEL)]
        _write(columns, folder / "nodes" / f"{name}.csv")
        arguments.append(f'"--nodes=nodes/{name}.csv"')
    files = file_names([(part.type,) for part in graph.edge_tables])
    for edges, name in zip(graph.edge_tables, files, strict=True):
        table = edges.table
        columns = [
            as_ids(table.column(edges.src_column)).alias(START_ID + spaces[edges.src_space]),
            as_ids(table.column(edges.dst_column)).alias(END_ID + spaces[edges.dst_space]),
            *_properties(edges, delimiter),
            pl.repeat(edges.type, table.height, eager=True).alias(TYPE),
        ]
        _write(columns, folder / "edges" / f"{name}.csv")
        arguments.append(f'"--relationships=edges/{name}.csv"')
    (folder / ARGUMENTS_FILE).write_text("\n".join(arguments) + "\n", encoding="utf-8")


def _write(columns: list[pl.Series], file: Path) -> None:
    header = by_position(pl.Series([column.name]) for column in columns)
    with file.open("wb") as stream:
        header.write_csv(stream, include_header=False)
        by_position(columns).write_csv(stream, include_header=False, quote_style="non_numeric")


def _id_field(part: NodeTable, space: str) -> str:
    """The id is stored as a property too, under its own name or else as `id` if that is free."""
    name = part.id_column
    if name in (None, ID):
        name = "" if "id" in part.properties else "id"
    if part.ids.dtype.is_integer():
        option = "{id-type:long}" if _fits(part.ids, pl.Int64()) else ""
    else:
        option = "{id-type:string}" if infer_ids(part.ids).dtype != pl.String else ""
    return f"{name}{ID}{space}{option}"


def _has_semicolon_in_list(part: NodeTable | EdgeTable) -> bool:
    lists = [name for name, dtype in part.properties.items() if dtype == pl.List(pl.String)]
    labels = part.labels if isinstance(part, NodeTable) else ()
    return ";" in "".join(labels) or any(
        part.column(name).list.join("").str.contains(";", literal=True).any() for name in lists
    )


def _properties(part: NodeTable | EdgeTable, delimiter: str) -> Iterable[pl.Series]:
    for name in part.properties:
        column = part.table.column(name, keep=False).alias("value")
        if isinstance(column.dtype, pl.List) and not item_type(column.dtype).is_nested():
            items = column.list.drop_nulls()
            rows = items.to_frame().with_row_index().explode("value").drop_nulls()
            joined = rows.with_columns(as_text(rows["value"])).group_by("index").agg("value")
            text = pl.repeat(None, len(column), dtype=pl.String, eager=True)
            text.scatter(joined["index"], joined["value"].list.join(delimiter))
            yield text.alias(f"{name}:{_type_name(rows['value'])}[]")
        else:
            kind = _type_name(column)
            is_plain = kind in ("long", "double")
            yield (column if is_plain else as_text(column)).alias(f"{name}:{kind}")


def _type_name(column: pl.Series) -> str:
    """Neo4j's type for a column. What it has no exact type for is text."""
    dtype = column.dtype
    if dtype.is_integer():
        return "long" if _fits(column, pl.Int64()) else "string"
    if dtype.is_numeric():
        return "double" if dtype.is_float() or _fits(column, pl.Float64()) else "string"
    if isinstance(dtype, pl.Datetime):
        return "datetime" if dtype.time_zone else "localdatetime"
    names = {pl.Boolean: "boolean", pl.Date: "date", pl.Time: "localtime", pl.Duration: "duration"}
    return next((name for each, name in names.items() if dtype == each), "string")


def _fits(column: pl.Series, dtype: pl.DataType) -> bool:
    return column.cast(dtype, strict=False).cast(column.dtype, strict=False).equals(column)
