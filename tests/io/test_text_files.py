from datetime import UTC, date, datetime

import pytest

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.io.read import read_graph
from tests.io.plain import columns_of, write

CLEAN = "id,name,price\n1,Zoë Müller,1234.5\n2,José,0.25\n"
EXPECTED = {"id": [1, 2], "name": ["Zoë Müller", "José"], "price": [1234.5, 0.25]}


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: columns_of(
        write(tmp_path, {"a.csv": content}) / "a.csv", **options
    )


@pytest.fixture
def column(read):
    def values(*cells, **options):
        rows = "".join(f'{i},"{cell}"\n' for i, cell in enumerate(cells))
        return read("id,x\n" + rows, **options)["x"]

    return values


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,,\n", ",\n")),
        CLEAN.rstrip(),
        "\n\n" + CLEAN,
        "sep=,\n" + CLEAN,
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", ";").replace(".", ","),
        'id, name, price\n1, "Zoë Müller", "1,234.5"\n2, "José", 0.25\n',
        "id;name;price\n1;Zoë Müller;1.234,5\n2;José;0,25\n",
    ],
)
def test_an_ordinary_file_reads_like_a_clean_one(read, content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.encode("cp1252"), "read as cp1252, which gives `Zoë`"),
        ("Customers, 2024\n\n" + CLEAN, "skipped as a title"),
        ("Customers,,\n" + CLEAN, "skipped as a title"),
        (CLEAN + "Total,,1234.75\n", "row of totals"),
        (CLEAN.replace("José", "José\0\0"), "line 3: NUL"),
    ],
)
def test_what_was_guessed_or_skipped_is_named(read, content, cause):
    with pytest.warns(FasterPolarsWarning, match=cause):
        assert read(content) == EXPECTED


def test_a_company_named_total_is_kept(read):
    assert read("name,n\nShell,1\nBP,2\nTotal,3\n")["name"] == ["Shell", "BP", "Total"]


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1251", "Иван Петров живёт в Москве"),
        ("cp1250", "Łukasz Wałęsa mieszka w Łodzi"),
        ("cp932", "山田太郎は東京に住んでいます"),
    ],
)
def test_other_code_pages_are_detected_or_named(read, encoding, text):
    content = f"name\n{text}\n".encode(encoding)
    assert read(content, encoding=encoding) == {"name": [text]}
    with pytest.warns(FasterPolarsWarning, match=encoding):
        assert read(content) == {"name": [text]}


def test_quotes_hold_line_breaks_separators_and_quotes(read):
    content = 'id,note\n1,"a\nb, ""c"""\n2,5" disk\n3,7" disk\n'
    assert read(content)["note"] == ['a\nb, "c"', '5" disk', '7" disk']


@pytest.mark.parametrize("separator", ",\t")
def test_quotes_within_an_unquoted_value_are_kept(read, separator):
    assert read(f'id{separator}name\n1{separator}"Al" or "Bo"\n')["name"] == ['"Al" or "Bo"']


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "7"],
        ["00501", "10001"],
        ["+4722334455", "+4722334456"],
        ["NA", "null", "None", "N/A"],
        ["9999999999999999999", "9999999999999999998"],
        ["1234567890123456789", "0.5"],
        ["1e5", "2e3"],
        ["10.100.200.250"],
        ["555.123.456"],
        ["912 345 678", "560 001"],
        ["nan", "NaN"],
    ],
)
def test_text_that_a_number_would_change_stays_text(column, cells):
    assert column(*cells) == cells


def test_ids_stay_distinct_and_exact(read):
    assert read("id\n007\n7\n")["id"] == ["007", "7"]
    long = [1234567890123456789, 1234567890123456788]
    assert read("id\n{}\n{}\n".format(*long))["id"] == long


def test_the_id_column_is_found_in_any_case(tmp_path):
    graph = read_graph(write(tmp_path, {"a.csv": "ID,name\n5,a\n6,b\n"}))
    assert graph.node_tables[0].ids.to_list() == [5, 6]


def test_a_column_that_turns_to_text_late_is_text_and_says_why(column):
    with pytest.warns(FasterPolarsWarning, match="row 12,001 holds `A-1`"):
        values = column(*range(12_000), "A-1")
    assert values[-2:] == ["11999", "A-1"]


