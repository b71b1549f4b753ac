"""With no rules and no matcher, Spark gives the local rules, model and entities."""

import json

import polars as pl
import pytest
from typer.testing import CliRunner

import faster_polars as fp
from faster_polars.cli.app import app
from tests.engines.spark.sessions import assert_same_rows
from tests.matchers.general.invented import graph, people, table


def assert_same_result(local, out):
    local.write(own := out.with_name("local"))
    for name, parse in {"rules.toml": str, "model.json": json.loads}.items():
        assert parse((out / name).read_text()) == parse((own / name).read_text())
    assert local.entities.height < local.members.height
    assert_same_rows(pl.read_parquet(out / "entities.parquet"), local.entities, "entity_id")
    columns = ["left_id", "right_id", "outcome", "score"]
    pairs = pl.read_parquet(out / "pairs.parquet", columns=columns)
    assert_same_rows(pairs, local.pairs.select(columns), *columns[:2])


def test_a_csv_file_without_ids(spark, tmp_path):
    table().drop("id").write_csv(path := tmp_path / "people.csv")
    arguments = ["run", str(path), "--engine", "spark", "--out", str(tmp_path / "out")]
    said = CliRunner().invoke(app, arguments, catch_exceptions=False).stderr
    assert "Resolving Record with the matcher auto" in said
    assert_same_result(fp.resolve(path), tmp_path / "out")


def test_the_driver_holds_only_a_sample_of_a_large_graph(spark, tmp_path, monkeypatch):
    from faster_polars.engines.sample import sample

    monkeypatch.setattr("faster_polars.engines.sample.MOST_NODES", 55)
    whole = graph()
    nodes = {part.labels[0]: part.table.frame() for part in whole.node_tables}
    edges = {part.type: part.table.frame() for part in whole.edge_tables}
    given = fp.Graph(nodes | {"Person": spark.createDataFrame(nodes["Person"].to_arrow())}, edges)
    run = fp.resolve(given, label="Person")
    run.write(tmp_path / "out")
    assert_same_result(fp.resolve(whole, label="Person"), tmp_path / "out")
    assert (held := sample(whole).node_count) < whole.node_count - 40
    assert f"learning: {held} nodes on the driver" in run.summary["spark"]
    with pytest.raises(fp.FasterPolarsError, match="--scope needs --model"):
        fp.resolve(whole, run.job.rules, scope="id > 3", engine="spark")


def test_two_lists(spark, tmp_path):
    files = [str(tmp_path / "crm.csv"), str(tmp_path / "shop.csv")]
    crm, shop = people(40, 30)
    crm.write_csv(files[0])
    shop.rename({"name": "customer", "phone": "tel"}).write_csv(files[1])
    fp.resolve(files, engine="spark").write(tmp_path / "out")
    assert_same_result(fp.resolve(files), tmp_path / "out")
    assert len({(tmp_path / name / "graph.toml").read_text() for name in ("local", "out")}) == 1
