"""The summary's counts and times cover all the work that was done."""

import json
from importlib import import_module
from types import SimpleNamespace

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core import progress
from tests.reference.rules import rule_file

#: Ten entities of three records: 30 candidates, of which 20 need a comparison.
TABLE = pl.DataFrame({"key": [n // 3 for n in range(30)]})
RULES = rule_file(["MATCH (x), (y) WHERE x.key = y.key RETURN x, y"])


@pytest.fixture
def table(tmp_path, monkeypatch):
    """A file, and a clock that only reading (100), suggesting (20) and fitting (3) advance."""
    now = [0]
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: now[0]))

    def takes(seconds, owner, name, work=None):
        work = work or getattr(owner, name)

        def slowly(*arguments, **options):
            now[0] += seconds
            return work(*arguments, **options)

        monkeypatch.setattr(owner, name, slowly)

    takes(100, import_module("faster_polars.io.read"), "_read_path")
    takes(20, import_module("faster_polars.suggestion"), "suggest", lambda *_, **__: RULES)
    takes(3, import_module("faster_polars.matchers.registry").MatcherSpec, "prepare")
    TABLE.write_parquet(path := tmp_path / "table.parquet")
    return path


def test_the_time_covers_reading_suggesting_and_fitting(table):
    seconds = fp.resolve(table).summary["seconds"]
    stages = ("reading", "suggesting", "fitting", "matching", "first_entity", "total")
    assert [seconds[each] for each in stages] == [100, 20, 3, 0, 123, 123]


def test_the_command_reports_that_time(table, command):
    _, _, said = command("run", table, "--out", out := table.with_name("out"))
    assert "in 123.00 s" in said
    assert json.loads((out / "run.json").read_text())["seconds"]["total"] == 123


def test_reading_and_suggesting_do_not_use_up_the_timeout(table):
    assert fp.resolve(table, timeout=10).finish().complete


def test_a_cheap_matcher_scores_more_pairs_than_the_budget(command, tmp_path):
    TABLE.write_parquet(table := tmp_path / "table.parquet")
    (rules := tmp_path / "rules.toml").write_text(RULES)
    _, _, said = command("run", table, "--rules", rules, "--budget", 10, "--out", tmp_path / "out")
    assert "10 comparisons (30 pairs scored)" in said
    summary = json.loads((tmp_path / "out/run.json").read_text())
    assert (summary["comparisons"], summary["pairs_scored"]) == (10, 30)


def test_a_function_scores_only_what_is_compared_and_not_cached(tmp_path):
    batches = []

    def matcher(pairs):
        batches.append(len(pairs))
        return [True] * len(pairs)

    run = fp.resolve(TABLE, RULES, matcher=matcher).finish()
    assert run.pairs_scored == run.comparisons == sum(batches) == 20
    runs = (fp.resolve(TABLE, RULES, cache=tmp_path / "verdicts.db") for _ in range(2))
    assert [each.summary["pairs_scored"] for each in runs] == [20, 0]


def test_a_folder_without_these_figures_opens(tmp_path, command):
    fp.resolve(TABLE, RULES).write(out := tmp_path / "out")
    summary = json.loads((out / "run.json").read_text())
    del summary["pairs_scored"]
    for stage in ("reading", "suggesting", "fitting"):
        del summary["seconds"][stage]
    (out / "run.json").write_text(json.dumps(summary))
    assert fp.evaluate(out, pl.DataFrame({"id": range(30), "entity": TABLE["key"]})).f1 == 1
    assert command("report", out, "--out", tmp_path / "report.html")[0] == 0
