from datetime import date, time

import pytest
import xlsxwriter

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from tests.io.plain import columns_of

BORN = date(1980, 3, 14)


@pytest.fixture
def column(tmp_path):
    def values(cells, form, **options):
        """The cells in a column away from the corner, on the second sheet."""
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            book.add_worksheet()
            sheet = book.add_worksheet()
            sheet.write_column(2, 1, ["id", *range(len(cells))])
            sheet.write(2, 2, "value")
            sheet.write_column(3, 2, cells, book.add_format({"num_format": form}))
        return columns_of(tmp_path / "a.xlsx", **options)["value"]

    return values


@pytest.mark.parametrize(
    ("form", "cells", "shown"),
    [
        ("00000", [2110, 97201, 123456, "7", None], ["02110", "97201", "123456", "7", None]),
        ("00000\\-0000", [21101234], ["02110-1234"]),
        ("000-00-0000", [78051120], ["078-05-1120"]),
        ('"C-"0000', [42], ["C-0042"]),
        (
            "[<=9999999]###\\-####;\\(###\\)\\ ###\\-####",
            [5550141, 4155550141],
            ["555-0141", "(415) 555-0141"],
        ),
        ("0#\\ ##\\ ##\\ ##\\ ##", [612345678], ["06 12 34 56 78"]),
        ("#,##0.000", [1234.5], [1234.5]),
        ("0.0%", [0.125], [0.125]),
        ('0" kg"', [12], [12]),
        ("hh:mm", [time(10, 30)], ["10:30:00"]),
    ],
)
def test_a_code_is_read_as_the_sheet_shows_it_and_an_amount_as_a_number(column, form, cells, shown):
    assert column(cells, form) == shown


@pytest.mark.parametrize(
    ("form", "typed", "value"),
    [
        ("m/d/yyyy", "3/14/1980", BORN),
        ("yyyy-mm-dd", "14.03.1980", BORN),
        ("yyyy-mm-dd", " 14 Mar 1980", BORN),
        ("m/d/yyyy", "3/4/1980", date(1980, 3, 4)),
        ("dd/mm/yyyy", "3/4/1980", date(1980, 4, 3)),
    ],
)
def test_a_date_typed_as_text_among_dates_is_a_date(column, form, typed, value):
    assert column([BORN, typed], form) == [BORN, value]


def test_a_typed_date_that_is_unclear_names_the_option_that_settles_it(column):
    with pytest.warns(FasterPolarsWarning, match="`3/4/1980`.*--date-format"):
        assert column([BORN, "3/4/1980"], "yyyy-mm-dd") == ["1980-03-14", "3/4/1980"]
    assert column([BORN, "3/4/1980"], "yyyy-mm-dd", date_format="%d/%m/%Y")[1] == date(1980, 4, 3)


def test_dates_among_words_are_still_equal(column):
    values = column([BORN, "3/14/1980", "unknown"], "m/d/yyyy")
    assert values == ["1980-03-14", "1980-03-14", "unknown"]


def test_a_sheet_of_notes_is_passed_over_and_a_second_table_is_not(tmp_path):
    def read(*names):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            for name in names:
                book.add_worksheet(name).write_column(0, 0, ["name", f"in {name}"])
        return columns_of(tmp_path / "a.xlsx")

    with pytest.warns(FasterPolarsWarning, match="not `Notes`. --table"):
        assert read("Notes", "People") == {"name": ["in People"]}
    with pytest.raises(GraphError, match="holds 2 tables"):
        read("Firms", "People")
