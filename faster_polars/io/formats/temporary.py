"""Input that is read from a temporary copy: an archive's files, standard input and pipes."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.table import Table, reading

STANDARD_INPUT = "-"


@dataclass
class Copy:
    """A temporary `path` that messages call `name`. Add the `tables` that were read from it."""

    path: Path
    name: str
    tables: list[Table] = field(default_factory=list)

    def keep(self, tables: Iterable[Table]) -> None:
        self.tables += tables

    def renamed(self, text: object) -> str:
        return str(text).replace(str(self.path), self.name)


@contextmanager
def temporary_copy(name: str) -> Iterator[Copy]:
    """The copy is deleted at the end or, if a table still scans it, when the program ends."""
    folder = tempfile.mkdtemp(prefix="faster-polars-")
    copy = Copy(Path(folder) / "input", name)
    try:
        with warnings.catch_warnings(record=True) as held:
            warnings.simplefilter("always")
            yield copy
    except GraphError as error:
        raise GraphError(copy.renamed(error)) from error
    finally:
        if any(isinstance(table.source, pl.LazyFrame) for table in copy.tables):
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
        else:
            shutil.rmtree(folder, ignore_errors=True)
    for table in copy.tables:
        table.origin = copy.renamed(table.origin)
    for each in held:
        warnings.warn(copy.renamed(each.message), each.category, stacklevel=3)


def is_stream(path: Path) -> bool:
    """Whether a path is standard input or a pipe, which can be read only once."""
    if str(path) == STANDARD_INPUT:
        return True
    return os.path.exists(path) and stat.S_ISFIFO(path.stat().st_mode)


@contextmanager
def saved_stream(path: Path) -> Iterator[Copy]:
    is_standard = str(path) == STANDARD_INPUT
    if is_standard and (sys.stdin is None or sys.stdin.isatty()):
        raise GraphError("`-` reads a table from standard input. Pipe one in, or name a file.")
    with temporary_copy("standard input" if is_standard else str(path)) as copy:
        with reading(copy.name), copy.path.open("wb") as file:
            if is_standard:
                shutil.copyfileobj(sys.stdin.buffer, file)
            else:
                with path.open("rb") as pipe:
                    shutil.copyfileobj(pipe, file)
        yield copy
