"""faster-polars and Splink as whole processes, from one Parquet file to another."""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.speed.measure import command
from benchmarks.suggestions import ROOT
from faster_polars import datasets

SPLINK = Path(os.environ.get("SPLINK_PYTHON", ROOT / ".venv" / "splink" / "bin" / "python"))
COLUMNS = ("first_name", "surname", "dob", "birth_place", "postcode_fake", "occupation")
THRESHOLDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
REPEATS = 3


def timed(arguments):
    """Wall and CPU seconds."""
    before, started = os.times(), time.perf_counter()
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True)
    seconds, after = time.perf_counter() - started, os.times()
    if done.returncode:
        sys.exit(f"{arguments} failed:\n{done.stderr}")
    return seconds, sum(after[2:4]) - sum(before[2:4])


def f1(found, true):
    """Pairwise F1 of two row-aligned lists of entities."""

    def pairs(groups):
        return sum(size * (size - 1) // 2 for size in Counter(groups).values())

    return 2 * pairs(zip(found, true, strict=True)) / (pairs(found) + pairs(true))


def best_threshold(pairs, true):
    def at(threshold):
        kept = pairs.filter(pl.col("match_probability") >= threshold)
        links = coo_array((np.ones(len(kept)), (kept["id_l"], kept["id_r"])), (len(true),) * 2)
        return f1(connected_components(links, directed=False)[1].tolist(), true), threshold

    return max(map(at, THRESHOLDS))


def race():
    if not SPLINK.exists():
        sys.exit(f"There is no {SPLINK}. Run `make bench-matchers`, or set SPLINK_PYTHON.")
    data = datasets.load("historical-50k")
    true = data.truth.sort("id")["entity"].to_list()
    with tempfile.TemporaryDirectory() as name:
        people, ours, theirs = (Path(name, n) for n in ("people.parquet", "ours", "splink.parquet"))
        data.nodes["Record"].select("id", *COLUMNS).write_parquet(people)
        run = command("run", people, "--out", ours)
        run += ["--rules", ROOT / "rules" / "historical-50k.toml"]
        peer = [SPLINK, Path(__file__).parent / "peers" / "splink_example.py", people, theirs]
        turns = [(timed(run), timed([*peer, "documented", "clusters"])) for _ in range(REPEATS)]
        (wall, cpu), (their_wall, their_cpu) = (
            map(median, zip(*side, strict=True)) for side in zip(*turns, strict=True)
        )
        our_f1, their_f1 = (
            f1(pl.read_parquet(file).sort("id")[column].to_list(), true)
            for file, column in ((ours / "members.parquet", "entity_id"), (theirs, "cluster_id"))
        )
        best = {}
        for blocking in ("documented", "shared"):
            timed([*peer, blocking, "pairs"])
            best[blocking] = best_threshold(pl.read_parquet(theirs), true)
    yield "historical-50k, six columns", "threshold", "F1", "seconds", "CPU seconds"
    yield "faster-polars", "the default", f"{our_f1:.3f}", f"{wall:.1f}", f"{cpu:.1f}"
    times = f"{their_wall:.1f}", f"{their_cpu:.1f}"
    yield "Splink, as documented", "its example's, 0.95", f"{their_f1:.3f}", *times
    for blocking, title in (("documented", "Splink"), ("shared", "Splink, on our candidates")):
        yield title, f"its best, {best[blocking][1]}", f"{best[blocking][0]:.3f}", "", ""
