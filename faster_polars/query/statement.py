"""A query from its text to its rows: the graphs that it names, its frames, and its errors."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import polars as pl

from faster_polars.core.errors import FasterPolarsError
from faster_polars.graph.frames import as_table
from faster_polars.graph.model import Graph
from faster_polars.query.database import Database
from faster_polars.query.execution import Execution
from faster_polars.query.source import Source
from faster_polars.query.table_functions import FORM, Call, QueryText, without_logins
from faster_polars.query.trees import quoted
from faster_polars.rules.rulefile import Rules

# The options whose value may be the name of a frame, or of another object.
_BY_NAME = ("rules", "matcher", "second_opinion", "truth", "labels", "decisions", "param")


@contextmanager
def prepared(query: QueryText, frames: Mapping[str, Any]) -> Iterator[Execution]:
    """The query, checked and ready to run. DuckDB's errors within become ours."""
    with TemporaryDirectory(prefix="faster-polars-") as folder:
        database = Database(folder)
        try:
            database.connection.extract_statements(query.text)
            for name, frame in frames.items():
                if name.lower() in query.words and not _is_setting(frame):
                    database.add(as_table(frame, name).source.lazy().collect(), quoted(name))
            sources = {name: _source(call, frames) for name, call in query.calls.items()}
            yield Execution(query.text, sources, database)
        except (duckdb.Error, pl.exceptions.PolarsError, RuntimeError) as error:
            message = str(error).strip().removeprefix("got external error: ")
            if re.match(r"(?i)query interrupted|interrupt error", message):
                raise KeyboardInterrupt from None
            if isinstance(error, RuntimeError):
                raise
        else:
            return
        finally:
            database.connection.close()
    raise FasterPolarsError(f"The query: {without_logins(_reworded(message), query.text)}")


def _reworded(message: str) -> str:
    if found := re.search(r"(?i)with name \W?(entities|members)\W? does not exist", message):
        return f"`{found[1]}` needs a graph, {FORM.format(found[1])}."
    told, _, quoted_line = message.partition("\n\nLINE ")
    return told if "faster_polars_" in quoted_line else message  # The user wrote no such line.


def _is_setting(value: Any) -> bool:
    """Whether a keyword argument can only be a graph or an option's value."""
    if isinstance(value, list | tuple):
        return not all(isinstance(row, dict) for row in value)
    return isinstance(value, Graph | Rules | str) or callable(value)


def _source(call: Call, frames: Mapping[str, Any]) -> Source:
    options = {
        name: frames.get(value, value) if name in _BY_NAME else value
        for name, value in call.options
    }
    if isinstance(call.graph, str):
        return Source(frames.get(call.graph, call.graph), options)
    return Source([frames.get(each, each) for each in call.graph], options)
