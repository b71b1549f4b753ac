"""Archives, packed files and standard input."""

import bz2
import io
import lzma
import sys
import tempfile
import zipfile

import polars as pl
import pytest

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.io.read import read_graph
from tests.io.plain import columns_of, edges_of, nodes_of, write
from tests.io.savers import SAVERS

CSV, COLUMNS = "id,name\n1,Ann\n2,Bo\n", {"id": [1, 2], "name": ["Ann", "Bo"]}


@pytest.fixture
def zipped(tmp_path):
    def save(files):
        with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return tmp_path / "a.zip"

    return save


@pytest.fixture
def piped(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize("name", ["csv", "jsonl", "xlsx", "parquet"])
def test_a_table_in_any_format_may_be_zipped_or_piped(tmp_path, zipped, piped, name):
    SAVERS[name](pl.DataFrame(COLUMNS), tmp_path / f"t.{name}")
    data = (tmp_path / f"t.{name}").read_bytes()
    others = {f"__MACOSX/._t.{name}": "\0", "README.txt": "Hello"}
    assert columns_of(zipped({f"export/t.{name}": data} | others)) == COLUMNS
    piped(data)
    assert columns_of("-") == COLUMNS


@pytest.mark.parametrize("module", [bz2, lzma])
def test_text_may_be_packed(tmp_path, module):
    assert columns_of(write(tmp_path, {"a.csv.xz": module.compress(CSV.encode())})) == COLUMNS


def test_an_archive_may_hold_a_graph_folder(zipped):
    path = zipped({"g/nodes.csv": CSV, "g/edges.csv": "Source,Target\n1,2\n"})
    graph = read_graph(path)
    assert (edges_of(graph), graph.sources) == ([(1, "EDGE", 2, {})], (path,))


def test_one_of_an_archives_tables_can_be_named(zipped):
    path = zipped({"people.csv": CSV, "orders.csv": "sku,n\nx,1\n"})
    assert columns_of(path, table="people.csv") == COLUMNS
    with pytest.raises(GraphError, match=r"Did you mean `people\.csv`"):
        read_graph(path, table="peple.csv")


def test_the_mapping_of_zipped_lists_reads_them_again(tmp_path, zipped):
    rows = "1,ann@example.org\n2,bo@example.org\n"
    graph = read_graph(zipped({"a.csv": "id,email\n" + rows, "b.csv": "nr,mail\n" + rows}))
    graph.alignment.write(tmp_path, tmp_path)
    assert nodes_of(read_graph(tmp_path / "graph.toml")) == nodes_of(graph)


def test_standard_input_may_be_one_of_several_lists(tmp_path, piped):
    piped(CSV.encode())
    graph = read_graph(["-", write(tmp_path, {"b.csv": CSV}) / "b.csv"])
    assert [values["source"] for _, _, values in nodes_of(graph)] == ["b", "b", "stdin", "stdin"]


def test_messages_name_the_input_and_no_copy_stays(tmp_path, zipped, piped, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.warns(FasterPolarsWarning, match=r"a\.zip/t\.csv: the text above"):
        read_graph(zipped({"t.csv": "People\n\n" + CSV}))
    piped(CSV.encode() + b"3,a,b\n")
    with pytest.raises(GraphError, match=r"^standard input, line 4"):
        read_graph("-")
    assert [each.name for each in tmp_path.iterdir()] == ["a.zip"]


def test_an_archive_beside_its_table_is_not_read_twice(tmp_path, zipped):
    zipped({"t.csv": CSV})
    assert columns_of(write(tmp_path, {"t.csv": CSV})) == COLUMNS


@pytest.mark.parametrize(
    ("files", "message"),
    [({"a.pdf": "x"}, "no table"), ({}, "no table"), ({"b.zip": "x"}, "another")],
)
def test_an_archive_without_a_table_is_refused(zipped, files, message):
    with pytest.raises(GraphError, match=message):
        read_graph(zipped(files))
