"""Opening zip files, which are archives or workbooks, within the limits on their size."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from faster_polars.core.errors import GraphError
from faster_polars.core.limits import ARCHIVE_FILES, check_unpacked
from faster_polars.graph.table import reading

_FAILURES = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, NotImplementedError)


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """The sizes that it declares are enough to check: `zipfile` unpacks no more than those."""
    with reading(str(path), *_FAILURES), zipfile.ZipFile(path) as archive:
        files = archive.infolist()
        if len(files) > ARCHIVE_FILES:
            raise GraphError(
                f"{path}: it holds over {ARCHIVE_FILES:,} files, which is the limit. "
                "Unpack it yourself, and name the tables."
            )
        if any(each.flag_bits & 1 for each in files):
            raise GraphError(f"{path}: it has a password. Unpack it, and name the table.")
        check_unpacked(sum(each.file_size for each in files), path.stat().st_size, str(path))
        yield archive


def is_workbook(path: Path) -> bool:
    with open_zip(path) as archive:
        return not {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}.isdisjoint(
            archive.namelist()
        )
