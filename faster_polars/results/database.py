"""A run's entities, matches and merged values, in the form that a write-back takes."""

import sys
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.errors import FasterPolarsError
from faster_polars.core.progress import pause_progress
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import member_frame, merge_all
from faster_polars.graph.cleaning import Counts
from faster_polars.graph.model import Graph
from faster_polars.io.neo4j.merging import Merges
from faster_polars.io.neo4j.write_back import write_back
from faster_polars.planner.job import Job


def check_options(same_as: bool, merge_nodes: bool) -> None:
    if same_as and merge_nodes:
        raise FasterPolarsError("--merge-nodes leaves nothing for --same-as to link. Give one.")


def check_writable(graph: Any, tables: tuple[int, ...]) -> None:
    """Refuse a graph from elsewhere, and an `entity_id` that no write-back can have set."""
    if not isinstance(graph, Graph) or graph.reading is None:
        raise FasterPolarsError(
            "--write-back is for a live Neo4j. Name one as GRAPH, such as neo4j://localhost, or "
            "use --write-rows or --write-graph."
        )
    for part in (graph.node_tables[i] for i in tables):
        if part.properties.get("entity_id", pl.Int64) not in (pl.Int64, pl.Null):
            raise FasterPolarsError(
                f"{part.table.origin}: these nodes have an `entity_id` of your own, which "
                "--write-back would replace. Rename that property first."
            )


def write_to_database(
    job: Job, groups: Groups, pairs: pl.DataFrame | None, merge_nodes: bool, yes: bool
) -> dict[str, int]:
    """The matches among the `pairs` become relationships."""
    if pairs is not None:
        pairs = pairs.filter(pl.col("outcome") == "match").select("left_id", "right_id", "score")

    def confirm(counts: Counts) -> None:
        if not yes:
            _ask(f"{job.graph.reading.database}: {_planned(counts)}")

    merges = _merges(job, groups[np.flatnonzero(groups.sizes > 1)]) if merge_nodes else None
    return write_back(job.graph, member_frame(job.records, groups), pairs, merges, confirm)


def _merges(job: Job, groups: Groups) -> Merges:
    members = member_frame(job.records, groups).select("id", "entity_id")
    merged, donors, computed = merge_all(job.records, groups, job.rules.merge), {}, {}
    for values, own in zip(merged, job.records.take(groups.members), strict=True):
        value = values.gather(groups.owners)
        is_donor = own.eq_missing(value) if own.dtype == value.dtype else pl.lit(False)
        rows = members.with_columns(value=value, is_donor=is_donor).drop_nulls("value")
        firsts = rows.filter("is_donor").unique("entity_id", keep="first")
        others = rows.join(firsts, "entity_id", "anti").unique("entity_id")
        donors[own.name], computed[own.name] = firsts["id"], others.select("entity_id", "value")
    return Merges(members, donors, computed)


def _planned(counts: Counts) -> str:
    return (
        f"merging deletes {counts['merged_nodes']:,} of the nodes and moves their relationships. "
        f"Of those, it folds {counts['folded_edges']:,} as duplicates and drops "
        f"{counts['dropped_self_loops']:,} between members. It cannot be undone."
    )


def _ask(question: str) -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise FasterPolarsError(f"{question} To go on, add --yes (in Python, yes=True).")
    with pause_progress():
        print(f"{question} Merge? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise FasterPolarsError("Nothing was written to the database.")
