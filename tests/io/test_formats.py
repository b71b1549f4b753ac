import gzip
import subprocess
import sys
from datetime import date

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.io.read import read_graph, read_table
from tests.io.plain import columns_of, write
from tests.io.savers import SAVERS

PEOPLE = {
    "id": [1, 2, 3],
    "first name": ["Zoë", "김민준", None],
    'say "hi"; --': ["NA", 'a, "b"\nc', "null"],
    "label": ["007", "7", "+47 22"],
    "order": [1.5, 1 / 3, -2.0],
    "joined": [date(2024, 1, 15), None, date(1999, 12, 31)],
    "active": [True, False, None],
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_values(tmp_path, name):
    SAVERS[name](pl.DataFrame(PEOPLE), tmp_path / f"people.{name}")
    assert columns_of(tmp_path / f"people.{name}") == PEOPLE


@pytest.mark.parametrize("name", SAVERS)
def test_blanks_are_missing_and_accents_are_composed_in_every_format(tmp_path, name):
    frame = pl.DataFrame({"id": [1, 2, 3, 4], "name": ["", " \t", "Zoe\u0308", "Zo\u00eb"]})
    SAVERS[name](frame, tmp_path / f"a.{name}")
    assert columns_of(tmp_path / f"a.{name}")["name"] == [None, None, "Zo\u00eb", "Zo\u00eb"]


@pytest.mark.parametrize("name", [name for name in SAVERS if name not in ("csv", "tsv", "jsonl")])
@pytest.mark.parametrize("damage", ["cut", "emptied", "zeroed"])
def test_a_damaged_file_gets_an_error_that_names_it(tmp_path, name, damage):
    file = tmp_path / f"people.{name}"
    SAVERS[name](pl.DataFrame(PEOPLE), file)
    data = file.read_bytes()
    half = data[: len(data) // 2 if name != "duckdb" else 9000]
    file.write_bytes({"cut": half, "emptied": b"", "zeroed": half.ljust(len(data), b"\0")}[damage])
    with pytest.raises(GraphError, match=f"people.{name}"):
        columns_of(file)


@pytest.mark.parametrize(
    "make",
    [pl.DataFrame, pl.LazyFrame, pa.table, pd.DataFrame, lambda d: duckdb.from_arrow(pa.table(d))],
    ids=["polars", "lazy", "pyarrow", "pandas", "duckdb"],
)
def test_tables_come_from_python_too(make):
    assert columns_of(make(PEOPLE)) == PEOPLE


@pytest.mark.parametrize("name", ["parquet", "csv", "jsonl"])
def test_a_name_that_polars_takes_for_a_pattern_gets_an_underscore(tmp_path, name):
    SAVERS[name](pl.DataFrame({"*": ["é"], "^a$": [0.5], "a": [1]}), tmp_path / f"a.{name}")
    assert columns_of(tmp_path) == {"*_": ["é"], "^a$_": [0.5], "a": [1]}


def test_pandas_may_mix_types_and_hold_ids_in_its_index():
    frame = pd.DataFrame({"zip": [150, "SW1", None]}, pd.Index([5, 6, 7], name="id"))
    assert columns_of(frame) == {"id": [5, 6, 7], "zip": ["150", "SW1", None]}


@pytest.mark.parametrize("name", ["parquet", "csv"])
@pytest.mark.parametrize("pattern", ["", "*/*", "**/part*"])
def test_parts_globs_and_hive_partitions_are_one_table(tmp_path, name, pattern):
    for id, city in enumerate(["Oslo", "S%C3%A3o%20Paulo", "__HIVE_DEFAULT_PARTITION__"]):
        (tmp_path / f"city={city}").mkdir()
        SAVERS[name](pl.DataFrame({"id": [id]}), tmp_path / f"city={city}" / f"part-0.{name}")
    write(tmp_path, {"_SUCCESS": "", "README.txt": "Three people."})
    assert columns_of(tmp_path / pattern) == {"id": [0, 1, 2], "city": ["Oslo", "São Paulo", None]}


def test_types_are_inferred_over_all_parts(tmp_path):
    write(tmp_path, {"p2.csv": "id,zip\n1,150\n", "p10.csv": "id,zip\n2,0150\n"})
    assert columns_of(tmp_path) == {"id": [1, 2], "zip": ["150", "0150"]}


def test_unrelated_tables_are_not_stacked(tmp_path):
    with pytest.raises(GraphError, match="not parts of one table"):
        read_graph(write(tmp_path, {"a.csv": "id,name\n1,a\n", "b.csv": "src,dst\n1,1\n"}))


def test_content_decides_the_format(tmp_path):
    pl.DataFrame({"id": [1]}).write_parquet(tmp_path / "a[1].csv")
    write(tmp_path, {"b.dat": gzip.compress(b'{"id": 1}')})
    assert columns_of(tmp_path / "a[1].csv") == columns_of(tmp_path / "b.dat") == {"id": [1]}


def test_a_database_table_is_chosen_by_a_name_that_is_never_run(tmp_path):
    name = 'a"; DROP TABLE b; --'
    with duckdb.connect(tmp_path / "x.duckdb") as connection:
        connection.execute('CREATE TABLE "a""; DROP TABLE b; --" AS SELECT 1 id')
        connection.execute("CREATE TABLE b AS SELECT 2 id")
    with pytest.raises(GraphError, match=r"holds 2 tables\. Name one with --table"):
        read_graph(tmp_path / "x.duckdb")
    assert columns_of(tmp_path / "x.duckdb", table=name) == {"id": [1]}
    assert columns_of(tmp_path / "x.duckdb", table="b") == {"id": [2]}


def test_a_sheet_may_have_a_title_mixed_cells_and_typed_decimal_commas(tmp_path):
    rows = [["People"], [], ["id", "zip", "x", "y"], [1, 150, 1.234, "1,5"], [2, "0150", 2, "3"]]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    with pytest.warns(FasterPolarsWarning, match="title"):
        columns = columns_of(tmp_path / "a.xlsx", decimal=",")
    assert columns == {"id": [1, 2], "zip": ["150", "0150"], "x": [1.234, 2], "y": [1.5, 3]}


def test_json_keeps_long_integers_nested_keys_and_late_changes_of_type(tmp_path):
    rows = '{"id": %d, "n": 1, "tags": ["a"], "at": {"city": "Oslo"}}\n'
    last = '{"id": 9999999999999999999, "n": "many", "tags": "b"}'
    write(tmp_path, {"a.jsonl": "".join(rows % i for i in range(200)) + last})
    assert {name: values[-2:] for name, values in columns_of(tmp_path).items()} == {
        "id": ["199", "9999999999999999999"],
        "n": ["1", "many"],
        "tags": [["a"], ["b"]],
        "at.city": ["Oslo", None],
    }


def test_json_does_not_round_long_integers_among_floats(tmp_path):
    write(tmp_path, {"a.jsonl": '{"n": 1234567890123456789}\n{"n": 0.5}'})
    assert columns_of(tmp_path) == {"n": ["1234567890123456789", "0.5"]}


def test_a_table_can_be_read_as_plain_text(tmp_path):
    table = read_table(write(tmp_path, {"a.csv": "n\n1\n"}), text=True)
    assert table.column("n").to_list() == ["1"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("peple.csv", "Did you mean `people.csv`"),
        ("*.parquet", "no file matches"),
        (3, "not a table"),
    ],
)
def test_a_source_that_is_not_there_gets_a_hint(tmp_path, source, message):
    write(tmp_path, {"people.csv": "id\n"})
    with pytest.raises(GraphError, match=message):
        read_graph(tmp_path / source if isinstance(source, str) else source)


def test_a_parquet_folder_is_scanned_without_heavy_imports():
    script = """if True:
        import sys
        from faster_polars.io.read import read_graph
        graph = read_graph("data/example")
        kinds = {type(part.table.source).__name__ for part in graph.node_tables}
        print(*kinds, *{"duckdb", "fastexcel", "pandas", "pyarrow", "scipy"} & sys.modules.keys())
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "LazyFrame\n"
