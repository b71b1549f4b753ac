"""A table whose columns are read on first use. Blank text and NaN become missing values."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Ints
from faster_polars.core.errors import GraphError
from faster_polars.core.limits import CELL_BYTES, check_width
from faster_polars.core.spilled import chunks, gather_all, spilled_chunk, spilled_column
from faster_polars.core.threads import map_threads
from faster_polars.graph.dtypes import applied, as_plain_type, plain_type
from faster_polars.graph.text import as_text
from faster_polars.graph.written import Written

# A few small fetches go to the file. After that it is cheaper to keep the columns.
_FETCHES_FROM_FILE = 4
_SPILLED_AT_ONCE = 4
NO_BREAK = "[\u00a0\u202f]"
POLARS_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class Table:
    """Named columns over a Polars frame. `origin` names the file or frame in messages.

    `written` has the same rows as their user wrote them. A table made from another passes it on.
    """

    def __init__(
        self, source: pl.DataFrame | pl.LazyFrame, origin: str, written: Written | None = None
    ) -> None:
        self.origin = origin
        with reading(self.origin):
            # Of a clone: once asked for its schema, a scan stops taking in filters on row numbers.
            stored = source.clone().collect_schema()
            check_width(len(stored), origin)
            for name in filter(is_pattern, stored.names()):
                source = source.rename({name: unused_name(name + "_", stored)})
                stored = source.collect_schema()
        self.source = source if isinstance(source, pl.LazyFrame) else _within_limit(source, origin)
        self.written = written or Written((source,))
        self.schema = {name: plain_type(dtype) for name, dtype in stored.items()}
        self._columns: dict[str, pl.Series] = {}
        self._fetches = 0

    @cached_property
    def height(self) -> int:
        if isinstance(self.source, pl.DataFrame):
            return self.source.height
        with reading(self.origin):
            return int(self.source.select(pl.len()).collect().item())

    def column(self, name: str, keep: bool = True) -> pl.Series:
        """One whole column. It stays in memory, or is spilled, unless `keep` is false."""
        if self.spills:
            self._spill([name])
        if name in self._columns:
            return self._columns[name]
        column = clean_column(self._read([name])[0].rechunk())
        if keep:
            self._columns[name] = column
        return column

    @property
    def spills(self) -> bool:
        """Whether a memory limit sends the columns to disk."""
        return memory.current() is not None and memory.is_large(self.height, 4)

    def compact(self, name: str) -> pl.Series:
        """A column for lookups all over it, such as the ids."""
        column = self.column(name)
        if self.spills and column.dtype.is_integer():
            column = self._columns[name] = spilled_column(column)
        return column

    def _spill(self, names: Sequence[str]) -> None:
        absent = [name for name in dict.fromkeys(names) if name not in self._columns]
        for start in range(0, len(absent), _SPILLED_AT_ONCE):
            some = absent[start : start + _SPILLED_AT_ONCE]
            pieces = [map_threads(self._kept, self._read(some, s)) for s in chunks(self.height)]
            for name, own in zip(some, zip(*pieces, strict=True), strict=True):
                self._columns[name] = pl.concat(own, rechunk=False)

    def _kept(self, chunk: pl.Series) -> pl.Series:
        """A chunk, cleaned. A frame's own values need no copy."""
        cleaned = clean_column(chunk)
        is_own = cleaned is chunk and isinstance(self.source, pl.DataFrame)
        return chunk if is_own else spilled_chunk(cleaned)

    def frame(self) -> pl.DataFrame:
        """Every column."""
        return pl.DataFrame([self.column(name) for name in self.schema])

    def take(self, names: Sequence[str], rows: Ints, keep: bool = True) -> list[pl.Series]:
        """Some rows of some columns, without holding columns that only a few rows need."""
        absent = [name for name in names if name not in self._columns]
        fetched = {}
        if self.spills:
            self._spill(absent)
            return gather_all([self._columns[name] for name in names], rows)
        if absent and self._fetches < _FETCHES_FROM_FILE and len(rows) * 100 < self.height:
            self._fetches += 1
            fetched = {each.name: clean_column(each) for each in self._read(absent, rows)}
        elif absent and keep:
            columns = map_threads(lambda each: clean_column(each.rechunk()), self._read(absent))
            self._columns |= zip(absent, columns, strict=True)
        index = pl.Series(rows, dtype=pl.UInt32)
        return [fetched[n] if n in fetched else self.column(n, keep).gather(index) for n in names]

    def select(self, names: Mapping[str, str], rows: Ints | None = None) -> "Table":
        """Some columns, as `{new name: old name}`, of all or some rows. A scan stays a scan."""
        written = self.written.select(names, rows)
        if isinstance(self.source, pl.DataFrame):
            columns = self._read(list(names.values()), rows)
            return Table(pl.DataFrame(dict(zip(names, columns, strict=True))), self.origin, written)
        query = self.source.select(pl.col(old).alias(new) for new, old in names.items())
        if rows is not None and len(rows) and (rows[1:] - rows[:-1] == 1).all():
            query = query.slice(int(rows[0]), len(rows))
        elif rows is not None:
            query = query.gather(pl.Series(rows, dtype=pl.UInt32))
        table = Table(query, self.origin, written)
        table.height = self.height if rows is None else len(rows)
        return table

    def without(self, *names: str, rows: Ints | None = None) -> "Table":
        return self.select({name: name for name in self.schema if name not in names}, rows)

    def with_column(self, column: pl.Series) -> "Table":
        """This table with a column added or replaced."""
        source = self.source.with_columns(column) if self.schema else column.to_frame()
        return Table(source, self.origin, self.written if self.schema else None)

    def _read(self, names: Sequence[str], rows: Ints | slice | None = None) -> list[pl.Series]:
        if isinstance(self.source, pl.DataFrame):
            columns = [self.source.get_column(name) for name in names]
            if isinstance(rows, slice):
                return [column[rows] for column in columns]
            return columns if rows is None else gather_all(columns, rows)
        query, back = self.source, None
        if isinstance(rows, slice):
            query = query.slice(rows.start, rows.stop - rows.start)
        elif rows is not None:
            # A filter on the row number skips row groups, and decodes only what it keeps.
            wanted, back = np.unique(rows, return_inverse=True)
            row = unused_name("row", self.schema)
            kept = pl.col(row).is_in(pl.Series(wanted, dtype=pl.UInt32).implode())
            query = query.with_row_index(row).filter(kept)
        with reading(self.origin):
            frame = query.select(pl.col(name) for name in names).collect()
        _within_limit(frame, self.origin)
        return (frame if back is None else frame[back]).get_columns()


