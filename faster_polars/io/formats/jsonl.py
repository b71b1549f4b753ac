"""JSON lines, JSON arrays of objects, and documents that hold them."""

import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.core.limits import check_width
from faster_polars.graph.table import POLARS_FAILURES, Table, item_type, reading
from faster_polars.graph.written import Written
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.grid import name_columns
from faster_polars.io.formats.inference import TextFormat
from faster_polars.io.formats.json_layouts import PAGE_KEYS, records_in

_SPACE = re.compile(r"[\s\ufeff]*")


def read(path: Path, options: ReadOptions) -> RawTable:
    return read_json(read_utf8(path, options.encoding), path, options)


def read_json(data: bytes, path: Path, options: ReadOptions) -> RawTable:
    """A row per object. The keys of a nested object become columns such as `address.city`."""
    data = data.rstrip()
    frame = _parse_lines(data) if data else pl.DataFrame()
    if frame is None:
        rows = list(json_objects(data, path))
        frame = frame_of_rows(
            rows if data.lstrip()[:1] == b"[" else records_in(rows, path, options.table), path
        )
    return plain_table(frame, path, options)


def plain_table(frame: pl.DataFrame, path: Path, options: ReadOptions) -> RawTable:
    """JSON that people wrote or exported, whose text is trimmed as in CSV."""
    raw = json_table(frame, path, options)
    trimmed = raw.table.source.with_columns(pl.col(pl.String).str.strip_chars())
    text_format = TextFormat(date_format=options.date_format, dates_only=True, has_quotes=True)
    return RawTable(Table(trimmed, str(path), raw.table.written), (path,), text_format)


def json_table(frame: pl.DataFrame, path: Path, options: ReadOptions) -> RawTable:
    """A list of objects also gives a list for each of their keys, such as `phones.number`."""
    own = [leaf for column in frame for leaf in _leaves(column)]
    columns = [*own, *(each for column in own for each in _item_lists(column))]
    names = name_columns([column.name for column in columns])
    whole = pl.DataFrame(dict(zip(names, columns, strict=True)))
    table = Table(whole, str(path), Written((whole[:, : len(own)],)))
    return RawTable(table, (path,), TextFormat(date_format=options.date_format, dates_only=True))


def _parse_lines(data: bytes) -> pl.DataFrame | None:
    """JSON lines by Polars, unless they may be anything else or be misread."""
    if (data := data.lstrip())[:1] != b"{" or b"\n" not in data or _has_many_keys(data):
        return None
    with suppress(*POLARS_FAILURES):
        frame = pl.read_ndjson(io.BytesIO(data), infer_schema_length=None)
        has_pages = any(isinstance(frame.schema.get(key), pl.List) for key in PAGE_KEYS)
        if not any(map(_may_be_misread, frame)) and not (has_pages and "id" not in frame.columns):
            return frame
    return None


def _has_many_keys(data: bytes) -> bool:
    """Whether the first lines have so many keys that the rest may pass the limit on columns."""
    return len(set(re.findall(rb'"([^"]{0,100})"\s*:', data[: 1 << 17]))) > 500


def _count_keys(rows: Sequence[Any]) -> int:
    """How many columns these objects make."""
    keys, inner = set(), defaultdict(list)
    for row in rows:
        for key, value in row.items():
            if isinstance(value, dict):
                inner[key].append(value)
            else:
                keys.add(key)
    return len(keys) + sum(map(_count_keys, inner.values()))


def frame_of_rows(rows: list[dict[str, Any]], path: Path) -> pl.DataFrame:
    with reading(str(path), RecursionError):
        check_width(_count_keys(rows), str(path))
    _unify_types(rows)
    if not rows:
        return pl.DataFrame()
    with reading(str(path), UnicodeError):
        lines = "\n".join(json.dumps(row, ensure_ascii=False) for row in rows).encode()
        return pl.read_ndjson(io.BytesIO(lines), infer_schema_length=None)


def json_objects(data: bytes, path: Path) -> Iterator[dict[str, Any]]:
    """The objects of a file, whether they stand a line each, over many lines, or in an array."""
    text = data.decode()
    decoder = json.JSONDecoder(parse_constant=lambda _: None, parse_int=_exact_integer)
    end = 0
    while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise GraphError(
                f"{path}, line {getattr(error, 'lineno', 1)}: this is not valid JSON "
                f"({getattr(error, 'msg', error)}). The file may be truncated: export it again."
            ) from error
        for each in value if isinstance(value, list) else [value]:
            if not isinstance(each, dict):
                line = text.count("\n", 0, start) + 1
                raise GraphError(
                    f'{path}, line {line}: a row must be an object, as in {{"id": 1}}.'
                )
            yield each


def _exact_integer(digits: str) -> int | str:
    return int(digits) if len(digits) <= 20 and -(2**63) <= int(digits) < 2**63 else digits


def _may_be_misread(column: pl.Series) -> bool:
    """Polars widens or rounds very long integers, and makes text of lists among single values."""
    return any(
        leaf.dtype == pl.Int128
        or (leaf.dtype.is_float() and (leaf.abs() > 2.0**53).any())
        or (leaf.dtype == pl.String and leaf.str.starts_with("[").any())
        for leaf in _leaves(column.alias("value"))
    )


def _unify_types(rows: list[dict[str, Any]]) -> None:
    """Single values among lists become lists of one, and long integers among floats text."""
    floats = {key for row in rows for key, value in row.items() if isinstance(value, float)}
    for row in rows:
        for key in floats & row.keys():
            if isinstance(row[key], int) and abs(row[key]) > 2**53:
                row[key] = str(row[key])
    listed = {key for row in rows for key, value in row.items() if isinstance(value, list)}
    for row in rows:
        for key in listed & row.keys():
            if row[key] is not None and not isinstance(row[key], list):
                row[key] = [row[key]]


def _leaves(column: pl.Series) -> Iterator[pl.Series]:
    if isinstance(column.dtype, pl.Struct):
        for field in column.struct.unnest() if column.dtype.fields else ():
            yield from _leaves(field.alias(f"{column.name}.{field.name}"))
    else:
        yield column


def _item_lists(column: pl.Series) -> Iterator[pl.Series]:
    """For a list of objects, a list of the values under each key."""
    dtype = column.dtype
    if not (isinstance(dtype, pl.List) and isinstance(dtype.inner, pl.Struct)):
        return
    for position, field in enumerate(dtype.inner.fields):
        item = pl.element().struct[position]
        if isinstance(field.dtype, pl.List):
            item = item.explode()
        values = column.list.eval(item.drop_nulls()).alias(f"{column.name}.{field.name}")
        if isinstance(item_type(values.dtype), pl.Struct):
            yield from _item_lists(values)
        else:
            yield values
