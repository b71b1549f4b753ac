"""Comparators of text: names word by word, and longer text by the weight of its shared words."""

from functools import cached_property

import numpy as np
from rapidfuzz.distance import JaroWinkler, Prefix

from faster_polars.core.arrays import Bools, Ints, offsets, pack_unordered, ranges, unpack
from faster_polars.features import values as read
from faster_polars.features.comparators.basic import Comparator, first_true, sums
from faster_polars.features.given_names import given_name_groups
from faster_polars.features.values import BIT
from faster_polars.rules.tfidf import positions

# How well one word stands for another.
_UNLIKE, _ALIKE, _INITIAL, _VARIANT, _SAME = range(5)
_INITIAL_BITS = 4
# The grade of names that have `a word only alike`.
_ONLY_ALIKE = 4
_ALIKE_FROM = 0.8
_MOST_WORD_PAIRS = 144
_COSINES = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.25)


class _Words(Comparator):
    read = staticmethod(read.as_words)
    #: How well a word's beginning stands for the word.
    _prefix_similarity = _VARIANT

    @cached_property
    def _initials(self) -> Ints:
        points, starts = self.values.characters
        return points[starts[:-1]]

    @cached_property
    def _has_digit(self) -> Bools:
        return self.values.vocabulary.str.contains(r"\d").to_numpy()

    @cached_property
    def _spelled_out(self) -> Bools:
        """Which words are more than an initial."""
        return self.values.vocabulary.str.contains(f"..|{read.UNSPACED}").to_numpy()

    @cached_property
    def _groups(self) -> Ints:
        return given_name_groups(self.values.vocabulary)

    def _same_given_name(self, a: Ints, b: Ints) -> Bools:
        return np.asarray((self._groups[a] == self._groups[b]) & (self._groups[a] >= 0))

    @cached_property
    def _letter_hash(self) -> Ints:
        """A hash of each value's letters, in any order."""
        points, starts = self.values.characters
        mixed = (points * 0x9E3779B1 % 2**31) ** 2 % (2**40 - 87)
        return self.values.total(np.add.reduceat(mixed, starts[:-1]))

    @cached_property
    def _word_bits(self) -> Ints:
        return self.values.total(self.bits)

    @cached_property
    def value_bits(self) -> Ints:
        """A frequent phrase counts by its own frequency, however rare its words are."""
        whole = self.frequencies.bits(self.values.texts)
        frequent = positions(self.values.texts, self.frequencies.items) >= 0
        return np.where(frequent, np.minimum(whole, self._word_bits), self._word_bits)

    def respaced(self, a: Ints, b: Ints) -> Bools:
        """Whether two values have the same letters, cut into a different number of words."""
        sizes = self.values.sizes
        return np.asarray((self._letter_hash[a] == self._letter_hash[b]) & (sizes[a] != sizes[b]))

    def similarity(self, a: Ints, b: Ints) -> Ints:
        """How well each of some words stands for another, different one."""
        lengths = self.values.lengths
        shorter, longer = np.minimum(lengths[a], lengths[b]), np.maximum(lengths[a], lengths[b])
        result = np.full(len(a), _UNLIKE, np.int8)
        same_start = self._initials[a] == self._initials[b]
        result[same_start & (shorter == 1)] = _INITIAL
        rows = np.flatnonzero(same_start & (shorter > 1))
        close = self._measure(JaroWinkler.similarity, a[rows], b[rows], np.float64) >= _ALIKE_FROM
        result[rows[close]] = _ALIKE
        rows = rows[close | (shorter[rows] <= 3)]
        is_prefix = self._measure(Prefix.similarity, a[rows], b[rows], np.int32) == shorter[rows]
        result[rows[is_prefix]] = np.where(
            shorter[rows[is_prefix]] > 2, self._prefix_similarity, _INITIAL
        )
        rows = np.flatnonzero(longer >= 3)
        edits = self.edits(a[rows], b[rows])
        result[rows[(edits == 2) & (shorter[rows] >= 5) & (result[rows] == _UNLIKE)]] = _ALIKE
        result[rows[(edits == 1) | (edits == 2) & (shorter[rows] >= 8)]] = _VARIANT
        result[self._same_given_name(a, b)] = _VARIANT
        numbered = self._has_digit[a] & self._has_digit[b]
        result[numbered] = np.minimum(result[numbered], _ALIKE)
        return result

    def aligned(self, a: Ints, b: Ints) -> list[tuple[Ints, Ints, Ints]]:
        """For either side: each word's pair, the word, and how well the other value has it."""
        (rows_a, items_a, in_b), (rows_b, items_b, in_a) = self.shared(a, b)
        best_a, best_b = in_b.astype(np.int8) * _SAME, in_a.astype(np.int8) * _SAME
        free_a, free_b = np.flatnonzero(~in_b), np.flatnonzero(~in_a)
        counts = np.bincount(rows_b[free_b], minlength=len(a))
        starts = offsets(counts)
        counts[~self._worth_aligning(rows_a, in_b, counts)] = 0
        partners = counts[rows_a[free_a]]
        left, right = np.repeat(free_a, partners), free_b[ranges(starts[rows_a[free_a]], partners)]
        x, y = items_a[left], items_b[right]
        possible = np.bitwise_count(self._letters[x] ^ self._letters[y]) <= 4
        possible |= (self._initials[x] == self._initials[y]) | self._same_given_name(x, y)
        left, right, x, y = left[possible], right[possible], x[possible], y[possible]
        pairs, back = np.unique(pack_unordered(x, y), return_inverse=True)
        similarity = self.similarity(*unpack(pairs))[back]
        np.maximum.at(best_a, left, similarity)
        np.maximum.at(best_b, right, similarity)
        return [(rows_a, items_a, best_a), (rows_b, items_b, best_b)]

    def _worth_aligning(self, rows: Ints, common: Bools, others: Ints) -> Bools:
        return sums(rows, ~common, len(others)) * others <= _MOST_WORD_PAIRS


