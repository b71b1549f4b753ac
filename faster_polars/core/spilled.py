"""Arrays and columns in temporary files, mapped into memory. Without a limit, nothing moves.

The files have no names, so they vanish with their last array, however the process ends.
"""

import io
import mmap
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars.io.plugins import register_io_source

from faster_polars.core import memory
from faster_polars.core.arrays import Ints, offsets, stable_order
from faster_polars.core.errors import FasterPolarsError

Array = NDArray[Any]
_A = TypeVar("_A", bound=Array)
#: The rows in a chunk of a spilled column, and in a row group of a result.
CHUNK = 1 << 18
_FIRST_FILE, _LARGEST_FILE, _ALIGNMENT = 1 << 24, 1 << 30, 64
_SAMPLE, _COPIES = 1000, 6
_LOCK = threading.Lock()


def no_room(error: Exception) -> FasterPolarsError:
    cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
    return FasterPolarsError(
        f"Spilling to {tempfile.gettempdir()} failed: {cause}. "
        "Raise --memory-limit, or set TMPDIR to a folder with more room."
    )


@contextmanager
def _spilling() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise no_room(error) from error


class _File:
    def __init__(self) -> None:
        self.used = 0
        with _spilling():
            self._file = tempfile.TemporaryFile(buffering=0, prefix="faster-polars-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, data: Any) -> None:
        left = memoryview(data).cast("B") if len(data) else memoryview(b"")
        with _spilling():
            self._file.seek(self.used)
            while len(left):
                written = self._file.write(left)
                self.used, left = self.used + written, left[written:]

    def mapped(self, size: int) -> memoryview:
        """The first `size` bytes, of which some may be written later."""
        with _spilling():
            self._file.truncate(size)
            mapping = mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ)
        memory.watch_mapping(mapping)
        return memoryview(mapping)


def _stored(data: Any) -> memoryview:
    """A mapped copy. Many share a file, because a process may have only so many open."""
    limit, size = memory.current(), memoryview(data).nbytes
    assert limit is not None
    with _LOCK:
        file, view = limit.shared_file or (None, b"")
        if file is None or file.used + size > len(view):
            file = _File()
            view = file.mapped(max(size, min(max(2 * len(view), _FIRST_FILE), _LARGEST_FILE)))
            limit.shared_file = file, view
        start = file.used
        file.append(data)
        file.used += -file.used % _ALIGNMENT
    return cast(memoryview, view[start : start + size])


def spilled(array: _A) -> _A:
    """A flat array, which is read-only and on disk if it is large."""
    if not memory.is_large(len(array), array.itemsize) or _is_mapped(array):
        return array
    return cast(_A, np.frombuffer(_stored(np.ascontiguousarray(array)), array.dtype))


def _is_mapped(array: Any) -> bool:
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, memoryview) and isinstance(array.obj, mmap.mmap)


def joined(parts: Iterable[Sequence[Array]]) -> list[Array]:
    """For each of the arrays that every part has, all of them end to end. There is a part."""
    parts = iter(parts)
    first, count = [], 0
    for part in parts:
        first.append(part)
        count += len(part[0])
        if len(first) > 1 and memory.is_large(count, 8):
            break
    else:
        columns = zip(*first, strict=True)
        return [spilled(np.concatenate(each) if each[1:] else each[0]) for each in columns]
    dtypes = [np.result_type(*each) for each in zip(*first, strict=True)]
    files = [_File() for _ in dtypes]
    for part in chain((first.pop(0) for _ in range(len(first))), parts):
        for file, dtype, array in zip(files, dtypes, part, strict=True):
            file.append(np.ascontiguousarray(array, dtype))
    return [
        np.frombuffer(file.mapped(file.used) if file.used else b"", dtype)
        for file, dtype in zip(files, dtypes, strict=True)
    ]


