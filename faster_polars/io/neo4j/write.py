"""Writing a graph as CSV for `neo4j-admin database import`."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path

import polars as pl

from faster_polars.core.errors import warn
from faster_polars.graph.ids import as_ids
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, LABEL, START_ID, TYPE, EdgeTable, NodeTable
from faster_polars.graph.rewiring import id_spaces
from faster_polars.graph.table import by_position, item_type, unused_name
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
    if missing := sum(map(partial(_dangling, graph), range(len(graph.edge_tables)))):
        arguments += ["--skip-bad-relationships=true", f"--bad-tolerance={2 * missing}"]
    renamed = _without_brackets(graph)
    textual = {part.space for part in graph.node_tables if not _has_long_ids(part)}
    names = sorted(id_spaces(graph))
    safe = file_names([(name,) for name in names])
    spaces = {name: f"({each})" if name else "" for name, each in zip(names, safe, strict=True)}
    files = file_names([part.labels for part in graph.node_tables])
    for nodes, name in zip(graph.node_tables, files, strict=True):
        labels = pl.repeat(delimiter.join(nodes.labels) or None, len(nodes.ids), eager=True)
        columns = _id_columns(nodes, spaces[nodes.space], nodes.space in textual, renamed)
        columns += [*_properties(nodes, delimiter, renamed), labels.alias(LABEL)]
        _write(columns, folder / "nodes" / f"{name}.csv")
        arguments.append(f'"--nodes=nodes/{name}.csv"')
    files = file_names([(part.type,) for part in graph.edge_tables])
    for edges, name in zip(graph.edge_tables, files, strict=True):
        table = edges.table
        columns = [
            as_ids(table.column(edges.src_column)).alias(START_ID + spaces[edges.src_space]),
            as_ids(table.column(edges.dst_column)).alias(END_ID + spaces[edges.dst_space]),
            *_properties(edges, delimiter, renamed),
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


def _dangling(graph: Graph, position: int) -> int:
    src, dst = graph.ends(position)
    return int(((src < 0) | (dst < 0)).sum())


def _without_brackets(graph: Graph) -> dict[str, str]:
    """Another name for each property whose brackets the import would take for its own syntax."""
    parts: list[NodeTable | EdgeTable] = [*graph.node_tables, *graph.edge_tables]
    names, renamed = {name for part in parts for name in part.table.schema}, dict[str, str]()
    for name in sorted(name for name in names if re.search(r"[(){}]", name)):
        plain = " ".join(re.sub(r"[(){}]", " ", name).split()) or "_"
        renamed[name] = unused_name(plain, {*names, *renamed.values()})
    if renamed:
        listed = ", ".join(f"`{old}` as `{new}`" for old, new in list(renamed.items())[:5])
        more = ", and so on" if len(renamed) > 5 else ""
        warn(f"neo4j-admin takes no brackets in a property's name. Wrote {listed}{more}.")
    return renamed


def _has_long_ids(part: NodeTable) -> bool:
    return part.ids.dtype.is_integer() and _fits(part.ids, pl.Int64())


def _id_columns(
    part: NodeTable, space: str, are_text: bool, renamed: Mapping[str, str]
) -> list[pl.Series]:
    """The id is stored as a property too, under its own name or else as `id` if that is free.

    The ids of a space must have one type. Where that is text, a number keeps a column of its own.
    """
    name = part.id_column or ID
    name = renamed.get(name, name) if name != ID else "" if "id" in part.properties else "id"
    if not _has_long_ids(part):
        looks_like_numbers = infer_ids(part.ids).dtype != part.ids.dtype
        return [part.ids.alias(f"{name}{ID}{space}" + "{id-type:string}" * looks_like_numbers)]
    if are_text:
        return [part.ids.alias(ID + space), *([part.ids.alias(f"{name}:long")] if name else [])]
    return [part.ids.alias(f"{name}{ID}{space}{{id-type:long}}")]


def _has_semicolon_in_list(part: NodeTable | EdgeTable) -> bool:
    lists = [name for name, dtype in part.properties.items() if dtype == pl.List(pl.String)]
    labels = part.labels if isinstance(part, NodeTable) else ()
    return ";" in "".join(labels) or any(
        part.column(name).list.join("").str.contains(";", literal=True).any() for name in lists
    )


def _properties(
    part: NodeTable | EdgeTable, delimiter: str, renamed: Mapping[str, str]
) -> Iterable[pl.Series]:
    for name in part.properties:
        column = part.table.column(name, keep=False).alias("value")
        declared, name = part.declared.get(name, ""), renamed.get(name, name)
        if isinstance(column.dtype, pl.List) and not item_type(column.dtype).is_nested():
            items = column.list.drop_nulls()
            rows = items.to_frame().with_row_index().explode("value").drop_nulls()
            kind, values = _cells(rows["value"], declared)
            joined = rows.with_columns(as_text(values)).group_by("index").agg("value")
            text = pl.repeat(None, len(column), dtype=pl.String, eager=True)
            text.scatter(joined["index"], joined["value"].list.join(delimiter))
            kind = declared if declared.startswith("vector") else re.sub(r"^\w+", r"\g<0>[]", kind)
            yield text.alias(f"{name}:{kind}")
        else:
            kind, values = _cells(column, declared)
            yield values.alias(f"{name}:{kind}")


def _cells(column: pl.Series, declared: str) -> tuple[str, pl.Series]:
    """A column's type, and its values as the import reads them."""
    if column.dtype == pl.String and declared.startswith("point"):
        return declared, column.str.replace_all(r',\s*"\w+"\s*:\s*null|"', "")
    if column.dtype == pl.String and declared:
        return declared, column
    if column.dtype.is_float() and column.is_infinite().any():
        return "double", as_text(column).str.replace("inf", "Infinity")
    kind = _type_name(column)
    return kind, column if kind in ("long", "double") else as_text(column)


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
