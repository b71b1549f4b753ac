"""`python -m benchmarks.queries [USERS]`: SQL on dirty tables, beside resolving them whole.

It fails if a result differs from DuckDB's on the full runs, or if a target is missed. At the
default size it rewrites the figures in the docs.
"""

import json
import os
import subprocess
import sys
from dataclasses import dataclass

import duckdb
import numpy as np
import polars as pl

from benchmarks.pages import PAGES, machine, rewrite
from benchmarks.speed.cases import FOLDER, USER_RULES, graph, rules, run
from benchmarks.speed.measure import command, in_turn, number, once

USERS = 1_000_000
MOST_COMPARISONS, MOST_TIME, MOST_RESOLVED = 0.01, 0.5, 0.05
_JOIN = "SELECT a.entity_id, u.entity_id AS user, u.email FROM {applicants} a JOIN {users} u ON "
QUERIES = {
    "filter": "FROM {users} WHERE phone LIKE '%123'",
    "top ten": "FROM {users} ORDER BY hours_watched DESC, entity_id LIMIT 10",
    "join on a merged value": _JOIN + "a.name = u.name WHERE a.phone LIKE '%123'",
    "join on a foreign key": _JOIN + "a.referrer IN u.member_ids WHERE a.phone LIKE '%123'",
}
ORDERED = "SELECT entity_id, name, hours_watched FROM {users} ORDER BY hours_watched DESC"


@dataclass(frozen=True)
class Work:
    """A query's rows, and the share of the users that it resolved."""

    rows: int
    resolved: float


def inputs(size):
    """The users, and as applicants the records of a tenth of those people."""
    folder, applicants = graph(f"people-{size}"), FOLDER / "applicants.parquet"
    users, truth = folder / "records.parquet", pl.read_parquet(folder / "truth.parquet")
    chosen = truth.filter(pl.col("entity").rank("dense") % 10 == 0)
    others = pl.read_parquet(users).join(chosen, on="id", how="semi").sort("id")
    referrers = np.random.default_rng(0).integers(1, size + 1, others.height)
    others.with_columns(referrer=referrers).write_parquet(applicants)
    return {"users": users, "applicants": applicants}


def checked(name, calls, results):
    """Compare a query's rows with DuckDB's on the full runs, and ask EXPLAIN for its work."""
    query, out = QUERIES[name].format(**calls), FOLDER / "query.parquet"
    once(command("sql", query, "--out", out))
    expected = duckdb.sql(QUERIES[name].format(**results))
    found = duckdb.read_parquet(str(out)).fetchall()
    if not found or sorted(found, key=repr) != sorted(expected.fetchall(), key=repr):
        sys.exit(f"{name}: the rows differ from DuckDB's on the full run, or there are none.")
    explain = command("sql", f"EXPLAIN {query}", "--format", "jsonl")
    plan = subprocess.run(explain, capture_output=True, check=True).stdout.splitlines()
    of_users = max(map(json.loads, plan), key=lambda step: step["nodes"])
    return Work(len(found), of_users["resolved"] / of_users["nodes"])


def main(size):
    load, tables = os.getloadavg()[0], inputs(size)
    rule_file = rules("queries", *(each.replace(":User", "") for each in USER_RULES))
    calls = {name: f"entities('{path}', rules := '{rule_file}')" for name, path in tables.items()}
    results = {name: f"'{path}-run/entities.parquet'" for name, path in tables.items()}
    asked = [command("sql", each.format(**calls)) for each in (*QUERIES.values(), ORDERED)]
    once(run(tables["applicants"], rule_file))
    whole, *figures, ordered = in_turn(run(tables["users"], rule_file), *asked)
    lines = [
        "| command | rows | users resolved | comparisons | of the full run's | seconds | of its |",
        "|---|--:|--:|--:|--:|--:|--:|",
        f"| the full run | | 100% | {whole.comparisons:,} | | {number(whole.seconds)} | |",
    ]
    targets = {}
    for name, figure in zip(QUERIES, figures, strict=True):
        work = checked(name, calls, results)
        compared, time = figure.comparisons / whole.comparisons, figure.seconds / whole.seconds
        lines.append(
            f"| {name} | {work.rows:,} | {work.resolved:.3%} | {figure.comparisons:,} "
            f"| {compared:.3%} | {number(figure.seconds)} | {time:.0%} |"
        )
        if name == "filter":
            targets[f"{name}: {compared:.2%} of the comparisons"] = compared < MOST_COMPARISONS
            targets[f"{name}: {time:.0%} of the time"] = time <= MOST_TIME
        elif name.startswith("join"):
            targets[f"{name}: {work.resolved:.2%} resolved"] = work.resolved < MOST_RESOLVED
    lines += [
        f"\nWith an order and no limit, the first row comes after {number(ordered.first_line)} s "
        f"and the last after {number(ordered.seconds)} s.\n",
        machine("polars", "duckdb", load=load),
    ]
    print(text := "\n".join(lines))
    if size == USERS:
        rewrite(PAGES / "queries.md", {0: text})
    for name, is_met in targets.items():
        print(f"{'met' if is_met else 'MISSED'}: {name}")
    sys.exit(not all(targets.values()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else USERS)
