"""Rules give the pairs that the server gives for the same query."""

import random

import pytest

import faster_polars as fp
from tests.planner.test_exactness import any_join
from tests.reference.graphs import ASCII, random_graph
from tests.reference.queries import random_query
from tests.reference.rules import rule_file
from tests.rules import people

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
TEXTS = [*ASCII, "é", "Äb", "김민", "김민수"]


def load(server, nodes, edges):
    server.clear()
    for label, frame in nodes.items():
        server.query(f"UNWIND $rows AS row CREATE (n:{label}) SET n = row", rows=frame.to_dicts())
    for kind, frame in edges.items():
        server.query(
            "UNWIND $rows AS row MATCH (a {id: row.src}), (b {id: row.dst}) "
            f"CREATE (a)-[:{kind} {{w: row.w}}]->(b)",
            rows=frame.to_dicts(),
        )


def ours(graph, query):
    pairs = fp.candidates(graph, rule_file([f"{query} RETURN x, y"]))
    return people.as_text(pairs.select("left_id", "right_id").rows())


def theirs(server, query):
    return people.as_text(server.query(f"{query} WITH x, y WHERE x <> y RETURN x.id, y.id"))


def test_the_published_queries_have_the_servers_pairs(server):
    load(server, people.NODES, people.EDGES)
    for name, query in people.QUERIES.items():
        text = f"{query['start']} {query.get('unwound', '')} RETURN a.id, b.id"
        assert people.as_text(server.query(text, **people.PARAMETERS)) == query["pairs"], name


@pytest.mark.parametrize("seed", range(10))
def test_random_rules_on_random_graphs(server, seed):
    rng = random.Random(seed)
    plain = random_graph(rng, texts=TEXTS)
    load(server, *plain.frames())
    server.query("MATCH (n) WHERE n.f = 0 SET n.f = 1 SET n.f = 0.0")  # To Neo4j, -0.0 < 0.
    for _ in range(10):
        query = random_query(rng)
        expected = theirs(server, query)
        assert ours(plain.graph(), query) == expected, query
        with any_join(rng):
            assert ours(plain.graph(), query) == expected, query
