"""Group-bys over a stream of tiles, in memory or, past a limit, on disk."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import distinct, pack, run_starts, unpack
from faster_polars.core.limits import DEFAULT_MAX_PAIRS
from faster_polars.core.spilled import Array, aligned, joined, no_room, spilled
from faster_polars.core.threads import workers
from faster_polars.graph.table import item_type

_FOLD_FROM = 1 << 23
_DUCKDB_NEEDS = 128 * 2**20
_ROW_BYTES, _PAIR_BYTES = 32, 300
BEST = "best"


@dataclass(frozen=True)
class JoinLimits:
    """The limits on a join. `tick` is called with each tile's size, and may raise to stop it."""

    max_pairs: int = DEFAULT_MAX_PAIRS
    memory_limit: int | None = None
    tick: Callable[[int], None] = lambda pairs: None


def distinct_rows(
    tiles: Iterable[pl.DataFrame],
    limits: JoinLimits,
    check_count: Callable[[int], None] = lambda rows: None,
) -> pl.DataFrame | None:
    """The distinct rows of the tiles, with the maximum of their column `best` if there is one.

    `check_count` is called with lower bounds on their number, and may raise. None without tiles.
    """
    buffered: list[pl.DataFrame] = []
    rows = size = kept = 0
    room = limits.memory_limit
    if memory.current():
        room = _ROW_BYTES * memory.part_size(_ROW_BYTES)
    with closing(_Spill((room or 0) // 2)) as spill:
        for tile in tiles:
            buffered.append(tile)
            rows, size = rows + tile.height, size + int(tile.estimated_size())
            # Sorting needs about three times the room of its input.
            full = room is not None and 4 * size > room
            due = min(max(_FOLD_FROM, 4 * kept), max(limits.max_pairs, 1.25 * kept))
            if full or rows > due:
                buffered = [_deduplicate(buffered)]
                check_count(kept := buffered[0].height)
                rows, size = kept, int(buffered[0].estimated_size())
                if full and 8 * size > (room or 0):
                    spill.write(buffered.pop())
                    rows = size = kept = 0
        if not spill.files:
            return _deduplicate(buffered) if buffered else None
        if buffered:
            spill.write(_deduplicate(buffered))
        return spill.read(check_count)


def distinct_pairs(
    tiles: Iterable[pl.DataFrame], limits: JoinLimits, check_count: Callable[[int], None]
) -> pl.DataFrame | None:
    """As `distinct_rows`, for packed pairs. Under a limit, sorted runs are merged on disk."""
    if memory.current() is None:
        return distinct_rows(tiles, limits, check_count)
    runs: list[list[Array]] = []
    buffered: list[pl.DataFrame] = []
    names: list[str] = []
    most, due = min(memory.part_size(_PAIR_BYTES), _FOLD_FROM), limits.max_pairs

    def merged() -> Iterator[list[Array]]:
        for spans in aligned([run[0] for run in runs], _PAIR_BYTES):
            parts = ([each[span] for each in run] for run, span in zip(runs, spans, strict=True))
            frames = [pl.DataFrame(dict(zip(names, part, strict=True))) for part in parts]
            yield [column.to_numpy() for column in _deduplicate(frames)]

    for tile in chain(tiles, [None]):
        if tile is not None:
            names = tile.columns
            buffered.append(tile)
        if buffered and (tile is None or sum(map(len, buffered)) > most):
            runs.append([spilled(column.to_numpy()) for column in _deduplicate(buffered)])
        if len(runs) > 1 and (tile is None or sum(len(run[0]) for run in runs) > due):
            runs = [joined(merged())]
            check_count(len(runs[0][0]))
            due = max(due, int(1.25 * len(runs[0][0])))
    return pl.DataFrame(dict(zip(names, runs[0], strict=True))) if runs else None


def _deduplicate(frames: list[pl.DataFrame]) -> pl.DataFrame:
    frame = pl.concat(frames)
    frames.clear()
    keys = [name for name in frame.columns if name != BEST]
    numbers = all(frame[key].dtype.is_integer() and not frame[key].has_nulls() for key in keys)
    if numbers and len(keys) == 1 and frame[keys[0]].dtype in (pl.Int32, pl.Int64):
        values = frame[keys[0]].to_numpy()
        if BEST not in frame.columns:
            return pl.DataFrame({keys[0]: distinct(values)})
        order = np.argsort(values)
        starts = np.flatnonzero(run_starts(values[order]))
        best = frame[BEST].to_numpy()[order]
        best = np.maximum.reduceat(best, starts) if len(best) else best
        return pl.DataFrame({keys[0]: values[order[starts]], BEST: best})
    if numbers and frame.dtypes == [pl.Int32, pl.Int32]:
        packed = pack(*(frame[key].to_numpy() for key in keys))
        if not (packed[1:] > packed[:-1]).all():
            return pl.DataFrame(dict(zip(keys, unpack(distinct(packed)), strict=True)))
        return frame.rechunk()
    return frame.unique(maintain_order=True)


class _Spill:
    """Tiles on disk, in the system's temporary folder."""

    def __init__(self, limit: int) -> None:
        self._limit = max(limit, _DUCKDB_NEEDS)
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._schema = pl.Schema()
        self.files: list[str] = []

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()

    def write(self, frame: pl.DataFrame) -> None:
        try:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="faster-polars-")
            self.files.append(str(Path(self._folder.name) / f"{len(self.files)}.parquet"))
            stored = {name: _stored_type(dtype) for name, dtype in frame.schema.items()}
            frame.cast(pl.Schema(stored)).write_parquet(self.files[-1], compression="lz4")
        except (OSError, pl.exceptions.PolarsError) as error:
            raise no_room(error) from error
        self._schema = frame.schema

    def read(self, check_count: Callable[[int], None]) -> pl.DataFrame:
        import duckdb

        assert self._folder is not None
        settings: dict[str, str | bool | int | float | list[str]] = {
            "memory_limit": f"{self._limit}B",
            "temp_directory": self._folder.name,
            "threads": max(1, min(workers(), self._limit // _DUCKDB_NEEDS)),
        }
        # The columns' names are this package's own, never a user's.
        columns = ", ".join(f"max({BEST}) AS {BEST}" if n == BEST else n for n in self._schema)
        result = str(Path(self._folder.name) / "result.parquet")
        try:
            with duckdb.connect(config=settings) as database:
                database.execute("SET enable_progress_bar = false")
                database.read_parquet(self.files).create_view("tiles")
                query = f"SELECT {columns} FROM tiles GROUP BY ALL ORDER BY 1"
                database.sql(query).write_parquet(result)
        except duckdb.Error as error:
            raise no_room(error) from error
        check_count(pl.scan_parquet(result, glob=False).select(pl.len()).collect().item())
        return pl.read_parquet(result, glob=False).cast(self._schema).rechunk()


def _stored_type(dtype: pl.DataType) -> pl.DataType:
    """A type that comes back from DuckDB with every digit."""
    if isinstance(dtype, pl.List):
        return pl.List(_stored_type(item_type(dtype)))
    if dtype == pl.Time:
        return pl.Int64()
    return pl.String() if dtype == pl.Int128 else dtype
