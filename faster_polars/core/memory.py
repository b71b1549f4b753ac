"""The limit on the process's memory: how large a partition may be, and the watch that enforces it.

Without a limit everything fits, and every range is one partition.
"""

import ctypes
import gc
import math
import mmap
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any
from weakref import ref

from faster_polars.core.errors import FasterPolarsError, warn

#: The least that Python and the libraries need for any run.
LEAST_LIMIT = 200 * 10**6
#: The fewest and the most items in a partition.
FEWEST, MOST = 1 << 12, 1 << 30
#: The advice where an input cannot be read in parts.
CONVERT = "give the input as Parquet"
# A partition gets this share of the free memory. Allocators keep some of what was freed.
_SHARE = 0.7
# Shares of the limit: where mapped files give back their pages, where a run ends, and the highest
# peak that may have passed between two looks.
_RELEASE_FROM, _END_FROM, _HIGHEST_PEAK = 0.85, 1.03, 1.1
_LOOK_EVERY, _PAUSE = 0.004, 0.1
# M_ARENA_MAX, M_MMAP_THRESHOLD and M_TRIM_THRESHOLD. Left alone, glibc keeps up to 64 MB of freed
# arrays for each thread that has ever run.
_MALLOC_OPTIONS = {-8: 2, -3: 1 << 24, -1: 1 << 24}

_CURRENT: ContextVar["MemoryLimit | None"] = ContextVar("memory_limit", default=None)
_MAPPED: list["ref[mmap.mmap]"] = []


class MemoryLimitError(FasterPolarsError):
    """A run cannot keep within its `memory_limit`. The watch raises it without arguments."""

    def __init__(self, message: str | None = None) -> None:
        limit = _CURRENT.get()
        super().__init__(message or (limit.overrun() if limit else "--memory-limit was passed."))


class MemoryLimit:
    """At most `size` bytes of resident memory, while work is done inside `enforced`."""

    def __init__(self, size: int) -> None:
        self.size, self._shown = size, _as_text(size)
        #: What the run is doing, and what else would help, for the error.
        self.step = "reading", CONVERT
        #: The temporary file that small arrays share. It belongs to `core.spilled`.
        self.shared_file: Any = None
        self._watch: _Watch | None = None
        self._peak_before = 0
        if size < LEAST_LIMIT:
            raise MemoryLimitError(
                f"--memory-limit {self._shown} cannot be met: Python and its libraries need "
                f"{_as_text(LEAST_LIMIT)} before any data. Raise it, or leave it out."
            )
        if (held := resident()) >= size:
            warn(
                f"The process already holds {_as_text(held)}, so --memory-limit {self._shown} "
                "limits only what the run adds to that."
            )
            self.size += held
        #: The resident bytes when the allocators last held nothing that was freed.
        self.settled = held
        for option in _MALLOC_OPTIONS.items():
            _glibc("mallopt", *option)

    def overrun(self) -> str:
        return (
            f"--memory-limit {self._shown} cannot be met: {self.step[0]} needs more than that at "
            f"once. Raise it, {self.step[1]}, or use --engine spark."
        )

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Partition the work inside, and interrupt it if the process outgrows the limit."""
        if _CURRENT.get() is self:
            yield
            return
        token = _CURRENT.set(self)
        self._peak_before, self._watch = _peak(), (watch := _Watch(self))
        try:
            try:
                watch.start()
                yield
            finally:
                watch.end()
        finally:
            _CURRENT.reset(token)
        self.check()

    def check(self) -> None:
        """Raise if the watch's error was swallowed, or a peak came between two of its looks."""
        verdict = self._watch and self._watch.verdict
        if verdict or _peak() > max(self._peak_before, _HIGHEST_PEAK * self.size):
            raise MemoryLimitError(verdict or self.overrun())


