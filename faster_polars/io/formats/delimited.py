"""CSV and TSV. Polars parses well-formed files, and a lenient scanner parses the others."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.grid import find_header, tidy
from faster_polars.io.formats.inference import TextFormat

_SEPARATORS = ",\t;|"
_SAMPLE_BYTES = 1 << 18
_SAMPLE_ROWS = 100


def read(path: Path, options: ReadOptions) -> RawTable:
    return read_delimited(read_utf8(path, options.encoding), path, options)


def read_delimited(data: bytes, path: Path, options: ReadOptions) -> RawTable:
    """Every cell as text, from the file's content in UTF-8."""
    data = _plain_lines(data)
    start, separator = 0, None
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;]*\n', data):
        start, separator = declared.end(), declared[1].decode()
    separator = separator or _find_separator(data)
    sample = list(islice(_scan(data[: start + _SAMPLE_BYTES], separator, start), _SAMPLE_ROWS))
    if not any(cell.strip() for _, row in sample for cell in row):
        raise GraphError(f"{path}: the file is empty. A table needs at least a header row.")
    start = sample[find_header([row for _, row in sample], str(path))][0]
    header = next(_scan(data, separator, start))[1]
    _refuse_truncated_row(data, separator, len(header), path)
    cells = _parse_with_polars(data[start:], separator, len(header))
    if cells is None:
        cells = _parse_leniently(data, separator, start, len(header), path)
    # neo4j-admin's `name:string` declares text that is meant as it stands.
    table, written = tidy(header, cells.slice(1), str(path), "csv", padded=r":string(\[\])?$")
    text_format = TextFormat(options.decimal, options.date_format, separator)
    return RawTable(table, (path,), text_format, written)


def _plain_lines(data: bytes) -> bytes:
    """Line ends as `\\n`, if the first line shows that they are something else."""
    if data.endswith(b"\x1a"):  # The end-of-file mark of `copy a+b` on Windows.
        data = data[:-1]
    first = re.search(rb"\r*\n|\r", data)
    return data.replace(first[0], b"\n") if first and first[0] != b"\n" else data


def _scan(
    data: bytes, separator: str, start: int = 0, path: Path | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Each row's offset and cells. Quotes count only around a whole cell, padding aside.

    If `path` is given, a quote that opens a cell and never closes is an error.
    """
    mark = re.escape(separator).encode()
    pad = b" *+" if separator == "\t" else rb"[ \t]*+"
    cell = re.compile(
        rb'(?:%s"((?:[^"]++|"")*+)"%s\r?|([^%s\n]*+))(%s|\n|\Z)' % (pad, pad, mark, mark)
    )
    row: list[str] = []
    for match in cell.finditer(data, start):
        quoted, bare, end = match.groups()
        if path and bare and separator != "\t" and bare[:1] == b'"' and bare.count(b'"') == 1:
            raise GraphError(
                f"{_place(path, data, match.start())}: a quote opens "
                f"`{bare[:40].decode(errors='ignore')}` and is not closed. The file may be "
                'truncated; a quote inside a quoted value must be doubled ("").'
            )
        if not (row or end or match[0]):
            return
        text = bare if quoted is None else quoted.replace(b'""', b'"')
        row.append(text.decode(errors="ignore"))
        if end in (b"\n", b""):
            yield start, row
            start, row = match.end(), []


def _find_separator(data: bytes) -> str:
    """The separator under which most rows have the same number of cells."""
    sample = data[:_SAMPLE_BYTES]
    scores = {",": (0.0, 0)}
    for separator in _SEPARATORS:
        if separator.encode() not in sample:
            continue
        rows = islice(_scan(sample, separator), _SAMPLE_ROWS)
        widths = [len(row) for _, row in rows if len(row) > 1 or row[0].strip()]
        for width, count in Counter(each for each in widths if each > 1).most_common(1):
            # Rows may leave off their last cells, so a split first row counts for more.
            share = count / len(widths) + (0.5 if widths[0] >= width else 0)
            if share >= 0.5 and (count > 1 or widths[0] > 1):
                scores[separator] = (share, width)
    return max(scores, key=lambda separator: scores[separator])


def _refuse_truncated_row(data: bytes, separator: str, width: int, path: Path) -> None:
    """Refuse a file whose last row is incomplete while the sampled rows are complete."""
    start = data.rfind(b"\n") + 1
    last = data[start:]
    if not start or not last.strip() or last.count(b'"') % 2:
        return
    sample = islice(_scan(data[: min(start, _SAMPLE_BYTES)], separator), _SAMPLE_ROWS)
    count = len(next(_scan(last, separator))[1])
    if count < width and all(len(row) >= width or len(row) == 1 for _, row in list(sample)[:-1]):
        raise GraphError(
            f"{_place(path, data, start)}: the last row stops after {count} of {width} values. "
            "The file may be truncated: export it again, or remove that row."
        )


def _parse_with_polars(data: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """None if a quote neither encloses a cell nor is doubled, since Polars would drop it."""
    ends = re.escape(separator).encode() + rb"\n"
    regular = rb'(?:[^"]*+(?<![^%s])"[^"]*+(?:""[^"]*+)*+"(?![^%s\r]))*+[^"]*+' % (ends, ends)
    if b'"' in data and not re.fullmatch(regular, data):
        return None
    schema = {f"c{i}": pl.String for i in range(width)}
    try:
        return pl.read_csv(data, has_header=False, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None


def _parse_leniently(
    data: bytes, separator: str, start: int, width: int, path: Path
) -> pl.DataFrame:
    rows = []
    for offset, row in _scan(data, separator, start, path):
        if len(row) > width and any(cell.strip() for cell in row[width:]):
            raise GraphError(
                f"{_place(path, data, offset)}: the row has {len(row)} values and the header "
                f"{width}. Put quotes around values that hold the separator {separator!r}."
            )
        rows.append(row[:width] + [""] * (width - len(row)))
    return pl.DataFrame(rows, {f"c{i}": pl.String for i in range(width)}, orient="row")


def _place(path: Path, data: bytes, offset: int) -> str:
    line = data.count(b"\n", 0, offset) + 1
    return f"{path}, line {line}"
