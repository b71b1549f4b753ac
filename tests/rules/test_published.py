"""Queries as people write them: their pairs, their plans, and what a run says about them."""

import json
import warnings
from unittest.mock import patch

import polars as pl
import pytest
from typer.testing import CliRunner

import faster_polars as fp
from faster_polars.cli.app import app
from faster_polars.planner import strategy
from tests.reference.rules import rule_file
from tests.rules.people import GRAPH, PARAMETERS, QUERIES, as_text, rules_of

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
BOTH = "MATCH (a:Person), (b:Person)"


def pairs_of(frame):
    return as_text(frame.select("left_id", "right_id").rows())


def said_about(query, more=""):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fp.resolve(GRAPH, rule_file([query], more=more)).finish()
    return " ".join(str(each.message) for each in caught if "rule " in str(each.message))


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_gives_the_pairs_of_neo4j_in_batch_on_demand_and_explained(name):
    rules, expected = rules_of(name), QUERIES[name]["pairs"]
    assert pairs_of(fp.candidates(GRAPH, rules, param=PARAMETERS)) == expected
    a, b = map(int, expected.split()[0].split("-"))
    run = fp.resolve(GRAPH, rules, ids=[a], threshold=9, param=PARAMETERS)
    own = [each for each in expected.split() if str(a) in each.split("-")]
    assert pairs_of(run.pairs).split() == own
    assert run.explain(a, b, rules_only=True).rules == ["r"]


def test_a_run_says_what_it_left_out():
    said = said_about(f"{BOTH} WITH a, b ORDER BY a.age LIMIT 1 MERGE (a)-[:SAME]->(b);")
    assert "left out `ORDER BY a.age` and `LIMIT 1` and `MERGE (a)-[:SAME]->(b)`" in said
    assert not said_about(f"{BOTH} RETURN a.name, b.name")


@pytest.mark.parametrize(
    ("condition", "advice"),
    [
        ("d > 0.9", "`< 0.1`"),
        ("0.8 <= d OR a.age = 1", "`<= 0.2`"),
        ("d < 0.9", ""),
        ("1 - d > 0.9", ""),
    ],
)
def test_a_distance_that_is_read_as_a_similarity_gets_a_warning(condition, advice):
    distance = "apoc.text.jaroWinklerDistance(a.name, b.name)"
    said = said_about(f"{BOTH} WITH a, b, {distance} AS d WHERE {condition} RETURN a, b")
    assert advice in said if advice else not said


def test_a_group_of_missing_values_gets_a_warning():
    query = "MATCH (p:Person) {} WITH toLower(p.email) AS e, collect(p) AS ps RETURN ps"
    assert "2 nodes have no `toLower(p.email)`" in said_about(query.format(""))
    assert not said_about(query.format("WHERE p.email <> ''"))


@pytest.mark.parametrize(
    "name",
    [
        "merge_nodes",
        "count_subquery",
        "pattern_or_value",
        "weighted_cases",
        "some_properties_agree",
        "any_shared_item",
        "common_neighbours_from_lists",
        "two_labels",
        "near",
    ],
)
def test_no_plan_lists_all_pairs(name):
    def avoid_listing(options):
        return min(options, key=lambda each: "all pairs" in str(each.steps))

    with patch.multiple(strategy, WORTH_PLANNING=0, pick=avoid_listing):
        assert "all pairs" not in str(fp.explain(GRAPH, rules_of(name)))


def test_parameters_come_from_the_file_and_then_from_flags(tmp_path):
    query = "MATCH (x), (y) WHERE x.zip IN $zips AND abs(x.n - y.n) <= $most RETURN x, y"
    (tmp_path / "r.toml").write_text(
        rule_file([query], more="[run]\nparam = {most = 1, zips = []}")
    )
    pl.DataFrame({"zip": ["01", "02", "03"], "n": [1, 2, 4]}).write_parquet(tmp_path / "t.parquet")
    files = [str(tmp_path / "t.parquet"), "--rules", str(tmp_path / "r.toml")]
    flags = ["--param", "zips=['01']", "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, ["run", *files, *flags]).exit_code == 0
    assert pairs_of(pl.read_parquet(tmp_path / "out/pairs.parquet")) == "0-1"
    recorded = json.loads((tmp_path / "out/run.json").read_text())["settings"]["param"]
    assert recorded == {"most": 1, "zips": ["01"]}


def test_each_value_of_a_parameter_has_its_own_pairs():
    rules = rule_file([f"{BOTH} WHERE a.age = $age = b.age RETURN a, b"])
    found = [pairs_of(fp.candidates(GRAPH, rules, param={"age": age})) for age in (28, 34)]
    assert found == ["7-8", "1-3"]


def test_the_new_keywords_are_still_names():
    table = pl.DataFrame({"case": [1, 1], "count": [2, 2], "end": [3, 3], "set": [4, 4]})
    query = "MATCH (all), (set) WHERE all.case = set.case AND all.set = set.set RETURN all, set"
    run = fp.resolve(table, rule_file([query]), where="case = 1 AND count + end > set")
    assert run.members.height == 2
