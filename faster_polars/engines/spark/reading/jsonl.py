"""JSON lines in blocks. The local reader gets each behind lines that show all keys and types."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from faster_polars.engines.spark.reading.pieces import UnsplittableError, lines_shifted
from faster_polars.engines.spark.reading.witnesses import first_change
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.jsonl import read_json


@dataclass(frozen=True)
class Lines:
    """`known` are the file's `witnesses`, in its order."""

    path: Path
    options: ReadOptions
    known: Sequence[bytes] = ()

    def witnesses(self, data: bytes, lines_before: int = 0) -> list[bytes]:
        """Some of the lines, which give the columns and types that all give."""
        lines = [line for line in data.split(b"\n") if line.strip()]
        if not all(line.lstrip()[:1] == b"{" and line.rstrip()[-1:] == b"}" for line in lines):
            raise UnsplittableError("does not have one object on each line")
        if not lines:
            return []
        with lines_shifted(lines_before):
            whole = read_json(data, self.path, self.options).table
        if whole.height != len(lines):
            raise UnsplittableError("does not have one record on each line")
        found = {0, len(lines) - 1}

        def columns(count: int) -> list[tuple[str, pl.DataType]]:
            some = [*lines[:count], *(lines[at] for at in sorted(found) if at >= count)]
            return list(self._read(some * 2).table.schema.items())

        while (before := columns(0)) != list(whole.schema.items()):
            at = first_change(len(lines), lambda count: columns(count) != before)
            if at is None or at in found:
                break
            found.add(at)
        return [lines[at] for at in sorted(found)]

    def read(self, data: bytes, lines_before: int, is_last: bool) -> RawTable:
        raw = self._read([*self.known, data])
        assert isinstance(raw.table.source, pl.DataFrame)
        return replace(raw, table=Table(raw.table.source.slice(len(self.known)), str(self.path)))

    def _read(self, lines: Sequence[bytes]) -> RawTable:
        return read_json(b"\n".join(lines), self.path, self.options)
