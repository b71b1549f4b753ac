"""E-mail addresses, telephone numbers and web addresses in one form."""

import polars as pl

from faster_polars.normalise.text import null_where, transliterate

_ROLES = """
abuse accounting accounts accountspayable admin administration admissions billing booking bookings
buero buchhaltung careers comercial contact contacto contato contactus customercare customerservice
enquiries enquiry events feedback finance frontdesk general hello help helpdesk hr info information
inquiries invoices jobs kontakt legal mail marketing media office orders payroll post postmaster
press purchasing reception reservations sales secretariat secretary sekretariat service shop staff
support team ventas vertrieb webmaster welcome
"""
# Country calling codes (ITU-T E.164) have one, two or three digits, and none begins another.
_COUNTRY = r"^(\+|00|011)(1|7|2[07]|3[0-469]|4[013-9]|5[1-8]|6[0-6]|8[1246]|9[0-58]|[2-9]\d\d)"
_FEWEST_DIGITS = 5


def clean_email(values: pl.Series) -> pl.Series:
    """The first address in the text, without a `+tag`, and for Gmail without dots. Else null."""
    found = transliterate(values).str.extract(r"([a-z0-9._%+'-]+@[a-z0-9-]+(\.[a-z0-9-]+)*)")
    found = found.str.replace(r"^([^+]+)\+.*@", "$1@").str.replace(
        r"@googlemail\.com$", "@gmail.com"
    )
    undotted = found.str.replace_all(".", "", literal=True).str.replace(r"com$", ".com")
    return undotted.zip_with(found.str.ends_with("@gmail.com").fill_null(False), found)


def is_role_mailbox(values: pl.Series) -> pl.Series:
    """Whether the address is an office's rather than a person's, as `info@` is."""
    local = clean_email(values).str.replace_all(r"@.*|[^a-z0-9]", "")
    # `sales2` is an office's, but `hr77` is someone's initials.
    return local.str.replace(r"([a-z]{4})\d+$", "$1").is_in(_ROLES.split())


def clean_phone(values: pl.Series) -> pl.Series:
    """The national number's digits: no country code, trunk prefix or extension. Else null."""
    digits = (
        transliterate(values)
        .str.replace(r"^(\d+)\.0$", "$1")
        .str.replace(r"(\d)[ ,;(]*(x|ext|#).*$", "$1")
        .str.replace_all(r"[^\d+]", "")
    )
    national = (
        digits.str.replace(_COUNTRY + r"(\d{6,})$", "$3")
        .str.replace_all("+", "", literal=True)
        .str.strip_chars_start("0")
        # The trunk prefixes of North America and Russia.
        .str.replace(r"^[18]([2-9]\d{9})$", "$1")
    )
    return null_where(national, national.str.len_bytes() < _FEWEST_DIGITS)


def clean_url(values: pl.Series) -> pl.Series:
    """The address without its scheme, `www.` and last slash."""
    bare = transliterate(values).str.strip_chars().str.replace(r"^([a-z]+://)?(www\d?\.)?", "")
    return bare.str.strip_chars_end("/")
