"""The public benchmark sets, each as a graph with its truth."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.datasets import citations, people, places, products
from faster_polars.datasets.download import fetch, sources_of
from faster_polars.datasets.labelled import LabelledGraph

__all__ = ["DATASETS", "describe", "load"]


@dataclass(frozen=True)
class Dataset:
    """How to read a set's folder, whose work it is, and what its truth does not say."""

    read: Callable[[Path], LabelledGraph]
    credit: str
    caveat: str = ""


_LEIPZIG, _NEO4J = "Köpcke, Thor and Rahm (Leipzig)", "Neo4j graph examples"
_SYNTHETIC = "The duplicates are synthetic: seeded noisy copies of a tenth of the records."

DATASETS = {
    "airports": Dataset(places.airports, f"Kelvin Lawrence's air-routes, {_NEO4J}", _SYNTHETIC),
    "altosight": Dataset(products.altosight, "Altosight, BrewER"),
    "amazon-google": Dataset(products.amazon_google, _LEIPZIG),
    "arxiv": Dataset(
        citations.arxiv,
        "KDD Cup 2003, LINQS (Bhattacharya, Getoor); graph form by the FastER authors",
        "The truth covers only the authors whose name contains `robbert`.",
    ),
    "cameras": Dataset(products.cameras, "Alaska benchmark (Roma Tre), BrewER"),
    "citeseer": Dataset(citations.citeseer, "Giles et al., LINQS"),
    "dblp-acm": Dataset(citations.dblp_acm, _LEIPZIG),
    "fodors-zagats": Dataset(places.fodors_zagats, "Tejada et al., RIDDLE, Magellan"),
    "historical-50k": Dataset(people.historical_50k, "Splink, from Wikidata with injected errors"),
    "streaming": Dataset(
        people.streaming,
        _NEO4J,
        "No truth is published. The stand-in joins users who share phone and last name: "
        "use it for counts, not for recall.",
    ),
    "wwc": Dataset(people.wwc, _NEO4J, _SYNTHETIC),
}


def describe(name: str) -> Dataset:
    if name not in DATASETS:
        raise FasterPolarsError(f"There is no data set `{name}`. {did_you_mean(name, DATASETS)}")
    return DATASETS[name]


def load(name: str) -> LabelledGraph:
    """A set from the folder in `FASTER_POLARS_DATA`, or else downloaded into the user's cache.

    The records to resolve are numbered from 0, and the other nodes follow. No column that gives
    the truth away is in the graph.
    """
    return describe(name).read(fetch(name, sources_of(name)))
