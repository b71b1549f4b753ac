"""Neo4j's typed column headers, such as `tags:string[]`, and the values under them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.dates import read_dates, read_day_numbers

ARGUMENTS_FILE = "import.args"
UNIT_SEPARATOR = "\x1f"
_INTEGERS, _FLOATS = ("int", "long", "short", "byte"), ("float", "double")
_DATES = ("date", "datetime", "localdatetime")
#: The types that are held as text, or as lists of numbers.
DECLARED = ("point", "time", "localtime", "duration", "vector")
_KINDS = (
    *("id", "start_id", "end_id", "label", "type", "ignore"),
    *("string", "char", "boolean"),
    *DECLARED,
    *_INTEGERS,
    *_FLOATS,
    *_DATES,
)
_FIELD = re.compile(
    rf"(?P<name>.*):(?P<kind>{'|'.join(_KINDS)})(?P<list>\[\])?"
    r"(?:\((?P<space>[^()]*)\))?(?:\{(?P<options>[^{}]*)\})?",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class HeaderField:
    """A header such as `name:ID(Space){label:User}`. Its `kind` is in lower case, or empty."""

    name: str
    kind: str = ""
    is_list: bool = False
    space: str = ""
    options: str = ""

    def option(self, key: str) -> str | None:
        match = re.search(rf"""(?:^|,)\s*{key}\s*:\s*['"]?([^,'"]*)""", self.options, re.IGNORECASE)
        return match[1].strip() if match else None

    @property
    def type(self) -> str:
        """The kind with its options, such as `point{crs:WGS-84}`."""
        return f"{self.kind}{{{self.options}}}" if self.options else self.kind


def parse_field(header: str) -> HeaderField:
    if not (match := _FIELD.fullmatch(header)):
        return HeaderField(header)
    name, kind, brackets, space, options = match.groups("")
    return HeaderField(name.strip(), kind.lower(), bool(brackets), space, options)


def per_item(column: pl.Series, read: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Apply a function to a column, or to the items of its lists."""
    if not isinstance(column.dtype, pl.List):
        return read(column)
    rows = column.to_frame("item").with_row_index().explode("item").drop_nulls()
    items = read(rows["item"].alias(column.name))
    lists = rows.with_columns(item=items).group_by("index").agg("item")
    every = pl.DataFrame({"index": pl.int_range(len(column), dtype=pl.UInt32, eager=True)})
    return every.join(lists, "index", "left", maintain_order="left")["item"].alias(column.name)


def read_values(column: pl.Series, kind: str, origin: str, options: ReadOptions) -> pl.Series:
    """Text as the type that the file declares for it."""
    if kind not in (*_INTEGERS, *_FLOATS, *_DATES, "boolean"):
        return column
    text = column.str.strip_chars().replace("", None)
    if kind in _DATES:
        # Neo4j has dates that no column type holds, such as `2015-W30`. They stay text.
        dates = read_dates(text, options.date_format, origin)
        if dates is None:
            dates = read_day_numbers(text, options.date_format, origin, is_date=True)
        if dates is not None and kind != "date" and dates.dtype == pl.Date:
            return dates.cast(pl.Datetime("us"))
        return column if dates is None else dates
    if kind == "boolean":
        known = {"true": True, "false": False, "1": True, "0": False}
        lower = text.str.to_lowercase()
        values = lower.replace_strict(known, default=None, return_dtype=pl.Boolean)
    elif kind in _INTEGERS:
        values = text.str.strip_suffix(".0").cast(pl.Int64, strict=False)
    else:
        plain = text.str.replace(",", ".", literal=True) if options.decimal == "," else text
        values = plain.cast(pl.Float64, strict=False)
    if len(wrong := text.filter(values.is_null()).drop_nulls()):
        fix = "give --decimal ," if kind in _FLOATS and "," in wrong[0] else "declare it a string"
        raise GraphError(
            f"{origin}: `{column.name}` is declared {kind}, and holds `{wrong[0][:60]}`. "
            f"Mend that value, or {fix}."
        )
    return values


def json_lists(column: pl.Series) -> pl.Series:
    """APOC writes a list as JSON. A column of nothing else becomes lists; any other stays."""
    if column.dtype != pl.String or column.null_count() == len(column):
        return column
    if not (column.str.starts_with("[") & column.str.ends_with("]")).all():
        return column
    try:
        lists = column.str.json_decode(infer_schema_length=None)
    except pl.exceptions.PolarsError:
        return column
    return lists.cast(pl.List(pl.String)) if lists.dtype == pl.List(pl.Null) else lists
