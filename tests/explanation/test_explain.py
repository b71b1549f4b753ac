"""An explanation names the values and the margins, and agrees with the run."""

from itertools import combinations, pairwise
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from faster_polars.explanation import tracing
from faster_polars.planner.generator import CandidateGenerator
from tests.effort import examples
from tests.reference.graphs import random_graph
from tests.reference.rules import random_branch, rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
randoms = st.randoms(use_true_random=True)
SHARED = "MATCH (x:User)-[:USES]->(d:Device)<-[:USES]-(y:User)"


def where(condition):
    return f"MATCH (x:User), (y:User) WHERE {condition} RETURN x, y"


NEAR = where("levenshtein(x.name, y.name) <= 1")


def told(graph, query, *ids, extra="", more="", **flags):
    return str(fp.explain(graph, rule_file([query], [extra], more), *ids, **flags))


def some_pairs(rng, run, inside):
    everyone = sorted(set(combinations(run.job.records.ids, 2)) - set(inside))
    for pairs in (sorted(inside), everyone):
        yield from rng.sample(pairs, min(2, len(pairs)))


@examples(40)
@given(randoms)
def test_a_rule_is_said_to_hold_exactly_where_a_naive_evaluator_finds_it(rng):
    plain = random_graph(rng)
    branches = [random_branch(rng) for _ in range(rng.choice([1, 1, 2]))]
    rules = rule_file([" UNION ".join(branch.cypher() for branch in branches)])
    expected = set().union(*(branch.pairs(plain) for branch in branches))
    run = fp.resolve(plain.graph(), rules)
    for pair in some_pairs(rng, run, expected):
        explained = run.explain(*rng.sample(pair, 2), rules_only=True)
        assert explained.rules == ["r0"] * (pair in expected), (rules, pair)
        assert ("✓ r0" in str(explained)) == (pair in expected)


@examples(15)
@given(randoms)
def test_weights_and_entities_are_those_of_the_whole_run(rng):
    graph = random_graph(rng).graph()
    queries = [random_branch(rng).cypher() for _ in range(2)]
    rules = rule_file(queries, [rng.choice(["top_k = 1", "weight = 2"]) for _ in queries])
    flags = {"weight": rng.choice(["count", "arcs", "similarity"]), "threshold": 0.6}
    run = fp.resolve(graph, rules, **flags)
    pairs = {(a, b): rest for a, b, *rest in run.pairs[:, :4].rows()}
    entity = dict(run.members.select("id", "entity_id").rows())
    for a, b in some_pairs(rng, run, pairs):
        explained = fp.explain(graph, rules, a, b, **flags)
        weight, names = pairs.get((a, b), (0, []))
        assert (explained.weight, explained.rules) == (pytest.approx(weight), names), rules
        assert explained.same_entity == (entity[a] == entity[b]) == bool(len(explained.chain))


def test_a_failed_condition_says_by_how_much(people):
    query = where("levenshtein(x.name, y.name) <= 2 AND abs(x.age - y.age) <= 3")
    explained = fp.explain(people, rule_file([query]), 1, 3)
    assert explained.checks.select("holds", "measured", "bound").rows() == [
        (True, 2, 2),
        (False, 6, 3),
    ]
    assert "✗ abs(x.age - y.age) <= 3  (it is 6: 3 too high)" in str(explained)
    assert 'x.name is "Anna", y.name is "Annie"' in str(explained)


