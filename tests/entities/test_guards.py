"""Vetoes, `one_per`, `cut_bridges`, the user's decisions, and `same`."""

import re
from itertools import combinations
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from tests.reference.rules import rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
LINKED = "MATCH (x)-[:LINK]->(y) RETURN x, y"


def linked(links, **properties):
    nodes = pl.DataFrame({"id": sorted({end for link in links for end in link}), **properties})
    edges = pl.DataFrame(list(links), ["src", "dst"], orient="row")
    return fp.Graph({"N": nodes}, {"LINK": edges})


def scoring(scores):
    return lambda pairs: [scores[p] for p in zip(pairs.left["id"], pairs.right["id"], strict=True)]


def entities(graph, rules, **options):
    return sorted(fp.resolve(graph, rules, **options).entities["member_ids"].to_list())


def verdicts(*rows):
    return pl.DataFrame(list(rows), ["left_id", "right_id", "same"], orient="row")


@pytest.mark.parametrize(
    ("first", "expected"), [(0.9, [[1, 2], [3]]), (0.6, [[1], [2, 3]])], ids=["left", "right"]
)
def test_a_veto_holds_through_others_and_the_weaker_match_gives_way(first, expected):
    scores = {(1, 2): first, (2, 3): 0.7}
    graph = linked(scores, born=[1950, None, 1990])
    veto = "[vetoes.born]\ncypher = 'MATCH (x), (y) WHERE x.born <> y.born RETURN x, y'"
    assert entities(graph, rule_file([LINKED]), matcher=scoring(scores)) == [[1, 2, 3]]
    run = fp.resolve(graph, rule_file([LINKED], more=veto), matcher=scoring(scores))
    assert sorted(run.entities["member_ids"].to_list()) == expected
    assert sorted(run.pairs["outcome"]) == ["match", "vetoed"]


def test_one_per_links_one_to_one():
    scores = {(1, 3): 0.8, (1, 4): 0.9, (2, 3): 0.7, (2, 4): 0.6}
    graph = linked(scores, source=["a", "a", "b", "b"])
    rules = rule_file([LINKED], more="[guards]\none_per = 'source'")
    assert entities(graph, rules, matcher=scoring(scores)) == [[1, 4], [2, 3]]


@pytest.mark.parametrize(
    ("between", "expected"),
    [([(3, 4)], [[1, 2, 3], [4, 5, 6, 7]]), ([(3, 4), (2, 5)], [[1, 2, 3, 4, 5, 6, 7]])],
    ids=["one link", "two links"],
)
def test_only_a_lone_link_between_dense_groups_is_cut(between, expected):
    links = [*combinations([1, 2, 3], 2), *combinations([4, 5, 6], 2), (6, 7), *between]
    rules = rule_file([LINKED], more="[guards]\ncut_bridges = 3")
    assert entities(linked(links), rules) == expected


@pytest.mark.parametrize("matcher", ["rules", lambda pairs: [True] * len(pairs)])
def test_decisions_outrank_rules_and_matcher(matcher):
    graph = linked([(1, 2), (2, 3), (4, 5)])
    options = {"matcher": matcher, "decisions": verdicts((3, 1, False), (3, 4, True))}
    assert entities(graph, rule_file([LINKED]), **options) == [[1, 2], [3, 4, 5]]
    assert entities(graph, rule_file([LINKED]), ids=[5], **options) == [[3, 4, 5]]


def test_a_decision_outranks_a_guard():
    rules = rule_file([LINKED], more="[guards]\none_per = 'source'")
    graph = linked([(1, 2)], source=["a", "a"])
    assert entities(graph, rules) == [[1], [2]]
    assert entities(graph, rules, decisions=verdicts((1, 2, True))) == [[1, 2]]


def test_decisions_that_contradict_each_other_are_refused():
    decisions = verdicts((1, 2, True), (2, 3, True), (1, 3, False))
    with pytest.raises(fp.FasterPolarsError, match="`1` and `3` are not the same"):
        fp.resolve(linked([(1, 2), (2, 3)]), rule_file([LINKED]), decisions=decisions)


