"""The candidates are the same on Spark, however a join is spread over tasks."""

import random
from itertools import combinations, pairwise

import polars as pl
import pytest

import faster_polars as fp
from tests.engines.spark.sessions import assert_same_candidates, assert_same_run, fetched, sizes
from tests.reference.graphs import random_graph
from tests.reference.rules import random_branch, rule_file

ALONE = "MATCH (x:A), (y:A) WHERE {} RETURN x, y"
ACROSS = "MATCH (x:A), (y:B) WHERE {} RETURN x, y"
SIMILAR = {
    ALONE.format("levenshtein(x.s, y.s) <= 1"): "signatures",
    ACROSS.format("edit_similarity(x.s, y.t) >= 0.7"): "signatures",
    ALONE.format("x.k = y.k AND damerau(x.s, y.s) <= 2"): "x.k, signatures",
    ALONE.format("jaro_winkler(x.s, y.s) > 0.93"): "signatures",
    ALONE.format("abs(x.f - y.f) <= 0.3"): "bands",
    ALONE.format("jaccard(x.l, y.l) >= 0.5"): "prefix tokens",
    ACROSS.format("overlap(x.l, y.l) >= 2"): "prefix tokens",
    ALONE.format("tfidf(x.s, y.s) > 0.5"): "prefix tokens",
    ALONE.format("approx_tfidf(x.l, y.l) > 0.3"): "blocking keys",
}
OTHERS = [
    ALONE.format("x.k = y.k"),
    ACROSS.format("x.n = y.n AND x.f < y.f"),
    ALONE.format("x.s CONTAINS y.t"),
    ALONE.format("x.s = y.t OR x.l = y.l"),
    "MATCH (x:A)-[:R]->(:B)<-[:R]-(y:A) RETURN x, y",
]


@pytest.fixture(scope="module")
def graph():
    """Near misses, missing values, a skewed key `k`, and a hub."""
    rng = random.Random(1)
    words = ["".join(rng.choices("abcdé", k=rng.randint(3, 9))) for _ in range(25)]

    def word():
        text = rng.choice(words)
        at = rng.randrange(len(text))
        return text[:at] + rng.choice(["", "x", text[at], text[at]]) + text[at + 1 :]

    def node(number):
        values = {"s": word(), "t": word(), "k": rng.choice("pppq"), "n": rng.randint(0, 9)}
        values |= {"f": rng.randint(-40, 40) / 10, "l": rng.sample(words[:12], rng.randint(0, 4))}
        return {"id": number} | {k: v if rng.random() > 0.1 else None for k, v in values.items()}

    narrow = pl.DataFrame(map(node, range(90, 150))).cast({"n": pl.Int16})
    edges = {"src": range(90), "dst": [rng.choice([90, 90, 90, 91, 92]) for _ in range(90)]}
    return fp.Graph({"A": pl.DataFrame(map(node, range(90))), "B": narrow}, {"R": edges})


def assert_each_rule_has_pairs(pairs, count):
    assert pairs["rules"].explode().n_unique() == count


def test_similarity_joins_are_shuffled_by_their_signatures(spark, graph, monkeypatch):
    monkeypatch.setattr("faster_polars.engines.spark.joins._ADVANTAGE", 1e-9)
    with sizes(spark, task=50):
        run, local = assert_same_run(graph, rule_file(list(SIMILAR)), weight="similarity")
    assert_each_rule_has_pairs(local.pairs, len(SIMILAR))
    for number, keys in enumerate(SIMILAR.values()):
        assert any(f"r{number}:" in n and f"by {keys}," in n for n in run.summary["spark"])


def test_skewed_keys_hubs_and_joins_without_keys_are_cut_into_tiles(spark, graph, monkeypatch):
    monkeypatch.setattr("faster_polars.engines.spark.joins._ADVANTAGE", 1e9)
    monkeypatch.setattr("faster_polars.engines.spark.joins._UNINDEXED", 1)
    word_lists = (
        "phonetic_key(x.s) = phonetic_key(y.s) AND NOT is_given_name(x.t) "
        "AND overlap(full_given_names(x.s), full_given_names(y.s)) > 0"
    )
    queries = [*OTHERS, *list(SIMILAR)[:2], ALONE.format(word_lists)]
    with sizes(spark, task=35):
        run, local = assert_same_run(graph, rule_file(queries), weight="arcs", threshold=0.4)
    assert_each_rule_has_pairs(local.pairs, len(queries))
    for number in (0, 2, 4, 5, 6):
        assert any(f"r{number}:" in n and " 1 keys in tiles" in n for n in run.summary["spark"])


