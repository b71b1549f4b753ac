"""`python -m benchmarks.spark_scale [USERS]`: both engines on USERS and on ten times as many.

`python -m benchmarks.spark_scale equal [USERS]` only checks that they give the same result, by
default on five million users. Without USERS, each rewrites its figures in the docs.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import faster_polars as fp
from benchmarks.pages import PAGES, machine, rewrite
from benchmarks.speed.measure import command, once
from faster_polars.engines.spark.cluster import start

PAGE = PAGES / "spark.md"
RULES, USERS, DEMAND = "rules/example.toml", 50_000, "phone ENDS WITH '1234'"
MANY_USERS, BILLION = 5_000_000, 10**9
KEYS = {"entities": ["entity_id"], "members": ["id"], "pairs": ["left_id", "right_id"]}


@dataclass(frozen=True)
class Figure:
    seconds: float
    candidates: int
    shuffled: int | None = None
    gigabytes: float | None = None


def generate(users, folder):
    """In a process of its own, since a child's peak memory starts at its parent's."""
    arguments = [sys.executable, "-m", "benchmarks.speed.workloads", f"users-{users}", folder]
    subprocess.run(arguments, check=True)
    return folder


def locally(graph, out):
    figure = once(command("run", graph, "--rules", RULES, "--out", out))
    return Figure(figure.seconds, figure.pairs, gigabytes=figure.memory)


def shuffled_so_far(spark):
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    executors = context.statusStore().executorList(False)
    return sum(executors.apply(n).totalShuffleWrite() for n in range(executors.size()))


def on_spark(spark, graph, out, where=None):
    before, started = shuffled_so_far(spark), time.perf_counter()
    run = fp.resolve(graph, RULES, where=where, engine="spark")
    run.write(out)
    seconds = time.perf_counter() - started
    return Figure(seconds, run.summary["candidates"], shuffled_so_far(spark) - before)


def check_equal(one, other):
    """The rows of each table. Only `step` may differ, since tasks share no order of comparisons."""
    import polars as pl

    heights = {}
    for name, keys in KEYS.items():
        scans = (pl.scan_parquet(each / f"{name}.parquet") for each in (one, other))
        ours, theirs = (each.drop("step", strict=False).sort(keys).collect() for each in scans)
        if ours.schema != theirs.schema or not ours.equals(theirs):
            sys.exit(f"Missed: the engines gave different {name}.")
        heights[name] = ours.height
    return heights


def equality(users, folder):
    graph = generate(users, folder / "graph")
    locally(graph, folder / "local")
    once(command("run", graph, "--rules", RULES, "--out", folder / "spark", "--engine", "spark"))
    heights = check_equal(folder / "spark", folder / "local")
    counts = ", ".join(f"{height:,} {name}" for name, height in heights.items())
    return f"On {users:,} users, Spark gives the local result, row for row: {counts}."


def row(users, who, figure):
    cells = [f"{users:,}", who, f"{figure.candidates:,}", f"{figure.seconds:.1f}"]
    cells.append("" if figure.gigabytes is None else f"{figure.gigabytes:.2f}")
    shuffled = figure.shuffled
    cells += (
        ["", ""] if shuffled is None else [f"{shuffled / 1e6:,.1f}", f"{shuffled / users:,.0f}"]
    )
    print(line := f"| {' | '.join(cells)} |", flush=True)
    return line


def derived(sizes, local, spread):
    """What one more user costs, which leaves out what any run costs."""
    more, cores = sizes[1] - sizes[0], os.cpu_count()
    memory = (local[1].gigabytes - local[0].gigabytes) / more
    seconds = (spread[1].seconds - spread[0].seconds) * cores / more
    shuffled = (spread[1].shuffled - spread[0].shuffled) / more
    return [
        "| from the difference between the sizes | for each user | estimate, in a straight line |",
        "|---|--:|---|",
        f"| local memory | {memory * 1e9:,.0f} bytes | 64 GB at {64 / memory / 1e6:,.0f} million |",
        f"| Spark's work | {seconds * 1e6:,.0f} core-µs "
        f"| {seconds * BILLION / 3600:,.0f} core-hours at a billion |",
        f"| Spark's shuffle | {shuffled:,.0f} bytes | {shuffled / 1e3:,.2f} TB at a billion |",
    ]


def main(users, folder):
    load, sizes = os.getloadavg()[0], (users, 10 * users)
    graphs = [generate(size, folder / str(size)) for size in sizes]
    local = [locally(graph, folder / f"local-{graph.name}") for graph in graphs]
    started = time.perf_counter()
    spark = start("local[*]")
    try:
        on_spark(spark, "data/example", folder / "warm")
        warming = time.perf_counter() - started
        lines = [
            "| users | engine | candidates | seconds | peak GB | shuffled MB | bytes a user |",
            "|--:|---|--:|--:|--:|--:|--:|",
        ]
        spread = []
        for size, graph, own in zip(sizes, graphs, local, strict=True):
            spread.append(on_spark(spark, graph, folder / "out"))
            check_equal(folder / "out", folder / f"local-{graph.name}")
            lines += [row(size, "local", own), row(size, "Spark", spread[-1])]
        narrow = on_spark(spark, graphs[1], folder / "out", DEMAND)
        lines.append(row(sizes[1], f'Spark, `--where "{DEMAND}"`', narrow))
    finally:
        spark.stop()
    setting = (
        f"Starting Spark and resolving the example first took {warming:.0f} seconds more. "
        + machine("pyspark", load=load)
    )
    return "\n".join([*lines, "", setting, "", *derived(sizes, local, spread)])


if __name__ == "__main__":
    is_check = sys.argv[1:2] == ["equal"]
    given = sys.argv[1 + is_check :]
    measure, size = (equality, MANY_USERS) if is_check else (main, USERS)
    with tempfile.TemporaryDirectory() as scratch:
        figures = measure(int(given[0]) if given else size, Path(scratch))
    print(figures)
    if not given:
        rewrite(PAGE, {int(is_check): figures}, of=2)
