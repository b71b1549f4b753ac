"""A table with each value in the one form of its column's role."""

from collections.abc import Callable, Mapping
from functools import partial

import polars as pl

from faster_polars import normalise
from faster_polars.core.threads import map_threads
from faster_polars.features.everyday.columns import joined, text_of, with_role
from faster_polars.features.everyday.content import PLAIN_LEGAL_FORM
from faster_polars.normalise.text import null_where, on_distinct

# No stand-in is longer than this.
_STAND_IN_LENGTH = 80


def canonical(frame: pl.DataFrame, roles: Mapping[str, str]) -> pl.DataFrame:
    """The same columns as lower-case ASCII text, with null for stand-ins and role mailboxes.

    A row's result depends on that row and the roles alone. A column without a role is `text`.
    """

    def cleaned(column: pl.Series) -> pl.Series:
        return on_distinct(text_of(column), partial(_clean, roles.get(column.name, "text")))

    columns = dict(zip(frame.columns, map_threads(cleaned, frame.get_columns()), strict=True))
    parts = [text_of(part) for part in with_role(frame, roles, "given_name", "family_name")]
    if len(parts) > 1:
        nameless = on_distinct(joined(parts, frame.height), normalise.is_stand_in)
        columns |= {part.name: null_where(columns[part.name], nameless) for part in parts}
    return pl.DataFrame(columns)


def _clean(role: str, values: pl.Series) -> pl.Series:
    cleaned = _CLEANERS.get(role, normalise.ascii_words)(values)
    # A value that does not fit its column's role is kept as words.
    if len(misfits := cleaned.is_null().arg_true()):
        cleaned = cleaned.scatter(misfits, normalise.ascii_words(values.gather(misfits)))
    short = null_where(values, values.str.len_bytes() > _STAND_IN_LENGTH)
    empty = normalise.is_stand_in(short).fill_null(False) | (cleaned == "")
    if role == "email":
        empty |= normalise.is_role_mailbox(values).fill_null(False)
    elif role == "amount":
        empty &= ~values.str.contains(r"\d")
    elif role in ("phone", "postcode", "identifier", "document_number"):
        empty |= values.str.contains(r"^[0\W]*$")
    return null_where(cleaned, empty)


def _name(values: pl.Series) -> pl.Series:
    return normalise.ascii_words(values).str.replace(PLAIN_LEGAL_FORM, "")


def _code(values: pl.Series) -> pl.Series:
    whole = values.str.replace(r"^(\d+)\.0$", "$1")
    return normalise.ascii_words(whole).str.replace_all(" ", "", literal=True)


def _postcode(values: pl.Series) -> pl.Series:
    return _code(values.str.replace(r"^(\d{5})-\d{4}$", "$1"))


def _amount(values: pl.Series) -> pl.Series:
    """`$1,840.00` and `1.840,00` give `1840`. A unit after the number stays."""
    texts = normalise.transliterate(values.str.replace_all(r"\p{Sc}", "")).str.strip_chars()
    comma = texts.str.contains(r"^-?[\d. ]+,\d\d?( |$)")
    texts = texts.str.replace_many({".": "", ",": "."}).zip_with(comma, texts)
    number = (
        texts.str.replace_all(r"[,' ](\d{3})\b", "$1")
        .str.replace(r"(\.\d*[1-9])0+\b|\.0+\b", "$1")
        .str.replace(r"(\d)([a-df-z])", "$1 $2")
    )
    return null_where(number, ~number.str.contains(r"^-?[\d.]+( [a-z]+)?$"))


_CLEANERS: dict[str, Callable[[pl.Series], pl.Series]] = {
    "given_name": normalise.clean_person,
    "family_name": normalise.clean_person,
    "person_name": normalise.clean_person,
    "name_suffix": normalise.clean_person,
    "other_person": normalise.clean_person,
    "organisation": normalise.clean_organisation,
    "other_organisation": normalise.clean_organisation,
    "name": _name,
    "address": normalise.clean_address,
    "house_number": _code,
    "postcode": _postcode,
    "email": normalise.clean_email,
    "phone": normalise.clean_phone,
    "url": normalise.clean_url,
    "date": normalise.clean_date,
    "date_day_first": partial(normalise.clean_date, day_first=True),
    "amount": _amount,
    "identifier": _code,
    "document_number": _code,
    "code": _code,
}
