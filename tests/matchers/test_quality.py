"""The matcher is right on tables of several shapes, without labels. Public sets are in `bench`."""

import io
import random

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from benchmarks.matchers import tables
from faster_polars.datasets import synthetic_graph as streaming
from faster_polars.datasets.synthetic_people import populate

pytestmark = pytest.mark.slow

EVERY_PAIR = '[rules.all]\ncypher = "MATCH (x:Record), (y:Record) RETURN x, y"\n'
CONTACT = "last_name", "email", "phone"
# Invented. The Okafors, the Lindqvists and the Duvals are families; the two John Smiths strangers.
TWENTY = """id,first,last,born,street,town,phone
1,Margaret,Okafor,1961-03-14,12 Alder Road,Leeds,0113 496 0101
2,Peggy,Okafor,1961-03-14,12 Alder Rd,Leeds,01134960101
3,Daniel,Okafor,1959-11-02,12 Alder Road,Leeds,0113 496 0101
4,Ingrid,Lindqvist,1984-07-21,4 Quarry Lane,York,01632 960244
5,Ingrid,Lindquist,1984-07-21,4 Quarry Lane,York,
6,Peter,Lindqvist,1982-01-30,4 Quarry Lane,York,01632 960871
7,John,Smith,1975-05-05,90 High Street,Bath,01632 960333
8,John,Smith,1992-09-17,7 Ferry Walk,Hull,01632 960518
9,Priya,Raman,1990-12-01,31 Canal View,Derby,01632 960420
10,PRIYA,RAMAN,,31 Canal View,Derby,01632-960420
11,Thomas,Whitlock,1948-02-09,2 Abbey Close,Ely,01632 960655
12,Tom,Whitlock,1948-02-09,2 Abbey Close,Ely,01632 960656
13,Omar,Haddad,1988-06-25,18 Kiln Street,Leeds,0113 496 0777
14,Claire,Duval,1970-10-10,55 Orchard Way,Bath,01632 960902
15,Lucas,Duval,2001-04-18,55 Orchard Way,Bath,01632 960902
16,Hannah,Brandt,1995-08-08,9 Mill Yard,Hull,01632 960137
17,Kenji,Morita,1979-03-03,61 Park Rise,York,01632 960786
18,Sofia,Marchetti,1966-12-24,23 Weir Road,Ely,01632 960049
19,George,Ansah,1953-07-07,8 Tanner Row,Derby,01632 960591
20,Ruth,Calloway,1999-01-15,40 Beacon Hill,Leeds,0113 496 0365
"""


def merged(table, **settings):
    run = fp.resolve(table, EVERY_PAIR, matcher="fellegi-sunter", **settings)
    return sorted(ids for ids in run.entities["member_ids"].to_list() if len(ids) > 1)


@pytest.fixture(scope="module")
def users():
    return tables.people(1200, seed=3)


def test_twenty_rows_give_the_duplicates_and_no_relative_or_namesake():
    assert merged(pl.read_csv(io.StringIO(TWENTY))) == [[1, 2], [4, 5], [9, 10], [11, 12]]


def test_a_few_rows_without_duplicates_stay_apart():
    table = pl.read_csv(io.StringIO(TWENTY)).filter(~pl.col("id").is_in([2, 5, 10, 12]))
    assert merged(table) == []


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"name": ["Ann Lee"]}, []),
        ({"name": ["Ann Lee", "Bob Ray"]}, []),
        ({"name": ["Ann Lee", "Ann Lee"], "town": ["Ely", "Ely"]}, [[0, 1]]),
        ({"name": pl.Series([None] * 5, dtype=pl.String)}, []),
        ({"name": ["?", "-", "n/a", "unknown", "N/A", "unknown"]}, []),
        ({"size": [1.5, float("nan"), float("inf"), None], "tags": [[], ["a"], None, ["b"]]}, []),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no pair satisfies it")
def test_tiny_and_empty_tables(columns, expected):
    assert merged(pl.DataFrame(columns)) == expected


def test_the_example_is_resolved_with_its_families_kept_apart(example, fitted):
    assert fp.evaluate(fitted[0], example[2]).f1 >= 0.95
    population = populate(np.random.default_rng(0), 1500)
    assert example[2].equals(streaming.generate(1500).truth)
    person = population.person[:, None] == population.person
    home = population.household[population.person]
    entity = fitted[0].members.sort("id")["entity_id"].to_numpy()
    relatives = (home[:, None] == home) & ~person
    assert relatives.sum() > 2000
    assert (entity[:, None] == entity)[relatives].mean() < 0.005


def test_graph_evidence_adds_to_what_the_properties_say(example, fitted):
    without = example[1].read_text() + "[compare]\nneighbours = false\n"
    lesser = fp.evaluate(fp.resolve(example[0], without), example[2])
    assert fp.evaluate(fitted[0], example[2]).f1 > lesser.f1 + 0.01


def test_the_names_of_columns_mean_nothing(users):
    names = {name: f"c{9 - at}" for at, name in enumerate(users.drop("id", "entity").columns)}
    plain = tables.measure(users, *CONTACT)
    renamed = tables.measure(users.rename(names), *map(names.get, CONTACT))
    assert plain.f1 >= 0.93
    assert (renamed.precision, renamed.recall) == (plain.precision, plain.recall)


