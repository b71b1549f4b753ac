"""The functions and operators that take more than one Polars call, with Cypher's null logic."""

import numpy as np
import polars as pl

from faster_polars.core.limits import DEFAULT_MAX_PAIRS

EARTH_RADIUS_KM = 6371.0088

# Letters that carry their accent or ligature in the code point, so that Unicode cannot split it.
_LETTERS = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th"}
_LETTERS |= {"ı": "i", "ς": "σ"}
_PUNCTUATION = {each: " " for each in map(chr, range(128)) if not each.isalnum() and each != " "}
_PUNCTUATION["'"] = ""


def words(text: pl.Expr) -> pl.Expr:
    """Lower-case words without accents, one space apart.

    Only the marks of the Latin, Greek and Cyrillic scripts go. In others, such as Devanagari,
    marks are vowels.
    """
    is_ascii = text.str.len_bytes() == text.str.len_chars()
    quick = text.str.to_lowercase().str.replace_many(_PUNCTUATION).str.replace_all("  +", " ")
    return pl.coalesce(_any_words(pl.when(~is_ascii).then(text)), quick.str.strip_chars(" "))


def _any_words(text: pl.Expr) -> pl.Expr:
    return (
        text.str.normalize("NFKD")
        .str.to_lowercase()
        .str.replace_all(r"[\u0300-\u036f'’ʼ]", "")
        .str.normalize("NFC")
        .str.replace_many(_LETTERS)
        .str.replace_all(r"[^\p{L}\p{N}\p{M}]+", " ")
        .str.strip_chars(" ")
    )


def clean(text: pl.Expr) -> pl.Expr:
    return words(text).replace("", None)


def tokens(text: pl.Expr, *more: pl.Expr) -> pl.Expr:
    if more:
        text = pl.concat_str(text, *more, separator=" ", ignore_nulls=True)
    return words(text).str.split(" ").list.filter(pl.element() != "")


def replace(text: pl.Series, old: pl.Series, new: pl.Series) -> pl.Series:
    frame = pl.DataFrame({"text": text, "old": old, "new": new})
    if frame.height and old.n_unique() == new.n_unique() == 1 and None not in (old[0], new[0]):
        return text.str.replace_all(old[0], new[0], literal=True)
    joined = pl.col("text").str.split(pl.col("old")).list.join(pl.col("new"))
    return frame.select(joined).to_series()


def substring(text: pl.Expr, start: pl.Expr, length: pl.Expr | None = None) -> pl.Expr:
    if length is None:
        return pl.when(start >= 0).then(text.str.slice(start))
    return pl.when(start >= 0, length >= 0).then(text.str.slice(start, length.clip(0)))


def left(text: pl.Expr, length: pl.Expr) -> pl.Expr:
    return pl.when(length >= 0).then(text.str.head(length))


def right(text: pl.Expr, length: pl.Expr) -> pl.Expr:
    return pl.when(length >= 0).then(text.str.tail(length))


def matches(text: pl.Expr, pattern: pl.Expr) -> pl.Expr:
    return text.str.contains(pl.lit("^(?:") + pattern + pl.lit(")$"), strict=False)


def is_in(value: pl.Expr, items: pl.Expr) -> pl.Expr:
    unknown = value.is_null() | has_null(items)
    return (
        pl.when(items.list.len() == 0)
        .then(False)
        .when(value.is_in(items))
        .then(True)
        .when(~unknown)
        .then(False)
    )


def lists_equal(a: pl.Series, b: pl.Series) -> pl.Series:
    """Missing if a missing item leaves it open."""
    has_nulls = has_null(pl.col("a")) | has_null(pl.col("b"))
    frame = pl.DataFrame({"a": a, "b": b}).with_row_index()
    unsure = frame.filter(has_nulls, pl.col("a").list.len() == pl.col("b").list.len())
    equal = frame.select(pl.col("a") == pl.col("b")).to_series()
    if not unsure.height:
        return equal
    items = unsure.explode("a", "b").group_by("index")
    found = items.agg((pl.col("a") == pl.col("b")).all(ignore_nulls=False))
    return equal.scatter(found["index"], found["a"])


