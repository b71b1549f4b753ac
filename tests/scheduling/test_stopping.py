"""Stopping early, and going on."""

from itertools import islice
from types import SimpleNamespace
from unittest.mock import patch

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core import progress
from tests.reference.rules import rule_file

TABLE = pl.DataFrame({"key": [n // 3 for n in range(600)]})
RULES = rule_file(["MATCH (x), (y) WHERE x.key = y.key RETURN x, y"])
THREES = [[n, n + 1, n + 2] for n in range(0, 600, 3)]


class Counting:
    def __init__(self, fail_at=None):
        self.pairs, self.calls, self.fail_at = [], 0, fail_at

    def __call__(self, pairs):
        self.calls += 1
        if self.calls == self.fail_at:
            raise ConnectionError("no answer")
        self.pairs += zip(pairs.left["id"], pairs.right["id"], strict=True)
        return [True] * len(pairs)


def test_iteration_stops_and_goes_on_without_a_comparison_repeated():
    matcher = Counting()
    run = fp.resolve(TABLE, RULES, matcher=matcher)
    assert matcher.calls == 0
    first = [entity.member_ids for entity in islice(run, 2)]
    assert len(matcher.pairs) <= 16
    assert first + [entity.member_ids for entity in run] == THREES
    assert len(matcher.pairs) == len(set(matcher.pairs)) == run.comparisons == 400
    assert run.entities.height == 200


def test_a_run_goes_on_after_its_matcher_has_failed():
    matcher, found = Counting(fail_at=5), []
    run = fp.resolve(TABLE, RULES, matcher=matcher)
    with pytest.raises(fp.FasterPolarsError, match="ConnectionError: no answer"):
        found.extend(entity.member_ids for entity in run)
    assert found + [entity.member_ids for entity in run] == THREES
    assert len(matcher.pairs) == 400


@pytest.mark.parametrize("matcher", ["rules", Counting()])
@pytest.mark.parametrize("budget", [0, 7, 100])
def test_a_budget_gives_whole_entities(matcher, budget):
    run = fp.resolve(TABLE, RULES, matcher=matcher, budget=budget)
    assert run.entities["member_ids"].to_list() == THREES[: budget // 2]
    assert (run.comparisons, run.summary["complete"], run.stopped) == (budget, False, "budget")


@pytest.mark.parametrize("matcher", ["rules", Counting()])
def test_a_budget_that_suffices_completes(matcher):
    assert fp.resolve(TABLE, RULES, matcher=matcher, budget=400).summary["complete"]


def test_a_timeout_counts_work_and_gives_whole_entities():
    counting, away = Counting(), [0]
    clock = SimpleNamespace(perf_counter=lambda: counting.calls + away[0])
    with patch.object(progress, "time", clock):
        run = fp.resolve(TABLE, RULES, matcher=counting, timeout=3)
        next(run)
        away[0] = 1000
        found = run.entities["member_ids"].to_list()
    assert (counting.calls, run.stopped) == (3, "timeout")
    assert 0 < len(found) <= len(counting.pairs) // 2
    assert found == THREES[: len(found)]


@pytest.mark.parametrize("matcher", ["rules", Counting()])
def test_an_order_never_skips_an_entity_that_the_budget_did_not_reach(matcher):
    table = pl.DataFrame({"key": [0, 0, 1, 1, 2, 2], "price": [9, 1, 8, 7, 6, 5]})
    rules = RULES + "\n[merge]\nprice = 'min'"
    for budget, prices in ((1, []), (2, [7]), (3, [7, 5, 1])):
        run = fp.resolve(table, rules, matcher=matcher, order_by="-price", budget=budget)
        assert run.entities["price"].to_list() == prices
