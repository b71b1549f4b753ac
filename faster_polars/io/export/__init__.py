"""Writing one table for its user, as CSV, Excel or Parquet by the file's suffix."""

from collections.abc import Iterable
from pathlib import Path

from faster_polars.core import memory
from faster_polars.core.errors import GraphError
from faster_polars.core.spilled import write_parquet
from faster_polars.io.export import delimited, workbook
from faster_polars.io.export.cells import Cells
from faster_polars.io.publish import check_file, publish_file

__all__ = ["SUFFIXES", "Cells", "check_export", "export"]

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")


def check_export(path: Path, protect: Iterable[Path] = (), rows: int = 0) -> None:
    """Refuse, before any work, a file that cannot take a table of this many rows."""
    if path.suffix.lower() not in SUFFIXES:
        raise GraphError(
            f"{path}: the suffix chooses the format. End the name in .csv, .tsv, .xlsx or .parquet."
        )
    if path.suffix.lower() == ".xlsx":
        workbook.check_size(path, rows)
    check_file(path, protect)


def export(
    cells: Cells, path: Path, protect: Iterable[Path] = (), limit: memory.MemoryLimit | None = None
) -> None:
    """Replace the file with the table, all at once or not at all."""
    protect, suffix = list(protect), path.suffix.lower()
    check_export(path, protect, cells.frame.height)
    with (
        publish_file(path, protect) as draft,
        memory.enforced(limit),
        memory.step(f"writing {path}"),
    ):
        if suffix == ".xlsx":
            workbook.write(cells, draft, path, FORMAT_VERSION)
        elif suffix == ".parquet":
            metadata = {"faster_polars.format_version": str(FORMAT_VERSION)}
            write_parquet(cells.typed(), draft, compression_level=1, metadata=metadata)
        else:
            delimited.write(cells, draft, path, "\t" if suffix == ".tsv" else ",")
