"""Find the duplicate nodes of a property graph or table, on demand."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from faster_polars.api.calls import candidates as candidates
    from faster_polars.api.calls import explain as explain
    from faster_polars.api.calls import resolve as resolve
    from faster_polars.api.dedupe import dedupe as dedupe
    from faster_polars.api.run import Entity as Entity
    from faster_polars.api.run import Run as Run
    from faster_polars.api.store import Store as Store
    from faster_polars.core.errors import FasterPolarsError as FasterPolarsError
    from faster_polars.evaluation.evaluate import evaluate as evaluate
    from faster_polars.graph.model import Graph as Graph
    from faster_polars.io.read import read_graph as read_graph
    from faster_polars.matchers.protocol import Pairs as Pairs
    from faster_polars.query.calls import scan_entities as scan_entities
    from faster_polars.query.calls import sql as sql
    from faster_polars.rules.rulefile import Rules as Rules
    from faster_polars.rules.rulefile import read_rules as read_rules
    from faster_polars.suggestion import suggest as suggest
    from faster_polars.ui.review import Review as Review

# Names are imported when first used, so that `faster-polars --help` loads no dataframe library.
_HOMES = {
    "Entity": "api.run",
    "FasterPolarsError": "core.errors",
    "Graph": "graph.model",
    "Pairs": "matchers.protocol",
    "Review": "ui.review",
    "Rules": "rules.rulefile",
    "Run": "api.run",
    "Store": "api.store",
    "candidates": "api.calls",
    "dedupe": "api.dedupe",
    "evaluate": "evaluation.evaluate",
    "explain": "api.calls",
    "read_graph": "io.read",
    "read_rules": "rules.rulefile",
    "resolve": "api.calls",
    "scan_entities": "query.calls",
    "sql": "query.calls",
    "suggest": "suggestion",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'faster_polars' has no attribute {name!r}")
    return getattr(import_module(f"faster_polars.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
