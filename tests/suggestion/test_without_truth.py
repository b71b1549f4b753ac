"""From a bare table to entities."""

import random
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from benchmarks.matchers import tables
from faster_polars.rules.settings import Settings
from faster_polars.suggestion.mining import mine

NAMES = ["ann lee", "ann lee", "bob ray", "cy young", "dee hart", "eve adams"]


def f1(table):
    return fp.evaluate(fp.resolve(table.drop("entity")), table.select("id", "entity")).f1


def mined(table):
    """The rules that a table too large for the closest records would get."""
    return mine(fp.read_graph(table), "Record", None, Settings(), is_guess=False)


def citations(works):
    """Some works are cited again, with initials, a shorter title or no year."""
    rng = random.Random(0)

    def word():
        return "".join(rng.choice("bdgklmnprstv") + rng.choice("aeiou") for _ in range(3))

    terms, names, venues = ([word() for _ in range(count)] for count in (400, 600, 12))
    rows = []
    for work in range(works):
        title, year, venue = rng.sample(terms, 7), rng.randint(1990, 2010), rng.choice(venues)
        authors = [rng.sample(names, 2) for _ in range(rng.randint(1, 3))]
        for copy in range(rng.choice([1, 1, 2, 4])):
            short, cut, undated = (copy and rng.random() < 0.3 for _ in range(3))
            credit = ", ".join(f"{given[0] if short else given} {last}" for given, last in authors)
            rows.append(
                (work, " ".join(title[: 7 - cut]), credit, venue, None if undated else year)
            )
    return pl.DataFrame(rows, ["entity", "a", "b", "c", "d"], orient="row").with_row_index("id")


def test_people_are_resolved(people):
    assert f1(people) >= 0.9


@pytest.mark.parametrize("works", [12, 300])
def test_citations_are_resolved(works):
    assert f1(citations(works)) >= 0.95


def test_twenty_rows_are_enough(people):
    repeated = people.filter(pl.len().over("entity") == 2).sort("entity").head(8)
    assert f1(pl.concat([repeated, people.filter(pl.len().over("entity") == 1).head(12)])) >= 0.85


def test_one_column_is_enough():
    assert f1(citations(150).select("id", "entity", "a")) >= 0.95


@pytest.mark.parametrize(("size", "copies"), [(300, 1), (3000, 1), (3000, 300), (8000, 1)])
@pytest.mark.slow
def test_equal_addresses_merge_and_a_stock_address_does_not(size, copies):
    draw = random.Random(0)
    emails = [f"{draw.randbytes(5).hex()}@example.org" for _ in range(size)]
    rows = [*enumerate(emails), *enumerate(emails[:copies])]
    rows += [(-at, "noreply@example.org") for at in range(1, 60)]
    assert f1(pl.DataFrame(rows, ["entity", "a"], orient="row").with_row_index("id")) == 1


@pytest.mark.parametrize("copies", [1, 3])
def test_a_few_copies_among_many_works_merge(copies):
    works = tables.citations(3000, 1).select("entity", "title", "authors")
    assert f1(pl.concat([works, works.head(copies)]).with_row_index("id")) == 1


def test_equal_phones_merge_when_read_as_numbers():
    phones = random.Random(0).sample(range(10**9, 10**10), 2000)
    rows = [*enumerate(phones), *enumerate(phones[:40])]
    assert f1(pl.DataFrame(rows, ["entity", "a"], orient="row").with_row_index("id")) == 1


@pytest.mark.parametrize("within", [0.05, 0.15])
@pytest.mark.slow
def test_duplicates_within_one_of_two_sources_are_found(within):
    table, rng = tables.people(1500, seed=5), np.random.default_rng(0)
    table = table.with_columns(copy=pl.int_range(pl.len()).over("entity")).filter(
        pl.col("copy") < 2
    )
    entity = table["entity"].rank("dense").to_numpy() - 1
    first, moved = rng.integers(2, size=len(table)), rng.random(len(table)) >= within
    source = (first[entity] + table["copy"].to_numpy() * moved[entity]) % 2
    table = table.drop("copy").with_columns(source=np.array(["shop", "web"])[source])
    found = fp.resolve(table.drop("entity")).members.join(table, on="id")
    clear = found.drop_nulls("phone").group_by("entity", "source", "first_name", "phone")
    clear = clear.agg("entity_id")["entity_id"]
    assert clear.filter(clear.list.len() == 2).list.n_unique().unique().to_list() == [1]
    assert f1(table) >= 0.93


@pytest.mark.parametrize("columns", [25, 45])
@pytest.mark.slow
def test_random_fractions_hide_no_matches(people, columns):
    rng = np.random.default_rng(0)
    for table in (people, citations(150).drop("c", "d")):
        noise = {f"noise_{at}": rng.random(len(table)) for at in range(columns)}
        assert f1(table.with_columns(**noise)) >= 0.9


