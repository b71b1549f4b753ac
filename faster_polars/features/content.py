"""What a sample of a column holds, and so which kind of comparison suits it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct, pack
from faster_polars.features.detection import entropy
from faster_polars.features.given_names import given_name_groups, is_personal
from faster_polars.features.neighbours import ProfileColumn
from faster_polars.features.values import UNSPACED, Values, as_categories, as_numbers, as_words
from faster_polars.rules.tfidf import positions

TEXT_KINDS = ("name", "person", "people", "text")
#: Text of this many words is a description, not a name.
DESCRIPTION_WORDS = 25
# A column holds people's names if this share of its values has a well-known given name.
_GIVEN_NAMES_FROM = 0.12
_MOST_WORDS_IN_A_NAME = 4.2


@dataclass(frozen=True, eq=False)
class Content:
    """`values` are the sample's words. `entropy` is in bits, `words` a mean, the rest shares.

    `numbered` values start or end with a digit. A `distinctive` column tells many records apart.
    """

    sources: tuple[ProfileColumn, ...]
    kind: str
    values: Values
    entropy: float
    distinctive: bool
    filled: float
    variety: float
    words: float
    numbered: float
    with_digits: float
    fractional: float
    given_names: float

    @property
    def name(self) -> str:
        return str(self.sources[0])


def describe(source: ProfileColumn, column: pl.Series, kind: str | None = None) -> Content | None:
    """None for a column that is empty, constant or binary."""
    if column.dtype in (pl.Binary, pl.Object, pl.Null):
        return None
    counts = as_categories([column]).counts
    if counts.sum() < 2 or (len(counts) < 2 and counts.sum() > 3):
        return None
    values, present = as_words([column]), int(counts.sum())
    bits = entropy(counts)
    words = float(np.average(values.sizes, weights=values.counts)) if len(values.sizes) else 0
    distinctive = bits >= min(5.5, 0.7 * np.log2(present / 2)) and (len(counts) > 2 or present < 5)
    given_names = float(values.counts[is_personal(values)].sum() / max(values.counts.sum(), 1))
    if kind is None:
        listed = isinstance(column.dtype, pl.List) and not source.path
        few = len(counts) <= 2 or (len(counts) <= 12 and present >= 5 * len(counts))
        kind = "set" if listed else _kind(column, values, words, given_names, few)

    def share(pattern: str) -> float:
        return float(values.counts[values.texts.str.contains(pattern).to_numpy()].sum() / present)

    return Content(
        sources=(source,),
        kind=kind,
        values=values,
        entropy=bits,
        distinctive=bool(distinctive),
        filled=present / len(column),
        variety=len(counts) / present,
        words=words,
        numbered=share(r"^\d|\d$"),
        with_digits=share(r"\d"),
        fractional=_share_of_fractions(column) if kind == "number" else 0,
        given_names=given_names,
    )


def _kind(column: pl.Series, values: Values, words: float, given_names: float, few: bool) -> str:
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return "number"
    if (few and len(column) >= 10) or not words or column.dtype == pl.Boolean:
        return "category"
    texts = as_categories([column]).texts
    if len(as_numbers([texts]).texts) >= 0.9 * len(texts):
        padded = texts.str.contains(r"^(0\d+|\+?\d{5,})$").to_numpy().mean() > 0.5
        return "code" if padded else "number"
    lengths = values.texts.str.len_chars().to_numpy()
    digits = values.texts.str.count_matches(r"\d").to_numpy().sum() / lengths.sum()
    wordy = values.texts.str.contains(rf"(^| )\p{{L}}{{3,}}( |$)|{UNSPACED}").to_numpy().mean()
    unspaced = 1 - texts.str.contains(" ", literal=True).to_numpy().mean()
    marked = texts.str.contains(r"[\d@/]").to_numpy().mean()
    if (digits > 0.2 and wordy < 0.5) or digits > 0.5 or (unspaced > 0.9 and marked > 0.5):
        return "code"
    short = lengths.mean() < 4.3 and words < 1.5
    given = given_names >= _GIVEN_NAMES_FROM and digits < 0.02
    if unspaced > 0.9 and (short or wordy < 0.5) and not given:
        return "code"
    if words > _MOST_WORDS_IN_A_NAME:
        return "people" if digits < 0.02 and _are_name_lists(values) else "text"
    return "person" if given else "name"


def _are_name_lists(values: Values) -> bool:
    """Whether many of the words are initials or well-known given names."""
    counts, words = values.item_counts(), values.vocabulary
    initial = words.str.contains(r"^\p{Lowercase}$").to_numpy() & (words != "a").to_numpy()
    personal = initial | (given_name_groups(words) >= 0)
    return bool(counts[personal].sum() >= _GIVEN_NAMES_FROM * counts.sum())


def _share_of_fractions(column: pl.Series) -> float:
    numbers = as_numbers([column]).numbers
    return float(np.mean(numbers % 1 != 0)) if numbers is not None and len(numbers) else 0


def containment(a: Values, b: Values) -> tuple[float, float]:
    """Over the rows with both values: the share of a's words that b has too, and the reverse."""
    rows = np.flatnonzero((a.codes >= 0) & (b.codes >= 0))
    (rows_a, items_a), (rows_b, items_b) = a.entries(a.codes[rows]), b.entries(b.codes[rows])
    items_a = positions(a.vocabulary, b.vocabulary)[items_a]
    known = items_a >= 0
    shared = np.isin(pack(rows_a[known], items_a[known]), pack(rows_b, items_b)).sum()
    return float(shared / max(len(rows_a), 1)), float(shared / max(len(rows_b), 1))


def is_made_from(code: Content, name: Content) -> bool:
    """Whether the code spells out a word of the name, in most rows that have both."""
    rows = np.flatnonzero((code.values.codes >= 0) & (name.values.codes >= 0))
    owners, items = name.values.entries(name.values.codes[rows])
    texts = code.values.texts.gather(code.values.codes[rows[owners]])
    words = pl.lit(name.values.vocabulary.gather(items))
    found = pl.select(pl.lit(texts).str.contains(words, literal=True)).to_series().to_numpy()
    return 2 * len(distinct(owners[found & (name.values.lengths[items] >= 3)])) > len(rows)


def joint_values(a: Values, b: Values) -> Ints:
    """The packed pair of values of each row that has both."""
    both = (a.codes >= 0) & (b.codes >= 0)
    return pack(a.codes[both], b.codes[both])


def is_recoding(a: Content, b: Content) -> bool:
    """Whether a's values, which each recur often, stand one to one for b's, and fill no gap."""
    if max(a.variety, b.variety) > 0.2 or abs(a.entropy - b.entropy) > 0.2:
        return False
    both = joint_values(a.values, b.values)
    fewest = min(len(a.values.sizes), len(b.values.sizes))
    return len(both) >= max(100, 0.98 * a.values.counts.sum()) and (
        len(distinct(both)) <= 1.02 * fewest
    )


def are_years(values: Values) -> bool:
    if (numbers := values.numbers) is None:
        return False
    likely = (numbers >= 1400) & (numbers <= 2100) & (numbers % 1 == 0)
    return bool(values.counts[likely].sum() > 0.9 * values.counts.sum())
