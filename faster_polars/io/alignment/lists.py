"""One graph from several lists. It is built from a mapping, so the saved one gives it again."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import FasterPolarsWarning, GraphError, did_you_mean
from faster_polars.graph.frames import as_table, with_index_as_ids
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import own_ids, usual_id
from faster_polars.graph.table import Table
from faster_polars.io.alignment.properties import Feeds, line_up
from faster_polars.io.alignment.record import Alignment
from faster_polars.io.databases.address import Address, address_of
from faster_polars.io.databases.read import read_tables
from faster_polars.io.folder import DEFAULT_LABEL, find_role
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.files import split_name
from faster_polars.io.formats.partitioned import local_path, read_path
from faster_polars.io.formats.temporary import STANDARD_INPUT
from faster_polars.io.mapping.build import build_from
from faster_polars.io.mapping.spec import parse_spec
from faster_polars.io.selection import Part


def read_lists(sources: Sequence[Any], id_column: str | None, options: ReadOptions) -> Graph:
    """The rows of paths or frames as `Record` nodes, each with its list's name as `source`."""
    given = [
        address_of(s) or local_path(s) if isinstance(s, str | os.PathLike) else s for s in sources
    ]
    inputs = dict(zip(_names(given), given, strict=True))
    addresses = {name: each for name, each in inputs.items() if isinstance(each, Address)}
    stored = read_tables({name: (each, Part(), options) for name, each in addresses.items()})
    raw = {n: stored.get(n) or _read(each, n, id_column, options) for n, each in inputs.items()}
    ids = _id_columns(raw, id_column)
    with warnings.catch_warnings():  # Building the graph gives each warning again.
        warnings.simplefilter("ignore", FasterPolarsWarning)
        tables = {name: each.typed([ids[name] or "id"]) for name, each in raw.items()}
        # The mapping falls back on row numbers only where it names no id.
        named = {n: i if i == id_column else own_ids(tables[n], i) for n, i in ids.items()}
    properties = line_up(tables, ids)
    reading = {key: value for key, value in asdict(options).items() if value is not None}
    # A list without a file is kept with the result.
    paths = {name: inputs[name] for name in inputs if raw[name].files or name in stored}
    mapping = {
        "tables": {
            name: (reading if name in paths else {}) | table_keys(name, properties, tables)
            for name in inputs
        },
        "nodes": [
            {"label": DEFAULT_LABEL, "table": name, "source": name}
            | ({"id": named[name]} if named[name] else {})
            for name in inputs
        ],
    }
    folders = [each for each in given if isinstance(each, Path) and each.is_dir()]
    graph = build_from(parse_spec(mapping, "the lists"), raw.__getitem__, folders)
    places = {n: each.absolute() if isinstance(each, Path) else each for n, each in paths.items()}
    kept = {n: places.get(n, tables[n]) for n in inputs}
    graph.alignment = Alignment(properties, mapping, kept)
    return graph


def read_as_mapped(source: Any, name: str, mapping: dict[str, Any], options: ReadOptions) -> Graph:
    """More rows of one of the lists that a mapping has lined up."""
    given = local_path(source) if isinstance(source, str | os.PathLike) else source
    (node,) = (each for each in mapping["nodes"] if each["table"] == name)
    raw = _read(given, name, node.get("id"), options)
    if node.get("id") not in raw.table.schema:
        node = {key: value for key, value in node.items() if key != "id"}
    own = {"tables": {name: mapping["tables"][name]}, "nodes": [node]}
    return build_from(parse_spec(own, "the lists"), lambda _: raw, [])


def unaligned_lists(alignment: Alignment) -> list[str]:
    """The lists that share no property with another."""
    linked = {name for feeds in alignment.properties.values() if len(feeds) > 1 for name in feeds}
    return [name for name in alignment.inputs if name not in linked]


def table_keys(
    name: str, properties: Mapping[str, Feeds], tables: Mapping[str, Table]
) -> dict[str, Any]:
    """The keys of `[tables.NAME]` that give one list these properties."""
    own = {new: feeds[name] for new, feeds in properties.items() if name in feeds}
    alone = {new: parts[0] for new, parts in own.items() if len(parts) == 1}
    keys = {
        "rename": {old: new for new, old in alone.items() if old != new},
        "join": {new: list(parts) for new, parts in own.items() if len(parts) > 1},
        # Numbers that share a property with text keep their spelling: `12.50`, not `12.5`.
        "text": [
            new
            for new, old in alone.items()
            if tables[name].schema[old].is_float()
            and any(tables[n].schema[p[0]] == pl.String for n, p in properties[new].items())
        ],
    }
    return {key: value for key, value in keys.items() if value}


def _names(given: Sequence[Any]) -> list[str]:
    """Each file's stem; where stems are equal, its name or as much of its path as differs."""
    paths = {i: Path(os.path.abspath(e)) for i, e in enumerate(given) if isinstance(e, Path)}
    for position, path in paths.items():
        if any(path.resolve() == paths[i].resolve() for i in paths if i < position):
            raise GraphError(f"{given[position]}: this list is given twice. Name it once.")
    for position, each in enumerate(given):
        if isinstance(each, Address):
            if each in (other for other in given[:position] if isinstance(other, Address)):
                raise GraphError(f"{each}: this list is given twice. Name it once.")
            paths[position] = each.as_path
    choices = [
        _spellings(paths[i]) if i in paths else [f"table{i + 1}", f"frame{i + 1}"]
        for i in range(len(given))
    ]
    return [
        next(
            (
                name
                for name in own
                if not any(name in other for other in choices if other is not own)
            ),
            own[-1],
        )
        for own in choices
    ]


def _spellings(path: Path) -> list[str]:
    if path.name == STANDARD_INPUT:
        return ["stdin", "standard input"]
    stem, folders = split_name(path)[0], path.parts[1:-1]
    starts = [folders[len(folders) - depth :] for depth in range(len(folders) + 1)]
    return ["/".join([*start, end]) for start in starts for end in (stem, path.name)]


def _read(given: Any, name: str, id_column: str | None, options: ReadOptions) -> RawTable:
    is_graph = isinstance(given, Graph)
    if isinstance(given, Path):
        is_graph = given.suffix.lower() == ".toml" or (given / "graph.toml").is_file()
        is_graph |= given.is_dir() and find_role(given, "nodes") is not None
    if is_graph:
        raise GraphError(
            f"{given}: this is a graph, and only tables can be given together. Give it alone, "
            "or describe all the tables in one graph.toml. A rule file goes after --rules."
        )
    if isinstance(given, Path):
        return read_path(given, options)
    return RawTable(with_index_as_ids(given, as_table(given, name), id_column))


def _id_columns(raw: Mapping[str, RawTable], wanted: str | None) -> dict[str, str | None]:
    """`wanted` in the lists that have it, else `id` or the primary key. None is row numbers."""
    schemas = {name: each.table.schema for name, each in raw.items()}
    known = {column for schema in schemas.values() for column in schema}
    if wanted is not None and wanted not in known:
        raise GraphError(
            f"None of {', '.join(raw)} has a column `{wanted}` for node ids. "
            + did_you_mean(wanted, known)
        )
    return {
        n: wanted if wanted in each else usual_id(each) or raw[n].key for n, each in schemas.items()
    }
