"""Seeded errors of the kinds that people make when they enter a record again."""

import numpy as np
import polars as pl
from numpy.random import Generator

from faster_polars.core.arrays import Bools

LETTERS = "aaeeiioouybcdfghklmnprstvw"
DIGITS = "0123456789"


def chance(rng: Generator, size: int, share: float) -> Bools:
    """True for about this share of `size` rows."""
    return rng.random(size, dtype=np.float32) < share


def choose(where: Bools, then: pl.Series, otherwise: pl.Series) -> pl.Series:
    """`then` on the marked rows, and `otherwise` on the rest."""
    return then.zip_with(pl.Series(where), otherwise).alias(otherwise.name)


def blank(values: pl.Series, where: Bools) -> pl.Series:
    """Lose the marked values."""
    return values.set(pl.Series(where), None)


def mistype(rng: Generator, texts: pl.Series, where: Bools, keys: str = LETTERS) -> pl.Series:
    """Drop, add, replace or swap one character of each marked text. Most spare the first."""
    rows = np.flatnonzero(where)
    draws = pl.DataFrame(
        {
            "text": texts.gather(rows),
            "place": rng.random(len(rows)),
            "kind": rng.integers(4, size=len(rows)),
            "key": pl.Series(list(keys)).gather(rng.integers(len(keys), size=len(rows))),
        }
    )
    text, kind, key = pl.col("text"), pl.col("kind"), pl.col("key")
    at = (pl.col("place").sqrt() * text.str.len_chars()).cast(pl.Int64)
    here, following = text.str.slice(at, 1), text.str.slice(at + 1, 1)
    middle = (
        pl.when((kind == 0) & (at > 0))
        .then(following)
        .when(kind == 1)
        .then(here + key + following)
        .when((kind == 2) & (following != ""))
        .then(following + here)
        .otherwise(key + following)
    )
    mistyped = draws.select(text.str.slice(0, at) + middle + text.str.slice(at + 2)).to_series()
    return replace_rows(texts, where, mistyped)


def replace_rows(values: pl.Series, where: Bools, new: pl.Series) -> pl.Series:
    """Put the new values, in order, on the marked rows."""
    source = np.arange(len(values), dtype=np.uint32)
    source[where] = len(values) + np.arange(len(new), dtype=np.uint32)
    return pl.concat([values, new.alias(values.name)], rechunk=True).gather(source)
