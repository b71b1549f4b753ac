"""CSV for `neo4j-admin database import`: typed headers, id spaces, perhaps header files."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.parts import END_ID, ID, LABEL, START_ID, TYPE, EdgeTable, NodeTable
from faster_polars.graph.table import Table, reading
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.dates import read_dates
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.delimited import read_delimited
from faster_polars.io.formats.files import split_name
from faster_polars.io.formats.grid import name_columns
from faster_polars.io.formats.inference import infer_ids
from faster_polars.io.neo4j.fields import (
    ARGUMENTS_FILE,
    DECLARED,
    HeaderField,
    json_lists,
    parse_field,
    per_item,
    read_values,
)
from faster_polars.io.split import split_edges, split_nodes

# `bulkImport` gives a list no type, and writes it as JSON.
_APOC_FILE = re.compile(r"\.(nodes|relationships)\.")
_KEYS = ("id", "start_id", "end_id")
_ZONE = r"[T ][0-9:.]+ ?[-+Z\[]"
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
    tables = []
    for file, bodies in contents.items():
        data = read_utf8(file, options.encoding)
        name = headers.get(file) or split_name(file)[0]
        for body in bodies or [file]:
            text = data.rstrip() + b"\n" + read_utf8(body, options.encoding) if bodies else data
            raw = read_delimited(_with_double_quotes(text, body), body, options)
            tables.append((raw, [parse_field(header) for header in raw.header], name))
    # A relationship names a composite id by its parts, or by their concatenation in one column.
    ends = (_of_kind(fields, kind) for _, fields, _ in tables for kind in ("start_id", "end_id"))
    concatenated = {end[0].space for end in ends if len(end) == 1}
    for raw, fields, name in tables:
        yield from _tables(raw, fields, name, concatenated, options)


def _of_kind(fields: Sequence[HeaderField], kind: str) -> list[HeaderField]:
    return [field for field in fields if field.kind == kind]


def _stem(header: Path) -> str:
    """`users` for `users_header.csv`; `all.nodes.User` for APOC's `all.header.nodes.User.csv`."""
    return re.sub("(?i)[-_.]?headers?", "", split_name(header)[0]).strip("-_.")


def _tables(
    raw: RawTable,
    fields: Sequence[HeaderField],
    name: str,
    concatenated: Collection[str],
    options: ReadOptions,
) -> Sequence[NodeTable | EdgeTable]:
    """`name` stands in for the label or type that a command line would give."""
    origin, roles = raw.table.origin, {field.kind: field for field in reversed(fields)}
    keys = {(field.kind, field.space) for field in fields if field.kind in _KEYS}
    if sorted(kind for kind, _ in keys) not in (["id"], ["end_id", "start_id"]):
        raise GraphError(
            f"{origin}: the header needs one :ID column, or one :START_ID and one :END_ID. "
            "The parts of a composite id must be in one id space."
        )
    delimiter = _array_delimiter(raw)
    columns = _columns(raw, fields, delimiter, concatenated, options)
    declared = {field.name: field.type for field in fields if field.kind in DECLARED}
    if "id" not in roles:
        part = RawTable(Table(pl.DataFrame(_filled(columns, TYPE, name)), origin))
        spaces = roles["start_id"].space, roles["end_id"].space
        edges = [(each.type, each.table) for each in split_edges(part, START_ID, END_ID, TYPE)]
        return [
            EdgeTable(kind, table, START_ID, END_ID, *spaces, declared=declared)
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
        NodeTable(labels, table, id_column, field.space, declared=declared)
        for labels, table in [(each.labels, each.table) for each in nodes]
        or [((given or name,), part.table.without(LABEL))]
    ]


def _columns(
    raw: RawTable,
    fields: Sequence[HeaderField],
    delimiter: str,
    concatenated: Collection[str],
    options: ReadOptions,
) -> dict[str, pl.Series]:
    """Typed properties under their names, and the other columns under Neo4j's."""
    table = raw.table
    columns: dict[str, pl.Series] = {}
    keys = defaultdict(list)
    names = name_columns([_ROLES.get(field.kind, field.name) for field in fields])
    for field, name, written in zip(fields, names, table.schema, strict=True):
        column = table.column(written).alias(name)
        if field.kind == "label" and LABEL in columns:
            joined = pl.concat_str(columns[LABEL], column, separator=delimiter, ignore_nulls=True)
            columns[LABEL] = pl.select(joined).to_series()
        elif field.kind in _KEYS:
            keys[role := _ROLES[field.kind]].append(column)
            if is_composite := len(_of_kind(fields, field.kind)) > 1:
                if field.name and role == ID:
                    is_number = field.option("id-type") in ("long", "int", "integer")
                    columns[field.name] = infer_ids(column) if is_number else column
                joint = "" if field.space in concatenated else "|"
                column = pl.select(pl.concat_str(keys[role], separator=joint)).to_series()
            is_text = field.option("id-type") == "string" and not is_composite
            columns[role] = column if is_text else infer_ids(column)
        elif not field.kind and _APOC_FILE.search(raw.files[0].name):
            columns[name] = json_lists(column)
        elif field.kind != "ignore":
            is_list = field.is_list or field.kind == "vector"
            column = column.str.split(delimiter) if is_list else column
            columns[name] = per_item(column, partial(_values, field, table.origin, options))
    return columns


