"""APOC's JSON export, in any of its four `jsonFormat` layouts."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from faster_polars.core.errors import GraphError
from faster_polars.graph.parts import END_ID, ID, START_ID, EdgeTable, NodeTable
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.inference import infer_ids
from faster_polars.io.formats.jsonl import frame_of_rows, json_objects, json_table

_Rows = list[dict[str, Any]]


def read(path: Path, options: ReadOptions) -> Iterator[NodeTable | EdgeTable]:
    """Rows are sorted out first, so that a property has its own type under each label."""
    nodes: dict[tuple[str, ...], _Rows] = defaultdict(list)
    edges: dict[str, _Rows] = defaultdict(list)
    for number, item in enumerate(_items(path, options), 1):
        try:
            properties = {k: _plain(v) for k, v in (item.get("properties") or {}).items()}
            if item["type"] == "node":
                nodes[tuple(sorted(item.get("labels") or ()))].append({ID: item["id"]} | properties)
            else:
                ends = {START_ID: item["start"]["id"], END_ID: item["end"]["id"]}
                edges[str(item["label"])].append(ends | properties)
        except (LookupError, TypeError, AttributeError) as error:
            raise GraphError(
                f"{path}, object {number}: this is neither a node with an `id` nor a relationship "
                "with a `label`, a `start` and an `end`. Export with apoc.export.json.all."
            ) from error

    def table(rows: _Rows, name: str, ids: list[str]) -> Table:
        typed = json_table(frame_of_rows(rows, path), path, options).typed(ids)
        for column in typed.schema.keys() & ids:
            typed = typed.with_column(infer_ids(typed.column(column)))
        typed.origin = f"{path} ({name})"
        return typed

    for labels, rows in nodes.items():
        names = tuple(dict.fromkeys(map(str, labels)))
        yield NodeTable(names, table(rows, ":".join(names), [ID]), ID)
    for name, rows in edges.items():
        yield EdgeTable(name, table(rows, name, [START_ID, END_ID]), START_ID, END_ID)


def _plain(value: Any) -> Any:
    """A point as the text that APOC's other formats have."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_plain(item) for item in value]
    is_point = isinstance(value, dict) and "crs" in value
    return json.dumps(value, separators=(",", ":")) if is_point else value


def _items(path: Path, options: ReadOptions) -> Iterator[Any]:
    for item in json_objects(read_utf8(path, options.encoding), path):
        if "type" in item or "nodes" not in item:
            yield item
            continue
        for group in (item["nodes"], item.get("rels", [])):
            if isinstance(group, dict):
                yield from group.values()
            else:
                yield from group if isinstance(group, list) else [group]
