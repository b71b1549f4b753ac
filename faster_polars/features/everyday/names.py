"""Comparing two names that are nearly equal: the numerals, qualifiers and symbols in them."""

from functools import cached_property

import numpy as np
import polars as pl

from faster_polars import normalise
from faster_polars.core.arrays import Bools, Ints
from faster_polars.features.everyday.columns import Numbered, flags, narrowed
from faster_polars.normalise.text import (
    null_where,
    on_distinct,
    replace_words,
    short_forms,
    sorted_items,
)

_NUMERALS = short_forms("""
1 i one first, 2 ii two second, 3 iii three third, 4 iv four fourth, 5 v five fifth,
6 vi six sixth, 7 vii seven seventh, 8 viii eight eighth, 9 ix nine ninth, 10 x ten tenth,
11 xi eleven eleventh, 12 xii twelve twelfth, 13 xiii, 14 xiv, 15 xv, 16 xvi, 17 xvii, 18 xviii,
19 xix, 20 xx
""")
# Each line lists alternatives, and each alternative its spellings.
_CONTRASTS = """
north northern nord norte, south southern sud sur, east eastern ost, west western ouest, central, \
northeast northeastern, northwest northwestern, southeast southeastern, southwest southwestern
upper, lower
inner, outer
uptown, downtown, midtown
left, right
front, rear
indoor, outdoor
internal, external
onshore, offshore
domestic, overseas
import imports, export exports
wholesale, retail
men mens male, women womens ladies female, boys, girls
junior, senior
elementary primary, middle, high secondary
small, medium, large
min minimum, max maximum
major, minor
old, new
spring, summer, autumn fall, winter
morning, afternoon, evening
monday, tuesday, wednesday, thursday, friday, saturday, sunday
january, february, march, april, may, june, july, august, september, october, november, december
alpha, beta, gamma, delta
americas, europe, asia, africa
"""
_QUALIFIERS = [
    [each.split() for each in line.split(",")] for line in _CONTRASTS.strip().splitlines()
]
_QUALIFIER = rf"\b({'|'.join(w for line in _QUALIFIERS for each in line for w in each)})\b"
_SYMBOL = r"(plusplus|sharp|star| plus| minus)\b"
_SERIES = "series|class|type|fund|block|building|phase|plan|group|grade|part|unit|wing|vitamin"
# Last words, in full and as `clean_organisation` shortens them, that an acronym may leave out.
_GENERIC = "(group|grp|holdings?|hldg|international|intl|services|svc|company|partners)"
# The rest of two names may differ by a typing error.
_OTHERWISE_EQUAL = 0.92
# A longer name is a description, whose numbers include prices and sellers' codes.
_MOST_WORDS = 9


class Names:
    """The name of each row: `written` as in the input, and `clean` as `canonical` gives it."""

    def __init__(self, written: pl.Series, clean: pl.Series, *, personal: bool) -> None:
        self._personal = personal
        self._marked = flags(written.str.contains("[+#♯*]|-$"))
        self.clean = Numbered(clean)
        self.rows = self.clean.codes
        # The other attributes have an entry for each distinct name, and a last one for none.
        self._texts = texts = pl.concat([self.clean.texts, pl.Series([None], dtype=pl.String)])
        self._short = flags(texts.str.count_matches(" ") < _MOST_WORDS)
        self._sequel = flags(texts.str.contains(r"\w (ii|iii|iv|vi|vii|viii)$"))

    @cached_property
    def _numbered(self) -> pl.Series:
        return _with_digits(self._texts)

    @cached_property
    def _numerals(self) -> Numbered:
        return Numbered(self._numbered.str.extract_all(r"\d+").list.join(" "))

    @cached_property
    def _unnumbered(self) -> Numbered:
        return Numbered(self._numbered.str.replace_all(r"[\d ]", ""))

    @cached_property
    def _compass_joined(self) -> pl.Series:
        return self._texts.str.replace_all(r"\b(north|south) (east|west)", "$1$2")

    @cached_property
    def _qualifiers(self) -> list[Ints]:
        return _qualifiers(self._compass_joined)

    @cached_property
    def _unqualified(self) -> Numbered:
        return Numbered(self._compass_joined.str.replace_all(_QUALIFIER + "| ", ""))

    @cached_property
    def _symbols(self) -> Numbered:
        return Numbered(self._texts.str.extract_all(_SYMBOL).list.join("") + ".")

    @cached_property
    def _stems(self) -> Numbered:
        return Numbered(self._texts.str.replace_all(_SYMBOL + "| ", ""))

    @cached_property
    def _spellings(self) -> tuple[Numbered, Numbered]:
        """With the words in order, and with no spaces."""
        spelled = _sorted_words(normalise.spelling_key(self._texts))
        joined = normalise.spelling_key(self._texts.str.replace_all(" ", ""))
        return Numbered(spelled), Numbered(joined)

    def another_numeral(self, left: Ints, right: Ints) -> Bools:
        a, b = self.rows[left], self.rows[right]
        sequel = (self._sequel[a] | self._sequel[b]) & ~self._numerals.both(a, b)
        # A person leaves out his III, but a fund or film does not.
        sequel = narrowed(sequel & (not self._personal), self._equal_without_numerals, a, b)
        differ = narrowed(self._numerals.differ(a, b), self._equal_but_for_numerals, a, b)
        result: Bools = sequel | narrowed(differ, self._each_has_its_own_numeral, a, b)
        return result

    def _equal_without_numerals(self, a: Ints, b: Ints) -> Bools:
        return self._unnumbered.equal(a, b)

    def _equal_but_for_numerals(self, a: Ints, b: Ints) -> Bools:
        return self._short[a] & self._short[b] & self._unnumbered.alike(a, b, _OTHERWISE_EQUAL)

    def _each_has_its_own_numeral(self, a: Ints, b: Ints) -> Bools:
        x, y = (self._numerals.texts.gather(self._numerals.codes[side]) for side in (a, b))
        own, other = x.str.split(" "), y.str.split(" ")
        result = own.list.set_difference(other).list.len() > 0
        result &= other.list.set_difference(own).list.len() > 0
        # `12 000` is `12000`.
        x, y = (side.str.replace_all(r"[ 0]", "") for side in (x, y))
        return (result & ((x != y) | (own.list.len() == other.list.len()))).to_numpy()

    def another_qualifier(self, left: Ints, right: Ints) -> Bools:
        a, b = self.rows[left], self.rows[right]
        result = np.zeros(len(a), np.bool_)
        for bits in self._qualifiers:
            x, y = bits[a], bits[b]
            result |= (x & ~y != 0) & (y & ~x != 0)
        return narrowed(result, lambda a, b: self._unqualified.alike(a, b, _OTHERWISE_EQUAL), a, b)

    def another_symbol(self, left: Ints, right: Ints) -> Bools:
        a, b = self.rows[left], self.rows[right]
        marked = self._marked[left] | self._marked[right]
        return narrowed(
            marked, lambda a, b: self._stems.equal(a, b) & self._symbols.differ(a, b), a, b
        )

    def same_spelling(self, left: Ints, right: Ints) -> Bools:
        a, b = self.rows[left], self.rows[right]
        ordered, joined = self._spellings
        same = ordered.equal(a, b) | joined.equal(a, b)
        return same & ~self._numerals.differ(a, b)


