"""Merged records that a person would sign: stand-ins, spellings, dates, sources and groups."""

import datetime

import polars as pl
import pytest

import faster_polars as fp
from tests.reference.rules import rule_file

RULE = ["MATCH (x), (y) WHERE x.key = y.key RETURN x, y"]


def entity(merge, others=(), top="", **columns):
    """The merge of these rows, in both orders. `others` are values of `v` in other entities."""
    rows = pl.DataFrame(columns).with_columns(key=0)
    rest = pl.DataFrame({"v": others}).with_columns(key=pl.int_range(1, pl.len() + 1))
    rules = top + rule_file(RULE, more=f"[merge]\n{merge}")
    found = []
    for frame in (rows, rows.reverse()):
        frame = pl.concat([frame, rest], how="diagonal_relaxed") if others else frame
        found.append(fp.resolve(frame, rules).entities.filter(key=0).row(0, named=True))
    assert found[0] == found[1]
    return found[0]


@pytest.mark.parametrize("how", ["vote", "likeliest", "min", "max", "longest"])
def test_a_stand_in_never_beats_a_real_value(how):
    columns = {
        "company": ["Not available", "Not available", "Kay", "-", "NA", "#REF!"],
        "phone": ["000-000-0000", "000-000-0000", "555-0141", "999-999-9999", None, None],
        "email": ["noemail@example.com"] * 3 + ["pi@ex.org", "unknown", "?"],
        "born": [datetime.date(1900, 1, 1)] * 4 + [datetime.date(1980, 3, 4), datetime.date.max],
        "seen": [datetime.datetime(1970, 1, 1)] * 5 + [datetime.datetime(2020, 1, 2, 3)],
    }
    found = entity("", top=f"default_merge = '{how}'\n", **columns)
    assert [found[name] for name in columns] == [
        *("Kay", "555-0141", "pi@ex.org"),
        *(datetime.date(1980, 3, 4), datetime.datetime(2020, 1, 2, 3)),
    ]


@pytest.mark.parametrize(
    ("how", "values", "expected"),
    [
        ("vote", ["N/A", None, "N/A", "-"], "N/A"),
        ("vote", [9999999999, 9999999999, 4155550141], 4155550141),
        ("max", [9999999999, 4155550141], 9999999999),
        ("vote", [0, 0, 7], 0),
        ("vote", ["Smith", "Smiht"], "Smiht"),
        ("vote", ["$900.00", "$1,200.50"], "$900.00"),
        ("vote", ["$5", "$1,200.50", "$1200.5"], "$1,200.50"),
        ("max", ["$10,000,000", "$900", "N/A"], "$10,000,000"),
        ("max", ["10000000", "(42.10)", "9"], "10000000"),
        ("max", ["9%", "12%", "7.5%"], "12%"),
        ("min", ["15.00", "(42.10)", "(9.00)", "call us"], "(42.10)"),
        ("max", ["999,00 €", "1.200 €"], "1.200 €"),
        ("max", ["9", "10"], "9"),
        ("sum", ["$0.10", "$0.20", "N/A"], 0.3),
        ("sum", ["$123,456,789.10", "$900.20", "($0.01)"], 123457689.29),
        ("avg", ["10%", "15%", "-"], 12.5),
        ("list", ["$1,200", "$900", "N/A", "$900"], ["$900", "$1,200", "N/A"]),
    ],
)
def test_merged_value(how, values, expected):
    assert entity(f"v = '{how}'", v=values)["v"] == expected


@pytest.mark.parametrize(
    ("likelier", "other", "others"),
    [
        ("Springfield", "Sprinfgield", ["Springfield"]),
        ("Quillon", "Quillonn", ["Quillon Group"]),
        ("nora@example.com", "nora@eaxmple.com", ["piet@example.com"]),
        ("Michael Smith", "Micheal Smiht", []),
        ("Nora Whitlock", "N. Whitlock", ["N. Marsh", "N. Deel"]),
        ("12 High Street", "12 High St", []),
        ("Nora Whitlock", "NORA WHITLOCK", []),
        ("Nora Whitlock", "Nora  Whitlock", []),
        ("Nora Whitlock", "Nora whitlock", []),
        ("nora@example.com", "Nora@Example.com", []),
        ("José Núñez", "Jose Nunez", []),
        ("José", "JosÃ©", []),
    ],
)
def test_a_tie_goes_to_the_likelier_spelling(likelier, other, others):
    assert entity("v = 'likeliest'", others, v=[likelier, other])["v"] == likelier


def test_votes_come_before_spelling():
    assert entity("v = 'likeliest'", ["Smith"], v=["Smyht", "Smyht", "Smith"])["v"] == "Smyht"
    assert entity("v = 'likeliest'", v=["ZOE LI", "Zoe Li", "Alexandra Li"])["v"] == "Zoe Li"


