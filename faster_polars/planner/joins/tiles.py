"""Listing pairs in batches of bounded size, and processing the batches in parallel."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from faster_polars.core.arrays import Bools, Ints, offsets, ranges, run_starts, slices
from faster_polars.core.threads import workers
from faster_polars.planner.joins.base import Tile

# The most pairs that one task lists, unless a single value has more partners.
PAIRS_PER_TASK = 1 << 20
# The arrays of this many pairs stay in a core's cache.
PAIRS_IN_CACHE = 1 << 16

Pairs = tuple[Ints, Ints]
_T = TypeVar("_T")
_R = TypeVar("_R")


class Spans(NamedTuple):
    """Probing rows, each with the run of an index's entries that it hit."""

    rows: Ints
    starts: Ints
    counts: Ints


def spread(starts: Ints, counts: Ints) -> Iterator[Pairs]:
    """Pair each row with the `count` places from its `start` on."""
    for part in slices(counts, PAIRS_IN_CACHE):
        rows = np.repeat(np.arange(part.start, part.stop), counts[part])
        yield rows, ranges(starts[part], counts[part])


def whole_rows(spans: Spans, most: int) -> Iterator[slice]:
    """Spans that are ordered by row, in parts of about this many pairs that split no row."""
    bounds = np.append(np.flatnonzero(run_starts(spans.rows)), len(spans.rows))
    for part in slices(np.diff(offsets(spans.counts)[bounds]), most):
        yield slice(bounds[part.start], bounds[part.stop])


def together(pieces: Iterable[Pairs]) -> Pairs:
    """Concatenate lists of pairs."""
    none = np.zeros(0, np.int32)
    left, right = zip((none, none), *pieces, strict=True)
    return np.concatenate(left), np.concatenate(right)


def select(tile: Tile, keep: Bools) -> Tile:
    """The pairs to keep."""
    if keep.all():
        return tile
    kept = np.flatnonzero(keep)
    return Tile(tile.left[kept], tile.right[kept], tile.score[kept])


def in_parallel(function: Callable[[_T], _R], tasks: Iterable[_T]) -> Iterator[_R]:
    """Each task's result, in order. Only a few tasks run ahead of the reader."""
    tasks = iter(tasks)
    first = list(islice(tasks, 2))
    threads = workers()
    if len(first) < 2 or threads == 1:
        yield from map(function, chain(first, tasks))
        return
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[_R]] = deque()
    try:
        for task in chain(first, tasks):
            running.append(pool.submit(function, task))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def tiles_of(function: Callable[[_T], Tile], tasks: Iterable[_T]) -> Iterator[Tile]:
    """The tiles that the tasks find, without the empty ones."""
    return (tile for tile in in_parallel(function, tasks) if len(tile.left))
