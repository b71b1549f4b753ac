"""Large text files, cut by Spark at line ends into blocks that tasks read side by side."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import polars as pl
import pyarrow as pa
from pyspark import RDD, StorageLevel
from pyspark.sql import functions as sql

from faster_polars.engines.spark.cluster import in_task
from faster_polars.engines.spark.place import File, Place, unglobbed
from faster_polars.engines.spark.reading.delimited import Head, row_starts
from faster_polars.engines.spark.reading.jsonl import Lines
from faster_polars.engines.spark.reading.pieces import Key, Piece, UnsplittableError, url_in
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.decoding import is_plain_utf8
from faster_polars.io.formats.files import PACKED

_BLOCK_BYTES, _HEAD_BYTES = 1 << 24, 1 << 19


class _Block(NamedTuple):
    """A block gives its first `start` bytes to the one before, and gets `more` from the next."""

    lines_before: int
    is_last: bool
    start: int = 0
    more: bytes = b""


@dataclass
class Blocks:
    """`files` are of one `kind`, by position. `faults` says why some must be read whole instead."""

    place: Place
    files: Mapping[int, File]
    kind: str
    options: ReadOptions
    faults: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        urls = [unglobbed(file.url) for file in self.files.values()]
        lines = self.place.spark.read.text(urls, lineSep="\n").select(
            "_metadata.file_path", "_metadata.file_block_start", sql.col("value").cast("binary")
        )
        numbers = {file.url: number for number, file in self.files.items()}
        blocks = lines.mapInArrow(_joined, "file string, start long, data binary").rdd
        keyed = blocks.map(lambda row: ((numbers[url_in(row.file)], row.start), bytes(row.data)))
        #: Each block's key and lines.
        self.data = keyed.persist(StorageLevel.DISK_ONLY)

    def pieces(self) -> RDD:
        blocks, heads = self._survey()
        readers = self._lines(blocks) if self.kind == "json" else self._heads(blocks, heads)
        cut = {n for n in readers if not self._ends_with_line(self.files[n])}
        shared = self.place.spark.sparkContext.broadcast((blocks, readers))

        def read(item: tuple[Key, bytes]) -> Iterator[tuple[Key, Piece]]:
            (key, data), (blocks, readers) = item, shared.value
            if key[0] in readers:
                before, is_last, start, more = blocks[key]
                own = data[start:] + more
                own = own[:-1] if is_last and key[0] in cut else own
                before += data.count(b"\n", 0, start)
                yield key, Piece.of(readers[key[0]].read, own, before, is_last)

        return self.data.flatMap(read)

    def _survey(self) -> tuple[dict[Key, _Block], dict[int, bytes]]:
        """The blocks in order, and each file's first lines."""

        def describe(key: Key, data: bytes) -> tuple[int, bool, bytes]:
            head = b"" if key[1] else data[: data.find(b"\n", _HEAD_BYTES) + 1 or None]
            return data.count(b"\n"), is_plain_utf8(data) and b"\x1a" not in data, head

        found, blocks, heads = self._each(describe), {}, {}
        for number in self.files:
            own = _of_file(found, number)
            counts, plain, starts = zip(*own.values(), strict=True) if own else ((), [False], ())
            if not all(plain):
                self.faults[number] = "is not plain UTF-8"
                continue
            heads[number], last = starts[0], max(own)
            for key, before in zip(own, accumulate(counts, initial=0), strict=False):
                blocks[key] = _Block(before, key == last)
        return blocks, heads

    def _heads(self, blocks: dict[Key, _Block], first: Mapping[int, bytes]) -> dict[int, Any]:
        """Also moves the cuts between the blocks out of quoted cells."""
        heads = {}
        for number, data in first.items():
            with self._trying(number):
                heads[number] = Head.of(data, self.files[number].path, self.options)
        grammars = {number: head.grammar for number, head in heads.items()}
        quotes = self._each(lambda key, data: grammars[key[0]].quotes(data))
        starts: dict[Key, int] = {}
        for number in heads:
            with self._trying(number):
                own = _of_file(quotes, number)
                starts |= zip(own, row_starts(own.values()), strict=True)
        if any(starts.values()):
            ends = self._each(lambda key, data: data[: starts[key]])
            for before, key in pairwise(starts):
                blocks[before] = blocks[before]._replace(more=ends[key])
                blocks[key] = blocks[key]._replace(start=starts[key])
        return {number: head for number, head in heads.items() if number not in self.faults}

    def _lines(self, blocks: Mapping[Key, _Block]) -> dict[int, Any]:
        plain = {number: Lines(file.path, self.options) for number, file in self.files.items()}
        found = self._each(lambda k, data: plain[k[0]].witnesses(data, blocks[k].lines_before))
        readers = {}
        for number in self.files.keys() - self.faults.keys():
            with self._trying(number):
                lines = (line for each in _of_file(found, number).values() for line in each)
                known = plain[number].witnesses(b"\n".join(lines))
                readers[number] = Lines(self.files[number].path, self.options, known)
        return readers

    def _each(self, function: Callable[[Key, bytes], Any]) -> dict[Key, Any]:
        """A small result for each block of the files that have no fault, in order."""
        skipped = set(self.faults)

        def run(item: tuple[Key, bytes]) -> tuple[Key, Any]:
            try:
                with in_task():
                    return item[0], function(*item)
            except UnsplittableError as error:
                return item[0], error

        found = dict(self.data.filter(lambda item: item[0][0] not in skipped).map(run).collect())
        self.faults |= {k[0]: str(e) for k, e in found.items() if isinstance(e, UnsplittableError)}
        return {key: found[key] for key in sorted(found)}

    @contextmanager
    def _trying(self, number: int) -> Iterator[None]:
        try:
            yield
        except UnsplittableError as error:
            self.faults[number] = str(error)

    def _ends_with_line(self, file: File) -> bool:
        is_packed = file.path.suffix in PACKED
        return is_packed or self.place.bytes_of(file, file.size - 1, 1) == b"\n"


def _of_file(found: Mapping[Key, Any], number: int) -> dict[Key, Any]:
    return {key: value for key, value in found.items() if key[0] == number}


def _joined(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Lines as blocks. A block's `start` is that of its split, plus its number within that."""
    split, count, held = ("", 0), 0, list[bytes]()

    def block() -> pa.RecordBatch:
        columns = {"file": [split[0]], "start": [split[1] + count], "data": [b"".join(held)]}
        return pa.RecordBatch.from_pydict(columns)

    for batch in batches:
        rows = pl.DataFrame(batch)
        for own, lines in rows.group_by(rows.columns[:2], maintain_order=True):
            if held and (own != split or sum(map(len, held)) >= _BLOCK_BYTES):
                yield block()
                count, held = (count + 1) * (own == split), []
            split = (str(own[0]), int(own[1]))
            held.append(b"\n".join([*lines["value"].to_list(), b""]))
    if held:
        yield block()
