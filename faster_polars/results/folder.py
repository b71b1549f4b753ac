"""A result's folder: writing it, and reading it back."""

import json
import os
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import polars as pl

from faster_polars.core.errors import FasterPolarsError
from faster_polars.core.threads import map_threads
from faster_polars.graph.frames import is_spark_frame
from faster_polars.graph.table import reading
from faster_polars.io.publish import publish_folder
from faster_polars.results.evidence import EVIDENCE, describe_rules, notable_entities

if TYPE_CHECKING:
    from faster_polars.results.run import Run

FORMAT_VERSION = 1
TABLES = ("entities", "members", "pairs")
NAMES = (*(f"{name}.parquet" for name in TABLES), EVIDENCE, "run.json")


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


def write(run: "Run", folder: Path) -> None:
    run.finish()
    with publish_folder(folder, run.inputs) as draft:
        map_threads(partial(getattr, run), TABLES)
        map_threads(partial(_write_table, run, draft), NAMES[:-1])
        for name, text in run.resolver.spec.extra_files(run.job.rules).items():
            (draft / name).write_text(text, encoding="utf-8")
        (draft / "run.json").write_text(json.dumps(run.summary, indent=2) + "\n", encoding="utf-8")


def _write_table(run: "Run", folder: Path, name: str) -> None:
    if name == EVIDENCE:
        members, rules = evidence(run)
        assert members is not None
        about = {"format_version": str(FORMAT_VERSION), "rules": json.dumps(rules)}
        write_parquet(members, folder / name, about)
    else:
        write_parquet(getattr(run, name.removesuffix(".parquet")), folder / name)


def evidence(result: "Run | Folder") -> tuple[pl.DataFrame | None, dict[str, Any] | None]:
    """The own values of the members that stand out, and the rules. A folder may lack both."""
    if not isinstance(result, Folder):
        records, shown = (
            result.job.records,
            notable_entities(result.entities, result.pairs)["shown"],
        )
        members = records.frame(records.find(shown.explode().drop_nulls().sort()))
        return members, describe_rules(result.job.rules)
    if not (path := result.path / EVIDENCE).is_file():
        return None, None
    with reading(str(path), ValueError, KeyError):
        return pl.read_parquet(path, glob=False), json.loads(
            pl.read_parquet_metadata(path)["rules"]
        )


def write_parquet(frame: pl.DataFrame, path: Path, metadata: dict[str, str] | None = None) -> None:
    """With a fixed layout, so that equal tables give equal bytes."""
    frame.rechunk().write_parquet(
        path, compression="zstd", compression_level=1, row_group_size=1 << 18, metadata=metadata
    )


def load(source: Result | str | os.PathLike[str]) -> Result:
    """A run as it is, or the result in a folder, whose tables are read when first used."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(type(source), "members"):
            raise FasterPolarsError(f"Give a run or its folder, not a {type(source).__name__}.")
        if is_spark_frame(source.members):
            raise FasterPolarsError("This run is on Spark. Write it, and give its folder.")
        return source
    folder = Path(source)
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

    @cached_property
    def entities(self) -> pl.DataFrame:
        return self.table("entities")

    @cached_property
    def members(self) -> pl.DataFrame:
        return self.table("members")

    @cached_property
    def pairs(self) -> pl.DataFrame:
        return self.table("pairs")

    def table(self, name: str) -> pl.DataFrame:
        """A file's table. Spark writes a folder of parts under the file's name."""
        path = self.path / f"{name}.parquet"
        parts = sorted(path.glob("*.parquet")) if path.is_dir() else [path]
        with reading(str(path)):
            return pl.read_parquet(parts, glob=False)
