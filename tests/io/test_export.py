"""Tables go in and come out as CSV, Excel and Parquet. Other libraries write and read the files."""

import csv
import warnings
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape

import faster_polars as fp
from faster_polars.io.export import Cells, export, workbook
from tests.effort import examples

RULES = '[rules.key]\ncypher = "MATCH (x), (y) WHERE x.key = y.key RETURN x, y"'
AWKWARD = [
    *("=1+1", "+44 20 7946 0958", "-5", "@home", "007", "1.50", "1e5", "-0", "N/A", "null", "TRUE"),
    *(" padded ", "a,b", 'say "hi"', "two\nlines", "<b>&amp;</b>", "e\u0301", "東京", "😀", "'x"),
    *("12345678901234567890", "9007199254740993", "$1,200.50", "31/12/2020", "2020-02-30", "inf"),
]
TEXT = st.text(st.characters(exclude_categories=("Cs", "Cc", "Cn")), min_size=1, max_size=8)
KINDS = [
    st.sampled_from(AWKWARD),
    TEXT,
    st.integers(-(10**18), 10**18).map(str),
    st.integers(0, 999).map("{:03}".format),
    st.floats(-1e6, 1e6).map("{:.2f}".format),
    st.floats(allow_nan=False).map(repr),
    st.dates().map(date.isoformat),
]


@st.composite
def tables(draw):
    height = draw(st.integers(2, 6))
    columns = {"key": [f"k{draw(st.integers(0, 3))}" for _ in range(height)]}
    for n, kind in enumerate(draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4))):
        columns[f"c{n}"] = draw(st.lists(st.none() | kind, min_size=height, max_size=height))
    return columns


def save(columns, path):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    elif path.suffix == ".parquet":
        pq.write_table(pa.table({n: pa.array(v, pa.string()) for n, v in columns.items()}), path)
    else:
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for r, row in enumerate(rows):
                for c, value in enumerate(row):
                    if value is not None:
                        sheet.write_string(r, c, value)


def load(path):
    """The header and the rows, with the types that the file gives them."""
    if path.suffix == ".csv":
        with path.open(newline="", encoding="utf-8") as file:
            return [[cell or None for cell in row] for row in csv.reader(file)]
    if path.suffix == ".parquet":
        table = pq.read_table(path)
        return [table.column_names, *(list(row.values()) for row in table.to_pylist())]
    rows = list(openpyxl.load_workbook(path).active.iter_rows())
    assert all(cell.data_type != "f" for row in rows for cell in row)
    return [[unescape(c.value) if c.data_type == "s" else c.value for c in row] for row in rows]


def shows(value, text):
    """Whether a cell is that text, or a number or date of which the text is the plain spelling."""
    if isinstance(value, float):
        return float(text) == value and len(text.split("e")[0]) <= len(f"{value!r}") + 6
    if isinstance(value, datetime):
        return value.isoformat() == f"{text}T00:00:00"
    return value is text is None or (value is not None and str(value) == text)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("source", [".csv", ".xlsx", ".parquet"])
@examples(30)
@given(columns=tables())
def test_every_value_comes_back(tmp_path_factory, source, columns):
    folder = tmp_path_factory.mktemp("round")
    save(columns, folder / f"in{source}")
    run = fp.resolve(folder / f"in{source}", RULES)
    for suffix in (".csv", ".xlsx", ".parquet"):
        run.write_rows(folder / f"out{suffix}")
        header, *rows = load(folder / f"out{suffix}")
        assert header == [*columns, "entity_id", "entity_size", "confidence"]
        back = dict(zip(header, zip(*rows, strict=True), strict=True))
        for name, texts in columns.items():
            assert len(back[name]) == len(texts)
            assert all(map(shows, back[name], texts)), (suffix, back[name], texts)
        assert list(map(int, back["entity_id"])) == list(map(columns["key"].index, columns["key"]))


def test_only_numbers_that_keep_their_spelling_become_numbers(tmp_path):
    columns = {"key": ["a", "a"], "age": ["7", "-41"], "zip": ["02110", "10001"]}
    columns |= {"price": ["1.50", "2.25"], "rate": ["0.5", "2.25"], "day": ["2020-01-31", None]}
    save(columns, tmp_path / "in.csv")
    fp.resolve(tmp_path / "in.csv", RULES, write_rows=tmp_path / "out.xlsx")
    assert [row[:6] for row in load(tmp_path / "out.xlsx")[1:]] == [
        ["a", 7, "02110", "1.50", 0.5, datetime(2020, 1, 31)],
        ["a", -41, "10001", "2.25", 2.25, None],
    ]


