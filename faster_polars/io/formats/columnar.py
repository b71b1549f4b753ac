"""Parquet and Arrow IPC, which are scanned: a column is read when something needs it.

One column of a type that Polars lacks keeps it from reading the file, so PyArrow reads those.
Polars panics at most of them, and Rust prints a panic even if Python catches it: hence the checks.
"""

import binascii
import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.table import Table, reading
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_bytes

# In Parquet's Thrift: a column of 12 fixed bytes, its name, and the converted type INTERVAL.
_INTERVAL = rb"(?s)\x15\x0e\x15\x18\x15.\x18.{2,128}?\x25\x2a"
# In an Arrow schema: a string of six bytes that is a zone such as +05:30.
_ODD_ZONE = rb"\x06\0\0\0[+-]\d\d:(?!00)\d\d\0"


def read(path: Path, options: ReadOptions) -> RawTable:
    kind = {b"PAR1": "parquet", b"ARRO": "ipc"}.get(read_bytes(path, 4), "ipc stream")
    table = _scan_parquet(path) if kind == "parquet" else None
    return RawTable(table or Table(_open_with_arrow(path, kind), str(path)), (path,))


def _scan_parquet(path: Path) -> Table | None:
    """Without PyArrow, whose import would take longer than a small run."""
    with suppress(GraphError), reading(str(path), ValueError):
        if not _has_odd_type(_footer(path)):
            # An absolute path outlives a change of folder, and is never taken for a URL.
            scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
            table = Table(scan, str(path))
            return None if any(map(_is_too_wide, table.schema.values())) else table
    return None


def _footer(path: Path) -> bytes:
    with path.open("rb") as file:
        end = file.seek(-8, 2)
        size = int.from_bytes(file.read(4), "little")
        file.seek(end - size)
        return file.read(size)


def _has_odd_type(footer: bytes) -> bool:
    schema = re.match(rb"(?s).{2,6}?(/////[\w+/]+)", footer.rpartition(b"ARROW:schema")[2])
    if schema and re.search(_ODD_ZONE, binascii.a2b_base64(schema[1] + b"==")):
        return True
    return bool(re.search(_INTERVAL, footer))


def _is_too_wide(dtype: Any) -> bool:
    if isinstance(dtype, pl.Struct):
        return any(_is_too_wide(field.dtype) for field in dtype.fields)
    if isinstance(dtype, pl.List):
        return _is_too_wide(dtype.inner)
    return isinstance(dtype, pl.Decimal) and (dtype.precision or 0) > 38


def _open_with_arrow(path: Path, kind: str) -> pl.DataFrame | pl.LazyFrame:
    import pyarrow as pa

    from faster_polars.graph.arrow import fits_polars, from_arrow

    with reading(str(path), pa.ArrowException, ValueError), path.open("rb") as file:
        if kind == "parquet":
            table = _read_parquet(file)
        else:
            reader = (pa.ipc.open_file if kind == "ipc" else pa.ipc.open_stream)(file)
            if kind == "ipc" and all(map(fits_polars, reader.schema.types)):
                return pl.scan_ipc(path.absolute(), glob=False, hive_partitioning=False)
            table = reader.read_all()
        table.validate(full=True)
        return from_arrow(table, str(path))


def _read_parquet(file: Any) -> Any:
    """PyArrow gives Parquet's intervals as bytes: months, days and milliseconds."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    reader = pq.ParquetFile(file)
    table = reader.read()
    intervals = {each.path for each in reader.schema if each.converted_type == "INTERVAL"}
    for position, name in enumerate(table.column_names):
        if name in intervals:
            parts = [each and struct.unpack("<iiI", each) for each in table[position].to_pylist()]
            values = [each and (each[0], each[1], each[2] * 1_000_000) for each in parts]
            table = table.set_column(position, name, pa.array(values, pa.month_day_nano_interval()))
    return table
