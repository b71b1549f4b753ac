"""Rules that need no search: each record's nearest others, by all its words and by its name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.features.general.fields import Field, read_texts
from faster_polars.features.general.survey import Survey
from faster_polars.graph.records import Records
from faster_polars.rules import builtins, types
from faster_polars.rules.syntax import quote
from faster_polars.suggestion.writing import rule_block

_EQUAL_PAIRS_PER_RECORD = 30
_MOST_COLUMNS = 12
_MOST_LISTS_APART = 3


@dataclass(frozen=True)
class Nearest:
    name: str
    remark: str
    conditions: tuple[str, ...]
    top_k: int = 0

    def block(self, label: str) -> str:
        where = "\n  AND ".join(self.conditions)
        cypher = f"MATCH (x:{quote(label)}), (y:{quote(label)})\nWHERE {where}\nRETURN x, y"
        return rule_block(self.name, cypher, self.top_k, self.remark)


def nearest_rules(records: Records, found: Survey) -> Iterator[Nearest]:
    fields = list({each.source: each for kind in found.kinds for each in kind}.values())
    fields = [each for each in fields if each.is_own and _as_text(records, each, "x")]
    fields = [each for each in fields if each.m] or fields
    names = [each for each in fields if each.is_name]
    # Categories would only slow the join, and prose would drown the name.
    telling = [each for each in fields if each.is_name or (each.u < 0.05 and not each.is_long)]
    telling = sorted(telling or fields, key=lambda each: (not each.is_name, each.u))
    telling = [each for each in fields if each in telling[:_MOST_COLUMNS]]
    if not telling:
        return
    words = "tfidf({}, {})".format(*(_tokens(records, telling, end) for end in "xy"))
    name = [_name(records, names, end) for end in "xy"] if names else []
    apart = list(_across(records, found))
    for suffix, sides in apart or [("", ())]:
        remark = "The records that share the most rare words."
        yield Nearest(f"closest_words{suffix}", remark, (*sides, f"{words} > 0.1"), 8 if apart else 15)
        if name:
            closest = (*sides, f"tfidf({name[0]}, {name[1]}) > 0.3")
            remark = "The closest names, however they are spelt."
            yield Nearest(f"closest_name{suffix}", remark, closest, 5 if apart else 10)
    if apart:
        remark = "Near copies, on one list or two."
        yield Nearest("near_copy", remark, (f"{words} > 0.7",), 5)
    if name and _equal_pairs(records, names) <= _EQUAL_PAIRS_PER_RECORD * len(records):
        yield Nearest("same_name", "Equal names.", (f"clean({name[0]}) = clean({name[1]})",))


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


def _as_text(records: Records, field: Field, end: str) -> str | None:
    value = f"{end}.{quote(str(field))}"
    kind = types.type_of(records.properties[str(field)])
    if kind in ("integer", "float", "boolean", "date", "datetime", "list of text"):
        return f"toString({value})"
    return value if kind == "text" else None


def _tokens(records: Records, fields: Sequence[Field], end: str) -> str:
    return "tokens({})".format(", ".join(_as_text(records, each, end) or "" for each in fields))


def _name(records: Records, names: Sequence[Field], end: str) -> str:
    parts = [_as_text(records, each, end) or "" for each in names]
    return parts[0] if len(parts) == 1 else " + ' ' + ".join(f"coalesce({p}, '')" for p in parts)


def _equal_pairs(records: Records, names: Sequence[Field]) -> float:
    texts = read_texts(records, np.arange(len(records)), [each.source for each in names])
    name = builtins.clean(pl.concat_str(pl.all(), separator=" ", ignore_nulls=True))
    counts = texts.select(name).to_series().drop_nulls().unique_counts().cast(pl.Float64)
    return float((counts * (counts - 1) / 2).sum())
