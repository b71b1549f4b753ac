"""The `likeliest` merge of texts: a vote whose ties go to the likelier spelling."""

from collections.abc import Callable

import numpy as np
import polars as pl

from faster_polars.core.arrays import run_starts
from faster_polars.normalise.people import look_up_names
from faster_polars.planner.keys import first_equal
from faster_polars.rules import builtins
from faster_polars.rules.text_columns import WORDS_WITHIN

# A known given or family name counts as if the column had it this many times more.
_KNOWN_NAME = 3
_VALUE = pl.col("value")


def likeliest_first(
    frame: pl.DataFrame, height: int, words: Callable[[int], pl.DataFrame]
) -> pl.DataFrame:
    """Rows of `owner`, `value` and `row`, an owner's together and its best first.

    Row r lies in column `r // height`, whose words `words` counts.
    """
    votes = frame.group_by("owner", "value").agg(pl.col("row").min(), votes=pl.len()).sort("owner")
    # Each test is made only where those before it leave a tie.
    winners: list[pl.DataFrame] = []

    def narrowed(rows: pl.DataFrame, score: pl.Series | pl.Expr) -> pl.DataFrame:
        owners = rows["owner"].to_numpy()
        scores = rows.select(score).to_series().cast(pl.Int64).to_numpy()
        starts = run_starts(owners)
        group = np.cumsum(starts) - 1
        is_best = scores == np.maximum.reduceat(scores, np.flatnonzero(starts))[group]
        is_tied = np.bincount(group, is_best)[group] > 1
        winners.append(rows.select(frame.columns).filter(is_best & ~is_tied))
        return rows.filter(is_best & is_tied)

    tied = narrowed(votes, pl.col("votes"))
    if not tied.is_empty():
        tied = narrowed(tied, ~_VALUE.str.contains("\ufffd|[ÃÂ][\x80-\xbf]|â€"))
    if not tied.is_empty():
        # Spellings that lost the vote still count for one with the same letters.
        votes = votes.filter(np.isin(votes["owner"].to_numpy(), tied["owner"].to_numpy()))
        votes = votes.with_columns(words=builtins.words(_VALUE.str.head(WORDS_WITHIN)))
        first = first_equal([votes["owner"], votes["words"].str.replace_all(" ", "", literal=True)])
        votes = votes.with_columns(alike=np.bincount(first, votes["votes"].to_numpy())[first])
        tied = votes.filter(np.isin(votes["row"].to_numpy(), tied["row"].to_numpy()))
        tied = narrowed(tied, pl.col("alike"))
    if not tied.is_empty():
        column = pl.col("row").cast(pl.Int64) // height
        texts = tied.select(column=column, key=pl.col("words").str.split(" "))
        counts = pl.concat(
            words(at).with_columns(column=pl.lit(at, pl.Int64)) for at in texts["column"].unique()
        )
        tied = narrowed(tied, _familiarity(texts, counts))
    ranks = _neatness()
    descending = [False, *[True] * len(ranks), False]
    rest = tied.with_columns(**ranks).sort("owner", *ranks, "value", descending=descending)
    return pl.concat([*winners, rest.select(frame.columns)])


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
    scores = each.select(size * weight).to_series().to_numpy()
    return pl.Series(np.bincount(each["text"].to_numpy(), scores))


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
