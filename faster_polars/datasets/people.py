"""The sets of people: historical-50k, streaming and wwc."""

from pathlib import Path

import polars as pl

from faster_polars.datasets.assembly import (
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


def historical_50k(folder: Path) -> LabelledGraph:
    people = pl.read_parquet(folder / "historical_figures_with_errors_50k.parquet")
    tables = {"Record": people.drop("unique_id", "cluster")}
    return assemble(tables, [rows("Record")], groups=people["cluster"])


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