def _within_limit(frame: pl.DataFrame, origin: str) -> pl.DataFrame:
    # Sizing a spilled frame would make all of it resident at once.
    if memory.is_large(frame.height, 16) or frame.estimated_size() > CELL_BYTES:
        for column in (each for each in frame if each.dtype == pl.String):
            memory.release()
            if len(rows := (column.str.len_bytes() > CELL_BYTES).arg_true()):
                raise GraphError(
                    f"{origin}: a value of `{column.name}` (`{column.str.head(30)[rows[0]]}…`) has "
                    f"over {CELL_BYTES // 10**6} MB, which is the limit. Shorten it, or look for a "
                    "stray quote."
                )
    return frame


@contextmanager
def reading(origin: str, *others: type[BaseException]) -> Iterator[None]:
    """Turn a library's failure to read a file into an error that names the file."""
    failures: tuple[type[BaseException], ...] = (*POLARS_FAILURES, OSError, *others)
    try:
        yield
    except PermissionError as error:
        raise GraphError(f"{origin}: you have no permission to read it.") from error
    except failures as error:
        cause = str(error).strip().split("\n")[0][:200]
        if isinstance(error, pl.exceptions.PanicException):
            cause = "its parts do not fit together"
        raise GraphError(
            f"{origin}: cannot be read ({cause}). "
            "The file may be truncated or corrupt: export it again."
        ) from error


def is_pattern(name: str) -> bool:
    """Whether Polars would take a column's name for a pattern. Such a column gets an underscore."""
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def unused_name(name: str, taken: Container[str]) -> str:
    return unused_name(name + "_", taken) if name in taken else name


