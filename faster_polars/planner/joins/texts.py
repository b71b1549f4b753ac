"""The joins on text, and what each would cost."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from faster_polars.core.arrays import Ints, ranges
from faster_polars.core.memo import memoized
from faster_polars.planner.joins import samples, signature, sketches, tiles
from faster_polars.planner.joins.base import NO_PAIRS, Bound, Method, Side, Tile, uncached
from faster_polars.planner.joins.filter_bounds import Filters, filters_for, longest
from faster_polars.planner.joins.scan import RECTANGLE_FROM, ordered_strings, scan
from faster_polars.planner.joins.schemes import cheapest
from faster_polars.planner.joins.sketches import length_counts, lengths_of, ordered, sketches_of

MEASURES = ("levenshtein", "damerau", "edit_similarity", "jaro_winkler")

# Seconds for each value.
_ORDERING = 4e-8
_SKETCHING = 1.8e-7
_TO_STRING = 2e-7
_BLOCKING = 2.5e-7
# Seconds for each pair.
_IN_RECTANGLE = 1.6e-9
_LISTED = 3e-8
# Seconds for each step that Python takes.
_PER_JOIN = 1e-3
_PER_INDEX = 1.5e-3
_PER_PROBE = 4e-4

# About this share of a column's texts have any one usual length.
_ONE_LENGTH = 0.1
# In a smaller group, looking at all bitmaps is quicker than signatures.
_SIGNATURES_FROM = 2000
# A length with fewer texts hardly repays an index. This many such lengths get a scan.
_USUAL_FROM = 64
_OUTLIER_LENGTHS = 16


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """The two scans, the signature join, and hybrids for uneven groups and outlying lengths."""
    filters = filters_for(bound)
    options = [*_scans(left, right, filters), _signature_join(left, right, filters)]
    sizes = samples.group_runs(right or left)[2]
    if sizes.max() >= _SIGNATURES_FROM and 4 * sizes[sizes < _SIGNATURES_FROM].sum() > sizes.sum():
        options.append(_mixed(left, right, filters))
    counts = length_counts(right or left)
    usual = int(np.flatnonzero(counts >= _USUAL_FROM).max(initial=0))
    if usual and np.count_nonzero(counts[usual + 1 :]) >= _OUTLIER_LENGTHS:
        options.append(_without_outliers(left, right, filters, usual))
    return options


def _scans(left: Side, right: Side | None, filters: Filters) -> list[Method]:
    def run(seconds: float, bitmaps: bool) -> Iterator[Tile]:
        if right:
            _scan_seconds(right)[filters] += seconds
        return scan(left, right, filters, bitmaps)

    by_bitmap, by_text = _scan_costs(left, right, filters)
    ordering = _PER_JOIN + _ORDERING * uncached(left, right, ordered)
    sketching = _SKETCHING * uncached(left, right, sketches_of) - _scan_credit(right, filters)
    converting = _TO_STRING * uncached(left, right, ordered_strings)
    bitmap_cost = ordering + max(sketching, 0) + by_bitmap
    return [
        Method("bitmap scan", bitmap_cost, partial(run, by_bitmap, True)),
        Method("text scan", ordering + converting + by_text, partial(run, by_text, False)),
    ]


@memoized
def _scan_seconds(side: Side) -> defaultdict[Filters, float]:
    return defaultdict(float)


def _scan_credit(side: Side | None, filters: Filters) -> float:
    """The estimated seconds spent on scans of this side so far.

    They are deducted from the cost of indexing it: once scans have cost as much as an index, more
    lookups are likely, and the index pays.
    """
    return _scan_seconds(side)[filters] if side else 0.0


def _signature_join(left: Side, right: Side | None, filters: Filters) -> Method:
    other, self_join = right or left, right is None
    counts = length_counts(other)
    lengths, own = np.flatnonzero(counts), np.flatnonzero(length_counts(left))
    building = probing = 0.0
    for case in filters.cases():
        build, probe = _seconds_per_text(other, case, self_join)
        built = () if self_join else signature.indexes_of(other, case)
        waiting = counts[[length for length in lengths.tolist() if length not in built]]
        building += int(waiting.sum()) * (build + _BLOCKING) + len(waiting) * _PER_INDEX
        probing += len(left) * (probe + (0 if self_join else _BLOCKING))
        stops = np.searchsorted(lengths, longest(case, own, len(counts)), "right")
        starts = np.searchsorted(lengths, own if self_join else case.shortest(own))
        probing += int((stops - starts).sum()) * _PER_PROBE
    cost = _PER_JOIN + max(building - _scan_credit(right, filters), 0) + probing
    return Method("signature join", cost, lambda: signature.join(left, right, filters))


@memoized
def _seconds_per_text(side: Side, filters: Filters, self_join: bool) -> tuple[float, float]:
    """Seconds to index a text, and to probe with one."""
    few, scale = samples.sample(side)
    lengths = np.sort(lengths_of(few))
    costs = []
    for length in lengths[np.arange(1, 8, 2) * len(lengths) // 8].tolist():
        block = memoized(sketches.block_of)(few, length)
        costs.append(cheapest(filters, block, round(len(block) * scale), self_join)[1:])
    build, probe = np.mean(costs, axis=0).tolist()
    return build, probe


def _scan_costs(left: Side, right: Side | None, filters: Filters) -> tuple[float, float]:
    """The seconds of the bitmap scan and the text scan, estimated on random pairs."""
    other = right or left
    (i, j), sizes, total = samples.random_pairs(left, right)
    if not total:
        return 0, 0
    x, y = left.values.gather(i), other.values.gather(j)
    a, b, each = sketches_of(Side(x)), sketches_of(Side(y)), np.arange(len(i))
    longer = np.maximum(a.lengths, b.lengths)
    near = np.minimum(a.lengths, b.lengths) >= filters.shortest(longer)
    close = near & (np.bitwise_count(a.bitmaps ^ b.bitmaps) <= filters.slack(a.lengths, b.lengths))
    admitted = near & filters.admits(a, b, each, each)
    tried = np.flatnonzero(admitted & (longer < 1000))[:64]
    within = filters.scores(x.gather(tried), y.gather(tried))[1].sum() / max(len(tried), 1)

    height = np.maximum(sizes[0] * _ONE_LENGTH, 1)
    wide = height * sizes[1] * near.mean() >= RECTANGLE_FROM
    screening, verified = filters.screen_seconds(longer), filters.verify_seconds(longer)
    screened = screening + _TO_STRING / 3 / np.minimum(height, 512) + admitted * within * verified
    sifted = near * np.where(wide, _IN_RECTANGLE, _LISTED) + close * _LISTED + admitted * verified
    read = near * np.where(wide, screened, verified)
    return total * float(sifted.mean()), total * float(read.mean())


def _mixed(left: Side, right: Side | None, filters: Filters) -> Method:
    """Signatures in the large groups, and a scan in the others."""

    def in_groups(large: bool, side: Side) -> Ints:
        _, starts, sizes = samples.group_runs(side)
        chosen = (samples.partners(side, right or left)[1] >= _SIGNATURES_FROM) == large
        return ranges(starts[chosen], sizes[chosen])

    indexed, scanned = (
        _subset_join(left, right, filters, ("large groups", large), partial(in_groups, large), plan)
        for large, plan in ((True, _signature_join), (False, _best_scan))
    )
    name = "signature join, with a scan of the small groups"
    return Method(name, indexed.cost + scanned.cost, lambda: chain(indexed.run(), scanned.run()))


def _without_outliers(left: Side, right: Side | None, filters: Filters, usual: int) -> Method:
    """Signatures up to the usual length, and a scan for the pairs that have a longer text."""
    least = int(filters.shortest(np.array([usual + 1]))[0])

    def short(side: Side) -> Ints:
        return np.flatnonzero(lengths_of(side) <= usual)

    def long(side: Side) -> Ints:
        return np.flatnonzero(lengths_of(side) >= least)

    indexed = _subset_join(left, right, filters, ("up to", usual), short, _signature_join)
    scanned = _subset_join(left, right, filters, ("from", least), long, _best_scan)

    def run() -> Iterator[Tile]:
        yield from indexed.run()
        for tile in scanned.run():
            longer = np.maximum(lengths_of(left)[tile.left], lengths_of(right or left)[tile.right])
            yield tiles.select(tile, longer > usual)

    name = "signature join, with a scan of the longest texts"
    return Method(name, indexed.cost + scanned.cost, run)


def _best_scan(left: Side, right: Side | None, filters: Filters) -> Method:
    return min(_scans(left, right, filters), key=lambda method: method.cost)


def _subset(side: Side, key: Hashable, chosen: Callable[[Side], Ints]) -> tuple[Ints, Side]:
    positions = chosen(side).astype(np.int32)
    return positions, side.subset(positions)


def _subset_join(
    left: Side,
    right: Side | None,
    filters: Filters,
    key: Hashable,
    chosen: Callable[[Side], Ints],
    plan: Callable[[Side, Side | None, Filters], Method],
) -> Method:
    """A join of the chosen values of each side. The indexed side's subset is cached by `key`."""
    columns, indexed = memoized(_subset)(right or left, key, chosen=chosen)
    rows, own = (columns, indexed) if right is None else _subset(left, key, chosen)
    if not len(own) or not len(indexed):
        return NO_PAIRS
    method = plan(own, None if right is None else indexed, filters)

    def run() -> Iterator[Tile]:
        for tile in method.run():
            yield Tile(rows[tile.left], columns[tile.right], tile.score)

    return replace(method, run=run)
