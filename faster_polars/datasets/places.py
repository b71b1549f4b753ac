"""The sets of places: fodors-zagats, oaei-restaurants and airports."""

from pathlib import Path

import polars as pl

from faster_polars.datasets.assembly import (
    as_published,
    assemble,
    edge,
    named_by,
    read_csv,
    rows,
    stacked,
    values,
)
from faster_polars.datasets.copies import with_copies
from faster_polars.datasets.labelled import LabelledGraph
from faster_polars.datasets.lists import paired_lists, with_lists


def fodors_zagats(folder: Path) -> LabelledGraph:
    restaurants = stacked(
        fodors=read_csv(folder / "tableA.csv"), zagats=read_csv(folder / "tableB.csv")
    ).with_columns(
        # A tokenizer left quotes around the values, and broke up their apostrophes.
        pl.col("name", "addr", "city", "phone", "type")
        .str.replace(r"^[`']\s*(.*?)\s*'$", "$1")
        .str.replace_all(r" ?\\ (?:` |' ?)", "'")
        .replace("", None)
    )
    made = assemble(
        {"Restaurant": restaurants.drop("id", "class")},
        [
            rows("Restaurant"),
            values("Address", "Restaurant", "addr"),
            values("City", "Restaurant", "city"),
        ],
        [
            edge("Restaurant", "Restaurant", "LOCATED_AT", "Address"),
            edge("Restaurant", "Address", "IN_CITY", "City"),
        ],
        groups=restaurants["class"],
    )
    return with_lists(
        made,
        fodors=as_published(folder / "tableA.csv").drop("id", "class"),
        zagats=as_published(folder / "tableB.csv").drop("id", "class"),
    )


def oaei_restaurants(folder: Path) -> LabelledGraph:
    return paired_lists("Record", folder, "rest1", "rest2")


def airports(folder: Path) -> LabelledGraph:
    nodes = read_csv(folder / "airport-node-list.csv", lat=pl.Float64, lon=pl.Float64)
    nodes = nodes.with_columns(pl.col("runways", "longest", "altitude").cast(pl.Int64), id="iata")
    routes = read_csv(folder / "iroutes-edges.csv", dist=pl.Int64).rename({"dist": "distance"})
    # A few routes name no airport's code.
    routes = routes.filter(pl.all_horizontal(pl.col("src", "dest").is_in(nodes["id"].implode())))
    places = {"City": "IN", "Region": "IN", "Country": "IN", "Continent": "ON"}
    made = assemble(
        {"Airport": nodes, "routes": routes},
        [rows("Airport"), *(values(place, "Airport", place.lower()) for place in places)],
        [
            edge("routes", named_by("Airport", "src"), "HAS_ROUTE", named_by("Airport", "dest")),
            *(
                edge("Airport", "Airport", f"{word}_{place.upper()}", place)
                for place, word in places.items()
            ),
        ],
        groups=nodes["id"],
    )
    return with_copies(made, "Airport")
