"""The suggested rules that a model.json keeps, so that a later run need not find them again."""

import json
import os
from pathlib import Path
from typing import Any

from faster_polars.graph.model import Graph
from faster_polars.rules.rulefile import Rules, read_rules

_KEY = "suggested"
# Rules for a smaller graph are suggested in a moment.
_KEPT_FROM = 30_000


def with_rules(model: str, rules: Rules, graph: Graph) -> str:
    """The text of a model.json, with the rules and an outline of the graph that they are for."""
    if graph.node_count <= _KEPT_FROM:
        return model
    kept = json.dumps({"graph": _outline(graph), "rules": rules.text}, separators=(",", ":"))
    return f'{model.rstrip().removesuffix("}")},"{_KEY}":{kept}}}\n'


def kept_rules(model: Any, graph: Graph) -> Rules | None:
    """A model's rules, if they are for a graph of this outline. Its loader reports any fault."""
    if not isinstance(model, str | os.PathLike):
        return None
    try:
        kept = json.loads(Path(model).read_text(encoding="utf-8-sig"))[_KEY]
        is_for_it, text = kept["graph"] == _outline(graph), str(kept["rules"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
    return read_rules(text) if is_for_it else None


def _outline(graph: Graph) -> list[Any]:
    nodes = [
        [list(part.labels), len(part.ids), {name: str(t) for name, t in part.properties.items()}]
        for part in graph.node_tables
    ]
    return [nodes, sorted(graph.types)]
