"""`python -m benchmarks.speed [CASE…]`. A run of all cases rewrites the figures in the docs."""

import sys

from benchmarks.pages import PAGES, machine, rewrite
from benchmarks.speed.cases import CASES, FOLDER

PAGE = PAGES / "speed.md"


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def row(item):
    figure = item.figure
    who = f"{item.who} ({figure.scaled})" if figure.scaled else item.who
    pairs = "" if figure.scaled else f"{figure.pairs:,}"
    cells = [item.task, who, number(figure.seconds), f"{figure.memory:.2f}", pairs]
    return f"| {' | '.join(cells)} |"


def main(names):
    if unknown := set(names) - CASES.keys():
        sys.exit(f"Unknown case {unknown.pop()}. Choose from {', '.join(CASES)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    items = []
    for name in names or CASES:
        for item in CASES[name]():
            print(row(item), flush=True)
            items.append(item)
    if not names:
        lines = ["| work | by | seconds | peak GB | pairs |", "|---|---|--:|--:|--:|"]
        lines += [row(item) for item in items]
        lines += ["", machine("polars", "rapidfuzz", "duckdb", "ladybug")]
        rewrite(PAGE, {0: "\n".join(lines)})


main(sys.argv[1:])
