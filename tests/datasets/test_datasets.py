"""The loaders, against counts that were made independently of this project."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from faster_polars import datasets
from faster_polars.core.errors import FasterPolarsError
from faster_polars.datasets.copies import with_copies
from faster_polars.datasets.labelled import LabelledGraph
from faster_polars.io.read import read_graph

# The label to resolve, its records, entities and true pairs, and all its properties.
SETS = {
    "abt-buy": ("Product", 2152, 1076, 1076, "name description price source"),
    "affiliations": ("Affiliation", 2260, 330, 16_795, "affiliation"),
    "airports": (
        *("Airport", 3503 + 350, 3503, 350),
        "iata icao city descr region runways longest altitude country continent lat lon",
    ),
    "altosight": ("Product", 12_473, 453, 429_577, "name price brand size"),
    "amazon-google": (
        *("Product", 4589, 3290, 1553),
        "title description manufacturer price currency source",
    ),
    "arxiv": ("Author", 58_515, 1, 55, "name"),
    "cameras": (
        *("Camera", 13_583, 3060, 144_440),
        "description brand model mp optical_zoom digital_zoom screen_size price type",
    ),
    "cddb": ("Disc", 9763, 9508, 300, "artist category genre title tracks year"),
    "chicago-sites": ("Site", 3337, 1162, 6608, None),
    "citeseer": ("Author", 2892, 1165, 9777, "name full_name"),
    "dblp-acm": ("Paper", 4910, 2686, 2224, "title authors venue year source"),
    "febrl4": (
        *("Person", 10_000, 5000, 5000),
        "given_name surname street_number address_1 address_2 suburb postcode state "
        "date_of_birth soc_sec_id source",
    ),
    "fodors-zagats": ("Restaurant", 864, 752, 112, "name addr city phone type source"),
    "historical-50k": (
        *("Record", 50_578, 5156, 303_961),
        "full_name first_and_surname first_name surname dob birth_place postcode_fake gender "
        "occupation",
    ),
    "nyc-funding": (
        *("Grant", 16_258, 3113, 135_122),
        "name address year agency source counselor amount status",
    ),
    "oaei-persons2": (
        *("Person", 1000, 600, 1409),
        "given_name surname age date_of_birth phone_numer soc_sec_id",
    ),
    "oaei-restaurants": ("Record", 2595, 2506, 89, "name phone_number street source"),
    "streaming": (
        *("User", 500, 488, 12),
        "firstName lastName gender email state country phone ipAddress",
    ),
    "tmdb-tvdb": (
        *("Record", 13_866, 12_771, 1095),
        "title name abstract episodeNumber seasonNumber numberOfSeasons numberOfEpisodes birthDate "
        "releaseDate last_air_date release_year runtime genre_list origin_country job source",
    ),
    "tvdb-graph": ("Person", 5743, 3629, 22_614, "name job"),
    "wwc": ("Person", 2022 + 202, 2022, 202, "name role dob"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", datasets.DATASETS)
def test_a_set_has_its_published_counts_and_no_leak(load, name):
    label, records, entities, true_pairs, properties = SETS[name]
    made = load(name)
    sizes = made.truth["entity"].value_counts()["count"]
    assert (len(sizes), (sizes * (sizes - 1) // 2).sum()) == (entities, true_pairs)
    assert made.nodes[label]["id"].to_list() == list(range(records))
    columns = set(made.nodes[label].columns)
    if properties:
        assert columns == {"id", *properties.split()}
    else:
        assert len(columns) == 32 and not columns & {"True Id", "Id"}
    assert len(made.truth) == (11 if name == "arxiv" else records)
    assert made.truth["id"].max() < records
    assert made.graph().node_count == pl.concat(f["id"] for f in made.nodes.values()).n_unique()


def test_the_graphs_have_the_papers_sizes(load):
    streaming = load("streaming")
    assert streaming.graph().node_count == 1237
    assert sum(map(len, streaming.edges.values())) == 1819
    assert load("arxiv").graph().node_count == 88_070


@pytest.mark.parametrize("name", ["tvdb-graph", "oaei-persons2"])
def test_triples_keep_no_uri_or_type_and_every_person_has_an_edge(load, name):
    made = load(name)
    for frame in made.nodes.values():
        for column in frame.select(pl.col(pl.String)):
            assert not column.str.contains(r"\^\^<|scads\.de|okkam\.org").any()
    edges = made.edges["PARTICIPATED_IN" if name == "tvdb-graph" else "HAS_ADDRESS"]
    assert edges["src"].equals(made.truth["id"])
    assert abs(edges.select(pl.corr("src", "dst")).item()) < 0.1


def test_the_arxiv_truth_is_of_the_authors_named_robbert(load):
    made = load("arxiv")
    named = made.nodes["Author"].filter(pl.col("name").str.contains("robbert"))
    assert made.truth["id"].equals(named["id"])


def test_stray_quotes_entities_and_currencies_are_read(load):
    for column in load("fodors-zagats").nodes["Restaurant"].select(pl.col(pl.String)):
        assert not column.str.contains(r"^['`]|\\| '$").any()
    papers = load("dblp-acm").nodes["Paper"]
    assert not (papers["title"] + papers["authors"]).str.contains(r"&#?\w+;|�").any()
    products = load("amazon-google").nodes["Product"]
    assert products["price"].null_count() == 0
    assert set(products["currency"]) == {None, "gbp"}
    assert "NA" in load("airports").nodes["Continent"]["name"]


def test_the_written_folder_reads_back_with_the_truth_of_both_labels(load, tmp_path):
    made = load("citeseer")
    made.write(tmp_path / "citeseer")
    assert repr(read_graph(tmp_path / "citeseer")) == (
        "<Graph: 4,396 nodes (Author, Paper), 2,892 edges (WROTE)>"
    )
    assert_frame_equal(pl.read_parquet(tmp_path / "citeseer" / "truth.parquet"), made.truth)
    papers = pl.read_parquet(tmp_path / "citeseer" / "truth-Paper.parquet")
    titles = papers.join(made.nodes["Paper"], on="id").group_by("title").agg(pl.col("entity"))
    repeated = titles["entity"].filter(titles["entity"].list.len() > 1)
    assert len(papers) == 1504
    assert (repeated.list.n_unique() == 1).mean() > 0.9


def test_an_unknown_set_gets_the_closest_name():
    with pytest.raises(FasterPolarsError, match="Did you mean `citeseer`"):
        datasets.load("citseer")


def test_copies_are_seeded_noisy_and_hidden_among_the_originals():
    ids = pl.int_range(2000, eager=True)
    people = pl.DataFrame({"id": ids, "name": "person " + ids.cast(pl.String), "age": ids * 10})
    clubs = pl.DataFrame({"id": ids + 2000, "owner": ids * 10})
    plain = LabelledGraph(
        {"Person": people, "Club": clubs},
        {"OWNS": pl.DataFrame({"src": ids, "dst": ids + 2000})},
        pl.DataFrame({"id": ids, "entity": ids}),
    )
    made = with_copies(plain, "Person")
    assert_frame_equal(made.nodes["Person"], with_copies(plain, "Person").nodes["Person"])
    assert not made.truth.equals(with_copies(plain, "Person", seed=1).truth)

    records = made.nodes["Person"].join(made.truth, on="id")
    twins = records.filter(pl.col("entity").is_duplicated())
    assert len(twins) == 400
    assert 900 < twins["id"].mean() < 1300
    spread = twins.group_by("entity").agg(
        ages=pl.col("age").max() - pl.col("age").min(), names=pl.col("name").n_unique()
    )
    assert spread["ages"].max() == 3
    assert 0.3 < (spread["names"] == 2).mean() < 0.6

    owned = made.edges["OWNS"].join(made.nodes["Club"], left_on="dst", right_on="id")
    owned = owned.join(records, left_on="src", right_on="id")
    assert 2140 < len(owned) < 2180
    assert 0 < ((owned["age"] - owned["owner"]).abs() > 3).sum() < 20


def test_the_command_writes_a_folder_and_gives_credit(command, public_data, tmp_path):
    status, _, error = command("dataset", "wwc", "--out", tmp_path / "wwc")
    assert status == 0
    assert "Neo4j graph examples. The duplicates are synthetic" in error
    assert read_graph(tmp_path / "wwc").labels == ["Person", "Squad", "Team", "Tournament"]


def test_the_commands_help_names_every_set(command):
    words = "".join(command("dataset", "--help")[1].split())
    assert all(name in words for name in datasets.DATASETS)
