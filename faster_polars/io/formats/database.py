"""Tables of a DuckDB file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from faster_polars.graph.arrow import from_arrow
from faster_polars.graph.table import Table, reading
from faster_polars.io.formats.base import RawTable, ReadOptions

# A view in someone else's file could otherwise read other files or reach the network.
_SEALED: dict[str, str | bool | int | float | list[str]] = {"enable_external_access": False}


def table_names(path: Path) -> list[str]:
    """Tables and views; those outside the main schema as `schema.table`."""
    with _connect(path) as connection:
        return list(_tables(connection))


def read(path: Path, options: ReadOptions) -> RawTable:
    origin = f"{path}, table {options.table}"
    with _connect(path) as connection:
        # The relation API parses its argument as an identifier, never as a statement.
        parts = _tables(connection)[str(options.table)]
        relation = connection.table(".".join('"' + p.replace('"', '""') + '"' for p in parts))
        frame = from_arrow(relation, origin)
    return RawTable(Table(frame, origin), (path,))


def _tables(connection: duckdb.DuckDBPyConnection) -> dict[str, tuple[str, str, str]]:
    query = "SELECT table_catalog, table_schema, table_name FROM information_schema.tables"
    return {
        table if schema == "main" else f"{schema}.{table}": (catalog, schema, table)
        for catalog, schema, table in sorted(connection.execute(query).fetchall())
    }


@contextmanager
def _connect(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    with (
        reading(str(path), duckdb.Error),
        duckdb.connect(path.absolute(), read_only=True, config=_SEALED) as connection,
    ):
        yield connection
