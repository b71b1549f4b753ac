"""Everyday variants of names, addresses and contacts in one form. Each function maps a Series."""

from faster_polars.normalise.addresses import clean_address
from faster_polars.normalise.contacts import clean_email, clean_phone, clean_url, is_role_mailbox
from faster_polars.normalise.dates import clean_date
from faster_polars.normalise.organisations import acronym, clean_organisation, has_legal_form
from faster_polars.normalise.people import clean_person, full_given_names, is_given_name
from faster_polars.normalise.stand_ins import is_stand_in
from faster_polars.normalise.text import ascii_words, phonetic_key, spelling_key, transliterate

__all__ = [
    "acronym",
    "ascii_words",
    "clean_address",
    "clean_date",
    "clean_email",
    "clean_organisation",
    "clean_person",
    "clean_phone",
    "clean_url",
    "full_given_names",
    "has_legal_form",
    "is_given_name",
    "is_role_mailbox",
    "is_stand_in",
    "phonetic_key",
    "spelling_key",
    "transliterate",
]
