"""Synthetic everyday tables: people and firms, with few columns, few rows or few duplicates.

The public sets are large and rich in duplicates, and most users' files are neither.
"""

import numpy as np
import polars as pl
from numpy.random import Generator

from faster_polars.datasets import synthetic_names as names
from faster_polars.datasets.noise import blank, chance, mistype

_TRADES = """Bakery Brewing Builders Capital Catering Consulting Dental Design Electric Energy Foods
Garage Healthcare Hotels Logistics Marine Media Partners Pharmacy Software Steel Textiles Travel"""
_FORMS = ["Inc", "Inc.", "LLC", "Ltd", "Limited", "Corp.", "GmbH", "", ""]
_STREETS = "Street Avenue Road Lane Drive Way Place"
_COLUMNS = {
    "people": (
        ["first", "last"],
        ["email", "phone", "street", "city", "postcode", "born", "number"],
    ),
    "contacts": (["full"], ["email", "phone", "street", "city", "born", "firm"]),
    "firms": (["firm"], ["site", "phone", "street", "city", "postcode"]),
    "places": (["street", "city"], ["postcode"]),
}


def table(seed: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A table and its truth."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice([20, 40, 300, 1200]))
    kind = str(rng.choice(list(_COLUMNS), p=[0.3, 0.3, 0.35, 0.05]))
    columns, optional = _COLUMNS[kind]
    least = {"firms": 0, "people": 2}.get(kind, int(size > 100))
    columns = columns + list(rng.permutation(optional)[: rng.integers(least, len(optional) + 1)])
    copies = max(int(size * rng.choice([0.01, 0.05, 0.3])), 3)
    entity = np.concatenate([np.arange(size), rng.integers(size, size=copies)])
    is_copy = np.arange(len(entity)) >= size
    true, other = _entities(rng, size)[entity], _entities(rng, len(entity))
    # Wide records are keyed by hand, and can stand more errors.
    rows, noise = [], int(rng.choice([1, 3])) if len(columns) >= 6 else 1
    for name in columns:
        values = true[name]
        if name in optional and name not in (
            "born",
            "number",
        ):  # People move, and change their numbers.
            values = other[name].zip_with(
                pl.Series(is_copy & chance(rng, len(entity), 0.08)), values
            )
        slips = 0.2 if name not in optional else 0.1 if name in ("street", "city") else 0.03
        keys = {"keys": "0123456789"} if name in ("phone", "postcode", "born", "number") else {}
        for _ in range(0 if name == "street" else noise):
            values = mistype(rng, values, is_copy & chance(rng, len(entity), slips * noise), **keys)
        if name == "firm":
            values += " " + pl.Series(rng.choice(_FORMS, len(entity)))
        if name in optional:
            values = blank(values, chance(rng, len(entity), 0.05 + 0.15 * rng.random()))
        rows.append(values.alias(name))
    ids = pl.Series("id", rng.permutation(len(entity)))
    return pl.DataFrame([ids, *rows]), pl.DataFrame({"id": ids, "entity": entity})


def _entities(rng: Generator, size: int) -> pl.DataFrame:
    def number(low: int, high: int) -> pl.Series:
        return pl.Series(rng.integers(low, high, size)).cast(pl.String)

    def pick(words: str) -> pl.Series:
        return names.pick(rng, " ".join(words.split()), size)

    variety = float(rng.choice([30, 300]))
    first, last = (
        names.given_names(rng, size, 60),
        names.family_names(rng, size, variety + size / 5),
    )
    firm = names.family_names(rng, size, 50 + size) + " " + pick(_TRADES)
    town = rng.integers(12, size=size)
    mailbox = (first.str.head(int(rng.choice([1, 20]))) + "." + last).str.to_lowercase()
    days = pl.Series(rng.integers(-10_000, 12_000, size)).cast(pl.Date).cast(pl.String)
    return pl.DataFrame(
        {
            "first": first,
            "last": last,
            "full": first + " " + last,
            "firm": firm,
            "site": firm.str.to_lowercase().str.replace_all(" ", "") + ".example",
            "email": mailbox + number(1, 999) + "@" + pick("example.com example.org example.net"),
            "phone": pl.Series(200 + 37 * town).cast(pl.String)
            + ("-" + number(200, 999) + "-" + number(1000, 9999)),
            "street": number(1, 4000)
            + " "
            + names.place_names(rng, size, 25)
            + " "
            + pick(_STREETS),
            "city": names.place_names(np.random.default_rng(0), 12, 5000).gather(town),
            "postcode": pl.Series(100 + 61 * town).cast(pl.String) + number(10, 40),
            "born": days,
            "number": number(10_000_000, 99_999_999),
        }
    )
