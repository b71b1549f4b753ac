"""A new reader takes one module, here this one, and one entry in `FORMATS`."""

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable
from faster_polars.io.formats.files import FORMATS, Format
from faster_polars.io.formats.inference import TextFormat


def read(path, options):
    """After a first line, rows of `key=value` items."""
    lines = path.read_text().splitlines()[1:]
    frame = pl.DataFrame([dict(item.split("=") for item in line.split()) for line in lines])
    return RawTable(Table(frame, str(path)), (path,), TextFormat())


@pytest.mark.parametrize(
    ("signature", "file", "source", "label"),
    [(None, "nodes/User.kv", ".", "User"), (rb"#KV", "users.dat", "users.dat", "Record")],
)
def test_a_registered_format_is_found_by_its_suffix_or_its_signature(
    tmp_path, monkeypatch, signature, file, source, label
):
    monkeypatch.setitem(FORMATS, "key-value", Format(__name__, ".kv", signature))
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("#KV\nid=1 age=30\nid=2 age=41\n")
    graph = fp.read_graph(tmp_path / source)
    assert graph.labels == [label]
    assert graph.node_tables[0].table.frame().rows() == [(1, 30), (2, 41)]
