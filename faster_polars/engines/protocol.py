"""What an engine is given, and what it offers. An engine is a module; see `registry`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import polars as pl

from faster_polars.core.memory import MemoryLimit
from faster_polars.graph.model import Graph
from faster_polars.io.neo4j.connection import is_database
from faster_polars.io.read import read_graph, read_selection
from faster_polars.io.selection import Selection
from faster_polars.results.base import EngineRun
from faster_polars.rules.rulefile import Rules
from faster_polars.rules.settings import Settings

#: The arguments of `resolve` or `candidates`, by name.
Options = Mapping[str, Any]


@dataclass(frozen=True)
class Request:
    """`settings` are the rule file's, overridden by the `options`."""

    graph: Any
    rules: Rules
    settings: Settings
    options: Options
    #: The cap on this process, which the local engine keeps.
    limit: MemoryLimit | None = None


class Engine(Protocol):
    #: The error message for each option that the engine cannot honour.
    REFUSED: dict[str, str]

    def with_sample(self, graph: Any, options: Options) -> tuple[Any, Graph]:
        """The graph, read once for a `Request`, and the sample to suggest rules from."""

    def candidates(self, request: Request) -> pl.DataFrame: ...
    def resolve(self, request: Request) -> EngineRun: ...


@dataclass(frozen=True)
class GraphFile:
    """A path or URL that the engine is to read, with the options of `read_graph`."""

    path: str | os.PathLike[str] | list[str]
    options: Options
    #: Called with the graph once it is read on this machine.
    on_read: Callable[[Graph], None] | None = None
    #: Whether to read all of a database, and not just what the run needs.
    whole: bool = False
    #: Whether a table's rows outside the scope are needed too, as when they are given back.
    all_rows: bool = False


def with_all_rows(graph: Any) -> Any:
    """The graph, to be read with the rows that lie outside a scope."""
    if isinstance(graph, GraphFile):
        return replace(graph, all_rows=True)
    return GraphFile(graph, {}, all_rows=True) if isinstance(graph, str | os.PathLike) else graph


def names_database(graph: Any) -> bool:
    return is_database(graph.path if isinstance(graph, GraphFile) else graph)


def load_graph(graph: Any, selection: Selection | None = None) -> Graph:
    """Read a `GraphFile`, or anything that `read_graph` takes, on this machine."""
    if isinstance(graph, GraphFile):
        if selection is None:
            loaded = read_graph(graph.path, **graph.options)
        else:
            loaded = read_selection(graph.path, graph.options, selection)
        if graph.on_read:
            graph.on_read(loaded)
        return loaded
    return read_graph(graph)
