"""Comparing the names of two people: given names, nicknames, initials and generations."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints
from faster_polars.features.everyday.columns import (
    Numbered,
    Pooled,
    flags,
    joined,
    narrowed,
    text_of,
    with_role,
)
from faster_polars.features.everyday.content import ORGANISATION_WORD, PATRONYMIC, UNSPACED_NAME
from faster_polars.features.everyday.roles import PERSON
from faster_polars.features.everyday.vocabulary import Vocabulary
from faster_polars.normalise.people import look_up_names
from faster_polars.normalise.text import null_where, on_distinct, single_spaced

_GENERATION = r"\b(jr|sr|ii|iii|iv)\b"
_SYLLABLES = r"^[\p{Han}\p{Hangul}\p{Hiragana}\s]+$"
_MOST_WORDS = 6
_SHARED_MAILBOX = r"family|familie|famille|household|^mrandmrs"


class People:
    """Each row's `given` and `family` name, and all the words of its names, in one vocabulary."""

    def __init__(self, frame: pl.DataFrame, clean: pl.DataFrame, roles: Mapping[str, str]) -> None:
        def column(*wanted: str) -> pl.Series:
            return joined(with_role(clean, roles, *wanted), frame.height)

        suffix = column(*PERSON, "name_suffix").str.extract(_GENERATION)
        self.generation = Numbered(suffix.replace("ii", "jr"))
        self.junior = flags(suffix.is_in(["jr", "sr"]))
        given = _bare(column("given_name")).str.extract(r"^(\w+)")
        family = _bare(column("family_name")).str.extract(r"(\w+)$")
        written = [text_of(each) for each in with_role(frame, roles, "given_name", "person_name")]
        syllables = joined(written, frame.height).str.contains(_SYLLABLES).fill_null(False)
        self._in_syllables = flags(syllables)
        given = column("given_name").str.replace_all(" ", "").zip_with(syllables, given)
        for whole in with_role(clean, roles, "person_name"):
            unspaced = text_of(frame[whole.name]).str.contains(UNSPACED_NAME)
            first, last = _split(_bare(whole), unspaced)
            given, family = given.fill_null(first), family.fill_null(last)
        everything = _bare(column(*PERSON))
        given = null_where(given, everything.str.contains(ORGANISATION_WORD))
        if any(role in ("family_name", "person_name") for role in roles.values()):
            # One word alone may be either name.
            given = null_where(given, given.eq_missing(family.fill_null(given)))
        words = everything.str.split(" ").list.unique(maintain_order=True)
        count = min(_MOST_WORDS, int(words.list.len().fill_null(0).to_numpy().max(initial=0)))
        pool = Pooled([given, family, *(words.list.get(i, null_on_oob=True) for i in range(count))])
        self.given, self.family, *self.words = pool.columns
        self.vocabulary = Vocabulary(pool.values)

    def another_given_name(self, left: Ints, right: Ints) -> Bools:
        """Where neither row's given name, in any form, is among the other's words."""
        a, b = self.given[left], self.given[right]
        differ = (a >= 0) & (b >= 0) & (a != b)
        result = narrowed(differ, self.vocabulary.unrelated, a, b)
        result = narrowed(result, self._lacks, left, right)
        result = narrowed(result, self._lacks, right, left)
        # A mistyped character keeps its sound, so another syllable is another name.
        syllables = self._in_syllables[left] & self._in_syllables[right]
        result |= differ & syllables & (a != self.family[right])
        return result

    def _lacks(self, own: Ints, other: Ints) -> Bools:
        given, result = self.given[own], np.ones(len(own), np.bool_)
        for column in self.words:
            word = column[other]
            result &= word != given
            # A family name that both have stands for no given name, however like one it is.
            spare = (word >= 0) & (word != self.given[other]) & (word != self.family[own])
            # Nor does a family name stand for an initial.
            spare &= (word != self.family[other]) | (self.vocabulary.sizes[given] > 1)
            result = narrowed(result & spare, self.vocabulary.unrelated, given, word) | (
                result & ~spare
            )
        return result

    def both_known(self, left: Ints, right: Ints) -> Bools:
        known = self.vocabulary.known
        result: Bools = known[self.given[left]] & known[self.given[right]]
        return result

    def same_family(self, left: Ints, right: Ints) -> Bools:
        a, b = self.family[left], self.family[right]
        result: Bools = (a >= 0) & (self.vocabulary.spelling[a] == self.vocabulary.spelling[b])
        return result

    def nickname(self, left: Ints, right: Ints) -> Bools:
        a, b = self.given[left], self.given[right]
        mask = self.same_family(left, right) & (a >= 0) & (b >= 0) & (a != b)
        return narrowed(mask, self.vocabulary.nickname, a, b)

    def initial(self, left: Ints, right: Ints) -> Bools:
        a, b, words = self.given[left], self.given[right], self.vocabulary
        short = (words.sizes[a] == 1) != (words.sizes[b] == 1)
        result: Bools = self.same_family(left, right) & short & (words.first[a] == words.first[b])
        return result

    def may_own(self, mailboxes: pl.Series, left: Ints, right: Ints) -> Bools:
        """Whether a mailbox that both rows give may be one person's, given names aside.

        It is shared if it is named after the family, or its users differ in sex or family name.
        """
        words = self.vocabulary
        local = mailboxes.str.replace_all(r"@.*|[^a-z]", "")
        family = pl.Series(words.values.strings[self.family[left]], dtype=pl.String)
        household = local.str.contains(_SHARED_MAILBOX) | (local == family)
        plural = local.str.strip_prefix("the")
        household |= (plural == family + "s") | (plural == family + "es")
        other_sex = words.sex[self.given[left]] * words.sex[self.given[right]] < 0
        result: Bools = self.same_family(left, right) & ~flags(household) & ~other_sex
        return result


def _bare(names: pl.Series) -> pl.Series:
    """Names without generations and numbers."""
    return on_distinct(
        names, lambda each: single_spaced(each.str.replace_all(_GENERATION + r"|\b\d\w*", ""))
    )


def _split(names: pl.Series, unspaced: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The given and the family name of whole names, whichever comes first."""
    first, last = names.str.extract(r"^(\w+) "), names.str.extract(r"(\w+)$")

    def given_like(words: pl.Series) -> pl.Series:
        known = look_up_names(words).cast(pl.Int8)
        return known["given"] - known["family"] + 3 * (words.str.len_bytes() == 1).cast(pl.Int8)

    turned = (given_like(last) > given_like(first)) & look_up_names(last)["given"]
    turned |= names.str.contains(r"^\w\w+( \w)+$") & ~look_up_names(first)["given"]
    turned |= (patronymic := names.str.contains(PATRONYMIC))
    turned, unspaced = turned.fill_null(False), unspaced.fill_null(False)
    second = names.str.extract(r"^\w+ (\w+)")
    # `Smith J R` has its given name second, and `Wang Xiao Ming` in all that follows the first.
    given = second.zip_with(
        turned & (patronymic | (last.str.len_bytes() == 1)).fill_null(False), last
    )
    rest = names.str.extract(r"^\w+ (.+)").str.replace_all(" ", "")
    return rest.zip_with(unspaced, given.zip_with(turned, first)), first.zip_with(
        turned | unspaced, last
    )
