"""Graph folders: `nodes` and `edges`, each one table or a folder with a table per label or type."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph import parts
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, LABEL, START_ID, TYPE, EdgeTable, NodeTable
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.files import split_name
from faster_polars.io.formats.partitioned import entries, read_path
from faster_polars.io.split import split_edges, split_nodes

# A table that holds one label or type comes with that name; a mixed one comes with None.
Named = tuple[str | None, RawTable]
DEFAULT_LABEL, DEFAULT_TYPE = "Record", "EDGE"
_ENDS = [("src", "dst"), ("source", "target"), ("from", "to")]
_ENDS += [(f"{src}_id", f"{dst}_id") for src, dst in (*_ENDS, ("start", "end"))]
is_part = re.compile(r"(part|data|chunk)[-_.]?\d|\d+\.|[^=]+=").match
_is_device = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)").match


def file_names(groups: Sequence[Sequence[str]]) -> list[str]:
    """A name for each set of labels, safe on any system. A plain single label is its own."""
    names: dict[str, str] = {}
    for group in groups:
        base = re.sub(r"[^\w+.-]", "_", unicodedata.normalize("NFC", "+".join(group)))[:50]
        if not base[:1].isalpha() or is_part(base) or _is_device(base):
            base = f"x_{base}"
        name, count = base, 1
        while name.casefold() in names:
            count += 1
            name = f"{base}_{count}"
        names[name.casefold()] = name
    return list(names.values())


def read_folder(folder: Path, id_column: str | None, options: ReadOptions) -> Graph:
    nodes, edges = (_tables(find_role(folder, role), options) for role in ("nodes", "edges"))
    if not nodes:
        raise GraphError(f"{folder / 'nodes'}: there is no table. Add one, such as User.csv.")
    return assemble(nodes, edges, id_column)


def read_edges(folder: Path, options: ReadOptions) -> list[EdgeTable]:
    """A folder's edges, whatever nodes it has."""
    tables = _tables(find_role(folder, "edges"), options)
    return [part for name, raw in tables for part in _edge_tables(name, raw)]


def assemble(
    nodes: list[Named], edges: list[Named], id_column: str | None, is_drawn: bool = False
) -> Graph:
    """A graph from tables with the columns of a graph folder.

    Programs that draw graphs head an edge's ends `source` and `target`, and may mean a caption by
    a node's `label`.
    """
    if is_drawn or any(
        edge_columns(raw.table.schema, n)[0].lower() == "source" for n, raw in edges
    ):
        nodes = [
            (name or (DEFAULT_LABEL if _has_captions(raw) else None), raw) for name, raw in nodes
        ]
    return Graph.from_tables(
        [part for label, raw in nodes for part in _node_tables(label, raw, id_column)],
        [part for name, raw in edges for part in _edge_tables(name, raw)],
        [file for _, raw in nodes + edges for file in raw.files],
    )


def _has_captions(raw: RawTable) -> bool:
    name = parts.column_for(raw.table.schema, LABEL, "label")
    if name == LABEL or raw.table.schema.get(name) != pl.String:
        return False
    values = raw.table.column(name, keep=False).drop_nulls()
    return values.n_unique() * 2 > len(values) or values.n_unique() > max(30, len(values) // 100)


def find_role(folder: Path, role: str) -> Path | None:
    paths = [path for path in entries(folder) if split_name(path)[0].lower() == role]
    if len(paths) > 1:
        raise GraphError(
            f"{folder}: both {paths[0].name} and {paths[1].name} could hold the {role}. Keep one."
        )
    return paths[0] if paths else None


def _tables(path: Path | None, options: ReadOptions) -> list[Named]:
    if path is None:
        return []
    inside = entries(path) if path.is_dir() else []
    if not path.is_dir() or (inside and (path.suffix or all(is_part(p.name) for p in inside))):
        return [(None, read_path(path, options))]
    return [
        (unicodedata.normalize("NFC", split_name(each)[0]), read_path(each, options))
        for each in inside
    ]


def node_columns(
    names: Collection[str], label: str | None, id_column: str | None
) -> tuple[str, str]:
    """The names under which a table of nodes has its ids and, if it mixes them, its labels."""
    label_column = LABEL if label else parts.column_for(names, LABEL, "label", "labels")
    return id_column or parts.column_for(names, ID, "id"), label_column


def edge_columns(names: Collection[str], name: str | None) -> tuple[str, str, str]:
    """The names under which a table of edges has its ends and, if it mixes them, its types."""
    type_column = TYPE if name else parts.column_for(names, TYPE, "type")
    pairs = [
        (parts.column_for(names, START_ID, src), parts.column_for(names, END_ID, dst))
        for src, dst in _ENDS
    ]
    # Failing a pair, one that is half there gives the better message.
    src, dst = max(pairs, key=lambda pair: sum(each in names for each in pair))
    return src, dst, type_column


def _node_tables(label: str | None, raw: RawTable, id_column: str | None) -> list[NodeTable]:
    names = raw.table.schema
    if not names:
        return []
    id_column, label_column = node_columns(names, label, id_column)
    if label_column in names:
        return split_nodes(raw, id_column, label_column)
    return [NodeTable((label or DEFAULT_LABEL,), raw.typed([id_column]), id_column)]


def _edge_tables(name: str | None, raw: RawTable) -> list[EdgeTable]:
    names = raw.table.schema
    if not names:
        return []
    src, dst, type_column = edge_columns(names, name)
    if type_column in names:
        return split_edges(raw, src, dst, type_column)
    return [EdgeTable(name or DEFAULT_TYPE, raw.typed([src, dst]), src, dst)]
