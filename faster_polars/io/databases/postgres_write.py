"""Writing tables to PostgreSQL. A comment marks a table as ours, and holds its checksum."""

from collections.abc import Iterable, Sequence
from secrets import token_hex

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.io.databases import postgres_types
from faster_polars.io.databases.address import Address
from faster_polars.io.databases.base import Output, not_ours, refuse_input
from faster_polars.io.databases.postgres import MARK, Entry, columns_of, entries, entry_named
from faster_polars.io.databases.postgres_connection import Connection, connected
from faster_polars.io.databases.sql import quoted
from faster_polars.io.export import FORMAT_VERSION

_LONGEST_NAME = 63


def check(address: Address, inputs: Iterable[str]) -> None:
    with connected(address, writes=True) as connection:
        entry = _replaced(connection, address, inputs)
        schema = entry.schema if entry else _place(connection, address)[0]
        connection.run(f"CREATE TABLE {quoted(schema)}.{_draft()} ()")  # It is never committed.


def write(outputs: Sequence[Output], inputs: Iterable[str]) -> None:
    """Replace some tables of one database, in one transaction."""
    named = outputs[0].address if len(outputs) == 1 else outputs[0].address.database
    with connected(named, writes=True) as connection:
        for output in outputs:
            _write(connection, output, inputs)
        connection.inner.commit()


def _write(connection: Connection, output: Output, inputs: Iterable[str]) -> None:
    """The rows go to a draft first, so the old table's readers wait only for the last step."""
    entry = entry_named(entries(connection), str(output.address.table))
    schema, table = (entry.schema, entry.table) if entry else _place(connection, output.address)
    name = _draft()
    draft, target = (f"{quoted(schema)}.{quoted(each)}" for each in (name, table))
    _fill(connection, output, schema, name)
    comment = _comment(connection, draft)
    if entry:
        connection.run(f"LOCK TABLE {target}")
        _replaced(connection, output.address, inputs)
    if entry and _shape(connection, draft) == _shape(connection, target):
        # Its grants, indexes and views stay.
        connection.run(f"TRUNCATE {target}")
        connection.run(f"INSERT INTO {target} SELECT * FROM {draft}")
        connection.run(f"DROP TABLE {draft}")
    else:
        if entry:
            connection.run(f"DROP TABLE {target}")
        connection.run(f"ALTER TABLE {draft} RENAME TO {quoted(table)}")
    connection.run(f"COMMENT ON TABLE {target} IS '{comment}'")


def _fill(connection: Connection, output: Output, schema: str, name: str) -> None:
    columns, types = {}, {}
    for column in output.frame:
        heading = column.name or "_"
        columns[heading], types[heading] = postgres_types.stored(column)
        declared = output.declared_in("postgresql", column.name)
        # Another database may lack a type that its user made.
        if declared and connection.rows("SELECT to_regtype($1) IS NOT NULL", declared)[0][0]:
            types[heading] = declared
    rows = pl.DataFrame(columns).to_arrow(compat_level=pl.CompatLevel.oldest())
    with connection.inner.cursor() as cursor:
        cursor.adbc_ingest(name, rows, mode="create", db_schema_name=schema)
    draft = f"{quoted(schema)}.{name}"
    made = [kind for _, kind in _shape(connection, draft)]
    changes = [
        f"ALTER {quoted(heading)} TYPE {kind} USING {quoted(heading)}::{kind}"
        for (heading, kind), before in zip(types.items(), made, strict=True)
        if kind != before
    ]
    if changes:
        connection.run(f"ALTER TABLE {draft} {', '.join(changes)}")


def _replaced(connection: Connection, address: Address, inputs: Iterable[str]) -> Entry | None:
    """The table that a write would replace, if any. It must be ours."""
    if entry := entry_named(entries(connection), str(address.table)):
        refuse_input(address, entry.identity, inputs)
        is_marked = entry.kind == "r" and entry.comment.startswith(MARK)
        if not is_marked or entry.comment != _comment(connection, entry.sql):
            raise not_ours(address)
    return entry


def _place(connection: Connection, address: Address) -> tuple[str, str]:
    """The schema and the name of a new table."""
    schema, dot, table = str(address.table).partition(".")
    if not dot:
        schema, table = connection.rows("SELECT current_schema()::text")[0][0], schema
    if not schema or not 0 < len(table.encode()) <= _LONGEST_NAME:
        raise GraphError(
            f"{address}: name the table as #SCHEMA.TABLE, in at most {_LONGEST_NAME} bytes."
        )
    return schema, table


def _shape(connection: Connection, table: str) -> list[tuple[str, str]]:
    ((oid,),) = connection.rows("SELECT $1::regclass::oid::bigint", table)
    return [(name, kind) for _, name, kind in columns_of(connection, oid)]


def _comment(connection: Connection, table: str) -> str:
    connection.set({"TimeZone": "UTC"})
    total = "coalesce(sum(hashtextextended(ROW(t.*)::text, 0)), 0)::text"
    ((checksum,),) = connection.rows(f"SELECT md5({total}) FROM {table} AS t")
    return f"{MARK}, format {FORMAT_VERSION}, checksum {checksum}"


def _draft() -> str:
    return f"faster_polars_draft_{token_hex(8)}"
