"""A result's folder: writing it, and reading it back."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from faster_polars.core import memory, spilled
from faster_polars.core.errors import FasterPolarsError
from faster_polars.graph.frames import is_spark_frame
from faster_polars.graph.table import reading
from faster_polars.results.evidence import EVIDENCE

FORMAT_VERSION = 1
TABLES = ("entities", "members", "pairs")
#: What `explain` reads besides: the merged records' own values, and the terms of a model's scores.
DETAILS = ("records", "terms")
NAMES = (*(f"{name}.parquet" for name in (*TABLES, *DETAILS)), EVIDENCE, "run.json")


class Result(Protocol):
    """A finished run, in memory or on disk."""

    @property
    def entities(self) -> pl.DataFrame: ...
    @property
    def members(self) -> pl.DataFrame: ...
    @property
    def pairs(self) -> pl.DataFrame: ...
    @property
    def summary(self) -> dict[str, Any]: ...


class ResultWithEvidence(Result, Protocol):
    def evidence(self) -> tuple[pl.DataFrame | None, dict[str, Any] | None]: ...


def summary_text(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2) + "\n"


def write_parquet(frame: pl.DataFrame, path: Path, metadata: dict[str, str] | None = None) -> None:
    """With a fixed layout, so that equal tables give equal bytes."""
    layout = {"compression": "zstd", "compression_level": 1, "row_group_size": 1 << 18}
    frame = frame if memory.is_large(frame.height, 16 * frame.width) else frame.rechunk()
    spilled.write_parquet(frame, path, metadata=metadata, **layout)


def load(source: Any) -> ResultWithEvidence:
    """The engine's run behind a `Run`, or a result's folder, whose tables are read on first use."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(type(source), "members"):
            raise FasterPolarsError(f"Give a run or its folder, not a {type(source).__name__}.")
        if is_spark_frame(source.members):
            raise FasterPolarsError("This run is on Spark. Write it, and give its folder.")
        result: ResultWithEvidence = getattr(source, "engine_run", source)
        return result
    return open_folder(Path(source))


def open_folder(folder: Path) -> "Folder":
    if not (folder / "run.json").is_file():
        raise FasterPolarsError(
            f"{folder}: there is no run.json. Name a folder that `faster-polars run --out` wrote."
        )
    with reading(str(folder / "run.json"), ValueError, TypeError, KeyError):
        summary = json.loads((folder / "run.json").read_bytes())
        version = summary["format_version"]
    if version != FORMAT_VERSION:
        raise FasterPolarsError(
            f"{folder}: format_version is {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade faster-polars."
        )
    return Folder(folder, summary)


@dataclass(frozen=True)
class Folder:
    path: Path
    summary: dict[str, Any]

    entities = cached_property(lambda self: self.table("entities"))
    members = cached_property(lambda self: self.table("members"))
    pairs = cached_property(lambda self: self.table("pairs"))

    def evidence(self) -> tuple[pl.DataFrame | None, dict[str, Any] | None]:
        """As `LocalRun.evidence`. A folder that Spark wrote has neither."""
        if not (path := self.path / EVIDENCE).is_file():
            return None, None
        with reading(str(path), ValueError, KeyError):
            rules = json.loads(pl.read_parquet_metadata(path)["rules"])
            return pl.read_parquet(path, glob=False), rules

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.parquet").exists()

    def rows(self, name: str, condition: pl.Expr) -> pl.DataFrame:
        """The rows of a file's table that meet a condition, without loading the others."""
        with reading(str(self.path / f"{name}.parquet")):
            return pl.scan_parquet(self._parts(name), glob=False).filter(condition).collect()

    def table(self, name: str) -> pl.DataFrame:
        with reading(str(self.path / f"{name}.parquet")):
            return pl.read_parquet(self._parts(name), glob=False)

    def _parts(self, name: str) -> list[Path]:
        """Spark writes a folder of parts under the file's name."""
        path = self.path / f"{name}.parquet"
        return sorted(path.glob("*.parquet")) if path.is_dir() else [path]