def clean_column(column: pl.Series) -> pl.Series:
    """Blank text and NaN become missing, accents composed, and no-break spaces plain ones."""
    column = as_plain_type(column)
    dtype = column.dtype
    if dtype == pl.String:
        return _clean_text(column)
    if dtype.is_float():
        return column.fill_nan(None)
    if isinstance(dtype, pl.List) and dtype.inner.is_float():
        return column.list.eval(pl.element().fill_nan(None))
    if dtype == pl.List(pl.String):
        item = pl.element()
        plain = item.str.normalize().str.replace_all(NO_BREAK, " ")
        return column.list.eval(pl.when(item.str.strip_chars() != "").then(plain))
    return column


def _clean_text(column: pl.Series) -> pl.Series:
    """Clean only the values that can change: those with a leading space or non-ASCII text."""
    value = pl.first()
    may_change = (value < "!") | (value.str.len_bytes() != value.str.len_chars())
    if not len(rows := applied(column, may_change.arg_true())):
        return column
    before = column.gather(rows)
    after = (
        before.str.normalize("NFC")
        .str.replace_all(NO_BREAK, " ")
        .set(before.str.strip_chars_start() == "", None)
    )
    changed = before.ne_missing(after)
    if not changed.any():
        return column
    picks = np.arange(len(column))
    picks[rows.filter(changed).to_numpy()] = len(column) + np.arange(int(changed.sum()))
    return pl.concat([column, after.filter(changed)]).gather(picks)


def common_type(dtypes: Iterable[pl.DataType]) -> pl.DataType:
    """The type that holds a property whose tables disagree: a wider number, or else text."""
    known = list(dict.fromkeys(dtype for dtype in dtypes if dtype != pl.Null))
    if len(known) <= 1:
        return known[0] if known else pl.Null()
    if all(dtype.is_integer() for dtype in known):
        return pl.Int128() if pl.UInt64 in known or pl.Int128 in known else pl.Int64()
    if all(dtype.is_numeric() for dtype in known):
        return pl.Float64()
    if all(isinstance(dtype, pl.Date | pl.Datetime) for dtype in known):
        return pl.Datetime("us")
    if any(isinstance(dtype, pl.List) for dtype in known):
        return pl.List(common_type(item_type(dtype) for dtype in known))
    return pl.String()


def item_type(dtype: pl.DataType) -> pl.DataType:
    """The type of a list's items; any other type is its own."""
    return dtype.inner if isinstance(dtype, pl.List) else dtype  # type: ignore[return-value]


def convert(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Cast to a `common_type`. A single value becomes a list of one."""
    if column.dtype == dtype:
        return column
    if column.dtype != pl.Null and _depth(column.dtype) < _depth(dtype):
        wrapped = pl.when(pl.first().is_not_null()).then(pl.first().repeat_by(1))
        return convert(applied(column, wrapped), dtype)
    if dtype == pl.String and isinstance(column.dtype, pl.Struct | pl.Duration):
        return as_text(column)
    return column.cast(dtype)


def _depth(dtype: pl.DataType) -> int:
    return 1 + _depth(item_type(dtype)) if isinstance(dtype, pl.List) else 0


def stack(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Frames one under the other, with every column that any has, each in its `common_type`."""
    if len(frames) == 1:
        return frames[0]
    columns = []
    for name in dict.fromkeys(name for frame in frames for name in frame.columns):
        pieces = [frame.get_column(name, default=None) for frame in frames]
        dtype = common_type(piece.dtype for piece in pieces if piece is not None)
        filled = [
            nulls(frame.height, dtype) if piece is None else convert(piece, dtype)
            for piece, frame in zip(pieces, frames, strict=True)
        ]
        columns.append(pl.concat(filled).alias(name))
    return pl.DataFrame(columns)


def nulls(height: int, dtype: pl.DataType | None = None) -> pl.Series:
    return pl.repeat(None, height, dtype=dtype, eager=True)


def by_position(columns: Iterable[pl.Series]) -> pl.DataFrame:
    """The columns as `c0`, `c1`, …, names that are safe in any expression."""
    return pl.DataFrame({f"c{i}": column for i, column in enumerate(columns)})


def first_of_equals(columns: Iterable[pl.Series]) -> pl.Series:
    """True for each row that repeats no earlier row."""
    return by_position(columns).select(pl.struct(pl.all()).is_first_distinct()).to_series()
