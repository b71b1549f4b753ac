"""One query, run by the server and by us; and reading many nodes, by a bare loop and by us."""

import sys
import time
from dataclasses import dataclass

import polars as pl

from benchmarks.neo4j.server import Server
from benchmarks.speed.measure import command, in_turn
from faster_polars import datasets

_WARM_UPS, _WARM_UP_NODES = 3, 20
#: A sample takes about this share of the longest time that a whole query may take.
_SAMPLE_SHARE = 1 / 20
_BARE_LOOP = """
import os, sys, neo4j
login = os.environ["NEO4J_USERNAME"], os.environ["NEO4J_PASSWORD"]
with neo4j.GraphDatabase.driver(sys.argv[1], auth=login, telemetry_disabled=True) as driver:
    with driver.session(fetch_size=10_000, notifications_min_severity="OFF") as session:
        query = "MATCH (n:User) RETURN id(n), n.name, n.email, n.city, n.age"
        assert sum(1 for record in session.run(query)) == int(sys.argv[2])
"""
_OUR_READ = """
import sys, faster_polars as fp
assert fp.read_graph(sys.argv[1]).node_count == int(sys.argv[2])
"""


@dataclass(frozen=True)
class Case:
    """Each of the `indexed` properties has an index."""

    name: str
    label: str
    indexed: tuple[str, ...]
    x: str
    y: str
    condition: str

    def query(self, result: str, also: str = "") -> str:
        return f"MATCH {self.x}, {self.y} WHERE {also}{self.condition} RETURN {result}"


CASES = (
    Case(
        "arxiv",
        "Author",
        ("name",),
        "(x:Author)",
        "(y:Author)",
        "id(x) < id(y) AND apoc.text.levenshteinDistance(x.name, y.name) <= 2",
    ),
    Case(
        "dblp-acm",
        "Paper",
        ("source", "title"),
        "(x:Paper {source: 'dblp'})",
        "(y:Paper {source: 'acm'})",
        "apoc.text.levenshteinSimilarity(toLower(x.title), toLower(y.title)) > 0.9",
    ),
)


@dataclass(frozen=True)
class Result:
    name: str
    nodes: int
    pairs: int
    theirs: float
    ours: float
    note: str


def rule(server: Server, case: Case, longest: float) -> Result:
    """The server runs on a sample of x if its whole query would take over `longest` seconds."""
    nodes = _load(server, case)
    xs = sorted(id for (id,) in server.query(f"MATCH {case.x} RETURN id(x)"))
    for _ in range(_WARM_UPS):
        few = _spread(xs, len(xs) // _WARM_UP_NODES)
        expected = _timed(server, case, few)[0] * len(xs) / len(few)
    step = 1 if expected <= longest else max(2, round(expected / (longest * _SAMPLE_SHARE)))
    sample = _spread(xs, step)
    seconds, theirs = _timed(server, case, sample if step > 1 else None)

    rules, out = server.home / "rules.toml", server.home / "pairs.parquet"
    rules.write_text(f'[rules.r]\ncypher = "{case.query("x, y")}"\n')
    (ours,) = in_turn(command("candidates", server.url, "--rules", rules, "--out", out))
    known, all_xs = set(sample), set(xs)
    pairs = pl.read_parquet(out).select("left_id", "right_id").rows()
    pairs = [(a, b) if a in all_xs else (b, a) for a, b in pairs]
    if {pair for pair in pairs if pair[0] in known} != theirs:
        sys.exit(f"{case.name}: the server finds other pairs than we do.")
    note = f" (scaled from {len(sample):,} of {len(xs):,} x)" if step > 1 else ""
    return Result(case.name, nodes, len(pairs), seconds * len(xs) / len(sample), ours.seconds, note)


def _spread(xs: list[int], step: int) -> list[int]:
    """Evenly spaced, since under `id(x) < id(y)` a node's work depends on its id."""
    return xs[step // 2 :: step]


def _load(server: Server, case: Case) -> int:
    server.clear()
    graph = datasets.load(case.name).graph()
    for part in (graph.node_tables[i] for i in graph.tables_of(case.label)):
        for batch in part.table.frame().iter_slices(10_000):
            create = f"UNWIND $rows AS row CREATE (n:{case.label}) SET n = row"
            server.query(create, rows=batch.to_dicts())
    for name in case.indexed:
        server.query(f"CREATE INDEX IF NOT EXISTS FOR (n:{case.label}) ON (n.{name})")
    server.query("CALL db.awaitIndexes()")
    return int(server.query("MATCH (n) RETURN count(n)")[0][0])


def _timed(server: Server, case: Case, xs: list[int] | None) -> tuple[float, set[tuple]]:
    query = case.query("id(x), id(y)", "" if xs is None else "id(x) IN $xs AND ")
    started = time.perf_counter()
    pairs = server.query(query, xs=xs)
    return time.perf_counter() - started, set(pairs)


def reading(server: Server, nodes: int) -> tuple[float, float]:
    """The seconds of our whole process, and of the bare loop's."""
    server.clear()
    server.query(
        """UNWIND range(1, $nodes) AS i CALL (i) {
            CREATE (:User {name: 'User ' + i, email: 'user' + i + '@example.org',
                           city: 'City ' + i % 1000, age: 18 + i % 70})
        } IN TRANSACTIONS OF 20000 ROWS""",
        nodes=nodes,
    )
    scripts = (_OUR_READ, _BARE_LOOP)
    ours, bare = in_turn(*([sys.executable, "-c", s, server.url, str(nodes)] for s in scripts))
    return ours.seconds, bare.seconds
