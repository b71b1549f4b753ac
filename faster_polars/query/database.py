"""A query's own DuckDB, in memory: it parses, binds and runs SQL, and is handed Polars frames."""

import json
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count
from typing import Any

import duckdb
import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.query import trees
from faster_polars.query.trees import Node, quoted

#: A column's name and DuckDB's type.
Column = tuple[str, str]
# These give the same result whatever the order of their rows. A sum of floats does not.
_EXACT_AGGREGATES = {"count", "count_star", "count_if", "min", "max", "bool_and", "bool_or"}
_NOT_IN_POLARS = ("interval", "union", "bit", "bignum", "variant", "time with time zone")
_LOOSE = ("LIMIT_MODIFIER", "RECURSIVE_CTE_NODE")
_POLL_SECONDS = 0.1
# DuckDB's functions, as far as this process has met them. An extension may bring more.
_FUNCTIONS: dict[str, set[str]] = {"known": set(), "aggregate": set(), "volatile": set()}


class _Stream:
    """A frame that DuckDB reads as it is. It would pass a known one's filters to PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        return self._frame.__arrow_c_stream__(requested_schema)


class Database:
    def __init__(self, spill_folder: str) -> None:
        self.connection = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "python_enable_replacements": False,
                "temp_directory": spill_folder,
                "threads": pl.thread_pool_size(),
            }
        )
        self._names = (f"faster_polars_{n}" for n in count())
        self._bound: dict[str, list[Column] | None] = {}

    def rows(self, text: str, *parameters: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(text, parameters).fetchall()

    def parse(self, text: str) -> Node | None:
        """The tree of a text, if it is one SELECT statement."""
        parsed = json.loads(self.rows("SELECT json_serialize_sql(?::VARCHAR)", text)[0][0])
        is_one = not parsed["error"] and len(parsed["statements"]) == 1
        return parsed["statements"][0]["node"] if is_one else None

    def text(self, query: Node) -> str:
        whole = json.dumps({"error": False, "statements": [{"node": query}]})
        return str(self.rows("SELECT json_deserialize_sql(?::JSON)", whole)[0][0])

    def expression(self, expr: Node) -> str:
        return self.text(trees.select(None, expr | {"alias": ""})).removeprefix("SELECT ")

    def columns(self, query: Node) -> list[Column] | None:
        """A query's columns, or None if it does not stand alone."""
        try:
            text = self.text(query)
        except duckdb.Error:
            return None
        if text not in self._bound:
            try:
                bound = self.connection.sql(text)
                self._bound[text] = list(zip(bound.columns, map(str, bound.types), strict=True))
            except duckdb.Error:
                self._bound[text] = None
        return self._bound[text]

    def add(
        self,
        frame: pl.DataFrame,
        name: str | None = None,
        schema: Mapping[str, pl.DataType] | None = None,
    ) -> str:
        """Make a view of a frame. The columns of `schema` that it lacks are all null."""
        name, stream = name or next(self._names), next(self._names)
        given, shown = {"rows": pl.repeat(True, frame.height, eager=True)}, []
        for at, (column, dtype) in enumerate((schema or frame.schema).items()):
            values = frame.get_column(column, default=None)
            if values is None:
                values = pl.repeat(None, frame.height, dtype=dtype, eager=True)
            if dtype != pl.Null:
                given[f"c{at}"] = values.cast(_readable(dtype))
            shown.append(f"{'NULL' if dtype == pl.Null else f'c{at}'} AS {quoted(column or ' ')}")
        self.connection.register(stream, _Stream(pl.DataFrame(given)))
        self.rows(f"CREATE OR REPLACE VIEW {name} AS SELECT {', '.join(shown)} FROM {stream}")
        return name

    def add_numbered(self, values: pl.Series) -> str:
        """A view of each value's position, and the value."""
        return self.add(values.to_frame("value").with_row_index("position"))

    def keep(self, query: Node) -> Node:
        """Run a query once. Returns one that reads its rows."""
        name = next(self._names)
        self.rows(f"CREATE TABLE {name} AS {self.text(query)}")
        return trees.select(trees.table(name))

    def keep_shared(self, tree: Node) -> None:
        """Run each subquery that has several uses, from the innermost outwards."""
        for each in reversed(list(trees.walk(tree))):
            if "shared" in each and self.columns(each["node"]) is not None:
                each["node"] = self.keep(each["node"])
                del each["shared"]

    def count(self, text: str) -> int:
        return int(self.rows(f"SELECT count(*) FROM ({text})")[0][0])

    def numbers(self, text: str) -> Ints:
        """The one column of a query. Streamed to Polars, a late error would not be DuckDB's."""
        (values,) = self.connection.sql(text).fetchnumpy().values()
        return np.asarray(values, dtype=np.int64)

    def frame(self, text: str, names: Iterable[str] | None = None) -> pl.DataFrame:
        """Run some statements, and fetch the last one's rows."""
        if (result := self.connection.sql(text)) is None:
            return pl.DataFrame()
        types, columns = result.types, {}
        parts = (f"{_fetched(f'#{at + 1}', kind)} AS c{at}" for at, kind in enumerate(types))
        fetched = self._fetch(result.project(", ".join(parts)))
        for name, kind, values in zip(names or result.columns, types, fetched, strict=True):
            if kind.id == "interval":
                values = values.cast(pl.Duration("us"))
            elif kind.id == "hugeint":  # Every sum of integers is one.
                narrow = values.cast(pl.Int64, strict=False)
                values = narrow if narrow.count() == values.count() else values
            numbered = (f"{name}_{n}" for n in count(1))
            free = next(n for n in numbered if n not in columns) if name in columns else name
            columns[free] = values
        return pl.DataFrame(columns)

    def _fetch(self, result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
        """In another thread, because one that reads DuckDB's stream does not notice Ctrl-C."""
        with ThreadPoolExecutor(1) as pool:
            fetching = pool.submit(pl.DataFrame, result)
            try:
                while wait([fetching], _POLL_SECONDS).not_done:
                    pass
            finally:
                while not fetching.done():
                    self.connection.interrupt()
                    wait([fetching], _POLL_SECONDS)
            return fetching.result()

    def has_aggregate(self, tree: Any) -> bool:
        return bool(self._called(trees.of_class(tree, "FUNCTION"), "aggregate"))

    def has_volatile(self, tree: Any) -> bool:
        return bool(self._called(trees.of_class(tree, "FUNCTION"), "volatile"))

    def is_repeatable(self, tree: Any) -> bool:
        """Whether a query or expression is sure to give the same rows each time."""
        nodes = list(trees.walk(tree))
        if self._called(nodes, "volatile") or self._called(nodes, "aggregate") - _EXACT_AGGREGATES:
            return False
        return not any(
            each.get("class") in ("WINDOW", "COLLATE")
            or each.get("type") in _LOOSE
            or each.get("sample")
            or each.get("distinct_on_targets")
            or each.get("ref_type") in ("POSITIONAL", "ASOF", "NEAREST")
            for each in nodes
        )

    def _called(self, nodes: Iterable[Node], kind: str) -> set[str]:
        """The `aggregate` or the `volatile` functions that some nodes call."""
        names = {each["function_name"].lower() for each in nodes if "function_name" in each}
        # Listing the catalogue takes longer than most queries, and no operator is of either kind.
        if new := {name for name in names if name.isidentifier()} - _FUNCTIONS["known"]:
            self._list_functions()
            _FUNCTIONS["known"] |= new
        return names & _FUNCTIONS[kind]

    def _list_functions(self) -> None:
        """A macro is of the kind of the functions that it calls."""
        rows = self.rows(
            "SELECT DISTINCT lower(function_name), function_type, stability, "
            r"regexp_extract_all(lower(coalesce(macro_definition, '')), '(\w+)\x22?\(', 1) "
            "FROM duckdb_functions()"
        )
        found = {
            "aggregate": {name for name, kind, _, _ in rows if kind == "aggregate"},
            "volatile": {name for name, _, stability, _ in rows if stability == "VOLATILE"},
        }
        found["volatile"].discard("error")
        for kind, names in found.items():
            while more := {name for name, *_, calls in rows if names.intersection(calls)} - names:
                names |= more
            _FUNCTIONS[kind] |= names
        _FUNCTIONS["known"] |= {name for name, *_ in rows}


def _readable(dtype: Any) -> Any:
    """The nearest type that DuckDB takes from Arrow."""
    if isinstance(dtype, pl.List):
        return pl.List(_readable(dtype.inner))
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: _readable(field.dtype) for field in dtype.fields})
    if dtype in (pl.Int128, pl.UInt128):
        return pl.Decimal(38, 0)
    return {pl.Null: pl.Int32, pl.Float16: pl.Float32}.get(dtype.base_type(), dtype)


def _fetched(column: str, kind: Any) -> str:
    """An interval as microseconds, and as text whatever else Polars has no type for."""
    if kind.id == "interval":
        return f"epoch_us({column})"
    return column if _is_in_polars(kind) else f"{column}::VARCHAR"


def _is_in_polars(kind: Any) -> bool:
    if kind.id in ("list", "array", "struct", "map"):
        return all(_is_in_polars(each) for _, each in kind.children if hasattr(each, "id"))
    return kind.id not in _NOT_IN_POLARS
