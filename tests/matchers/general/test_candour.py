"""The self-check, and the words of `explain` and the report."""

import json
import random

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning
from tests.matchers.general.invented import COPY, fitted, people

CHAIN = """
[rules.next]
cypher = "MATCH (x:Record), (y:Record) WHERE x.a = y.b RETURN x, y"
"""


def words(text):
    return " ".join(str(text).split())


def test_a_poor_run_says_so_everywhere(command, tmp_path):
    rng = random.Random(0)
    table = pl.DataFrame({c: rng.choices(["red", "green", "blue"], k=120) for c in "abc"})
    with pytest.warns(FasterPolarsWarning, match="This result may be poor"):
        (run := fp.resolve(table)).write(out := tmp_path / "out")
    check = json.loads((out / "run.json").read_text())["self_check"]
    assert not check["sure"] and check["reasons"]
    command("report", out, "--out", page := tmp_path / "report.html")
    assert check["reasons"][0][:30] in page.read_text()
    assert check["reasons"][0][:30] in run._repr_html_()
    with pytest.warns(FasterPolarsWarning, match="This result may be poor"):
        again = fp.resolve(table, out / "rules.toml", model=out / "model.json").finish()
    assert again.summary["self_check"] == check


def test_chaining_is_a_reason(command, tmp_path):
    pl.DataFrame({"a": range(120), "b": range(1, 121)}).write_csv(table := tmp_path / "table.csv")
    (rules := tmp_path / "rules.toml").write_text(CHAIN)
    _, _, err = command("run", table, "--rules", rules, "--out", tmp_path / "out")
    check = json.loads((tmp_path / "out" / "run.json").read_text())["self_check"]
    assert not check["sure"] and "has 120 of the 120 nodes" in check["reasons"][0]
    assert words(err).count("has 120 of the 120 nodes") == 1


def test_explain_needs_no_rules(command, tmp_path):
    rows = people(20, 0)[0].drop("id")
    father = rows.head(1).with_columns(pl.col("name") + " Sr.")
    son = rows.head(1).with_columns(pl.col("name") + " Jr.")
    table = pl.concat([father, son, rows[1], rows[1:]]).with_row_index("id")
    table.write_csv(path := tmp_path / "people.csv")
    assert "two generations" in words(command("explain", path, 0, 1)[1])
    assert "The records are the same" in words(command("explain", path, 2, 3)[1])


def test_explain_takes_several_lists(command, tmp_path):
    for name, rows in zip(("crm", "shop"), people(20, 10), strict=True):
        rows.write_csv(tmp_path / f"{name}.csv")
    files = tmp_path / "crm.csv", tmp_path / "shop.csv"
    code, out, err = command("explain", *files, 1, 1 + COPY)
    assert not code and "are one entity" in out, err


def test_two_kinds_are_named_as_the_cause(saved):
    rules = '[rules.any]\ncypher = "MATCH (x:Record), (y:Record) RETURN x, y"'
    source = fitted("kinds")[0].filter(pl.col("id").is_in([0, 1000]))
    why = fp.explain(source, rules, 0, 1000, model=saved("kinds")["model"])
    assert "different kinds" in words(why)
