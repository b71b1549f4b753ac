"""The `likeliest` merge of texts: a vote whose ties go to the likelier spelling."""

from collections.abc import Callable

import polars as pl

from faster_polars.normalise.people import look_up_names
from faster_polars.rules.builtins import tokens
from faster_polars.rules.text_columns import WORDS_WITHIN

# A known given or family name counts as if the column had it this many times more.
_KNOWN_NAME = 3
_VALUE = pl.col("value")


def likeliest_first(
    frame: pl.DataFrame, height: int, words: Callable[[int], pl.DataFrame]
) -> pl.DataFrame:
    """Rows of `owner`, `value` and `row`, each owner's best first.

    Row r lies in column `r // height`, whose words `words` counts.
    """
    votes = frame.group_by("owner", "value").agg(pl.col("row").min(), votes=pl.len())
    votes = votes.with_columns(words=tokens(_VALUE.str.head(WORDS_WITHIN)))
    letters = pl.col("words").list.join("")
    votes = votes.with_columns(alike=pl.col("votes").sum().over("owner", letters))
    tied = votes.filter(pl.col("votes") == pl.col("votes").max().over("owner"))
    if not tied["owner"].is_duplicated().any():
        return tied.sort("owner")
    texts = tied.select(column=pl.col("row").cast(pl.Int64) // height, key="words")
    counts = pl.concat(
        words(column).lazy().with_columns(column=pl.lit(column, pl.Int64))
        for column in texts["column"].unique()
    )
    ranks: dict[str, pl.Expr | pl.Series] = {
        "intact": ~_VALUE.str.contains("\ufffd|[ÃÂ][\x80-\xbf]|â€"),
        "alike": pl.col("alike"),
        "familiar": _familiarity(texts, counts.collect()),
        **_neatness(),
    }
    descending = [False, *[True] * len(ranks), False]
    return tied.with_columns(**ranks).sort("owner", *ranks, "value", descending=descending)


def _familiarity(texts: pl.DataFrame, counts: pl.DataFrame) -> pl.Series:
    """A text's letters, each weighted by how often the column has its word.

    So a word beats both its misspelling, which is rare, and its abbreviation, which is short.
    """
    each = texts.with_row_index("text").explode("key", empty_as_null=True)
    each = each.join(counts, on=["column", "key"], how="left", maintain_order="left")
    is_name = look_up_names(each["key"]).select(pl.any_horizontal(pl.all())).to_series()
    size = pl.col("key").str.len_chars().fill_null(0)
    seen = pl.col("count").fill_null(1) + _KNOWN_NAME * is_name.cast(pl.Int64)
    # In whole numbers, whose sum does not depend on their order.
    weight = pl.when(size > 1).then(100 * (1 + seen.log())).otherwise(100).cast(pl.Int64)
    return each.select("text", score=size * weight).group_by("text").sum().sort("text")["score"]


def _neatness() -> dict[str, pl.Expr]:
    """Among spellings of the same words: no stray spaces, the usual case, accents kept."""
    upper, lower = _VALUE.str.contains(r"\p{Lu}"), _VALUE.str.contains(r"\p{Ll}")
    is_address = _VALUE.str.contains(r"@|://|^(?i:www)\.")
    # A capital after a capital and before a small letter, as in `JOhn`, is a slip.
    is_mixed = upper & lower & ~_VALUE.str.contains(r"\p{Lu}{2}\p{Ll}|^\p{Ll}\p{Lu}{2}")
    return {
        "trimmed": ~_VALUE.str.contains(r"^\s|\s\s|[\s,;]$"),
        "cased": pl.when(is_address).then(~upper).otherwise(is_mixed),
        "capitals": _VALUE.str.count_matches(r"\b\p{Lu}"),
        "accents": _VALUE.str.count_matches(r"[\p{L}&&[^\x00-\x7f]]"),
    }
