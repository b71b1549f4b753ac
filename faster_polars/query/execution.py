"""Running a query: its scans get their rows one by one, the one with the fewest seeds first."""

from collections.abc import Iterator, Mapping
from copy import deepcopy

import duckdb
import polars as pl

from faster_polars.query import trees
from faster_polars.query.conditions import Pushdown
from faster_polars.query.ctes import inline_ctes
from faster_polars.query.database import Database
from faster_polars.query.ordering import Order, Queue, can_queue, order_of
from faster_polars.query.plan import Plan
from faster_polars.query.projection import mark_columns
from faster_polars.query.scopes import Tables, name_of
from faster_polars.query.seeds import Scan, Seeder, Seeds
from faster_polars.query.source import Source
from faster_polars.query.table_functions import KINDS
from faster_polars.query.trees import Node, quoted

_FIRST_ROUND, _GROWTH = 16, 8
# Rounds that go past this share of a table's seeds cost more than they can save.
_MOST_IN_ROUNDS = 0.5


class Execution:
    """`sources` are named by the schemas in which the text finds their tables."""

    def __init__(self, text: str, sources: Mapping[str, Source], database: Database) -> None:
        self.text, self.sources, self.database = text, sources, database
        self.tables = Tables(database)
        self.plan, self._seeder = Plan(self.tables), Seeder(self.tables)
        for name, source in sources.items():
            database.rows(f"CREATE SCHEMA {quoted(name)}")
            for kind in KINDS:
                database.add(pl.DataFrame(schema=source.schemas[kind]), f"{quoted(name)}.{kind}")
        self._names: list[str] | None = None
        self._query = self._parse()

    def _parse(self) -> Node | None:
        """The query's tree, ready for planning. A mistake shows here, before any work."""
        database = self.database
        if (query := database.parse(self.text)) is None:
            return None
        bound = database.connection.sql(self.text)
        for ref in trees.walk(query):
            if ref.get("schema_name") in self.sources and ref.get("table_name") in KINDS:
                ref["scan"] = [ref["schema_name"], ref["table_name"]]
        inline_ctes(query, database)
        if [kind for _, kind in database.columns(query) or ()] != list(map(str, bound.types)):
            return None
        mark_columns(query)
        self._names = bound.columns
        return query

    def frames(self, early: bool) -> Iterator[pl.DataFrame]:
        """The result, in at least one frame. With `early`, an ordered one comes in several."""
        done = 0
        for query in self._queries(early):
            frame = self.database.frame(query, self._names)
            if frame.height > done:
                yield frame.slice(done)
                done = frame.height
        if not done:
            yield frame

    def resolve(self) -> None:
        """Do all but run the query itself."""
        list(self._queries(early=False))

    def _queries(self, early: bool) -> Iterator[str]:
        """Queries for ever longer beginnings of the result. The last one gives all of it."""
        if (query := self._query) is None:
            self._fill_all()
            yield self.text
            return
        parts = (each for each in trees.walk(query, "cte_map") if each.get("modifiers"))
        for part in reversed(list(parts)):
            is_streamed = early and part is query and trees.modifier(part, "ORDER") is not None
            if is_streamed or trees.modifier(part, "LIMIT"):
                for beginning in self._rounds(part, is_streamed):
                    yield from [beginning] if is_streamed else []
        self._fill(query)
        self.database.keep_shared(query)
        yield self.database.text(query)

    def _rounds(self, query: Node, is_streamed: bool) -> Iterator[str]:
        """Run a query on ever more of a table's first rows. Keep the round that fills its LIMIT."""
        if not trees.scans(query) or not (order := order_of(query, self.tables)):
            return
        scan = self._scan(order.table.ref)
        if not can_queue(scan, order) or (order.limit is None and not is_streamed):
            return
        needed = order.offset + (0 if is_streamed else order.limit or 0)
        size, queue = max(_FIRST_ROUND, 2 * needed), None
        while True:
            seeds = self._fill(query, most=size).get(order.table.alias)
            if seeds is None:
                return
            try:
                queue = queue or Queue(scan, order, seeds.where, self.database)
            except duckdb.Error:  # The key fails on a record's value, which may be no entity's.
                return
            if (count := queue.with_ties(size)) > size:
                size = count
                if (seeds := self._fill(query, most=size).get(order.table.alias)) is None:
                    return
            if count == len(queue) or count > _MOST_IN_ROUNDS * scan.source.seed_count(seeds.where):
                return
            trial = self._beginning(query, order, queue, count, seeds)
            text = self.database.text(trial)
            if order.limit is not None and self.database.count(text) == order.limit:
                self.plan.stopped(scan, order)
                query.update(trial)
                return
            yield text
            size *= _GROWTH

    def _beginning(self, query: Node, order: Order, queue: Queue, count: int, seeds: Seeds) -> Node:
        """A copy of the query, on the rows that sort before all that later records lead to."""
        trial = deepcopy(query)
        (ref,) = (each for each in trees.scans(trial) if each.get("unique") == order.table.alias)
        scan = self._scan(ref)
        first = Seeds(queue.head(count), seeds.pushed, seeds.not_pushed)
        self._give(scan, queue.certain(self._rows(scan, first, queue.column), count))
        self._fill(trial)
        return trial

    def _fill(self, query: Node, most: int | None = None) -> dict[str, Seeds]:
        """Give rows to the scans with at most so many seeds. Returns the seeds of the others."""
        while scans := [self._scan(ref) for ref in trees.scans(query)]:
            conditions = Pushdown(query, self.tables).conditions
            found = [self._seeder.seeds(s, conditions.get(s.table.alias, [])) for s in scans]
            counts = [s.source.seed_count(f.where) for s, f in zip(scans, found, strict=True)]
            at = counts.index(min(counts))
            if most is not None and counts[at] > most:
                return {scan.table.alias: seeds for scan, seeds in zip(scans, found, strict=True)}
            self._give(scans[at], self._rows(scans[at], found[at]))
        return {}

    def _scan(self, ref: Node) -> Scan:
        name, kind = ref["scan"]
        return Scan(self.tables.of(ref), self.sources[name], kind, name)

    def _rows(self, scan: Scan, seeds: Seeds, *more: str) -> pl.DataFrame:
        names, own = scan.table.ref.get("names"), list(scan.source.schemas[scan.kind])
        shown = (name.lower() for name, _ in scan.table.columns or ())
        read = [name for name, n in zip(own, shown, strict=True) if names is None or n in names]
        with self.plan.resolving(scan, seeds, read):
            return scan.source.table(scan.kind, seeds.where, {own[0], *read, *more})

    def _give(self, scan: Scan, rows: pl.DataFrame) -> None:
        ref, alias = scan.table.ref, name_of(scan.table.ref)
        view = trees.table(self.database.add(rows, schema=scan.source.schemas[scan.kind]))
        ref |= view | {key: ref[key] for key in ("sample", "column_name_alias")} | {"alias": alias}
        del ref["scan"]

    def _fill_all(self) -> None:
        """For statements that cannot be planned, each table that they name is resolved whole."""
        for name in self.sources:
            for kind in KINDS:
                if (view := f"{quoted(name)}.{kind}") in self.text:
                    ref = trees.table(kind) | {"schema_name": name, "scan": [name, kind]}
                    ref["qualified_name"] = {"path": [name, kind]}
                    self.database.add(self._rows(self._scan(ref), Seeds()), view)
