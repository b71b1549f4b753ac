"""`python -m benchmarks.neo4j`. With `--quick`, a small trial that leaves the page alone."""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks import pages
from benchmarks.neo4j import race
from benchmarks.neo4j.server import Server

SPEED_UP, READING = 50, 1.5


def main(quick: bool) -> None:
    load = os.getloadavg()[0]
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder), heap="2g", short_lived=False)
        server.start({"server.memory.pagecache.size": "1g"})
        os.environ.update(server.login)
        try:
            rules = [race.rule(server, case, 10 if quick else 600) for case in race.CASES]
            nodes = 100_000 if quick else 1_000_000
            ours, bare = race.reading(server, nodes)
        finally:
            server.stop()
    table = ["| rule | nodes | pairs | Neo4j's query | faster-polars | times faster |"]
    table += ["|---|--:|--:|--:|--:|--:|"] + [
        f"| {each.name} | {each.nodes:,} | {each.pairs:,} | {each.theirs:,.0f} s{each.note} | "
        f"{each.ours:.2f} s | {each.theirs / each.ours:,.0f} |"
        for each in rules
    ]
    read = (
        "| nodes | a bare loop over the driver | `fp.read_graph` | ratio |\n|--:|--:|--:|--:|\n"
        f"| {nodes:,} | {bare:.1f} s | {ours:.1f} s | {ours / bare:.2f} |"
    )
    blocks = ["\n".join(table), read, pages.machine("polars", "neo4j", load=load)]
    targets = {
        f"{each.name}: at least {SPEED_UP} times faster": each.theirs >= SPEED_UP * each.ours
        for each in rules
    }
    targets[f"reading: at most {READING} times a bare loop"] = ours <= READING * bare
    print(*blocks, sep="\n\n")
    for target, is_met in targets.items():
        print("met:" if is_met else "MISSED:", target)
    if not quick:
        pages.rewrite(pages.PAGES / "neo4j.md", dict(enumerate(blocks)), of=len(blocks))


main("--quick" in sys.argv)
