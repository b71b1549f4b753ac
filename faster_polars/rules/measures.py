"""Distances and similarities of two row-aligned columns. A missing value gives a missing result."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.threads import workers

# Below this many pairs, starting threads costs more than it saves.
_PARALLEL_FROM = 4096
_ROWS_AT_ONCE = 1 << 15


def levenshtein(a: pl.Series, b: pl.Series) -> pl.Series:
    """The fewest insertions, deletions and substitutions of code points that turn a into b."""
    from rapidfuzz.distance import Levenshtein

    return where_present(a, b, lambda x, y: scored(x, y, Levenshtein.distance, np.int64))


def damerau(a: pl.Series, b: pl.Series) -> pl.Series:
    """Like `levenshtein`, where swapping two neighbours is one edit too (unrestricted)."""
    from rapidfuzz.distance import DamerauLevenshtein

    return where_present(a, b, lambda x, y: scored(x, y, DamerauLevenshtein.distance, np.int64))


def edit_similarity(a: pl.Series, b: pl.Series) -> pl.Series:
    """(longer − distance) / longer, and 1 for two empty texts."""

    def measure(x: pl.Series, y: pl.Series) -> Floats:
        longer = np.maximum(text_lengths(x), text_lengths(y))
        return similarity_of_edits(longer, levenshtein(x, y).to_numpy())

    return where_present(a, b, measure)


def jaro_winkler(a: pl.Series, b: pl.Series) -> pl.Series:
    """The Jaro-Winkler similarity. Swapping a and b does not change one bit of it."""
    from rapidfuzz.distance import JaroWinkler

    return where_present(a, b, lambda x, y: scored(x, y, JaroWinkler.similarity, np.float64))


def overlap(a: pl.Series, b: pl.Series) -> pl.Series:
    """How many distinct items two lists share. Missing items do not count."""
    return where_present(a, b, lambda x, y: _shared(_items(x), _items(y)))


def jaccard(a: pl.Series, b: pl.Series) -> pl.Series:
    """Shared items over all items of two lists taken as sets, and 0 for two empty ones."""

    def measure(x: pl.Series, y: pl.Series) -> Floats:
        x, y = _items(x), _items(y)
        total = x.list.n_unique().to_numpy().astype(np.int64) + y.list.n_unique().to_numpy()
        return jaccard_of_counts(_shared(x, y), total)

    return where_present(a, b, measure)


def dice(a: pl.Series, b: pl.Series) -> pl.Series:
    """Twice the shared items over the sum of the sizes, for lists without repeats."""

    def measure(x: pl.Series, y: pl.Series) -> Floats:
        result: Floats = 2.0 * _shared(x, y) / (x.list.len() + y.list.len()).to_numpy()
        return result

    return where_present(a, b, measure)


def similarity_of_edits(longer: Ints, distance: Ints) -> Floats:
    """Edit similarity from its terms. The joins use it too, so their scores are identical."""
    longer = np.maximum(longer, 1)
    return (longer - distance) / longer


def jaccard_of_counts(shared: Ints | Floats, total: Ints | Floats) -> Floats:
    """Jaccard similarity from the shared items and the sum of the two sizes."""
    result: Floats = shared / np.maximum(total - shared, 1)
    return result


def text_lengths(texts: pl.Series) -> Ints:
    """The number of code points in each text."""
    return texts.cast(pl.String).str.len_chars().to_numpy().astype(np.int64)


def where_present(
    a: pl.Series, b: pl.Series, measure: Callable[[pl.Series, pl.Series], NDArray[Any]]
) -> pl.Series:
    """Measure the rows that have both values, and leave the others missing."""
    if not a.has_nulls() and not b.has_nulls():
        return pl.Series(measure(a, b))
    present = a.is_not_null() & b.is_not_null()
    scores = pl.Series(measure(a.filter(present), b.filter(present)))
    return scores.clear(len(a)).scatter(present.arg_true(), scores)


def scored(
    a: pl.Series,
    b: pl.Series,
    scorer: Any,
    dtype: Any,
    cutoff: int | None = None,
    serial: bool = False,
) -> NDArray[Any]:
    """A rapidfuzz scorer's value for each row. A distance above the cutoff is not exact.

    `serial` uses only the calling thread. Rows become Python strings in batches, to bound memory.
    """
    from rapidfuzz.process import cpdist

    result = np.zeros(len(a), dtype)
    threads = workers() if len(a) >= _PARALLEL_FROM and not serial else 1
    for start in range(0, len(a), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        x, y = a[part].to_list(), b[part].to_list()
        result[part] = cpdist(
            x, y, scorer=scorer, dtype=dtype, score_cutoff=cutoff, workers=threads
        )
    return result


def _items(lists: pl.Series) -> pl.Series:
    if lists.dtype in (pl.Null, pl.List(pl.Null)):
        lists = lists.cast(pl.List(pl.String))
    return lists.list.drop_nulls()


def _shared(a: pl.Series, b: pl.Series) -> Ints:
    if not a.list.len().sum() or not b.list.len().sum():
        return np.zeros(len(a), np.int64)
    return a.list.set_intersection(b).list.len().to_numpy().astype(np.int64)
