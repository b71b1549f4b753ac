"""One table from a path: a file, a glob, or a folder of parts with or without Hive partitions."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.graph.table import Table, stack
from faster_polars.io.formats.files import read_file, split_name
from faster_polars.io.formats.inference import infer_ids
from faster_polars.io.formats.options import ReadOptions
from faster_polars.io.formats.stored import Stored
from faster_polars.io.publish import MANIFEST

_ASIDE = re.compile(
    r"\.|~\$|__MACOSX|_(SUCCESS|metadata|common_|temporary|committed|started)"
    r"|(?i:readme|licen[cs]e)\b.*\.txt$"
)


def local_path(source: str | os.PathLike[str]) -> Path:
    text = os.fspath(source)
    if re.match(r"[a-zA-Z][a-zA-Z0-9+]+://", text):
        raise GraphError(f"{text}: only local files are read. Download it first.")
    if not text or "\0" in text:
        raise GraphError(f"{text!r} is not a path. Name a file or a folder.")
    return Path(os.path.expanduser(text))


def entries(folder: Path) -> list[Path]:
    """A folder's tables and folders, without hidden files, markers, lock files and notes."""
    try:
        paths = sorted(folder.iterdir(), key=_natural)
    except OSError as error:
        raise GraphError(f"{folder}: cannot be listed ({error.strerror}).") from error
    return [
        path
        for path in paths
        if not _ASIDE.match(path.name) and (os.path.isdir(path) or split_name(path)[1])
    ]


def find_files(path: Path) -> list[Path]:
    """The files that a path stands for, in the order that people number them."""
    if os.path.isdir(path):
        if os.path.isdir(path / "_delta_log"):
            raise GraphError(f"{path}: a Delta table keeps its deleted rows. Export it to Parquet.")
        # A result that was written inside its input is no part of that input.
        inside = [entry for entry in entries(path) if not os.path.exists(entry / MANIFEST)]
        return [file for entry in inside for file in find_files(entry)]
    if os.path.exists(path):
        return [path]
    if re.search(r"[*?\[]", str(path)):
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)), key=_natural)
        tables = [each for each in matches if each.is_dir() or split_name(each)[1]] or matches
        if files := list(dict.fromkeys(file for each in tables for file in find_files(each))):
            return files
        raise GraphError(f"{path}: no file matches this pattern.")
    beside = [each.name for each in entries(path.parent)] if os.path.isdir(path.parent) else []
    hint = did_you_mean(path.name, beside) if beside else "Check the path."
    raise GraphError(f"{path}: there is no such file or folder. {hint}")


def read_path(path: Path, options: ReadOptions) -> Stored:
    files = find_files(path)
    if not files:
        raise GraphError(f"{path}: the folder holds no table (Parquet, CSV, JSON lines, …).")
    if files == [path]:
        return read_file(path, options)
    pieces = _with_partitions([read_file(file, options) for file in files], path)
    return combine(pieces, str(path))


def combine(pieces: Sequence[Stored], origin: str) -> Stored:
    """The parts of one table. A part may lack some columns, but not most."""
    files = tuple(file for piece in pieces for file in piece.files)
    pieces = [piece for piece in pieces if piece.table.schema] or pieces[:1]
    first = pieces[0]
    for piece in pieces[1:]:
        ours, theirs = set(first.table.schema), set(piece.table.schema)
        if len(ours & theirs) * 2 <= min(len(ours), len(theirs)):
            raise GraphError(
                f"{origin}: {first.table.origin} and {piece.table.origin} have different columns, "
                "so they are not parts of one table. Name one file, put the tables in nodes/ and "
                "edges/, or describe them in a graph.toml."
            )
    if len({piece.spelling for piece in pieces}) > 1:
        pieces = [Stored(piece.typed()) for piece in pieces]
    sources = [piece.table.source for piece in pieces]
    scans = [source for source in sources if isinstance(source, pl.LazyFrame)]
    if len(scans) == len(sources) and all(
        scan.collect_schema() == scans[0].collect_schema() for scan in scans
    ):
        table = Table(pl.concat(scans), origin)
    else:
        frames = [
            source if isinstance(source, pl.DataFrame) else piece.table.frame()
            for source, piece in zip(sources, pieces, strict=True)
        ]
        table = Table(stack(frames), origin)
    same_header = all(piece.header == first.header for piece in pieces)
    return Stored(table, files, pieces[0].spelling, first.header if same_header else ())


def _with_partitions(pieces: list[Stored], root: Path) -> list[Stored]:
    """Add a column for each `key=value` folder between the root and the files."""
    from urllib.parse import unquote

    fixed = next((i for i, p in enumerate(root.parts) if re.search(r"[*?\[]", p)), len(root.parts))
    found = [
        {
            unquote(key): unquote(value)
            for key, equals, value in (p.partition("=") for p in each.files[0].parts[fixed:-1])
            if equals
        }
        for each in pieces
    ]
    for key in dict.fromkeys(key for values in found for key in values):
        texts = pl.Series([values.get(key) for values in found], dtype=pl.String)
        column = infer_ids(texts.replace("__HIVE_DEFAULT_PARTITION__", None))
        for i, piece in enumerate(pieces):
            if piece.table.schema and key not in piece.table.schema:
                value = pl.lit(column[i], column.dtype).alias(key)
                table = Table(piece.table.source.with_columns(value), piece.table.origin)
                pieces[i] = piece.holding(table)
    return pieces


def _natural(path: Path) -> list[str]:
    return [
        piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", str(path))
    ]
