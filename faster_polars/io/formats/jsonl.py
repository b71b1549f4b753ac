"""JSON lines, and JSON arrays of objects."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.table import POLARS_FAILURES, Table, reading
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.grid import name_columns
from faster_polars.io.formats.inference import TextFormat

_SPACE = re.compile(r"[\s\ufeff]*")


def read(path: Path, options: ReadOptions) -> RawTable:
    """A row per object. The keys of a nested object become columns such as `address.city`."""
    return json_table(parse_objects(read_utf8(path, options.encoding), path), path, options)


def json_table(frame: pl.DataFrame, path: Path, options: ReadOptions) -> RawTable:
    columns = [leaf for column in frame for leaf in _leaves(column)]
    names = name_columns([column.name for column in columns])
    table = Table(pl.DataFrame(dict(zip(names, columns, strict=True))), str(path))
    return RawTable(table, (path,), TextFormat(date_format=options.date_format, dates_only=True))


def parse_objects(data: bytes, path: Path) -> pl.DataFrame:
    if not data.strip():
        return pl.DataFrame()
    if data.lstrip()[:1] == b"{":
        with suppress(*POLARS_FAILURES):
            frame = pl.read_ndjson(io.BytesIO(data), infer_schema_length=None)
            if not any(map(_may_be_misread, frame)):
                return frame
    return frame_of_rows(list(json_objects(data, path)), path)


def frame_of_rows(rows: list[dict[str, Any]], path: Path) -> pl.DataFrame:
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