def test_top_k_is_taken_over_all_tasks(spark, graph):
    queries = [
        ALONE.format("tfidf(x.s, y.s) > 0.1"),
        ACROSS.format("abs(x.n - y.n) <= 2") + " UNION " + ALONE.format("x.s = y.s"),
    ]
    with sizes(spark, task=40):
        pairs = assert_same_candidates(graph, rule_file(queries, ["top_k = 2"] * 2), scope="n > 0")
    assert_each_rule_has_pairs(pairs, 2)


def test_seeds_probe_each_kind_of_join(spark, graph):
    queries = [*(list(SIMILAR)[n] for n in (1, 4, 5)), OTHERS[2], OTHERS[4]]
    options = {"weight": "similarity", "threshold": 9}
    whole = fp.candidates(graph, rule_file(queries), weight="similarity")
    ids = [3, 7, 11, 20, 33, 41, 52, 64, 95, 100]
    own = whole.filter(pl.col("left_id").is_in(ids) | pl.col("right_id").is_in(ids))
    assert_each_rule_has_pairs(own, len(queries))
    run = fp.resolve(graph, rule_file(queries), ids=ids, engine="spark", **options)
    assert fetched(run.pairs).select(own.columns).sort("left_id", "right_id").equals(own)


def test_a_long_pattern_is_cut_at_its_hub(spark):
    # Cut in the middle, at `z`, one half would hold every two of the hub's 200 nodes.
    hub = {"src": range(200), "dst": [200] * 200}
    graph = fp.Graph(
        {"A": {"id": range(200)}, "B": {"id": [200, 201]}},
        {"R": hub, "S": {"src": [0, 1], "dst": [201, 201]}},
    )
    query = "MATCH (x:A)-[:R]->(:B)<-[:R]-(z:A)-[:S]->(:B)<-[:S]-(y:A) RETURN x, y"
    run = fp.resolve(graph, rule_file([query]), engine="spark")
    assert run.summary["candidates"] == 199 + 198
    assert ": 202 rows by" in run.summary["spark"][0]


@pytest.mark.parametrize("seed", range(2))
def test_random_rules_give_the_pairs_of_a_naive_evaluator(spark, seed, monkeypatch):
    monkeypatch.setattr("faster_polars.engines.spark.joins._UNINDEXED", 1)
    rng = random.Random(seed)
    plain, branches = random_graph(rng, size=14), []
    while len(branches) < 5:
        if (branch := random_branch(rng)).pairs(plain):
            branches.append(branch)
    rules = rule_file([branch.cypher() for branch in branches])
    with sizes(spark, task=6 if seed % 2 else 1000):
        found = fetched(fp.candidates(plain.graph(), rules, engine="spark")).explode("rules")
    for number, branch in enumerate(branches):
        own = found.filter(rules=f"r{number}").select("left_id", "right_id")
        assert sorted(own.rows()) == sorted(branch.pairs(plain)), branch.cypher()


def test_components_take_a_logarithmic_number_of_rounds(spark):
    from faster_polars.engines.spark.cluster import Cluster
    from faster_polars.engines.spark.components import components

    nodes = random.Random(0).sample(range(10**12), 136)
    chains = [nodes[:128], nodes[128:133], nodes[133:]]
    edges = [pair for chain in chains[:2] for pair in pairwise(chain)]
    edges += combinations(chains[2], 2)
    cluster = Cluster(spark, task_rows=1, component_rows=1)
    frame = spark.createDataFrame(pl.DataFrame(edges, orient="row").to_arrow()).repartition(2)
    found = dict(fetched(components(cluster, frame)).rows())
    assert found == {node: min(chain) for chain in chains for node in chain}
    assert 2 <= int(cluster.notes[0].split()[1]) <= 9