class _Watch(threading.Thread):
    """Raises an error in the thread that made it, as Ctrl-C would, once the limit is passed."""

    def __init__(self, limit: MemoryLimit) -> None:
        super().__init__(daemon=True)
        self.verdict: str | None = None
        self._limit, self._worker = limit, ctypes.c_ulong(threading.get_ident())
        self._ended, self._lock = threading.Event(), threading.Lock()

    def run(self) -> None:
        size = self._limit.size
        while not self._ended.wait(_LOOK_EVERY):
            if resident() > _RELEASE_FROM * size:
                release()
                if resident() > size:
                    _glibc("malloc_trim", 0)
                with self._lock:
                    if resident() > _END_FROM * size and not self._ended.is_set():
                        self.verdict = self._limit.overrun()
                        error = ctypes.py_object(MemoryLimitError)
                        ctypes.pythonapi.PyThreadState_SetAsyncExc(self._worker, error)
                        return

    def end(self) -> None:
        with self._lock:
            self._ended.set()


def enforced(limit: MemoryLimit | None) -> AbstractContextManager[None]:
    return limit.enforced() if limit else nullcontext()


def current() -> MemoryLimit | None:
    """The limit that is being enforced."""
    return _CURRENT.get()


@contextmanager
def step(name: str, advice: str = "narrow the run with --scope or tighter rules") -> Iterator[None]:
    """Name the work inside, for the error of a limit that it cannot meet."""
    if (limit := current()) is None:
        yield
        return
    limit.check()
    before, limit.step = limit.step, (name, advice)
    try:
        yield
        limit.check()
    finally:
        limit.step = before


def room() -> float:
    """The bytes that one partition may take now."""
    if (limit := current()) is None:
        return math.inf
    settle()
    return _SHARE * max(limit.size - resident(), 0)


def part_size(bytes_each: float, fixed: float = 0) -> int:
    """How many items a partition holds, if the work takes `fixed` bytes and some for each."""
    if current() is None:
        return sys.maxsize
    free = room()
    return int(min(max(max(free - fixed, free / 4) / bytes_each, FEWEST), MOST))


def parts(count: int, bytes_each: float, most: int = sys.maxsize) -> Iterator[slice]:
    """The partitions of a range, at least one. Under a limit, none has over `most` items."""
    start, most = 0, most if current() else sys.maxsize
    while True:
        stop = min(start + min(part_size(bytes_each), most), count)
        yield slice(start, stop)
        if (start := stop) >= count:
            return


def fits(count: int, bytes_each: float) -> bool:
    return count <= part_size(bytes_each)


def is_large(count: int, bytes_each: float) -> bool:
    """Whether so many items are worth moving to disk."""
    limit = current()
    return limit is not None and (count > MOST or count * bytes_each > limit.size / 1000)


def settle() -> None:
    """If the process has grown, wait until the allocators have given back what was freed."""
    if (limit := current()) is None:
        return
    release()
    limit.settled = min(limit.settled, now := resident())
    if now - limit.settled < (limit.size - limit.settled) / 4:
        return
    gc.collect()
    _glibc("malloc_trim", 0)
    # Polars' allocator has no call for this. It gives memory back over about a second.
    before = math.inf
    while before - (now := resident()) > limit.size / 200 and now > limit.size / 2:
        before = now
        time.sleep(_PAUSE)
    limit.settled = now


def watch_mapping(mapping: mmap.mmap) -> None:
    _MAPPED[:] = [*(each for each in _MAPPED if each() is not None), ref(mapping)]


def release() -> None:
    """Give back the resident pages of the mapped files. They are read again when needed."""
    for mapping in (each() for each in list(_MAPPED)):
        if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)


def resident() -> int:
    return int(_process(os.getpid()).memory_info().rss)


@cache
def _process(pid: int) -> Any:
    import psutil

    return psutil.Process(pid)


def _peak() -> int:
    if sys.platform == "win32":
        return int(_process(os.getpid()).memory_info().peak_wset)
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _glibc(function: str, *arguments: int) -> None:
    """Call the C allocator, if it is glibc's."""
    with suppress(AttributeError, OSError, TypeError):
        getattr(ctypes.CDLL(None), function)(*arguments)


def _as_text(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, 4)
    return f"{size / 1000**power:.4g}{('B', 'KB', 'MB', 'GB', 'TB')[power]}"
