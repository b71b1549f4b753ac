"""Types for columns of text. A column gets a type only if every value in it has that type."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from faster_polars.core import memory
from faster_polars.core.errors import warn
from faster_polars.core.spilled import spilled_column
from faster_polars.io.formats.dates import all_match, read_dates, read_day_numbers

#: Beyond so many, the order of a column's values has no effect on its type.
FIRST_VALUES = 32
# Full-width, Arabic and Persian digits, and the full-width marks that go with them.
_OTHER_DIGITS = {chr(zero + n): str(n) for zero in (0xFF10, 0x660, 0x6F0) for n in range(10)}
_OTHER_DIGITS |= dict(zip("．，－／：", ".,-/:", strict=True))
_NOT_FINITE = "NaN|-?inf"
_TYPED_WORD = re.compile(rf"(?i)(true|false|{_NOT_FINITE})$|[a-z]{{3,9}}\.? \d")
_PLACEHOLDER = r"(?i)n/?a|null|none|unknown|[-–?.]+|\\N|#[A-Z/0]+[!?]?"
# No leading zeros or plus sign, and few enough whole digits for a float to be exact.
_WHOLE = r"(?:0|[1-9][0-9]{0,14})"


@dataclass(frozen=True)
class TextFormat:
    """How a file writes numbers and dates as text. JSON has typed numbers: `dates_only`."""

    decimal: str | None = None
    date_format: str | None = None
    separator: str = ","
    dates_only: bool = False
    # A sheet's numeric cells come with a point, so `decimal` is only for columns with a comma.
    has_numeric_cells: bool = False
    # JSON's writers often put numbers in quotes. A declared type is meant.
    has_quotes: bool = False


def infer_types(
    frame: pl.DataFrame,
    text_format: TextFormat,
    origin: str,
    ids: Collection[str] = (),
    text: Collection[str] = (),
) -> pl.DataFrame:
    """Infer the types of the text columns. An ambiguous column stays text, with a warning."""
    columns = {column.name: column for column in frame}
    marks: dict[str, list[str]] = {}
    for name, column in columns.items():
        if column.dtype != pl.String or name in text:
            continue
        memory.settle()
        if column.null_count() == len(column):
            columns[name] = pl.Series(name, dtype=pl.Null).extend_constant(None, len(column))
        elif name in ids:
            columns[name] = column if text_format.dates_only else spilled_column(infer_ids(column))
        elif _is_plain_text(column, text_format):
            continue
        elif (
            typed := _infer(plain := _with_ascii_digits(column), text_format, origin)
        ) is not None:
            columns[name] = spilled_column(typed)
        elif text_format.dates_only:
            _warn_of_quoted_numbers(plain, text_format, origin)
        else:
            possible = _decimal_marks(plain, text_format)
            marks[name] = [mark for mark in possible if _is_decimal(plain, mark)]
            if marks[name]:
                columns[name] = plain
            else:
                _warn_of_stray_text(plain, origin)
    shown = {fits[0] for fits in marks.values() if len(fits) == 1}
    for name, fits in marks.items():
        if fits and (mark := _choose_mark(columns[name], fits, shown, text_format, origin)):
            columns[name] = spilled_column(_read_decimals(columns[name], mark))
    return pl.DataFrame(columns)


def infer_ids(column: pl.Series) -> pl.Series:
    """Integers if that changes no id, else the text. pandas writes 7 as `7.0` beside a gap."""
    if column.dtype != pl.String:
        return column
    plain = _with_ascii_digits(column)
    floats = all_match(plain, rf"-?{_WHOLE}\.0")
    integers = _read_integers(plain.str.strip_suffix(".0") if floats else plain)
    if integers is None or (plain is not column and integers.n_unique() < column.n_unique()):
        return column
    return integers


def _is_plain_text(column: pl.Series, text_format: TextFormat) -> bool:
    """Whether most of the first values start with a word, which settles a column quickly."""
    first = [cell[:40] for cell in column.head(FIRST_VALUES).to_list() if cell]
    words = [cell for cell in first if cell[0].isalpha() and not _TYPED_WORD.match(cell)]
    return len(words) * 2 > max(len(first), FIRST_VALUES // 2) and not text_format.date_format


def _with_ascii_digits(column: pl.Series) -> pl.Series:
    is_ascii = column.str.len_bytes().sum() == column.str.len_chars().sum()
    if not is_ascii and column.str.contains(f"[{''.join(_OTHER_DIGITS)}]").any():
        return column.str.replace_many(_OTHER_DIGITS)
    return column


def _infer(column: pl.Series, text_format: TextFormat, origin: str) -> pl.Series | None:
    if (days := read_day_numbers(column, text_format.date_format, origin)) is not None:
        return days
    if not text_format.dates_only:
        compact_dates = text_format.date_format and not text_format.date_format.strip("%Ymdy")
        if not compact_dates and (integers := _read_integers(column)) is not None:
            return integers
        if all_match(column, "(?i)true|false"):
            return column.str.len_bytes() == len("true")
    dates = read_dates(column, text_format.date_format, origin)
    return dates if dates is not None or text_format.dates_only else _read_integers(column)


def _read_integers(column: pl.Series) -> pl.Series | None:
    if not all_match(column, "0|-?[1-9][0-9]{0,18}"):
        return None
    integers = column.cast(pl.Int64, strict=False)
    return integers if integers.null_count() == column.null_count() else None


def _warn_of_stray_text(column: pl.Series, origin: str) -> None:
    """Name the few cells that keep a column of numbers from being one."""
    number = r"^[-+]?[0-9.,]*[0-9]$"
    sample = column.drop_nulls().head(FIRST_VALUES)
    if sample.str.contains(number).sum() * 2 < len(sample):
        return
    is_stray = ~column.str.contains(number)
    strays = column.filter(is_stray)
    if len(strays) and (len(strays) * 100 <= column.count() or all_match(strays, _PLACEHOLDER)):
        warn(
            f"{origin}: column `{column.name}` is read as text, since among its numbers row "
            f"{is_stray.arg_true()[0] + 1:,} holds `{strays[0][:40]}`. To read numbers, leave "
            "such cells blank, or use toFloat() in rules."
        )


def _warn_of_quoted_numbers(column: pl.Series, text_format: TextFormat, origin: str) -> None:
    """Whole numbers in quotes are often codes. Fractions seldom are."""
    if text_format.has_quotes and all_match(column, rf"-?{_WHOLE}(?:\.[0-9]+)?"):
        for example in column.filter(column.str.contains(".", literal=True)).head(1):
            warn(
                f"{origin}: column `{column.name}` is read as text, since `{example}` is in "
                "quotes. To compare numbers, use toFloat() in rules."
            )


def _decimal_marks(column: pl.Series, text_format: TextFormat) -> str:
    if text_format.has_numeric_cells and not column.str.contains(",", literal=True).any():
        return "."
    return text_format.decimal or ".,"


def _is_decimal(column: pl.Series, mark: str) -> bool:
    """Whether all values are numbers with this decimal mark and optional thousands separators."""
    point, other = (r"\.", ",") if mark == "." else (",", r"\.")
    fraction, lead = f"{point}[0-9]+", "[1-9][0-9]{0,2}"
    forms = [
        f"{_WHOLE}|{_WHOLE}?{fraction}(?:[eE][+-]?[0-9]+)?|[1-9][eE][+-][0-9]+",
        # Longer runs of groups without a fraction are IP addresses or phone numbers.
        f"{lead}(?:{other}[0-9]{{3}}){{1,2}}",
        f"{lead}(?:[{other} \u00a0\u202f'’][0-9]{{3}}){{1,4}}{fraction}",
    ]
    # With no short number among them, `560 001` and `912 345 678` are codes.
    if column.str.contains(r"^-?[0-9]{1,3}$|[.,]").any():
        forms.append(f"{lead}(?:[ \u00a0\u202f'’][0-9]{{3}}){{1,4}}")
    if not all_match(column, f"[-−]?(?:{'|'.join(forms)})|{_NOT_FINITE}"):
        return False
    return not all_match(column, _NOT_FINITE)


def _choose_mark(
    column: pl.Series, fits: list[str], shown: set[str], text_format: TextFormat, origin: str
) -> str | None:
    """The decimal mark of a column, given those that fit it and those the file shows elsewhere."""
    commas, points = (column.str.contains(mark, literal=True) for mark in ",.")
    if text_format.decimal or not (commas.any() or points.any()):
        return fits[0]
    if fits == [","] and not commas.any() and text_format.separator != ";":
        return None  # 555.123.456 is as likely a phone number.
    # Among commas, "1,2" is as likely a list.
    if len(fits) == 1 and (fits == ["."] or text_format.separator != ","):
        return fits[0]
    if len(fits) == 2 and not commas.any() and text_format.separator == ",":
        return "."
    if len(fits) == 2 and len(shown) == 1:
        return next(iter(shown))
    if not commas.any() and text_format.separator != ";":
        return "."
    example = column.filter(commas | points)[0]
    warn(
        f"{origin}: column `{column.name}` stays text, since `{example}` can be read in more than "
        "one way. To read numbers, name the decimal mark: --decimal . or --decimal ,"
    )
    return None


def _read_decimals(column: pl.Series, mark: str) -> pl.Series:
    if mark == ".":
        plain = column.cast(pl.Float64, strict=False)
        if plain.null_count() == column.null_count():
            return plain
    digits = column.str.replace_all(f"[{',' if mark == '.' else '.'} \u00a0\u202f'’]", "")
    digits = digits.str.replace_many([",", "−"], [".", "-"])
    integers = _read_integers(digits)
    return digits.cast(pl.Float64) if integers is None else integers
