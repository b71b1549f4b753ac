"""Streaming frames to standard output: a table on a terminal, JSON lines or CSV elsewhere."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout
from typing import Any

import polars as pl

from faster_polars.core.errors import FasterPolarsError, printable
from faster_polars.display.text import plain
from faster_polars.graph.text import for_json, for_python

_WIDEST, _NARROWEST, _GAP = 28, 9, "  "


def stream(frames: Iterable[pl.DataFrame], kind: str | None) -> bool:
    """Print and flush each frame as it comes. False if the reader has closed the pipe."""
    kind = kind or ("table" if sys.stdout.isatty() else "jsonl")
    frames = _redirect_prints(iter(frames))
    texts: Iterable[str] = (as_text(frame, kind, not n) for n, frame in enumerate(frames))
    for text in _table(frames) if kind == "table" else texts:
        try:
            sys.stdout.buffer.write(text.encode())
            sys.stdout.buffer.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if isinstance(error, BrokenPipeError):
                return False
            raise FasterPolarsError(f"Cannot write the output: {error.strerror}.") from None
    return True


def _redirect_prints(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Send what a user's matcher prints to standard error, so that it is not among the rows."""
    while True:
        with redirect_stdout(sys.stderr):
            frame = next(frames, None)
        if frame is None:
            return
        yield frame


def as_text(frame: pl.DataFrame, kind: str, header: bool) -> str:
    if kind == "csv":
        from faster_polars.io.spreadsheet import csv_text

        return csv_text(frame, header)
    return for_json(frame).write_ndjson()


def _table(frames: Iterable[pl.DataFrame]) -> Iterator[str]:
    """The first rows set the widths, so that later ones can follow at once."""
    from rich.cells import cell_len

    widths: list[int] = []
    names: list[str] = []
    for frame in frames:
        values = for_python(frame)
        rows = [[_cell(value) for value in row] for row in values.iter_rows()]
        numeric = [dtype.is_numeric() for dtype in frame.dtypes]
        if not widths:
            names = [printable(name) for name in frame.columns]
            wanted = [max(map(cell_len, column)) for column in zip(names, *rows, strict=True)]
            widths = _fit([min(width + 1, _WIDEST) for width in wanted])
            yield _line(names, widths, numeric) + "\n"
            yield _GAP.join("─" * width for width in widths) + "\n"
        for at, dtype in enumerate(frame.dtypes[: len(widths)]):
            if isinstance(dtype, pl.List):
                for row, items in zip(rows, values[:, at].to_list(), strict=True):
                    row[at] = _items(items or [], widths[at])
        yield "".join(_line(row, widths, numeric) + "\n" for row in rows)
    if hidden := names[len(widths) :]:
        listed = ", ".join(hidden[:8]) + (f" and {len(hidden) - 8:,} more" if hidden[8:] else "")
        yield f"No room for {listed}: use --format csv.\n"


def _items(items: list[Any], width: int) -> str:
    """A list that is too long ends with a count, so that half an id is never taken for an id."""
    from rich.cells import cell_len

    texts = [_cell(item) for item in items[:width]]
    for kept in range(len(texts), 0, -1):
        text = ", ".join(texts[:kept]) + (f" +{len(items) - kept}" if kept < len(items) else "")
        if cell_len(text) <= width:
            break
    return text if texts else ""


def _fit(widths: list[int]) -> list[int]:
    """Narrow the widest columns, then drop the last ones, until a line fits the terminal."""
    room = shutil.get_terminal_size((120, 24)).columns
    while len(widths) > 1 and sum(widths) + len(_GAP) * (len(widths) - 1) > room:
        if max(widths) > 2 * _NARROWEST:
            widths[widths.index(max(widths))] -= 1
        else:
            widths.pop()
    return widths


def _cell(value: Any) -> str:
    return printable(plain(value))


def _line(cells: list[str], widths: list[int], numeric: list[bool]) -> str:
    from rich.cells import cell_len, set_cell_size

    parts = []
    for text, width, is_number in zip(cells, widths, numeric, strict=False):
        spare = " " * (width - cell_len(text))
        if is_number:  # A number is never cut short.
            parts.append(spare + text)
        else:
            parts.append(
                text + spare if cell_len(text) <= width else set_cell_size(text, width - 1) + "…"
            )
    return _GAP.join(parts).rstrip()
