"""Reading a live database: first the ids of what is wanted, then their values in batches."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from faster_polars.core.errors import GraphError, did_you_mean, warn
from faster_polars.core.limits import check_width
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, START_ID, EdgeTable, NodeTable
from faster_polars.graph.table import Table, stack
from faster_polars.io.neo4j.connection import BATCH, Database, Session, quoted
from faster_polars.io.neo4j.scope import as_cypher
from faster_polars.io.neo4j.values import as_column, declared_type
from faster_polars.io.selection import Selection

#: What a write-back leaves in the database. A later run must not take it for evidence.
ENTITY_ID, SAME_AS, WRITER = "entity_id", "SAME_AS", "faster-polars"
_MOST_TYPOS = 200


@dataclass(frozen=True)
class Reading:
    """Where a graph came from, and the database's `version` when the reading began."""

    database: Database
    selection: Selection
    version: frozenset[str]


def read_database(url: str, selection: Selection | None = None) -> Graph:
    database, selection = Database.at(url), selection or Selection()
    with database.session() as session:
        version = session.version
        reader = Reader(session, str(database), selection)
        nodes = reader.nodes()
        edges = reader.edges(nodes)
        if session.version != version:
            warn(
                f"{database}: the database changed while it was read. Each node is as it was at "
                "one moment, and newer ones may be missing. For an exact result, run again "
                "while nothing writes."
            )
    graph = Graph.from_tables(nodes, edges)
    graph.reading = Reading(database, selection, version)
    return graph


