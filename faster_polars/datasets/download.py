"""The public files of a benchmark set: from `FASTER_POLARS_DATA`, or else the user's cache."""

import hashlib
import os
import shutil
import tempfile
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from faster_polars.core.errors import FasterPolarsError

_TIMEOUT_SECONDS = 60


@dataclass(frozen=True)
class SourceFiles:
    url: str
    sha256: str


def sources_of(name: str) -> dict[str, SourceFiles]:
    """A set's files by name."""
    listed = tomllib.loads(Path(__file__).with_name("sources.toml").read_text(encoding="utf-8"))
    return {file: SourceFiles(**source) for file, source in listed[name].items()}


def fetch(name: str, sources: Mapping[str, SourceFiles]) -> Path:
    """A folder that holds these files, each checked. With `FASTER_POLARS_DATA`, no download."""
    from platformdirs import user_cache_path

    local = os.environ.get("FASTER_POLARS_DATA")
    folder = Path(local or user_cache_path("faster-polars", appauthor=False) / "datasets", name)
    for file, source in sources.items():
        path = folder / file
        if _sha256(path) == source.sha256:
            continue
        if local:
            fault = "its SHA-256 is not the published file's" if path.exists() else "no such file"
            raise FasterPolarsError(
                f"{path}: {fault}. Save {source.url} there, or unset FASTER_POLARS_DATA "
                "to have it downloaded."
            )
        _download(source, path)
    return folder


def _sha256(path: Path) -> str | None:
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise FasterPolarsError(f"{path}: cannot be read ({error.strerror}).") from error


def _download(source: SourceFiles, path: Path) -> None:
    """The file gets its name only once it is whole and checked."""
    from http.client import HTTPException
    from urllib.request import urlopen

    advice = f"Try again, or save it as {path.parent.name}/{path.name} under FASTER_POLARS_DATA."
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            part = Path(scratch, path.name)
            with urlopen(source.url, timeout=_TIMEOUT_SECONDS) as reply, part.open("wb") as file:
                shutil.copyfileobj(reply, file)
            if (found := _sha256(part)) != source.sha256:
                raise FasterPolarsError(
                    f"{source.url}: the download's SHA-256 is {found}, not {source.sha256}, "
                    f"so it was discarded. {advice}"
                )
            part.replace(path)
    except (OSError, HTTPException) as error:
        raise FasterPolarsError(
            f"{source.url}: cannot be downloaded to {path} ({error}). {advice}"
        ) from error
