"""A connection to PostgreSQL through ADBC, and its failures as one-line errors."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from faster_polars.core.errors import GraphError, missing_extra
from faster_polars.io.databases.address import Address
from faster_polars.io.databases.base import LOST, first_line

# What text a value has must not depend on the server's or the user's settings.
_SETTINGS = {
    "DateStyle": "ISO",
    "IntervalStyle": "iso_8601",
    "extra_float_digits": "3",
    "bytea_output": "hex",
    "client_min_messages": "error",
}
_LOGIN = "PGUSER and PGPASSWORD, or ~/.pgpass"


class Connection:
    """One transaction. Unless it is committed, it leaves nothing behind."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def run(self, statement: str) -> None:
        with self.inner.cursor() as cursor:  # Its `executescript` would commit first.
            cursor.adbc_statement.set_sql_query(statement)
            cursor.adbc_statement.execute_update()

    def arrow(self, query: str, *parameters: Any) -> Any:
        with self.inner.cursor() as cursor:
            return cursor.execute(query, parameters or None).fetch_arrow_table()

    def rows(self, query: str, *parameters: Any) -> list[tuple[Any, ...]]:
        columns = self.arrow(query, *parameters).columns
        return list(zip(*(each.to_pylist() for each in columns), strict=True))

    def set(self, settings: dict[str, str]) -> None:
        """For the rest of the transaction."""
        query = "SELECT count(set_config(n, v, true)) FROM unnest($1::text[], $2::text[]) s(n, v)"
        self.rows(query, list(settings), list(settings.values()))


@contextmanager
def connected(address: Address, writes: bool = False) -> Iterator[Connection]:
    try:
        from adbc_driver_postgresql import dbapi
    except ImportError:
        raise missing_extra("PostgreSQL", "postgres") from None
    import pyarrow as pa

    options = {"client_encoding": "UTF8", "fallback_application_name": "faster-polars"}
    options |= {} if "PGCONNECT_TIMEOUT" in os.environ else {"connect_timeout": "15"}
    inner, failure = None, None
    try:
        inner = dbapi.connect(replace(address, options=options | dict(address.options)).url())
        connection = Connection(inner)
        if not writes:
            connection.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        connection.set(_SETTINGS)
        yield connection
    except (dbapi.Error, pa.ArrowException) as error:
        failure = _explain(error, address, inner is not None, writes)
    finally:
        with suppress(dbapi.Error):
            if inner is not None:
                inner.close()
    if failure:  # Raised here, it has no link to the driver's error, which may quote the URL.
        raise GraphError(f"{address}: {failure}")


def _explain(error: Exception, address: Address, is_connected: bool, writes: bool) -> str:
    text, state = str(error).partition("\nQuery was")[0], getattr(error, "sqlstate", None) or ""
    said = re.split(r"(?:ERROR|FATAL): +|failed: |Failed to connect: ", text.split("\n")[0])[-1]
    cause = first_line(said, [*address.secrets, os.environ.get("PGPASSWORD")])
    if not is_connected:
        if "no password supplied" in text:
            return f"the server wants a login. Set {_LOGIN}."
        if re.search(r"authentication failed|role .* (does not exist|is not permitted)", text):
            return f"the server refused the login. Check {_LOGIN}."
        if "pg_hba.conf" in text:
            return "the server refused the login from this machine. Check its pg_hba.conf."
        if re.search("database .* does not exist", text):
            return "the server has no such database. Check the URL's end, and PGDATABASE."
        return f"cannot connect ({cause}). Check the URL, and that PostgreSQL runs there."
    is_cut = re.search("no connection|closed the connection|connection (to server|not open)", text)
    if state.startswith(("08", "57P")) or (not state and (is_cut or "IO:" in text[:4])):
        return LOST + (" The tables were replaced whole, or not at all." if writes else "")
    if state == "25006" and not writes:
        return f"a query may only read ({cause})."
    if state in ("42501", "25006"):
        verb = "write there" if writes else "read it"
        return f"this login may not {verb} ({cause}). Have that granted, or use another."
    if state == "2BP01":
        return (
            "the table's columns have changed, and a view or key depends on the old ones. "
            "Drop that, or name another output."
        )
    return f"{'nothing was written' if writes else 'the query failed'}: {cause}."
