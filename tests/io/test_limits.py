import gzip
import json
import zipfile

import polars as pl
import pytest
import xlsxwriter

from faster_polars.core import limits
from faster_polars.core.errors import GraphError
from faster_polars.graph import table
from faster_polars.io.formats import decoding
from tests.io.plain import columns_of, write
from tests.io.savers import SAVERS

NAMES = [f"x{i}" for i in range(20_001)]


@pytest.mark.parametrize(
    "content",
    [",".join(NAMES), "People\n\n" + ",".join(NAMES), "\n".join(json.dumps({n: 1}) for n in NAMES)],
    ids=["csv", "under a title", "json lines"],
)
@pytest.mark.filterwarnings("ignore:.*title")
def test_too_many_columns_are_refused(tmp_path, content):
    with pytest.raises(GraphError, match="over 20,000 columns"):
        columns_of(write(tmp_path, {"a.txt": content}))


@pytest.mark.parametrize("name", ["csv", "jsonl", "parquet"])
def test_too_long_a_value_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(table, "CELL_BYTES", 1000)
    SAVERS[name](pl.DataFrame({"note": ["a", "b" * 1001]}), tmp_path / f"a.{name}")
    with pytest.raises(GraphError, match="a value of `note`"):
        columns_of(tmp_path)


def test_too_long_a_value_is_refused_by_its_line_before_it_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "CELL_BYTES", 1000)
    rows = "note\n" + "a\n" * 700
    assert len(columns_of(write(tmp_path, {"a.csv": rows + "b" * 1000 + "\n"}))["note"]) == 701
    with pytest.raises(GraphError, match="line 702: a value"):
        columns_of(write(tmp_path, {"a.csv": rows + "b" * 1001}))


def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    text = "name\n" + "Ann\n" * 100_000
    write(tmp_path, {"a.csv.gz": gzip.compress(text.encode())})
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    assert len(columns_of(tmp_path / "a.zip")["name"]) == 100_000
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    for name in ("a.csv.gz", "a.zip"):
        with pytest.raises(GraphError, match=f"{name}: it unpacks to over"):
            columns_of(tmp_path / name)


def test_a_value_far_from_a_sheets_table_is_refused_and_a_mere_format_is_not(tmp_path):
    def read(value):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column("A1", ["name", "Ann"])
            sheet.write("XFD5000", value, book.add_format({"bold": True}))
        return columns_of(tmp_path)

    assert read(None) == {"name": ["Ann"]}
    with pytest.raises(GraphError, match="column XFD and row 5,000"):
        read("x")