class Acronyms:
    """Each row's name where it is one short word, which may be the acronym of another's."""

    def __init__(self, written: pl.Series, clean: pl.Series) -> None:
        # A name too long for this has no acronym in use.
        self._written = null_where(written, clean.is_null() | (written.str.len_bytes() > 100))
        self._clean, self._word = clean, clean.str.extract(rf"^([a-z]{{2,8}})( {_GENERIC})?$")
        self._is_word = flags(self._word.is_not_null())

    def match(self, left: Ints, right: Ints) -> Bools:
        short, long = np.concatenate([left, right]), np.concatenate([right, left])
        found = narrowed(self._is_word[short], self._abbreviates, short, long)
        return found[: len(left)] | found[len(left) :]

    def _abbreviates(self, short: Ints, long: Ints) -> Bools:
        word, written = self._word.gather(short), self._written.gather(long)
        # Two letters of a longer name fit too many others.
        shorter = self._clean.gather(long).str.extract(rf"^(\w+( \w+){{2,}}) {_GENERIC}$")
        forms = [
            on_distinct(written, normalise.acronym),
            on_distinct(written, lambda each: normalise.acronym(each, minor_words=True)),
            on_distinct(written, lambda each: normalise.acronym(each, legal_form=True)),
            on_distinct(shorter, normalise.acronym),
        ]
        is_form: Bools = np.logical_or.reduce([flags(word == each) for each in forms])
        return is_form & flags(word.ne_missing(self._word.gather(long)))


def _with_digits(names: pl.Series) -> pl.Series:
    """Names with every numeral, ordinal and letter of a series written in digits."""
    names = replace_words(names.str.replace_all(r"(\d)(st|nd|rd|th)\b", "$1"), _NUMERALS)
    # A digit inside a word is a typing error.
    names = names.str.replace_all(r"([a-z])\d([a-z]{2})|([a-z]{2})\d([a-z])", "$1$2$3$4")
    names = names.str.replace_all(rf"\b({_SERIES}) ([a-h])\b", "$1 #$2")
    letters = {f"#{letter}": str(9000 + ord(letter)) for letter in "abcdefgh"}
    return names.str.replace_many(letters).str.replace_all(r"\b0+(\d)", "$1")


def _qualifiers(names: pl.Series) -> list[Ints]:
    """For each contrast in use, a bit for each alternative in a name."""
    found = names.str.extract_all(_QUALIFIER)
    owners = np.repeat(np.arange(len(names)), found.list.len().fill_null(0).to_numpy())
    words = found.explode().drop_nulls().to_numpy()
    result: list[Ints] = []
    for contrast in _QUALIFIERS:
        bits = np.zeros(len(names), np.int16)
        for position, spellings in enumerate(contrast):
            bits[owners[np.isin(words, spellings)]] |= 1 << position
        if bits.any():
            result.append(bits)
    return result


def _sorted_words(texts: pl.Series) -> pl.Series:
    return sorted_items(texts.str.split(" ")).list.join(" ")
