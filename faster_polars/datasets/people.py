"""The sets of people: febrl4, historical-50k, oaei-persons2, streaming and wwc."""

from pathlib import Path

import polars as pl

from faster_polars.datasets.assembly import (
    anonymous,
    as_published,
    assemble,
    edge,
    named_by,
    read_csv,
    rows,
    trimmed,
    values,
)
from faster_polars.datasets.copies import with_copies
from faster_polars.datasets.labelled import LabelledGraph
from faster_polars.datasets.lists import from_lists, with_lists
from faster_polars.io.graphs.triples import graph_of_triples, parse


def historical_50k(folder: Path) -> LabelledGraph:
    people = pl.read_parquet(folder / "historical_figures_with_errors_50k.parquet")
    tables = {"Record": people.drop("unique_id", "cluster")}
    made = assemble(tables, [rows("Record")], groups=people["cluster"])
    return with_lists(made, people=people.drop("unique_id", "cluster"))


def streaming(folder: Path) -> LabelledGraph:
    users = read_csv(folder / "Users.csv")
    watched = read_csv(folder / "WatchEvent.csv", watchCount=pl.Int64)
    return assemble(
        {
            "User": users,
            "Movie": read_csv(folder / "Movies.csv", year=pl.Int64),
            "watched": watched.unique(["userId", "movieId"], keep="last", maintain_order=True),
        },
        [
            rows("User", id="userId"),
            rows("Movie", id="movieId"),
            values("IpAddress", "User", "ipAddress", property="address"),
            values("Genre", "Movie", "genre"),
        ],
        [
            edge("User", "User", "USES", "IpAddress"),
            edge("watched", named_by("User", "userId"), "WATCHED", named_by("Movie", "movieId")),
            edge("Movie", "Movie", "HAS", "Genre"),
        ],
        groups=users["phone"] + " " + users["lastName"],
    )


def wwc(folder: Path) -> LabelledGraph:
    tournaments = pl.read_ndjson(folder / "tournaments.json").sort("year")
    entries = tournaments.select("teams", tournament="id").explode("teams").unnest("teams")
    squads = pl.read_ndjson(folder / "squads.json").sort("year", "teamId").with_row_index("squad")
    places = trimmed(squads.select("squad", "players").explode("players").unnest("players"))
    # A player's details differ from squad to squad. The latest stand.
    persons = places.drop("squad").unique("id", keep="last", maintain_order=True)
    made = assemble(
        {
            "Person": persons.with_columns(pl.col("dob").str.to_date("%Y-%m-%d")),
            "Squad": squads.select("year", id="squad"),
            "Team": entries.select("id", name="team").unique("id", keep="last").sort("id"),
            "Tournament": tournaments.drop("teams"),
            "places": places.select("id", "squad", "role"),
            "named": squads.select("teamId", "squad"),
            "entries": entries.select("id", "tournament"),
        },
        [rows("Person"), rows("Squad"), rows("Team"), rows("Tournament")],
        [
            edge("places", named_by("Person", "id"), "IN_SQUAD", named_by("Squad", "squad")),
            edge("named", named_by("Team", "teamId"), "NAMED", named_by("Squad", "squad")),
            edge(
                "entries",
                named_by("Team", "id"),
                "PARTICIPATED_IN",
                named_by("Tournament", "tournament"),
            ),
        ],
        groups=persons["id"],
    )
    return with_copies(made, "Person")


def febrl4(folder: Path) -> LabelledGraph:
    tables = {name: as_published(folder / f"{name}.csv") for name in ("dataset4a", "dataset4b")}
    groups = pl.concat(table["rec_id"] for table in tables.values()).str.extract(r"^rec-(\d+)-")
    return from_lists("Person", {name: t.drop("rec_id") for name, t in tables.items()}, groups)


def oaei_persons2(folder: Path) -> LabelledGraph:
    triples = pl.concat(parse(folder / file) for file in ("person21.nt", "person22.nt"))
    return anonymous(
        graph_of_triples(triples, str(folder)),
        {label: label for label in ("Person", "Address", "Suburb", "State")},
        read_csv(folder / "dataset21_dataset22_goldstandard_person.xml.csv"),
    )