class Name(_Words):
    """A few words in any order, with typos, short forms, initials and words left out."""

    agreeing = (0, 1, 2, 3)
    _prefix_similarity = _INITIAL
    differing = 2
    names = (
        "equal",
        "variant spelling",
        "words added",
        "initials",
        "a word only alike",
        "a single word",
        "some words shared",
        "different",
    )

    def _enough(self, a: Ints, b: Ints) -> Bools:
        """Whether the shorter of two names is enough to stand for the longer."""
        return np.ones(len(a), np.bool_)

    def _conflict(self, sides: list[tuple[Ints, Ints, Ints]], size: int) -> Bools:
        """Whether the words that two names do not share outweigh those that they do."""
        return np.zeros(size, np.bool_)

    def _unconfirmed(self, sides: list[tuple[Ints, Ints, Ints]], size: int) -> Bools:
        """Whether a name's only full word is spelled differently, and just initials agree.

        B. Bell is seldom B. Pell.
        """
        result = np.zeros(size, np.bool_)
        for rows, items, best in sides:
            whole = self._spelled_out[items]
            lone = (sums(rows, whole, size) == 1) & (sums(rows, ~whole, size) > 0)
            result |= lone & (sums(rows, whole & (best == _VARIANT), size) == 1)
        return result

    def unequal(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        worst, bits, full_words, sides = [], [], [], self.aligned(a, b)
        for rows, items, best in sides:
            starts = offsets(np.bincount(rows, minlength=len(a)))[:-1]
            worst.append(np.minimum.reduceat(best, starts))
            found = best >= _VARIANT
            gain = np.where(best == _SAME, self.bits[items], self.bits[items] - 2 * BIT)
            gain = np.maximum(gain, 0) * found + (best == _INITIAL) * _INITIAL_BITS * BIT
            bits.append(sums(rows, gain, len(a)))
            full_words.append(sums(rows, found & self._spelled_out[items], len(a)) > 0)
        both, one = np.minimum(*worst), np.maximum(*worst)
        anchored = full_words[0] & full_words[1]
        several, respaced = anchored & self._enough(a, b), self.respaced(a, b)
        tests = [
            both == _SAME,
            (both >= _VARIANT) | respaced,
            (one >= _VARIANT) & several,
            (one >= _INITIAL) & (several | (both >= _INITIAL)),
            (one >= _ALIKE) & (several | (both >= _ALIKE)),
            (one >= _VARIANT) & anchored,
            anchored & ~self._conflict(sides, len(a)),
        ]
        most = np.minimum(self.value_bits[a], self.value_bits[b])
        grades = first_true(tests)
        grades[(grades < _ONLY_ALIKE) & self._unconfirmed(sides, len(a)) & ~respaced] = _ONLY_ALIKE
        return grades, np.minimum(np.minimum(*bits), most)


class Person(Name):
    """A name of which one word is not enough: a surname alone fits the whole family."""

    def _enough(self, a: Ints, b: Ints) -> Bools:
        return np.asarray(np.minimum(self.values.sizes[a], self.values.sizes[b]) > 1)

    def _conflict(self, sides: list[tuple[Ints, Ints, Ints]], size: int) -> Bools:
        """Both have well-known given names, and none in common."""
        result = np.ones(size, np.bool_)
        for rows, items, best in sides:
            known = self._groups[items] >= 0
            result &= sums(rows, known, size) > 0
            result &= sums(rows, known & (best > _UNLIKE), size) == 0
        return result


class Text(_Words):
    """Titles and descriptions, by the cosine of their words. Rare words weigh more.

    Two texts that each hold a number that the other lacks are graded apart from the rest.
    """

    agreeing = (0, 1, 3, 5)
    differing = 3
    names = (
        "equal",
        *(f"{c:.0%} alike{e}" for c in _COSINES for e in ("", ", other numbers")),
        "different",
    )

    @classmethod
    def ranked(cls, count: int) -> list[int]:
        return [0, *range(1, count, 2)]

    def _worth_aligning(self, rows: Ints, common: Bools, others: Ints) -> Bools:
        own = sums(rows, ~common, len(others))
        return (own * others <= 16) & (sums(rows, common, len(others)) > 0)

    def unequal(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        shares, numbered, bits, whole = [], [], [], []
        for side, (rows, items, best) in zip((a, b), self.aligned(a, b), strict=True):
            found = best >= _VARIANT
            bits.append(sums(rows, self.bits[items] * found, len(a)))
            shares.append(bits[-1] / self._word_bits[side])
            bits[-1] = np.minimum(bits[-1], self.value_bits[side])
            numbered.append(sums(rows, self._has_digit[items] & ~found, len(a)) > 0)
            whole.append(sums(rows, best < _SAME, len(a)) == 0)
        cosine = np.sqrt(shares[0] * shares[1])
        cosine[self.respaced(a, b)] = 1
        band = first_true([cosine >= bound for bound in _COSINES])
        grades = 1 + 2 * band + (numbered[0] & numbered[1] & (band < len(_COSINES)))
        return np.where(whole[0] & whole[1], 0, grades), np.minimum(*bits)


class People(_Words):
    """Lists of names, such as a paper's authors, whose given names may be initials."""

    _prefix_similarity = _INITIAL
    agreeing = (0, 1, 2)
    names = (
        "equal",
        "the same names",
        "names added",
        "most names shared",
        "some names shared",
        "different",
    )

    @cached_property
    def _filler(self) -> Bools:
        return self.values.vocabulary.is_in(["and", "et", "al", "others"]).to_numpy()

    def _worth_aligning(self, rows: Ints, common: Bools, others: Ints) -> Bools:
        some = sums(rows, common, len(others)) > 0
        return sums(rows, ~common, len(others)) * others <= np.where(some, 400, 16)

    def unequal(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        shares, bits, whole = [], [], []
        for rows, items, best in self.aligned(a, b):
            counted = self._spelled_out[items] & ~self._filler[items]
            found = counted & (best >= _VARIANT)
            unexplained = sums(rows, counted & (best < _INITIAL), len(a))
            # A common given name counts only where nothing else differs: it may be a surname.
            surnames = sums(rows, found & (self._groups[items] < 0), len(a))
            surnames += (unexplained == 0) & (sums(rows, found, len(a)) > 0)
            shares.append(surnames / np.maximum(surnames + unexplained, 1))
            bits.append(sums(rows, self.bits[items] * found, len(a)))
            whole.append(sums(rows, best < _SAME, len(a)) == 0)
        less, more = np.minimum(*shares), np.maximum(*shares)
        tests = [whole[0] & whole[1], less >= 0.85, more >= 0.85, more >= 0.5, more > 0]
        return first_true(tests), np.minimum(*bits)
