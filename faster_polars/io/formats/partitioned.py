"""One table from a path: a file, a glob, or a folder of parts with or without Hive partitions."""

import glob
import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from faster_polars.core.errors import (
    FasterPolarsWarning,
    GraphError,
    did_you_mean,
    without_password,
)
from faster_polars.graph.table import Table, stack
from faster_polars.graph.written import Written
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.files import read_file, split_name
from faster_polars.io.formats.inference import infer_ids
from faster_polars.io.formats.temporary import is_stream, saved_stream
from faster_polars.io.publish import MANIFEST

IGNORED = re.compile(
    r"\.|~\$|__MACOSX|_(SUCCESS|metadata|common_|temporary|committed|started)"
    r"|(?i:readme|licen[cs]e)\b.*\.txt$"
)


def local_path(source: str | os.PathLike[str]) -> Path:
    text = os.fspath(source)
    if re.match(r"[a-zA-Z][a-zA-Z0-9+]+://", text):
        shown = without_password(text)
        if re.match("(?i)neo|bolt", text):
            raise GraphError(f"{shown}: name a database alone as GRAPH, with neo4j:// or bolt://.")
        raise GraphError(
            f"{shown.partition('?')[0]}: only a local file is read here. Download it first. "
            "GRAPH may also start with postgresql://, s3:// or neo4j://."
        )
    if not text or "\0" in text:
        raise GraphError(f"{text!r} is not a path. Name a file or a folder.")
    return Path(os.path.expanduser(text))


def entries(folder: Path) -> list[Path]:
    """A folder's tables and folders, without hidden files, markers, lock files and notes."""
    try:
        paths = sorted(folder.iterdir(), key=natural)
    except OSError as error:
        raise GraphError(f"{folder}: cannot be listed ({error.strerror}).") from error
    visible = (path for path in paths if not IGNORED.match(path.name))
    found = [path for path in visible if os.path.isdir(path) or split_name(path)[1]]
    # An archive beside tables is most often the one that they came from.
    return [path for path in found if split_name(path)[1] != "archive"] or found


def find_files(path: Path) -> list[Path]:
    """The files that a path, folder or glob names, in natural sort order."""
    if os.path.isdir(path):
        if os.path.isdir(path / "_delta_log"):
            raise GraphError(
                f"{path}: this is a Delta table. Name it as GRAPH, or in a graph.toml."
            )
        # A result that was written inside its input is no part of that input.
        inside = [entry for entry in entries(path) if not os.path.exists(entry / MANIFEST)]
        return [file for entry in inside for file in find_files(entry)]
    if os.path.exists(path):
        return [path]
    if re.search(r"[*?\[]", str(path)):
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)), key=natural)
        tables = [each for each in matches if each.is_dir() or split_name(each)[1]] or matches
        if files := list(dict.fromkeys(file for each in tables for file in find_files(each))):
            return files
        raise GraphError(f"{path}: no file matches this pattern.")
    beside = [each.name for each in entries(path.parent)] if os.path.isdir(path.parent) else []
    hint = did_you_mean(path.name, beside) if beside else "Check the path."
    raise GraphError(f"{path}: there is no such file or folder. {hint}")


def read_path(path: Path, options: ReadOptions) -> RawTable:
    if is_stream(path):
        with saved_stream(path) as copy:
            raw = read_file(copy.path, options)
            copy.keep([raw.table])
        return replace(raw, files=())
    files = find_files(path)
    if not files:
        raise GraphError(f"{path}: the folder holds no table (Parquet, CSV, JSON lines, …).")
    if files == [path]:
        return read_file(path, options)
    parts = with_partitions([read_file(file, options) for file in files], path)
    return combine(parts, str(path))


def combine(parts: Sequence[RawTable], origin: str) -> RawTable:
    """The parts of one table. A part may lack some columns, but not most."""
    files = tuple(file for part in parts for file in part.files)
    parts = [part for part in parts if part.table.schema] or parts[:1]
    first = parts[0]
    for part in parts[1:]:
        ours, theirs = set(first.table.schema), set(part.table.schema)
        if len(ours & theirs) * 2 <= min(len(ours), len(theirs)):
            raise GraphError(
                f"{origin}: {first.table.origin} and {part.table.origin} have different columns, "
                "so they are not parts of one table. Name one file, put the tables in nodes/ and "
                "edges/, or describe them in a graph.toml."
            )
    if any(_has_other_headings(first, part) for part in parts):
        warnings.warn(
            f"{origin}: the files are read as parts of one table, though their headings differ. "
            "If they are lists to link, name each file, which lines their columns up.",
            FasterPolarsWarning,
            stacklevel=2,
        )
    if len({part.text_format for part in parts}) > 1:
        parts = [RawTable(part.typed()) for part in parts]
    sources = [part.table.source for part in parts]
    scans = [source for source in sources if isinstance(source, pl.LazyFrame)]
    if len(scans) == len(sources) and all(
        scan.collect_schema() == scans[0].collect_schema() for scan in scans
    ):
        table = Table(pl.concat(scans), origin)
    else:
        frames = [
            source if isinstance(source, pl.DataFrame) else part.table.frame()
            for source, part in zip(sources, parts, strict=True)
        ]
        table = Table(stack(frames), origin)
    same_header = all(part.header == first.header for part in parts)
    table.written = Written(
        tuple(cells for part in parts for cells in part.table.written.parts),
        first.header if same_header else (),
        first.table.written.text_of if parts[0].text_format else None,
        set_aside=sum((part.table.written.set_aside for part in parts), Counter()),
    )
    return RawTable(table, files, parts[0].text_format, first.header if same_header else ())


def _has_other_headings(a: RawTable, b: RawTable) -> bool:
    """Whether each has a column that the other lacks, as when one has renamed it."""
    ours, theirs = a.table.schema.keys(), b.table.schema.keys()
    return not (ours <= theirs or theirs <= ours)


def with_partitions(parts: list[RawTable], root: Path) -> list[RawTable]:
    """Add a column for each `key=value` folder between the root and the files."""
    from urllib.parse import unquote

    fixed = next((i for i, p in enumerate(root.parts) if re.search(r"[*?\[]", p)), len(root.parts))
    partitions = [
        {
            unquote(key): unquote(value)
            for key, equals, value in (p.partition("=") for p in each.files[0].parts[fixed:-1])
            if equals
        }
        for each in parts
    ]
    for key in dict.fromkeys(key for values in partitions for key in values):
        texts = pl.Series([values.get(key) for values in partitions], dtype=pl.String)
        column = infer_ids(texts.replace("__HIVE_DEFAULT_PARTITION__", None))
        for i, part in enumerate(parts):
            if part.table.schema and key not in part.table.schema:
                value = pl.lit(column[i], column.dtype).alias(key)
                own = part.table.written
                written = replace(own, parts=(own.parts[0].with_columns(value),), header=())
                table = Table(part.table.source.with_columns(value), part.table.origin, written)
                parts[i] = part.with_table(table)
    return parts


def natural(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]
