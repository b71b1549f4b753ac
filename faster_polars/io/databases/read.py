"""Reading the tables at some addresses. A driver is imported when its kind of address comes up."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING

from faster_polars.io.databases.address import Address
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.selection import Part

if TYPE_CHECKING:
    from faster_polars.io.databases.sql import Database

#: A table, the part of it to read, and the options for a text file.
Wanted = tuple[Address, Part, ReadOptions]


def connect(address: Address) -> "AbstractContextManager[Database]":
    from faster_polars.io.databases import postgres, sqlite

    return (postgres.connect if address.kind == "postgresql" else sqlite.connect)(address.database)


def table_of(address: Address, options: ReadOptions) -> str | None:
    """A table in the address outranks `--table`, which is for all inputs."""
    return address.table or options.table


def read_tables(wanted: Mapping[str, Wanted]) -> dict[str, RawTable]:
    """The tables of one database are read in one transaction, so they fit together."""
    found = {}
    for name, (address, part, options) in wanted.items():
        if not address.has_tables:
            found[name] = _read_object(address, part, options)
        elif name not in found:
            with connect(address) as database:
                for other, (at, own, given) in wanted.items():
                    if at.database == address.database:
                        found[other] = database.fetch(database.relation(table_of(at, given)), own)
    return found


def _read_object(address: Address, part: Part, options: ReadOptions) -> RawTable:
    from faster_polars.io.databases import bucket, delta, objects
    from faster_polars.io.formats.partitioned import read_path

    if address.kind == "delta":
        return delta.fetch(address, part)
    with bucket.connect(address) as opened:
        if raw := objects.scanned(opened, part):
            return raw
        with objects.downloaded(opened) as (copy, path, stored):
            raw = read_path(path, options)
            copy.keep([raw.table])
    return replace(raw, files=(), stored=stored)
