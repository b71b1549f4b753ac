"""`max_pairs` and `memory_limit`."""

from unittest.mock import patch

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.progress import ProgressTimer
from faster_polars.planner import keys, spill
from tests.reference.partitions import AMPLE, partitions_of
from tests.reference.rules import rule_file

SAME_PHONE = rule_file(["MATCH (x), (y) WHERE x.phone = y.phone RETURN x, y"])


def test_a_placeholder_is_named_before_any_pair_is_listed():
    table = pl.DataFrame({"phone": ["000-000"] * 20_000 + ["555-123"] * 3})
    with patch.object(keys.Blocks, "tiles", None), pytest.raises(fp.FasterPolarsError) as caught:
        fp.candidates(table, SAME_PHONE)
    message = str(caught.value)
    assert f"{20_000 * 19_999 // 2 + 3:,} candidates" in message
    assert "'000-000': 20,000 rows" in message
    assert "AND x.phone <> '000-000'" in message


def test_the_bound_is_exact():
    table = pl.DataFrame({"phone": ["1"] * 10})
    assert fp.candidates(table, SAME_PHONE, max_pairs=45).height == 45
    with pytest.raises(fp.FasterPolarsError, match="allows 44"):
        fp.candidates(table, SAME_PHONE, max_pairs=44)


def test_a_fuzzy_rule_is_refused_too():
    table = pl.DataFrame({"name": [f"name {n}" for n in range(3000)]})
    rules = rule_file(["MATCH (x), (y) WHERE levenshtein(x.name, y.name) <= 4 RETURN x, y"])
    with pytest.raises(fp.FasterPolarsError, match="--max-pairs allows 1,000"):
        fp.candidates(table, rules, max_pairs=1000)


def test_a_demand_may_stay_clear_of_a_placeholder():
    table = pl.DataFrame({"phone": ["000-000"] * 20_000 + ["555-123"] * 3})
    run = fp.resolve(table, SAME_PHONE, where="phone = '555-123'")
    assert run.entities["member_ids"].to_list() == [[20_000, 20_001, 20_002]]


@pytest.mark.parametrize("weight", ["count", "similarity"])
def test_spilling_changes_nothing(weight):
    size = 600
    users = pl.DataFrame({"id": range(size), "age": [n % 7 for n in range(size)]})
    edges = [(n, 1000 + hub) for n in range(size) for hub in (n % 3, 3 + n % 5)]
    nodes = {"User": users, "Hub": pl.DataFrame({"id": range(1000, 1008)})}
    graph = fp.Graph(nodes, {"AT": pl.DataFrame(edges, ["src", "dst"], orient="row")})
    query = "MATCH (x:User)-->(:Hub)<--(y:User) WHERE abs(x.age - y.age) <= 1 RETURN x, y"
    expected = [
        (a, b, (1 / (1 + abs(a % 7 - b % 7))) if weight == "similarity" else 1)
        for a in range(size)
        for b in range(a + 1, size)
        if (a % 3 == b % 3 or a % 5 == b % 5) and abs(a % 7 - b % 7) <= 1
    ]
    with partitions_of(5000), patch.object(spill, "joined", wraps=spill.joined) as merged:
        found = fp.candidates(graph, rule_file([query]), weight=weight, memory_limit=AMPLE)
    assert merged.called
    assert found.drop("rules").rows() == expected