def test_suggested_rules_use_it_and_leave_room_for_a_merge_table():
    suggested = fp.suggest("data/paper").text
    rules = fp.read_rules(suggested + "\n[merge]\nage = 'max'")
    assert rules.merge == {"*": "likeliest", "age": "max"}


@pytest.mark.parametrize(
    "changed",
    [
        [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1), datetime.date.max],
        ["25/03/2020", "02/04/2020", "N/A"],
        ["3/25/2020 11:00 AM", "3/25/2020 1:05 PM", "3/25/2020 12:30 AM"],
        ["2020-01-01T12:00+05:00", "2020-01-01T09:00Z", "1 Jan 2020"],
        [9, 10, None],
    ],
)
def test_the_newest_value(changed):
    assert entity("v = { newest = 'at' }", v=["a", "b", "a"], at=changed)["v"] == "b"


def test_the_newest_member_that_has_a_real_value():
    columns = {"v": ["old", "new", "N/A", None], "w": [4, 3, 2, None], "at": [1, 2, 3, 4]}
    found = entity("", top="default_merge = { newest = 'at' }\n", **columns)
    assert (found["v"], found["w"], found["at"]) == ("new", 2, 4)


def test_a_preferred_source_and_then_the_newest():
    how = "{ prefer = { source = ['crm', 'shop'] }, newest = 'at' }"
    columns = {"source": ["web", "shop", "crm", "crm"], "at": [4, 3, 2, 1]}
    columns |= {"v": ["a", "b", "d", "c"], "w": ["a", "b", "N/A", None]}
    found = entity(f"v = {how}\nw = {how}", **columns)
    assert (found["v"], found["w"]) == ("d", "b")


@pytest.mark.parametrize(
    ("more", "rows", "chosen"),
    [
        ("", [("Elm", "Zug", 1), ("High", "Oslo", 2), ("High", "Oslo", 3), ("Ash", "Zug", 4)], 1),
        ("", [("Elm", None, 1), ("Elm", None, 2), ("High", "Oslo", 3)], 2),
        (", newest = 'at'", [("Elm", "Zug", 1), ("High", None, 2), (None, None, 3)], 1),
        (", newest = 'at'", [("Elm", "Zug", 1), ("Unknown", "Oslo", 2)], 0),
        (", newest = 'at'", [("N/A", None, 1), (None, None, 2)], 0),
    ],
)
def test_properties_that_go_together_come_from_one_member(more, rows, chosen):
    columns = dict(zip(("street", "city", "at"), zip(*rows, strict=True), strict=True))
    found = entity(f"address = {{ together = ['street', 'city']{more} }}", **columns)
    assert (found["street"], found["city"]) == rows[chosen][:2]


def test_a_group_named_after_a_property_includes_it():
    found = entity(
        "v = { together = ['w'], newest = 'at' }", v=[1, 1, 2], w=[3, 3, 4], at=[1, 2, 3]
    )
    assert (found["v"], found["w"]) == (2, 4)


@pytest.mark.parametrize(
    ("merge", "message"),
    [
        ("v = 'newest'", 'Write it as a table, such as { newest = "updated" }'),
        ("v = { newst = 'at' }", "Did you mean `newest`"),
        ("v = { newest = 'att' }", "no property `att`. Did you mean `at`"),
        ("v = { newest = 'v' }", "goes by dates or numbers, and `v` has none"),
        ("v = { prefer = 'crm' }", "write `prefer` as in"),
        ("v = { prefer = { at = 1 } }", "`prefer` takes text, whole numbers"),
        ("g = { together = 'v' }", "write `together` as in"),
        ("g = { together = ['v', 'zip'] }", "no property `zip`"),
        ("v = 'max'\ng = { together = ['v', 'at'] }", "`v` is merged twice"),
        ("v = ['max']", "cannot be merged by"),
        ("v = 'sum'", "`sum` takes numbers"),
        ("default_merge = 'max'", "goes at the top"),
    ],
)
def test_a_wrong_merge_is_refused(merge, message):
    with pytest.raises(fp.FasterPolarsError, match=message):
        entity(merge, v=["a", "b"], at=[0.5, 1.5])


@pytest.mark.parametrize(
    ("merge", "values", "message"),
    [
        ("{ prefer = { v = 'CRM' } }", ["crm", "web"], "no node has the v `CRM`. Did you mean"),
        ("{ newest = 'v' }", ["01/02/2020", "02/01/2020"], "takes the month first"),
        ("'sum'", ["$5", "5 EUR"], r"amounts in \$ and €"),
    ],
)
def test_a_doubtful_merge_warns(merge, values, message):
    with pytest.warns(UserWarning, match=message):
        entity(f"v = {merge}", v=values)
