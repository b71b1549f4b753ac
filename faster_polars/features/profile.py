"""Statistics of each property as the rule language sees it, from its values and not its name."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.core.limits import COMPARED_TEXT_LENGTH
from faster_polars.features.detection import entropy, is_placeholder, is_row_key
from faster_polars.features.shortlist import shortlist
from faster_polars.features.values import unlisted
from faster_polars.graph.records import Records
from faster_polars.rules import builtins, types

_SAMPLE = 20_000
# Not a seed that people pick: ids shuffled with the same one would undo the sampling.
_SEED = 7_340_117
_TYPES = ("text", "integer", "float", "date", "datetime", "list of text", "list of integer")
_MORE_PLACEHOLDERS = r"^(na|nil|tbd|not (known|given)|[0 ]{4,})$"
_MOST_PLACEHOLDERS = 5
_MOST_CATEGORIES = 12
_SERIAL_SPREAD = 3
_TYPE_WEIGHTS = {"date": 0.8, "integer": 0.5, "float": 0.2, "datetime": 0.2}


@dataclass(frozen=True)
class ColumnProfile:
    """A property's profile. `type` is the rule language's; `length` and `words` are means.

    `filled` is the share of records with a real value, and `variety` the share of those values
    that differ. `digits` is the share of digits among the characters. `entropy` is in bits.
    """

    name: str
    type: str
    filled: float
    distinct: int
    variety: float
    entropy: float
    length: float
    longest: int
    words: float
    digits: float
    placeholders: tuple[str, ...]
    is_row_key: bool

    @property
    def bits(self) -> float:
        """Its information, weighted by type: text identifies better than amounts and times."""
        return round(self.entropy * self.filled * _TYPE_WEIGHTS.get(self.type, 1), 6)

    @property
    def is_category(self) -> bool:
        return self.distinct <= _MOST_CATEGORIES and self.variety <= 0.5

    @property
    def is_short(self) -> bool:
        """Whether it is text that is typed whole, such as a name or a code."""
        return self.type == "text" and self.length <= 32 and self.longest <= 2000

    @property
    def is_code(self) -> bool:
        return self.type == "text" and self.digits > 0.4


def shuffled(size: int) -> Ints:
    """The records in an order that is random, and the same every time."""
    return np.random.default_rng(0).permutation(size).astype(np.int32)


def sample_of(numbers: Ints, most: int) -> Ints:
    """At most so many of these records, in order, and the same every time."""
    if len(numbers) <= most:
        return numbers
    return np.sort(np.random.default_rng(_SEED).choice(numbers, most, replace=False))


def applied(column: pl.Series, function: Callable[[pl.Expr], pl.Expr]) -> pl.Series:
    return column.to_frame("value").select(function(pl.col("value"))).to_series()


def read(records: Records, name: str, numbers: Ints) -> pl.Series:
    """A property of some records, as the rule language sees it."""
    kind = types.type_of(records.properties[name])
    column = types.as_type(records.take(numbers, [name])[0], kind)
    if kind == "text":
        column = column.str.head(COMPARED_TEXT_LENGTH)
    return (column.fill_nan(None) if column.dtype.is_float() else column).alias("value")


def profile_columns(records: Records, most: int = _SAMPLE) -> list[ColumnProfile]:
    """The properties that have values, the most informative first."""
    sample = np.sort(shuffled(len(records))[:most])
    fields = []
    for name in shortlist(records):
        if (kind := types.type_of(records.properties[name])) in _TYPES and name:
            fields.append(_describe(name, kind, read(records, name, sample), records))
    usable = (each for each in fields if each.filled)
    return sorted(usable, key=lambda each: (-each.bits, each.name))


def _describe(name: str, kind: str, column: pl.Series, records: Records) -> ColumnProfile:
    raw = unlisted(column.drop_nulls())
    texts = raw.cast(pl.String)
    if kind not in _TYPE_WEIGHTS:
        texts = applied(texts, builtins.clean).drop_nulls()
    counts = texts.value_counts(name="count").sort("count", "value", descending=[True, False])
    placeholders = _placeholders(counts) if kind in ("text", "integer", "date") else ()
    if placeholders:
        texts = texts.filter(~texts.is_in(placeholders))
        counts = counts.filter(~pl.col("value").is_in(placeholders))
    present, lengths = max(len(texts), 1), texts.str.len_chars().to_numpy()
    return ColumnProfile(
        name=name,
        type=kind,
        filled=len(texts) / max(len(column), 1),
        distinct=len(counts),
        variety=len(counts) / present,
        entropy=entropy(counts["count"].to_numpy()),
        length=float(lengths.sum() / present),
        longest=int(lengths.max(initial=0)),
        words=1 + float(texts.str.count_matches(" ", literal=True).sum()) / present,
        digits=float(texts.str.count_matches(r"\d").sum()) / max(int(lengths.sum()), 1),
        placeholders=placeholders,
        is_row_key=len(raw) == len(column) and _is_row_key(raw, kind, records, name),
    )


def _placeholders(counts: pl.DataFrame) -> tuple[str, ...]:
    """Words for a missing value, and values that repeat far too often in a near-unique column."""
    odd = is_placeholder(counts["value"], _MORE_PLACEHOLDERS) & (counts["count"] > 2)
    if len(counts) > 4 * _MOST_PLACEHOLDERS:
        usual = counts["count"][_MOST_PLACEHOLDERS]
        odd |= (counts["count"] >= 10 * usual) & (counts["count"][len(counts) // 2] <= 2)
    return tuple(sorted(counts.filter(odd)["value"].head(_MOST_PLACEHOLDERS)))


def _is_row_key(sample: pl.Series, kind: str, records: Records, name: str) -> bool:
    """Serial numbers, and codes with letters. Scattered numbers are not: they may be phones."""
    if kind not in ("text", "integer") or not sample.is_unique().all():
        return False
    if kind == "text":
        is_code = sample.str.contains(r"\d") & ~sample.str.contains(r"[\s@]")
        if is_code.sum() < 0.9 * len(sample):
            return False
    whole, serials = records.column(name), None
    if kind == "integer" or sample.str.contains(r"\pL").sum() < len(sample) / 2:
        digits = whole.cast(pl.String).str.replace_all("[^0-9]", "")
        serials = digits.cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    return is_row_key(whole, serials, _SERIAL_SPREAD * len(whole))
