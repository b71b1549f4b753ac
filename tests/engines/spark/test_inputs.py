"""Spark frames, Parquet of each layout, and the files that the executors write."""

import json
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

import faster_polars as fp
from faster_polars.cli.app import app
from tests.engines.spark.sessions import (
    assert_same_candidates,
    assert_same_rows,
    assert_same_run,
    fetched,
)
from tests.reference.rules import rule_file

SAME_NAME = rule_file(["MATCH (x), (y) WHERE x.name = y.name RETURN x, y"])
SAME_CITY = rule_file(["MATCH (x:P)-[:IN]->(:City)<-[:IN]-(y:P) RETURN x, y"])
PEOPLE = pl.DataFrame({"id": ["b", "é", "a", "B"], "name": ["Ann", " ", "Ann", None]})


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_spark_frame_gives_spark_frames(spark):
    run = fp.resolve(spark.createDataFrame(PEOPLE.to_arrow()), SAME_NAME, order_by="entity_id")
    assert [tuple(row) for row in run.entities.collect()] == [
        ("B", "Record", ["B"], None),
        ("a", "Record", ["a", "b"], "Ann"),
        ("é", "Record", ["é"], None),
    ]
    with pytest.raises(fp.FasterPolarsError, match="on Spark"):
        fp.evaluate(run, pl.DataFrame({"id": ["a"], "entity": [1]}))


def test_a_delta_table_is_read_without_its_old_rows(spark, tmp_path):
    for frame in (PEOPLE, PEOPLE.head(1)):
        frame.write_delta(tmp_path / "people", mode="overwrite")
    run = fp.resolve(tmp_path / "people", SAME_NAME, engine="spark")
    assert [row.member_ids for row in run.entities.collect()] == [["b"]]


def test_the_manuals_example_runs(spark, tmp_path, monkeypatch):
    """Its block is marked `py`, since `make test` runs the `python` ones without Spark."""
    page = Path("docs/tasks/spark.md").read_text()
    (code,) = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    for folder in ("data", "rules"):
        (tmp_path / folder).symlink_to(Path(folder).absolute())
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    local = fp.resolve("data/example", "rules/example.toml", where="count(*) > 1").members
    assert_same_rows(pl.read_parquet("out/members.parquet"), local, "id")


def test_a_graph_may_mix_spark_frames_and_local_tables(spark):
    edges = {"src": ["b", "B", "a", "é", "nobody"], "dst": ["1", "1", "none", "none", "1"]}
    nodes = {"P": spark.createDataFrame(PEOPLE.to_arrow()), "City": {"id": [1, 2]}}
    graph = fp.Graph(nodes, {"IN": edges})
    assert fetched(fp.candidates(graph, SAME_CITY)).rows() == [("B", "b", 1.0, ["r0"])]
    for local in (
        lambda: fp.suggest(graph),
        lambda: fp.resolve(nodes["P"], SAME_NAME, engine="local"),
    ):
        with pytest.raises(fp.FasterPolarsError, match="on Spark"):
            local()


def test_labels_with_the_same_ids_and_other_types(spark):
    one = {"id": [1, 10, 2], "name": ["x", "y", "z"], "size": [1, 2, 3]}
    other = {"id": [1, 3], "name": ["y", "x"], "size": [0.5, None], "label": ["u", "v"]}
    assert_same_run(fp.Graph({"One": one, "Other": other}), SAME_NAME, ids=["One:10", "One:2"])


def test_files_have_the_local_schemas_and_replace_a_local_result(spark, tmp_path):
    nodes = pl.DataFrame(
        {
            "id": pl.Series([5, 3, 9, 7], dtype=pl.Int32),
            "label": ["P", "P", "P", "City"],
            "name": ["Ann", "Anne", "Bo", "Oslo"],
            "Name": ["a", "b", None, None],
            "a.b `c`": [1.5, float("nan"), 2.5, None],
            "born": [date(1500, 1, 2), None, date(2001, 1, 1), None],
            "seen": [datetime(2020, 1, 1, 12), datetime(2021, 1, 1), None, None],
            "zoned": [datetime(2020, 1, 1, tzinfo=UTC), None, None, None],
            "paid": [Decimal("1.50"), Decimal("2.25"), None, None],
            "tags": [["x"], ["y", "x"], [], None],
            "place": [{"x": 1}, None, {"x": 2}, None],
            "raw": [b"\xff", None, b"", None],
            "is_new": [True, False, None, None],
            "people": [None, None, None, 700_000],
        }
    )
    nodes.write_parquet(tmp_path / "graph/nodes.parquet", mkdir=True)
    edges = pl.DataFrame({"src": [5, 3], "dst": [7, 7], "type": "IN"})
    edges.write_parquet(tmp_path / "graph/edges.parquet")
    merges = '[merge]\ntags = "list"\npaid = "sum"\nseen = "max"\n"a.b `c`" = "avg"\n'
    (tmp_path / "rules.toml").write_text(SAME_CITY + merges)
    out = tmp_path / "out"
    arguments = ("run", tmp_path / "graph", "--rules", tmp_path / "rules.toml", "--out", out)
    assert command(*arguments).exit_code == 0
    local = {n: pl.read_parquet(out / f"{n}.parquet") for n in ("entities", "members", "pairs")}
    assert "2 entities" in command(*arguments, "--engine", "spark").stderr
    for name, expected in local.items():
        assert (out / f"{name}.parquet").is_dir()
        assert_same_rows(pl.read_parquet(out / f"{name}.parquet"), expected, expected.columns[0])
    pl.DataFrame({"id": [3, 5], "entity": 1}).write_csv(truth := tmp_path / "truth.csv")
    assert command("evaluate", out, "--truth", truth, "--require", "recall >= 1").exit_code == 0
    assert command("report", out, "--out", tmp_path / "report.html").exit_code == 0
    assert command(*arguments).exit_code == 0
    assert (out / "entities.parquet").is_file()


def test_the_commands_read_and_write_urls(spark, tmp_path):
    PEOPLE.rename({"id": "key"}).write_parquet(table := tmp_path / "people.parquet")
    (rules := tmp_path / "rules.toml").write_text(SAME_NAME)
    given = (table.as_uri(), "--rules", rules, "--id-column", "key", "--engine", "spark")
    printed = command("run", *given, "--out", (tmp_path / "out").as_uri(), "--format", "jsonl")
    entities = sorted(json.loads(line)["member_ids"] for line in printed.stdout.splitlines())
    assert entities == [["B"], ["a", "b"], ["é"]]
    assert json.loads((tmp_path / "out/run.json").read_text())["entities"] == 3
    with pytest.raises(fp.FasterPolarsError, match="never overwritten"):
        command("run", *given, "--out", (tmp_path / "out").as_uri())
    assert "1 candidate" in command("candidates", *given, "--out", tmp_path / "p.parquet").stderr
    assert pl.read_parquet(tmp_path / "p.parquet").rows() == [("a", "b", 1.0, ["r0"])]


def test_other_formats_are_read_by_the_driver_with_a_warning(spark, tmp_path):
    PEOPLE.write_json(table := tmp_path / "people.json")
    with pytest.warns(UserWarning, match="the driver reads all of it"):
        assert_same_candidates(table, SAME_NAME)


def test_an_empty_table_gives_empty_results(spark, tmp_path):
    PEOPLE.clear().write_parquet(table := tmp_path / "none.parquet")
    run, _ = assert_same_run(table, SAME_NAME)
    run.write(tmp_path / "out")
    assert pl.read_parquet(tmp_path / "out/members.parquet").columns == ["id", "label", "entity_id"]
