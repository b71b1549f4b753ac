"""The public benchmark sets, each as a graph with its truth."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.datasets import citations, media, organisations, people, places, products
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
_SCADS = "Obraczka et al. (ScaDS)"

DATASETS = {
    "abt-buy": Dataset(products.abt_buy, f"{_LEIPZIG}; pyJedAI's D2"),
    "affiliations": Dataset(organisations.affiliations, "Aumüller and Rahm (Leipzig); mismo"),
    "airports": Dataset(places.airports, f"Kelvin Lawrence's air-routes, {_NEO4J}", _SYNTHETIC),
    "altosight": Dataset(products.altosight, "Altosight, BrewER"),
    "amazon-google": Dataset(products.amazon_google, _LEIPZIG),
    "arxiv": Dataset(
        citations.arxiv,
        "KDD Cup 2003, LINQS (Bhattacharya, Getoor); graph form by the FastER authors",
        "The truth covers only the authors whose name contains `robbert`.",
    ),
    "cameras": Dataset(products.cameras, "Alaska benchmark (Roma Tre), BrewER"),
    "cddb": Dataset(media.cddb, "freeDB, HPI; pyJedAI"),
    "chicago-sites": Dataset(organisations.chicago_sites, "DataMade's dedupe examples"),
    "citeseer": Dataset(citations.citeseer, "Giles et al., LINQS"),
    "dblp-acm": Dataset(citations.dblp_acm, _LEIPZIG),
    "febrl4": Dataset(people.febrl4, "Christen's Febrl, Splink", "The people are synthetic."),
    "fodors-zagats": Dataset(places.fodors_zagats, "Tejada et al., RIDDLE, Magellan"),
    "historical-50k": Dataset(people.historical_50k, "Splink, from Wikidata with injected errors"),
    "nyc-funding": Dataset(
        organisations.nyc_funding,
        "NYC Open Data, BrewER",
        "A row is a grant, and its entity is the organisation that it names.",
    ),
    "oaei-persons2": Dataset(people.oaei_persons2, "OAEI 2010, LIMES", "The errors are synthetic."),
    "oaei-restaurants": Dataset(
        places.oaei_restaurants,
        "OAEI 2010; pyJedAI's D1",
        "Restaurants, addresses and categories share each list, and the truth is one to one.",
    ),
    "streaming": Dataset(
        people.streaming,
        _NEO4J,
        "No truth is published. The stand-in joins users who share phone and last name: "
        "use it for counts, not for recall.",
    ),
    "tmdb-tvdb": Dataset(
        media.tmdb_tvdb,
        f"{_SCADS}, TMDB, TheTVDB; pyJedAI's D7",
        "The truth is one to one, though each list has duplicates of its own.",
    ),
    "tvdb-graph": Dataset(media.tvdb_graph, f"{_SCADS}, TheTVDB", "Only the people have a truth."),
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
