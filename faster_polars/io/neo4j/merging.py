"""Merging nodes in a database, by the rules of the cleaned graph. It needs no APOC."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.cleaning import Counts
from faster_polars.io.neo4j.connection import BATCH, Query, quoted
from faster_polars.io.neo4j.live import ENTITY_ID, SAME_AS, WRITER

_NODES = "UNWIND $rows AS row MATCH (n) WHERE id(n) = row"


@dataclass(frozen=True)
class Merges:
    """Entities of several nodes.

    Attributes:
        members: Each node's `id` and `entity_id`, which is the id of the node that stays.
        donors: For each property, the `id` of a member that has its entity's merged value. The
            value is copied from there, and so keeps its type.
        computed: For each property, the `entity_id` and `value` where no member has that value.
    """

    members: pl.DataFrame
    donors: Mapping[str, pl.Series]
    computed: Mapping[str, pl.DataFrame]


def in_batches(query: Query, text: str, rows: Sequence[Any]) -> Iterator[Any]:
    for start in range(0, len(rows), BATCH):
        yield from query(text, rows=rows[start : start + BATCH])


def plan(query: Query, target: Mapping[int, int]) -> tuple[dict[str, list[list[int]]], Counts]:
    """The relationships to move, by type, as their id and new ends; and what merging removes."""
    text = (
        f"{_NODES} MATCH (n)-[r]-() RETURN id(r), type(r), id(startNode(r)), id(endNode(r)), "
        "properties(r)"
    )
    found = {row[0]: tuple(row) for row in in_batches(query, text, list(target))}
    gone = sum(node != entity for node, entity in target.items())
    counts = Counts(merged_nodes=gone, folded_edges=0, dropped_self_loops=0)
    moves, seen = defaultdict(list), set()
    for number, kind, old_src, old_dst, properties in map(found.__getitem__, sorted(found)):
        if kind == SAME_AS and properties.get("written_by") == WRITER:
            continue
        src, dst = target.get(old_src, old_src), target.get(old_dst, old_dst)
        key = (kind, src, dst, repr(sorted(properties.items())))
        if src == dst and old_src != old_dst:
            counts["dropped_self_loops"] += 1
        elif key in seen:
            counts["folded_edges"] += 1
            moves[""].append([number])
        elif (src, dst) != (old_src, old_dst):
            moves[kind].append([number, src, dst])
        if src != dst or old_src == old_dst:
            seen.add(key)
    return moves, counts


def merge(query: Query, merges: Merges, entities: pl.Series) -> Counts:
    """Merge these entities. The queries must share a transaction."""
    members = merges.members.filter(pl.col(ENTITY_ID).is_in(entities.implode()))
    target: dict[int, int] = dict(members.select("id", ENTITY_ID).iter_rows())

    def run(text: str, rows: Sequence[Any]) -> list[Any]:
        return list(in_batches(query, text, rows))

    # The write locks each node, so that no relationship is added to it and then lost.
    text = f"{_NODES} SET n.{ENTITY_ID} = row RETURN row, labels(n), properties(n)"
    labels, stored = defaultdict(set), {}
    for node, names, properties in run(text, sorted(target)):
        stored[node] = properties
        for name in names:
            labels[name].add(target[node])
    if len(stored) < len(target):
        raise GraphError("A node was deleted during the write, so nothing was merged. Run again.")
    moves, counts = plan(query, target)
    match = "UNWIND $rows AS row MATCH ()-[r]->() WHERE id(r) = row[0]"
    run(f"{match} DELETE r", moves.pop("", []))
    for kind, rows in moves.items():
        run(
            f"{match} MATCH (a) WHERE id(a) = row[1] MATCH (b) WHERE id(b) = row[2] "
            "WITH a, b, r, properties(r) AS properties DELETE r "
            f"CREATE (a)-[moved:{quoted(kind)}]->(b) SET moved = properties",
            rows,
        )
    # Deleting comes first, as a uniqueness constraint would refuse a value that two nodes have.
    run(f"{_NODES} DETACH DELETE n", [node for node, entity in target.items() if node != entity])
    run(f"{_NODES}[0] SET n += row[1]", list(_values(merges, target, stored).items()))
    for name, nodes in labels.items():
        run(f"{_NODES} SET n:{quoted(name)}", sorted(nodes))
    return counts


def _values(
    merges: Merges, target: Mapping[int, int], stored: Mapping[int, Mapping[str, Any]]
) -> dict[int, dict[str, Any]]:
    values: dict[int, dict[str, Any]] = {entity: {} for entity in target.values()}
    for name, donors in merges.donors.items():
        for node in donors:
            if node in target and name in stored[node]:
                values[target[node]][name] = stored[node][name]
    for name, computed in merges.computed.items():
        for entity, value in computed.iter_rows():
            if entity in values:
                values[entity][name] = value
    for entity, own in values.items():
        own[ENTITY_ID] = entity
    return values
