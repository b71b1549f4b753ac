"""TF-IDF cosine on a text's character trigrams, or on a list's items.

Weights are whole numbers (the idf in units of 2^-20), so dot products and norms are exact and no
order of summation can change a score.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from faster_polars.core import arrays, memory
from faster_polars.core.arrays import Floats, Ints, offsets, slices
from faster_polars.rules.measures import text_lengths, where_present

_UNIT = 2**20
_TERMS_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class Model:
    """The sorted terms seen in fitting, their weights, and the weight of any other term."""

    terms: pl.Series
    weights: Ints
    unseen: int


class Vectors(NamedTuple):
    """Sparse rows: row r has the entries from `bounds[r]` to `bounds[r + 1]`, by rising term.

    A term is a position in `vocabulary`. `norms` holds each row's squared length.
    """

    vocabulary: pl.Series
    bounds: Ints
    terms: Ints
    weights: Ints
    norms: Floats


def fit(documents: pl.Series) -> Model:
    """Weigh each term by its smooth idf, ln((1 + N) / (1 + df)) + 1, over the documents present."""
    totals = pl.DataFrame()
    for span in memory.parts(len(documents), bytes_to_count(documents)):
        vocabulary, _, terms, _ = count_terms(documents[span].drop_nulls())
        counts = pl.DataFrame({"term": vocabulary, "n": np.bincount(terms, None, len(vocabulary))})
        if totals.height:
            counts = pl.concat([totals, counts]).group_by("term").sum().sort("term")
        totals = counts
    return weigh(totals["term"], totals["n"].to_numpy(), documents.count())


def bytes_to_count(documents: pl.Series) -> float:
    """The memory that counting one document's terms takes, judged by the first ones."""
    first = documents.head(1000)
    return 200 + 80 * first.estimated_size() / max(len(first), 1)


def weigh(vocabulary: pl.Series, frequencies: Ints, documents: int) -> Model:
    """The model of sorted terms, from the number of documents that hold each."""
    weights = idf(np.append(frequencies, 0), documents)
    return Model(vocabulary, weights[:-1], int(weights[-1]))


def idf(frequencies: Ints, documents: int) -> Ints:
    weights: Ints = np.rint((np.log((1 + documents) / (1 + frequencies)) + 1) * _UNIT).astype("i8")
    return weights


def cosine(model: Model, a: pl.Series, b: pl.Series) -> pl.Series:
    """The cosine of each row's two values: exactly 1 for equal ones, and 0 without terms."""

    def measure(x: pl.Series, y: pl.Series) -> Floats:
        if x.is_empty():
            return np.zeros(0)
        both = pl.concat([x.to_frame("v"), y.to_frame("v")], how="vertical_relaxed").to_series()
        if both.dtype == pl.String:
            documents, rows = factorize(both)
        else:
            documents, rows = both, np.arange(len(both))
        vocabulary, bounds, terms, weights, norms = vectors(model, documents)
        left, right = rows[: len(x)], rows[len(x) :]
        matrix = sparse_matrix(weights, terms, bounds, len(vocabulary))
        dots = row_dots(matrix, matrix, left, right, _TERMS_AT_ONCE)
        return cosine_of(dots, norms[left], norms[right])

    return where_present(a, b, measure)


def cosine_of(dots: Ints | Floats, left_norms: Floats, right_norms: Floats) -> Floats:
    """The cosine from dot products and squared norms."""
    result: Floats = np.minimum(dots / np.sqrt(np.maximum(left_norms * right_norms, 1.0)), 1.0)
    return result


def vectors(model: Model, documents: pl.Series) -> Vectors:
    """The weighted terms of documents, none of them missing."""
    vocabulary, bounds, terms, counts = count_terms(documents)
    by_term = np.append(model.weights, model.unseen)[positions(vocabulary, model.terms)]
    return Vectors(vocabulary, bounds, terms, *weighted(by_term[terms] * counts, bounds))


