"""TF-IDF vectors over hashed terms. On millions of values, hashes are far quicker than texts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from faster_polars.core import arrays
from faster_polars.core.arrays import Floats, Ints, offsets, run_starts, slices, stable_order
from faster_polars.core.hashing import Hashes, HashTable, mixed, stable_hash
from faster_polars.core.threads import map_threads
from faster_polars.rules import tfidf

# A batch has at most this many rows, so a row's number fits in the bits that a hash leaves free.
_AT_ONCE = 1 << 17
_ROW_BITS = np.uint64(_AT_ONCE - 1)
# The columns of known terms start here. Any other term takes one below, by its hash.
_KNOWN = 1 << 30


class Batch(NamedTuple):
    """The terms of some documents, one after another, and how many each document has."""

    terms: Hashes
    sizes: Ints


class Vocabulary:
    """The terms seen in fitting, from their sorted hashes and how many documents hold each."""

    def __init__(self, terms: Hashes, frequencies: Ints, documents: int) -> None:
        rarest, self._documents = stable_order(frequencies), documents
        self._table, self._frequencies = HashTable(terms), frequencies[rarest].astype(np.int32)
        self._columns = np.empty(len(terms) + 1, np.int32)
        self._columns[rarest] = _KNOWN + np.arange(len(terms))
        self._weights = tfidf.idf(np.append(0, self._frequencies), documents).astype(np.int32)

    def counts(self) -> tuple[Hashes, Ints, int]:
        """The arguments that it was made from."""
        return self._table.hashes, self._frequencies[self._columns[:-1] - _KNOWN], self._documents

    def first_above(self, frequency: int) -> int:
        """The first column whose term is in more documents than this."""
        return _KNOWN + int(np.searchsorted(self._frequencies, frequency, "right"))

    def columns(self, terms: Hashes) -> Ints:
        """Each term's column. Columns rise with the terms' frequency."""
        at = self._table.positions(terms)
        columns, unseen = self._columns.take(at), np.flatnonzero(at < 0)
        columns[unseen] = terms[unseen] >> np.uint64(34)
        return columns

    def weights(self, columns: Ints) -> Ints:
        return self._weights.take(columns - (_KNOWN - 1), mode="clip").astype(np.int64)


@dataclass(frozen=True, eq=False)
class Vectors:
    """Row r has the entries from `bounds[r]` to `bounds[r + 1]`, the rarest term first.

    `norms` holds each row's squared length, and `hashes` a hash of its set of terms.
    """

    bounds: Ints
    columns: Ints
    weights: Ints
    norms: Floats
    hashes: Hashes

    @cached_property
    def matrix(self) -> Any:
        return tfidf.sparse_matrix(self.weights, self.columns, self.bounds, 2**31 - 1)

    def cosines(self, other: "Vectors", left: Ints, right: Ints) -> Floats:
        dots = tfidf.row_dots(self.matrix, other.matrix, left, right, 2 * _AT_ONCE)
        return tfidf.cosine_of(dots, self.norms[left], other.norms[right])


def batches_of(documents: pl.Series) -> list[Batch]:
    """The hashed terms of texts or lists. A missing value has none."""
    is_list = isinstance(documents.dtype, pl.List)
    documents = documents if is_list else documents.cast(pl.String).fill_null("")
    lengths = (documents.list.len() if is_list else documents.str.len_bytes()).fill_null(0)

    def hashed(part: slice) -> Batch:
        terms, sizes = tfidf.terms_of(documents[part])
        return Batch(stable_hash(terms) & ~_ROW_BITS, sizes)

    parts = list(slices(lengths.to_numpy().astype(np.int64) + 1, _AT_ONCE))
    return map_threads(hashed, parts or [slice(0)])


def frequencies(batches: Sequence[Batch]) -> tuple[Hashes, Ints]:
    """The sorted terms, and how many documents hold each."""

    def once_per_row(batch: Batch) -> Hashes:
        entries = batch.terms | np.repeat(np.arange(len(batch.sizes), dtype=np.uint64), batch.sizes)
        entries.sort()
        once: Hashes = entries[run_starts(entries)] & ~_ROW_BITS
        return once

    return counted(np.concatenate(map_threads(once_per_row, batches)))


def counted(hashes: Hashes) -> tuple[Hashes, Ints]:
    """The distinct hashes and their counts. It sorts its argument."""
    hashes.sort()
    firsts = np.flatnonzero(run_starts(hashes))
    return hashes[firsts], np.diff(firsts, append=len(hashes))


def vectors(vocabulary: Vocabulary, batches: Sequence[Batch]) -> Vectors:
    def encoded(batch: Batch) -> tuple[Any, ...]:
        rows: Ints = np.repeat(np.arange(len(batch.sizes)), batch.sizes)
        entries, counts = counted(arrays.pack(rows, vocabulary.columns(batch.terms)).view("u8"))
        rows, columns = arrays.unpack(entries.view(np.int64))
        sizes = np.bincount(rows, minlength=len(batch.sizes))
        bounds = offsets(sizes)
        weights, norms = tfidf.weighted(vocabulary.weights(columns) * counts, bounds)
        hashes = tfidf.row_sums(mixed(columns.astype(np.uint64)).view(np.int64), bounds)
        return sizes, columns, weights, norms, hashes.view(np.uint64)

    sizes, *rest = map(np.concatenate, zip(*map_threads(encoded, batches), strict=True))
    return Vectors(offsets(sizes), *rest)
