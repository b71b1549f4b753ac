"""How far two records agree in each field, from 0 to 1. NaN where either has no value."""

import numpy as np
import polars as pl
from rapidfuzz import process
from rapidfuzz.distance import OSA

from faster_polars.core.arrays import Floats, Ints, pack_unordered, unpack
from faster_polars.features.general.fields import Field
from faster_polars.features.general.terms import Bags, Counts
from faster_polars.rules import tfidf


def words_of(texts: pl.Series) -> pl.Series:
    return texts.str.extract_all(r"[a-z0-9]+")


def edit_similarity(a: pl.Series, b: pl.Series) -> Floats:
    scorer = OSA.normalized_similarity
    result: Floats = process.cpdist(a.to_list(), b.to_list(), scorer=scorer, dtype=np.float64)
    return result


def distinct_pairs(codes: Ints, left: Ints, right: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct unordered pairs of codes, and each given pair's place among them."""
    a, b = codes[left], codes[right]
    pairs, back = np.unique(pack_unordered(a, b), return_inverse=True)
    return *unpack(pairs), back


class FieldAgreement:
    """One field's canonical values, ready to be compared."""

    def __init__(self, field: Field, values: pl.Series, counts: Counts) -> None:
        self._field = field
        self._known = values.drop_nulls().unique().sort()
        self.codes = tfidf.positions(values, self._known)
        if field.role == "amount":
            self._numbers = (
                self._known.str.extract(r"([0-9]+\.?[0-9]*)").cast(pl.Float64).to_numpy()
            )
        if field.is_worded:
            bags = Bags([words_of(self._known)])
            self._words = bags.weighted(bags.held[0], counts)
            digits = self._known.str.extract_all(r"\d+")
            bags = Bags([digits])
            self._digits = bags.weighted(bags.held[0], counts)

    def __call__(self, left: Ints, right: Ints) -> Floats:
        a, b = self.codes[left], self.codes[right]
        result = np.where((a < 0) | (b < 0), np.nan, 1.0)
        if len(at := np.flatnonzero((a != b) & (a >= 0) & (b >= 0))):
            one, other, back = distinct_pairs(self.codes, left[at], right[at])
            result[at] = self._differing(one, other)[back]
        return result

    def _differing(self, a: Ints, b: Ints) -> Floats:
        field = self._field
        if field.role == "amount":
            x, y = np.abs(self._numbers[a]), np.abs(self._numbers[b])
            ratio = np.nan_to_num(np.minimum(x, y) / np.maximum(x, y).clip(1e-12))
            are_years = (
                (x % 1 == 0) & (y % 1 == 0) & (np.maximum(abs(x - 1950), abs(y - 1950)) < 150)
            )
            ratio[are_years & (abs(x - y) > 1)] = 0
            return np.where(ratio == 1, 1, 0.6 * ((ratio - 0.5) * 2).clip(0) ** 2)
        result: Floats = np.zeros(len(a))
        if field.is_short or not field.is_worded:
            typed = edit_similarity(self._known.gather(a), self._known.gather(b))
            # In a number or a code, one other character is more often another value than a slip.
            result = ((typed - 0.45) / 0.5 if field.is_worded else (typed - 0.65) / 0.4).clip(
                0, 0.9
            )
            if not field.is_worded:
                return result
        words = self._words.overlap(a, b)
        if field.is_long or not field.is_own:
            result = np.maximum(result, (words.cosine / 0.7).clip(max=0.95))
        else:
            result = np.maximum(result, 0.95 * (words.cosine + words.cover_high) / 2)
            result[self._digits.overlap(a, b).lacking_low > 0] *= 0.5
        return result
