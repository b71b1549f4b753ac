"""Joins on `overlap` and `jaccard`: count the shared items of all pairs, or filter by prefix."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from faster_polars.core.arrays import slices
from faster_polars.planner.joins import postings, tiles
from faster_polars.planner.joins.base import Bound, Method, Side, Tile
from faster_polars.planner.joins.postings import Inverted, Product, Rows
from faster_polars.planner.joins.prefixes import PrefixIndex, Spans, least_overlap
from faster_polars.planner.joins.samples import samples
from faster_polars.rules.measures import share_of_union

_SAMPLED_MEETINGS = 1 << 14

_SECONDS_PER_COUNT = 1.4e-8
_SECONDS_PER_KEY = 3e-7
_SECONDS_PER_MEETING = 1.2e-8
_SECONDS_PER_CHECK = 1e-7
_SECONDS_PER_CHECKED_ITEM = 2e-8


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """Both joins, each costed by its work on a sample."""
    few, others, scale = samples(left, right)
    a, b = postings.rows_of(few, others, None)
    fixed = postings.preparing(left, right, None, b)
    meetings = postings.meetings(a, b, a is b) * scale * (0.55 if right is None else 1)

    other, indexed = right or left, others or few
    index = PrefixIndex(b, bound, right is None, len(other) / len(indexed))
    spans = index.spans(a)
    signed = len(left) + (len(right) if right and _key(bound, False) not in right.memo else 0)
    filtering = signed * len(index.rows) / len(indexed) * _SECONDS_PER_KEY
    if total := int(spans.counts.sum()):
        some = next(slices(spans.counts, _SAMPLED_MEETINGS))
        tried = Spans(*(column[some] for column in spans))
        i, _ = index.candidates(a, tried)
        checking = len(i) * _SECONDS_PER_CHECK + a.norms[i].sum() * _SECONDS_PER_CHECKED_ITEM
        filtering += total * scale * (_SECONDS_PER_MEETING + checking / max(tried.counts.sum(), 1))
    return [
        Method(
            "inverted index",
            fixed + meetings * _SECONDS_PER_COUNT,
            partial(_counted, left, right, bound),
        ),
        Method("prefix filter", fixed + float(filtering), partial(_filtered, left, right, bound)),
    ]


def _key(bound: Bound, alone: bool) -> object:
    return "prefixes", bound.measure, bound.limit, alone


def _scored(shared: Tile, a: Rows, b: Rows, bound: Bound) -> Tile:
    i, j, score = shared
    if bound.measure == "jaccard":
        score = share_of_union(score, a.norms[i] + b.norms[j])
    within = (score >= bound.limit) & ((i < j) | (a is not b))
    return tiles.select(Tile(i, j, score.astype(np.float64, copy=False)), within)


def _counted(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = postings.rows_of(left, right, None)
    index = (right or left).kept(("inverted", None), partial(Inverted, b))
    needed = least_overlap(a.norms, bound).clip(max=2**31 - 1).astype(np.int32)

    def finish(product: Product) -> Tile:
        return _scored(product.where(product.values >= product.each(needed)), a, b, bound)

    yield from index.products(a, finish)


def _filtered(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = postings.rows_of(left, right, None)
    alone = right is None
    index = (right or left).kept(_key(bound, alone), partial(PrefixIndex, b, bound, alone))

    def work(spans: Spans) -> Tile:
        i, j = index.candidates(a, spans)
        return _scored(Tile(i, j, postings.dots(a, b, i, j)), a, b, bound)

    yield from tiles.tiles_of(work, index.tasks(index.spans(a)))
