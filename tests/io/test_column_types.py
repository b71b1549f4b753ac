"""Column types that Polars, Python or JSON lack, through the whole product."""

import json
from datetime import date
from decimal import Decimal

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import faster_polars as fp
from faster_polars.cli.output import as_text
from faster_polars.core.errors import FasterPolarsWarning, GraphError
from tests.io.plain import columns_of

INDIA, NEVER = pa.timestamp("us", "+05:30"), 2**31 - 1
# A value, its type, and the value in JSON.
VALUES = {
    "empty struct": ({}, pa.struct([]), None),
    "extension": ('{"a":1}', pa.json_(), '{"a":1}'),
    "map": ([(1, b"\xff")], pa.map_(pa.int32(), pa.binary()), {"1": "ff"}),
    "interval": ((1, 2, 3_500_000_000), pa.month_day_nano_interval(), "P1M2DT3.5S"),
    "odd zone": (0, INDIA, "1970-01-01T00:00:00+00:00"),
    "list in an odd zone": ([0], pa.list_(INDIA), ["1970-01-01T00:00:00+00:00"]),
    "wide decimal": (Decimal("1.5"), pa.decimal256(50, 2), "1.50"),
    "huge decimal": (Decimal("1" * 45), pa.decimal256(50, 0), "1" * 45),
    "bytes": (b"\xff\x00", pa.binary(), "ff00"),
    "year 10000": ((date.max - date(1970, 1, 1)).days + 1, pa.date32(), "+10000-01-01"),
    "last date": (NEVER, pa.date32(), "infinity"),
    "first time": (1 - 2**63, pa.timestamp("us", "Europe/Oslo"), "-infinity"),
    "list of dates": ([0, NEVER], pa.list_(pa.date32()), ["1970-01-01", "infinity"]),
}


def table_of(name):
    value, kind, _ = VALUES[name]
    return pa.table({"id": [1, 2, 3], "n": list("aab"), "v": pa.array([value, value, None], kind)})


def rule(condition):
    return fp.read_rules(f'[rules.r]\ncypher = "MATCH (x), (y) WHERE {condition} RETURN x, y"')


def read(source, name):
    if name in ("interval", "huge decimal"):
        with pytest.warns(FasterPolarsWarning, match="`v` is read as text"):
            return fp.read_graph(source)
    return fp.read_graph(source)


@pytest.mark.parametrize("name", VALUES)
def test_any_type_is_resolved_shown_and_exported(tmp_path, capfd, name):
    graph, expected = read(table_of(name), name), VALUES[name][2]
    run = fp.resolve(graph, rule("x.n = y.n"))
    assert [entity.member_ids for entity in run] == [[1, 2], [3]]
    lines = as_text(run.entities, "jsonl", True).splitlines()
    assert [json.loads(line)["v"] for line in lines] == [expected, None]
    run.write(tmp_path / "result")
    run.write_report(tmp_path / "report.html")
    for format in ("parquet", "neo4j"):
        run.write_graph(tmp_path / format, format)
        assert fp.read_graph(tmp_path / format).node_count == 2
    if isinstance(expected, str) and '"' not in expected:
        assert expected in as_text(run.entities, "csv", True)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", [name for name in VALUES if name != "empty struct"])
@pytest.mark.parametrize("format", ["parquet", "arrow", "arrows"])
def test_any_type_is_read_from_a_file_without_a_panic(tmp_path, capfd, name, format):
    table, file = table_of(name), tmp_path / f"a.{format}"
    if format != "parquet":
        open_file = pa.ipc.new_file if format == "arrow" else pa.ipc.new_stream
        with open_file(file, table.schema) as writer:
            writer.write(table)
    elif name == "interval":
        duckdb.from_arrow(table).write_parquet(str(file))
    else:
        pq.write_table(table, file)
    entities = fp.resolve(read(file, name), rule("x.n = y.n")).entities
    assert json.loads(as_text(entities.head(1), "jsonl", True))["v"] == VALUES[name][2]
    assert capfd.readouterr().err == ""


def test_infinity_is_later_than_any_date_and_is_kept(tmp_path):
    with duckdb.connect(tmp_path / "a.duckdb") as connection:
        connection.execute("CREATE TABLE t (id INT, until DATE)")
        connection.execute("INSERT INTO t VALUES (1, 'infinity'), (2, 'infinity'), (3, 'epoch')")
    run = fp.resolve(tmp_path / "a.duckdb", rule("x.until > '9000-01-01' AND x.until = y.until"))
    assert [(each.member_ids, each.until) for each in run] == [
        ([1, 2], "infinity"),
        ([3], date(1970, 1, 1)),
    ]
    assert "infinity" in str(run.explain(1, 2))
    run.write(tmp_path / "out")
    written = duckdb.read_parquet(str(tmp_path / "out/entities.parquet"))
    assert written.select("isinf(until)").fetchall() == [(True,), (False,)]


def test_nan_in_a_list_is_missing():
    assert columns_of({"v": [[1.0, float("nan")]]}) == {"v": [[1.0, None]]}


@pytest.mark.parametrize("size", [0, 5, 2**31])
def test_a_parquet_footer_of_the_wrong_size_gets_one_error(tmp_path, capfd, size):
    pl.DataFrame({"id": [1, 2]}).write_parquet(file := tmp_path / "a.parquet")
    file.write_bytes(file.read_bytes()[:-8] + size.to_bytes(4, "little") + b"PAR1")
    with pytest.raises(GraphError, match=r"a\.parquet: cannot be read"):
        columns_of(file)
    assert capfd.readouterr().err == ""
