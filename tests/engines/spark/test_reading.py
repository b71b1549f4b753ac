"""Tasks read a table as the local reader does, wherever its files are cut."""

import gzip
import json
import random
import warnings
from contextlib import contextmanager
from datetime import date, datetime

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.errors import GraphError
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.inference import TextFormat, infer_types
from tests.engines.spark.sessions import assert_same_rows, assert_same_run, fetched
from tests.reference.rules import rule_file

ROWS = 120
# Each column's last value settles its type.
COLUMNS = {
    "zip": ("12345", "02110"),
    "price": ("3", "1.000,50"),
    "born": ("01/02/1990", "25/12/1980"),
    "seen": ("2020-01-01", "2020-01-01 10:30"),
    "late": ("", "7"),
    "never": ("", ""),
    "note": ('"a;\r\n""b""\r\n;c"', ' 5" disk '),
}


def csv(*more):
    lines = ["Customers", "", ";".join(["id", *COLUMNS])]
    for n in range(ROWS):
        lines.append(";".join([str(n), *(cells[n == ROWS - 1] for cells in COLUMNS.values())]))
    return "\r\n".join([*lines, *more])


@contextmanager
def blocks_of(spark, size):
    spark.conf.set("spark.sql.files.maxPartitionBytes", size)
    try:
        yield
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")


def read(spark, source, **options):
    """The graph, the number of pieces that it was read in, and the warnings."""
    from faster_polars.engines.spark.cluster import Cluster
    from faster_polars.engines.spark.reading.folder import read_in_parallel

    with warnings.catch_warnings(record=True) as held, (cluster := Cluster.of(spark)).working():
        warnings.simplefilter("always", UserWarning)
        graph = read_in_parallel(cluster, source, None, ReadOptions(**options))
    pieces = sum(int(note.split()[-2]) for note in cluster.notes)
    return graph, pieces, [str(each.message) for each in held if str(source) in str(each.message)]


def assert_read_alike(spark, path, source=None, **options):
    graph, *others = read(spark, source or path, **options)
    ((part, frame),), (local,) = graph.frames.items(), fp.read_graph(path, **options).node_tables
    expected = local.table.frame().with_columns(local.ids.alias(part.id_column))
    found = fetched(frame.toDF(*part.table.schema)).with_columns(
        pl.col(pl.String).replace("", None)
    )
    assert part.table.schema == expected.schema
    assert_same_rows(found, expected, part.id_column)
    return expected, *others


def test_csv_is_cut_inside_quotes_and_typed_by_all_its_rows(spark, tmp_path):
    (path := tmp_path / "my [1] 100%.csv").write_text("\ufeff" + csv("", "Source: a shop"))
    with blocks_of(spark, 1500):
        rows, pieces, said = assert_read_alike(spark, path)
    assert rows.row(-1) == (
        *(119, "02110", 1000.5, date(1980, 12, 25), datetime(2020, 1, 1, 10, 30)),
        *(7, None, '5" disk'),
    )
    assert pieces == 5
    assert len(said) == 2 and "as a title" in said[0] and "as a note" in said[1]


def test_parts_under_a_url_are_numbered_in_order_and_odd_ones_read_whole(spark, tmp_path):
    plain = "name,paid\n" + "".join(f"Zoë {n},{n}\n" for n in range(150))
    files = {
        "year=2020/part-2.csv": (plain + f"Total,{sum(range(150))}\n").encode(),
        "year=2020/part-10.csv": plain.encode("cp1252"),
        "year=2021/part-1.csv.gz": gzip.compress(b"name,paid,new\nBo,1.5,true\n"),
        "year=2021/README.md": b"Not a table",
    }
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data)
    with blocks_of(spark, 1000):
        rows, pieces, _ = assert_read_alike(spark, tmp_path, tmp_path.as_uri())
    assert (rows.columns, rows.height, pieces) == (["name", "paid", "year", "new", ":ID"], 301, 3)


