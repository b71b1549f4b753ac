"""Measure suggested rules: `python -m benchmarks.suggestions [PART…]`.

A run of all parts rewrites the figures in docs/benchmarks/suggestions.md.
"""

import argparse
import os
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import faster_polars as fp
from benchmarks.pages import PAGES, machine, rewrite
from faster_polars import datasets
from faster_polars.core.errors import FasterPolarsWarning
from faster_polars.datasets import synthetic_graph as streaming
from faster_polars.datasets.labelled import LabelledGraph

ROOT = Path(__file__).parent.parent
PAGE = PAGES / "suggestions.md"
REAL = ("fodors-zagats", "dblp-acm", "citeseer", "amazon-google", "cameras", "altosight")
SPLITS = 3
USERS_IN_A_MILLION_NODES = 360_000

Row = tuple[str, ...]


def load(name: str) -> LabelledGraph:
    if name != "example":
        return datasets.load(name)
    folder = ROOT / "data" / "example"
    nodes, edges = (
        {file.stem: pl.read_parquet(file) for file in (folder / part).glob("*.parquet")}
        for part in ("nodes", "edges")
    )
    return LabelledGraph(nodes, edges, pl.read_parquet(folder / "truth.parquet"))


def part_of(data: LabelledGraph, kept: pl.Expr) -> LabelledGraph:
    """The graph without the records whose row of the truth fails the condition."""
    gone = data.truth.filter(~kept)["id"].implode()
    nodes = {name: each.filter(~pl.col("id").is_in(gone)) for name, each in data.nodes.items()}
    whole = ~pl.col("src").is_in(gone) & ~pl.col("dst").is_in(gone)
    edges = {name: each.filter(whole) for name, each in data.edges.items()}
    return LabelledGraph(nodes, edges, data.truth.filter(kept))


def reach(data: LabelledGraph, rules: fp.Rules) -> tuple[float, int]:
    """Recall with the oracle, and the candidates."""
    run = fp.resolve(data.graph(), rules, matcher="oracle", truth=data.truth)
    return fp.evaluate(run, data.truth).recall, run.summary["candidates"]


def held_out(names: tuple[str, ...] = REAL, splits: int = SPLITS) -> Iterator[Row]:
    yield "set", "split", "recall", "shipped", "candidates", "shipped", "ratio"
    for name in names:
        data, shipped = load(name), fp.read_rules(ROOT / "rules" / f"{name}.toml")
        entities = data.truth["entity"].unique().sort()
        for seed in range(splits):
            half = entities.gather(np.random.default_rng(seed).permutation(len(entities))[::2])
            is_mined = pl.col("entity").is_in(half.implode())
            mined, measured = part_of(data, is_mined), part_of(data, ~is_mined)
            recall, pairs = reach(measured, fp.suggest(mined.graph(), truth=mined.truth))
            bar, usual = reach(measured, shipped)
            figures = f"{recall:.3f}", f"{bar:.3f}", f"{pairs:,}", f"{usual:,}"
            yield name, str(seed), *figures, f"{pairs / usual:.2f}"


def timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, and the seconds by the clock and of the processor."""
    wall, cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - cpu


def finished(graph: fp.Graph, rules: fp.Rules) -> fp.Run:
    run = fp.resolve(graph, rules)
    run.finish()
    return run


def speed(users: int = USERS_IN_A_MILLION_NODES) -> Iterator[Row]:
    data = streaming.generate(users)
    graph = data.graph()
    rules, took, cpu = timed(partial(fp.suggest, graph))
    yield f"{graph.node_count:,} nodes", "seconds", "CPU seconds", "F1", "`suggest` / run"
    yield "`suggest`", f"{took:.1f}", f"{cpu:.1f}", "", ""
    shipped = fp.read_rules(ROOT / "rules" / "example.toml")
    for title, each in (("the suggested rules", rules), ("`rules/example.toml`", shipped)):
        # A graph keeps what was computed on it, so each run gets a new one.
        run, seconds, cpu = timed(partial(finished, data.graph(), each))
        f1, ratio = fp.evaluate(run, data.truth).f1, took / seconds
        figures = f"{seconds:.1f}", f"{cpu:.1f}", f"{f1:.3f}", f"{ratio:.2f}"
        yield f"a full run with {title}", *figures


PARTS: dict[str, tuple[Callable[[], Iterator[Row]], str]] = {
    "held-out": (
        held_out,
        "**With truth.** The entities are split in two at random. Rules are mined on the graph "
        "of one half, and run with the oracle on the graph of the other, as is the set's file in "
        "`rules/`.",
    ),
    "speed": (
        speed,
        "**Time.** The generated streaming graph, held in memory; one run of each. Suggested rules "
        "run with `auto`, and `rules/example.toml` with no matcher but its weights.",
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}. Choose from {', '.join(PARTS)}.")
    warnings.simplefilter("ignore", FasterPolarsWarning)
    blocks = []
    for measure, method in (PARTS[name] for name in parts or PARTS):
        lines = []
        for row in measure():
            lines.append(f"| {' | '.join(row)} |")
            print(lines[-1], flush=True)
        lines.insert(1, "|---" * len(row) + "|")
        blocks += [textwrap.fill(method, 100), "\n".join(lines)]
    if not parts:
        rewrite(PAGE, {0: "\n\n".join([*blocks, machine("polars", load=os.getloadavg()[0])])})


if __name__ == "__main__":
    main()