def weighted(weights: Ints, bounds: Ints) -> tuple[Ints, Floats]:
    """The rows' weights, and their squared lengths."""
    # A huge document drops low bits, so that every squared norm and dot product fits in 63.
    ceiling = row_sums(weights, bounds) * _row_maxima(weights, bounds)
    excess = np.maximum((np.frexp(ceiling)[1] - 61) // 2, 0)
    if excess.any():
        weights = np.maximum(weights >> np.repeat(excess, np.diff(bounds)), 1)
    return weights, row_sums(weights * weights, bounds).astype(np.float64)


def count_terms(documents: pl.Series) -> tuple[pl.Series, Ints, Ints, Ints]:
    """The sorted vocabulary, then each document's bounds in its distinct terms and their counts."""
    if isinstance(documents.dtype, pl.List):
        return _counted(*terms_of(documents))
    texts = documents.cast(pl.String)
    parts = [
        _counted(*_trigrams(texts[part])) for part in slices(text_lengths(texts), _TERMS_AT_ONCE)
    ]
    if len(parts) < 2:
        return parts[0] if parts else _counted(*_trigrams(texts))
    vocabularies, bounds, terms, counts = zip(*parts, strict=True)
    vocabulary, places = factorize(pl.concat(vocabularies))
    starts = offsets(np.array([len(each) for each in vocabularies]))
    return (
        vocabulary,
        offsets(np.concatenate([np.diff(each) for each in bounds])),
        np.concatenate([places[start:][own] for start, own in zip(starts, terms, strict=False)]),
        np.concatenate(counts),
    )


def terms_of(documents: pl.Series) -> tuple[pl.Series, Ints]:
    """The documents' terms, one after another, and how many each has."""
    if not isinstance(documents.dtype, pl.List):
        return _trigrams(documents.cast(pl.String))
    lists = documents.list.drop_nulls()
    sizes = lists.list.len().fill_null(0).to_numpy().astype(np.int64)
    items = lists.filter(pl.Series(sizes > 0)).explode(empty_as_null=False)
    return items if items.dtype.is_numeric() else items.cast(pl.String), sizes


def _counted(items: pl.Series, sizes: Ints) -> tuple[pl.Series, Ints, Ints, Ints]:
    vocabulary, terms = factorize(items)
    entries = arrays.pack(np.repeat(np.arange(len(sizes)), sizes), terms)
    entries.sort()
    firsts = np.flatnonzero(arrays.run_starts(entries))
    rows, terms = arrays.unpack(entries[firsts])
    bounds = offsets(np.bincount(rows, minlength=len(sizes)))
    return vocabulary, bounds, terms, np.diff(firsts, append=len(entries)).astype(np.int32)


def factorize(values: pl.Series) -> tuple[pl.Series, Ints]:
    """The sorted distinct values, and where among them each value is."""
    known = values.unique().sort()
    return known, positions(values, known)


def positions(values: pl.Series, known: pl.Series) -> Ints:
    """Where each value is among the sorted, distinct known ones, or -1."""
    if values.is_empty() or known.is_empty():
        return np.full(len(values), -1, np.int32)
    values = values.cast(known.dtype, strict=False)
    if len(values) * 16 < len(known):
        places = known.search_sorted(values).clip(upper_bound=len(known) - 1)
        is_known = known.gather(places).eq_missing(values).to_numpy()
        return np.where(is_known, places.cast(pl.Int32).to_numpy(), -1)
    table = known.to_frame("value").with_row_index("place")
    joined = values.to_frame("value").join(table, on="value", how="left", maintain_order="left")
    return joined.get_column("place").cast(pl.Int32).fill_null(-1).to_numpy()


def row_sums(values: Ints, bounds: Ints) -> Ints:
    """The sum of each row. The running total may wrap around: its differences are still right."""
    return np.diff(offsets(values)[bounds])


def _row_maxima(values: Ints, bounds: Ints) -> Floats:
    result = np.zeros(len(bounds) - 1)
    filled = np.diff(bounds) > 0
    result[filled] = np.maximum.reduceat(values, bounds[:-1][filled])
    return result


def _trigrams(texts: pl.Series) -> tuple[pl.Series, Ints]:
    """Each trigram as one number made of its three code points, and how many each text has."""
    words = texts.str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars(" ")
    sizes = text_lengths(words)
    joined = f" {words.str.join(' ').item()} "
    codes = np.frombuffer(joined.encode("utf-32-le"), np.uint32).astype(np.int64)
    trigrams = codes[:-2] << 42 | codes[1:-1] << 21 | codes[2:]
    return pl.Series(trigrams[arrays.ranges(offsets(sizes + 1)[:-1], sizes)]), sizes


def sparse_matrix(weights: Any, columns: Ints, bounds: Ints, width: int) -> Any:
    from scipy.sparse import csr_array

    bounds = bounds.astype(np.int32) if bounds[-1] < 2**31 else bounds
    return csr_array((weights, columns, bounds), shape=(len(bounds) - 1, max(width, 1)))


def row_dots(a: Any, b: Any, left: Ints, right: Ints, entries_at_once: int) -> Ints:
    """The dot product of each pair of rows of two SciPy matrices of integers."""
    sizes = a.indptr[left + 1] - a.indptr[left] + (b.indptr[right + 1] - b.indptr[right])
    dots = np.zeros(len(left), np.int64)
    for part in slices(sizes, entries_at_once):
        products = a[left[part]].multiply(b[right[part]])
        dots[part] = row_sums(products.data, products.indptr)
    return dots
