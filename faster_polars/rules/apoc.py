"""APOC's functions of text and lists, with its results for missing values."""

import hashlib
import re

import polars as pl

from faster_polars.core.errors import missing_extra
from faster_polars.core.limits import COMPARED_TEXT_LENGTH
from faster_polars.rules.measures import scored, where_present

_UMLAUTS = {"Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss"}


def clean(text: pl.Expr) -> pl.Expr:
    """Letters and digits in lower case. Null for APOC's empty text, which many would share."""
    plain = text.str.replace_many(_UMLAUTS).str.normalize("NFD")
    return plain.str.replace_all(r"[^\p{L}\p{N}]+", "").str.to_lowercase().replace("", None)


def split(text: pl.Expr, pattern: pl.Expr) -> pl.Expr:
    """As Java splits: empty items at the end are dropped, unless the text itself is empty."""
    items = text.str.split(pattern, literal=False)
    kept = items.list.eval(pl.element().filter((pl.element() != "").cum_sum(reverse=True) > 0))
    return pl.when(text == "").then(items).otherwise(kept)


def replace(text: pl.Series, pattern: pl.Series, new: pl.Series) -> pl.Series:
    """Java writes a group as `$1`, also before a letter, and a plain character after `\\`."""

    def group(match: re.Match[str]) -> str:
        return f"${{{match[2]}}}" if match[2] else match[1].replace("$", "$$")

    frame = pl.DataFrame({"text": text, "pattern": pattern, "new": new}).with_row_index()
    result = text.clear(len(text))
    for (old, by), rows in frame.drop_nulls().group_by("pattern", "new"):
        replaced = rows["text"].str.replace_all(str(old), re.sub(r"\\(.)|\$(\d)", group, str(by)))
        result = result.scatter(rows["index"], replaced)
    return result


def join(texts: pl.Expr, separator: pl.Expr) -> pl.Expr:
    return texts.list.eval(pl.element().fill_null("null")).list.join(separator)


def bigrams(texts: pl.Series) -> pl.Series:
    """Each word's pairs of letters, with repeats numbered. A text without any is its own item."""
    whole = pl.first().str.strip_chars().str.to_uppercase().str.replace_all(r"\s+", " ")
    frame = texts.to_frame("text").select(whole=whole).with_row_index()
    starts = pl.int_ranges(pl.col("whole").str.len_chars().cast(pl.Int64) - 1).alias("at")
    pair = pl.col("whole").str.slice(pl.col("at"), 2).alias("pair")
    pairs = frame.with_columns(starts).explode("at").drop_nulls().select("index", pair)
    numbered = pl.col("pair") + pl.int_range(pl.len()).over("index", "pair").cast(pl.String)
    pairs = pairs.filter(~pl.col("pair").str.contains(" ", literal=True)).with_columns(numbered)
    found = frame.join(pairs.group_by("index").agg("pair"), "index", "left", maintain_order="left")
    own = pl.concat_list(" " + pl.col("whole"))
    return found.select(
        pl.when(pl.col("whole").is_not_null()).then(pl.coalesce("pair", own))
    ).to_series()


def hamming(a: pl.Series, b: pl.Series) -> pl.Series:
    """Missing for texts of different lengths, which APOC refuses."""
    from rapidfuzz.distance import Hamming

    a = a.zip_with((a.str.len_chars() == b.str.len_chars()).fill_null(False), a.clear(len(a)))
    return where_present(a, b, lambda x, y: scored(x, y, Hamming.distance, "int64"))


def phonetic(text: pl.Expr) -> pl.Expr:
    """The Soundex codes of the words, joined."""
    letters = pl.element().str.to_uppercase().str.replace_all("[^A-Z]", "")
    codes = dict(zip("BFPVCGJKQSXZDTLMNRAEIOUY", "111122222222334556000000", strict=True))
    digits = letters.str.replace(r"^[HW]", "0").str.replace_all("[HW]", "").str.replace_many(codes)
    for digit in "123456":
        digits = digits.str.replace_all(f"{digit}+", digit)
    rest = digits.str.slice(1).str.replace_all("0", "")
    code = (letters.str.head(1) + rest + "000").str.head(4).filter(letters != "")
    return text.str.extract_all("[0-9A-Za-z_]+").list.eval(code).list.join("")


def double_metaphone(texts: pl.Series) -> pl.Series:
    """The first four letters of each word's primary code, joined."""
    try:
        from doublemetaphone import doublemetaphone
    except ImportError:
        raise missing_extra("`apoc.text.doubleMetaphone`", "neo4j") from None
    words = texts.str.extract_all("[0-9A-Za-z_]+")
    distinct = words.explode().drop_nulls().unique()
    codes = pl.Series([doublemetaphone(word)[0][:4] for word in distinct], dtype=pl.String)
    return words.list.eval(pl.element().replace(distinct, codes)).list.join("")


