"""CSV and TSV. Polars parses well-formed files, and a lenient scanner parses the others."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import dropwhile, islice
from pathlib import Path

import polars as pl

from faster_polars.core import memory
from faster_polars.core.errors import GraphError, warn
from faster_polars.core.limits import check_width
from faster_polars.core.spilled import spilled_frame
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.blocks import BYTES_EACH, IrregularError, blocks
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.footers import is_notice
from faster_polars.io.formats.grid import tidy
from faster_polars.io.formats.headers import SAMPLE_ROWS, find_header, has_headings, shown
from faster_polars.io.formats.inference import TextFormat

_SEPARATORS = ",\t;|"
NO_SEPARATOR = "\x1f"
_SAMPLE_BYTES = 1 << 18


def read(path: Path, options: ReadOptions) -> RawTable:
    if not memory.fits(path.stat().st_size, BYTES_EACH):
        with suppress(IrregularError), closing(blocks(path)) as rest:
            return read_delimited(next(rest, b""), path, options, rest)
    with memory.step(f"reading {path}, which is packed, irregular or not UTF-8,", memory.CONVERT):
        return read_delimited(read_utf8(path, options.encoding), path, options)


def read_delimited(
    data: bytes, path: Path, options: ReadOptions, rest: Iterator[bytes] | None = None
) -> RawTable:
    """Every cell as text, from the file's content in UTF-8: `data`, then the blocks in `rest`."""
    data = _plain_lines(data)
    start, separator = 0, None
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;]*\n', data):
        start, separator = declared.end(), declared[1].decode()
    # Enough for the first rows of a wide table too.
    head = data[: start + max(_SAMPLE_BYTES, min(50 * data.find(b"\n"), 8 * _SAMPLE_BYTES))]
    separator = separator or _find_separator(head, options.header_row)
    check_width(head.partition(b"\n")[0].count(separator.encode()) + 1, str(path))
    skipped = max((options.header_row or 0) - 1, 0)
    scanned = _scan(data if skipped else head, separator, start)
    sample = list(islice(scanned, skipped + SAMPLE_ROWS))
    rows = [row for _, row in sample]
    if not any(cell.strip() for row in rows for cell in row):
        raise GraphError(f"{path}: the file is empty. A table needs at least a header row.")
    if not skipped and _is_one_column(rows, separator, path, options.header_row is None):
        separator = NO_SEPARATOR
        sample = list(islice(_scan(head, separator, start), SAMPLE_ROWS))
        rows = [row for _, row in sample]
    at, has_header = find_header(rows, str(path), options.header_row)
    start = sample[at][0]
    header = next(_scan(data, separator, start))[1]
    if not has_header:
        header = [""] * max(len(header), *map(len, rows[at:]))
    check_width(len(header), str(path))
    _refuse_truncated_row(data, separator, len(header), path)
    cells: pl.DataFrame | None
    if rest is not None:
        cells = spilled_frame(_parse_blocks(data, start, rest, separator, len(header), path))
    elif (cells := _parse_with_polars(data[start:], separator, len(header))) is None:
        cells = _parse_leniently(data, separator, start, len(header), path)
    # neo4j-admin's `name:string` declares text that is meant as it stands.
    padded = r":string(\[\])?$"
    table, written = tidy(header, cells.slice(int(has_header)), str(path), "csv", rows[:at], padded)
    separator = separator.replace(NO_SEPARATOR, ",")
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


def _find_separator(sample: bytes, header_row: int | None) -> str:
    """The separator under which most rows have the same number of cells."""
    if header_row:
        sample = sample.split(b"\n", header_row - 1)[-1]
    scores = {",": (0.0, 0)}
    for separator in _SEPARATORS:
        if separator.encode() not in sample:
            continue
        rows = islice(_scan(sample, separator), SAMPLE_ROWS)
        widths = [len(row) for _, row in rows if len(row) > 1 or row[0].strip()]
        for width, count in Counter(each for each in widths if each > 1).most_common(1):
            # Rows may leave off their last cells, so a split first row counts for more.
            share = count / len(widths) + (0.5 if widths[0] >= width else 0)
            if share >= 0.5 and (count > 1 or widths[0] > 1):
                scores[separator] = (share, width)
    return max(scores, key=lambda separator: scores[separator])


