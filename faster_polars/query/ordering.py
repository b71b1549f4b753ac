"""ORDER BY and LIMIT: resolving a table's best records first, until there are enough rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, stable_order
from faster_polars.demand.filter import SeedFilter
from faster_polars.query import trees
from faster_polars.query.conditions import nullable, substituted
from faster_polars.query.database import Database
from faster_polars.query.scopes import Table, Tables, unnests
from faster_polars.query.seeds import Scan
from faster_polars.query.trees import Node, quoted

_WORDS = {"ASCENDING": "ASC", "DESCENDING": "DESC", "ORDER_DEFAULT": ""}


@dataclass(frozen=True)
class Order:
    """Each row of a query comes from one row of `table`, and `key` is of that row's `column`."""

    table: Table
    column: str
    key: Node
    direction: str
    limit: int | None
    offset: int


def order_of(query: Node, tables: Tables) -> Order | None:
    """A query's first sort key, if it is that of a scan. With only a LIMIT, any order will do."""
    if query["type"] != "SELECT_NODE" or not _is_row_by_row(query, tables.database):
        return None
    bounds, order = trees.modifier(query, "LIMIT") or {}, trees.modifier(query, "ORDER")
    given = [bounds.get(name) for name in ("limit", "offset")]
    limit, offset = numbers = [each and trees.whole_number(each) for each in given]
    if numbers.count(None) > given.count(None) or bounds.get("limit_type") == "PERCENTAGE":
        return None
    unlimited = query | {"modifiers": [order] if order else []}
    if not tables.database.is_repeatable(unlimited) or not tables.database.columns(query):
        return None
    key, direction = None, ""
    if order:
        first = order["orders"][0]
        if (key := _key(first["expression"], query, tables)) is None:
            return None
        direction = " ".join(_WORDS.get(first[k], first[k]) for k in ("type", "null_order")).strip()
    if (found := _traced(key, query, tables)) is None:
        return None
    ((_, column),) = tables.columns_in(found[1])
    return Order(found[0], column, found[1], direction, limit, offset or 0)


def _is_row_by_row(query: Node, database: Database) -> bool:
    computed = [query["select_list"], query["modifiers"]]
    return not (
        trees.is_grouped(query)
        or trees.modifier(query, "DISTINCT")
        or query["cte_map"]["map"]
        or database.has_aggregate(computed)
    )


def _key(expr: Node, query: Node, tables: Tables) -> Node | None:
    """In ORDER BY, a name may be that of a result's column, and a number its position."""
    outputs, scope = tables.outputs(query), tables.scope(query)
    if (position := trees.whole_number(expr)) is not None:
        return outputs[position - 1] if outputs else None
    named = [each["column_names"] for each in trees.of_class(expr, "COLUMN_REF")]
    bare = {each[0].lower() for each in named if len(each) == 1}
    names = [name.lower() for name, _ in tables.database.columns(query) or ()]
    if expr["class"] == "COLUMN_REF" and bare & set(names):
        name = bare.pop()
        return outputs[names.index(name)] if outputs and names.count(name) == 1 else None
    stars = trees.of_class(query["select_list"], "STAR")
    is_renamed = any(star.get(k) for star in stars for k in ("replace_list", "rename_list", "expr"))
    if bare & scope.aliases or (bare and is_renamed) or trees.of_class(expr, "SUBQUERY"):
        return None
    return None if unnests(expr) else scope.qualified(expr)


def _traced(key: Node | None, query: Node, tables: Tables) -> tuple[Table, Node] | None:
    """Follow a key through subqueries to one column of a scan."""
    padded = {tables.of(each).alias for each in nullable(query["from_table"])}
    for table in tables.visible(query["from_table"]):
        if table.alias in padded or (key and tables.aliases_in(key) != {table.alias}):
            continue
        if "scan" in table.ref:
            key = key or table.column(0)
            return (table, key) if len(tables.columns_in(key)) == 1 else None
        inner = table.ref["subquery"]["node"] if table.ref["type"] == "SUBQUERY" else {}
        is_select = inner.get("type") == "SELECT_NODE" and table.columns is not None
        if is_select and trees.scans(inner) and _is_row_by_row(inner, tables.database):
            if trees.modifier(inner, "ORDER") and not key:
                return None  # A LIMIT then takes the subquery's first rows.
            outputs = tables.outputs(inner)
            behind = substituted(key, table, outputs) if key and outputs else None
            return None if key and not behind else _traced(behind, inner, tables)
    return None


class Queue:
    """A scan's records, by the sort value that each would give its entity."""

    def __init__(
        self, scan: Scan, order: Order, where: SeedFilter | None, database: Database
    ) -> None:
        self._scan, self._order, self._database = scan, order, database
        self.column = scan.own_name(order.column)
        self._values = scan.source.values(scan.kind, self.column)
        records = scan.source.run.job.in_scope
        if where:
            # The member whose value an entity has meets the conditions on that value.
            term = scan.source.term(scan.kind, self.column)
            records = records[where.combine(lambda leaf: leaf.mask | (leaf.term != term))[records]]
        ranks = self._ranks(self._values.gather(records))
        by_rank = stable_order(ranks)
        self._records, self._sorted_ranks = records[by_rank], ranks[by_rank]

    def __len__(self) -> int:
        return len(self._records)

    def with_ties(self, count: int) -> int:
        """How many records there are up to the last one that ties with one of the first `count`."""
        if count >= len(self):
            return len(self)
        return int(np.searchsorted(self._sorted_ranks, self._sorted_ranks[count - 1], "right"))

    def head(self, count: int) -> SeedFilter:
        mask = np.zeros(len(self._values), dtype=np.bool_)
        mask[self._records[:count]] = True
        return SeedFilter(mask)

    def certain(self, rows: pl.DataFrame, count: int) -> pl.DataFrame:
        """The rows that sort before all the entities that the first `count` records miss."""
        following = self._values.gather(self._records[count : count + 1])
        ranks = self._ranks(pl.concat([rows[self.column], following]))
        return rows.filter(ranks[:-1] < ranks[-1])

    def _ranks(self, values: pl.Series) -> Ints:
        order, view = self._order, self._database.add_numbered(values)
        number, key = quoted("position of the value"), self._database.expression(order.key)
        return self._database.numbers(
            f"SELECT rank() OVER (ORDER BY {key} {order.direction}) "
            f"FROM {view} AS {quoted(order.table.alias)}({number}, {quoted(order.column)}) "
            f"ORDER BY {number}"
        ).astype(np.int32)


def can_queue(scan: Scan, order: Order) -> bool:
    """Whether an entity's sort value never comes before those of all its members."""
    name = scan.own_name(order.column)
    is_mean = scan.source.is_mean(scan.kind, name) and order.key["class"] == "COLUMN_REF"
    return is_mean or scan.source.is_members_value(scan.kind, name)
