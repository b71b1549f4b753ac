"""`python -m benchmarks.limits [CASE…]`: what wide, long and large input costs.

`wide` is many columns, long cells and refusals, `memory` the targets of `--memory-limit`, and
`largest`, which runs only if it is named, twenty-five million users.

It fails if a target is missed, and else rewrites the figures in the docs. Inputs are written row by
row, because a child's peak memory starts at its parent's.
"""

import csv
import gzip
import os
import random
import re
import resource
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import memory_limit
from benchmarks.pages import PAGES, machine, rewrite

USERS = Path(__file__).parents[1] / "data" / "example" / "nodes" / "User.parquet"
CAP = 2 * 10**9
MOST_FOR_500_COLUMNS, MOST_FOR_A_REFUSAL = 4, 2
MEGABYTE = b"lorem ipsum dolor et" * 50_000


class Outcome(NamedTuple):
    """Processor seconds, peak gigabytes, the exit status and what was printed."""

    seconds: float
    memory: float
    status: int
    printed: str


def run(path, cap=None):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))

    command = [sys.executable, "-m", "faster_polars", "run", path, "--out", f"{path}.result"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=limit if cap else None
    ) as process:
        printed = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    seconds = usage.ru_utime + usage.ru_stime
    return Outcome(seconds, memory, os.waitstatus_to_exitcode(status), printed)


def with_idle_columns(narrow, path, count):
    """Columns of integers, fractions, categories and codes that say nothing of who is who."""
    draw = random.Random(0)
    kinds = [
        lambda: draw.randrange(1000),
        lambda: round(draw.random(), 3),
        lambda: draw.choice(["red", "green", "blue", "grey"]),
        lambda: draw.choice(["yes", "no", ""]),
        lambda: f"w{draw.randrange(5000)}",
    ]
    with narrow.open(newline="") as source, path.open("w", newline="") as file:
        rows, writer = csv.reader(source), csv.writer(file)
        writer.writerow([*next(rows), *(f"x{i}" for i in range(count))])
        writer.writerows([*row, *(kinds[i % 5]() for i in range(count))] for row in rows)
    return path


def with_long_cell(narrow, path, megabytes):
    text = narrow.read_bytes()
    with path.open("wb") as file:
        file.write(text + b"999999,Ann,Lee,")
        file.writelines([MEGABYTE] * megabytes)
        file.write(b"," * (text.partition(b"\n")[0].count(b",") - 3) + b"\n")
    return path


def past_the_limits(folder, narrow):
    names = [f"x{i}" for i in range(100_000)]
    (path := folder / "columns.csv").write_text(",".join(names) + "\n" + "1," * 99_999 + "1\n")
    yield "100,000 columns", path
    (path := folder / "keys.jsonl").write_text("".join(f'{{"{name}": 1}}\n' for name in names))
    yield "JSON lines with 100,000 keys", path
    yield "a cell of 200 MB", with_long_cell(narrow, folder / "longer.csv", 200)
    (path := folder / "packed.csv.gz").write_bytes(gzip.compress(b"1,a\n" * 2_500_000) * 500)
    yield "gzip that unpacks to 5 GB", path
    with (
        zipfile.ZipFile(path := folder / "packed.zip", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("a.csv", "w", force_zip64=True) as file,
    ):
        file.writelines([b"1,a\n" * 250_000] * 2500)
    yield "zip that unpacks to 2.5 GB", path
    script = """if True:
        import sys, xlsxwriter
        with xlsxwriter.Workbook(sys.argv[1]) as book:
            sheet = book.add_worksheet()
            sheet.write_column("A1", ["name", "Ann"])
            sheet.write("XFD1048576", "x")
    """
    subprocess.run([sys.executable, "-c", script, path := folder / "corner.xlsx"], check=True)
    yield "a sheet with a value in its last cell", path


def wide_and_long(folder):
    script = "import sys, polars as pl; pl.read_parquet(sys.argv[1]).write_csv(sys.argv[2])"
    subprocess.run([sys.executable, "-c", script, USERS, narrow := folder / "a.csv"], check=True)
    wide = with_idle_columns(narrow, folder / "500.csv", 500)
    rounds = [(run(narrow), run(wide)) for _ in range(3)]
    base, idle = (
        runs[0]._replace(seconds=median(each.seconds for each in runs))
        for runs in zip(*rounds, strict=True)
    )
    lines, missed = (
        ["| input | seconds | × narrow | peak GB | result |", "|---|--:|--:|--:|---|"],
        [],
    )

    def report(name, outcome, status=0, most=float("inf")):
        found = re.search(r"[\d,]+ duplicates", outcome.printed)
        ratio, result = (
            outcome.seconds / base.seconds,
            found[0] if found else "refused" if outcome.status == 2 else "failed",
        )
        cells = [name, f"{outcome.seconds:.1f}", f"{ratio:.1f}", f"{outcome.memory:.2f}", result]
        lines.append(f"| {' | '.join(cells)} |")
        print(lines[-1], flush=True)
        if outcome.status != status or ratio > most or (status and "limit" not in outcome.printed):
            missed.append(f"{name}: {outcome.printed[-300:]}")

    report("the narrow table", base)
    report("with 500 idle columns", idle, most=MOST_FOR_500_COLUMNS)
    report("with 5,000 idle columns", run(with_idle_columns(narrow, folder / "5000.csv", 5000)))
    report("with a cell of 50 MB", run(with_long_cell(narrow, folder / "long.csv", 50)))
    for name, path in past_the_limits(folder, narrow):
        report(name, run(path, CAP), status=2, most=MOST_FOR_A_REFUSAL)
    return lines, missed


def wide():
    with tempfile.TemporaryDirectory() as scratch:
        return wide_and_long(Path(scratch))


CASES = {"wide": wide, "memory": memory_limit.targets, "largest": memory_limit.largest}


def main(names):
    if not set(names) <= set(CASES):
        sys.exit(f"Choose from {', '.join(CASES)}.")
    for name in names:
        lines, missed = CASES[name]()
        if missed:
            sys.exit("\n".join([*lines, "Missed:", *missed]))
        block = "\n".join([*lines, "", machine("polars", load=os.getloadavg()[0])])
        rewrite(PAGES / "limits.md", {list(CASES).index(name): block}, of=len(CASES))


if __name__ == "__main__":
    main(sys.argv[1:] or ["wide", "memory"])
