"""A join that a memory limit cuts into partitions gives the pairs of the whole one."""

import random
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from faster_polars.planner import generator, spill
from tests.effort import examples
from tests.reference.conditions import edit_similarity, levenshtein
from tests.reference.graphs import random_graph
from tests.reference.partitions import AMPLE, partitions_of
from tests.reference.rules import random_branch, rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")


@examples(25)
@given(st.randoms(use_true_random=True))
def test_random_rules_give_the_pairs_of_a_naive_evaluator(rng):
    plain, branch = random_graph(rng), random_branch(rng)
    rules = rule_file([branch.cypher()], [rng.choice(["", "", "top_k = 1"])])
    weight = rng.choice(["count", "arcs", "similarity"])
    # DuckDB's start would take most of this test's time.
    with partitions_of(rng.choice([3, 6])), patch.object(spill, "_ROW_BYTES", 10**6):
        found = fp.candidates(plain.graph(), rules, weight=weight, memory_limit=AMPLE)
    assert found.equals(fp.candidates(plain.graph(), rules, weight=weight)), rules
    if "top_k" not in rules:
        assert set(found.select("left_id", "right_id").rows()) == branch.pairs(plain), rules


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("levenshtein(x.s, y.s) <= 1", lambda x, y: levenshtein(x["s"], y["s"]) <= 1),
        ("levenshtein(x.s, y.t) <= 1", lambda x, y: levenshtein(x["s"], y["t"]) <= 1),
        ("edit_similarity(x.s, y.s) >= 0.6", lambda x, y: edit_similarity(x["s"], y["s"]) >= 0.6),
        (
            "abs(x.n - y.n) <= 2 AND x.s < y.t",
            lambda x, y: abs(x["n"] - y["n"]) <= 2 and x["s"] < y["t"],
        ),
        (
            "x.k = y.k AND abs(x.n - y.n) <= 1",
            lambda x, y: x["k"] == y["k"] and abs(x["n"] - y["n"]) <= 1,
        ),
        ("x.n = size(y.s)", lambda x, y: x["n"] == len(y["s"])),
    ],
)
def test_bands_of_tiles_miss_no_pair(condition, holds):
    rng = random.Random(0)

    def text():
        return "".join(rng.choices("aé", k=rng.randint(1, 9)))

    rows = [{"s": text(), "t": text(), "n": rng.randrange(30), "k": n % 5 > 0} for n in range(60)]
    expected = [
        (a, b)
        for a in range(60)
        for b in range(a + 1, 60)
        if holds(rows[a], rows[b]) or holds(rows[b], rows[a])
    ]
    rules = rule_file([f"MATCH (x), (y) WHERE {condition} RETURN x, y"])
    with partitions_of(24), patch.object(generator, "choose", wraps=generator.choose) as planned:
        found = fp.candidates(pl.DataFrame(rows), rules, memory_limit=AMPLE)
    assert found.select("left_id", "right_id").rows() == expected
    joins = [each.args[0] for each in planned.call_args_list]
    assert len(joins) > 3
    assert all(j.left.height + (0 if j.swap else j.right.height) <= 24 for j in joins)


def test_too_many_pairs_are_refused_across_partitions():
    table = pl.DataFrame({"phone": [n // 4 for n in range(100)]})
    rules = rule_file(["MATCH (x), (y) WHERE x.phone = y.phone RETURN x, y"])
    with partitions_of(20):
        assert fp.candidates(table, rules, max_pairs=150, memory_limit=AMPLE).height == 150
        with pytest.raises(fp.FasterPolarsError, match="allows 149"):
            fp.candidates(table, rules, max_pairs=149, memory_limit=AMPLE)
