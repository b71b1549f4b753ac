"""CSV for `neo4j-admin database import`: typed headers, id spaces, perhaps header files."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.parts import END_ID, ID, LABEL, START_ID, TYPE, EdgeTable, NodeTable
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.delimited import read_delimited
from faster_polars.io.formats.files import split_name
from faster_polars.io.formats.grid import name_columns
from faster_polars.io.formats.inference import infer_ids
from faster_polars.io.neo4j.fields import ARGUMENTS_FILE, HeaderField, parse_field, read_values
from faster_polars.io.split import split_edges, split_nodes

_ROLES = {"id": ID, "start_id": START_ID, "end_id": END_ID, "label": LABEL, "type": TYPE}


def read_admin(
    files: Sequence[Path], headed: Collection[Path], options: ReadOptions
) -> Iterator[NodeTable | EdgeTable]:
    """The tables of an import. Files that are not `headed` go with a header file of their name."""
    headers = {file: _stem(file) for file in headed if "header" in file.name.lower()}
    contents: dict[Path, list[Path]] = {file: [] for file in files if file in headed}
    for file in files:
        if file in headed:
            continue
        stem = split_name(file)[0]
        owners = [h for h in headers if h.parent == file.parent and stem.startswith(headers[h])]
        if owners:
            contents[max(owners, key=lambda header: len(headers[header]))].append(file)
        else:
            warn(
                f"{file}: left out, since it has no :ID or :START_ID column and no header file "
                f"such as {stem}_header.csv."
            )
    for file, bodies in contents.items():
        data = read_utf8(file, options.encoding)
        name = headers.get(file) or split_name(file)[0]
        for body in bodies or [file]:
            text = data.rstrip() + b"\n" + read_utf8(body, options.encoding) if bodies else data
            yield from _tables(read_delimited(text, body, options), name, options)


def _stem(header: Path) -> str:
    """`users` for `users_header.csv`; `all.nodes.User` for APOC's `all.header.nodes.User.csv`."""
    return re.sub("(?i)[-_.]?headers?", "", split_name(header)[0]).strip("-_.")


def _tables(raw: RawTable, name: str, options: ReadOptions) -> Sequence[NodeTable | EdgeTable]:
    """`name` stands in for the label or type that a command line would give."""
    origin, fields = raw.table.origin, [parse_field(header) for header in raw.header]
    roles = {field.kind: field for field in fields if field.kind in _ROLES}
    kinds = [field.kind for field in fields if field.kind in ("id", "start_id", "end_id")]
    if sorted(kinds) not in (["id"], ["end_id", "start_id"]):
        raise GraphError(
            f"{origin}: the header needs one :ID column, or one :START_ID and one :END_ID. "
            "Join the parts of a composite id into one column."
        )
    delimiter = _array_delimiter(raw)
    columns = _columns(raw, fields, delimiter, options)
    if "id" not in roles:
        part = RawTable(Table(pl.DataFrame(_filled(columns, TYPE, name)), origin))
        spaces = roles["start_id"].space, roles["end_id"].space
        edges = [(each.type, each.table) for each in split_edges(part, START_ID, END_ID, TYPE)]
        return [
            EdgeTable(kind, table, START_ID, END_ID, *spaces)
            for kind, table in edges or [(name, part.table.without(TYPE))]
        ]
    field = roles["id"]
    id_column = field.name if field.name and field.name not in columns else ID
    columns = {id_column if key == ID else key: column for key, column in columns.items()}
    given = field.option("label")
    default = given or field.space.removesuffix("-ID") or name
    part = RawTable(Table(pl.DataFrame(_filled(columns, LABEL, default)), origin))
    nodes = split_nodes(part, id_column, LABEL, lambda text: (given or "", *text.split(delimiter)))
    return [
        NodeTable(labels, table, id_column, field.space)
        for labels, table in [(each.labels, each.table) for each in nodes]
        or [((given or name,), part.table.without(LABEL))]
    ]


def _columns(
    raw: RawTable, fields: Sequence[HeaderField], delimiter: str, options: ReadOptions
) -> dict[str, pl.Series]:
    """Typed properties under their names, and the other columns under Neo4j's."""
    table = raw.table
    columns: dict[str, pl.Series] = {}
    names = name_columns([_ROLES.get(field.kind, field.name) for field in fields])
    for field, name, written in zip(fields, names, table.schema, strict=True):
        column = table.column(written).alias(name)
        if field.kind == "label" and LABEL in columns:
            joined = pl.concat_str(columns[LABEL], column, separator=delimiter, ignore_nulls=True)
            columns[LABEL] = pl.select(joined).to_series()
        elif field.kind in ("id", "start_id", "end_id"):
            columns[name] = column if field.option("id-type") == "string" else infer_ids(column)
        elif field.kind != "ignore":
            column = column.str.split(delimiter) if field.is_list else column
            columns[name] = read_values(column, field.kind, table.origin, options)
    return columns


def _filled(columns: dict[str, pl.Series], name: str, default: str) -> dict[str, pl.Series]:
    height = len(next(iter(columns.values())))
    return columns if name in columns else columns | {name: pl.repeat(default, height, eager=True)}


def _array_delimiter(raw: RawTable) -> str:
    """`;`, unless the arguments beside the files name another, or `;` parts the columns."""
    for folder in raw.files[0].absolute().parents[:2]:
        if (file := folder / ARGUMENTS_FILE).is_file():
            pattern = r"""--array-delimiter=["']?(?:U\+(00[0-9A-Fa-f]{2})|(\S))"""
            if match := re.search(pattern, read_utf8(file, None).decode()):
                return match[2] or chr(int(match[1], 16))
    if raw.text_format and raw.text_format.separator == ";":
        fields = zip(raw.table.schema, map(parse_field, raw.header), strict=True)
        lists = [raw.table.column(name) for name, f in fields if f.is_list or f.kind == "label"]
        if not any(column.str.contains(";", literal=True).any() for column in lists):
            return "|"
    return ";"
