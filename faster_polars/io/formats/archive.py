"""Zip archives, which are read like the folder that they unpack to."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.files import split_name
from faster_polars.io.formats.partitioned import entries, find_files, read_path
from faster_polars.io.formats.temporary import Copy, temporary_copy
from faster_polars.io.formats.zipped import open_zip


def read(path: Path, options: ReadOptions) -> RawTable:
    with unpacked(path, options) as (copy, inner, options):
        raw = read_path(inner, options)
        copy.keep([raw.table])
    return replace(raw, files=(path,))


@contextmanager
def unpacked(path: Path, options: ReadOptions) -> Iterator[tuple[Copy, Path, ReadOptions]]:
    """The file that `options.table` names, or else all that it holds; and the options for that."""
    with temporary_copy(str(path)) as copy:
        with open_zip(path) as archive:
            copy.path.mkdir()
            archive.extractall(copy.path)
        inner = copy.path
        while not (inner / "graph.toml").exists() and len(inside := entries(inner)) == 1:
            if inside[0].name.lower() == "nodes" or "=" in inside[0].name:
                break
            if not (inner := inside[0]).is_dir():
                break
        if not (files := find_files(inner)):
            raise GraphError(f"{path}: the archive holds no table (CSV, Excel, Parquet, JSON, …).")
        if any(split_name(file)[1] == "archive" for file in files):
            raise GraphError(f"{path}: the archive holds another. Unpack it, and name that one.")
        for file in files:
            if options.table in (file.relative_to(copy.path).as_posix(), file.name, file.stem):
                inner, options = file, replace(options, table=None)
                break
        else:
            if options.table is not None and len(files) > 1:
                hint = did_you_mean(options.table, [file.name for file in files])
                raise GraphError(f"{path}: there is no file `{options.table}`. {hint}")
        yield copy, inner, options
