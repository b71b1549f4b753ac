"""Amounts are numbers where an expression needs numbers, and else the text that was written."""

import polars as pl
import pytest

import faster_polars as fp
from tests.reference.rules import rule_file

PAID = ["$1,200.50", "$1200.5", "$900.00", "($42.10)", "N/A", "N/A", "$1,201"]
NEVER = rule_file(["MATCH (x), (y) WHERE x.id = y.id RETURN x, y"])
pytestmark = pytest.mark.filterwarnings("ignore:.*no pair satisfies")


def pairs(condition, paid=PAID):
    rules = rule_file([f"MATCH (x), (y) WHERE {condition} RETURN x, y"])
    return sorted(fp.candidates(pl.DataFrame({"paid": paid}), rules)[:, :2].rows())


def asked(values=PAID, **demand):
    return fp.resolve(pl.DataFrame({"paid": values}), NEVER, **demand).entities["paid"].to_list()


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("abs(x.paid - y.paid) <= 1", [(0, 1), (0, 6), (1, 6)]),
        ("x.paid = y.paid", [(0, 1), (4, 5)]),
        ("x.paid + 0.5 = y.paid", [(0, 6), (1, 6)]),
        ("x.paid < y.paid AND y.paid < 1000", [(2, 3)]),
        ("x.paid > y.paid AND y.paid >= '$1,000'", [(0, 6), (1, 6)]),
        ("x.paid IN [900] AND coalesce(y.paid, 0) = 0", [(2, 4), (2, 5)]),
        ("toFloat(x.paid) = 900 AND -y.paid = 42.1", [(2, 3)]),
        ("toString(x.paid) = toString(y.paid)", [(4, 5)]),
        ("x.paid = '$900.00' AND y.paid STARTS WITH '('", [(2, 3)]),
        ("x.paid + '!' = '$900.00!' AND size(y.paid) = 6", [(2, 6)]),
        ("levenshtein(x.paid, y.paid) = 2", [(0, 1)]),
        ("toFloat(replace(x.paid, '$', '')) - toFloat(replace(y.paid, '$', '')) > 0", [(1, 2)]),
    ],
)
def test_in_a_rule(condition, expected):
    assert pairs(condition) == expected


def test_two_currencies_are_not_equal():
    assert pairs("x.paid = y.paid", ["$5", "5 €", "USD 5.00", "EUR 5"]) == [(0, 2), (1, 3)]


def test_on_an_edge_and_in_a_pattern():
    edges = {"src": [0, 1, 2], "dst": [3, 3, 3], "fee": ["9%", "12%", "9.0%"]}
    graph = fp.Graph({"P": {"id": range(4)}}, {"PAYS": edges})
    query = "MATCH (x)-[:PAYS {fee: 9}]->()<-[b:PAYS]-(y) WHERE b.fee < 10 RETURN x, y"
    assert fp.candidates(graph, rule_file([query]))[:, :2].rows() == [(0, 2)]


def test_a_demand_filters_and_orders_by_number_and_keeps_the_spelling():
    assert asked(order_by="paid") == [PAID[each] for each in (3, 2, 0, 1, 6, 4, 5)]
    assert asked(where="paid > 1000", order_by="paid DESC") == [PAID[6], *PAID[:2]]
    assert asked(scope="paid < 0") == asked(where="paid CONTAINS '('") == ["($42.10)"]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("12%", 12),
        ("-7.5 %", -7.5),
        ("(42.10)", -42.1),
        ("$(1,042.10)", -1042.1),
        ("-$5", -5),
        ("£-.5", -0.5),
        ("1,200.50-", -1200.5),
        ("$1,200", 1200),
        ("$3.499", 3.499),
        ("1.200 €", 1200),
        ("€1,200", 1200),
        ("1\u00a0200,50\u00a0€", 1200.5),
        ("R$ 1.200,50", 1200.5),
        ("CHF 1'200.50", 1200.5),
        ("₹1,20,000", 120000),
    ],
)
def test_spellings(text, number):
    assert asked([text, "n/a", "n/a"], where=f"paid = {number}") == [text.replace("\xa0", " ")]


@pytest.mark.parametrize(
    "values",
    [["(1999)", "2001"], ["0123", "99"], ["$5", "free", "ask"], ["(415) 555-0141"], ["1.2.3"]],
)
def test_other_text_stays_text(values):
    assert asked(values, order_by="paid") == sorted(values)
    with pytest.raises(fp.FasterPolarsError, match="cannot compare these"):
        asked(values, where="paid > 3")


def test_an_explanation_shows_the_rule_and_the_values_as_written():
    rules = rule_file(["MATCH (x), (y) WHERE abs(x.paid - y.paid) <= 1 RETURN x, y"])
    text = str(fp.explain(pl.DataFrame({"paid": PAID}), rules, 0, 6))
    assert "abs(x.paid - y.paid) <= 1" in text and "$1,201" in text and "0.5 to spare" in text


def test_a_minus_after_a_fraction_marks_a_column_of_amounts():
    rules = '[rules.a]\ncypher = "MATCH (x:Record), (y:Record) WHERE x.n = y.n RETURN x, y"'
    run = fp.resolve({"n": [1, 1], "v": ["1200.5", "87.25-"]}, rules + '\n[merge]\nv = "min"')
    assert run.entities["v"].to_list() == ["87.25-"]
