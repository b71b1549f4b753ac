"""Writing tables to their addresses. Those of one database go in one transaction."""

from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

from faster_polars.core.errors import GraphError
from faster_polars.io.databases import bucket, delta, postgres_write, sqlite
from faster_polars.io.databases.address import Address
from faster_polars.io.databases.base import Output, refuse_input
from faster_polars.io.export import SUFFIXES, export, workbook
from faster_polars.io.formats.temporary import temporary_copy

_WITH_TABLES = {"postgresql": postgres_write, "sqlite": sqlite}


def check_address(address: Address, inputs: Collection[str] = (), rows: int = 0) -> None:
    """Refuse, before any work, an output that `write_tables` would refuse."""
    if address.has_tables:
        _WITH_TABLES[address.kind].check(address, inputs)
    elif address.kind == "delta":
        delta.check(address, inputs)
    else:
        with bucket.connect(address) as opened:
            if _is_delta(opened):
                delta.check(address, inputs, opened)
            else:
                _check_object(opened, inputs, rows)


def write_tables(outputs: Sequence[Output], inputs: Collection[str]) -> None:
    databases = []
    for output in outputs:
        address = output.address
        if address.kind == "delta":
            delta.write(output, inputs)
        elif address.kind == "s3":
            _write_object(output, inputs)
        elif address.database not in databases:
            databases.append(address.database)
            own = [each for each in outputs if each.address.database == address.database]
            _WITH_TABLES[address.kind].write(own, inputs)


def _is_delta(opened: bucket.Bucket) -> bool:
    return opened.key.lower().endswith(".delta") or opened.is_delta()


def _check_object(opened: bucket.Bucket, inputs: Collection[str], rows: int) -> None:
    suffix = PurePosixPath(opened.key).suffix.lower()
    if suffix not in SUFFIXES:
        raise GraphError(
            f"{opened.address}: the suffix chooses the format. End the name in "
            f"{', '.join(SUFFIXES)} or .delta."
        )
    if suffix == ".xlsx":
        workbook.check_size(str(opened.address), rows)
    refuse_input(opened.address, opened.identity(opened.key), inputs)
    opened.replaced()


def _write_object(output: Output, inputs: Collection[str]) -> None:
    with bucket.connect(output.address) as opened:
        if _is_delta(opened):
            delta.write(output, inputs, opened)
            return
        _check_object(opened, inputs, output.cells.frame.height)
        folder, _, name = output.address.location.rpartition("/")
        with temporary_copy(folder) as copy:
            export(output.cells, copy.path / name)
            opened.upload(copy.path / name)
