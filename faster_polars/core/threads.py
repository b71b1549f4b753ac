"""The package's own thread pool and its size."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import polars as pl

from faster_polars.core import memory

_LIMIT_PER_THREAD = 250 * 10**6
_T = TypeVar("_T")
_R = TypeVar("_R")


def workers() -> int:
    """As many as Polars has, so that `--threads` and POLARS_MAX_THREADS govern everything.

    Each needs memory of its own, so a small memory limit allows fewer.
    """
    threads, limit = pl.thread_pool_size(), memory.current()
    return min(threads, max(limit.size // _LIMIT_PER_THREAD, 1)) if limit else threads


def map_threads(function: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
    """Map over a few large items, such as columns. Polars and NumPy release the GIL."""
    if len(items) < 2 or workers() == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers()) as pool:
        contexts = [copy_context() for _ in items]  # The memory limit holds in the threads too.
        return list(pool.map(lambda own, item: own.run(function, item), contexts, items))
