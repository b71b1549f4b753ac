"""`python -m benchmarks.store [SIZE…]`. Without sizes it rewrites the figures in the docs."""

import json
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

import faster_polars as fp
from benchmarks.pages import PAGES, machine, rewrite
from benchmarks.speed.measure import number, once
from faster_polars.datasets import synthetic_graph

SIZES = (100_000, 1_000_000)
BATCH, BATCHES, LOOKUPS = 1000, 3, 20
PLAIN = """
[rules.same_phone]
cypher = "MATCH (x:Record), (y:Record) WHERE x.phone = y.phone RETURN x, y"

[rules.close_name]
cypher = "MATCH (x:Record), (y:Record) WHERE levenshtein(x.name, y.name) <= 2 RETURN x, y"
"""


@dataclass(frozen=True)
class Figures:
    """Seconds, but for `space`: the store's bytes for each of its records' Parquet."""

    first: float
    full: float
    inside: float
    update: float
    command: float
    lookup: float
    space: float


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def measure(people, rules, folder):
    held = BATCH * (BATCHES + 1) + LOOKUPS
    new, known, file = people.head(held), people[held:].sort("id"), folder / "known.parquet"
    known.write_parquet(file)
    flags = ["--rules", folder / "rules.toml"] if rules else []
    (folder / "rules.toml").write_text(rules or "")
    full = command("run", file, *flags, "--out", folder / "result")
    inside = json.loads((folder / "result/run.json").read_text())["seconds"]["total"]
    first = command("update", folder / "store", file, *flags)
    space = sum(each.stat().st_size for each in (folder / "store").rglob("*")) / file.stat().st_size
    *batches, last, asked = new.iter_slices(BATCH)
    store = fp.Store(folder / "store")
    store.lookup(asked)
    lookups = [timed(lambda row=row: store.lookup(row)) for row in asked.iter_slices(1)]
    updates = [timed(lambda rows=rows: store.update(rows)) for rows in batches]
    last.write_parquet(folder / "new.parquet")
    by_command = command("update", folder / "store", folder / "new.parquet")
    return Figures(first, full, inside, median(updates), by_command, mean(lookups), space)


def command(*arguments):
    return once([sys.executable, "-m", "faster_polars", *map(str, arguments)]).seconds


def tables(found):
    lines = [
        "| rules | people | full run | as a command | first update | 1,000 rows | as a command "
        "| one lookup | size ÷ Parquet |",
        "|---|--:|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for (name, size), own in found.items():
        seconds = own.inside, own.full, own.first, own.update, own.command, own.lookup
        cells = [name, f"{size:,}", *(f"{number(each)} s" for each in seconds), f"{own.space:.1f}"]
        lines.append(f"| {' | '.join(cells)} |")
    names, sizes = (list(dict.fromkeys(each)) for each in zip(*found, strict=True))
    targets = {
        "A full run ÷ 1,000 rows, at least 20": lambda a, b: (b.inside / b.update, 20, 1),
        "As commands, 1,000 rows ÷ a full run, at most 0.4": lambda a, b: (
            b.command / b.full,
            0.4,
            -1,
        ),
        "A full run ÷ one lookup, at least 500": lambda a, b: (b.inside / b.lookup, 500, 1),
        "Growth of 1,000 rows, at most 2": lambda a, b: (b.update / a.update, 2, -1),
        "Growth of a lookup, at most 2": lambda a, b: (b.lookup / a.lookup, 2, -1),
        "Size ÷ Parquet, at most 5": lambda a, b: (b.space, 5, -1),
    }
    lines += ["", f"| aim, at {sizes[-1]:,} | {' | '.join(names)} |", "|---|--:|--:|"]
    for aim, ratio in targets.items():
        ratios = (ratio(found[name, sizes[0]], found[name, sizes[-1]]) for name in names)
        cells = (number(v) + " (missed)" * (sign * (v - bound) < 0) for v, bound, sign in ratios)
        lines.append(f"| {aim} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main(sizes):
    warnings.simplefilter("ignore")
    found = {}
    for size in sizes or SIZES:
        users = synthetic_graph.generate(size + BATCH * (BATCHES + 1) + LOOKUPS).nodes["User"]
        people = users.sample(fraction=1, shuffle=True, seed=0)
        for name, rules in {"suggested": None, "plain": PLAIN}.items():
            with tempfile.TemporaryDirectory() as folder:
                found[name, size] = measure(people, rules, Path(folder))
            print(name, size, found[name, size], file=sys.stderr, flush=True)
    print(text := f"{tables(found)}\n\n{machine('polars')}")
    if not sizes:
        rewrite(PAGES / "store.md", {0: text}, of=2)


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]])