def _values(field: HeaderField, origin: str, options: ReadOptions, text: pl.Series) -> pl.Series:
    if field.kind == "boolean":
        text = text.str.strip_chars().replace("", None)
        if len(others := text.filter(~text.str.contains("^(true|(?i:false))$"))):
            warn(
                f"{origin}: `{text.name}` holds `{others[0][:60]}`. As in Neo4j, a boolean is "
                "false unless it is `true`."
            )
        return text == "true"
    if field.kind == "datetime":
        text = _with_zones(text, field.option("timezone"), origin)
    return read_values(text, "double" if field.kind == "vector" else field.kind, origin, options)


def _with_zones(text: pl.Series, zone: str | None, origin: str) -> pl.Series:
    """Times that name no zone are in the header's, or else in UTC."""
    is_local = ~text.str.contains(_ZONE)
    if not is_local.any() or (zone is None and is_local.all()):
        return text
    local = read_dates(text.set(~is_local.fill_null(False), None), None, origin)
    if local is None:
        return text
    local, zone = local.cast(pl.Datetime("us")), zone or "Z"
    if re.fullmatch("Z|[-+][0-9:]+", zone):
        zoned = local.dt.to_string("%Y-%m-%dT%H:%M:%S%.f") + zone
    else:
        try:
            # In the hour that a change of clocks skips, Java keeps the offset from before it.
            hour, place = timedelta(hours=1), {"ambiguous": "earliest", "non_existent": "null"}
            before = (local - hour).dt.replace_time_zone(zone, **place) + hour  # type: ignore[arg-type]
            instants = local.dt.replace_time_zone(zone, **place).fill_null(before)  # type: ignore[arg-type]
        except pl.exceptions.PolarsError:
            raise GraphError(
                f"{origin}: `{text.name}` has the unknown timezone `{zone}`. Write one such as "
                "Europe/Oslo or +01:00."
            ) from None
        zoned = instants.dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z")
    return zoned.fill_null(text).alias(text.name)


def _filled(columns: dict[str, pl.Series], name: str, default: str) -> dict[str, pl.Series]:
    height = len(next(iter(columns.values())))
    return columns if name in columns else columns | {name: pl.repeat(default, height, eager=True)}


def _array_delimiter(raw: RawTable) -> str:
    """`;`, unless the arguments beside the files name another, or `;` parts the columns."""
    if given := _argument(raw.files[0], "array-delimiter"):
        return given
    if raw.text_format and raw.text_format.separator == ";":
        fields = zip(raw.table.schema, map(parse_field, raw.header), strict=True)
        lists = [raw.table.column(name) for name, f in fields if f.is_list or f.kind == "label"]
        if not any(column.str.contains(";", literal=True).any() for column in lists):
            return "|"
    return ";"


def _argument(file: Path, name: str) -> str | None:
    """The character that the arguments beside a file give for an option."""
    pattern = rf"""--{name}[= ]["']?(?:U\+(00[0-9A-Fa-f]{{2}})|(TAB|\\t)|(\S))"""
    for folder in file.absolute().parents[:2]:
        if (path := folder / ARGUMENTS_FILE).is_file() and (
            match := re.search(pattern, read_utf8(path, None).decode())
        ):
            return "\t" if match[2] else match[3] or chr(int(match[1], 16))
    return None


def _with_double_quotes(data: bytes, file: Path) -> bytes:
    """The rows with `"` in place of the arguments' own quote."""
    if (quote := _argument(file, "quote")) in (None, '"'):
        return data
    separator, output = _argument(file, "delimiter") or ",", io.StringIO()
    with reading(str(file), csv.Error, ValueError):
        rows = csv.reader(io.StringIO(data.decode(), ""), delimiter=separator, quotechar=quote)
        csv.writer(output, delimiter=separator, lineterminator="\n").writerows(rows)
    return output.getvalue().encode()
