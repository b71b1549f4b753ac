"""The table formats, and how a file's format is detected: by its content first, then its suffix.

Each format has a module with a function `read(path, options)` that returns a `RawTable`. If its
files hold several tables, it also has `table_names(path)`, and `options.table` names one.
Without that option, a `main_table(path, names)` may choose.
"""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import marked_encoding, read_bytes


class Format(NamedTuple):
    """A reader's module, imported on first use; its suffixes; a pattern for the first 16 bytes."""

    module: str
    suffixes: str
    signature: bytes | None = None


FORMATS = {
    "parquet": Format(".columnar", ".parquet .pq", rb"PAR1[\x00-\x1f]"),
    "ipc": Format(".columnar", ".arrow .arrows .ipc .feather", rb"ARROW1\x00|\xff{4}"),
    "excel": Format(".excel", ".xlsx .xlsm .xlsb .xls .ods", rb"\xd0\xcf\x11\xe0"),
    "archive": Format(".archive", ".zip", rb"PK\x05\x06"),
    "database": Format(".database", ".duckdb .ddb .db", rb"(?s).{8}DUCK..\x00\x00"),
    "delimited": Format(".delimited", ".csv .tsv .tab .txt"),
    "json": Format(".jsonl", ".jsonl .ndjson .json .geojson"),
    "vcard": Format(".vcard", ".vcf .vcard"),
}
# Programs give these formats' suffixes to text of any kind, such as `.xls` to HTML or CSV.
_UNRELIABLE_SUFFIX = ("excel", "archive", "delimited", "json", "vcard")
_SUFFIX_OF_XML = {".graphml": "xml"}
PACKED = (".gz", ".bz2", ".xz")
_TRIPLES = re.compile(r"(#.*\s+)*+((<[^<>\s]*>|_:\S+)\s*<[^<>\s]*>\s*(<|_:|\")|@(prefix|base) )")


def split_name(path: Path) -> tuple[str, str | None]:
    """A file's name without its format's suffixes, and the format that they indicate, if any."""
    plain = Path(path.stem) if path.suffix.lower() in PACKED else path
    kinds = {suffix: kind for kind, each in FORMATS.items() for suffix in each.suffixes.split()}
    kind = (kinds | _SUFFIX_OF_XML).get(plain.suffix.lower())
    return plain.stem if kind else plain.name, kind


def first_text(path: Path) -> str:
    """The start of a text file, decoded well enough to recognize it."""
    head = read_bytes(path, 1 << 16)
    return head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")


def kind_of(path: Path) -> str:
    if not path.is_file():
        raise GraphError(f"{path}: this is not a regular file. Save the table to a file first.")
    head = read_bytes(path, 16)
    if head.startswith(b"PK\x03\x04"):
        from faster_polars.io.formats.zipped import is_workbook

        return "excel" if is_workbook(path) else "archive"
    if head == b"SQLite format 3\0":
        raise GraphError(
            f"{path}: this is a SQLite database. Name it as GRAPH, or in a graph.toml."
        )
    for kind, each in FORMATS.items():
        if each.signature and re.match(each.signature, head):
            return kind
    by_suffix = split_name(path)[1]
    if by_suffix in FORMATS and by_suffix not in _UNRELIABLE_SUFFIX:
        if FORMATS[by_suffix].signature is None:
            return by_suffix
        raise GraphError(
            f"{path}: the content is not {'DuckDB' if by_suffix == 'database' else path.suffix[1:]}"
            " data. The file may be empty, corrupt or misnamed: export it again."
        )
    text = first_text(path)
    if re.match(r"(?i)BEGIN:VCARD\s", text):
        return "vcard"
    if _TRIPLES.match(text) or path.suffix.lower() in (".nt", ".nq"):
        return "triples"
    if re.match(r"<(\?xml|!--|!doctype|graphml|html)", text, re.IGNORECASE) or by_suffix == "xml":
        return "xml"
    if by_suffix == "vcard":
        return by_suffix
    return "json" if by_suffix == "json" or re.match(r'(\[\s*)?\{\s*"', text) else "delimited"


def table_names(path: Path) -> list[str]:
    """The tables of a workbook or database. Other files have no named tables."""
    reader = _reader(path)
    return reader.table_names(path) if hasattr(reader, "table_names") else []


def read_file(path: Path, options: ReadOptions) -> RawTable:
    """The table in one file."""
    if hasattr(reader := _reader(path), "table_names"):
        names, name = reader.table_names(path), options.table
        if name is None and len(names) > 1 and hasattr(reader, "main_table"):
            name = reader.main_table(path, names)
        options = replace(options, table=_choose_table(path, names, name))
    raw: RawTable = reader.read(path, options)
    return raw


def _reader(path: Path) -> ModuleType:
    if (kind := kind_of(path)) == "xml":
        cause = "this is XML or HTML, not a table" if first_text(path) else "the file is empty"
        raise GraphError(f"{path}: {cause}. Export a table as CSV, or a graph as GraphML.")
    if kind == "triples":
        raise GraphError(f"{path}: this is a graph of triples, not a table. Give it alone.")
    return import_module(FORMATS[kind].module, __package__)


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
