"""Which comparisons are chosen, how they grade, and `[compare]`."""

import json
from datetime import date

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from benchmarks.matchers import tables
from faster_polars.features.comparison import KINDS, Comparison
from faster_polars.features.neighbours import ProfileColumn


def chosen(run):
    (part,) = json.loads(run.finish().resolver.spec.model.to_json())["parts"]
    return {
        " ".join(
            "".join(step["type"] + ":" for step in source["path"]) + (source["property"] or "")
            for source in each["sources"]
        ): each
        for each in part["comparisons"]
    }


def grade(kind, one, other, cuts=()):
    values = KINDS[kind].read([pl.Series([one, other])])
    comparison = Comparison((ProfileColumn("value"),), kind, values.frequencies(), cuts)
    levels = comparison.levels(comparison.comparator(values), np.array([0, 1]), np.array([1, 0]))
    assert levels[0] == levels[1]
    return comparison.level_names()[levels[0]].split(", 1 in")[0]


@pytest.mark.parametrize(
    ("kind", "one", "other", "expected"),
    [
        ("person", "Zoë O'Neill", "ONEILL, ZOE", "equal"),
        ("person", "William Harker", "Bill Harker", "variant spelling"),
        ("person", "Ann Harker", "Ann Marie Harker", "words added"),
        ("person", "W. Harker", "William Harker", "initials"),
        ("person", "W. Harker", "W. Parker", "a word only alike"),
        ("person", "Arto Anttila", "A. Barto", "a word only alike"),
        ("person", "William Harker", "William Harkre", "variant spelling"),
        ("person", "Harker", "William Harker", "a single word"),
        ("person", "Susan Harker", "William Harker", "different"),
        ("person", "王小明", "王小红", "some words shared"),
        ("person", "n/a", "n/a", "missing"),
        ("name", "The Steak House", "steakhouse", "variant spelling"),
        ("people", "Ada Voss, Lars Tiemann", "Tiemann, L. and Voss, A.", "the same names"),
        ("people", "Ada Voss, Lars Tiemann, Mia Roth", "Voss, A. et al.", "names added"),
        ("people", "David Voss, Lars Tiemann", "David Roth, Mia Okafor", "different"),
        ("text", "Joins on sorted tables", "JOINS on sorted tables.", "equal"),
        ("text", "Notes on joins, part 1", "Notes on joins, part 2", "80% alike, other numbers"),
        ("code", "(555) 010-2030", "555.010.2030", "equal"),
        ("code", "5550102030", "5550102300", "one edit"),
        ("code", "ann.lee18@example.org", "ann.lee19@example.org", "other digits"),
        ("handle", "ann.lee18@example.org", "ann.lee19@example.org", "different"),
        ("handle", "ann.lee18@example.org", "ann.le18@example.org", "one edit"),
        ("code", None, "5550102030", "missing"),
        ("category", "A+", "A-", "different"),
        ("number", 40, 42, "within 5"),
        ("number", date(1980, 3, 1), date(1930, 3, 1), "one digit"),
        ("number", date(1980, 2, 29), date(1980, 3, 1), "within 1"),
        ("set", ["a", "b"], ["b", "a", "a"], "all shared"),
        ("set", ["a", "b", "c"], ["c"], "some shared"),
        ("set", [], ["c"], "missing"),
    ],
)
def test_grades(kind, one, other, expected):
    assert grade(kind, one, other, (1.0, 5.0) if kind == "number" else ()) == expected


def test_kinds_follow_the_content_and_the_name_comes_first(fitted):
    found = {name: each["kind"] for name, each in chosen(fitted[0]).items()}
    assert next(iter(found.items())) == ("first_name last_name name", "person")
    expected = {"email": "handle", "phone": "code", "age": "number", "city": "name", "USES:": "set"}
    assert expected.items() <= found.items()


def test_constants_and_row_numbers_are_left_out_and_a_title_outranks_its_authors():
    table = tables.citations(60).drop("entity").with_columns(row=pl.col("id") + 7, kind=pl.lit("x"))
    found = chosen(fp.resolve(table, tables.loose_rules("title"), matcher="fellegi-sunter"))
    assert set(found) == {"title", "authors", "venue", "year", "pages"}
    assert (next(iter(found)), found["authors"]["kind"]) == ("title", "people")


def test_a_measurement_is_compared_only_if_duplicates_are_near_in_it():
    table, rng = tables.people(400), np.random.default_rng(0)
    place = rng.random(len(table))[table["entity"].rank("dense").to_numpy() - 1]
    table = table.drop("entity").with_columns(
        latitude=place + rng.normal(0, 1e-4, len(table)),
        score=rng.random(len(table)),
        exported=pl.Series(rng.integers(10**15, size=len(table))).cast(pl.Datetime),
    )
    found = chosen(fp.resolve(table, tables.loose_rules("last_name"), matcher="fellegi-sunter"))
    assert {"latitude", "score", "exported"} & set(found) == {"latitude"}


def test_compare_overrides_the_choices(example):
    overrides = """
    [compare]
    ignore = ["hours_watched", "WATCHED"]
    headline = "email"
    properties = {city = "category", age = [5, 1]}
    """
    found = chosen(fp.resolve(example[0], example[1].read_text() + overrides))
    assert next(iter(found)) == "email"
    assert "USES:" in found
    assert not [name for name in found if "watched" in name.lower()]
    assert (found["city"]["kind"], found["age"]["cuts"]) == ("category", [1, 5])


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_can_be_forced_on_any_type(kind):
    table = tables.people(60).with_columns(
        tags=pl.concat_list("city", "last_name"), adult=pl.col("age") > 30
    )
    forced = "".join(f'{name} = "{kind}"\n' for name in ("city", "age", "joined", "tags", "adult"))
    assert tables.measure(table, "last_name", compare="[compare.properties]\n" + forced).f1 > 0.5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('ignore = ["phnoe"]', "Did you mean `phone`"),
        ("neighbors = false", "Did you mean `neighbours`"),
        ('neighbours = "no"', "must be true or false"),
        ('headline = "title"', "there is no property `title`"),
        ('headline = "age"\nignore = "age"', "both ignored and used"),
        ('properties = {city = "categry"}', "Did you mean `category`"),
        ("properties = {age = [0]}", "differences above 0"),
    ],
)
def test_a_wrong_override_is_named(example, line, message):
    with pytest.raises(fp.FasterPolarsError, match=message):
        fp.resolve(example[0], f"{example[1].read_text()}[compare]\n{line}\n").finish()