def _is_one_column(rows: list[list[str]], separator: str, path: Path, is_guess: bool) -> bool:
    """Whether the commas under a lone heading are those of `Voss, Inc.`, and part no columns."""
    rows = list(dropwhile(lambda row: not any(row), rows))
    split = [i for i, row in enumerate(rows) if len(row) > 1]
    if separator != "," or not split or split[0] == 0:
        return False
    if not is_guess:
        return True
    widths = Counter(len(row) for row in rows[split[0] :] if any(row))
    is_ragged = widths[1] * 4 >= widths.total()
    is_prose = all(cell[:1] == " " for i in split for cell in rows[i][1:])
    has_gap = [""] in rows[: split[0]]
    if has_headings(rows, split[0]) or not (is_prose or (is_ragged and len(split) * 2 < len(rows))):
        return False
    if not is_ragged and (has_gap or any(re.fullmatch(r"[\d.]+", c.strip()) for c in rows[-1])):
        return False
    warn(
        f"{path}: the first row has one cell, so the file is read as one column, with values such "
        f"as `{shown([','.join(rows[split[0]])])}`. If it is a title, give --header-row."
    )
    return True


def _refuse_truncated_row(
    data: bytes, separator: str, width: int, path: Path, lines_left_out: int = 0
) -> None:
    """Refuse a file whose last row is incomplete while the sampled rows are complete."""
    start = data.rfind(b"\n") + 1
    last = data[start:]
    if not start or not last.strip() or last.count(b'"') % 2:
        return
    above = data[max(start - 4000, 0) : start].split(b"\n")[-2]
    mark = separator.encode()
    if is_notice(last[:500].decode(errors="ignore").strip('"')) or mark not in above + last:
        return  # A footer.
    sample = islice(_scan(data[: min(start, _SAMPLE_BYTES)], separator), SAMPLE_ROWS)
    count = len(next(_scan(last, separator))[1])
    if count < width and all(len(row) >= width or len(row) == 1 for _, row in list(sample)[:-1]):
        raise GraphError(
            f"{_place(path, data, start, lines_left_out)}: the last row stops after {count} of "
            f"{width} values. The file may be truncated: export it again, or remove that row."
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


def _parse_blocks(
    head: bytes, start: int, rest: Iterator[bytes], separator: str, width: int, path: Path
) -> Iterator[pl.DataFrame]:
    def parsed(data: bytes) -> pl.DataFrame:
        if (cells := _parse_with_polars(data, separator, width)) is None:
            raise IrregularError
        return cells

    yield parsed(head[start:])
    # Polars treats a first row in its own ways, so each block gets one that is dropped.
    first, lines = separator.join("x" * width).encode() + b"\n", 0
    for block in rest:
        if not block.endswith(b"\n"):
            _refuse_truncated_row(head + block, separator, width, path, lines)
        lines += block.count(b"\n")
        yield parsed(first + block).slice(1)


def _parse_leniently(
    data: bytes, separator: str, start: int, width: int, path: Path
) -> pl.DataFrame:
    rows = []
    for offset, row in _scan(data, separator, start, path):
        if len(row) > width and is_notice(row[0]):
            row = [separator.join(row)]
        if len(row) > width and any(cell.strip() for cell in row[width:]):
            raise GraphError(
                f"{_place(path, data, offset)}: the row has {len(row)} values and the header "
                f"{width}. Put quotes around values that hold the separator {separator!r}, or "
                "name the header with --header-row."
            )
        rows.append(row[:width] + [""] * (width - len(row)))
    return pl.DataFrame(rows, {f"c{i}": pl.String for i in range(width)}, orient="row")


def _place(path: Path, data: bytes, offset: int, lines_left_out: int = 0) -> str:
    line = data.count(b"\n", 0, offset) + lines_left_out + 1
    return f"{path}, line {line}"