@pytest.mark.parametrize(
    ("query", "ids", "words"),
    [
        (where("x.phone = y.phone"), (1, 3), "a missing value never agrees"),
        (where("x.phone = y.phone"), (4, 5), "1 edit apart"),
        (where("0.8 < edit_similarity(x.name, y.name)"), (1, 2), "it is 0.75: 0.05 too low"),
        (where("x.age - y.age > 1"), (1, 2), "it is 1, and must pass it"),
        (where("x.age > y.age"), (1, 2), "x is User 2, y is User 1"),
        (where("toUpper(x.name) = y.name"), (1, 2), 'toUpper(x.name) is "ANNA"'),
        (where("x.age = y.age OR x.phone = y.phone"), (1, 2), "✓ any of\n      ✗ x.age = y.age"),
        (f"{SHARED} RETURN x, y", (1, 4), 'User 4 reaches by USES: Device 12 "laptop"'),
        (f"{SHARED} RETURN x, y", (1, 5), "User 5 reaches by USES: none"),
        (f"{SHARED} WHERE d.kind = 'tv' RETURN x, y", (1, 2), '->(d:Device 11 "tv")<-'),
        (f"{SHARED} WHERE d.kind <> 'tv' RETURN x, y", (1, 3), 'd.kind is "tv"'),
        (
            f"{SHARED} WITH x, y, count(DISTINCT d) AS n WHERE n >= 2 RETURN x, y",
            (1, 3),
            "✗ count(DISTINCT d) >= 2  (it is 1: 1 too low)",
        ),
        ("MATCH (x:User)-->(y:Device) RETURN x, y", (1, 2), "✗ y:Device  (it is User 2)"),
    ],
)
def test_the_reason_is_given_in_the_rules_own_terms(people, query, ids, words):
    assert words in told(people, query, *ids)


def test_a_pattern_with_too_many_matches_to_list_is_still_decided(people):
    query = (
        "MATCH (x:User), (y:User), (p), (q) WHERE p.age = x.age + 1 AND q.age > y.age RETURN x, y"
    )
    with patch.object(tracing, "_MAX_MATCHES", 1):
        assert "p is User 2" in told(people, query, 1, 3)
        assert "✗ r0" in told(people, query, 3, 4)


def test_two_members_that_are_no_candidate_get_the_chain_between_them(people):
    explained = fp.explain(people, rule_file([NEAR]), 3, 1)
    assert (explained.rules, explained.same_entity) == ([], True)
    assert explained.chain.select("left_id", "right_id").rows() == [(3, 2), (2, 1)]
    assert "Chain of matches  (3 → 2 → 1)" in str(explained)
    assert 'x.name is "Annie", y.name is "Anne"' in str(explained)


def test_a_models_contributions_add_up_to_each_links_score(example):
    run = fp.resolve(*example[:2], matcher="fellegi-sunter", threshold=0)
    members = max(run.entities["member_ids"].to_list(), key=len)
    explained = max((run.explain(*p) for p in pairwise(members)), key=lambda e: len(e.chain))
    odds = explained.contributions.group_by("left_id", "right_id").agg(odds=pl.sum("weight"))
    links = explained.chain.join(odds, ["left_id", "right_id"])
    assert len(links) == len(explained.chain) > 1
    assert np.allclose(1 / (1 + 2 ** -links["odds"].to_numpy()), links["score"])
    lines = [line.strip() for line in str(explained).splitlines()]
    last = lines.index(f"{links['odds'][0]:+.2f}  in all  (log2 odds: above 0 is a match)")
    assert any("prior  (the odds before" in line for line in lines[last - 2 : last])


def test_a_long_expression_is_spelled_once_and_as_it_was_written(people):
    joined = "toLower({0}.name + ' / ' + {0}.phone + ' / ' + {0}.source + ' / ' + {0}.name)".format
    text = told(people, where(f"{joined('x')} = {joined('y')}"), 1, 2)
    assert text.lower().count(joined("x").lower()) == 1
    assert '… is "anna / 555 / a / anna"' in text
    assert "x.age - (y.age - 1)" in told(people, where("x.age - (y.age - 1) > 0"), 1, 2)


def test_a_narrow_terminal_gets_the_same_words_under_their_headings(example):
    explained = fp.explain(*example[:2], 35, 385)
    narrow = explained.to_text(width=50)
    assert narrow.split() == str(explained).split()
    assert max(map(len, narrow.splitlines())) <= 50
    headings = [line.split()[0] for line in narrow.splitlines() if line[:1].strip()]
    assert headings == ["User", "Rules"]


def test_top_k_gives_each_nodes_rank_and_the_last_that_was_kept(people):
    text = told(people, where("edit_similarity(x.name, y.name) > 0.5"), 1, 3, extra="top_k = 1")
    assert "✗ 3 is number 2 of 2 for 1  (closeness 0.6; number 1 is 2, at 0.75)" in text
    assert "is no candidate" in text


def test_pruning_says_how_far_the_threshold_is(people):
    text = told(people, NEAR, 1, 2, threshold=2.5)
    assert "weight 1: 1.5 short of the threshold, 2.5" in text
    assert "pruned" in text


