"""A mapping as plain data, checked for its shape."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from faster_polars.core.errors import GraphError, did_you_mean

FORMAT_VERSION = 1


@dataclass(frozen=True)
class TableSpec:
    """`[tables.NAME]`. `drop`, `rename` and `join` take the file's names; all else the new ones."""

    where: str
    path: str | None = None
    table: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    drop: list[str] = field(default_factory=list)
    rename: dict[str, str] = field(default_factory=dict)
    join: dict[str, list[str]] = field(default_factory=dict)
    text: list[str] = field(default_factory=list)
    split: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class NodeSpec:
    """`[[nodes]]`: a node per row or, with `value`, per distinct value of a column."""

    where: str
    labels: tuple[str, ...]
    table: str
    id: str | None = None
    properties: list[str] | None = None
    source: str | None = None
    value: str | None = None
    split: str | None = None
    property: str = "name"


@dataclass(frozen=True)
class EndSpec:
    """An edge's `from` or `to`. Without a `column` it is the node that the row itself makes."""

    where: str
    label: str
    column: str | None = None
    split: str | None = None
    table: str | None = None


@dataclass(frozen=True)
class EdgeSpec:
    """`[[edges]]`: an edge per row, or per item where an end is a list."""

    where: str
    type: str
    table: str
    ends: tuple[EndSpec, EndSpec]
    properties: list[str] | None = None


@dataclass(frozen=True)
class Spec:
    tables: dict[str, TableSpec]
    nodes: list[NodeSpec]
    edges: list[EdgeSpec]

    @property
    def entries(self) -> list[NodeSpec | EdgeSpec]:
        return [*self.nodes, *self.edges]


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and value != ""


def _is_texts(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(map(_is_text, value))


_Kind = tuple[Callable[[Any], bool], str]
_TEXT: _Kind = (_is_text, "text in quotes")
_TEXTS: _Kind = (_is_texts, 'a list of names, as in ["a", "b"]')
_PAIRS: _Kind = (
    lambda value: isinstance(value, Mapping) and _is_texts([*value, *value.values()]),
    'a table of text, as in { a = "b" }',
)
_JOINS: _Kind = (
    lambda value: isinstance(value, Mapping) and all(v and _is_texts(v) for v in value.values()),
    'a table of lists, as in { name = ["first", "last"] }',
)
_LABELS: _Kind = (lambda v: _is_text(v) or (_is_texts(v) and bool(v)), "a name or a list of them")
_END: _Kind = (
    lambda value: _is_text(value) or isinstance(value, Mapping),
    'a label, or a table as in { label = "User", column = "user_id" }',
)
_ENTRIES: _Kind = (lambda v: isinstance(v, list), "written in double brackets, as [[nodes]]")
_TOP: dict[str, _Kind] = {
    "format_version": (lambda value: type(value) is int and value > 0, "a whole number from 1"),
    "tables": (lambda value: isinstance(value, Mapping), "written as [tables.NAME]"),
    "nodes": _ENTRIES,
    "edges": _ENTRIES,
}
_TABLE = dict.fromkeys(["path", "table", "encoding", "date_format", "decimal"], _TEXT)
_TABLE["header_row"] = (lambda value: type(value) is int and value >= 0, "a row from 1, or 0")
_TABLE |= {"drop": _TEXTS, "rename": _PAIRS, "join": _JOINS, "text": _TEXTS, "split": _PAIRS}
_ROW_NODE = {"id": _TEXT, "properties": _TEXTS, "source": _TEXT}
_VALUE_NODE = {"value": _TEXT, "split": _TEXT, "property": _TEXT}
_NODE = {"label": _LABELS, "table": _TEXT} | _ROW_NODE | _VALUE_NODE
_EDGE = {"type": _TEXT, "table": _TEXT, "from": _END, "to": _END, "properties": _TEXTS}
_END_KEYS = dict.fromkeys(["label", "column", "split", "table"], _TEXT)


def parse_spec(mapping: Any, origin: str) -> Spec:
    version = mapping.get("format_version") if isinstance(mapping, Mapping) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise GraphError(
            f"{origin}: format_version is {version}, and this faster-polars reads up to "
            f"{FORMAT_VERSION}. Upgrade faster-polars."
        )
    if isinstance(mapping, Mapping) and "rules" in mapping:
        raise GraphError(f"{origin}: this is a rule file, not a graph. Give it to --rules.")
    top = _checked(mapping, origin, _TOP)
    if not top.get("nodes"):
        raise GraphError(f"{origin}: there are no nodes. Add [[nodes]] with `label` and `table`.")
    tables = {}
    for name, entry in top.get("tables", {}).items():
        where = f"{origin}, [tables.{name}]"
        tables[name] = TableSpec(where, **_checked(entry, where, _TABLE))
    return Spec(
        tables,
        [_node(e, f"{origin}, [[nodes]] {i}") for i, e in enumerate(top["nodes"], 1)],
        [_edge(e, f"{origin}, [[edges]] {i}") for i, e in enumerate(top.get("edges", []), 1)],
    )


def _node(entry: Any, where: str) -> NodeSpec:
    keys = _checked(entry, where, _NODE, "label", "table")
    for key in keys.keys() & (_ROW_NODE if "value" in keys else _VALUE_NODE).keys():
        fix = "does not go with" if "value" in keys else "needs"
        raise GraphError(f"{where}: `{key}` {fix} `value`, which makes a node per distinct value.")
    label = keys.pop("label")
    labels = (label,) if isinstance(label, str) else tuple(dict.fromkeys(label))
    return NodeSpec(f"{where} ({labels[0]})", labels, **keys)


def _edge(entry: Any, where: str) -> EdgeSpec:
    keys = _checked(entry, where, _EDGE, "type", "table", "from", "to")
    where = f"{where} ({keys['type']})"
    src, dst = (_end(keys.pop(key), f"{where}, `{key}`") for key in ("from", "to"))
    return EdgeSpec(where, ends=(src, dst), **keys)


def _end(entry: Any, where: str) -> EndSpec:
    if isinstance(entry, str):
        return EndSpec(where, entry)
    needed = ["label", "column"] if "split" in entry else ["label"]
    return EndSpec(where, **_checked(entry, where, _END_KEYS, *needed))


def _checked(entry: Any, where: str, kinds: Mapping[str, _Kind], *needed: str) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise GraphError(f"{where}: this must be a table of keys. {did_you_mean('', kinds)}")
    for key, value in entry.items():
        if key not in kinds:
            raise GraphError(f"{where}: unknown key `{key}`. {did_you_mean(str(key), kinds)}")
        if not kinds[key][0](value):
            raise GraphError(f"{where}: `{key}` must be {kinds[key][1]}.")
    for key in needed:
        if key not in entry:
            raise GraphError(f"{where}: the key `{key}` is missing. It is {kinds[key][1]}.")
    return dict(entry)
