import sys
from pathlib import Path

import polars as pl
import pytest
from deltalake import DeltaTable, write_deltalake

import faster_polars as fp
from tests.io import stores
from tests.io.stores import PEOPLE, SAME_NAME, table_of

pytestmark = pytest.mark.filterwarnings("ignore:.*no (pair|nodes)")


@pytest.fixture(autouse=True)
def people(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_deltalake("people", PEOPLE.to_arrow(), partition_by=["city"])


def test_deleted_rows_are_not_read():
    DeltaTable("people").delete("id = 3")
    assert table_of(fp.read_graph("people")).sort("id").equals(PEOPLE.filter(pl.col("id") != 3))


def test_a_scope_selects_the_same_records_as_on_a_frame():
    write_deltalake("mixed", stores.mixed_table().to_arrow())
    stores.check_scopes("mixed", 40)


def test_types_survive_and_a_second_run_replaces_the_first():
    frame = stores.mixed_table().with_columns(tags=pl.concat_list("name"))
    for given in (PEOPLE, frame):
        fp.resolve(given, SAME_NAME, write_rows="out.delta")
    back = pl.read_delta("out.delta").select(frame.columns)
    assert back.equals(frame) and back.schema == frame.schema


def test_a_table_that_is_not_ours_or_was_edited_or_is_the_input_stays():
    with pytest.raises(fp.FasterPolarsError, match="did not write this"):
        fp.resolve(PEOPLE, SAME_NAME, write_rows="people")
    fp.resolve("people", SAME_NAME, write_rows="out.delta")
    with pytest.raises(fp.FasterPolarsError, match="this is an input"):
        fp.resolve("out.delta", SAME_NAME, write_rows="out.delta")
    DeltaTable("out.delta").delete("id = 3")
    with pytest.raises(fp.FasterPolarsError, match="changed since"):
        fp.resolve("people", SAME_NAME, write_rows="out.delta")
    assert [DeltaTable(each).version() for each in ("people", "out.delta")] == [0, 1]


def test_a_damaged_log_gets_one_error():
    next(Path("people/_delta_log").glob("*.json")).write_text("{")
    with pytest.raises(fp.FasterPolarsError, match="people: cannot be read"):
        fp.read_graph("people")


def test_a_missing_driver_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(fp.FasterPolarsError, match=r'pip install "faster-polars\[delta\]"'):
        fp.read_graph("people")