def test_a_node_outside_the_scope_is_named_with_its_value(people):
    explained = fp.explain(people, rule_file([NEAR]), 4, 5, scope="age >= 21")
    assert (explained.rules, explained.same_entity) == ([], False)
    assert "5 is outside the scope\n    ✗ age >= 21  (it is 20: 1 too low)" in str(explained)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (f"[vetoes.far]\ncypher = '{where('x.age - y.age > 5')}'", "veto far holds for 1 and 3"),
        ('[guards]\none_per = "source"', 'one_per = "source"  (1 and 3 both have "a")'),
    ],
)
def test_a_guard_is_named_even_if_it_is_about_other_members(people, more, words):
    text = told(people, NEAR, 2, 3, more=more)
    assert "accepted it, but a guard keeps them apart" in text
    assert words in text


def test_a_cut_bridge_is_named():
    graph = fp.Graph({"User": pl.DataFrame({"age": [0, 1, 2, 4, 5, 6]})})
    text = told(graph, where("abs(x.age - y.age) <= 2"), 2, 3, more="[guards]\ncut_bridges = 3")
    assert "not one entity" in text
    assert "cut_bridges = 3" in text


def test_decisions_and_rejections_are_attributed(people):
    decisions = pl.DataFrame({"left_id": [1, 3], "right_id": [2, 4], "same": [False, True]})
    assert "decisions call them different" in told(people, NEAR, 1, 2, decisions=decisions)
    assert "decisions call them the same" in told(people, NEAR, 3, 4, decisions=decisions)
    doubter = lambda pairs: [0.25] * len(pairs)  # noqa: E731
    assert "rejected it with the score 0.25" in told(people, NEAR, 1, 2, matcher=doubter)


def test_same_is_judged_by_the_entities_that_the_run_found(people):
    query = "MATCH (p:User)-->(x:Device), (q:User)-->(y:Device) WHERE same(p, q) RETURN x, y"
    rules = rule_file([where("x.source = y.source AND x.age > 35 AND y.age > 35"), query])
    explained = fp.explain(people, rules, 11, 12)
    assert explained.rules == ["r1"]
    assert "the entity of p is User 3, the entity of q is User 3" in str(explained)
    assert fp.explain(people, rules, 11, 12, rules_only=True).rules == []


def test_explaining_neither_finishes_a_run_nor_lists_all_pairs(example):
    run = fp.resolve(fp.read_graph(example[2].parent), example[1], where="age > 200", limit=1)
    with patch.object(CandidateGenerator, "whole", side_effect=AssertionError):
        assert run.explain(35, 385).same_entity
    assert (run.finished, run.comparisons) == (False, 0)


def test_a_finished_run_is_explained_without_asking_the_matcher_again(people):
    asked = []
    run = fp.resolve(people, rule_file([NEAR]), matcher=lambda p: asked.append(1) or [1] * len(p))
    before = run.finish() and len(asked)
    assert run.explain(1, 3).same_entity
    assert len(asked) == before


@pytest.mark.parametrize(
    ("ids", "words"), [((1, 10), "has the id `10`"), ((1, "1"), "different"), ((1,), "two ids")]
)
def test_wrong_ids_are_refused(people, ids, words):
    with pytest.raises(fp.FasterPolarsError, match=words):
        told(people, NEAR, *ids)


def test_the_plan_shows_the_sides_the_join_and_the_count(people):
    text = told(people, f"{SHARED} WHERE d.kind <> 'phone' AND x.age < y.age + 1 RETURN x, y")
    assert "1 rule on 5 User nodes  (10 pairs in all)" in text
    assert "x side: (x:User)-[:USES]->(d:Device) WHERE d.kind <> 'phone'" in text
    assert "(4 rows)" in text
    assert "equality join on the shared (d:Device)" in text
    assert "counted: 3 candidates" in text


def test_the_plan_estimates_a_large_rule_and_shows_a_refusal():
    graph = fp.Graph({"User": pl.DataFrame({"phone": ["000"] * 20_000})})
    query = where("x.phone = y.phone")
    assert "estimate: about 200,000,000 candidates" in told(graph, query, max_pairs=10**9)
    assert "✗ refused: it would give about 199,990,000 candidates" in told(graph, query)
