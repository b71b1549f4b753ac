"""Partitioning keys, for an engine that spreads a similarity join over machines, or stores it.

A value's keys depend on that value and the bound alone. If a pair is within the bound, the probe
keys of one value meet the index keys of the other: in a self-join, in at least one orientation.
Pairs that share a key still need their join, and may share several.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints, offsets, ranges
from faster_polars.core.hashing import stable_hash
from faster_polars.planner.join_predicates import SUBSTRINGS
from faster_polars.planner.joins.base import Bound, Side
from faster_polars.planner.joins.filter_bounds import Filters, filters_for, longest
from faster_polars.planner.joins.prefixes import least_overlap
from faster_polars.planner.joins.schemes import Scheme, schemes
from faster_polars.planner.joins.sketches import block_of, by_length
from faster_polars.rules import approx_tfidf, tfidf

_INTACT = 2
_MIX = 0xBF58476D1CE4E5B9

_Keys = Iterator[tuple[Ints, Ints]]


def index_keys(values: pl.Series, bound: Bound, self_join: bool = False) -> pl.DataFrame:
    """Distinct rows of `position` and `key` (Int64) for the right side's values, none missing.

    `self_join`, on both sides, gives fewer keys. The bound
    must be one for which `methods` has a method.
    """
    return _frame(values, bound, self_join, probing=False)


def probe_keys(values: pl.Series, bound: Bound, self_join: bool = False) -> pl.DataFrame:
    """Like `index_keys`, for the left side's values."""
    return _frame(values, bound, self_join, probing=True)


def _frame(values: pl.Series, bound: Bound, self_join: bool, probing: bool) -> pl.DataFrame:
    frames = [pl.DataFrame(schema={"position": pl.Int64, "key": pl.Int64})]
    if bound.measure == "difference":
        batches = _buckets(values, bound.limit, probing)
    elif bound.measure in SUBSTRINGS:  # A part may be anywhere, so all values have one key.
        batches = iter([(np.arange(len(values)), np.zeros(len(values), np.int64))])
    elif bound.measure == "approx_tfidf":
        batches = _blocking_keys(values, bound.model)
    elif bound.measure in ("jaccard", "overlap", "tfidf"):
        batches = _prefixes(values, bound)
    else:
        batches = _signatures(Side(values), bound, self_join, probing)
    for positions, keys in batches if len(values) else ():
        columns = {"position": positions.astype(np.int64), "key": keys.view(np.int64)}
        frames.append(pl.DataFrame(columns))
    return pl.concat(frames).unique(maintain_order=True)


def _signatures(side: Side, bound: Bound, self_join: bool, probing: bool) -> _Keys:
    for length in by_length(side):
        block, own = block_of(side, length), np.array([length])
        for number, case in enumerate(filters_for(bound).cases()):
            targets = range(length, length + 1)
            if probing:
                most = int(longest(case, own, 2 * length + 2)[0])
                targets = range(length if self_join else int(case.shortest(own)[0]), most + 1)
            for target in targets:
                scheme = _scheme(case, target, self_join)
                keys = scheme.keys(block, indexed=not probing, wide=True)
                choices = scheme.probed(length)[: len(keys)].astype(np.uint64)
                keys += ((choices + ((target * 8 + number) << 24)) * np.uint64(_MIX))[:, None]
                yield np.tile(block.positions, len(keys)), keys.reshape(-1)
            # A loose bound lets a text pair up with far longer ones: those meet in one more key.
            if not probing and case.shortest(own)[0] * 2 + 2 < length:
                yield block.positions, np.full(len(block), -1 - number)
            if probing and case.shortest(own * 2 + 3)[0] <= length:
                yield block.positions, np.full(len(block), -1 - number)


@lru_cache(4096)
def _scheme(filters: Filters, length: int, self_join: bool) -> Scheme:
    return schemes(filters, length, self_join)[: _INTACT + 1][-1]


def _blocking_keys(values: pl.Series, model: approx_tfidf.Model) -> _Keys:
    yield approx_tfidf.keys_of(model, model.vectors(values), np.arange(len(values)))


def _prefixes(values: pl.Series, bound: Bound) -> _Keys:
    """A prefix filter in an order that needs no counts: by the model's weight, then by hash."""
    if bound.model is not None:
        vocabulary, bounds, terms, weights, norms = tfidf.vectors(bound.model, values)
        idf = np.append(bound.model.weights, bound.model.unseen)
        rarity = idf[tfidf.positions(vocabulary, bound.model.terms)]
    else:
        vocabulary, bounds, terms, _ = tfidf.count_terms(values)
        rarity = np.zeros(len(vocabulary), np.int64)
    hashes = stable_hash(vocabulary)
    sizes = np.diff(bounds)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    order = np.lexsort((hashes[terms], -rarity[terms], rows))
    if bound.measure == "tfidf":
        totals = offsets(weights[order] ** 2)
        remaining = totals[bounds[1:]][rows] - totals[:-1]
        kept = order[remaining >= norms[rows] * bound.limit**2 * (1 - 1e-9)]
    else:
        counts = sizes - least_overlap(sizes.astype(np.float64), bound) + 1
        kept = order[ranges(bounds[:-1], np.maximum(counts, 0))]
    yield rows[kept], hashes[terms[kept]]


def _buckets(values: pl.Series, limit: float, probing: bool) -> _Keys:
    """Buckets four times as wide as the limit. A probe takes those at both ends of its band."""
    numbers = values.to_numpy().astype(np.float64, copy=False)
    positions = np.flatnonzero(np.isfinite(numbers))
    numbers = numbers[positions]

    def bucket(points: Floats) -> Ints:
        with np.errstate(over="ignore"):
            kth_score_bounds = np.floor(points / max(limit, 1e-300) / 4) if limit else points
        return (kth_score_bounds + 0.0).view(np.int64)

    yield positions, bucket(numbers)
    if probing and limit:
        with np.errstate(over="ignore"):
            reach, ends = np.nextafter(limit, np.inf), np.finfo(np.float64).max
            for edge in (numbers - reach, numbers + reach):
                yield positions, bucket(edge.clip(-ends, ends))