def block(size):
    """One giant block, in which each two rows in a row are one entity."""
    return pl.DataFrame({"phone": "0", "person": [n // 2 for n in range(size)], "n": range(size)})


def same_person(pairs):
    return pairs.left["person"] == pairs.right["person"]


@pytest.mark.parametrize(
    "demand", [{"where": "person = 3 AND n >= 0"}, {"ids": [6], "weight": "arcs"}]
)
def test_a_demand_inside_a_giant_block_stays_small(demand):
    run = fp.resolve(block(6000), SAME_PHONE, matcher=same_person, max_pairs=10**6, **demand)
    assert run.entities["member_ids"].to_list() == [[6, 7]]
    assert run.summary["candidates"] < 20 * 6000
    assert run.pairs["weight"][0] == pytest.approx(1 / 6000 if "weight" in demand else 1)


def test_a_demand_for_a_giant_entity_is_refused_from_counts():
    with pytest.raises(fp.FasterPolarsError, match="the demand meets at least 1,249,9"):
        fp.resolve(block(50_000), SAME_PHONE, ids=[0]).finish()


def test_a_long_chain_is_followed_to_its_ends():
    table = pl.DataFrame({"n": [*range(300), *range(400, 500)]})
    rules = rule_file(["MATCH (x), (y) WHERE abs(x.n - y.n) <= 1 RETURN x, y"])
    graph = fp.read_graph(table)
    fp.candidates(graph, rules)
    run = fp.resolve(
        graph,
        rules,
        ids=[0],
        matcher="oracle",
        truth=table.select(id=pl.int_range(400), entity=pl.col("n") < 250),
    )
    assert run.entities["member_ids"].to_list() == [list(range(250))]
    assert run.comparisons == 250


def test_a_condition_after_a_count_still_drives_the_join():
    edges = pl.DataFrame({"src": range(2000), "dst": -1})
    nodes = {"User": block(2000), "Hub": pl.DataFrame({"id": [-1], "name": "tv"})}
    query = """MATCH (x:User)-->(p)<--(y:User) WITH x, y, count(DISTINCT p.name) AS shared
        WHERE shared = 1 AND x.person = y.person RETURN x, y"""
    found = fp.candidates(fp.Graph(nodes, {"AT": edges}), rule_file([query]), max_pairs=10_000)
    assert found.select("left_id", "right_id").rows() == [(n, n + 1) for n in range(0, 2000, 2)]


def test_top_k_does_not_list_a_placeholder_s_pairs():
    table = pl.DataFrame({"name": ["unknown"] * 30_000})
    rules = "[rules.r]\ntop_k = 2\ncypher = 'MATCH (x), (y) WHERE %s RETURN x, y'"
    expected = [(a, b) for a in (0, 1) for b in range(a + 1, 30_000)]
    for condition in ("tfidf(x.name, y.name) > 0.5", "x.name = y.name"):
        with patch.object(ProgressTimer, "found", autospec=True) as listed:
            found = fp.candidates(table, rules % condition)
        assert found.select("left_id", "right_id").rows() == expected
        assert 0 < sum(each.args[1] for each in listed.call_args_list) < 10 * 30_000


@pytest.mark.parametrize(
    ("first", "dtype"),
    [(2**63, pl.UInt64), (1, pl.Time), (1, pl.Duration("ns")), (2**63, pl.List(pl.UInt64))],
)
def test_spilling_keeps_every_digit(first, dtype):
    values = pl.Series([[first + n] if dtype == pl.List else first + n for n in range(3)])
    values = values.cast(dtype)
    nodes = {"A": pl.DataFrame({"id": [10, 11, 12]}), "B": pl.DataFrame({"v": values})}
    edges = pl.DataFrame({"src": [10, 11, 12, 12], "dst": [0, 1, 1, 2]})
    query = "MATCH (x:A)-->(p:B), (y:A)-->(q:B) WHERE p.v = q.v RETURN x, y"
    with (
        partitions_of(2),
        patch.object(spill._Spill, "read", autospec=True, side_effect=spill._Spill.read) as read,
    ):
        graph = fp.Graph(nodes, {"HAS": edges})
        found = fp.candidates(graph, rule_file([query]), memory_limit=AMPLE)
    assert read.called
    assert found.select("left_id", "right_id").rows() == [(11, 12)]


@pytest.mark.parametrize(
    "condition",
    ["x.v <= y.v + 1 AND x.v >= y.v - 1", "y.v - x.v = 1", "x.v < y.v < x.v + 1.5"],
)
def test_a_band_without_abs_is_no_scan(condition):
    table = pl.DataFrame({"v": range(20_000)})
    rules = rule_file([f"MATCH (x), (y) WHERE {condition} RETURN x, y"])
    assert "band join" in str(fp.explain(table, rules))
    found = fp.candidates(table, rules).select("left_id", "right_id").rows()
    assert found == [(n, n + 1) for n in range(19_999)]


def test_a_memory_limit_that_lacks_its_unit_is_refused():
    with pytest.raises(fp.FasterPolarsError, match="such as `4GB`"):
        fp.candidates(pl.DataFrame({"phone": ["1"]}), SAME_PHONE, memory_limit="4")
