"""A SQLite file, through Python's own driver."""

import os
import sqlite3
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

from faster_polars.core.errors import GraphError
from faster_polars.io.databases import sqlite_types
from faster_polars.io.databases.address import Address, is_sqlite
from faster_polars.io.databases.base import (
    Output,
    distinct_names,
    first_line,
    not_ours,
    refuse_input,
)
from faster_polars.io.databases.comparisons import Kind
from faster_polars.io.databases.sql import Column, Database, ForeignKey, Relation, quoted
from faster_polars.io.export import FORMAT_VERSION
from faster_polars.io.publish import check_file

#: Lists the tables that we wrote, with their checksums.
_LIST = "_faster_polars"
_BATCH = 5000
_WAIT_FOR_LOCK = 10.0


class SQLite(Database):
    def __init__(self, address: Address, connection: sqlite3.Connection) -> None:
        super().__init__(address)
        self._run = connection.execute
        connection.create_function("cleaned", 1, _cleaned, deterministic=True)

    def names(self) -> list[str]:
        query = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') ORDER BY name"
        names = [name for (name,) in self._run(query)]
        return [name for name in names if name != _LIST and not name.startswith("sqlite_")]

    def tables(self) -> list[str]:
        query = "SELECT name, sql LIKE 'CREATE VIRTUAL%' FROM sqlite_master WHERE type = 'table'"
        found, ours = dict(self._run(query)), _checksums(self._run)
        # An index for searching text or shapes keeps its data in tables that start with its name.
        indexes = tuple(f"{name}_" for name, is_virtual in found.items() if is_virtual)
        return [
            name
            for name in self.names()
            if name in found and name not in ours and not f"{name}_".startswith(indexes)
        ]

    def find(self, name: str) -> Relation | None:
        if not (found := _entry(self._run, name)) or found[1] not in ("table", "view"):
            return None
        name, kind, _ = found
        info = self._info(name, "main")
        key = tuple(row[0] for row in sorted(info, key=lambda row: row[2]) if row[2])
        order = ", ".join(map(quoted, key)) or ("_rowid_" if kind == "table" else None)
        origin, columns = f"{self.address}, table {name}", {row[0]: row[1] for row in info}
        identity, links = _identity(self.address, name), self._foreign_keys(name, list(columns))
        return Relation(origin, f"main.{quoted(name)}", identity, columns, key, order, links)

    def of_query(self, query: str) -> Relation:
        self._run("DROP VIEW IF EXISTS temp.faster_polars_query")
        self._run(f"CREATE TEMP VIEW faster_polars_query AS {query}")
        columns = {row[0]: row[1] for row in self._info("faster_polars_query", "temp")}
        return Relation(f"{self.address}, the query", "temp.faster_polars_query", "", columns)

    def _info(self, name: str, schema: str) -> list[Any]:
        query = "SELECT name, type, pk FROM pragma_table_xinfo(?, ?) WHERE hidden <> 1"
        return self._run(query, (name, schema)).fetchall()

    def _foreign_keys(self, name: str, columns: list[str]) -> tuple[ForeignKey, ...]:
        query = 'SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(?) ORDER BY id, seq'
        found = []
        for _, group in groupby(self._run(query, (name,)).fetchall(), lambda row: row[0]):
            _, tables, own, targets = zip(*group, strict=True)
            if entry := _entry(self._run, tables[0]):  # A reference may be in another case.
                spelt = {row[0].lower(): row[0] for row in self._info(entry[0], "main")}
                named = tuple(spelt.get(each.lower(), each) for each in targets if each)
                found.append(ForeignKey(own, entry[0], named))
        return tuple(sorted(found, key=lambda each: columns.index(each.columns[0])))

    def _kind(self, declared: str) -> Kind | None:
        return sqlite_types.kind_of(declared)

    def _parameter(self, value: Any, declared: str, kind: Kind, values: list[Any]) -> str:
        values.append(value.isoformat() + " 00:00:00.000" if kind == "date" else value)
        return f":p{len(values)}"

    def _cleaned(self, column: str) -> str:
        return f"cleaned({column})"

    def _search(self, operator: str, text: str, value: str) -> str:
        return f"instr({text}, {value}) {'= 1' if operator == 'starts with' else '> 0'}"

    def _operand(self, column: str, declared: str, kind: Kind) -> str:
        """Times are compared as text of one form, in UTC and to the millisecond."""
        return f"strftime('%Y-%m-%d %H:%M:%f', {column})" if kind == "date" else column

    def _guarded(self, test: str, column: str, kind: Kind) -> str:
        """Any column may hold any type. Text sorts after numbers, and bytes after text."""
        if kind == "text":
            return f"({test} OR {column} >= x'')"
        if kind != "date":
            return f"({test} OR {column} >= '')"
        moment = self._operand(column, "", kind)
        unsure = f"typeof({column}) <> 'text' OR {column} GLOB '*.????*' OR {moment} IS NULL"
        return f"({test} OR {column} IS NOT NULL AND ({unsure}))"

    def _columns(self, relation: Relation, rest: str, values: list[Any]) -> list[Column]:
        query = f"SELECT {', '.join(f't.{quoted(name)}' for name in relation.columns)} FROM {rest}"
        cursor = self._run(query, {f"p{i}": value for i, value in enumerate(values, 1)})
        pieces: list[list[Any]] = [[] for _ in relation.columns]
        while rows := cursor.fetchmany(_BATCH):
            for own, cells in zip(pieces, zip(*rows, strict=True), strict=True):
                own.append(sqlite_types.piece(cells))
        return list(map(sqlite_types.column, pieces, relation.columns.values()))