def capitalize(text: pl.Expr) -> pl.Expr:
    return text.str.head(1).str.to_uppercase() + text.str.slice(1)


def capitalize_all(text: pl.Expr) -> pl.Expr:
    return split(text, pl.lit(" ")).list.eval(capitalize(pl.element())).list.join(" ")


def slug(text: pl.Expr, between: pl.Expr | str = "-") -> pl.Expr:
    return text.str.strip_chars().str.split(r"[^\p{L}0-9_]+", literal=False).list.join(between)


def index_of(text: pl.Expr, part: pl.Expr) -> pl.Expr:
    before = (
        pl.when(part == "").then(0).otherwise(text.str.split(part).list.first().str.len_chars())
    )
    found = pl.when(text.str.contains(part, literal=True)).then(before.cast(pl.Int64)).otherwise(-1)
    return pl.when(text.is_not_null()).then(found)


def lpad(text: pl.Series, width: pl.Series, filler: pl.Series | None = None) -> pl.Series:
    return _padding(text, width, filler) + text


def rpad(text: pl.Series, width: pl.Series, filler: pl.Series | None = None) -> pl.Series:
    return text + _padding(text, width, filler)


def _padding(text: pl.Series, width: pl.Series, filler: pl.Series | None) -> pl.Series:
    if (width > COMPARED_TEXT_LENGTH).any():
        raise pl.exceptions.ComputeError(f"a text is padded to over {COMPARED_TEXT_LENGTH:,}.")
    frame = pl.DataFrame({"text": text, "width": width, "by": " " if filler is None else filler})
    lacking = (pl.col("width").clip(0) - pl.col("text").str.len_chars()).clip(0)
    return frame.select(pl.col("by").str.head(1).repeat_by(lacking).list.join("")).to_series()


def md5(items: pl.Series) -> pl.Series:
    """Of the items joined, without the missing ones."""
    texts = items.list.join("")
    distinct = texts.drop_nulls().unique()
    sums = [hashlib.md5(each.encode(), usedforsecurity=False).hexdigest() for each in distinct]
    return texts.replace(distinct, pl.Series(sums, dtype=pl.String))


def first_position(items: pl.Series, value: pl.Series) -> pl.Series:
    return _positions(items, value).list.first().fill_null(-1)


def occurrences(items: pl.Series, value: pl.Series) -> pl.Series:
    return _positions(items, value).list.len().fill_null(0)


def _positions(items: pl.Series, value: pl.Series) -> pl.Series:
    frame = pl.DataFrame({"item": items, "value": value}).with_row_index()
    size = pl.col("item").list.len()
    each = frame.filter(size > 0).with_columns(at=pl.int_ranges(size)).explode("item", "at")
    found = each.filter(pl.col("item").eq_missing(pl.col("value"))).group_by("index").agg("at")
    return frame.join(found, "index", "left", maintain_order="left")["at"]


def remove_all(a: pl.Series, b: pl.Series) -> pl.Series:
    """Unlike `subtract`, it keeps the order and the repeats."""
    frame = pl.DataFrame({"a": a, "b": b}).with_row_index()
    items = frame.filter(pl.col("a").list.len() > 0).explode("a")
    is_removed = pl.col("a").is_in(pl.col("b"), nulls_equal=True).fill_null(False)
    kept = items.filter(~is_removed).group_by("index").agg(kept="a")
    found = frame.join(kept, "index", "left", maintain_order="left")
    return found.select(pl.col("kept").fill_null([])).to_series()


def is_equal_collection(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return a.list.sort().eq_missing(b.list.sort())


def intersection(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return a.list.set_intersection(b).list.drop_nulls().list.sort().fill_null([])


def union(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return pl.coalesce(a.list.set_union(b).list.sort(), a, b)


def union_all(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return pl.coalesce(a.list.concat(b), a, b)


def subtract(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return pl.when(b.is_null()).then(a).otherwise(a.list.set_difference(b).list.sort())


def disjunction(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return pl.coalesce(a.list.set_symmetric_difference(b).list.sort(), a, b)


def contains_all(a: pl.Expr, b: pl.Expr) -> pl.Expr:
    return ((a.list.len() > 0) & (b.list.set_difference(a).list.len() == 0)).fill_null(False)


def total(numbers: pl.Expr) -> pl.Expr:
    return pl.when(numbers.list.len() > 0).then(numbers.list.sum())
