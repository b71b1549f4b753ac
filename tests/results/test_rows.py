"""The user's rows with their entities, and the merged rows."""

import csv
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import faster_polars as fp

RULES = '[rules.name]\ncypher = "MATCH (x), (y) WHERE x.name = y.name RETURN x, y"\n'
ADDED = ["entity_id", "entity_size", "confidence"]
PEOPLE = """\
id,name,zip,paid,born
9, Ann ,02110,1.50,31/01/1980
3,Bo,10001,20.00,
5,Ann,02110,,31/01/1980
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("people.csv").write_text(PEOPLE)
    Path("rules.toml").write_text(RULES)


def lines(path):
    return Path(path).read_text().splitlines()


def test_the_command_gives_the_file_back(command):
    status, out, err = command(
        "run", "people.csv", "--rules", "rules.toml", "--write-rows", "r.csv"
    )
    assert (status, out) == (0, "")
    assert "Wrote r.csv: 3 rows, 2 of them with a duplicate." in err
    assert lines("r.csv") == [
        "id,name,zip,paid,born,entity_id,entity_size,confidence",
        "9, Ann ,02110,1.50,31/01/1980,5,2,1.0",
        "3,Bo,10001,20.00,,3,1,1.0",
        "5,Ann,02110,,31/01/1980,5,2,1.0",
    ]


def test_merged_rows_keep_the_spelling_and_the_order_of_the_file():
    fp.resolve("people.csv", RULES, write_entities="e.csv")
    assert lines("e.csv") == [
        "entity_id,label,member_ids,name,zip,paid,born",
        '5,Record,"[5,9]",Ann,02110,1.50,31/01/1980',
        "3,Record,[3],Bo,10001,20.00,",
    ]
    fp.resolve("people.csv", RULES, order_by="name DESC", write_entities="e.csv")
    assert [line[0] for line in lines("e.csv")[1:]] == ["3", "5"]


def test_a_sum_is_written_as_a_number():
    Path("sums.csv").write_text("name,paid\nAnn,1.50\nAnn,2.00\nBo,4.10\n")
    fp.resolve("sums.csv", RULES + '[merge]\npaid = "sum"', write_entities="e.parquet")
    assert pl.read_parquet("e.parquet")["paid"].to_list() == [3.5, 4.1]


def test_rows_outside_the_demand_stay_without_an_entity():
    rows = fp.resolve("people.csv", RULES, where="count(*) > 1").rows
    assert rows.select("id", *ADDED).rows() == [(9, 5, 2, 1), (3, None, None, None), (5, 5, 2, 1)]
    fp.resolve("people.csv", RULES, limit=0, write_rows="r.xlsx", write_entities="e.xlsx")
    assert pl.read_excel("r.xlsx").height == 3


@pytest.mark.filterwarnings("ignore:.*repeat")
def test_a_repeated_row_comes_back_as_a_duplicate():
    Path("twice.csv").write_text("id,name\n2,Bo\n1,Ann\n2,Bo\n")
    rows = fp.resolve("twice.csv", RULES).rows
    assert rows.rows() == [(2, "Bo", 2, 2, 1), (1, "Ann", 1, 1, 1), (2, "Bo", 2, 2, 1)]


def test_blank_and_repeated_headings_come_back_and_ours_keep_their_names():
    Path("odd.csv").write_text("name,,tel,tel,entity_id\nAnn,a,b,c,d\nBo,e,f,g,h\n")
    fp.resolve("odd.csv", RULES, write_rows="r.csv")
    assert lines("r.csv")[0] == "name,,tel,tel,entity_id_,entity_id,entity_size,confidence"


def test_columns_that_polars_would_rename_or_expand_are_written():
    frame = pl.DataFrame({"name": ["a", "a"], "": [1, 2], "*": ["x", "y"]})
    fp.resolve(frame, RULES, write_rows="r.csv", write_entities="e.xlsx")
    assert lines("r.csv")[:2] == ["name,,*_,entity_id,entity_size,confidence", "a,1,x,0,2,1.0"]


def test_confidence_is_the_best_score_inside_or_else_against_the_best_outside():
    scores = {(0, 1): 0.9, (1, 2): 0.6, (2, 3): 0.25}

    def matcher(pairs):
        ends = zip(pairs.left["id"], pairs.right["id"], strict=True)
        return [scores.get(tuple(sorted(each)), 0.0) for each in ends]

    frame = pl.DataFrame({"id": range(5), "name": [*"aaaa", "b"]})
    rows = fp.dedupe(frame, RULES, matcher=matcher)
    assert rows["entity_id"].to_list() == [0, 0, 0, 3, 4]
    assert rows["confidence"].to_list() == [0.9, 0.9, 0.6, 0.75, 1.0]


def test_several_files_come_back_in_the_order_given_with_their_own_columns():
    Path("z.csv").write_text("name,Paid\nCy Dunn,7.50\nAnn Lee,3.10\n")
    pl.DataFrame({"name": ["Ann Lee"], "since": [2001]}).write_parquet("a.parquet")
    fp.resolve(["z.csv", "a.parquet"], RULES, write_rows="r.csv", write_entities="e.csv")
    assert lines("r.csv") == [
        "source,name,Paid,since,entity_id,entity_size,confidence",
        "z,Cy Dunn,7.50,,z:0,1,1.0",
        "z,Ann Lee,3.10,,a:0,2,1.0",
        "a,Ann Lee,,2001,a:0,2,1.0",
    ]
    with open("e.csv") as file:
        assert [row["Paid"] for row in csv.DictReader(file)] == ["7.50", "3.10"]


def test_a_renamed_column_keeps_its_heading_and_its_spelling():
    Path("graph.toml").write_text(
        '[tables.t]\npath = "people.csv"\nrename = { paid = "born", born = "paid" }\n'
        '[[nodes]]\nlabel = "P"\ntable = "t"\n'
    )
    run = fp.resolve("graph.toml", RULES, write_entities="e.csv")
    assert run.rows["paid"].to_list() == ["1.50", "20.00", None]
    with open("e.csv") as file:
        assert [row["born"] for row in csv.DictReader(file)] == ["1.50", "20.00"]


def test_a_graph_gives_the_rows_of_the_labels_that_are_resolved():
    Path("g").mkdir()
    Path("g/nodes.csv").write_text("id,label,name\n4,B,x\n1,C,x\n3,A,y\n2,B,x\n")
    rules = RULES.replace("(x), (y)", "(x:A|B), (y:A|B)")
    rows = fp.resolve("g", rules).rows
    assert rows.select("id", "label", "entity_id").rows() == [(4, "B", 2), (3, "A", 3), (2, "B", 2)]


def test_parts_of_one_table_come_back_one_after_another():
    Path("parts").mkdir()
    Path("parts/1.csv").write_text("name,zip\nAnn,01\n")
    Path("parts/2.csv").write_text("name,zip\nBo,2\nAnn,3\n")
    rows = fp.resolve("parts", RULES).rows
    assert rows.select("zip", "entity_id").rows() == [("01", 0), ("2", 1), ("3", 0)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--write-rows", "people.csv"], "did not write this"),
        (["--write-rows", "r.json"], "End the name in .csv, .tsv, .xlsx or .parquet"),
        (["--write-rows", "r.csv", "--write-entities", "./r.csv"], "both name r.csv"),
        (["--out", "people.csv"], "not a folder. For one file, use --write-rows"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_read(command, flags, message):
    status, _, err = command("run", "people.csv", *flags)
    assert status == 2 and message in err and "Read " not in err
    assert Path("people.csv").read_text() == PEOPLE


def test_an_output_of_ours_is_not_replaced_when_it_is_the_input():
    fp.resolve("people.csv", RULES, write_rows="r.csv")
    with pytest.raises(fp.FasterPolarsError, match="this is an input"):
        fp.resolve("r.csv", RULES, write_rows="r.csv")


def test_out_with_a_files_name_is_a_folder_and_points_to_the_flags(command):
    status, _, err = command("run", "people.csv", "--rules", "rules.toml", "--out", "clean.xlsx")
    assert status == 0 and Path("clean.xlsx/run.json").is_file()
    assert "--write-rows rows.xlsx" in err and "--write-entities merged.xlsx" in err


def test_dedupe_gives_a_polars_frame_its_own_values_and_types():
    kind = pl.Series(["u", "v", "u"], dtype=pl.Enum(["u", "v"]))
    frame = pl.DataFrame({"id": [9, 3, 5], "name": ["a", " ", "a"], "kind": kind})
    rows = fp.dedupe(frame, RULES)
    assert rows.drop(ADDED).equals(frame) and rows["kind"].dtype == kind.dtype
    assert rows["entity_id"].to_list() == [5, 3, 5]
    assert fp.dedupe(frame.lazy(), RULES).collect().equals(rows)
    assert fp.dedupe(frame.clear(), RULES).columns == rows.columns


@pytest.mark.parametrize("index", [[7, 7, 2], pd.Index(["x", "z", "y"], name="code")])
def test_dedupe_gives_a_pandas_frame_its_index(index):
    frame = pd.DataFrame({"name": ["a", "b", "a"], 4: pd.Categorical([1, 2, 1])}, index=index)
    before, rows = frame.copy(), fp.dedupe(frame, RULES)
    pd.testing.assert_frame_equal(rows.drop(columns=ADDED), before)
    pd.testing.assert_frame_equal(frame, before)
    assert list(rows["entity_size"]) == [2, 1, 2]
    asked = fp.dedupe(frame, RULES, where="name = 'b'")
    assert list(asked["entity_id"].isna()) == [True, False, True]


def test_dedupe_gives_an_arrow_table_and_links_frames():
    table = pa.table({"name": ["Ann Lee", "Bo Chan", "Ann Lee"]})
    rows = fp.dedupe(table, RULES)
    assert rows.drop_columns(ADDED).equals(table) and rows["entity_id"].to_pylist() == [0, 1, 0]
    linked = fp.dedupe([table.to_pandas().head(2), table.to_pandas().tail(1)], RULES)
    assert list(linked.index) == [0, 1, 2] and list(linked["entity_size"]) == [2, 1, 2]
