import csv
import io
import json
from datetime import date, datetime, time, timedelta

import polars as pl
import pytest

from faster_polars.io.spreadsheet import csv_text


def cells(frame, header=False):
    return list(csv.reader(io.StringIO(csv_text(frame, header), newline="")))


@pytest.mark.parametrize(
    "text", ["=1+1", "+47 22", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1"]
)
def test_text_that_would_run_as_a_formula_stays_text(text):
    assert cells(pl.DataFrame({text: [text]}), header=True) == [["'" + text], ["'" + text]]


def test_categories_are_guarded_like_text():
    assert cells(pl.DataFrame({"a": pl.Series(["=1"], dtype=pl.Categorical)})) == [["'=1"]]


def test_numbers_and_ordinary_text_are_unchanged():
    frame = pl.DataFrame({"n": [-5], "x": [-0.5], "*": ['a="b", c\nd'], "no": [None], "b": [True]})
    assert cells(frame) == [["-5", "-0.5", 'a="b", c\nd', "", "true"]]


def test_lists_and_structs_are_json():
    values = {"ids": [1, 2], "tags": ["=a", None, 'b"'], "at": {"x": 1.5, "y": [[1], []]}}
    frame = pl.DataFrame([values, dict.fromkeys(values)])
    filled, blank = cells(frame)
    assert [json.loads(cell) for cell in filled] == list(values.values())
    assert blank == ["", "", ""]


def test_times_and_bytes_have_standard_spellings_at_any_depth():
    values = [date(2024, 1, 2), datetime(2024, 1, 2, 3, 4), time(5, 6), timedelta(hours=2), b"\xff"]
    expected = ["2024-01-02", "2024-01-02T03:04:00", "05:06:00", "PT2H", "ff"]
    assert cells(pl.DataFrame([values], orient="row")) == [expected]
    lists = pl.DataFrame({str(i): [[value]] for i, value in enumerate(values)})
    assert cells(lists) == [[f'["{text}"]' for text in expected]]


def test_an_empty_frame_gives_only_its_header():
    frame = pl.DataFrame(schema={"entity_id": pl.Int64, "member_ids": pl.List(pl.Int64)})
    assert (csv_text(frame, True), csv_text(frame, False)) == ("entity_id,member_ids\n", "")