def aligned(ordered: Sequence[Ints], bytes_each: float) -> Iterator[list[slice]]:
    """Partitions of arrays of ascending distinct values: a slice of each, over one range."""
    starts = [0] * len(ordered)
    while True:
        left = [each[start:] for each, start in zip(ordered, starts, strict=True)]
        size = memory.part_size(bytes_each)
        step = size if sum(map(len, left)) <= size else max(size // len(left), 1)
        bound = min((each[step] for each in left if len(each) > step), default=None)
        counts = [len(e) if bound is None else int(np.searchsorted(e, bound)) for e in left]
        yield [slice(start, start + count) for start, count in zip(starts, counts, strict=True)]
        if bound is None:
            return
        starts = [start + count for start, count in zip(starts, counts, strict=True)]


def totals_of(parts: Iterable[tuple[Array, Ints]], above: int = 0) -> tuple[Array, Ints]:
    """From parts of ascending distinct keys with counts: the keys whose total is `above`."""
    runs = [(spilled(keys), spilled(counts)) for keys, counts in parts]

    def summed(spans: list[slice]) -> tuple[Array, Ints]:
        own = ((keys[span], counts[span]) for (keys, counts), span in zip(runs, spans, strict=True))
        keys, counts = map(np.concatenate, zip(*own, strict=True))
        keys, places = np.unique(keys, return_inverse=True)
        totals = np.bincount(places, counts).astype(np.int64)
        return keys[totals > above], totals[totals > above]

    keys, totals = joined(map(summed, aligned([keys for keys, _ in runs], 100)))
    return keys, totals


def spilled_chunk(column: pl.Series) -> pl.Series:
    """A mapped copy of a column. One of a type that Arrow lacks stays in memory."""
    import pyarrow as pa

    if any(name in str(column.dtype) for name in ("Int128", "Null", "Object")) or not len(column):
        return column
    column.to_frame("values").rechunk().write_ipc_stream(data := io.BytesIO())
    table = pa.ipc.open_stream(pa.py_buffer(_stored(data.getbuffer()))).read_all()
    return pl.Series(column.name, table.column(0))


def spilled_column(column: pl.Series) -> pl.Series:
    """The column, on disk if it is large. Whole numbers stay one chunk, for quick lookups."""
    if not memory.is_large(len(column), 16):
        return column
    if column.dtype in (pl.Int32, pl.Int64) and not column.has_nulls():
        return pl.Series(column.name, spilled(column.to_numpy()))
    return pl.concat([spilled_chunk(column[span]) for span in chunks(len(column))], rechunk=False)


def chunks(count: int) -> Iterator[slice]:
    """Under a limit, slices of at most `CHUNK` rows; otherwise one of all."""
    return memory.parts(count, 1, CHUNK)


def gather(column: pl.Series, rows: Ints) -> pl.Series:
    """Rows of a column that may be spilled, with only a few of its chunks resident at a time."""
    return gather_all([column], rows)[0]


def gather_all(columns: Sequence[pl.Series], rows: Ints) -> list[pl.Series]:
    index = pl.Series(rows, dtype=pl.UInt32)
    if memory.current() is None or not len(rows) or all(c.n_chunks() == 1 for c in columns):
        return [column.gather(index) for column in columns]
    back = None
    if (rows[1:] < rows[:-1]).any():
        order, back = stable_order(rows), np.empty(len(rows), np.uint32)
        rows, back[order] = rows[order], np.arange(len(rows), dtype=np.uint32)
    found = (_ascending_rows(column, rows) for column in columns)
    return [each if back is None else each.gather(back) for each in found]


def _ascending_rows(column: pl.Series, rows: Ints) -> pl.Series:
    starts = offsets(np.array(column.chunk_lengths()))
    bounds, pieces = np.searchsorted(rows, starts.astype(rows.dtype)), []
    used = np.flatnonzero(np.diff(bounds))
    for number, at in enumerate(used, 1):
        chunk = column.slice(int(starts[at]), int(starts[at + 1] - starts[at]))
        piece = chunk.gather((rows[bounds[at] : bounds[at + 1]] - starts[at]).astype(np.uint32))
        # Gathered text points into its chunk until it is copied.
        pieces.append(piece + "" if piece.dtype == pl.String else piece)
        if number % 4 == 0:
            memory.release()
    return pl.concat(pieces, rechunk=True)


def spilled_frame(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Frames of one schema, one under the other. If there are several, they go to disk."""
    parts = iter(parts)
    first = list(islice(parts, 2))
    if len(first) == 1:
        return first[0]
    rest = chain((first.pop(0) for _ in range(2)), parts)
    pieces = [[spilled_chunk(column) for column in part] for part in rest]
    columns = [pl.concat(each, rechunk=False) for each in zip(*pieces, strict=True)]
    return pl.DataFrame({column.name: column for column in columns})


def rows_of(frame: pl.DataFrame, rows: Ints) -> pl.DataFrame:
    """Some rows of a frame that may be spilled, and spilled likewise."""
    if memory.current() is None:
        return frame[rows]
    found = (gather_all(frame.get_columns(), rows[span]) for span in row_parts(len(rows), frame))
    return spilled_frame(pl.DataFrame(dict(zip(frame.columns, f, strict=True))) for f in found)


def row_parts(count: int, like: pl.DataFrame) -> Iterator[slice]:
    """As `chunks`, for rows that may be as wide as this frame's."""
    if memory.current() is None:
        return chunks(count)
    sample = like.head(_SAMPLE)
    width = 16 * like.width + sample.estimated_size() / max(sample.height, 1)
    return memory.parts(count, _COPIES * width + 1, CHUNK)


def write_parquet(frame: pl.DataFrame, path: Path, **options: Any) -> None:
    """Under a limit, Polars' streaming engine takes the frame a slice at a time."""
    if not memory.is_large(frame.height, 16 * frame.width):
        frame.write_parquet(path, **options)
        return

    def slices(*_: Any) -> Iterator[pl.DataFrame]:
        for start in range(0, frame.height, CHUNK):
            memory.release()
            yield frame.slice(start, CHUNK).rechunk()

    memory.settle()
    register_io_source(slices, schema=frame.schema).sink_parquet(path, **options)
