"""Reading PostgreSQL's catalog and tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

from faster_polars.core.errors import GraphError
from faster_polars.io.databases import postgres_types
from faster_polars.io.databases.address import Address
from faster_polars.io.databases.comparisons import Kind
from faster_polars.io.databases.postgres_connection import Connection, connected
from faster_polars.io.databases.sql import Column, Database, ForeignKey, Relation, quoted

#: Starts the comment on a table that we wrote.
MARK = "Written by faster-polars"
_ENTRIES = """
SELECT c.oid::bigint, n.nspname::text, c.relname::text, c.relkind::text, c.relispartition,
  pg_table_is_visible(c.oid), has_any_column_privilege(c.oid, 'SELECT'),
  coalesce(obj_description(c.oid, 'pg_class'), ''),
  concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database(), c.oid),
  EXISTS (SELECT FROM pg_depend
    WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^(pg_|information_schema$)'
ORDER BY n.nspname, c.relname"""
# A domain stands for the type that it is made of.
_COLUMNS = """
SELECT a.attnum, a.attname::text, CASE t.typtype
  WHEN 'd' THEN format_type(t.typbasetype, t.typtypmod) ELSE format_type(t.oid, a.atttypmod) END
FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
WHERE a.attrelid = $1::bigint::oid AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum"""
_KEYS = """
SELECT contype::text, conkey, confrelid::bigint, ARRAY(
  SELECT attname::text FROM unnest(confkey) WITH ORDINALITY k(number, place)
  JOIN pg_attribute ON attrelid = confrelid AND attnum = number ORDER BY place)
FROM pg_constraint WHERE conrelid = $1::bigint::oid AND contype IN ('p', 'f') ORDER BY conkey"""
# A scan then gives the rows in their order on disk, which is far cheaper than sorting them.
_IN_STORED_ORDER = {
    "synchronize_seqscans": "off",
    "enable_indexonlyscan": "off",
    "max_parallel_workers_per_gather": "0",
}
_CASTS = {"text": "text", "integer": "bigint", "float": "float8", "boolean": "boolean"}


class Entry(NamedTuple):
    """A table or view in the catalog."""

    oid: int
    schema: str
    table: str
    kind: str
    is_partition: bool
    is_visible: bool
    is_readable: bool
    comment: str
    identity: str
    is_of_extension: bool

    @property
    def name(self) -> str:
        return self.table if self.is_visible else f"{self.schema}.{self.table}"

    @property
    def sql(self) -> str:
        return f"{quoted(self.schema)}.{quoted(self.table)}"


def entries(connection: Connection) -> list[Entry]:
    return [Entry(*row) for row in connection.rows(_ENTRIES)]


def entry_named(known: list[Entry], name: str) -> Entry | None:
    by_name = {f"{e.schema}.{e.table}": e for e in known} | {e.name: e for e in known}
    return by_name.get(name)


def columns_of(connection: Connection, oid: int) -> list[tuple[Any, ...]]:
    """Each column's number, name and type."""
    return connection.rows(_COLUMNS, oid)


class Postgres(Database):
    def __init__(self, address: Address, connection: Connection) -> None:
        super().__init__(address)
        self._connection = connection

    @cached_property
    def _entries(self) -> list[Entry]:
        return entries(self._connection)

    def names(self) -> list[str]:
        return [entry.name for entry in self._entries if not entry.is_partition]

    def tables(self) -> list[str]:
        """Those on the search path, if there are any."""
        own = [
            entry
            for entry in self._entries
            if entry.kind in "rp" and entry.is_readable and not entry.comment.startswith(MARK)
            if not entry.is_partition and not entry.is_of_extension
        ]
        return [entry.name for entry in [each for each in own if each.is_visible] or own]

    def find(self, name: str) -> Relation | None:
        if not (entry := entry_named(self._entries, name)):
            return None
        columns = columns_of(self._connection, entry.oid)
        names = {number: column for number, column, _ in columns}
        tables = {each.oid: each.name for each in self._entries if not each.is_partition}
        key: tuple[str, ...] = ()
        links = []
        for kind, numbers, target, targets in self._connection.rows(_KEYS, entry.oid):
            if kind == "p":
                key = tuple(names[number] for number in numbers)
            elif target in tables:
                own = tuple(names[number] for number in numbers)
                links.append(ForeignKey(own, tables[target], tuple(targets)))
        order = ", ".join(map(quoted, key)) or ("" if entry.kind in "rpm" else None)
        origin, types = f"{self.address}, table {entry.name}", {row[1]: row[2] for row in columns}
        return Relation(origin, entry.sql, entry.identity, types, key, order, tuple(links))

    def of_query(self, query: str) -> Relation:
        origin, sql = f"{self.address}, the query", f"(\n{query}\n)"
        with self._connection.inner.cursor() as cursor:
            names = cursor.adbc_execute_schema(f"SELECT * FROM {sql} AS t").names
        for name in (name for name in names if names.count(name) > 1):
            raise GraphError(f"{origin}: two columns are named `{name}`. Rename one with AS.")
        # A domain is its base type once it has met a NULL.
        types = ", ".join(f"pg_typeof(coalesce(t.{quoted(name)}, NULL))::text" for name in names)
        blank = f"(SELECT 1) AS one LEFT JOIN (SELECT * FROM {sql} AS t LIMIT 0) AS t ON true"
        row = self._connection.rows(f"SELECT {types} FROM {blank}")[0] if names else ()
        declared = [postgres_types.WITHOUT_LENGTH.get(each, each) for each in row]
        return Relation(origin, sql, "", dict(zip(names, declared, strict=True)))

    def _kind(self, declared: str) -> Kind | None:
        return postgres_types.kind_of(declared)

    def _parameter(self, value: Any, declared: str, kind: Kind, values: list[Any]) -> str:
        """A setting, since a query with parameters cannot use the much faster COPY."""
        values.append(f"{value} 00:00+00" if kind == "date" else str(value))
        cast = postgres_types.base_of(declared) if kind == "date" else _CASTS[kind]
        return f"current_setting('faster_polars.p{len(values)}')::{cast}"

    def _operand(self, column: str, declared: str, kind: Kind) -> str:
        return postgres_types.readable(column, declared) if kind == "text" else column

    def _cleaned(self, column: str) -> str | None:
        if not self._can_normalize:
            return None
        plain = f"translate(normalize({column}), chr(160) || chr(8239), '  ')"
        is_ascii = f"octet_length({column}) = length({column})"
        return f'(CASE WHEN {is_ascii} THEN {column} ELSE {plain} END COLLATE "C")'

    @cached_property
    def _can_normalize(self) -> bool:
        version, encoding = "server_version_num", "server_encoding"
        test = "current_setting($1)::int >= 130000 AND current_setting($2) = 'UTF8'"
        return bool(self._connection.rows(f"SELECT {test}", version, encoding)[0][0])

    def _search(self, operator: str, text: str, value: str) -> str:
        if operator == "contains":
            return f"strpos({text}, {value}) > 0"
        end = "left" if operator == "starts with" else "right"
        return f"{end}({text}, length({value})) = {value}"

    def _columns(self, relation: Relation, rest: str, values: list[Any]) -> list[Column]:
        if relation.order == "":
            self._connection.set(_IN_STORED_ORDER)
        if values:
            self._connection.set({f"faster_polars.p{i}": v for i, v in enumerate(values, 1)})
        types = {f"t.{quoted(name)}": declared for name, declared in relation.columns.items()}
        deep = self._deep_arrays([name for name in types if types[name].endswith("[]")], rest)
        selected = [postgres_types.selected(name, types[name], name in deep) for name in types]
        table = self._connection.arrow(f"SELECT {', '.join(selected)} FROM {rest}")
        return list(map(postgres_types.column, table.columns, types.values()))

    def _deep_arrays(self, columns: list[str], rest: str) -> list[str]:
        """The columns with an array of several dimensions, which the driver would flatten."""
        if not columns:
            return []
        tests = ", ".join(f"bool_or(array_ndims({column}) > 1)" for column in columns)
        arrays = f"(SELECT {', '.join(columns)} FROM {rest}) AS t"
        (found,) = self._connection.rows(f"SELECT {tests} FROM {arrays}")
        return [column for column, is_deep in zip(columns, found, strict=True) if is_deep]


@contextmanager
def connect(address: Address) -> Iterator[Postgres]:
    with connected(address) as connection:
        yield Postgres(address, connection)
