"""Parsing dates and times in their common formats."""

import re

import polars as pl

from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.dtypes import applied

#: The date format for a spreadsheet's own: days counted from 30 December 1899.
DAY_NUMBERS = "excel"
_DAY_NUMBER = r"[1-7]?[0-9]{4}(?:\.[0-9]+)?"
_DATE_HEADING = (
    r"(?i)(?<![a-z])(dob|born|birth|birthday|joined|created|updated|modified|hired|expires|datum)"
    r"(?![a-z])|date(?![a-z])|(?<![a-z])date|_(at|on)$"
)
_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?"
_TIME = rf"(?:(?:T|,? ){_CLOCK}(?:\s?[AaPp][Mm])?)?"
_ZONE = r" ?(?:Z|UTC|[+-][0-9]{2}(?::?[0-9]{2})?)(?:\[[^\]]*\])?"
_DAY, _MONTH, _YEAR = "[0-9]{1,2}", r"[A-Za-z]{3,9}\.?", "[0-9]{4}"
# Each shape with the formats that it may mean, once its marks are spaces.
_SHAPES = {
    rf"{_YEAR}[/.-]{_DAY}[/.-]{_DAY}": ["%Y %m %d"],
    rf"{_DAY}\. ?{_DAY}\. ?{_YEAR}": ["%d %m %Y"],
    rf"{_DAY}[/-]{_DAY}[/-]{_YEAR}": ["%d %m %Y", "%m %d %Y"],
    rf"{_DAY}[ -]{_MONTH},?[ -]{_YEAR}": ["%d %B %Y"],
    rf"{_MONTH} {_DAY},? {_YEAR}": ["%B %d %Y"],
}
_SHORT_YEAR = (
    rf"{_DAY}/{_DAY}/[0-9]{{2}}|[0-3][0-9]\.[01][0-9]\.[0-9]{{2}}|{_DAY}-[A-Za-z]{{3}}-[0-9]{{2}}"
)


def _read_iso_dates(column: pl.Series) -> pl.Series | None:
    """ISO 8601 dates or times, or None if any value is not one. Times with a zone become UTC."""
    if all_match(column, _ISO):
        return _parse(column, ["%Y-%m-%d"], pl.Date())
    if all_match(column, f"{_ISO}[T ]{_CLOCK}{_ZONE}"):
        text = column.str.replace(r"\[.*", "").str.replace(" ?(Z|UTC)$", "+00:00")
        formats = ["%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%dT%H:%M%#z"]
        return _parse(text.str.replace(" ", "T"), formats, pl.Datetime("us", "UTC"))
    if all_match(column, f"{_ISO}(?:[T ]{_CLOCK})?"):
        return _parse_with_times(column.str.replace("T", " "), "%Y-%m-%d")
    return None


def read_dates(column: pl.Series, date_format: str | None, origin: str) -> pl.Series | None:
    """The column as dates, or None. A format that is ambiguous gets a warning."""
    if date_format == DAY_NUMBERS:
        date_format = None
    if date_format and (dates := _read_with_format(column, date_format)) is not None:
        return dates
    if (dates := _read_iso_dates(column)) is not None:
        return dates
    for shape, formats in _SHAPES.items():
        if all_match(column, shape + _TIME):
            text = column.str.replace(r"^(\w+)[ ./-]+(\w+)[ ,./-]+(\d+)(?:T|,? )?", "$1 $2 $3 ")
            text = text.str.strip_chars_end()
            readings = [d for each in formats if (d := _parse_with_times(text, each)) is not None]
            if len(readings) < 2 or readings[0].equals(readings[1]):
                return readings[0] if readings else None
            _warn_of_ambiguity(column, origin, "the day or the month may come first", "%Y")
    if all_match(column, f"(?:{_SHORT_YEAR}){_TIME}"):
        _warn_of_ambiguity(column, origin, "its century is unknown", "%y")
    return None


def read_day_numbers(
    column: pl.Series, date_format: str | None, origin: str, is_date: bool = False
) -> pl.Series | None:
    """Dates that a spreadsheet saved as numbers, if that format is given. Else they get a warning.

    Such numbers lie among dates, under a heading such as `born`, or in a column that `is_date`.
    """
    is_named = is_date or re.search(_DATE_HEADING, column.name)
    if not (is_named or column.str.contains("-", literal=True).any()):
        return None
    if not all_match(column, f"{_DAY_NUMBER}|{_ISO}(?: {_CLOCK})?"):
        return None
    days = column.cast(pl.Float64, strict=False)
    has_dates = days.null_count() > column.null_count()
    # Four digits may be years.
    if not (is_named or has_dates) or not (days >= 10_000).any():
        return None
    seconds = ((pl.first() - 25_569) * 86_400).round().cast(pl.Int64)
    times = applied(days, pl.from_epoch(seconds).dt.to_string("%Y-%m-%d %H:%M:%S"))
    if date_format == DAY_NUMBERS:
        return _read_iso_dates(times.fill_null(column))
    row = (days >= 10_000).arg_true()[0]
    warn(
        f"{origin}: column `{column.name}` holds `{column[row]}`, which may be a spreadsheet's "
        f"number for the day {times[row][:10]}. To read dates, give --date-format {DAY_NUMBERS}"
    )
    return None


def _read_with_format(column: pl.Series, date_format: str) -> pl.Series | None:
    dtype = pl.Datetime("us") if re.search("%[HITR]", date_format) else pl.Date()
    try:
        fails_early = _parse(column.head(32), [date_format], dtype) is None
        if fails_early and not all_match(column, f".* {_CLOCK}.*"):
            return None
        dates = _parse(column, [date_format], dtype)
        may_have_times = dates is None and dtype == pl.Date
        return _parse_with_times(column, date_format) if may_have_times else dates
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise GraphError(
            f"--date-format `{date_format}` is not a date format. Write it as in `%d/%m/%Y`."
        ) from error


def all_match(column: pl.Series, pattern: str) -> bool:
    """Whether every value matches. The first few go first, since most columns fail on those."""
    first = [cell for cell in column.head(8).to_list() if cell is not None]
    if not all(re.fullmatch(pattern, cell) for cell in first):
        return False
    return bool(column.str.contains(f"^(?:{pattern})$").all())


def _parse(column: pl.Series, formats: list[str], dtype: pl.Date | pl.Datetime) -> pl.Series | None:
    parsed = pl.coalesce(pl.first().str.strptime(dtype, each, strict=False) for each in formats)
    dates = applied(column, parsed)
    return dates if dates.null_count() == column.null_count() else None


def _parse_with_times(column: pl.Series, day: str) -> pl.Series | None:
    """Dates that may have a time of day. If all are at midnight, they are plain dates."""
    clocks = ["", " %H:%M:%S%.f", " %H:%M", " %I:%M:%S %p", " %I:%M %p"]
    for count in (1, 2, len(clocks)):
        times = _parse(column, [day + clock for clock in clocks[:count]], pl.Datetime("us"))
        if times is not None:
            return times.dt.date() if (times == times.dt.truncate("1d")).all() else times
    return None


def _warn_of_ambiguity(column: pl.Series, origin: str, cause: str, year: str) -> None:
    example = column.drop_nulls()[0]
    mark = next(each for each in "/.-" if each in example)
    month = "%b" if re.match(r"\d+-[A-Za-z]", example) else "%m"
    warn(
        f"{origin}: column `{column.name}` stays text, since in `{example}` {cause}. To read "
        f"dates, give their format, such as --date-format {mark.join(['%d', month, year])}"
    )