def has_null(items: pl.Expr) -> pl.Expr:
    return items.list.len() > items.list.drop_nulls().list.len()


def sliced(items: pl.Expr, start: pl.Expr, end: pl.Expr) -> pl.Expr:
    size = items.list.len().cast(pl.Int64)
    low, high = (pl.when(at < 0).then(at + size).otherwise(at).clip(0) for at in (start, end))
    found = items.list.slice(low.fill_null(0), (high - low).clip(0).fill_null(0))
    return pl.when(start.is_not_null(), end.is_not_null()).then(found)


def whole_range(start: pl.Series, end: pl.Series) -> pl.Series:
    if ((end.cast(pl.Float64) - start).clip(0).sum() or 0) > DEFAULT_MAX_PAIRS:
        raise pl.exceptions.ComputeError(f"the ranges have over {DEFAULT_MAX_PAIRS:,} numbers.")
    return pl.int_ranges(start, end + 1, eager=True)


def rounded(value: pl.Series, digits: pl.Series | None = None) -> pl.Series:
    """As Neo4j rounds: a half goes up, and with digits away from zero, as the number is printed."""
    if digits is None:
        return (value + 0.5).floor()
    scale = 10.0 ** digits.cast(pl.Float64)
    whole = (value.abs() * scale).floor()
    half_up = whole + (value.abs() >= divide(whole + 0.5, scale))
    return (divide(half_up, scale) * value.sign()).zip_with(digits != 0, rounded(value))


def group_key(value: pl.Series) -> pl.Series:
    """Text that is equal for equal values, and for two missing ones."""
    value = value + 0.0 if value.dtype.is_float() else value
    return value.to_frame("").select(pl.struct(key=pl.first()).struct.json_encode()).to_series()


def sorts_before(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    """Missing values come last."""
    return (a < b).fill_null(a.is_not_null())


def divide_whole(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    """Rounds toward zero, as Cypher does."""
    return a.abs() // b.abs() * a.sign() * b.sign()


def remainder(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    """Takes the sign of the dividend, as Cypher does."""
    return a.abs() % b.abs() * a.sign()


def text_to_integer(text: pl.Expr) -> pl.Expr:
    return pl.coalesce(
        text.str.strip_chars().cast(pl.Int64, strict=False),
        text_to_float(text).cast(pl.Int64, strict=False),
    )


def text_to_float(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars().cast(pl.Float64, strict=False)


def coordinate(point: pl.Expr, name: pl.Expr) -> pl.Expr:
    """From a point as Neo4j's exports write it: `{"x": 1.5, "y": 2}`, with or without quotes."""
    return text_to_float(point.str.extract(r"\b" + name + r"""["']?\s*:\s*([-+.\deE]+)"""))


def days_between(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return (a.cast(pl.Int64) - b.cast(pl.Int64)).abs()


def km_between(lat1: pl.Expr, lon1: pl.Expr, lat2: pl.Expr, lon2: pl.Expr) -> pl.Expr:
    """The haversine distance on a sphere of the Earth's mean radius."""
    north = ((lat1 - lat2).abs().radians() / 2).sin() ** 2
    east = ((lon1 - lon2).abs().radians() / 2).sin() ** 2
    chord = north + (lat1.radians().cos() * lat2.radians().cos()) * east
    distance = chord.clip(0, 1).sqrt().arcsin() * (2 * EARTH_RADIUS_KM)
    return pl.when(lat1.abs() <= 90, lat2.abs() <= 90).then(distance)


def divide(a: pl.Series, b: pl.Series) -> pl.Series:
    with np.errstate(all="ignore"):
        return pl.Series(a.to_numpy() / b.to_numpy())