@contextmanager
def connect(address: Address) -> Iterator[SQLite]:
    with _opened(address, "ro") as connection:
        connection.execute("BEGIN")
        yield SQLite(address, connection)


def check(address: Address, inputs: Iterable[str]) -> None:
    path = Path(address.location)
    if not is_sqlite(path):
        if path.is_file() and path.stat().st_size:
            raise not_ours(address.database)
        check_file(path)
        return
    with _opened(address.database, "rw") as connection:
        _replaced(connection.execute, address, inputs)


def write(outputs: Sequence[Output], inputs: Iterable[str]) -> None:
    """Replace some tables of one file, in one transaction."""
    database = outputs[0].address.database
    if is_new := not os.path.lexists(path := Path(database.location)):
        check_file(path)
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _opened(database, "rwc") as connection:
            connection.execute("BEGIN IMMEDIATE")
            for output in outputs:
                _write(connection, output, inputs)
            connection.execute("COMMIT")
    finally:
        if is_new and path.exists() and not path.stat().st_size:
            path.unlink()


def _write(connection: sqlite3.Connection, output: Output, inputs: Iterable[str]) -> None:
    run, frame = connection.execute, output.frame
    before = _replaced(run, output.address, inputs)
    name = before[0] if before else str(output.address.table)
    stored = [sqlite_types.stored(c, output.declared_in("sqlite", c.name)) for c in frame]
    headings = zip(distinct_names(frame.columns), stored, strict=True)
    columns = ", ".join(f"{quoted(heading)} {kind}".strip() for heading, (_, kind) in headings)
    create = f"CREATE TABLE {quoted(name)} ({columns})"
    if before and before[2] == create:  # Its indexes stay.
        run(f"DELETE FROM {quoted(name)}")
    else:
        run(f"DROP TABLE IF EXISTS {quoted(name)}")
        run(create)
    insert = f"INSERT INTO {quoted(name)} VALUES ({', '.join('?' * frame.width)})"
    for start in range(0, frame.height, _BATCH):
        cells = (values.slice(start, _BATCH).to_list() for values, _ in stored)
        connection.executemany(insert, zip(*cells, strict=True))
    run(f"CREATE TABLE IF NOT EXISTS {_LIST} (name PRIMARY KEY, format_version, checksum)")
    run(f"REPLACE INTO {_LIST} VALUES (?, ?, ?)", (name, FORMAT_VERSION, _checksum(run, name)))


def _replaced(run: Any, address: Address, inputs: Iterable[str]) -> Any:
    """The table that a write would replace, if any. It must be ours."""
    if found := _entry(run, str(address.table)):
        name, kind, _ = found
        refuse_input(address, _identity(address, name), inputs)
        listed = _checksums(run).get(name)
        if kind != "table" or listed is None or listed != _checksum(run, name):
            raise not_ours(address)
    return found


def _entry(run: Any, name: str) -> Any:
    query = "SELECT name, type, sql FROM sqlite_master WHERE name = ? COLLATE NOCASE"
    return run(f"{query} AND type <> 'trigger'", (name,)).fetchone()


def _checksums(run: Any) -> dict[str, int]:
    return dict(run(f"SELECT name, checksum FROM {_LIST}")) if _entry(run, _LIST) else {}


def _checksum(run: Any, name: str) -> int:
    value = zlib.crc32(_entry(run, name)[2].encode())
    cursor = run(f"SELECT * FROM {quoted(name)} NOT INDEXED")
    while rows := cursor.fetchmany(_BATCH):
        value = zlib.crc32(ascii(rows).encode(), value)
    return value


def _identity(address: Address, name: str) -> str:
    return f"{os.path.realpath(address.location)}#{name}"


def _cleaned(text: Any) -> Any:
    if not isinstance(text, str) or text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u202f", " ")


@contextmanager
def _opened(address: Address, mode: str) -> Iterator[sqlite3.Connection]:
    uri = f"{Path(address.location).absolute().as_uri()}?mode={mode}"
    try:
        opened = sqlite3.connect(uri, _WAIT_FOR_LOCK, isolation_level=None, uri=True)
        with closing(opened) as connection:
            connection.execute("PRAGMA trusted_schema = OFF")
            yield connection
    except sqlite3.Error as error:
        code, cause = getattr(error, "sqlite_errorname", ""), first_line(error)
        if code.startswith("SQLITE_BUSY"):
            cause = "another program has locked the database. Let it finish, and run this again"
        elif code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            cause = f"cannot be read ({cause}). The file may be truncated or corrupt"
        elif mode != "ro":
            cause = f"nothing was written ({cause}). Name another output"
        else:
            cause = f"cannot be read ({cause})"
        raise GraphError(f"{address}: {cause}.") from None
