"""The number formats of an `.xlsx` file that change what a cell says: codes, and dates' order."""

import re
import zipfile
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml.ElementTree import fromstring

from faster_polars.graph.table import reading
from faster_polars.io.formats.workbook import column_number, whole_rows
from faster_polars.io.formats.zipped import open_zip

_TOKEN = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].|.')
_CONDITION = re.compile(r"\[<=(\d+)\]")


class NumberFormats:
    """The custom formats of a workbook's cell styles. Other kinds of workbook have none."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.of_style: dict[int, str] = {}
        if not zipfile.is_zipfile(path):
            return
        with open_zip(path) as book:
            if "xl/styles.xml" not in book.namelist():
                return
            styles = self._xml(book, "xl/styles.xml")
        listed = styles.iterfind("{*}numFmts/*")
        formats = {each.get("numFmtId"): each.get("formatCode", "") for each in listed}
        for number, style in enumerate(styles.iterfind("{*}cellXfs/*")):
            if style.get("numFmtId") in formats:
                self.of_style[number] = formats[style.get("numFmtId")]

    @property
    def date_format(self) -> str | None:
        """How the workbook shows dates such as 3/4/1980, if it has one way."""
        plain = (re.sub(r"\[.*?\]|\\", "", each.lower()) for each in self.of_style.values())
        starts = (re.match(r"(dd?|mm?)([/-])(?:dd?|mm?)\2y", each) for each in plain)
        found = {(start[1][0], start[2]) for start in starts if start}
        if len({first for first, _ in found}) != 1:
            return None
        first, mark = min(found)
        return mark.join(["%d", "%m", "%Y"] if first == "d" else ["%m", "%d", "%Y"])

    def with_codes(self, sheet: str, columns: list[pl.Series], first: int) -> list[pl.Series]:
        """Whole numbers as a format such as `00000` shows them. `first` is the columns' offset."""
        codes = {style: each for style, each in self.of_style.items() if _is_code(each)}
        for (position, style), rows in self._cells(sheet, list(codes)).items():
            if 0 <= (at := position - first) < len(columns):
                rows = [row for row in rows if row < len(columns[at])]
                texts = [
                    _shown(cell, codes[style]) if cell and cell.isdecimal() else cell
                    for cell in columns[at].gather(rows)
                ]
                columns[at] = columns[at].clone().scatter(rows, pl.Series(texts, dtype=pl.String))
        return columns

    def _cells(self, sheet: str, styles: list[int]) -> dict[tuple[int, int], list[int]]:
        """The rows of the numeric cells in these styles, by column and style."""
        found: dict[tuple[int, int], list[int]] = defaultdict(list)
        if not styles:
            return found
        cell = re.compile(
            rb'<(?:\w+:)?c(?=[^>]* s="(%s)")(?![^>]* t="[^n])[^>]* r="([A-Z]+)(\d+)"'
            % "|".join(map(str, styles)).encode()
        )
        with open_zip(self.path) as book:
            for rows in whole_rows(book, self._part(book, sheet)):
                for style, letters, row in cell.findall(rows):
                    found[column_number(letters), int(style)].append(int(row) - 1)
        return found

    def _part(self, book: zipfile.ZipFile, sheet: str) -> str:
        sheets = self._xml(book, "xl/workbook.xml").iterfind("{*}sheets/*")
        ids = [v for e in sheets if e.get("name") == sheet for k, v in e.items() if k[-3:] == "}id"]
        links = self._xml(book, "xl/_rels/workbook.xml.rels")
        target = next((each.get("Target", "") for each in links if each.get("Id") in ids), "")
        return target[1:] if target.startswith("/") else f"xl/{target}"

    def _xml(self, book: zipfile.ZipFile, part: str) -> Element:
        with reading(str(self.path), ParseError, ValueError):
            root: Element = fromstring(book.read(part))
        return root


def _is_code(form: str) -> bool:
    """Whether a format pads a number or parts its digits, and has no decimals, date or unit."""
    tokens = _TOKEN.findall(form.split(";")[0])
    marks = "".join(each for each in tokens if len(each) == 1)
    if re.search(r"[.,%/@?A-Za-z$€£¥]", marks) or "[$" in form:
        return False
    digits = [i for i, each in enumerate(tokens) if each in "0#"]
    return marks.count("0") > 1 or (len(digits) > 1 and digits[-1] - digits[0] >= len(digits))


def _shown(digits: str, form: str) -> str:
    """A whole number in a format such as `00000-0000` or `[<=9999999]###-####;(###) ###-####`."""
    sections = form.split(";")
    limit = _CONDITION.search(sections[0])
    tokens = _TOKEN.findall(sections[bool(limit and sections[1:] and int(digits) > int(limit[1]))])
    first = next((i for i, each in enumerate(tokens) if each in "0#"), 0)
    parts = []
    for position in reversed(range(len(tokens))):
        if (token := tokens[position]) in "0#":
            cut = 0 if position == first else max(len(digits) - 1, 0)
            parts.append(digits[cut:] or token.strip("#"))
            digits = digits[:cut]
        elif len(token) == 1 or token[0] in '"\\':
            parts.append(token[-1] if token[0] != '"' else token[1:-1])
    return "".join(reversed(parts)).strip()
