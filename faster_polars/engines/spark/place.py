"""Files and folders wherever Spark can read: a path, or a URL."""

import os
import re
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from faster_polars.core.errors import GraphError
from faster_polars.io.formats.files import split_name
from faster_polars.io.formats.partitioned import IGNORED, find_files, natural


def url_of(source: str | os.PathLike[str]) -> str | None:
    """None for a local path. `pathlib` makes one slash of the two after a scheme."""
    found = re.fullmatch(r"([a-zA-Z][a-zA-Z0-9+]+):(/+)(.*)", os.fspath(source))
    if not found:
        return None
    slashes = "///" if found[1] == "file" else found[2].ljust(2, "/")
    return f"{found[1]}:{slashes}{found[3]}"


def unglobbed(url: str) -> str:
    """The pattern that Spark's readers take for just this URL."""
    return re.sub(r"[][*?{}\\]", r"\\\g<0>", url)


class File(NamedTuple):
    """`url` is as Hadoop spells it. `path` is for messages, and for opening a local file."""

    url: str
    path: Path
    size: int


class Place:
    """A file, folder or pattern of files, as Hadoop's file systems see it."""

    def __init__(self, spark: SparkSession, source: str | os.PathLike[str]) -> None:
        self.spark, self.shown = spark, os.fspath(source)
        self.is_local = not url_of(source)
        self.url = url_of(source) or f"file://{os.path.abspath(os.path.expanduser(source))}"
        self.path = self._path(self.url)
        self.system = self.path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
        self.name: str = self.path.getName()

    def __truediv__(self, name: str) -> "Place":
        return Place(self.spark, f"{self.shown.rstrip('/')}/{name}")

    def exists(self) -> bool:
        return bool(self.system.exists(self.path))

    def names(self) -> list[str]:
        """A folder's tables and folders."""
        if not self.system.isDirectory(self.path):
            return []
        return sorted(each.getPath().getName() for each in self._entries(self.path))

    def files(self) -> list[File]:
        """The files of one table, in the order in which the local reader takes them."""
        if self.is_local:
            paths = find_files(Path(self.shown).expanduser())
            return [File(f"file:{os.path.abspath(p)}", p, p.stat().st_size) for p in paths]
        if (self / "_delta_log").exists():
            raise GraphError(f"{self.shown}: a Delta table keeps its deleted rows. Pass its frame.")
        pattern = self._path(unglobbed(self.url) if self.exists() else self.url)
        found, waiting = [], list(self.system.globStatus(pattern) or ())
        while waiting:
            if (each := waiting.pop()).isDirectory():
                waiting += self._entries(each.getPath())
            else:
                found.append(File(url := each.getPath().toString(), Path(url), each.getLen()))
        if not found:
            raise GraphError(f"{self.url}: there is no table. Check the URL.")
        return sorted(found, key=lambda file: natural(file.path))

    def bytes_of(self, file: File, start: int, size: int) -> bytes:
        with closing(self.system.open(self._path(file.url))) as stream:
            stream.seek(start)
            return bytes(stream.readNBytes(size))

    def _path(self, url: str) -> Any:
        return self.spark._jvm.org.apache.hadoop.fs.Path(url)

    def _entries(self, folder: Any) -> list[Any]:
        named = ((each, each.getPath().getName()) for each in self.system.listStatus(folder))
        return [
            each
            for each, name in named
            if not IGNORED.match(name) and (each.isDirectory() or split_name(Path(name))[1])
        ]
