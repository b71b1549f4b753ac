"""Scans: look at every pair of texts of one group whose lengths are close enough.

By group and length, a text's possible partners are one window of the other side. Texts with the
same wide window form a rectangle, which the bitmap scan filters by broadcasting and the text scan
hands to rapidfuzz. The narrow windows of all groups are listed together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Ints, pack, ranges, run_starts, slices, unpack
from faster_polars.core.memo import memoized
from faster_polars.planner.joins import tiles
from faster_polars.planner.joins.base import Side, Tile
from faster_polars.planner.joins.filter_bounds import Filters, longest, verified
from faster_polars.planner.joins.sketches import Words, length_counts, ordered, sketches_of
from faster_polars.planner.joins.tiles import Pairs, Spans

# The fewest pairs that are worth a rectangle's calls.
RECTANGLE_FROM = 1 << 11
_RECTANGLE_WIDTH = 1 << 15


class _Rectangle(NamedTuple):
    rows: slice
    columns: slice


def scan(left: Side, right: Side | None, filters: Filters, bitmaps: bool) -> Iterator[Tile]:
    """Join by the bitmap scan, or else by the text scan."""
    other = right or left
    rows, columns = ordered(left).positions, ordered(other).positions
    sketches = (sketches_of(left), sketches_of(other)) if bitmaps else None
    if sketches:
        column_bitmaps = _ordered_bitmaps(other)

    def admitted(pairs: Pairs) -> Pairs:
        a, b = rows[pairs[0]], columns[pairs[1]]
        if sketches is None:
            return a, b
        kept = np.flatnonzero(filters.admits(*sketches, a, b))
        return a[kept], b[kept]

    def prefilter(area: _Rectangle) -> Pairs:
        if sketches is None:
            return _screened(left, other, filters, area)
        own = rows[area.rows]
        keys = ordered(other).keys[area.columns]
        span = np.arange(keys[0], keys[-1] + 1)
        slack = filters.slack(sketches[0].lengths[own[:1]], span & (2**31 - 1))
        counts = np.diff(np.searchsorted(keys, span), append=len(keys))
        per_column = np.repeat(slack.clip(0).astype(np.uint8), counts)
        return _close(sketches[0].bitmaps[own], column_bitmaps[area.columns], per_column)

    def run_task(task: list[_Rectangle] | Spans) -> Tile:
        hits = []
        if isinstance(task, Spans):
            for row, place in tiles.spread(task.starts, task.counts):
                hits.append(admitted((task.rows[row], place)))
        else:
            a, b = tiles.together(_placed(prefilter(area), area) for area in task)
            hits.append(admitted((a[a < b], b[a < b]) if right is None else (a, b)))
        return verified(filters, left.values, other.values, tiles.together(hits))

    yield from tiles.tiles_of(run_task, _tasks(left, right, filters))


def _placed(pairs: Pairs, area: _Rectangle) -> Pairs:
    return pairs[0] + area.rows.start, pairs[1] + area.columns.start


def _close(rows: Words, columns: Words, slack: Ints) -> Pairs:
    """The rows and columns whose bitmaps differ in at most the column's slack."""
    step = max(2 * tiles.PAIRS_IN_CACHE // len(columns), 1)
    hits = [
        np.flatnonzero(np.bitwise_count(rows[start : start + step, None] ^ columns) <= slack)
        + start * len(columns)
        for start in range(0, len(rows), step)
    ]
    return np.divmod(np.concatenate(hits), len(columns))


def _screened(left: Side, right: Side, filters: Filters, area: _Rectangle) -> Pairs:
    from rapidfuzz.process import Matcher

    scorer, cutoff = filters.screen()
    matcher = Matcher(ordered_strings(right)[area.columns], scorer)
    bounds, columns, _ = matcher.within(ordered_strings(left)[area.rows], score_cutoff=cutoff)
    counts = np.diff(bounds).astype(np.int64)
    return np.repeat(np.arange(len(counts)), counts), np.asarray(columns, np.int64)


@memoized
def _ordered_bitmaps(side: Side) -> Words:
    return sketches_of(side).bitmaps[ordered(side).positions]


@memoized
def ordered_strings(side: Side) -> list[str]:
    return side.values.gather(ordered(side).positions).to_list()


def _tasks(left: Side, right: Side | None, filters: Filters) -> Iterator[list[_Rectangle] | Spans]:
    other = right or left
    own, keys = ordered(left).keys, ordered(other).keys
    firsts = np.flatnonzero(run_starts(own))
    sizes = np.diff(firsts, append=len(own))
    groups, lengths = unpack(own[firsts])
    ceiling = len(length_counts(other)) - 1
    stops = np.searchsorted(keys, pack(groups, longest(filters, lengths, ceiling)), "right")
    starts = firsts + 1
    if right is not None:
        starts = np.searchsorted(keys, pack(groups, filters.shortest(lengths)))
    areas = sizes * (stops - starts)

    wide = np.flatnonzero(areas >= RECTANGLE_FROM)
    batch, area = [], 0
    for run in np.stack([firsts[wide], sizes[wide], starts[wide], stops[wide]], 1).tolist():
        for each in _rectangles(right is None, *run):
            batch.append(each)
            area += (each.rows.stop - each.rows.start) * (each.columns.stop - each.columns.start)
            if area >= tiles.PAIRS_PER_TASK:
                yield batch
                batch, area = [], 0
    if batch:
        yield batch

    narrow = np.flatnonzero((areas > 0) & (areas < RECTANGLE_FROM))
    for part in slices(areas[narrow], tiles.PAIRS_PER_TASK // 4):
        runs = narrow[part]
        rows = ranges(firsts[runs], sizes[runs])
        begins = rows + 1 if right is None else np.repeat(starts[runs], sizes[runs])
        yield Spans(rows, begins, np.repeat(stops[runs], sizes[runs]) - begins)


def _rectangles(
    triangle: bool, first: int, size: int, start: int, stop: int
) -> Iterator[_Rectangle]:
    height = min(max(2 * tiles.PAIRS_PER_TASK // min(stop - start, _RECTANGLE_WIDTH), 1), 512)
    for top in range(first, first + size, height):
        rows = slice(top, min(top + height, first + size))
        for edge in range(top + 1 if triangle else start, stop, _RECTANGLE_WIDTH):
            yield _Rectangle(rows, slice(edge, min(edge + _RECTANGLE_WIDTH, stop)))
