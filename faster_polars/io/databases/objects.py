"""Tables in a bucket. Parquet and Delta are read in place, and other files from a download."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.table import Table
from faster_polars.graph.written import Stored
from faster_polars.io.databases import delta, scans
from faster_polars.io.databases.bucket import Bucket
from faster_polars.io.formats.base import RawTable
from faster_polars.io.formats.files import split_name
from faster_polars.io.formats.partitioned import IGNORED, natural, with_partitions
from faster_polars.io.formats.temporary import Copy, temporary_copy
from faster_polars.io.selection import Part

_OF_GRAPHS = ("nodes", "edges")


def scanned(bucket: Bucket, part: Part) -> RawTable | None:
    """None unless the address has a Delta table, or Parquet files with the same columns."""
    if bucket.is_delta():
        return delta.fetch(bucket.address, part, bucket)
    keys = _keys(bucket)
    firsts = (split_name(Path(key.removeprefix(bucket.folder).split("/")[0]))[0] for key in keys)
    is_graph = keys != [bucket.key] and any(name.lower() in _OF_GRAPHS for name in firsts)
    if is_graph or any(split_name(Path(key))[1] != "parquet" for key in keys):
        return None
    options, origin = bucket.storage_options(), str(bucket.address)
    with delta.failures(bucket.address, bucket, "read"):
        parts = []
        for key in keys:
            scan = pl.scan_parquet(
                bucket.identity(key),
                glob=False,
                hive_partitioning=False,
                storage_options=options,
                credential_provider=None,
            )
            parts.append(RawTable(Table(scan, origin), (Path(key),)))
        tables = [each.table for each in with_partitions(parts, Path(bucket.key))]
        if any(each.schema != tables[0].schema for each in tables):
            return None
        raw = scans.fetch(pl.concat([each.source.lazy() for each in tables]), part, origin)
    stored = (replace(raw.stored[0], identity=bucket.identity(key)) for key in keys)
    return replace(raw, stored=tuple(stored))


@contextmanager
def downloaded(bucket: Bucket) -> Iterator[tuple[Copy, Path, tuple[Stored, ...]]]:
    """A temporary copy of the objects, the path in it that the address stands for, and them."""
    keys = _keys(bucket)
    with temporary_copy(f"s3://{bucket.name}") as copy:
        for key in keys:
            bucket.download(key, copy.path / key)
        yield copy, copy.path / bucket.key, tuple(Stored(bucket.identity(key)) for key in keys)


def _keys(bucket: Bucket) -> list[str]:
    """Those that the same folder on a disk would have as tables."""
    keys = sorted(bucket.objects, key=lambda key: natural(Path(key)))
    for key in (key for key in keys if key.startswith("/") or ".." in key.split("/")):
        raise GraphError(f"{bucket.identity(key)}: no file can have such a name. Rename it.")
    if keys == [bucket.key]:
        if bucket.key.lower().endswith(".toml"):
            raise GraphError(
                f"{bucket.address}: name the folder that holds a graph.toml and its tables. Or "
                "keep the mapping on this machine, with s3:// paths in it."
            )
        return keys
    kept = []
    for key in keys:
        inner = PurePosixPath(key.removeprefix(bucket.folder))
        if "_delta_log" in inner.parts:
            table = bucket.identity(key.partition("/_delta_log/")[0])
            raise GraphError(f"{table}: this is a Delta table. Name it alone, or in a graph.toml.")
        is_table = split_name(Path(key))[1] or inner.name == "graph.toml"
        if is_table and not any(map(IGNORED.match, inner.parts)):
            kept.append(key)
    if not kept:
        raise GraphError(f"{bucket.address}: there is no table (Parquet, CSV, JSON lines, …).")
    return kept
