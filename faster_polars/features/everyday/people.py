"""Comparing the names of two people: given names, nicknames, initials and generations."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from rapidfuzz.distance import OSA, JaroWinkler, LCSseq, Prefix
from scipy import sparse

from faster_polars import normalise
from faster_polars.core.arrays import Bools, Ints, pack, unpack
from faster_polars.features.everyday.columns import (
    Numbered,
    Pooled,
    flags,
    joined,
    narrowed,
    text_of,
    with_role,
)
from faster_polars.features.everyday.content import ORGANISATION_WORD, UNSPACED_NAME
from faster_polars.features.everyday.roles import PERSON
from faster_polars.normalise.people import look_up_names
from faster_polars.normalise.text import null_where, on_distinct, single_spaced

_GENERATION = r"\b(jr|sr|ii|iii|iv)\b"
_MOST_WORDS = 6
_SHARED_MAILBOX = r"family|familie|famille|household|^the|^mrandmrs"


class People:
    """Each row's `given` and `family` name, and all the words of its names, in one vocabulary."""

    def __init__(self, frame: pl.DataFrame, clean: pl.DataFrame, roles: Mapping[str, str]) -> None:
        def column(*wanted: str) -> pl.Series:
            return joined(with_role(clean, roles, *wanted), frame.height)

        suffix = column(*PERSON, "name_suffix").str.extract(_GENERATION)
        self.generation = Numbered(suffix.replace("ii", "jr"))
        given = _bare(column("given_name")).str.extract(r"^(\w+)")
        family = _bare(column("family_name")).str.extract(r"(\w+)$")
        for whole in with_role(clean, roles, "person_name"):
            unspaced = text_of(frame[whole.name]).str.contains(UNSPACED_NAME)
            first, last = _split(_bare(whole), unspaced)
            given, family = given.fill_null(first), family.fill_null(last)
        everything = _bare(column(*PERSON))
        given = null_where(given, everything.str.contains(ORGANISATION_WORD))
        words = everything.str.split(" ").list.unique(maintain_order=True)
        count = min(_MOST_WORDS, int(words.list.len().fill_null(0).to_numpy().max(initial=0)))
        pool = Pooled([given, family, *(words.list.get(i, null_on_oob=True) for i in range(count))])
        self.given, self.family, *self.words = pool.columns
        self.vocabulary = Vocabulary(pool.values)

    def another_given_name(self, left: Ints, right: Ints) -> Bools:
        """Where neither row's given name, in any form, is among the other's words."""
        a, b = self.given[left], self.given[right]
        result = narrowed((a >= 0) & (b >= 0) & (a != b), self.vocabulary.unrelated, a, b)
        result = narrowed(result, self._lacks, left, right)
        return narrowed(result, self._lacks, right, left)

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

    def same_family(self, left: Ints, right: Ints) -> Bools:
        a, b = self.family[left], self.family[right]
        return (a >= 0) & (self.vocabulary.spelling[a] == self.vocabulary.spelling[b])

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
        household |= (local == family + "s") | (local == family + "es")
        other_sex = words.sex[self.given[left]] * words.sex[self.given[right]] < 0
        result: Bools = self.same_family(left, right) & ~flags(household) & ~other_sex
        return result


class Vocabulary:
    """What is known of each word of the names. Every array has a last entry for code -1."""

    def __init__(self, values: Numbered) -> None:
        self.values, texts = values, values.texts
        known = look_up_names(texts)
        self.sizes = np.append(texts.str.len_bytes().to_numpy().astype(np.int32), 0)
        self.first = np.append(Numbered(texts.str.head(1)).codes, -1)
        self.spelling = np.append(Numbered(normalise.spelling_key(texts)).codes, -1)
        self.sound = np.append(Numbered(normalise.phonetic_key(texts)).codes, -1)
        self.known = np.append(flags(known["given"]), False)
        self.sex = np.append(flags(known["male"]).astype(np.int8) - flags(known["female"]), 0)
        full = normalise.full_given_names(texts)
        owners = np.repeat(np.arange(len(texts)), full.list.len().to_numpy())
        names = Numbered(
            pl.Series([name for each in full.to_list() for name in each], dtype=pl.String)
        )
        self._full = _incidence(owners, names.codes, len(texts))
        letters = np.array([ord(name[0]) for name in names.texts], np.int32)
        self._initials = _incidence(owners, letters[names.codes], len(texts))

    def nickname(self, a: Ints, b: Ints) -> Bools:
        """Where two words may stand for one given name."""
        return _meet(self._full, a, b)

    def unrelated(self, a: Ints, b: Ints) -> Bools:
        """Where no nickname, initial, spelling or typing error leads from one word to the other."""
        pairs, back = np.unique(pack(np.minimum(a, b), np.maximum(a, b)), return_inverse=True)
        a, b = unpack(pairs)
        shorter = np.minimum(self.sizes[a], self.sizes[b])
        longer = np.maximum(self.sizes[a], self.sizes[b])
        edits = self.values.scores(OSA.distance, a, b)
        same_start = self.first[a] == self.first[b]
        related = (self.spelling[a] == self.spelling[b]) | self.nickname(a, b)
        related |= self.values.scores(Prefix.similarity, a, b) == shorter
        related |= narrowed(shorter == 1, lambda a, b: _meet(self._initials, a, b), a, b)
        related |= (edits <= 1) & (shorter >= 3)
        other_sex = self.sex[a] * self.sex[b] < 0
        related |= (self.sound[a] == self.sound[b]) & ~other_sex
        # A typing error seldom makes another known name, so words that are not get more room.
        mistyped = (edits <= longer // 2) & (longer > 2)
        mistyped |= self.values.scores(JaroWinkler.similarity, a, b) >= 0.8
        mistyped |= same_start & (self.values.scores(LCSseq.similarity, a, b) == shorter)
        known = self.known[a] & self.known[b]
        related |= np.where(known, same_start & (4 * edits <= longer) & ~other_sex, mistyped)
        result: Bools = ~related[back]
        return result


def _incidence(rows: Ints, columns: Ints, height: int) -> sparse.csr_array:
    shape = (height, int(columns.max(initial=0)) + 1)
    return sparse.csr_array((np.ones(len(rows), np.bool_), (rows, columns)), shape=shape)


def _meet(sets: sparse.csr_array, a: Ints, b: Ints) -> Bools:
    return np.diff(sets[a].multiply(sets[b]).indptr) > 0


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
    turned, unspaced = turned.fill_null(False), unspaced.fill_null(False)
    second = names.str.extract(r"^\w+ (\w+)")
    # `Smith J R` has its given name second, and `Wang Xiao Ming` in all that follows the first.
    given = second.zip_with(turned & (last.str.len_bytes() == 1).fill_null(False), last)
    rest = names.str.extract(r"^\w+ (.+)").str.replace_all(" ", "")
    return rest.zip_with(unspaced, given.zip_with(turned, first)), first.zip_with(
        turned | unspaced, last
    )
