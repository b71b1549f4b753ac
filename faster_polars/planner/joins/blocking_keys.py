"""The join on `approx_tfidf`: an equality join on the values' blocking keys, then the cosine."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core import arrays
from faster_polars.core.arrays import Ints
from faster_polars.core.memo import memoized
from faster_polars.planner.joins import tiles
from faster_polars.planner.joins.base import Bound, Method, Side, Tile, uncached
from faster_polars.planner.keys import Blocks, HashIndex, equal_at, group_both, group_one
from faster_polars.rules.approx_tfidf import Model, keys_of
from faster_polars.rules.hashed_vectors import Vectors

MEASURES = ("approx_tfidf",)

_SECONDS_TO_KEY, _SECONDS_TO_PROBE = 1e-6, 3e-6
# A side this many times smaller than the other is looked up in an index that is kept.
_LOOKUP = 8


class _Keyed(NamedTuple):
    """Vectors, and the row of each of a side's values. `holders` has each key's value, in order."""

    vectors: Vectors
    rows: Ints
    holders: Ints
    keys: list[pl.Series]


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    cost = uncached(left, right, _keyed, bound.model) * _SECONDS_TO_KEY
    cost += len(left) * _SECONDS_TO_PROBE
    return [Method("join on blocking keys", cost, partial(_join, left, right, bound))]


@memoized
def _keyed(side: Side, model: Model) -> _Keyed:
    if model.fitted and side.origin and side.origin[0] is model.fitted[0]:
        vectors, rows = model.fitted[1], side.origin[1]
    else:
        vectors, rows = model.vectors(side.values), np.arange(len(side))
    holders, keys = keys_of(model, vectors, rows)
    groups = [] if side.groups is None else [pl.Series(side.groups[holders].astype(np.int32))]
    return _Keyed(vectors, rows, holders, [pl.Series(keys), *groups])


@memoized
def _index(side: Side, model: Model) -> HashIndex:
    return HashIndex(_keyed(side, model).keys)


def _blocks(left: Side, right: Side | None, model: Model) -> Blocks:
    """The pairs of equal keys, and perhaps a few others."""
    a, b = _keyed(left, model), _keyed(right or left, model)
    every = np.ones(len(a.holders), np.bool_), np.ones(len(b.holders), np.bool_)
    if right is None:
        return group_one(a.keys, every[0]).with_itself()
    if len(left) * _LOOKUP < len(right):
        return _index(right, model).probe(a.keys, np.arange(len(a.holders)))
    own, others = group_both(a.keys, b.keys, every)
    return own.with_other(others)


def _join(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = _keyed(left, bound.model), _keyed(right or left, bound.model)
    blocks = _blocks(left, right, bound.model)
    met = np.flatnonzero(blocks.counts)
    met = met[arrays.stable_order(blocks.rows[met])]
    keys = blocks.rows[met]
    spans = tiles.Spans(a.holders[keys], blocks.starts[met], blocks.counts[met])

    def run_task(part: slice) -> Tile:
        own = np.repeat(keys[part], spans.counts[part])
        other = blocks.order[arrays.ranges(spans.starts[part], spans.counts[part])]
        pairs = arrays.pack(a.holders[own], b.holders[other])
        if right is not None:
            pairs = pairs[equal_at(a.keys, b.keys, own, other)]
        i, j = arrays.unpack(arrays.distinct(pairs))
        scores = a.vectors.cosines(b.vectors, a.rows[i], b.rows[j])
        return tiles.select(Tile(i, j, scores), scores >= bound.limit)

    yield from tiles.tiles_of(run_task, tiles.whole_rows(spans, tiles.PAIRS_PER_TASK // 4))
