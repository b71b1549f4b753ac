"""The sets of organisations: affiliations, chicago-sites and nyc-funding."""

from pathlib import Path

from faster_polars.datasets.assembly import as_published, groups_from_pairs
from faster_polars.datasets.labelled import LabelledGraph
from faster_polars.datasets.lists import from_lists


def affiliations(folder: Path) -> LabelledGraph:
    strings = as_published(folder / "affiliations.csv")
    table = strings.drop("record_id", "label_true")
    return from_lists("Affiliation", {"affiliations": table}, strings["label_true"])


def chicago_sites(folder: Path) -> LabelledGraph:
    sites = as_published(folder / "csv_example_input_with_true_ids.csv")
    return from_lists("Site", {"sites": sites.drop("True Id", "Id")}, sites["True Id"])


def nyc_funding(folder: Path) -> LabelledGraph:
    grants = as_published(folder / "dataset.csv")
    groups = groups_from_pairs(grants["_id"], as_published(folder / "matches.csv"))
    return from_lists("Grant", {"grants": grants.drop("_id")}, groups)
