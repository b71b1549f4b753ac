"""Node-link JSON, as NetworkX, D3, vis.js, Cytoscape, Graphology and JSON Graph Format write it."""

import re
from pathlib import Path
from typing import Any

from faster_polars.core.errors import GraphError
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, START_ID
from faster_polars.io.folder import DEFAULT_TYPE, assemble, edge_columns
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.files import first_text
from faster_polars.io.formats.json_layouts import Rows
from faster_polars.io.formats.jsonl import frame_of_rows, json_objects, plain_table

_EDGE_KEYS = ("links", "edges", "relationships")


def read(path: Path, id_column: str | None, options: ReadOptions) -> Graph | None:
    """The graph in a JSON file, or None if it holds something else."""
    text = first_text(path)
    if not text.startswith("{") or not re.search(r'"(nodes|links|edges)"\s*:\s*[\[{]', text):
        return None
    objects = json_objects(read_utf8(path, options.encoding), path)
    document = next(objects)
    for key in ("graph", "elements"):
        if "nodes" not in document and isinstance(document.get(key), dict):
            document = document[key]
    key = next((key for key in _EDGE_KEYS if isinstance(document.get(key), list)), "")
    if "nodes" not in document or not key or next(objects, None) is not None:
        return None
    nodes, edges = (_rows(document[each], f"{path}, `{each}`") for each in ("nodes", key))
    names = {name for row in edges[:100] for name in row}
    src, dst, _ = edge_columns(names, None)
    if edges and not {src, dst} <= names:
        raise GraphError(f"{path}: each of the `{key}` needs a `source` and a `target`.")
    for row in edges:
        row[START_ID], row[END_ID] = (_end(row.pop(each, None)) for each in (src, dst))
    if any("type" in row for row in edges):
        for row in edges:
            row["type"] = row.get("type") or DEFAULT_TYPE
    id_column = id_column or _id_key(nodes, edges)

    def table(rows: Rows, name: str) -> RawTable:
        raw = plain_table(frame_of_rows(rows, path), path, options)
        raw.table.origin = f"{path} ({name})"
        return raw

    return assemble([(None, table(nodes, "nodes"))], [(None, table(edges, key))], id_column, True)


def _rows(items: Any, place: str) -> Rows:
    """Objects with their attributes at the top level."""
    if isinstance(items, dict) and all(isinstance(each, dict) for each in items.values()):
        items = [{"id": key} | each for key, each in items.items()]
    if not isinstance(items, list) or not all(isinstance(each, dict) for each in items):
        raise GraphError(f'{place}: this must be a list of objects, as in [{{"id": 1}}].')
    for row in items:
        for key in ("data", "attributes", "properties", "metadata"):
            if isinstance(row.get(key), dict) and row.keys().isdisjoint(row[key]):
                row.update(row.pop(key))
    return items


def _end(value: Any) -> Any:
    """After a layout, D3 has whole nodes at a link's ends."""
    return value.get("id", value.get("index")) if isinstance(value, dict) else value


def _id_key(nodes: Rows, edges: Rows) -> str | None:
    """`id`; else the key whose values the edges name; else the nodes' positions, as in D3."""
    if not nodes or any(key.lower() == "id" for key in nodes[0]):
        return None
    if edges and isinstance(edges[0][START_ID], str):
        return next((key for key in ("key", "name") if key in nodes[0]), None)
    for position, row in enumerate(nodes):
        row[ID] = position
    return ID
