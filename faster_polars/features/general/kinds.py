"""Kinds of record that share a table, such as films and people, told apart by what they fill in."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, components

# Two columns describe one kind if this share of the rarer one's rows fill both.
_TOGETHER = 0.05
_EVERYWHERE = 0.98
_CATEGORIES = 12
_LEAST_SHARE = 0.05


def find_kinds(texts: pl.DataFrame, lists: Ints | None = None) -> list[list[str]]:
    """The columns of each kind. Rare ones, and categories that every row has, belong to all."""
    filled = np.array([each.is_not_null().to_numpy() for each in texts], np.float32)
    shared = [
        each.name
        for each, share in zip(texts, filled.mean(axis=1), strict=True)
        if share < _LEAST_SHARE or (share >= _EVERYWHERE and each.n_unique() <= _CATEGORIES)
    ]
    at = np.array([at for at, name in enumerate(texts.columns) if name not in shared], np.int64)
    both = filled[at] @ filled[at].T
    counts = np.diag(both)
    group = components(len(at), *np.nonzero(both > _TOGETHER * np.minimum.outer(counts, counts)))
    kinds = []
    for number in np.unique(group):
        rows = filled[at[group == number]].any(axis=0)
        # Columns that only one list has were not lined up, which does not make them a kind.
        if lists is not None and len(np.unique(lists[rows])) < 2:
            return [texts.columns]
        kinds.append([texts.columns[each] for each in at[group == number]] + shared)
    return kinds if len(kinds) > 1 else [texts.columns]


def kind_of(texts: pl.DataFrame, kinds: Sequence[Sequence[str]]) -> Ints:
    """For each row, the kind of which it fills the most columns."""
    filled = [sum(texts[name].is_not_null().to_numpy() * 1 for name in names) for names in kinds]
    result: Ints = np.argmax(filled, axis=0)
    return result