class Reader:
    def __init__(self, session: Session, origin: str, selection: Selection) -> None:
        self._session, self._origin = session, origin
        self._scope, self._parameters = as_cypher(selection.scope)
        labels, types, keys = (
            {row[0] for row in session.query(f"CALL db.{each}()")}
            for each in ("labels", "relationshipTypes", "propertyKeys")
        )
        self._require(selection.required & (selection.labels or labels), labels, "label")
        self._require(selection.required & (selection.types or types), types, "relationship type")
        self._types = sorted(types if selection.types is None else selection.types & types)
        self._named = selection.names or frozenset()
        if selection.labels is not None:
            selection = replace(selection, labels=selection.labels | (labels & self._named))
        self._selection, self._keys = selection, None
        if selection.names is not None and not selection.all_keys:
            from difflib import get_close_matches

            # What is close to an unknown word is read too, for the error's "Did you mean".
            unknown = sorted(selection.names - keys - labels - types)[:_MOST_TYPOS]
            close = (key for name in unknown for key in get_close_matches(name, keys, 1, 0.75))
            self._keys = sorted({*close, *(keys & selection.names)})

    def _require(self, wanted: frozenset[str], known: set[str], kind: str) -> None:
        for name in sorted(wanted - known):
            advice = did_you_mean(name, known)
            raise GraphError(f"{self._origin}: the database has no {kind} `{name}`. {advice}")

    def nodes(self) -> list[NodeTable]:
        ids: dict[tuple[str, ...], list[int]] = {}
        match, keys = f"MATCH (n) WHERE {self._is_selected()}", defaultdict(set)
        if self._scope:  # A label or property that only other nodes have is no mistake.
            query = (
                f"{match} UNWIND keys(n) + [null] AS key RETURN labels(n), collect(DISTINCT key)"
            )
            for labels, names in self._session.query(query):
                keys[tuple(sorted(labels))].update(names)
            ids = {labels: [] for labels in keys}
        query = f"{match} AND {self._is_in_scope()} RETURN labels(n), collect(id(n))"
        for labels, found in self._session.query(query, **self._parameters):
            ids.setdefault(tuple(sorted(labels)), []).extend(found)
        return [self._nodes_with(labels, ids[labels], keys[labels]) for labels in sorted(ids)]

    def _is_selected(self) -> str:
        selection = self._selection
        if selection.labels is None:
            return "true"
        tests = [f"n:{quoted(label)}" for label in sorted(selection.labels)]
        if selection.with_ends:
            tests += [f"EXISTS {{ (n)-[:{quoted(name)}]-() }}" for name in self._types]
        return f"({' OR '.join(tests) or 'false'})"

    def _is_in_scope(self) -> str:
        labels = "|".join(map(quoted, sorted(self._selection.scoped)))
        return f"(NOT n:{labels} OR {self._scope})" if self._scope else "true"

    def _nodes_with(self, labels: tuple[str, ...], ids: list[int], keys: set[str]) -> NodeTable:
        in_full = self._selection.in_full
        wanted = None if in_full is None or in_full & set(labels) else self._keys
        tests = "".join(f" AND n:{quoted(label)}" for label in labels)
        query = (
            f"UNWIND $ids AS i MATCH (n) WHERE id(n) = i{tests} "
            f"RETURN collect(i), collect({_projection('n', wanted)})"
        )
        origin = f"{self._origin} ({':'.join(labels)})"
        frame, declared = self._frame(query, ids, [ID], origin)
        frame = _with_blanks(frame, keys if wanted is None else keys & set(wanted))
        if ENTITY_ID not in self._named and frame.schema.get(ENTITY_ID) in (pl.Int64, pl.Null):
            frame = frame.drop(ENTITY_ID)
        return NodeTable(labels, Table(frame, origin), ID, declared=declared)

    def edges(self, nodes: Sequence[NodeTable]) -> list[EdgeTable]:
        read = pl.concat([pl.Series(dtype=pl.Int64), *(part.ids for part in nodes)]).implode()
        are_read = pl.col(START_ID).is_in(read) & pl.col(END_ID).is_in(read)
        return [part for name in self._types for part in self._edges_of(name, are_read)]

    def _edges_of(self, name: str, are_read: pl.Expr) -> Iterator[EdgeTable]:
        selection, pattern = self._selection, f"(a)-[r:{quoted(name)}]->(b)"
        is_result = name == SAME_AS and name not in self._named
        tests = [self._is_in_scope(), "true" if selection.with_ends else self._is_selected()]
        kept = f"all(n IN [a, b] WHERE {' AND '.join(tests)})"
        kept += " AND NOT coalesce(r.written_by = $writer, false)" * is_result
        query = f"MATCH {pattern} WHERE {kept} RETURN collect(id(r))"
        ((ids,),) = self._session.query(query, writer=WRITER, **self._parameters)
        if is_result and not ids:
            return
        query = (
            f"UNWIND $ids AS i MATCH {pattern} WHERE id(r) = i "
            f"RETURN collect(id(a)), collect(id(b)), collect({_projection('r', self._keys)})"
        )
        origin = f"{self._origin} ({name})"
        frame, declared = self._frame(query, ids, [START_ID, END_ID], origin)
        if self._scope:
            query = f"MATCH {pattern} UNWIND keys(r) AS key RETURN DISTINCT key"
            keys = {key for (key,) in self._session.query(query)}
            frame = _with_blanks(frame, keys if self._keys is None else keys & set(self._keys))
        table = Table(frame.filter(are_read), origin)
        yield EdgeTable(name, table, START_ID, END_ID, declared=declared)

    def _frame(
        self, query: str, ids: list[int], id_columns: Sequence[str], origin: str
    ) -> tuple[pl.DataFrame, dict[str, str]]:
        """The query returns a list for each of the `id_columns`, and one of property maps."""
        frames = [pl.DataFrame(schema=dict.fromkeys(id_columns, pl.Int64))]
        kinds: dict[str, set[str | None]] = defaultdict(set)
        ids.sort()
        for start in range(0, len(ids), BATCH):
            ((*lists, rows),) = self._session.query(query, ids=ids[start : start + BATCH])
            columns = [pl.Series(*each, pl.Int64) for each in zip(id_columns, lists, strict=True)]
            names = set().union(*rows)
            check_width(len(names), origin)
            for name in names:
                values = [row.get(name) for row in rows]
                column = as_column(name + "_" * (name in id_columns), values)
                if column.dtype != pl.Null:
                    columns.append(column)
                    samples = dict(zip(map(type, values), values, strict=True)).values()
                    kinds[column.name].update(declared_type(v) for v in samples if v is not None)
            frames.append(pl.DataFrame(columns))
        frame = stack(frames)
        declared = {name: kind for name, (kind, *others) in kinds.items() if kind and not others}
        return pl.DataFrame([frame[name] for name in (*id_columns, *sorted(kinds))]), declared


def _projection(variable: str, keys: Sequence[str] | None) -> str:
    if keys is None:
        return f"properties({variable})"
    return "{" + ", ".join(f"{quoted(key)}: {variable}.{quoted(key)}" for key in keys) + "}"


def _with_blanks(frame: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
    return frame.with_columns(
        pl.lit(None).alias(n) for n in sorted(names) if n not in frame.columns
    )
