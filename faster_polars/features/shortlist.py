"""The properties of a very wide table that are worth comparing.

Records that share a rare value in one column are likely duplicates. Another column is kept if those
pairs agree in it beyond chance. Text of several words is kept too, since it may agree in part.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.core.memo import memoized
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records

_WIDE, _MOST_KEPT, _MOST_WORDED = 64, 48, 12
_KEYS, _FIRST_KEYS = 24, 8
_LOOKED_AT, _SEARCHED, _PAIRS_PER_KEY, _MOST_SHARING = 40, 200_000, 100, 5
_SEED = 5_113_207
# How often a table's idle columns may be expected to give one that passes.
_BY_CHANCE = 0.01


def shortlist(records: Records) -> list[str]:
    """The names of the properties to learn from: all of them, unless there are very many."""
    if len(records.properties) <= _WIDE:
        return list(records.properties)
    return _shortlist(records.graph, records.tables)


@memoized
def _shortlist(graph: Graph, tables: tuple[int, ...]) -> list[str]:
    records = Records(graph, tables)
    order = np.random.default_rng(_SEED).permutation(len(records)).astype(np.int32)
    names = [n for n, dtype in records.properties.items() if _is_plain(dtype)]
    texts = [name for name in names if not records.properties[name].is_numeric()]
    wording = {each.name: _wording(each) for each in records.take(order[:_LOOKED_AT], texts, False)}
    ranked = sorted(texts, key=lambda name: wording[name], reverse=True)
    keys = list(dict.fromkeys([*names[:_FIRST_KEYS], *ranked]))[:_KEYS]
    searched = order[:_SEARCHED]
    pairs = [searched[_sharing(each)] for each in records.take(searched, keys, False)]
    surprise = _surprise(records, names, keys, pairs, order[:1000])
    least = -math.log(_BY_CHANCE / max(len(names) * len(keys), 1))
    kept = sorted((n for n in names if surprise[n] > least), key=lambda n: -surprise[n])
    worded = [name for name in ranked if wording[name][0]][:_MOST_WORDED]
    chosen = {*kept[:_MOST_KEPT], *worded, *(keys if len(kept) < 2 else ()), "source"}
    return [name for name in records.properties if name in chosen]


def _is_plain(dtype: Any) -> bool:
    inner = dtype.inner if isinstance(dtype, pl.List) else dtype
    return not inner.is_nested() and inner not in (pl.Null, pl.Object)


def _wording(column: pl.Series) -> tuple[bool, bool, float]:
    """Whether a column has varied text of several words; whether of letters; and how varied."""
    texts = [str(each)[:100] for each in column.to_physical().to_list() if each is not None]
    variety = len(set(texts)) / max(len(column), 1)
    is_varied = len(set(texts)) * 2 > len(texts)
    worded = sum(bool(re.search(r"\w[ @]\w|[^\x00-\x7f]{2}", each)) for each in texts)
    lettered = sum(bool(re.search(r"[^\W\d]{3}", each)) for each in texts)
    return is_varied and worded * 2 > len(texts), is_varied and lettered * 2 > len(texts), variety


def _codes(column: pl.Series) -> Ints:
    """A number for each value, or 0 if it is missing."""
    codes: Ints = np.where(column.is_null().to_numpy(), 0, column.hash().to_numpy() | 1)
    return codes


def _sharing(column: pl.Series) -> Ints:
    """Two rows of positions: pairs with a value that few others have."""
    codes = _codes(column)
    order = np.argsort(codes, kind="stable")
    _, starts, counts = np.unique(codes[order], return_index=True, return_counts=True)
    starts = starts[(counts > 1) & (counts <= _MOST_SHARING) & (codes[order[starts]] != 0)]
    starts = starts[np.argsort(order[starts])][:_PAIRS_PER_KEY]
    return np.stack([order[starts], order[starts + 1]])


def _surprise(
    records: Records, names: list[str], keys: list[str], pairs: Sequence[Ints], others: Ints
) -> dict[str, float]:
    """For each column, minus the log of the chance of its best agreement with a key."""
    ends = np.concatenate([np.empty((2, 0), np.int32), *pairs], axis=1)
    rows = distinct(np.concatenate([ends.ravel(), others]))
    (left, right), sample = np.searchsorted(rows, ends), np.searchsorted(rows, others)
    key_of = np.repeat(np.arange(len(keys)), [each.shape[1] for each in pairs])
    found = dict.fromkeys(names, 0.0)
    for name in names:
        codes = _codes(records.take(rows, [name], False)[0])
        counts = np.unique(codes[sample][codes[sample] != 0], return_counts=True)[1]
        chance = ((counts * (counts - 1)).sum() + 1) / (counts.sum() * (counts.sum() - 1) + 2)
        both = (codes[left] != 0) & (codes[right] != 0)
        tried = np.bincount(key_of[both], minlength=len(keys))
        agreed = np.bincount(key_of[both & (codes[left] == codes[right])], minlength=len(keys))
        for at in np.flatnonzero(agreed > np.maximum(2 * chance * tried / (1 + chance), 1)):
            if keys[at] != name:
                score = _bound(int(agreed[at]), int(tried[at]), float(chance))
                found[name], found[keys[at]] = max(found[name], score), max(found[keys[at]], score)
    return found


def _bound(agreed: int, tried: int, chance: float) -> float:
    """Chernoff's bound on so many agreements by chance, as minus its log."""
    share = agreed / tried
    rest = (1 - share) * math.log((1 - share) / (1 - chance)) if share < 1 else 0
    return tried * (share * math.log(share / chance) + rest)