def test_json_lines_get_the_keys_and_types_of_all_lines(spark, tmp_path):
    rows = [{"id": n, "size": n, "tag": "a", "on": "2020-01-02", "x": n} for n in range(ROWS)]
    rows[50] |= {"size": 0.5, "home": {"city": " Ely "}, "none": []}
    rows[110] |= {"tag": ["b", "c"], "home": {"zip": 1}, "x": "many", "kids": [{"age": 3}]}
    (path := tmp_path / "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
    with blocks_of(spark, 3000):
        found, pieces, _ = assert_read_alike(spark, path)
    assert found.select("size", "tag", "on", "x").row(1) == (1.0, ["a"], date(2020, 1, 2), "1")
    assert pieces == 3


def test_arrow_is_cut_between_its_record_batches(spark, tmp_path):
    rows = pl.DataFrame({"kind": pl.Series(["a", "b"] * 200, dtype=pl.Categorical), "n": 1.5})
    rows.write_ipc(path := tmp_path / "rows.arrow", record_batch_size=100)
    with blocks_of(spark, path.stat().st_size // 2 + 1):
        assert assert_read_alike(spark, path)[1] == 2


def test_a_pattern_of_parquet_files_gets_row_numbers_and_microseconds(spark, tmp_path):
    times = pl.Series([datetime(2020, 5, 1, 1, 2, 3, 4), datetime(1950, 1, 1), None, None])
    rows = pl.DataFrame({"plain": times, "zoned": times.dt.replace_time_zone("UTC")})
    for number, part in enumerate(rows.iter_slices(2), 9):
        part.select(pl.all().dt.cast_time_unit("ns")).write_parquet(tmp_path / f"p{number}.parquet")
    (frame,) = read(spark, tmp_path / "p*.parquet")[0].frames.values()
    expected = rows.with_columns(id=pl.Series(range(4)))
    assert_same_rows(frame.toDF(*expected.columns), expected, "id")


def test_each_label_of_a_mixed_table_has_its_own_types(spark, tmp_path):
    nodes = "id,label,code,none\n1,P,7,\n2,P,8,\n3,City,x1,\n"
    (tmp_path / "nodes.csv").write_text(nodes)
    (tmp_path / "edges.jsonl").write_text('{"src": 1, "dst": 3}\n{"src": 2, "dst": 3}\n')
    query = "MATCH (x:P)-->(:City)<--(y:P) WHERE x.code + 1 = y.code RETURN x, y"
    run, local = assert_same_run(tmp_path, rule_file([query]))
    assert local.entities["code"].to_list() == [7]
    run.write(tmp_path / "out")
    written = pl.read_parquet(tmp_path / "out/entities.parquet")
    assert_same_rows(written, local.entities.cast({"none": pl.String}))


@pytest.mark.parametrize("last", ["1;2;3;4;5;6;7;8;9\r\n", "1;2"], ids=["long", "cut off"])
def test_a_bad_row_in_a_later_block_gets_the_local_error(spark, tmp_path, last):
    (path := tmp_path / "rows.csv").write_text(csv(last))
    with pytest.raises(GraphError, match="line 362") as local:
        fp.read_graph(path)
    with blocks_of(spark, 3000), pytest.raises(GraphError) as caught:
        read(spark, path)
    assert str(caught.value) == str(local.value)


def test_a_few_witnesses_give_the_types_of_whole_columns():
    pytest.importorskip("pyspark")
    from faster_polars.engines.spark.reading.inference import Inference, shapes_of

    kinds = [
        ["1", "007", "1,000", "1.000.000", "1,000,000", "1,5", "2.5", "1 000", "9" * 19, "n/a"],
        ["1/1/2020", "13/2/2020", "2/13/2020", "1/2/2020", "31/2/2020", "1/1/2020 10:00"],
        ["2020-01-01", "2020-02-30", "2020-01-01 00:00", "2020-01-01 00:01", "43831"],
        [None, "true", "FALSE", "Ann", "NaN", "１２"],
    ]
    for seed in range(20):
        rng, columns = random.Random(seed), {}
        for name, values in zip("abcd", rng.choices(kinds, k=4), strict=True):
            columns[name] = [rng.choice(values[:1] * 9 + values)] * 60
            for at in rng.sample(range(32, 60), 2):
                columns[name][at] = rng.choice(values)
        rows = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
        inference = Inference(TextFormat(separator=rng.choice(",;")), "rows", ())
        batches = list(rows.iter_slices(20))

        def search(known, inference=inference, batches=batches):
            return pl.concat(inference.counterexample(known, each) for each in batches)

        known = inference.witnesses(rows.head(32), pl.concat(map(shapes_of, batches)), search)
        found = pl.concat(inference.convert(known, each) for each in batches)
        assert_same_rows(found, infer_types(rows, inference.text_format, "rows"))
