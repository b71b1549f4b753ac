"""Telling Neo4j's exports from plain tables, and from each other, by their content."""

import re
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path

from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.files import first_text, kind_of, read_file

_ADMIN, _TABLE, _JSON, _GRAPHML = "neo4j-admin CSV", "an APOC table", "APOC JSON", "GraphML"
# The modules that read one file at a time, imported on first use.
_READERS = {_TABLE: ".apoc", _JSON: ".apoc_json", _GRAPHML: ".graphml"}
_ADMIN_HEADER = (
    r"""(:(ID|START_ID)|(^|[,;\t|"]):(?i:ID|START_ID))(\([^()]*\))?(\{[^{}]*\})?"?\s*([,;\t|]|$)"""
)
# `user:id` may head a plain column, so it takes a second mark.
_ADMIN_IN_ANY_CASE = (
    r"""(?i):(id|start_id)["']?\s*[({,;\t|]""",
    r"""(?i)((^|[,;\t|"']):(label|type)|:(end_id|int|long|string|double))\b""",
)
_APOC_CELL_END = r'(?::id|:label)?[\s,;|"]+'
_APOC_ITEM = r'"type"\s*:\s*"(node|relationship)"'


def form_of(file: Path) -> str | None:
    """The export form of a file, or None for any other table."""
    kind = kind_of(file)
    if kind in ("parquet", "ipc"):
        names = read_file(file, ReadOptions()).table.schema
        marks = ({"__id", "__labels"}, {"<id>", "labels"})
        return _TABLE if any(each <= names.keys() for each in marks) else None
    text = first_text(file)
    if kind == "xml":
        return _GRAPHML if re.search(r"<(\w+:)?graphml|<!DOCTYPE\s+graphml", text) else None
    if kind == "json":
        has_parts = re.search(r'"(labels|properties)"\s*:\s*[\[{]|"start"\s*:\s*\{', text)
        return _JSON if has_parts and re.search(_APOC_ITEM, text) else None
    if kind != "delimited":
        return None
    lines = [line for line in text[:20_000].splitlines()[:8] if line.strip(",; \t")]
    lines = [line for line in lines if not line.startswith(("sep=", '"sep='))]
    if any({"_id", "_labels"} <= set(re.split(_APOC_CELL_END, line + ",")) for line in lines):
        return _TABLE
    if lines and all(re.search(each, lines[0]) for each in _ADMIN_IN_ANY_CASE):
        return _ADMIN
    # Below the first line `US:ID` could be a value, so a second mark of a header is needed.
    below = (line for line in lines[1:] if re.search(r":(LABEL|END_ID|int|long|string)\b", line))
    return _ADMIN if any(re.search(_ADMIN_HEADER, line) for line in (*lines[:1], *below)) else None


def read_export(files: Sequence[Path], options: ReadOptions) -> Graph:
    """The graph in some files, of which at least one is an export."""
    forms = {file: form for file in files if (form := form_of(file))}
    (first, form), *others = forms.items()
    for file, other in others:
        if other != form:
            raise GraphError(f"{first} is {form} and {file} is {other}. Name one of them.")
    if form == _ADMIN:
        from faster_polars.io.neo4j.admin import read_admin

        tables = [file for file in files if kind_of(file) == "delimited"]
        return _graph(read_admin(tables, forms, options), files)
    if ignored := [file.name for file in files if file not in forms]:
        warn(
            f"{first.parent}: only {form} is read, and {len(ignored):,} other files are left out "
            f"(such as {ignored[0]})."
        )
    read = import_module(_READERS[form], __package__).read
    return _graph((part for file in forms for part in read(file, options)), files)


def _graph(tables: Iterable[NodeTable | EdgeTable], files: Sequence[Path]) -> Graph:
    parts = list(tables)
    nodes = [part for part in parts if isinstance(part, NodeTable)]
    edges = [part for part in parts if isinstance(part, EdgeTable)]
    if edges and not nodes:
        raise GraphError(
            f"{edges[0].table.origin}: there are relationships and no nodes. "
            "Name the folder that holds both."
        )
    return Graph.from_tables(nodes, edges, files)
