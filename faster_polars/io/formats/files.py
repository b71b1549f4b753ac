"""Which reader a file needs. Its content decides; its name only says what to expect."""

import re
from importlib import import_module
from pathlib import Path

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.io.formats.columnar import read_columnar
from faster_polars.io.formats.decoding import marked_encoding, read_bytes, read_utf8
from faster_polars.io.formats.delimited import read_delimited
from faster_polars.io.formats.jsonl import read_json
from faster_polars.io.formats.options import ReadOptions
from faster_polars.io.formats.stored import Stored

_SUFFIXES = {
    **dict.fromkeys([".parquet", ".pq"], "parquet"),
    **dict.fromkeys([".arrow", ".arrows", ".ipc", ".feather"], "ipc"),
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt"], "delimited"),
    **dict.fromkeys([".jsonl", ".ndjson", ".json"], "json"),
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], "excel"),
    **dict.fromkeys([".duckdb", ".ddb", ".db"], "database"),
    ".graphml": "xml",
}
_SIGNATURES = {
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"ARROW1\x00": "ipc",
    rb"\xff\xff\xff\xff": "ipc stream",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "excel",
    rb"(?s).{8}DUCK..\x00\x00": "database",
}
# Formats that hold several named tables, each read by the module of its name.
CONTAINERS = ("excel", "database")


def split_name(path: Path) -> tuple[str, str | None]:
    """A file's name without its format's suffixes, and the format that they promise, if any."""
    plain = Path(path.stem) if path.suffix.lower() == ".gz" else path
    kind = _SUFFIXES.get(plain.suffix.lower())
    return plain.stem if kind else plain.name, kind


def first_text(path: Path) -> str:
    """The start of a text file, decoded well enough to recognize it."""
    head = read_bytes(path, 1 << 16)
    return head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")


def kind_of(path: Path) -> str:
    if not path.is_file():
        raise GraphError(f"{path}: this is not a regular file. Save the table to a file first.")
    head = read_bytes(path, 16)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    promised = split_name(path)[1]
    if promised in ("parquet", "ipc", "database"):
        raise GraphError(
            f"{path}: the content is not {'DuckDB' if promised == 'database' else path.suffix[1:]}"
            " data. The file may be empty, corrupt or misnamed: export it again."
        )
    text = first_text(path)
    if re.match(r"<(\?xml|!--|!doctype|graphml|html)", text, re.IGNORECASE) or promised == "xml":
        return "xml"
    return "json" if promised == "json" or re.match(r'(\[\s*)?\{\s*"', text) else "delimited"


def table_names(path: Path, kind: str) -> list[str]:
    """The tables of a workbook or database."""
    names: list[str] = import_module(f"{__package__}.{kind}").table_names(path)
    return names


def read_file(path: Path, options: ReadOptions) -> Stored:
    """The table in one file."""
    kind = kind_of(path)
    if kind == "delimited":
        return read_delimited(read_utf8(path, options.encoding), path, options)
    if kind == "json":
        return read_json(read_utf8(path, options.encoding), path, options)
    if kind == "xml":
        cause = "this is XML or HTML, not a table" if first_text(path) else "the file is empty"
        raise GraphError(f"{path}: {cause}. Export a table as CSV, or a graph as GraphML.")
    if kind not in CONTAINERS:
        return read_columnar(path, kind)
    name = _choose_table(path, table_names(path, kind), options.table)
    stored: Stored = import_module(f"{__package__}.{kind}").read_named(path, name, options)
    return stored


def _choose_table(path: Path, names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        raise GraphError(
            f"{path}: the file holds {len(names)} tables. Name one with --table, or combine them "
            f"in a graph.toml. {did_you_mean('', names)}"
        )
    if wanted not in names:
        raise GraphError(f"{path}: there is no table `{wanted}`. {did_you_mean(wanted, names)}")
    return wanted
