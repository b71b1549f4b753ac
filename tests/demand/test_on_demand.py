"""A run with a demand gives the full run's entities, filtered and sorted afterwards."""

import zlib
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from faster_polars.demand import seeds
from tests.effort import examples
from tests.reference import conditions as c
from tests.reference.entities import in_order, merge
from tests.reference.graphs import random_graph
from tests.reference.rules import random_branch, rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
SIMPLE = ["x.s = y.s", "x.n = y.n AND x.t <> y.t", "levenshtein(x.t, y.t) <= 1", "x.f = y.f"]


def erratic(pairs):
    ids = zip(pairs.left["id"], pairs.right["id"], strict=True)
    return [zlib.crc32(f"{a} {b}".encode()) % 100 / 130 for a, b in ids]


def merged_term(text, name, how):
    return c.Term(text, lambda members: merge([each[name] for each in members], how))


def random_question(rng, merges):
    def number():
        how = rng.choice(["", "", "", "min", "max", "avg", "sum", "count"])
        if how == "count":
            return c.Term("count(*)", len)
        return merged_term(f"{how}(n)" if how else "n", "n", how or merges["n"])

    def text():
        name = rng.choice("st")
        return merged_term(name, name, merges[name])

    def leaf():
        order = rng.choice(list(c.COMPARISONS))
        return rng.choice(
            [
                c.compare(number(), order, c.constant(rng.choice([0, 1, 2, 2.5, 3]))),
                c.compare(number(), order, c.constant(rng.choice([1, 2, 4]))),
                c.compare(number(), order, number()),
                c.apply("{} CONTAINS 'b'", lambda value: "b" in value, text()),
                c.is_null(rng.choice([number(), text()])),
            ]
        )

    def key():
        return rng.choice([number(), number(), text(), c.apply("size({})", len, text())])

    where = c.combination(rng, leaf) if rng.random() < 0.8 else None
    return where, [(key(), rng.random() < 0.5) for _ in range(rng.choice([0, 1, 1, 2]))]


def random_rules(rng, merges):
    simple = (f"MATCH (x), (y) WHERE {rng.choice(SIMPLE)} RETURN x, y" for _ in range(2))
    queries = [next(simple), rng.choice([next(simple), random_branch(rng).cypher()])]
    more = "[merge]\n" + "".join(f"{name} = '{how}'\n" for name, how in merges.items())
    more += rng.choice(
        [
            *[""] * 4,
            "[guards]\none_per = 'f'",
            "[guards]\ncut_bridges = 3",
            "[vetoes.v]\ncypher = 'MATCH (x), (y) WHERE x.n > y.n + 3 RETURN x, y'",
        ]
    )
    return rule_file(queries, [rng.choice(["", "", "top_k = 1"]), "weight = 0.7"], more)


@examples(200)
@given(st.randoms(use_true_random=True))
def test_on_demand_equals_batch(rng):
    plain = random_graph(rng, 24)
    merges = {name: rng.choice(["vote", "min", "max", "longest"]) for name in "st"}
    merges["n"] = rng.choice(["vote", "min", "max", "avg", "sum"])
    rules, nodes = random_rules(rng, merges), {node["id"]: node for node in plain.nodes}
    truth = {"id": list(nodes), "entity": [rng.randrange(3) for _ in nodes]}
    options = rng.choice(
        [
            {"infer": rng.choice(["none", "matches", "all"])},
            {"matcher": "oracle", "truth": truth, "infer": rng.choice(["matches", "all"])},
            {"matcher": erratic, "infer": rng.choice(["none", "matches"])},
            {"matcher": erratic},
        ]
    )
    options["weight"] = rng.choice(["count", "arcs", "similarity"])
    options["threshold"] = rng.choice([None, None, 0.3, 0.9])
    options["scope"] = rng.choice([None, None, None, "f IS NOT NULL"])
    full = fp.resolve(plain.graph(), rules, **options).entities.to_dicts()

    def members(row):
        return [nodes[each] for each in row["member_ids"]]

    for row in full:
        for name, how in merges.items():
            assert row[name] == merge([each[name] for each in members(row)], how)

    graph = plain.graph()
    for _ in range(2):
        where, order = random_question(rng, merges)
        ids = rng.sample(sorted(nodes), 3) if rng.random() < 0.2 else None
        limit = rng.choice([None, 1, 3]) if order else None
        expected = [row for row in full if not where or where.value(members(row))]
        expected = [row for row in expected if not ids or set(ids) & set(row["member_ids"])]
        keys = [(lambda row, key=key: key.value(members(row)), down) for key, down in order]
        expected = in_order(expected, keys, lambda row: row["entity_id"])[:limit]
        order_by = ", ".join(f"{key.text} {'DESC' if down else 'ASC'}" for key, down in order)
        demand = {"where": where and where.text, "ids": ids, "order_by": order_by or None}
        with patch.object(seeds, "SMALL", rng.choice([seeds.SMALL, 10, 0])):
            found = list(fp.resolve(graph, rules, limit=limit, **demand, **options))
        found = found if order else sorted(found, key=lambda row: row["entity_id"])
        assert found == expected, (rules, demand, limit, options)


