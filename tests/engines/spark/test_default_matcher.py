"""The rules and the model that a run with no configuration saves give its result on Spark."""

import pytest

import faster_polars as fp
from tests.engines.spark.sessions import assert_same_rows
from tests.matchers.general.invented import fitted, people


def assert_repeats(local, source, out):
    local.write(out)
    run = fp.resolve(source, out / "rules.toml", model=out / "model.json", engine="spark")
    assert_same_rows(run.entities, local.entities, "entity_id")
    ends = ("left_id", "right_id")
    assert_same_rows(
        *(each.pairs.select(*ends, "outcome", "score") for each in (run, local)), *ends
    )
    return run


@pytest.mark.parametrize("name", ["table", "graph"])
def test_a_table_and_a_graph(spark, name, tmp_path):
    source, local = fitted(name)
    assert_repeats(local, source, tmp_path / "out")


def test_two_lists(spark, tmp_path):
    files = [str(tmp_path / "crm.csv"), str(tmp_path / "shop.csv")]
    crm, shop = people(60, 40)
    crm.write_csv(files[0])
    shop.rename({"name": "customer", "phone": "tel"}).write_csv(files[1])
    run = assert_repeats(fp.resolve(files), files, tmp_path / "local")
    run.write(tmp_path / "spark")
    written = (tmp_path / name / "graph.toml" for name in ("local", "spark"))
    assert len({each.read_text() for each in written}) == 1
