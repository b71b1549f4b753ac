"""The sets' tables, against the published files."""

import polars as pl
import pytest

# Each list's rows, from the published files.
SIZES = {
    "abt-buy": [1076, 1076],
    "affiliations": [2260],
    "altosight": [12_473],
    "amazon-google": [1363, 3226],
    "cameras": [13_583],
    "cddb": [9763],
    "chicago-sites": [3337],
    "dblp-acm": [2616, 2294],
    "febrl4": [5000, 5000],
    "fodors-zagats": [533, 331],
    "historical-50k": [50_578],
    "nyc-funding": [16_258],
    "oaei-restaurants": [339, 2256],
    "tmdb-tvdb": [6056, 7810],
}
LEAKS = {
    "_id",
    "class",
    "cluster",
    "unique_id",
    "rec_id",
    "record_id",
    "label_true",
    "True Id",
    "Id",
}


@pytest.mark.parametrize("name", SIZES)
def test_lists_hold_each_record_once_with_no_leak(load, name):
    made = load(name)
    assert [len(table) for table in made.lists.values()] == SIZES[name]
    ids = pl.concat(table["id"] for table in made.lists.values())
    assert ids.sort().equals(made.truth["id"])
    assert not LEAKS & {column for table in made.lists.values() for column in table.columns}
    entities = made.truth["entity"].gather(ids)
    assert (entities == entities.shift()).mean() < 0.02


@pytest.mark.parametrize("name", SIZES)
def test_a_row_has_the_id_of_its_node(load, name):
    made = load(name)
    nodes = next(iter(made.nodes.values()))
    for table in made.lists.values():
        letters = (
            column.str.replace_all(r"[^a-zA-Z]", "").fill_null("")
            for column in (table[:, 1], nodes[:, 1].gather(table["id"]))
        )
        # The graph has HTML entities decoded, and the lists do not.
        assert (next(letters) == next(letters)).mean() > 0.95


def test_lists_keep_their_own_headings_and_values(load):
    amazon, google = load("amazon-google").lists.values()
    assert (amazon.columns[1], google.columns[1]) == ("title", "name")
    assert "69.71 gbp" in google["price"]
    assert "` hotel bel-air '" in load("fodors-zagats").lists["fodors"]["name"]
    assert " michaela" in load("febrl4").lists["dataset4a"][" given_name"]
    assert "http://dbpedia.org/ontology/abstract" in load("tmdb-tvdb").lists["tvdb"].columns


def test_the_ids_of_a_file_sorted_by_its_truth_say_nothing(load):
    entities = load("nyc-funding").truth["entity"]
    assert (entities == entities.shift()).mean() < 0.01


def test_pairs_of_overlapping_ids_join_one_record_of_each_list(load, public_data):
    made = load("abt-buy")
    names = made.nodes["Product"].join(made.truth, on="id").sort("source")
    found = {tuple(pair) for pair in names.group_by("entity").agg("name")["name"].to_list()}
    abt, buy, pairs = (
        pl.read_csv(public_data / "abt-buy" / f"{file}.csv", separator="|")
        for file in ("abt", "buy", "gt")
    )
    assert found == {(abt["name"][a].strip(), buy["name"][b].strip()) for a, b in pairs.rows()}
