"""GraphML, as APOC, NetworkX and TinkerPop write it."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from faster_polars.core.errors import GraphError
from faster_polars.graph.parts import END_ID, ID, START_ID, EdgeTable, NodeTable
from faster_polars.graph.table import Table, clean_column
from faster_polars.io.folder import DEFAULT_LABEL, DEFAULT_TYPE
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.files import first_text
from faster_polars.io.formats.inference import TextFormat, infer_types
from faster_polars.io.neo4j.fields import json_lists, read_values
from faster_polars.io.split import labels_in

_Row = dict[str, str | None]
# The XML attribute in which APOC names a node's labels or an edge's type.
_NAMED = ":NAMED"
_NAMING = {"node": ("labels", "labelV", "label"), "edge": ("label", "labelE", "type")}
_FEW_LABELS = 30


@dataclass
class _Elements:
    """The nodes or the edges: their rows, and what the keys declare about their properties."""

    rows: list[_Row] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    kinds: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    defaults: _Row = field(default_factory=dict)


def read(path: Path, options: ReadOptions) -> Iterator[NodeTable | EdgeTable]:
    elements = {"node": _Elements(), "edge": _Elements()}
    for tag, element in _parse(path, options):
        if tag == "key":
            for each in elements:
                if element.get("for", "all") in (each, "all"):
                    _declare(elements[each], element)
        elif tag in elements:
            elements[tag].rows.append(_row(tag, element, elements[tag]))
            element.clear()
        elif tag == "hyperedge":
            raise GraphError(f"{path}: hyperedges are not read. Make each one a node with edges.")
    nodes, edges = elements.values()
    for name, rows in _by_name(nodes.rows, _NAMING["node"]).items():
        labels = tuple(sorted(set(labels_in(name or DEFAULT_LABEL)) - {""}))
        yield NodeTable(labels, _table(rows, nodes, f"{path} ({':'.join(labels)})", options), ID)
    for name, rows in _by_name(edges.rows, _NAMING["edge"]).items():
        table = _table(rows, edges, f"{path} ({name or DEFAULT_TYPE})", options)
        yield EdgeTable(name or DEFAULT_TYPE, table, START_ID, END_ID)


def _parse(path: Path, options: ReadOptions) -> Iterator[tuple[str, Element]]:
    """Each element as it ends, under its name without a namespace."""
    declared = re.match(r"""<\?xml[^>]*encoding=["'](?!utf|UTF)([\w.-]+)""", first_text(path))
    encoding = options.encoding or (declared and ReadOptions(declared[1]).encoding)
    data = re.sub(rb"\A\s*<\?xml[^>]*>", b"", read_utf8(path, encoding))
    try:
        for _, element in iterparse(io.BytesIO(data)):
            yield element.tag.rpartition("}")[2], element
    except DefusedXmlException as error:
        raise GraphError(
            f"{path}: the file declares XML entities, which are never expanded. "
            "Remove its DOCTYPE and write the values out."
        ) from error
    except ParseError as error:
        raise GraphError(
            f"{path}: this is not valid XML ({error}). The file may be truncated: export it again."
        ) from error


def _declare(elements: _Elements, key: Element) -> None:
    name = elements.names[key.get("id", "")] = key.get("attr.name") or key.get("id", "")
    elements.kinds[name].add("" if key.get("attr.list") else key.get("attr.type", ""))
    for default in key:
        if default.tag.endswith("default"):
            elements.defaults[name] = default.text


def _row(tag: str, element: Element, elements: _Elements) -> _Row:
    get = element.get
    row = {ID: get("id")} if tag == "node" else {START_ID: get("source"), END_ID: get("target")}
    row |= elements.defaults
    named = get(_NAMING[tag][0])
    repeats_name = named is not None
    for data in element:
        # Drawing programs nest their shapes in `data`. Those are not properties.
        if data.tag.endswith("data") and not len(data):
            key = data.get("key", "")
            name = elements.names.get(key, key)
            if repeats_name and name == _NAMING[tag][0] and data.text == named:
                repeats_name = False
            else:
                row[name] = data.text
    if named is not None:
        row[_NAMED] = named
    return row


def _by_name(rows: list[_Row], naming: Sequence[str]) -> dict[str, list[_Row]]:
    """Rows by label or type. Gephi's `label` is a caption: one with many values is a property."""
    column = _NAMED
    if not any(_NAMED in row for row in rows):
        for name in naming:
            values = {row[name] for row in rows if name in row}
            if values and (name != "label" or len(values) <= max(_FEW_LABELS, len(rows) // 100)):
                column = name
                break
    groups = defaultdict(list)
    for row in rows:
        name = (row.pop(column, None) or "").strip()
        # For TinkerPop, APOC joins labels by colons and puts none in front.
        groups[f":{name}" if name and column == "labelV" else name].append(row)
    return groups


def _table(rows: list[_Row], elements: _Elements, origin: str, options: ReadOptions) -> Table:
    """Declared types hold, except that text may be dates. The others are inferred as in CSV."""
    columns, strings = {}, []
    for name in dict.fromkeys(name for row in rows for name in row):
        column = clean_column(pl.Series(name, [row.get(name) for row in rows], pl.String))
        kinds = elements.kinds.get(name, set())
        if kinds == {"string"}:
            strings.append(name)
        elif len(kinds) == 1 and "" not in kinds:
            column = read_values(column, next(iter(kinds)), origin, options)
        else:
            column = json_lists(column.str.strip_chars())
        columns[name] = column
    text_format = TextFormat(options.decimal, options.date_format)
    frame = infer_types(pl.DataFrame(columns), text_format, origin, (ID, START_ID, END_ID), strings)
    others = [name for name in columns if name not in strings]
    text_format = TextFormat(date_format=options.date_format, dates_only=True)
    return Table(infer_types(frame, text_format, origin, text=others), origin)
