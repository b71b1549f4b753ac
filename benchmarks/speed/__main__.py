"""`python -m benchmarks.speed [NAME…] [--shrink N]`.

Without names it runs all the cases, and rewrites their table in the docs. A name is a case, or a
part of `targets.py`, which rewrites a table of its own unless it is shrunk.
"""

import argparse

from benchmarks.pages import PAGES, machine, rewrite
from benchmarks.speed.cases import CASES, FOLDER
from benchmarks.speed.measure import number
from benchmarks.speed.targets import PARTS

PAGE = PAGES / "speed.md"


def row(item):
    figure = item.figure
    who = f"{item.who} ({figure.scaled})" if figure.scaled else item.who
    pairs = "" if figure.scaled else f"{figure.pairs:,}"
    cells = [item.task, who, number(figure.seconds), f"{figure.memory:.2f}", pairs]
    return f"| {' | '.join(cells)} |"


def printed(lines):
    return [print(line, flush=True) or line for line in lines]


def publish(block, lines, *libraries):
    rewrite(PAGE, {block: "\n".join([*lines, "", machine(*libraries)])}, of=1 + len(PARTS))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CASES | PARTS))
    parser.add_argument("--shrink", type=int, default=1, help="divide the parts' sizes by this")
    options = parser.parse_args()
    if unknown := set(options.names) - CASES.keys() - PARTS.keys():
        parser.error(f"unknown name {unknown.pop()}. Choose from {', '.join(CASES | PARTS)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    rows = ["| work | by | seconds | peak GB | pairs |", "|---|---|--:|--:|--:|"]
    for name in options.names or CASES:
        if name in CASES:
            rows += printed(map(row, CASES[name]()))
            continue
        lines = printed(PARTS[name](options.shrink))
        if options.shrink == 1:
            publish(1 + list(PARTS).index(name), lines, "polars")
    if not options.names:
        publish(0, rows, "polars", "rapidfuzz", "duckdb", "ladybug")


main()