def test_a_placeholder_among_numbers_is_named(column):
    with pytest.warns(FasterPolarsWarning, match="row 2 holds `n/a`"):
        assert column(1, "n/a", 3) == ["1", "n/a", "3"]


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-01-15", "2024-02-03"],
        ["2024/01/15", "2024/2/3"],
        ["15.01.2024", "3.2.2024"],
        ["15/01/2024", "03/02/2024"],
        ["1/15/2024", "2/3/2024"],
        ["15 Jan 2024", "3 February 2024"],
        ["Jan 15, 2024", "February 3, 2024"],
        ["2024-01-15 00:00:00", "2024-02-03T00:00"],
    ],
)
def test_dates_are_read_in_any_spelling_with_one_meaning(column, cells):
    assert column(*cells) == [date(2024, 1, 15), date(2024, 2, 3)]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["１２", "3"], [12, 3]),
        (["١٢", "3"], [12, 3]),
        (["１．５", "2"], [1.5, 2]),
        (["２０２４／０１／１５"], [date(2024, 1, 15)]),
        (["００７", "１"], ["００７", "１"]),
    ],
)
def test_digits_of_other_scripts_are_digits(column, cells, values):
    assert column(*cells) == values


@pytest.mark.parametrize(
    "content", ["born\n29294\n45306\n", "x\n29294\n2024-01-15\n", "orderDate\n29294.0\n45306\n"]
)
def test_day_numbers_are_named_and_an_option_makes_them_dates(read, content):
    with pytest.warns(FasterPolarsWarning, match="`29294.*1980-03-14.*--date-format excel"):
        read(content)
    assert [*read(content, date_format="excel").values()] == [
        [date(1980, 3, 14), date(2024, 1, 15)]
    ]


def test_years_and_postcodes_are_not_day_numbers(read):
    assert read("born,zip\n1980,29294\n", date_format="excel") == {"born": [1980], "zip": [29294]}


def test_spaces_may_part_thousands_and_may_be_no_break(column):
    assert column("12", "250 000", "1\u00a0500") == [12, 250_000, 1500]
    assert column("Ann\u00a0Lee") == ["Ann Lee"]


def test_times_keep_their_hour_and_zone(column):
    assert column("1/15/2024 3:04 PM") == [datetime(2024, 1, 15, 15, 4)]
    assert column("2024-01-15T03:04:05+01:00") == [datetime(2024, 1, 15, 2, 4, 5, tzinfo=UTC)]


@pytest.mark.parametrize(
    ("cell", "option", "value"),
    [
        ("01/02/2024", {"date_format": "%d/%m/%Y"}, date(2024, 2, 1)),
        ("15/02/24", {"date_format": "%d/%m/%y"}, date(2024, 2, 15)),
        ("1,234", {"decimal": ","}, 1.234),
        ("1,234", {"decimal": "."}, 1234),
    ],
)
def test_an_ambiguous_value_stays_text_until_an_option_settles_it(column, cell, option, value):
    flag = "--" + next(iter(option)).replace("_", "-")
    with pytest.warns(FasterPolarsWarning, match=f"`{cell}`.*{flag}"):
        assert column(cell) == [cell]
    assert column(cell, **option) == [value]


def test_repeated_and_blank_headers_get_names(read):
    assert read(",name,name\nx,a,b\n") == {"column_1": ["x"], "name": ["a"], "name_2": ["b"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "a.csv: the file is empty"),
        (CLEAN + "3,Bo", "a.csv, line 4: the last row stops after 2 of 3"),
        (CLEAN + '3,"Bo', "a.csv, line 4: a quote opens"),
        (CLEAN + "3,Li, Bo,1\n", "a.csv, line 4: the row has 4 values"),
        (CLEAN.encode() + b"3,\xff,1\n", "a.csv, line 4: the text is not valid utf-8"),
        ("name\nZoë Müller-Gîfü".encode() + b"\xff", "a.csv, line 2: the text is not valid utf-8"),
        (CLEAN.encode("utf-16")[:-3], "a.csv, line 3: the text is not valid utf-16"),
        (CLEAN.encode() + bytes(4096), "a.csv, line 4: this is not text"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01", "this is not text"),
        ("<html><body>Not found</body></html>", "a.csv: this is XML or HTML"),
    ],
)
def test_a_faulty_file_gets_an_error_that_names_the_cause(read, content, message):
    with pytest.raises(GraphError, match=message):
        read(content)


@pytest.mark.parametrize(
    "option", [{"encoding": "klingon"}, {"decimal": ";"}, {"date_format": "dd/mm"}]
)
def test_a_wrong_option_is_refused(read, option):
    with pytest.raises(GraphError, match=next(iter(option.values()))):
        read(CLEAN, **option)
