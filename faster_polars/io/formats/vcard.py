"""Address books in vCard 2.1, 3.0 and 4.0: a row per card."""

import quopri
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.core.limits import check_width
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.inference import TextFormat

_Card = dict[str, list[str]]

_LINE = re.compile(r'(?s)(?:[\w-]+\.)?([\w-]+)((?:;(?:[^:"]|"[^"]*")*+)?):(.*)')
_NAMES = {"FN": "name", "TEL": "phone", "BDAY": "birthday"}
_PARTS = {
    "N": ("family_name", "given_name", "middle_name", "name_prefix", "name_suffix"),
    "ADR": ("po_box", "address_line_2", "street", "city", "region", "postcode", "country"),
    "ORG": ("organisation", "department"),
}
# Pictures, sounds and keys, and what a program notes about the card itself.
_LEFT_OUT = re.compile(r"(VERSION|PRODID|PHOTO|LOGO|SOUND|KEY|X-AB.*|X-IMAGE.*)$")


def read(path: Path, options: ReadOptions) -> RawTable:
    """A property that some card has twice, such as `phone`, is a column of lists."""
    cards = list(_cards(read_utf8(path, options.encoding).decode(), path))
    if not cards:
        raise GraphError(f"{path}: the file is empty. An address book needs at least one card.")
    names = dict.fromkeys(name for card in cards for name in card)
    check_width(len(names), str(path))
    columns = []
    for name in sorted(names, key=lambda name: name != "name"):
        lists = pl.Series(name, [card.get(name) for card in cards], pl.List(pl.String))
        columns.append(lists if (lists.list.len() > 1).any() else lists.list.first())
    text_format = TextFormat(date_format=options.date_format, dates_only=True)
    return RawTable(Table(pl.DataFrame(columns), str(path)), (path,), text_format)


def _cards(text: str, path: Path) -> Iterator[_Card]:
    card: _Card | None = None
    number = 0
    for number, line in _unfolded(text):
        match = _LINE.fullmatch(line)
        name = match[1].upper() if match else ""
        if not match or (name == "BEGIN") != (card is None):
            raise GraphError(
                f"{path}, line {number}: `{line[:40]}` is out of place in a vCard file. Each card "
                "has lines such as `FN:Ann Lee` between BEGIN:VCARD and END:VCARD."
            )
        if card is None:
            card = defaultdict(list)
        elif name == "END":
            if "name" not in card:
                parts = ("given_name", "middle_name", "family_name")
                if whole := " ".join(card[each][0] for each in parts if each in card):
                    card["name"] = [whole]
            yield dict(card)
            card = None
        elif not _LEFT_OUT.match(name):
            for column, value in _values(
                name, _decoded(match[3], match[2], f"{path}, line {number}")
            ):
                if value and value not in card[column]:
                    card[column].append(value)
    if card is not None:
        raise GraphError(
            f"{path}, line {number}: the last card has no END:VCARD. The file may be truncated: "
            "export it again."
        )


def _unfolded(text: str) -> Iterator[tuple[int, str]]:
    """Each property's first line number and whole text."""
    start, parts, is_quoted = 0, list[str](), False
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        if is_quoted and parts[-1].rstrip().endswith("="):
            parts[-1:] = [parts[-1].rstrip()[:-1], line]
        elif parts and line[:1] in (" ", "\t"):
            parts.append(line[1:])
        elif line := line.lstrip("\ufeff \t"):
            if parts:
                yield start, "".join(parts)
            start, parts = number, [line]
            is_quoted = "QUOTED-PRINTABLE" in line.partition(":")[0].upper()
    if parts:
        yield start, "".join(parts)


def _decoded(value: str, parameters: str, place: str) -> str:
    if "QUOTED-PRINTABLE" not in parameters.upper():
        return value
    data = quopri.decodestring(value.encode())
    named = re.search(r"(?i)CHARSET=([\w-]+)", parameters)
    for encoding in [named[1]] if named else ["utf-8", "cp1252"]:
        with suppress(LookupError, UnicodeError):
            return data.decode(encoding)
    raise GraphError(f"{place}: the text is not in its CHARSET. Export the cards as UTF-8.")


def _values(name: str, value: str) -> Iterator[tuple[str, str]]:
    if name in _PARTS:
        columns = _PARTS[name]
        parts = re.findall(r"(?s)((?:\\.|[^\\;])*+\\?);", value + ";")
        parts[len(columns) - 1 :] = [", ".join(filter(None, parts[len(columns) - 1 :]))]
        yield from zip(columns, map(_unescaped, parts), strict=False)
        return
    value = _unescaped(value)
    if name in ("TEL", "EMAIL"):
        value = re.sub("(?i)^(tel|mailto):", "", value)
    elif name in ("BDAY", "ANNIVERSARY"):
        value = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", value)
    yield _NAMES.get(name, name.lower().replace("-", "_")), value


def _unescaped(value: str) -> str:
    return re.sub(r"\\([nN,;:\\])", lambda m: "\n" if m[1] in "nN" else m[1], value).strip()
