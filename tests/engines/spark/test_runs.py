"""Entities are the same on Spark, with each matcher and each kind of demand."""

import random
import re
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from faster_polars import datasets
from tests.engines.spark.sessions import assert_same_run, fetched, sizes
from tests.reference.rules import rule_file

EXAMPLE, RULES = "data/example", "rules/example.toml"
SCORED = ("weight", "rules", "outcome", "score")
CLOSE = rule_file(["MATCH (x:User), (y:User) WHERE levenshtein(x.name, y.name) <= 2 RETURN x, y"])
EQUAL = "MATCH (x:P), (y:P) WHERE x.{0} = y.{0} RETURN x, y"


@pytest.fixture(scope="module")
def people():
    """Short chains of equal `a` and `b`, and friends."""
    rng = random.Random(0)
    nodes = {
        "id": range(300),
        **{name: [rng.randrange(450) for _ in range(300)] for name in "ab"},
        "age": [rng.choice([None, *range(20, 30)]) for _ in range(300)],
        "list": [rng.choice("uvw") for _ in range(300)],
    }
    edges = {end: [rng.randrange(300) for _ in range(400)] for end in ("src", "dst")}
    return fp.Graph({"P": nodes}, {"KNOWS": edges})


def test_the_example_with_its_rules(spark):
    with sizes(spark, task=600):
        run, local = assert_same_run(EXAMPLE, RULES, SCORED)
    counts = local.summary.keys() - {"seconds"}
    assert [run.summary[each] for each in counts] == [local.summary[each] for each in counts]
    assert run.summary.keys() - {"spark"} == local.summary.keys()
    assert fetched(run.pairs)["step"].drop_nulls().sort().to_list() == [
        *range(1, local.comparisons + 1)
    ]


def test_the_example_with_the_oracle(spark):
    options = {"matcher": "oracle", "truth": f"{EXAMPLE}/truth.parquet", "threshold": 0}
    run, local = assert_same_run(EXAMPLE, CLOSE, SCORED, **options)
    assert run.comparisons == local.comparisons


def test_the_example_with_a_saved_model_that_reads_neighbours(spark, tmp_path):
    fp.resolve(EXAMPLE, RULES, matcher="fellegi-sunter", threshold=0).write(tmp_path / "out")
    model = tmp_path / "out/model.json"
    assert '"outgoing"' in model.read_text()
    with sizes(spark, task=1500):
        assert_same_run(EXAMPLE, CLOSE, SCORED, model=model)


def test_arxiv(spark, public_data):
    with sizes(spark, task=45_000):
        _, local = assert_same_run(datasets.load("arxiv").graph(), "rules/arxiv.toml", SCORED)
    assert local.pairs.height == 514_535


def test_dblp_acm_with_the_oracle(spark, public_data):
    data, rules = datasets.load("dblp-acm"), "rules/dblp-acm.toml"
    assert_same_run(data.graph(), rules, SCORED, matcher="oracle", truth=data.truth)


@pytest.mark.parametrize(
    "demand",
    [
        {"where": "(age = 21 AND list = 'u' OR a < 9) AND count(*) > 1"},
        {
            "where": "avg(age) > 24 OR sum(age) > 50",
            "scope": "list <> 'w'",
            "order_by": "count(*) DESC, age",
            "limit": 7,
        },
    ],
    ids=["seeds", "scope and limit"],
)
def test_a_demand_gives_the_local_entities(spark, people, demand):
    with sizes(spark, task=100):
        _, local = assert_same_run(people, rule_file([*map(EQUAL.format, "ab")]), **demand)
    assert 0 < local.entities.height < 100


def test_a_narrow_demand_shuffles_only_what_its_seeds_lead_to(spark, people):
    rules = rule_file([*map(EQUAL.format, "ab")])
    whole = fp.resolve(people, rules, weight="arcs")
    members = whole.entities.filter(pl.col("member_ids").list.len() == 3)["member_ids"][0]
    run, _ = assert_same_run(people, rules, ids=[members[1]], weight="arcs")
    own = whole.pairs.filter(pl.col("left_id").is_in(members.implode()))
    columns = ["left_id", "right_id", "weight"]
    assert fetched(run.pairs).select(columns).sort(columns).equals(own.select(columns))
    joins = [note for note in run.summary["spark"] if ", rule " in note]
    assert joins and all(re.search(r": \d rows sent to the others", note) for note in joins)


def test_guards_and_decisions(spark, people):
    guards = """
[guards]
one_per = ["list"]
[vetoes.far_apart]
cypher = "MATCH (x:P), (y:P) WHERE abs(x.age - y.age) > 6 RETURN x, y"
"""
    rules = rule_file([*map(EQUAL.format, "ab")], more=guards)
    first = fp.resolve(people, rules).pairs.filter(outcome="match").row(0)
    decisions = pl.DataFrame(
        [(*first[:2], False), (298, 299, True)], ["left_id", "right_id", "same"], orient="row"
    )
    with sizes(spark, task=200):
        _, local = assert_same_run(people, rules, SCORED, decisions=decisions)
    assert {"vetoed", "no_match"} <= set(local.pairs["outcome"])


def test_same_is_followed_to_its_fixpoint(spark):
    # Two chains of three, of which only the first nodes are equal to begin with.
    nodes = {"id": range(7), "a": [0, 1, 2, 0, 3, 4, 5]}
    graph = fp.Graph({"P": nodes}, {"R": {"src": [1, 2, 4, 5], "dst": [0, 1, 3, 4]}})
    follows = "MATCH (x:P)-[:R]->(p:P), (y:P)-[:R]->(q:P) WHERE same(p, q) RETURN x, y"
    rules = rule_file([EQUAL.format("a"), follows])
    run = fp.resolve(graph, rules, where="count(*) > 1", engine="spark")
    assert sorted(each["member_ids"] for each in run) == [[0, 3], [1, 4], [2, 5]]
    assert sorted(fetched(run.pairs)["step"]) == [1, 2, 3]


def test_a_matcher_in_the_working_folder_reaches_the_executors(spark, people, tmp_path):
    Path(file := tmp_path / "my_matcher.py").write_text(
        "def equal(a, b):\n    return a == b\n"
        "def match(pairs):\n    return equal(pairs.left['list'], pairs.right['list'])\n"
    )
    options = {"matcher": f"{file}:match", "infer": "all"}
    _, local = assert_same_run(people, rule_file([EQUAL.format("a")]), **options)
    assert {"match", "no_match"} <= set(local.pairs["outcome"])
