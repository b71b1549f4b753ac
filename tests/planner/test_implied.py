"""Conditions that no join answers as written: sums of measures, relative bounds and the like."""

import math
import operator
import random
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given

import faster_polars as fp
from faster_polars.planner import strategy
from tests.effort import examples
from tests.planner.test_exactness import any_join, pairs_of, randoms
from tests.reference import conditions
from tests.reference.conditions import Term, apply, compare, constant, prop
from tests.reference.graphs import random_graph
from tests.reference.rules import Branch, rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")


def divide(a, b):
    return a / b if b else None if not a else math.copysign(math.inf, a) * math.copysign(1, b)


def coalesce(a, b):
    def value(env):
        return b.value(env) if (first := a.value(env)) is None else first

    return Term(f"coalesce({a.text}, {b.text})", value)


def arithmetic(a, name, b):
    if name == "/":
        return apply("({} / toFloat({}))", divide, a, b)
    function = {"+": operator.add, "-": operator.sub, "*": operator.mul}[name]
    return apply(f"({{}} {name} {{}})", function, a, b)


def measure(rng):
    """A measure of x and y, and a size of one of its values."""
    name = rng.choice("ssnfl")
    a, b = prop("x", name), prop("y", rng.choice("st") if name == "s" else name)
    own = rng.choice([a, b])
    if name in "nf":
        size = rng.choice([own, apply("abs({})", abs, own)])
        return apply("abs({} - {})", lambda p, q: abs(p - q), a, b), size
    names = ["levenshtein", "edit_similarity"] if name == "s" else ["overlap", "jaccard"]
    name = rng.choice(names)
    return apply(name + "({}, {})", getattr(conditions, name), a, b), apply("size({})", len, own)


def number(rng, depth=2):
    small = constant(rng.choice([-1, 0, 0.1, 0.3, 0.5, 1, 2, 3]))
    roll = rng.random() if depth else 0
    if roll < 0.3:
        return measure(rng)[0]
    if roll < 0.4:
        return apply("toInteger({})", int, condition(rng, depth - 1))
    if roll < 0.5:
        return coalesce(number(rng, depth - 1), rng.choice([small, prop("x", "n")]))
    if roll < 0.65:
        return arithmetic(number(rng, depth - 1), rng.choice("*/"), small)
    other = rng.choice([number(rng, depth - 1)] * 4 + [small, prop("y", rng.choice("nf"))])
    return arithmetic(number(rng, depth - 1), rng.choice("++-"), other)


def condition(rng, depth=2):
    order, roll = rng.choice(["<", "<=", "<=", ">", ">=", "="]), rng.random()
    share = constant(rng.choice([0.2, 0.25, 1 / 3, 0.5, 0.6, 0.75, 1]))
    value, size = measure(rng)
    if roll < 0.12:
        return compare(value, order, arithmetic(share, "*", size))
    if roll < 0.24:
        return compare(arithmetic(value, "/", size), order, share)
    if roll < 0.3:
        end = rng.choice([("{} STARTS WITH {}", str.startswith), ("{} ENDS WITH {}", str.endswith)])
        return apply(*end, prop("x", "s"), prop("y", rng.choice("st")))
    if roll < 0.4 or not depth:
        plain = conditions.between(rng, "x", "y")
        return coalesce(plain, constant(rng.random() < 0.2)) if rng.random() < 0.6 else plain
    return compare(number(rng, depth), order, rng.choice([share, constant(rng.randint(0, 4))]))


@examples(150)
@given(randoms)
def test_what_is_implied_loses_no_pair_of_a_naive_evaluator(rng):
    plain = random_graph(rng, 14)
    where = conditions.combination(rng, lambda: condition(rng), depth=rng.choice([0, 0, 0, 1]))
    branch = Branch({"x": "", "y": ""}, [], where)
    rules, expected = rule_file([branch.cypher()]), branch.pairs(plain)
    with any_join(rng), patch.object(strategy, "pick", operator.itemgetter(-1)):
        assert pairs_of(fp.candidates(plain.graph(), rules)) == expected, rules
        node = rng.choice(plain.nodes)["id"]
        own = fp.resolve(plain.graph(), rules, ids=[node], threshold=9).pairs
        assert pairs_of(own) == {pair for pair in expected if node in pair}, rules


@pytest.fixture(scope="module")
def twins():
    """Rows 2n and 2n + 1 are alike, and far from all others."""
    rng = random.Random(0)
    rows = []
    for n in range(5_000):
        a, b = ("".join(rng.choices("abcdefghijklmnopqrstuvwxyz", k=14)) for _ in range(2))
        price, tags = 1.005**n, [f"{n} {each}" for each in range(5)]
        rows += [(a, b, n, price, tags), (a + "z", b, n, price * 1.0005, tags)]
    return pl.DataFrame(rows, ["a", "b", "n", "price", "tags"], orient="row")


@pytest.mark.parametrize(
    "where",
    [
        "coalesce(x.b = y.b, false)",
        "coalesce(levenshtein(x.a, y.a), 99) <= 1",
        "100 * edit_similarity(x.a, y.a) >= 90",
        "levenshtein(x.a, y.a) + levenshtein(x.b, y.b) < 3",
        "0.6 * edit_similarity(x.a, y.a) + 0.4 * edit_similarity(x.b, y.b) > 0.9",
        "(jaccard(x.tags, y.tags) + edit_similarity(x.a, y.a)) / 2 > 0.8",
        "toInteger(x.a = y.a) + toInteger(x.b = y.b) + toInteger(x.n = y.n) >= 2",
        "levenshtein(x.a, y.a) <= 0.15 * size(x.a)",
        "1 - toFloat(levenshtein(x.a, y.a)) / size(y.a) > 0.85",
        "abs(x.price - y.price) <= 0.001 * x.price",
        "abs(x.price - y.price) / y.price < 0.001",
        "toFloat(overlap(x.tags, y.tags)) / size(x.tags) >= 0.8",
        "x.a STARTS WITH y.a",
        "x.a + '!' ENDS WITH y.a + '?' OR (x.n >= y.n - 0.5 AND x.n <= y.n + 0.5)",
    ],
)
def test_no_scan_of_all_pairs(twins, where):
    rules = rule_file([f"MATCH (x), (y) WHERE {where} RETURN x, y"])
    assert "all pairs, in tiles" not in str(fp.explain(twins, rules))
    assert pairs_of(fp.candidates(twins, rules)) == {(n, n + 1) for n in range(0, 10_000, 2)}


def test_deep_nesting_is_left_as_written(twins):
    value = "levenshtein(x.a, y.a)"
    for _ in range(30):
        value = f"coalesce({value} + toInteger(x.n <> y.n), 9)"
    rules = rule_file([f"MATCH (x), (y) WHERE {value} <= 1 RETURN x, y"])
    assert pairs_of(fp.candidates(twins.head(200), rules)) == {(n, n + 1) for n in range(0, 200, 2)}
