"""A new join takes one module and one entry in `JOINS`."""

from types import SimpleNamespace

import numpy as np
import polars as pl

import faster_polars as fp
from faster_polars.planner import joins, strategy


def methods(left, right, bound):
    """A nested-loop self-join on numbers, which claims to cost nothing."""

    def run():
        numbers = left.values.to_numpy()
        i, j = np.triu_indices(len(numbers), 1)
        score = np.abs(numbers[i] - numbers[j])
        within = (score <= bound.limit) & (left.groups_at(i) == left.groups_at(j))
        yield joins.Tile(i[within], j[within], score[within])

    return [joins.Method("nested loop", 0.0, run)] if right is None else []


def test_the_planner_uses_a_registered_join(monkeypatch):
    module = SimpleNamespace(MEASURES=("difference",), methods=methods)
    monkeypatch.setattr(joins, "JOINS", [*joins.JOINS, module])
    monkeypatch.setattr(strategy, "WORTH_PLANNING", 0)
    table = pl.DataFrame({"n": [10, 11, *range(20, 1000, 10), 991]})
    rules = "[rules.r]\ncypher = 'MATCH (x), (y) WHERE abs(x.n - y.n) <= 1 RETURN x, y'"
    assert "nested loop" in str(fp.explain(table, rules))
    assert fp.candidates(table, rules).select("left_id", "right_id").rows() == [(0, 1), (99, 100)]