def shop(size=300):
    """Offers in threes. The first of each three is red, the second is cheap."""
    offers = {
        "id": range(size),
        "sku": [n // 3 for n in range(size)],
        "colour": ["red" if n % 30 == 0 else None for n in range(size)],
        "price": [n + 1000 * (n % 3 != 1) for n in range(size)],
    }
    more = "[merge]\nprice = 'min'"
    rules = rule_file(["MATCH (x), (y) WHERE x.sku = y.sku RETURN x, y"], more=more)
    return fp.Graph({"Offer": pl.DataFrame(offers)}), rules


def test_conjuncts_may_be_met_by_different_members():
    run = fp.resolve(*shop(), where="colour = 'red' AND price < 50")
    assert sorted(run.entities["member_ids"].to_list()) == [[0, 1, 2], [30, 31, 32]]


def test_a_question_meets_only_its_own_candidates():
    summary = fp.resolve(*shop(), where="price < 5").summary
    assert (summary["entities"], summary["candidates"], summary["comparisons"]) == (2, 6, 4)


@pytest.mark.parametrize("matcher", ["rules", lambda pairs: [True] * len(pairs)])
def test_an_ordered_run_resolves_no_more_than_it_must(matcher):
    run = fp.resolve(*shop(), order_by="price", limit=3, matcher=matcher)
    assert run.entities["price"].to_list() == [1, 4, 7]
    assert run.comparisons == 6


def test_a_second_question_builds_no_index_again():
    from faster_polars.planner import patterns, strategy

    graph, rules = shop()
    assert fp.resolve(graph, rules, ids=[4]).entities["member_ids"].to_list() == [[3, 4, 5]]
    with patch.object(patterns, "solve", None), patch.object(strategy, "HashIndex", None):
        assert fp.resolve(graph, rules, ids=[7]).entities["member_ids"].to_list() == [[6, 7, 8]]


def test_arxiv_gives_the_whole_dijkgraaf_on_demand_and_a_part_in_scope(public_data):
    from faster_polars import datasets

    graph = datasets.load("arxiv").graph()
    query = "MATCH (x:Author), (y:Author) WHERE split(x.name, '_')[0] = split(y.name, '_')[0]"
    rules = rule_file([f"{query} RETURN x, y"], more="[merge]\nname = 'longest'")
    for argument, size in (("where", 29), ("scope", 11)):
        run = fp.resolve(graph, rules, **{argument: "name CONTAINS 'robbert'"})
        assert [len(entity.member_ids) for entity in run] == [size]


def test_an_id_outside_the_scope_gets_a_hint():
    with pytest.warns(UserWarning, match="`3` is outside --scope"):
        assert fp.resolve(*shop(), ids=[3], scope="price < 5").entities.is_empty()


@pytest.mark.parametrize(("where", "order_by"), [("age < 40", "joined"), ("age >= 30", "name")])
def test_a_top_ten_by_another_property_costs_a_tenth_of_the_whole_answer(where, order_by):
    """An entity may take its sort value from a member that fails the condition.

    Resolving every seed before the first entity would cost as much as the whole answer, and
    always promoting the seeds beside such a member, as a run without a limit does, costs more too.
    """
    graph, rules = fp.read_graph("data/example"), "rules/example-matcher.toml"
    options = {"matcher": "oracle", "truth": "data/example/truth.parquet", "where": where}
    whole = fp.resolve(graph, rules, **options)
    top = fp.resolve(graph, rules, order_by=order_by, limit=10, **options)
    assert top.entities.equals(whole.entities.sort(order_by, "entity_id", nulls_last=True).head(10))
    unlimited = fp.resolve(graph, rules, order_by=order_by, **options).resolver.run()
    promoting = [step for part in unlimited for step in part.steps][9]
    assert top.comparisons < min(whole.comparisons / 10, promoting / 3)
