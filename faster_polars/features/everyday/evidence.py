"""What speaks against two records being one, and what speaks for it that shared words miss."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import polars as pl
from rapidfuzz import fuzz
from rapidfuzz.distance import OSA, Prefix

from faster_polars import normalise
from faster_polars.core.arrays import Bools, Ints
from faster_polars.features.everyday.addresses import Addresses
from faster_polars.features.everyday.canonical import canonical
from faster_polars.features.everyday.columns import (
    Numbered,
    Pooled,
    flags,
    joined,
    narrowed,
    text_of,
    with_role,
)
from faster_polars.features.everyday.names import Acronyms, Names
from faster_polars.features.everyday.people import People
from faster_polars.features.everyday.roles import DATES, PERSON
from faster_polars.normalise.text import null_where, on_distinct
from faster_polars.planner.keys import equal_at

CONTRADICTIONS = {
    "given_name": "The given names differ by more than a nickname, an initial or a typing error.",
    "generation": "The names are of two generations, as Jr. and Sr. are.",
    "numeral": "The names are alike but for a number, as Fund II and Fund III are.",
    "qualifier": "The names are alike but for contrasting words, such as East and West.",
    "symbol": "The names are alike but for a symbol, as C and C++ are.",
    "house_number": "The house or flat numbers differ, and no name or contact agrees.",
    "document": "The document numbers differ, and so do the dates.",
    "stand_in": "A name is only a stand-in, such as Unknown, and no contact or identifier agrees.",
}
AGREEMENTS = {
    "nickname": "The family names agree, and one given name is a form of the other.",
    "initial": "The family names agree, and one given name is the other's initial.",
    "acronym": "One name is the acronym of the other.",
    "phone": "The records share a telephone number.",
    "mailbox": "The records share a personal mailbox.",
    "spelling": "The names are the same but for script, romanisation or the order of words.",
}
_NAMES = ("given_name", "family_name", "person_name", "organisation", "name")
_BATCH = 500_000
_READ: tuple[str, ...] = (
    *_NAMES,
    "name_suffix",
    "address",
    "house_number",
    "phone",
    "email",
    "url",
    *DATES,
)
_READ += ("identifier", "document_number")
_YEARS_BETWEEN_GENERATIONS = 15
# The digits that are the same with and without an area code are too few to identify a line.
_PHONE_DIGITS = 9

_Test = Callable[[Ints, Ints], Bools]


class PairEvidence:
    """Judges pairs of a frame's rows. A pair's result depends on its two rows and the roles alone.

    `clean` is `canonical(frame, roles)`, for a caller that already has it.
    """

    def __init__(
        self, frame: pl.DataFrame, roles: Mapping[str, str], clean: pl.DataFrame | None = None
    ) -> None:
        self._frame, self._roles = frame, roles
        if clean is None:
            clean = canonical(pl.DataFrame(with_role(frame, roles, *_READ) or frame), roles)
        self._clean = clean
        self._people = People(frame, clean, roles)
        self._addresses = Addresses(clean, roles)
        name, written = _name_of(clean, roles), _name_of(frame, roles)
        personal = any(role in PERSON for role in roles.values())
        self._names = Names(written, name, personal=personal)
        unused = null_where(written, name.is_not_null() | ~written.str.contains(r"\w"))
        self._nameless = flags(on_distinct(unused, normalise.is_stand_in))
        self._acronyms = None if personal else Acronyms(written, name)
        phones = [each.str.extract(r"^(\d{6,})$") for each in self._columns("phone")]
        self._phones = Pooled([each.str.tail(_PHONE_DIGITS) for each in phones])
        emails = self._columns("email")
        self._mailboxes = Pooled([null_where(each, ~each.str.contains("@")) for each in emails])
        self._sites = Pooled(self._columns("url"))
        self._identifiers = [Numbered(each) for each in self._columns("identifier")]
        self._documents = [Numbered(each) for each in self._columns("document_number")]
        self._dates = [Numbered(each) for each in self._columns(*DATES)]

    def against(self, left: Ints, right: Ints) -> pl.DataFrame:
        """For pairs of row numbers, a Boolean column for each key of `CONTRADICTIONS`."""
        tests = {
            "given_name": self._another_given_name,
            "generation": self._another_generation,
            "numeral": self._unless_identified(self._names.another_numeral),
            "qualifier": self._unless_identified(self._names.another_qualifier),
            "symbol": self._names.another_symbol,
            "house_number": self._another_house,
            "document": self._another_document,
            "stand_in": self._only_a_stand_in,
        }
        return _judge(tests, left, right)

    def agreements(self, left: Ints, right: Ints) -> pl.DataFrame:
        """For pairs of row numbers, a Boolean column for each key of `AGREEMENTS`."""
        tests = {
            "nickname": self._people.nickname,
            "initial": self._people.initial,
            "acronym": self._acronyms.match if self._acronyms else _never,
            "phone": self._phones.share,
            "mailbox": self._mailboxes.share,
            "spelling": self._names.same_spelling,
        }
        return _judge(tests, left, right)

    def _columns(self, *roles: str) -> list[pl.Series]:
        return with_role(self._clean, self._roles, *roles)

    def _same_identifier(self, left: Ints, right: Ints) -> Bools:
        return _any([each.equal(left, right) for each in self._identifiers], left)

    def _mistyped_identifier(self, left: Ints, right: Ints) -> Bools:
        """One or two edits apart, but not only at the end: twins get consecutive numbers."""
        result = np.zeros(len(left), np.bool_)
        for each in self._identifiers:
            a, b = each.codes[left], each.codes[right]
            edits = each.scores(OSA.distance, a, b)
            ending = each.scores(Prefix.distance, a, b)
            result |= each.both(left, right) & (edits <= 2) & (ending > 2 * edits)
        return result

    def _same_contact(self, left: Ints, right: Ints) -> Bools:
        pools = (self._phones, self._mailboxes, self._sites)
        shared = [pool.share(left, right) for pool in pools]
        return _any([*shared, self._same_identifier(left, right)], left)

    def _unless_identified(self, test: _Test) -> _Test:
        return lambda left, right: test(left, right) & ~self._same_identifier(left, right)

    def _another_given_name(self, left: Ints, right: Ints) -> Bools:
        result = self._unless_identified(self._people.another_given_name)(left, right)
        # A word that is no known name may be anything, so it counts only in a household or office.
        close = self._people.same_family(left, right) | self._same_contact(left, right)
        result &= close | self._people.both_known(left, right)
        result &= ~narrowed(result, self._mistyped_identifier, left, right)
        shared = result & self._mailboxes.share(left, right)
        return result & ~narrowed(shared, self._own_mailbox, left, right)

    def _own_mailbox(self, left: Ints, right: Ints) -> Bools:
        mailboxes = self._mailboxes.values.texts.gather(self._mailboxes.shared(left, right))
        return self._people.may_own(mailboxes, left, right)

    def _another_generation(self, left: Ints, right: Ints) -> Bools:
        generation = self._people.generation
        result = generation.differ(left, right)
        # A father often goes without his suffix, and then only the dates tell.
        one = (self._people.junior[left] | self._people.junior[right]) & ~generation.both(
            left, right
        )
        for years in self._years:
            result |= one & (np.abs(years[left] - years[right]) >= _YEARS_BETWEEN_GENERATIONS)
        return result & ~self._same_identifier(left, right)

    @cached_property
    def _years(self) -> list[np.ndarray]:
        years = [each.str.extract(r"^(\d{4})-") for each in self._columns(*DATES)]
        return [each.cast(pl.Float32).to_numpy() for each in years]

    def _like_names(self, left: Ints, right: Ints) -> Bools:
        result = self._names.clean.alike(left, right, 75, fuzz.token_set_ratio)
        result |= self._people.same_family(left, right)
        return result | (self._acronyms.match(left, right) if self._acronyms else False)

    def _another_house(self, left: Ints, right: Ints) -> Bools:
        result = self._addresses.another_number(left, right) & ~self._same_contact(left, right)
        return result & ~narrowed(result, self._like_names, left, right)

    def _another_document(self, left: Ints, right: Ints) -> Bools:
        numbers = _any([each.differ(left, right) for each in self._documents], left)
        return numbers & _any([each.differ(left, right) for each in self._dates], left)

    def _only_a_stand_in(self, left: Ints, right: Ints) -> Bools:
        result = self._nameless[left] | self._nameless[right]
        known = self._mailboxes.share(left, right) | self._same_identifier(left, right)
        other_mailbox = self._mailboxes.both(left, right) & ~known
        result &= other_mailbox | ~self._same_contact(left, right)
        result &= ~_any([each.equal(left, right) for each in self._documents], left)
        return narrowed(result, lambda a, b: ~self._whole_rows.equal(a, b), left, right)

    @cached_property
    def _whole_rows(self) -> Numbered:
        """Rows with a stand-in name, as one text each."""
        texts = [text_of(column).fill_null("") + "\0" for column in self._frame]
        return Numbered(null_where(joined(texts, len(self._nameless)), pl.Series(~self._nameless)))


def contradicted(frame: pl.DataFrame, roles: Mapping[str, str], left: Ints, right: Ints) -> Bools:
    """Whether `PairEvidence.against` finds anything, reading only the rows for which it may.

    Names that are written alike contradict nothing, unless they are stand-ins.
    """

    def differ(*wanted: str) -> Bools:
        columns = with_role(frame, roles, *wanted)
        return ~equal_at(columns, columns, left, right)

    is_open = differ(*_NAMES, "name_suffix", "address", "house_number", "document_number")
    if names := with_role(frame, roles, *_NAMES):
        given = [text_of(each).gather(left[~is_open]) for each in names]
        is_open[~is_open] = _may_stand_in(pl.DataFrame(given), roles)
    result = np.zeros(len(left), np.bool_)
    if len(at := np.flatnonzero(is_open)):
        rows, ends = np.unique([left[at], right[at]], return_inverse=True)
        found = PairEvidence(frame[rows], roles).against(*ends.reshape(2, -1))
        result[at] = found.to_numpy().any(axis=1)
    return result


def _may_stand_in(names: pl.DataFrame, roles: Mapping[str, str]) -> Bools:
    return flags(on_distinct(_name_of(names, roles), normalise.is_stand_in))


def _name_of(frame: pl.DataFrame, roles: Mapping[str, str]) -> pl.Series:
    parts = with_role(frame, roles, "given_name", "family_name")
    name = joined([text_of(part) for part in parts], frame.height)
    for whole in with_role(frame, roles, "person_name", "organisation", "name"):
        name = name.fill_null(text_of(whole))
    return name


def _never(left: Ints, right: Ints) -> Bools:
    return np.zeros(len(left), np.bool_)


def _any(masks: list[Bools], like: Ints) -> Bools:
    result: Bools = np.logical_or.reduce([_never(like, like), *masks])
    return result


def _judge(tests: Mapping[str, _Test], left: Ints, right: Ints) -> pl.DataFrame:
    left, right = np.asarray(left, np.int64), np.asarray(right, np.int64)
    columns = {kind: np.zeros(len(left), np.bool_) for kind in tests}
    for start in range(0, len(left), _BATCH):
        batch = slice(start, start + _BATCH)
        for kind, test in tests.items():
            columns[kind][batch] = test(left[batch], right[batch])
    return pl.DataFrame(columns)
