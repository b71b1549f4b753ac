"""Whether two words may be one given name: nicknames, initials, spellings and typing errors."""

import numpy as np
import polars as pl
from rapidfuzz.distance import OSA, JaroWinkler, Prefix
from rapidfuzz.process import cpdist
from scipy import sparse

from faster_polars import normalise
from faster_polars.core.arrays import Bools, Ints, pack_unordered, unpack
from faster_polars.features.everyday.columns import (
    Numbered,
    flags,
    narrowed,
)
from faster_polars.normalise.people import look_up_names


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
        # Tommie is Tommy, and both are Tom.
        stems = texts.str.replace(r"^(.{3,}?)(ie|ey|y|i)$", "$1")
        single = stems.str.replace_many({letter * 2: letter for letter in "bdfglmnprstz"})
        self._stems = Numbered(single)
        endings = [(stems + end).zip_with(stems != texts, texts) for end in ("", "y", "ie")]
        forms = [texts, single.zip_with(stems != texts, texts), *endings]
        full = pl.select(pl.concat_list(map(normalise.full_given_names, forms))).to_series()
        owners = np.repeat(np.arange(len(texts)), full.list.len().to_numpy())
        names = Numbered(full.explode(empty_as_null=False))
        self._full_names = names.strings
        self._full = _incidence(owners, names.codes, len(texts))
        letters = Numbered(names.texts.str.head(1)).codes
        self._initials = _incidence(owners, letters[names.codes], len(texts))

    def nickname(self, a: Ints, b: Ints) -> Bools:
        """Where two words may stand for one given name."""
        return _meet(self._full, a, b)

    def unrelated(self, a: Ints, b: Ints) -> Bools:
        """Where no nickname, initial, spelling or typing error leads from one word to the other."""
        pairs, back = np.unique(pack_unordered(a, b), return_inverse=True)
        a, b = unpack(pairs)
        shorter = np.minimum(self.sizes[a], self.sizes[b])
        longer = np.maximum(self.sizes[a], self.sizes[b])
        edits = self.values.scores(OSA.distance, a, b)
        same_start = self.first[a] == self.first[b]
        related = (self.spelling[a] == self.spelling[b]) | self.nickname(a, b)
        related |= self.values.scores(Prefix.similarity, a, b) >= np.minimum(shorter, 4)
        related |= narrowed(shorter == 1, lambda a, b: _meet(self._initials, a, b), a, b)
        related |= (edits <= 1) & (shorter >= 3)
        related |= narrowed(shorter >= 4, self._one_holds_the_other, a, b)
        other_sex = self.sex[a] * self.sex[b] < 0
        related |= (self.sound[a] == self.sound[b]) & ~other_sex
        # A typing error seldom makes another known name, so words that are not get more room.
        mistyped = (edits <= longer // 2) & (longer > 2)
        mistyped |= self.values.scores(JaroWinkler.similarity, a, b) >= 0.8
        mistyped |= same_start
        known = self.known[a] & self.known[b]
        for typed, short in ((a, b), (b, a)):
            unsettled = ~related & self.known[short] & (self.sizes[typed] >= 6) & ~other_sex
            related |= narrowed(unsettled, self._is_mistyped_full_name, typed, short)
        related |= np.where(known, same_start & (4 * edits <= longer) & ~other_sex, mistyped)
        related &= ~narrowed(other_sex & (shorter >= 4), self._differ_in_gender, a, b)
        result: Bools = ~related[back]
        return result

    def _differ_in_gender(self, a: Ints, b: Ints) -> Bools:
        """As Daniel and Daniela do, and Mario and Maria."""
        his = self.values.texts.gather(np.where(self.sex[a] > 0, a, b))
        hers = self.values.texts.gather(np.where(self.sex[a] > 0, b, a))
        ending = pl.lit(hers).str.strip_prefix(pl.lit(his.str.strip_suffix("o")))
        return flags(pl.select(ending.is_in(["a", "e", "le", "ne", "ina", "ine"])).to_series())

    def _one_holds_the_other(self, a: Ints, b: Ints) -> Bools:
        """As Robert holds Bert, and Gertrude Trudie."""
        x, y = (self._stems.texts.gather(self._stems.codes[side]) for side in (a, b))
        holds = [
            pl.lit(long).str.contains(pl.lit(short), literal=True) & (short.str.len_bytes() > 3)
            for long, short in ((x, y), (y, x))
        ]
        return flags(pl.select(holds[0] | holds[1]).to_series())

    def _is_mistyped_full_name(self, typed: Ints, short: Ints) -> Bools:
        """As Wikliam is of Bill."""
        pairs, names = self._full[short].nonzero()
        edits = cpdist(
            self.values.strings[typed[pairs]], self._full_names[names], scorer=OSA.distance
        )
        return np.bincount(pairs[edits <= 1], minlength=len(typed)) > 0


def _incidence(rows: Ints, columns: Ints, height: int) -> sparse.csr_array:
    shape = (height, int(columns.max(initial=0)) + 1)
    return sparse.csr_array((np.ones(len(rows), np.bool_), (rows, columns)), shape=shape)


def _meet(sets: sparse.csr_array, a: Ints, b: Ints) -> Bools:
    result: Bools = np.diff(sets[a].multiply(sets[b]).indptr) > 0
    return result
