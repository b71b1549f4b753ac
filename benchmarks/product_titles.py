"""A seeded generator of shops' product titles, with their truth.

A title has a brand, a series, a model code, a kind of product, a variant and a few describing
words. Brands and words follow Zipf's law, and their number grows with the catalogue. The products
of a family differ in their code or variant alone, and are not duplicates. A sixth of the products
have several offers, and a few have dozens. Shops drop, add, reorder and mistype words, and write
codes in their own way.
"""

import numpy as np
import polars as pl
from numpy.random import Generator

from faster_polars.core.arrays import Ints
from faster_polars.datasets import synthetic_names as names
from faster_polars.datasets.labelled import LabelledGraph, truth_of
from faster_polars.datasets.noise import blank, chance, choose, mistype

_KINDS = """camera lens headphones speaker monitor keyboard mouse router laptop tablet charger cable
drill saw sander kettle toaster blender mixer fridge lamp chair desk shelf backpack jacket boots
watch printer cartridge projector battery tripod microphone heater fan vacuum razor helmet tent"""
_WORDS = """with for and wireless digital portable pro mini smart compact steel set kit usb led hd
premium ultra slim plus home outdoor professional rechargeable waterproof adjustable bluetooth dual
lightweight foldable cordless electric classic sport travel gaming office kids heavy duty series"""
_COLOURS = "black black black white white silver grey blue red green pink gold - - - -"
_SIZES = "16GB 32GB 64GB 128GB 256GB 1TB 500ml 1.5L 12V 18V 24in 27in 2m 5m S M L XL - - - - - -"
_PUFFS = "New Genuine Original Sale OEM Boxed Refurbished (UK) 2-Pack Bargain"
_LETTERS = " ".join("ABCDEFGHKLMNPRSTVWXZ")
_MOST_OFFERS = 60


def generate(offers: int, seed: int = 0) -> LabelledGraph:
    """This many `Offer` nodes, each with an `id`, a `title` and perhaps a `price`."""
    rng = np.random.default_rng(seed)
    counts = np.minimum(rng.zipf(3, offers), _MOST_OFFERS)
    product = np.repeat(np.arange(offers), counts)[:offers]
    products = _products(rng, int(product[-1]) + 1)
    product = rng.permutation(product)
    listed = products[product]
    price = (listed["price"] * rng.lognormal(0, 0.08, offers)).round(2)
    frame = pl.DataFrame(
        {
            "id": np.arange(1, offers + 1),
            "title": _titles(rng, listed),
            "price": blank(price, chance(rng, offers, 0.15)),
        }
    )
    return LabelledGraph({"Offer": frame}, {}, truth_of(frame["id"], pl.Series(product)))


def _zipf(rng: Generator, size: int, words: int) -> Ints:
    """Ranks below `words`, each about as likely as 1 / (rank + 5)."""
    return (5 * (1 + words / 5) ** rng.random(size) - 5).astype(np.int32)


def _vocabulary(rng: Generator, common: str, size: int) -> pl.Series:
    invented = names.given_names(rng, size, 50 * size).str.to_lowercase()
    return pl.concat([pl.Series(common.split(), dtype=pl.String), invented])


def _products(rng: Generator, size: int) -> pl.DataFrame:
    family = np.cumsum(chance(rng, size, 0.55))
    families = int(family[-1]) + 1

    def drawn(vocabulary: pl.Series, share: float = 1) -> pl.Series:
        words = vocabulary.gather(_zipf(rng, families, len(vocabulary)))
        return blank(words, ~chance(rng, families, share)).gather(family)

    words = _vocabulary(rng, _WORDS, int(30 * size**0.6))
    letters = [names.pick(rng, _LETTERS + more, families) for more in ("", "", " - - - - - -")]
    number = (10 ** rng.uniform(1.5, 4, families)).astype(int)[family] + 5 * (np.arange(size) % 8)
    code = (letters[0] + letters[1] + letters[2]).gather(family) + "-" + pl.Series(number).cast(str)
    return pl.DataFrame(
        {
            "brand": drawn(_vocabulary(rng, "", 20 + size // 100)).str.to_titlecase(),
            "series": drawn(_vocabulary(rng, "", 20 + size // 10), 0.7).str.to_titlecase(),
            "code": blank(code, chance(rng, families, 0.2)[family]),
            "kind": drawn(_vocabulary(rng, _KINDS, int(size**0.5))),
            **{f"word{n}": drawn(words, share) for n, share in enumerate((1, 0.8, 0.6, 0.4, 0.2))},
            "size": names.pick(rng, _SIZES, size).replace("", None),
            "colour": names.pick(rng, _COLOURS, size).replace("", None),
            "price": rng.lognormal(4, 1.1, families)[family] * rng.lognormal(0, 0.2, size),
        }
    )


def _titles(rng: Generator, products: pl.DataFrame) -> pl.Series:
    size, parts = len(products), {}
    lost = {"brand": 0.04, "series": 0.08, "code": 0.1, "kind": 0.05, "size": 0.08, "colour": 0.15}
    for column in products.drop("price"):
        kept = blank(column, chance(rng, size, lost.get(column.name, 0.25)))
        parts[column.name] = mistype(rng, kept, chance(rng, size, 0.015))
    for spelling, share in (("", 0.2), (" ", 0.1)):
        respelt = parts["code"].str.replace("-", spelling)
        parts["code"] = choose(chance(rng, size, share), respelt, parts["code"])
    parts["puff"] = blank(names.pick(rng, _PUFFS, size), chance(rng, size, 0.7))
    usual = list(parts)
    other = ["puff", "brand", "kind", *usual[4:-1], "series", "code"]
    first, second = (
        pl.DataFrame(parts).select(pl.concat_str(order, separator=" ", ignore_nulls=True))
        for order in (usual, other)
    )
    titles = choose(chance(rng, size, 0.3), second.to_series(), first.to_series())
    return choose(chance(rng, size, 0.1), titles.str.to_uppercase(), titles)
