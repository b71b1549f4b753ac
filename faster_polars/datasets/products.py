"""The product sets: abt-buy, amazon-google, cameras and altosight."""

from pathlib import Path
from zipfile import ZipFile

import polars as pl

from faster_polars.datasets.assembly import (
    as_published,
    assemble,
    edge,
    groups_from_pairs,
    read_csv,
    rows,
    stacked,
    values,
)
from faster_polars.datasets.labelled import LabelledGraph
from faster_polars.datasets.lists import paired_lists, with_lists


def abt_buy(folder: Path) -> LabelledGraph:
    return paired_lists("Product", folder, "abt", "buy")


def amazon_google(folder: Path) -> LabelledGraph:
    products = stacked(
        amazon=read_csv(folder / "Amazon.csv", "latin-1"),
        google=read_csv(folder / "GoogleProducts.csv", "latin-1").rename({"name": "title"}),
    ).with_columns(
        price=pl.col("price").str.extract(r"^(\S+)").cast(pl.Float64),
        currency=pl.col("price").str.extract(r" (\w+)$"),
    )
    pairs = read_csv(folder / "Amzon_GoogleProducts_perfectMapping.csv")
    made = _with_values(
        "Product",
        products.drop("id"),
        groups_from_pairs(products["id"], pairs),
        manufacturer=("MADE_BY", "Manufacturer"),
    )
    return with_lists(
        made,
        amazon=as_published(folder / "Amazon.csv", "latin-1").drop("id"),
        google=as_published(folder / "GoogleProducts.csv", "latin-1").drop("id"),
    )


def cameras(folder: Path) -> LabelledGraph:
    numbers = ["mp", "optical_zoom", "digital_zoom", "screen_size", "price"]
    offers = read_csv(folder / "dataset.csv").with_columns(pl.col(numbers).cast(pl.Float64))
    with ZipFile(folder / "matches.zip") as archive:
        pairs = pl.read_csv(archive.read("matches.csv"))
    made = _with_values(
        "Camera",
        offers.drop("_id"),
        groups_from_pairs(offers["_id"], pairs),
        brand=("MADE_BY", "Brand"),
        type=("OF_TYPE", "Type"),
    )
    return with_lists(made, cameras=as_published(folder / "dataset.csv").drop("_id"))


def altosight(folder: Path) -> LabelledGraph:
    offers = read_csv(folder / "altosight.csv", price=pl.Float64).drop_nulls("price")
    made = _with_values(
        "Product",
        offers.drop("id"),
        offers["id"],
        brand=("MADE_BY", "Brand"),
        size=("HAS_SIZE", "Size"),
    )
    priced = as_published(folder / "altosight.csv").drop_nulls("price")
    return with_lists(made, altosight=priced.drop("id"))


def _with_values(
    label: str, offers: pl.DataFrame, groups: pl.Series, **columns: tuple[str, str]
) -> LabelledGraph:
    """Each named column also becomes edges of a type to nodes of a label."""
    return assemble(
        {label: offers},
        [rows(label), *(values(end, label, column) for column, (_, end) in columns.items())],
        [edge(label, label, name, end) for name, end in columns.values()],
        groups=groups,
    )
