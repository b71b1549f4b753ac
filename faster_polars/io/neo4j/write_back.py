"""Writing a run's entities to the database that it read. A transaction holds whole entities."""

from collections.abc import Callable, Iterator

import polars as pl

from faster_polars.core.errors import warn
from faster_polars.graph.cleaning import Counts
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import ID, NodeTable
from faster_polars.graph.table import stack
from faster_polars.io.neo4j import merging
from faster_polars.io.neo4j.connection import BATCH, Session
from faster_polars.io.neo4j.live import ENTITY_ID, SAME_AS, WRITER, Reader, Reading

_NODES = "UNWIND $rows AS row MATCH (n) WHERE id(n) = row[0]"
_SET = f"{_NODES} SET n.{ENTITY_ID} = row[1] RETURN count(n)"
_UNLINK = f"{_NODES} MATCH (n)-[r:{SAME_AS} {{written_by: $writer}}]-() WITH DISTINCT r DELETE r"
_LINK = (
    f"{_NODES} MATCH (m) WHERE id(m) = row[1] "
    f"CREATE (n)-[:{SAME_AS} {{score: row[2], written_by: $writer}}]->(m) RETURN count(n)"
)


def write_back(
    graph: Graph,
    members: pl.DataFrame,
    matches: pl.DataFrame | None,
    merges: merging.Merges | None,
    confirm: Callable[[Counts], None],
) -> dict[str, int]:
    """Set `entity_id`, link the `matches` (`left_id`, `right_id`, `score`), and do the `merges`.

    Before anything is written, `confirm` gets the counts of the merges, and may raise.
    """
    reading: Reading = graph.reading
    counts = {"nodes": 0, "same_as": 0, "merged_nodes": 0, "folded_edges": 0}
    counts["dropped_self_loops"] = 0
    if merges and merges.members.height:
        with reading.database.session() as session:
            _, planned = merging.plan(session.query, dict(merges.members.iter_rows()))
        confirm(planned)
    with reading.database.session(writes=True) as session:
        members = members.select("id", ENTITY_ID).sort(ENTITY_ID, "id")
        if session.version != reading.version:
            members = _unchanged(session, graph, members)
        for batch in _batches(members):
            rows = batch.rows()
            with session.transaction() as query:
                counts["nodes"] += query(_SET, rows=rows)[0][0]
                query(_UNLINK, rows=rows, writer=WRITER)
                if matches is not None:
                    links = matches.filter(pl.col("left_id").is_in(batch["id"].implode()))
                    counts["same_as"] += query(_LINK, rows=links.rows(), writer=WRITER)[0][0]
        if merges:
            # One transaction: on a graph that is half merged, a second run would find other pairs.
            with session.transaction() as query:
                counts.update(merging.merge(query, merges, members[ENTITY_ID]))  # type: ignore[arg-type]
    return counts


def _batches(members: pl.DataFrame) -> Iterator[pl.DataFrame]:
    entities, start = members[ENTITY_ID], 0
    while start < len(entities):
        last = entities[min(start + BATCH, len(entities)) - 1]
        stop = entities.search_sorted(last, "right")
        yield members[start:stop]
        start = stop


def _unchanged(session: Session, graph: Graph, members: pl.DataFrame) -> pl.DataFrame:
    """Without the entities of which a node has changed. Neo4j reuses the ids of deleted nodes."""
    reading: Reading = graph.reading
    now = {
        part.labels: part
        for part in Reader(session, str(reading.database), reading.selection).nodes()
    }
    same = [_equal_ids(part, now[part.labels]) for part in graph.node_tables if part.labels in now]
    is_same = pl.col("id").is_in(pl.concat([pl.Series(dtype=pl.Int64), *same]).implode())
    kept = members.filter(is_same.all().over(ENTITY_ID))
    if left_out := members[ENTITY_ID].n_unique() - kept[ENTITY_ID].n_unique():
        warn(
            f"{reading.database}: in {left_out:,} of the entities, a node has changed since it was "
            "read. They are left as they are. Run again to write them."
        )
    return kept


def _equal_ids(before: NodeTable, after: NodeTable) -> pl.Series:
    both = stack([part.table.frame().drop(ENTITY_ID, strict=False) for part in (before, after)])
    return both[ID].filter(both.is_duplicated()).unique()