def library():
    """One title joins papers 10 and 11, then authors 1 and 2, then 12 and 13, then 3 and 4."""
    authors = {"id": [1, 2, 3, 4, 5], "name": ["ann", "ann", "bo", "bo", "bo"]}
    papers = {"id": [10, 11, 12, 13, 14], "title": ["Graphs", "Graphs", "Sets", "Set", "Sets!"]}
    wrote = {"src": [1, 2, 1, 2, 3, 4, 5], "dst": [10, 11, 12, 13, 12, 13, 14]}
    queries = [
        "MATCH (x:Paper), (y:Paper) WHERE x.title = y.title RETURN x, y",
        """MATCH (x:Author)-[:WROTE]->(p), (y:Author)-[:WROTE]->(q)
           WHERE same(p, q) AND x.name = y.name RETURN x, y""",
        """MATCH (a)-[:WROTE]->(x:Paper), (b)-[:WROTE]->(y:Paper)
           WHERE same(a, b) AND levenshtein(x.title, y.title) <= 1 RETURN x, y""",
    ]
    nodes = {"Author": pl.DataFrame(authors), "Paper": pl.DataFrame(papers)}
    return fp.Graph(nodes, {"WROTE": pl.DataFrame(wrote)}), rule_file(queries)


def test_same_goes_round_to_a_fixpoint():
    assert entities(*library()) == [[1, 2], [3, 4], [5], [10, 11], [12, 13], [14]]
    assert entities(*library(), where="name = 'bo'") == [[3, 4], [5]]
    assert fp.candidates(*library()).select("left_id", "right_id").rows() == [(10, 11)]


def test_no_round_asks_the_matcher_again():
    asked = []

    def matcher(pairs):
        asked.extend(zip(pairs.left["id"], pairs.right["id"], strict=True))
        return [True] * len(pairs)

    assert fp.resolve(*library(), matcher=matcher).finish().comparisons == 4
    assert asked == [(10, 11), (1, 2), (12, 13), (3, 4)]


def test_what_same_adds_on_citeseer(public_data):
    from faster_polars import datasets

    citeseer = datasets.load("citeseer")
    tied = (Path(__file__).parents[2] / "rules/citeseer-collective.toml").read_text()
    strict, loose = tied.split("[rules.like_name")[0], re.sub(r"same\(., .\) AND", "", tied)
    for truth in (citeseer.truth, citeseer.other_truths["Paper"]):
        runs = (fp.resolve(citeseer.graph(), rules) for rules in (strict, loose, tied))
        scores = [fp.evaluate(run, truth, partial=True).f1 for run in runs]
        assert scores[0] < scores[1] < scores[2]


@pytest.mark.parametrize(("budget", "entities"), [(0, []), (1, [[0, 1]]), (2, [[0, 1], [2], [3]])])
def test_a_budget_may_run_out_before_a_cluster_that_a_guard_splits(budget, entities):
    table = pl.DataFrame({"key": [1, 1, 2, 2], "source": ["a", "b", "a", "a"]})
    rules = rule_file(["MATCH (x), (y) WHERE x.key = y.key RETURN x, y"])
    apart = pl.DataFrame({"left_id": [0], "right_id": [3], "same": [False]})
    rules += "\n[guards]\none_per = 'source'"
    run = fp.resolve(table, rules, decisions=apart, budget=budget)
    assert run.entities["member_ids"].to_list() == entities


def test_a_match_that_a_later_round_prunes_is_not_called_vetoed():
    nodes = {"U": pl.DataFrame({"id": [1, 2, 3]}), "P": pl.DataFrame({"id": [10, 11]})}
    graph = fp.Graph(nodes, {"W": pl.DataFrame({"src": [1, 2, 3], "dst": [10, 10, 11]})})
    linked = "MATCH (x:U)-->(p), (y:U)-->(q) WHERE same(p, q) RETURN x, y"
    rules = rule_file(["MATCH (x:P), (y:P) RETURN x, y", linked])
    run = fp.resolve(graph, rules, weight="arcs", threshold=0.4)
    assert run.pairs["outcome"].to_list() == ["pruned", "pruned", "pruned", "match"]
