"""The joins on text, and what each would cost."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Ints, ranges
from faster_polars.planner.joins import samples, signature, tiles
from faster_polars.planner.joins.base import NO_PAIRS, Bound, Method, Side, Tile
from faster_polars.planner.joins.blocks import block_of
from faster_polars.planner.joins.filter_bounds import Tolerance, longest, tolerance_of
from faster_polars.planner.joins.scan import RECTANGLE_FROM, scan
from faster_polars.planner.joins.schemes import cheapest
from faster_polars.planner.joins.sketches import length_counts, lengths_of, sketches_of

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
# In a smaller group, looking at all bitmaps is quicker than signing.
_SIGNED_FROM = 2000
# A length with fewer texts hardly repays an index. So many such lengths are worth setting apart.
_USUAL_FROM = 64
_STRAY_LENGTHS = 16


class _Survey(NamedTuple):
    """Estimated seconds for the pairs of a join, apart from preparing its values."""

    bitmap_scan: float
    text_scan: float


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """The two scans, the signature join, and mixes for uneven groups and for stray lengths."""
    tolerance = tolerance_of(bound)
    survey = _survey(left, right, tolerance)
    found = [
        _bitmap_scan(left, right, tolerance, survey),
        _text_scan(left, right, tolerance, survey),
        _signature_join(left, right, tolerance),
    ]
    sizes = samples.group_runs(right or left)[2]
    if sizes.max() >= _SIGNED_FROM and 4 * sizes[sizes < _SIGNED_FROM].sum() > sizes.sum():
        found.append(_mixed(left, right, tolerance))
    counts = length_counts(right or left)
    usual = int(np.flatnonzero(counts >= _USUAL_FROM).max(initial=0))
    if usual and np.count_nonzero(counts[usual + 1 :]) >= _STRAY_LENGTHS:
        found.append(_without_strays(left, right, tolerance, usual))
    return found


def _cold(left: Side, right: Side | None, key: str) -> int:
    """How many values belong to a side that has not built this yet."""
    return sum(len(side) for side in (left, right) if side and key not in side.memo)


def _bitmap_scan(left: Side, right: Side | None, tolerance: Tolerance, survey: _Survey) -> Method:
    sketching = max(_SKETCHING * _cold(left, right, "sketches") - _scanned(right, tolerance), 0)
    run = partial(_scan, left, right, tolerance, survey.bitmap_scan, bitmaps=True)
    return Method("bitmap scan", _ordering(left, right) + sketching + survey.bitmap_scan, run)


def _text_scan(left: Side, right: Side | None, tolerance: Tolerance, survey: _Survey) -> Method:
    converting = _TO_STRING * _cold(left, right, "strings")
    run = partial(_scan, left, right, tolerance, survey.text_scan, bitmaps=False)
    return Method("text scan", _ordering(left, right) + converting + survey.text_scan, run)


def _ordering(left: Side, right: Side | None) -> float:
    return _PER_JOIN + _ORDERING * _cold(left, right, "ordered")


def _scan(
    left: Side, right: Side | None, tolerance: Tolerance, seconds: float, bitmaps: bool
) -> Iterator[Tile]:
    if right:
        right.memo["scanned", tolerance] = _scanned(right, tolerance) + seconds
    return scan(left, right, tolerance, bitmaps)


def _scanned(side: Side | None, tolerance: Tolerance) -> float:
    """The seconds that scans of this side have taken so far.

    They are taken off the price of an index of it, which pays once the scans have cost as much as
    it does, since more joins are likely to come.
    """
    return float(side.memo.get(("scanned", tolerance), 0.0)) if side else 0.0


def _signature_join(left: Side, right: Side | None, tolerance: Tolerance) -> Method:
    other, alone = right or left, right is None
    counts = length_counts(other)
    lengths, own = np.flatnonzero(counts), np.flatnonzero(length_counts(left))
    building = probing = 0.0
    for case in tolerance.cases():
        build, probe = other.kept(
            ("signature costs", case, alone), partial(_per_text, other, case, alone)
        )
        built = () if alone else signature.indexes_of(other, case)
        waiting = counts[[length for length in lengths.tolist() if length not in built]]
        building += int(waiting.sum()) * (build + _BLOCKING) + len(waiting) * _PER_INDEX
        probing += len(left) * (probe + (0 if alone else _BLOCKING))
        stops = np.searchsorted(lengths, longest(case, own, len(counts)), "right")
        starts = np.searchsorted(lengths, own if alone else case.shortest(own))
        probing += int((stops - starts).sum()) * _PER_PROBE
    cost = _PER_JOIN + max(building - _scanned(right, tolerance), 0) + probing
    return Method("signature join", cost, lambda: signature.join(left, right, tolerance))


def _per_text(side: Side, tolerance: Tolerance, alone: bool) -> tuple[float, float]:
    """Seconds to index a text, and to probe with one."""
    few, scale = samples.sample(side)
    lengths = np.sort(lengths_of(few))
    found = []
    for length in lengths[np.arange(1, 8, 2) * len(lengths) // 8].tolist():
        block = few.kept(("block", length), partial(block_of, few, length))
        found.append(cheapest(tolerance, block, round(len(block) * scale), alone)[1:])
    build, probe = np.mean(found, axis=0).tolist()
    return build, probe


def _survey(left: Side, right: Side | None, tolerance: Tolerance) -> _Survey:
    """Follow some random pairs through the filters."""
    other = right or left
    (i, j), sizes, total = samples.random_pairs(left, right)
    if not total:
        return _Survey(0, 0)
    x, y = left.values.gather(i), other.values.gather(j)
    a, b, each = sketches_of(Side(x)), sketches_of(Side(y)), np.arange(len(i))
    longer = np.maximum(a.lengths, b.lengths)
    near = np.minimum(a.lengths, b.lengths) >= tolerance.shortest(longer)
    close = near & (
        np.bitwise_count(a.bitmaps ^ b.bitmaps) <= tolerance.slack(a.lengths, b.lengths)
    )
    admitted = near & tolerance.admits(a, b, each, each)
    tried = np.flatnonzero(admitted & (longer < 1000))[:64]
    within = tolerance.scores(x.gather(tried), y.gather(tried))[1].sum() / max(len(tried), 1)

    height = np.maximum(sizes[0] * _ONE_LENGTH, 1)
    wide = height * sizes[1] * near.mean() >= RECTANGLE_FROM
    screening, verified = tolerance.screening(longer), tolerance.verifying(longer)
    screened = screening + _TO_STRING / 3 / np.minimum(height, 512) + admitted * within * verified
    sifted = near * np.where(wide, _IN_RECTANGLE, _LISTED) + close * _LISTED + admitted * verified
    read = near * np.where(wide, screened, verified)
    return _Survey(total * float(sifted.mean()), total * float(read.mean()))


def _mixed(left: Side, right: Side | None, tolerance: Tolerance) -> Method:
    """Signatures in the large groups, and a scan in the others."""

    def in_groups(large: bool, side: Side) -> Ints:
        _, starts, sizes = samples.group_runs(side)
        chosen = (samples.partners(side, right or left)[1] >= _SIGNED_FROM) == large
        return ranges(starts[chosen], sizes[chosen])

    signed, scanned = (
        _among(left, right, tolerance, ("large groups", large), partial(in_groups, large), plan)
        for large, plan in ((True, _signature_join), (False, _best_scan))
    )
    name = "signature join, with a scan of the small groups"
    return Method(name, signed.cost + scanned.cost, lambda: chain(signed.run(), scanned.run()))


def _without_strays(left: Side, right: Side | None, tolerance: Tolerance, usual: int) -> Method:
    """Signatures up to the usual length, and a scan for the pairs that have a longer text."""
    least = int(tolerance.shortest(np.array([usual + 1]))[0])

    def short(side: Side) -> Ints:
        return np.flatnonzero(lengths_of(side) <= usual)

    def long(side: Side) -> Ints:
        return np.flatnonzero(lengths_of(side) >= least)

    signed = _among(left, right, tolerance, ("up to", usual), short, _signature_join)
    scanned = _among(left, right, tolerance, ("from", least), long, _best_scan)

    def run() -> Iterator[Tile]:
        yield from signed.run()
        for tile in scanned.run():
            longer = np.maximum(lengths_of(left)[tile.left], lengths_of(right or left)[tile.right])
            yield tiles.select(tile, longer > usual)

    name = "signature join, with a scan of the longest texts"
    return Method(name, signed.cost + scanned.cost, run)


def _best_scan(left: Side, right: Side | None, tolerance: Tolerance) -> Method:
    survey = _survey(left, right, tolerance)
    scans = (plan(left, right, tolerance, survey) for plan in (_bitmap_scan, _text_scan))
    return min(scans, key=lambda method: method.cost)


def _among(
    left: Side,
    right: Side | None,
    tolerance: Tolerance,
    key: object,
    chosen: Callable[[Side], Ints],
    plan: Callable[[Side, Side | None, Tolerance], Method],
) -> Method:
    """A join of the chosen values of each side. The indexed side keeps its part under `key`."""

    def part(side: Side) -> tuple[Ints, Side]:
        positions = chosen(side).astype(np.int32)
        return positions, side.subset(positions)

    columns, indexed = (right or left).kept(key, partial(part, right or left))
    rows, own = (columns, indexed) if right is None else part(left)
    if not len(own) or not len(indexed):
        return NO_PAIRS
    method = plan(own, None if right is None else indexed, tolerance)

    def run() -> Iterator[Tile]:
        for tile in method.run():
            yield Tile(rows[tile.left], columns[tile.right], tile.score)

    return replace(method, run=run)
