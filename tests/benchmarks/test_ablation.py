"""What the ablation counts is what a run would cost."""

import polars as pl

import faster_polars as fp
from benchmarks.experiments.ablation import all_pairs_cost
from tests.reference.rules import rule_file


def test_the_count_for_all_pairs_is_that_of_a_run_on_all_pairs():
    truth = {"id": list(range(7)), "entity": [0, 1, 0, 2, 1, 0, 2]}
    graph = fp.Graph({"R": pl.DataFrame({"id": truth["id"], "k": [1] * 7})})
    rules = rule_file(["MATCH (x), (y) WHERE x.k = y.k RETURN x, y"])
    run = fp.resolve(graph, rules, matcher="oracle", truth=truth).finish()
    assert all_pairs_cost([3, 2, 2], 7) == run.comparisons == 6 + 3 + 1
