"""Rules that need no search: each record's nearest others, by all its words and by its name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.limits import COMPARED_TEXT_LENGTH
from faster_polars.features.general.fields import (
    Field,
    are_people,
    parts_of,
    read_texts,
)
from faster_polars.features.general.survey import Survey
from faster_polars.graph.records import Records
from faster_polars.rules import builtins, types
from faster_polars.rules.syntax import quote
from faster_polars.suggestion.writing import rule_block

_EQUAL_PAIRS_PER_RECORD = 30
_MOST_COLUMNS = 12
_MOST_LISTS_APART = 3
_SMALL, _LONG_NAME = 5000, 45
# Finding the closest records exactly takes time that grows with the square of their number. Past
# this size the search is approximate. That misses typing errors, so people get mined rules.
_LARGE = 30_000


@dataclass(frozen=True)
class Nearest:
    """A rule, and a bound on its candidates."""

    name: str
    remark: str
    conditions: tuple[str, ...]
    top_k: int
    most_pairs: float

    def block(self, label: str, suffix: str = "") -> str:
        where = "\n  AND ".join(self.conditions)
        cypher = f"MATCH (x:{quote(label)}), (y:{quote(label)})\nWHERE {where}\nRETURN x, y"
        return rule_block(self.name + suffix, cypher, self.top_k, self.remark)


def is_affordable(records: Records, found: Survey) -> bool:
    return len(records) <= _LARGE or not any(map(are_people, found.kinds))


def nearest_rules(records: Records, found: Survey) -> Iterator[Nearest]:
    fields = list({each.source: each for kind in found.kinds for each in kind}.values())
    names = [
        each
        for kind in found.kinds
        for each in kind
        if each.is_name and _texts(records, [each], "x")
    ]
    fields = [each for each in fields if each.is_own and _texts(records, [each], "x")]
    fields = [each for each in fields if each.m] or fields
    named = {each.source for each in names}
    # Categories would only slow the join, and prose would drown the name.
    telling = [
        each for each in fields if each.source in named or (each.u < 0.05 and not each.is_long)
    ]
    telling = sorted(telling or fields, key=lambda each: (each.source not in named, each.u))
    telling = [each for each in fields if each in telling[:_MOST_COLUMNS]]
    if not telling:
        return
    apart, size = list(_across(records, found)), len(records)
    is_large, equal = size > _LARGE, _equal_pairs(records, names) if names else 0
    cosine = "approx_tfidf" if is_large else "tfidf"
    words = cosine + "({}, {})".format(
        *(f"tokens({', '.join(_texts(records, telling, e))})" for e in "xy")
    )
    x, y = (_joined(_texts(records, names, end)) for end in "xy")
    # Long names have words enough, and among many records their trigrams take most of the time.
    by_spelling = names and (apart or size <= _SMALL or min(f.length for f in names) <= _LONG_NAME)
    for suffix, sides in apart or [("", ())]:
        k, least = (5, 0.3) if is_large else (8 if apart else 15 if by_spelling else 20, 0.1)
        remark = "The records that share the most rare words."
        yield Nearest(f"closest_words{suffix}", remark, (*sides, f"{words} > {least}"), k, k * size)
        if by_spelling:
            k, least = (3, 0.6) if is_large else (5 if apart else 10, 0.3)
            remark, closest = "The closest names, however spelt.", f"{cosine}({x}, {y}) > {least}"
            other = (f"clean({x}) <> clean({y})",) if equal > 3 * size else ()
            yield Nearest(f"closest_name{suffix}", remark, (*sides, closest, *other), k, k * size)
    if apart:
        remark = "Near copies, on one list or two."
        least = 0.35 if are_people(names) else 0.6
        yield Nearest("near_copy", remark, (f"{words} > {least}",), 5, 5 * size)
    if names and equal <= _EQUAL_PAIRS_PER_RECORD * size:
        yield Nearest("same_name", "Equal names.", (f"clean({x}) = clean({y})",), 0, equal)


def _across(records: Records, found: Survey) -> Iterator[tuple[str, tuple[str, ...]]]:
    """For each two lists, a rule name's ending and the conditions that put one record on each."""
    if found.source and len(found.lists) <= _MOST_LISTS_APART:
        source = quote(found.source)
        is_text = records.properties[found.source] == pl.String
        x, y = (f"{end}.{source}" if is_text else f"toString({end}.{source})" for end in "xy")
        texts = ["'" + each.replace("\\", "\\\\").replace("'", "\\'") + "'" for each in found.lists]
        for second in range(len(texts)):
            for first in range(second):
                suffix = f"_{first + 1}_{second + 1}" if len(texts) > 2 else ""
                yield suffix, (f"{x} = {texts[first]}", f"{y} = {texts[second]}")


def _texts(records: Records, fields: Sequence[Field], end: str) -> list[str]:
    """The fields' properties as Cypher for text, less those that have no such form."""
    texts = []
    for name in dict.fromkeys(str(part) for each in fields for part in parts_of(each.source)):
        value, kind = f"{end}.{quote(name)}", types.type_of(records.properties[name])
        if kind == "text" and (records.column(name).str.len_bytes() > COMPARED_TEXT_LENGTH).any():
            value = f"left({value}, 1000)"
        if kind in ("text", "integer", "float", "boolean", "date", "datetime", "list of text"):
            texts.append(value if kind == "text" else f"toString({value})")
    return texts


def _joined(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else " + ' ' + ".join(f"coalesce({p}, '')" for p in parts)


def _equal_pairs(records: Records, names: Sequence[Field]) -> float:
    texts = read_texts(records, np.arange(len(records)), [each.source for each in names])
    name = builtins.clean(pl.concat_str(pl.all(), separator=" ", ignore_nulls=True))
    counts = texts.select(name).to_series().drop_nulls().unique_counts().cast(pl.Float64)
    return float((counts * (counts - 1) / 2).sum())
