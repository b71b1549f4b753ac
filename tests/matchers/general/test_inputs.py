"""The default matcher on lists, graphs, identical rows and odd tables."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal

import polars as pl
import pytest

import faster_polars as fp
from tests.matchers.general.invented import (
    COPY,
    fitted,
    graph,
    groups,
    lists,
    people,
    table,
    true_groups,
)

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.core.errors.FasterPolarsWarning")

# In each, the first and the last row are the same, and the others differ.
ODD = {
    "numbers": {"a": [1, 20, 300, 1], "b": [0.5, float("inf"), float("nan"), 0.5]},
    "booleans": {"a": [True, False, True, True], "b": [True, True, False, True]},
    "lists": {"a": [["red", "fox"], [], None, ["red", "fox"]], "b": [[1], [2, 3], [None], [1]]},
    "number lists": {"a": [[1, 2], [30], [400, 5], [1, 2]]},
    "dates": {"a": [date(2001, 2, 3), date(1970, 5, 6), None, date(2001, 2, 3)]},
    "times": {
        "a": [datetime(year, 2, 3, 4) for year in (2001, 1980, 1960, 2001)],
        "b": [time(hour) for hour in (1, 9, 17, 1)],
        "c": [timedelta(days) for days in (1, 9, 17, 1)],
        "d": [Decimal(each) for each in ("1.5", "20.1", "300.7", "1.5")],
    },
    "struct and name": {"a": [{"b": 1}] * 4, "name": ["Oak Hall", "Ivy", "Fen Mill", "Oak Hall"]},
    "non-Latin": {"名前": ["山田太郎", "Пётр Ильин", "محمد علي", "山田太郎"]},
    "emoji": {"a": ["🦊🌲", "🐙", "🚀🚀", "🦊🌲"]},
    "wide": {f"c{n}": [f"ash{n}", f"birch{n}", f"cedar{n}", f"ash{n}"] for n in range(300)},
    "headings": {
        name: ["Oak Hall", "Ivy", "Fen Mill", "Oak Hall"]
        for name in ('a"b', "c`d", "e'''f", "^g.*$", "*", "h\\", "i\nj")
    },
}
EMPTY = {
    "no rows": pl.DataFrame(schema={"id": pl.Int64, "name": pl.String}),
    "one row": pl.DataFrame({"name": ["Oak Hall"]}),
    "nulls": pl.DataFrame({"a": [None] * 3, "b": pl.Series([None] * 3, dtype=pl.String)}),
    "punctuation": pl.DataFrame({"a": ["+++", "#", "(*)"]}),
    "only an id": pl.DataFrame({"id": [1, 2, 3]}),
    "only structs": pl.DataFrame({"a": [{"b": 1}, {"b": 2}, {"b": 3}]}),
}


@pytest.mark.parametrize("name", ODD)
@pytest.mark.slow
def test_odd_tables(name):
    run = fp.resolve(pl.DataFrame({"id": range(4), **ODD[name]}))
    assert groups(run) == [[0, 3], [1], [2]]
    assert run.explain(0, 3).to_text()


@pytest.mark.parametrize("name", EMPTY)
def test_tables_with_nothing_to_match(name):
    """Each gives one entity a row, or one error."""
    try:
        run = fp.resolve(EMPTY[name]).finish()
    except fp.FasterPolarsError as error:
        assert "\n" not in str(error)
    else:
        assert run.entities.height == EMPTY[name].height


@pytest.mark.parametrize(("copies", "others"), [(10, 0), (3000, 80)])
def test_identical_rows_are_one_entity(copies, others):
    rows = people(others + 1, 0)[0].drop("id")
    run = fp.resolve(rows[[0] * copies + list(range(1, others + 1))])
    assert sorted(map(len, groups(run))) == [1] * others + [copies]
    assert run.summary["self_check"]["sure"]


def test_nine_lists():
    rows = people(12, 0)[0].drop("id")
    run = fp.resolve([rows] * 9)
    assert list(map(len, groups(run))) == [9] * 12
    assert groups(fp.resolve([rows] * 9, clustering="assignment")) == groups(run)


def test_an_empty_list():
    rows = table()
    assert fp.resolve([rows, rows.clear()]).entities.height == fitted("table")[1].entities.height


def test_scope():
    source = lists()
    inside = set(source.filter(pl.col("id") % COPY < 30)["id"])
    source = source.with_columns(near=pl.col("id").is_in(inside))
    scoped = fp.resolve(source, scope="near = true")
    assert groups(scoped) == true_groups(inside)
    assert fp.resolve(source, scope="city = 'Nowhere'").entities.is_empty()
    assert fp.resolve(source, scope="source = 'crm'").entities.height == 70


def _with_own_duplicates():
    source = lists()
    again = source.filter(source="shop").tail(20)
    return pl.concat([source, again.with_columns(pl.col("id") + COPY, email=None)])


def test_a_list_with_duplicates_of_its_own_is_noticed():
    run = fp.resolve(_with_own_duplicates())
    assert [40, 40 + COPY, 40 + 2 * COPY] in groups(run)
    assert run.resolver.spec.model.parts[0].clean == ("crm",)


@pytest.mark.parametrize("name", ["components", "average", "assignment"])
def test_the_flag_overrides_what_the_run_works_out(name, saved):
    options = {} if name == "assignment" else saved("lists")
    run = fp.resolve(_with_own_duplicates(), clustering=name, **options)
    assert (max(map(len, groups(run))) == 2) == (name == "assignment")


def test_a_given_name_alone_joins_nobody():
    run = fitted("lists")[1]
    assert groups(run) == true_groups(run.members["id"])


def test_a_shared_mailbox_outweighs_a_misspelt_name_in_a_long_table():
    run = fitted("many_people")[1]
    assert len(groups(run)) <= 1.02 * len(true_groups(run.members["id"]))


def test_an_assignment_needs_lists(saved):
    for options in ({}, saved("table")):
        with pytest.raises(fp.FasterPolarsError, match="these records are on one"):
            fp.resolve(table(), clustering="assignment", **options).finish()


def test_the_labels_that_have_duplicates_are_resolved():
    run = fitted("graph")[1]
    assert sorted(run.summary["labels"]) == ["Firm", "Person"]
    assert [1000, 1000 + COPY] in groups(run)
    assert fp.suggest(graph(firm_copies=0)).text.count("(x:Firm)") == 0


def test_colleagues_on_one_paper_stay_apart():
    rows = pl.concat(people(90, 10)).select("id", "name")
    wrote = {"src": rows["id"], "dst": [2000 + at // 5 for at in range(100)]}
    papers = {"id": range(2000, 2020), "title": people(20, 0)[0]["address"]}
    run = fp.resolve(fp.Graph({"Author": rows, "Paper": papers}, {"WROTE": wrote}), label="Author")
    assert all(len({each % COPY for each in ids}) == 1 for ids in groups(run))
