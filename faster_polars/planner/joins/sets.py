"""Joins on `overlap` and `jaccard`: count the shared items of all pairs, or filter by prefix."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from faster_polars.core.arrays import slices
from faster_polars.core.memo import memoized
from faster_polars.planner.joins import postings, tiles
from faster_polars.planner.joins.adaptive_prefixes import AdaptivePrefixes
from faster_polars.planner.joins.base import Bound, Method, Side, Tile
from faster_polars.planner.joins.postings import Product, SparseRows
from faster_polars.planner.joins.prefixes import PrefixIndex, least_overlap
from faster_polars.planner.joins.samples import samples
from faster_polars.rules.measures import jaccard_of_counts

MEASURES = ("jaccard", "overlap")

_SAMPLED_COLLISIONS = 1 << 14
# The adaptive filter checks a close pair once for each key that it shares.
_REPEATS = 3

_SECONDS_PER_COUNT = 1.4e-8
_SECONDS_PER_KEY = 3e-7
_SECONDS_PER_ENTRY = 2.5e-7
_SECONDS_PER_COLLISION = 1.2e-8
_SECONDS_PER_CHECK = 1e-7
_SECONDS_PER_CHECKED_ITEM = 2e-8


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """The inverted-index join and the prefix filters, with costs estimated on a sample."""
    sample, others, scale = samples(left, right)
    a, b = postings.rows_of(sample, others, None)
    fixed = postings.preparation_seconds(left, right, None, b)
    collisions = postings.collisions(a, b, a is b) * scale * (0.55 if right is None else 1)

    other, indexed = right or left, others or sample
    index = PrefixIndex(b, bound, right is None, len(other) / len(indexed))
    spans = index.spans(a)
    key = replace(bound, top=None)
    unindexed = len(left) + (len(right) if right and not _index.is_cached(right, key, False) else 0)
    filtering = unindexed * len(index.rows) / len(indexed) * _SECONDS_PER_KEY
    # About as many entries as there are keys of three items.
    spare = np.maximum(b.norms - least_overlap(b.norms, bound), 0)
    entries = float(((spare + 1) * (spare + 2) * (spare + 3)).mean()) / 6
    splitting = (len(left) + len(right or ())) * entries * _SECONDS_PER_ENTRY
    if total := int(spans.counts.sum()):
        some = next(slices(spans.counts, _SAMPLED_COLLISIONS))
        tried = tiles.Spans(*(column[some] for column in spans))
        i, _ = index.candidates(a, tried)
        checking = len(i) * _SECONDS_PER_CHECK + a.norms[i].sum() * _SECONDS_PER_CHECKED_ITEM
        per_collision = _SECONDS_PER_COLLISION + checking / max(tried.counts.sum(), 1)
        filtering += total * scale * per_collision
        splitting += total * scale * (per_collision - _SECONDS_PER_COLLISION) * _REPEATS
    return [
        Method(
            "inverted index",
            fixed + collisions * _SECONDS_PER_COUNT,
            partial(_count_join, left, right, bound),
        ),
        Method(
            "prefix filter", fixed + float(filtering), partial(_prefix_join, left, right, bound)
        ),
        Method(
            "adaptive prefix filter",
            fixed + float(splitting),
            partial(_adaptive_join, left, right, bound),
        ),
    ]


@memoized
def _index(side: Side, bound: Bound, self_join: bool) -> PrefixIndex:
    return PrefixIndex(postings.rows_of(side, None, None)[1], bound, self_join)


def _scored(shared: Tile, a: SparseRows, b: SparseRows, bound: Bound) -> Tile:
    i, j, score = shared
    if bound.measure == "jaccard":
        score = jaccard_of_counts(score, a.norms[i] + b.norms[j])
    within = (score >= bound.limit) & ((i < j) | (a is not b))
    return tiles.select(Tile(i, j, score.astype(np.float64, copy=False)), within)


def _count_join(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = postings.rows_of(left, right, None)
    index = postings.inverted(right or left, None)
    needed = least_overlap(a.norms, bound).clip(max=2**31 - 1).astype(np.int32)

    def finish(product: Product) -> Tile:
        return _scored(product.where(product.values >= product.each(needed)), a, b, bound)

    yield from index.products(a, finish)


def _prefix_join(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = postings.rows_of(left, right, None)
    index = _index(right or left, replace(bound, top=None), right is None)

    def run_task(spans: tiles.Spans) -> Tile:
        i, j = index.candidates(a, spans)
        return _scored(Tile(i, j, postings.dots(a, b, i, j)), a, b, bound)

    yield from tiles.tiles_of(run_task, index.tasks(index.spans(a)))


def _adaptive_join(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = postings.rows_of(left, right, None)
    return (_scored(tile, a, b, bound) for tile in AdaptivePrefixes(a, b, bound).overlaps())
