"""Dates written in the usual ways, as ISO 8601."""

import polars as pl

from faster_polars.normalise.text import transliterate

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def clean_date(values: pl.Series, *, day_first: bool = False) -> pl.Series:
    """`YYYY-MM-DD`, or null for what is no date. A time of day is dropped.

    `03/04/2020` is in March unless `day_first`; `03.04.2020` is always in April.
    """
    texts = (
        transliterate(values)
        .str.strip_chars()
        .str.replace(r"[t ]\d\d?:\d\d.*$", "")
        .str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3")
        .str.replace(r"^(\d\d?)\. ?(\d\d?)\. ?(\d{4})$", "$3-$2-$1")
        .str.replace(r"(\d)(st|nd|rd|th)\b", "$1")
        .str.replace(rf"({'|'.join(_MONTHS)})[a-z]*", " $1 ")
        .str.replace_all(r"[ ,./-]+", " ")
        .str.strip_chars()
    )
    numeric = ["%d %m", "%m %d"] if day_first else ["%m %d", "%d %m"]
    orders = [*numeric, "%d %b", "%b %d"]
    layouts = [(r"^\d{4} ", "%Y %m %d")]
    layouts += [(r" \d{4}$", f"{order} %Y") for order in orders]
    layouts += [(r"^\w{1,3} \w+ \d\d$", f"{order} %y") for order in orders]
    text = pl.col("text")
    dates = pl.coalesce(
        pl.when(text.str.contains(shape)).then(text).str.to_date(layout, strict=False)
        for shape, layout in layouts
    )
    return texts.to_frame("text").select(dates.cast(pl.String)).to_series().alias(values.name)