def test_row_order_changes_no_candidate(people):
    table = people.drop("entity")
    other = table.sample(fraction=1, shuffle=True, seed=0)
    first, second = (fp.candidates(each, fp.suggest(each)) for each in (table, other))
    assert len(first)
    assert first.equals(second)


def test_people_are_resolved_without_telling_column_names(people):
    assert f1(people.rename({name: f"c{at}" for at, name in enumerate(people.columns[2:])})) >= 0.9


def test_row_order_and_column_names_change_no_mined_rule(people):
    table = people.drop("entity")
    names = {name: f"c{at}" for at, name in enumerate(table.columns) if name != "id"}
    other = table.rename(names).sample(fraction=1, shuffle=True, seed=0)
    first, second = (
        fp.candidates(each, mined(each)).select("left_id", "right_id") for each in (table, other)
    )
    assert len(first)
    assert first.equals(second)


def test_row_keys_and_constants_are_left_out(people):
    table = people.with_columns(
        serial=pl.col("entity").rank("ordinal"),
        leak=pl.format("rec-{}-{}", "entity", "id"),
        country=pl.lit("Atlantis"),
    )
    table = table.drop("entity")
    suggested, searched = fp.suggest(table), mined(table)
    assert searched.compare["ignore"] == ["leak", "serial"]
    assert "serial" in suggested.compare["ignore"]
    for rules in (suggested, searched):
        assert not any(f"x.{name}" in rules.text for name in ("leak", "serial", "country"))


def test_a_row_key_that_leaks_the_truth_changes_no_entity(people):
    keys = (pl.format("rec-{}-{}", each, "id") for each in ("entity", pl.col("entity").reverse()))
    first, second = (fp.resolve(people.with_columns(key=key).drop("entity")) for key in keys)
    assert first.members.equals(second.members)


def test_a_table_without_duplicates_still_gets_selective_rules(strangers):
    table = strangers.drop("entity")
    run = fp.resolve(table)
    assert len(run.entities) >= len(table) - 1
    assert 0 < run.summary["candidates"] <= 25 * len(table)
    assert 0 < len(fp.candidates(table, mined(table))) <= 3 * len(table)


@pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
@pytest.mark.parametrize(
    "columns",
    [
        {"a": pl.Series([], dtype=pl.String)},
        {"id": [1, 2, 3]},
        {"a": pl.Series([None] * 3, dtype=pl.String)},
        {"a": ["--", "??", "--"]},
    ],
)
def test_a_table_with_nothing_to_compare_gets_a_rule_to_replace(columns):
    table = pl.DataFrame(columns)
    rules = fp.suggest(table)
    assert "Replace this with your own" in rules.text
    assert len(fp.resolve(table, rules).entities) == len(table)


@pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
@pytest.mark.parametrize(("values", "entities"), [(["alone"], 1), ([True, False] * 3, 2)])
def test_with_nothing_to_mine_only_identical_rows_merge(values, entities):
    table = pl.DataFrame({"a": values})
    assert "Replace this with your own" in mined(table).text
    assert len(fp.resolve(table).entities) == entities


@pytest.mark.parametrize(
    "columns",
    [
        {'a `b` "c" \\ {x} {limit}\n': NAMES, "MATCH": NAMES, "名前": NAMES},
        {"x": NAMES, "y": NAMES, "value": NAMES, "count": NAMES},
        {"a": [name.split() for name in NAMES], "b": [[1, 2], [1, 2], [], None, [3, None], [4]]},
        {"a": pl.Series(NAMES, dtype=pl.Categorical), "b": [{"c": name} for name in NAMES]},
        {"a": NAMES, "b": [1.5, 1.5, float("nan"), float("inf"), None, -2.0]},
        {"a": NAMES, "b": pl.Series([2**64 - 1] * 2 + [5, 6, 7, 9], dtype=pl.UInt64)},
        {"a": NAMES, "b": [Decimal(len(name)) for name in NAMES]},
        {"a": NAMES, "b": [datetime(2020, 1, len(name), tzinfo=UTC) for name in NAMES]},
        {"a": [f"{name} " * 2000 for name in NAMES]},
    ],
)
def test_any_name_and_type_makes_a_rule_that_runs(columns):
    graph = fp.Graph({"An `odd` (y) label": pl.DataFrame(columns).with_row_index("id")})
    assert (0, 1) in fp.candidates(graph, fp.suggest(graph)).select("left_id", "right_id").rows()


@pytest.mark.parametrize(
    ("name", "least_f1"), [("fodors-zagats", 0.95), ("dblp-acm", 0.95), ("citeseer", 0.9)]
)
@pytest.mark.slow
def test_a_public_set_is_resolved_without_rules_or_labels(load, name, least_f1):
    assert fp.evaluate(fp.resolve(load(name).graph()), load(name).truth).f1 >= least_f1
