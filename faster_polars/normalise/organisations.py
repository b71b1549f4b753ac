"""Names of organisations: legal forms, shortened words and acronyms."""

import re
from functools import cache

import polars as pl

from faster_polars.normalise.text import (
    ascii_words,
    null_where,
    replace_words,
    short_forms,
    transliterate,
)

_SHORT_FORMS = short_forms("""
intl international internatl, natl national, mfg manufacturing, assn association assoc,
assocs associates, bros brothers, dept department, univ university, inst institute,
ctr center centre cntr, svc service services svcs, mgmt management mgt, grp group,
tech technology technologies, lab laboratory laboratories labs, sys system systems,
eng engineering engg, dev development, hosp hospital, govt government, ins insurance,
hldg holding holdings hldgs, ind industries inds, fdn foundation, st saint, mt mount
""")
_MORE_FORMS = (
    "pty, pvt, proprietary, pty limited, private limited, public limited company, "
    "limited liability company, limited liability partnership, limited partnership, "
    "aktiengesellschaft, se, ug, mbh, gesellschaft mit beschrankter haftung, societe anonyme, "
    "sociedad anonima, sociedad limitada"
)
# Legal forms somewhere, but more often the last word of a name.
_PLAIN_WORDS = {"spa", "private", "unlimited", "uk", "ad", "at", "ok", "vat", "sep", "ent", "etat"}
_LEADING = r"^(the|ooo|oao|zao|pao|pt|uab) "
_MINOR_WORDS = r"\b(and|of|the|for|de|du|des|la|le|der|und|fur|et|y|in|at)\b"


def _words(values: pl.Series) -> pl.Series:
    """ASCII words, in which dotted initials are one word."""
    return ascii_words(transliterate(values).str.replace_all(r"\b([a-z])\.\b", "$1"))


@cache
def _legal_forms() -> str:
    """A pattern for the legal forms that end a name, with or without their dots."""
    from cleanco.termdata import terms_by_country, terms_by_type

    lists = [*terms_by_type.values(), *terms_by_country.values()]
    terms = [term for each in lists for term in each]
    spaced = set(ascii_words(pl.Series(terms + _MORE_FORMS.split(", "))))
    spaced |= set(_words(pl.Series(terms)))
    forms = (spaced | {form.replace(" ", "") for form in spaced}) - _PLAIN_WORDS
    return f"( ({'|'.join(re.escape(form) for form in sorted(forms))}))+$"


def has_legal_form(values: pl.Series) -> pl.Series:
    """Whether the name ends in a legal form, such as Ltd or GmbH."""
    return _words(values).str.contains(_legal_forms())


def _without_legal_form(words: pl.Series) -> pl.Series:
    return words.str.replace(r" the$", "").str.replace(_legal_forms(), "").str.replace(_LEADING, "")


def clean_organisation(values: pl.Series) -> pl.Series:
    """ASCII words without the legal form and `and`, and with common words shortened."""
    words = _without_legal_form(_words(values))
    words = replace_words(words, _SHORT_FORMS | {"and": "", "und": ""})
    initials = words.str.contains(r"^[a-z]( [a-z])+$").fill_null(False)
    return words.str.replace_all(" ", "").zip_with(initials, words)


def acronym(values: pl.Series, *, minor_words: bool = False, legal_form: bool = False) -> pl.Series:
    """The first letters of a name's words, or null for a name of one word.

    `minor_words` counts words such as `of`, and `legal_form` words such as `Corporation`.
    """
    words = _words(values).str.replace(r"^the ", "")
    if not legal_form:
        words = _without_legal_form(words)
    if not minor_words:
        words = words.str.replace_all(_MINOR_WORDS, "")
    letters = words.str.replace_all(r"\B\w| ", "")
    return null_where(letters, letters.str.len_bytes() < 2)