def test_a_sheets_numbers_and_dates_come_back_as_such(tmp_path):
    rows = [
        ["key", "amount", "day", "at", "paid"],
        ["a", 2, datetime(1980, 3, 14), datetime(2020, 1, 2, 3, 4, 5), True],
        ["a", 1 / 8, datetime(2001, 12, 1), datetime(2021, 6, 7), False],
    ]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    run = fp.resolve(tmp_path / "in.xlsx", RULES, write_rows=tmp_path / "out.xlsx")
    assert [row[:5] for row in load(tmp_path / "out.xlsx")] == rows
    run.write_rows(tmp_path / "out.csv")
    assert load(tmp_path / "out.csv")[1][:3] == ["a", "2", "1980-03-14"]


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        (0.1 + 0.2, 0.30000000000000004),
        (float("inf"), "inf"),
        (999_999_999_999_999, 999_999_999_999_999),
        (1234567890123456, "1234567890123456"),
        (Decimal("12.25"), 12.25),
        (date(1900, 3, 1), datetime(1900, 3, 1)),
        (date(1899, 5, 6), "1899-05-06"),
        (datetime(1969, 7, 20, 20, 17, 40), datetime(1969, 7, 20, 20, 17, 40)),
        (datetime(2020, 1, 1, 0, 0, 0, 7), "2020-01-01T00:00:00.000007"),
        (datetime(2020, 1, 1, tzinfo=UTC), "2020-01-01T00:00:00+00:00"),
        (["a", "b"], '["a","b"]'),
        (b"\x00\xff", "00ff"),
        ("a\x00b\x1b\r\n_x0041_x0042_", "a\x00b\x1b\r\n_x0041_x0042_"),
    ],
)
def test_what_excel_cannot_hold_exactly_is_text(tmp_path, value, cell):
    export(Cells(pl.DataFrame({"v": [value, None], "n": [1, 2]})), tmp_path / "out.xlsx")
    assert load(tmp_path / "out.xlsx") == [["v", "n"], [cell, 1], [None, 2]]


def test_a_workbook_shows_duplicates_under_a_frozen_header(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_BATCH_CELLS", 70)
    columns = {"key": list("abcab")} | {f"c{n}": [None, *"wxyz"] for n in range(30)}
    fp.resolve(pl.DataFrame(columns), RULES, write_rows=tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet.freeze_panes, sheet.auto_filter.ref, sheet["A1"].font.b) == ("A2", "A1:AH6", True)
    fills = [{c.fill.fill_type and c.fill.fgColor.rgb for c in row} for row in sheet.iter_rows(2)]
    a, b, alone, *again = (colour for (colour,) in fills)
    assert alone is None and None not in (a, b) and a != b and again == [a, b]


def test_csv_keeps_a_formula_as_written_and_says_so(tmp_path):
    frame = pl.DataFrame({"v": ["=1+1", "@SUM(A1)", "+1 (555) 010-0000", "-5", "@ann"]})
    with pytest.warns(UserWarning, match="would run 2 of its cells as formulas"):
        export(Cells(frame), tmp_path / "out.csv")
    assert load(tmp_path / "out.csv")[1:] == [[each] for each in frame["v"]]
    with warnings.catch_warnings(action="error"):
        export(Cells(frame.slice(2)), tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pl.DataFrame({"v": ["a", "😀" * 16_384]}), "row 2 of `v` has 32,768"),
        (pl.select(v=pl.int_range(1_048_576)), "holds 1,048,575 rows, and there are 1,048,576"),
    ],
)
def test_what_a_sheet_cannot_hold_is_refused_and_the_old_file_stays(tmp_path, frame, message):
    export(Cells(pl.DataFrame({"old": [1]})), tmp_path / "out.xlsx")
    with pytest.raises(fp.FasterPolarsError, match=f"{message}. Write a .csv or .parquet"):
        export(Cells(frame), tmp_path / "out.xlsx")
    assert load(tmp_path / "out.xlsx") == [["old"], [1]]
