"""Notebook views and charts."""

import sys

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.display.text import number, percent
from faster_polars.report import charts
from tests.report.pages import Page

NEAR = """[rules.near]
cypher = 'MATCH (x:User), (y:User) WHERE levenshtein(x.name, y.name) <= 1 RETURN x, y'
"""
TRUTH = pl.DataFrame({"id": [1, 2, 3, 4, 5], "entity": [1, 1, 1, 4, 5]})


def shown(thing):
    return Page(thing._repr_html_())


def test_a_graph_shows_its_schema_and_counts(people):
    text = shown(people).text
    assert "8 nodes, 6 edges" in text
    assert "User 5 name text phone text age integer" in text
    assert "USES 6 User → Device" in text


def test_rules_show_their_queries_and_settings():
    text = shown(fp.read_rules(NEAR + "top_k = 2\n[guards]\none_per = 'source'\n")).text
    assert "near top_k = 2 MATCH (x:User), (y:User) WHERE levenshtein" in text
    assert "one_per source" in text


def test_showing_a_run_or_its_entity_does_no_work(example):
    run = fp.resolve(*example[:2], matcher=lambda pairs: [True] * len(pairs))
    assert "not started" in shown(run).text
    assert run.comparisons == 0
    entity = next(run)
    made = run.comparisons
    assert "under way" in shown(run).text
    assert "match" in shown(entity).within("key")
    assert (run.comparisons, run.finished) == (made, False)


def test_a_run_shows_its_funnel_and_that_it_is_incomplete(people):
    funnel = (
        "all pairs pairs: 10 10 candidates pairs: 3 3 comparisons pairs: 3 3 entities entities: 2"
    )
    assert funnel in shown(fp.resolve(people, NEAR).finish()).text
    assert "the budget ran out" in shown(fp.resolve(people, NEAR, budget=1).finish()).text


def test_an_entity_marks_the_characters_that_differ_and_draws_its_links(people):
    page = shown(next(fp.resolve(people, NEAR, ids=[1])))
    assert page.within("id") == ["1", "2", "3"]
    assert page.within("mark") == ["e", "i", "e"]
    assert page.within("missing") == ["–"]
    assert (page.tags.count("circle"), page.tags.count("line")) == (3, 2)


def test_a_large_entity_shows_the_members_at_its_weakest_match():
    graph = fp.Graph({"User": pl.DataFrame({"age": range(50)})})
    rules = "[rules.r]\ncypher = 'MATCH (x), (y) WHERE x.age = y.age + 1 RETURN x, y'\n"
    run = fp.resolve(graph, rules, matcher=lambda p: 0.9 - 0.3 * (p.left["age"] == 40))
    page = shown(next(run))
    assert {"40", "41"} < set(page.within("id"))
    assert "8 of 50 members are shown" in page.text


def test_an_evaluation_shows_its_figures(people):
    text = shown(fp.evaluate(fp.resolve(people, NEAR), TRUTH)).text
    assert "75.0% precision 100% recall" in text
    assert "found 3 of them, and 1 false pair" in text


def test_users_text_stays_text_in_every_view(marked_up):
    run, truth = marked_up
    entity = next(run)
    told = [run.explain(*entity["member_ids"]), fp.explain(run.job.graph, run.job.rules)]
    for thing in (run.job.graph, run.job.rules, run, entity, fp.evaluate(run, truth), *told):
        page = shown(thing)
        assert "<img src=" in page.text
        assert not {"img", "script"} & set(page.tags)
    assert "\x1b" not in str(told[0])
    assert "\\x1b[31m" in str(told[0])


def test_near_misses_are_not_rounded_into_hits():
    assert [percent(each) for each in (0, 0.00002, 0.5, 0.99996, 1)] == [
        "0%",
        "0.002%",
        "50.0%",
        "99.996%",
        "100%",
    ]
    assert [number(each) for each in (2.0, 1234567, 0.9999999, 1 / 3)] == [
        "2",
        "1,234,567",
        "0.9999999",
        "0.33333",
    ]


def test_many_weights_fall_into_round_bins():
    weights = [n / 100 for n in range(5, 101)]
    chart = charts.weights(pl.DataFrame({"weight": weights, "outcome": "match"}))
    counts = dict(chart.frame.select("label", "count").rows())
    assert [counts[label] for label in chart.labels] == [11, *[10] * 8, 5]
    assert (chart.labels[0], chart.labels[-1]) == ("0.9 to 1", "0 to 0.1")


def test_charts_hold_the_runs_counts_and_render(people):
    convert = pytest.importorskip("vl_convert")
    run = fp.resolve(people, NEAR)
    measured = fp.evaluate(run, TRUTH)
    expected = [
        (run.chart("weights"), [("1", "match", 3)]),
        (run.chart("sizes"), [("2", "entities", 1), ("3", "entities", 1)]),
        (run.chart("rules"), [("near", "match", 3)]),
        (measured.chart("rules"), [("near", "true, by this rule only", 2), ("near", "false", 1)]),
        (measured.chart("recall"), [(0, 0), (1, 1 / 3), (2, 1), (3, 1)]),
    ]
    for chart, rows in expected:
        assert [row[:3] for row in chart.data.rows()] == rows
        assert chart.title in convert.vegalite_to_svg(chart.to_dict())


def test_a_missing_extra_or_a_wrong_name_says_what_to_do(people, monkeypatch):
    monkeypatch.setitem(sys.modules, "altair", None)
    run = fp.resolve(people, NEAR)
    with pytest.raises(fp.FasterPolarsError, match=r'pip install "\.\[charts\]"'):
        run.chart("sizes")
    with pytest.raises(fp.FasterPolarsError, match="Did you mean `sizes`"):
        run.chart("size")
