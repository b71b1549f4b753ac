"""What was read, in a few lines: rows, columns, their kinds, and what was set aside."""

import re
from collections.abc import Iterator

import polars as pl

from faster_polars.display.text import clip, counted, some
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import ID, NodeTable

_MOST_TABLES, _MOST_NAMES, _LONGEST_NAME = 6, 8, 30


def what_was_read(graph: Graph) -> Iterator[str]:
    parts = graph.tables_as_given
    if graph.edge_tables or len(graph.labels) > 1 or len(parts) > _MOST_TABLES:
        yield from _graph(graph)
        return
    for part in parts:
        columns = len(part.properties) + (part.id_column not in (None, ID))
        yield (
            f"Read {part.table.origin}: {counted(part.table.height, 'row')}, "
            f"{counted(columns, 'column')}"
        )
        yield from (f"  {kind}: {names}" for kind, names in _kinds(part).items())
        if notes := _set_aside(part):
            yield f"  set aside: {', '.join(notes)}"


def _graph(graph: Graph) -> Iterator[str]:
    nodes: dict[str, int] = {}
    edges: dict[str, int] = {}
    for part in graph.node_tables:
        label = ":".join(part.labels) or "no label"
        nodes[label] = nodes.get(label, 0) + part.table.height
    for links in graph.edge_tables:
        edges[links.type] = edges.get(links.type, 0) + links.table.height
    yield f"Read {counted(graph.node_count, 'node')} and {counted(sum(edges.values()), 'edge')}"
    for kind, counts in (("nodes", nodes), ("edges", edges)):
        counts = {name: count for name, count in counts.items() if count or not graph.lacks_rows}
        if counts:
            listed = (f"{count:,} {name}" for name, count in counts.items())
            yield f"  {kind}: {some(listed, len(counts), _MOST_NAMES)}"
    notes = {part.table.origin: found for part in graph.node_tables if (found := _set_aside(part))}
    for origin in list(notes)[:_MOST_TABLES]:
        yield f"  set aside in {origin}: {', '.join(notes[origin])}"


def _kinds(part: NodeTable) -> dict[str, str]:
    names: dict[str, list[str]] = {}
    for name, dtype in part.properties.items():
        names.setdefault(_kind(dtype), []).append(clip(name, _LONGEST_NAME))
    ids = "row numbers, from 0" if part.id_column in (None, ID) else str(part.id_column)
    return {"ids": ids} | {kind: some(each, len(each), _MOST_NAMES) for kind, each in names.items()}


def _kind(dtype: pl.DataType) -> str:
    if dtype.is_numeric():
        return "numbers"
    if dtype.is_temporal():
        return "dates" if isinstance(dtype, pl.Date | pl.Datetime) else "times"
    kinds = {pl.String: "text", pl.Boolean: "true or false", pl.List: "lists", pl.Null: "empty"}
    return next((kind for known, kind in kinds.items() if dtype == known), "other")


def _set_aside(part: NodeTable) -> list[str]:
    written = part.table.written
    repeats = 0 if written.ids is None else len(written.ids) - part.table.height
    counts = {**written.set_aside, "repeated rows": repeats}
    # The singular of `rows of totals` or `title rows` lacks the first word-final s.
    return [counted(n, re.sub(r"s\b", "", kind, count=1), kind) for kind, n in counts.items() if n]
