"""Delta tables, on a disk or in a bucket. A commit's metadata marks a table as ours."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import GraphError, missing_extra
from faster_polars.graph.dtypes import as_plain_type
from faster_polars.graph.table import POLARS_FAILURES
from faster_polars.graph.text import as_text
from faster_polars.io.databases import scans
from faster_polars.io.databases.address import Address
from faster_polars.io.databases.base import (
    LOST,
    Output,
    distinct_names,
    first_line,
    not_ours,
    refuse_input,
)
from faster_polars.io.databases.bucket import Bucket
from faster_polars.io.export import FORMAT_VERSION
from faster_polars.io.formats.base import RawTable
from faster_polars.io.publish import check_target
from faster_polars.io.selection import Part

_MARK = "faster_polars.format_version"
_KEEP_THE_ROWS = ("OPTIMIZE", "VACUUM START", "VACUUM END", "SET TBLPROPERTIES")
_WIDER: dict[Any, Any] = {pl.UInt8: pl.Int16, pl.UInt16: pl.Int32, pl.UInt32: pl.Int64}
_WIDER |= {pl.UInt64: pl.Decimal(20, 0), pl.Float16: pl.Float32, pl.Null: pl.String}
_LACKING = (pl.Time, pl.Duration, pl.Int128, pl.UInt128)
_CUT = re.compile(
    r"(?i)error sending request|connection|body error|error decoding response|timed out"
)


def fetch(address: Address, part: Part, bucket: Bucket | None = None) -> RawTable:
    """The latest version."""
    with _opened(address, bucket, "read") as (deltalake, uri, options):
        table = deltalake.DeltaTable(uri, storage_options=options)
        scan = pl.scan_delta(table, storage_options=options, credential_provider=None)
        raw = scans.fetch(scan, part, str(address))
    files = () if bucket else (Path(address.location),)
    return replace(raw, files=files, stored=(replace(raw.stored[0], identity=uri),))


def check(address: Address, inputs: Iterable[str], bucket: Bucket | None = None) -> None:
    _replaced(address, inputs, bucket)


def write(output: Output, inputs: Iterable[str], bucket: Bucket | None = None) -> None:
    """One commit, which fails if another has come since the check."""
    before = _replaced(output.address, inputs, bucket)
    names = distinct_names(output.frame.columns)
    frame = pl.DataFrame(dict(zip(names, map(_stored, output.frame), strict=True)))
    with _opened(output.address, bucket, "written") as (deltalake, uri, options):
        deltalake.write_deltalake(
            uri if before is None else before,
            frame.to_arrow(compat_level=pl.CompatLevel.oldest()),
            storage_options=options,
            commit_properties=deltalake.CommitProperties(
                custom_metadata={_MARK: str(FORMAT_VERSION)}, max_commit_retries=0
            ),
            **({} if before is None else {"mode": "overwrite", "schema_mode": "overwrite"}),
        )


def _replaced(address: Address, inputs: Iterable[str], bucket: Bucket | None) -> Any:
    """The table that a write would replace, if any. The last change to its rows must be ours."""
    path = Path(address.location)
    if bucket:
        exists, is_taken = bucket.is_delta(), any(bucket.keys(bucket.folder, 1))
    else:
        exists = os.path.isdir(path / "_delta_log")
        check_target(path)
        is_taken = os.path.isdir(path) and bool(os.listdir(path))
    with _opened(address, bucket, "written") as (deltalake, uri, options):
        if not is_taken:
            return None
        refuse_input(address, uri, inputs)
        if exists:
            table = deltalake.DeltaTable(uri, storage_options=options)
            changes = (c for c in table.history(100) if c.get("operation") not in _KEEP_THE_ROWS)
            if _MARK in next(changes, {}):
                return table
    raise not_ours(address)


@contextmanager
def _opened(address: Address, bucket: Bucket | None, verb: str) -> Iterator[tuple[Any, str, Any]]:
    try:
        import deltalake
    except ImportError:
        raise missing_extra("A Delta table", "delta") from None
    from deltalake.exceptions import DeltaError

    uri = address.location if bucket else os.path.realpath(address.location)
    with failures(address, bucket, verb, DeltaError):
        yield deltalake, uri, bucket.storage_options() if bucket else None


@contextmanager
def failures(
    address: Address, bucket: Bucket | None, verb: str, *others: type[Exception]
) -> Iterator[None]:
    """Turn a failure of Polars or deltalake into one line, with no link to what may quote a key."""
    kinds: tuple[type[BaseException], ...] = (*POLARS_FAILURES, OSError, *others)
    try:
        yield
        return
    except kinds as error:
        is_cut = bucket is not None and _CUT.search(str(error))
        cause = first_line(error, bucket.secrets if bucket else ())
    raise GraphError(f"{address}: {LOST if is_cut else f'cannot be {verb} ({cause}).'}")


def _stored(column: pl.Series) -> pl.Series:
    column = as_plain_type(column)
    dtype = _nearest(column.dtype)
    return as_text(column) if dtype is None else column.cast(dtype)


def _nearest(dtype: Any) -> Any:
    """The type that Delta holds such values in, or None if that is text."""
    if isinstance(dtype, pl.List):
        return None if (inner := _nearest(dtype.inner)) is None else pl.List(inner)
    if isinstance(dtype, pl.Struct):
        fields = {field.name: _nearest(field.dtype) for field in dtype.fields}
        return None if any(each is None for each in fields.values()) else pl.Struct(fields)
    if isinstance(dtype, pl.Datetime):
        return pl.Datetime("us", "UTC" if dtype.time_zone else None)
    return None if dtype.base_type() in _LACKING else _WIDER.get(dtype.base_type(), dtype)