def test_people_with_more_slips_and_gaps():
    assert tables.measure(tables.people(1200, 0.2, 0.1, seed=4), *CONTACT).f1 >= 0.85


def test_people_without_any_code(users):
    assert tables.measure(users.drop("email", "phone"), "last_name").f1 >= 0.85


def with_bookkeeping(table):
    """Columns that belong to the row, and say nothing about its entity."""
    rng, size = np.random.default_rng(0), len(table)
    words = ["called", "about", "the", "bill", "plan", "refund", "late", "payment", "ticket"]
    return table.with_columns(
        *(pl.Series(f"amount_{at}", rng.integers(900, size=size)) for at in range(4)),
        *(pl.Series(f"key_{at}", [rng.bytes(6).hex() for _ in range(size)]) for at in range(3)),
        notes=pl.Series(" ".join(rng.choice(words, 9)) for _ in range(size)),
    )


def test_keys_amounts_and_notes_hide_no_matches(users):
    assert tables.measure(with_bookkeeping(users), *CONTACT).f1 >= 0.93
    twenty = with_bookkeeping(pl.read_csv(io.StringIO(TWENTY)))
    assert merged(twenty) == [[1, 2], [4, 5], [9, 10], [11, 12]]


def test_forty_columns_of_model_scores_hide_no_matches():
    table, rng = tables.people(600, seed=3), np.random.default_rng(0)
    scores = [pl.Series(f"score_{at}", rng.random(len(table))) for at in range(40)]
    assert tables.measure(table.with_columns(scores), *CONTACT).f1 >= 0.9


def test_people_who_moved_house_and_kept_their_email_are_found():
    table, rng = tables.people(600, seed=3), np.random.default_rng(0)
    roads = table["last_name"].fill_null("Mill").shuffle(1)
    entity = table["entity"].rank("dense") - 1
    table = table.with_columns(
        street=pl.Series(f"{rng.integers(1, 200)} {road} Road" for road in roads).gather(entity),
        postcode=pl.Series(f"AB{rng.integers(10**4)}" for _ in roads).gather(entity),
    )
    moved = pl.lit(pl.Series(rng.random(len(table)) < 0.3)) & ~pl.col("entity").is_first_distinct()
    table = table.with_columns(
        pl.when(moved).then(pl.col(name).shuffle(seed)).otherwise(name)
        for seed, name in enumerate(["city", "phone", "street", "postcode"], 7)
    )
    assert tables.measure(table, *CONTACT).recall >= 0.85


def test_a_paper_and_its_later_journal_version_stay_apart():
    papers, entity = tables.citations(300, 3, seed=3).drop("id"), pl.col("entity")
    later = papers.filter(entity < 60).with_columns(
        entity=entity + 1000,
        year=pl.col("year") + 2,
        pages=pl.format("{}-{}", 7 * entity + 1, 7 * entity + 30),
    )
    assert tables.measure(pl.concat([papers, later]).with_row_index("id"), "title").f1 >= 0.95


def test_columns_that_say_the_same_are_not_counted_twice(users):
    repeated = users.with_columns(born=2025 - pl.col("age"), district=pl.col("city").rank("dense"))
    assert tables.measure(repeated, *CONTACT).f1 >= 0.93


def test_a_table_without_duplicates_gets_next_to_no_merges(users):
    once = users.unique("entity", keep="first", maintain_order=True)
    assert tables.measure(once, *CONTACT)["found_pairs"] <= 0.005 * len(once)


def test_a_regular_column_is_not_one_work_cited_with_wrong_years():
    columns = pl.DataFrame({"year": range(1995, 2015)}).with_columns(
        title=pl.lit("Notes from the editor"),
        authors=pl.lit("Ada Voss and Lars Tiemann"),
        venue=pl.lit("Data Letters"),
        entity=-pl.col("year"),
    )
    table = pl.concat([tables.citations(400, 1).drop("id", "pages"), columns], how="diagonal")
    assert tables.measure(table.with_row_index("id"), "title")["found_pairs"] <= 3


def test_households_with_chinese_names_are_not_taken_for_one_person():
    draw, rows = random.Random(0), []
    for home in range(150):
        family = draw.choice("王李张刘陈杨黄赵吴周")
        street = f"{draw.choice('东南西北')}{draw.choice('山河湖海林')}路{home}号"
        for given in draw.sample("伟芳娜敏静丽强磊军洋勇艳杰娟涛明", 2):
            name = family + given + draw.choice("华平英兰玉梅红刚")
            row = (name, street, f"139{draw.randrange(10**8):08}", len(rows))
            rows += [row] * draw.choice([1, 1, 2])
    table = pl.DataFrame(rows, ["name", "street", "phone", "entity"], orient="row")
    assert tables.measure(table.with_row_index("id"), "name", "street").f1 >= 0.97


@pytest.mark.parametrize("dropped", [(), ("pages",), ("pages", "venue", "year")])
@pytest.mark.parametrize(("works", "most", "least"), [(12, 2, 0.8), (40, 25, 0.95), (300, 3, 0.95)])
def test_citations_in_small_and_large_entities(works, most, least, dropped):
    table = tables.citations(works, most, slips=0.4, gaps=0.2, seed=works).drop(dropped)
    assert tables.measure(table, "title").f1 >= least
