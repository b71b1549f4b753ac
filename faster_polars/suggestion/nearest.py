"""For some records, the others that share the most rare items: a first, loose blocking."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array, hstack

from faster_polars.core.arrays import Ints, distinct, pack_unordered, slices
from faster_polars.core.spilled import chunks
from faster_polars.features.profile import ColumnProfile, applied, read
from faster_polars.features.similarity import incidence
from faster_polars.features.values import encode, unlisted
from faster_polars.graph.records import Records
from faster_polars.rules import builtins, tfidf
from faster_polars.suggestion.neighbours import frequent_paths

_KEPT = 12
_MOST_FIELDS = 12
_MOST_FREQUENT = 1000
_MOST_CHARACTERS = 300
_PRODUCTS_AT_ONCE = 4_000_000
_TRIGRAMS_UP_TO = 20_000
# A larger table is not cleaned or indexed, but scanned for the items of the records asked about.
_INDEXED_UP_TO = 60_000


class NearestRecords:
    """An index of each record's values, words, parts of words and neighbours."""

    def __init__(self, records: Records, fields: Sequence[ColumnProfile]) -> None:
        self._records, self._fields, size = records, fields[:_MOST_FIELDS], len(records)
        self._blocks = [csr_array((size, 1), dtype=np.float32)]
        if size <= _INDEXED_UP_TO:
            self._blocks += map(_weighted, _items(records, self._fields))
        for _, rows, ends in frequent_paths(records, np.arange(size), two_steps=False):
            self._blocks.append(_weighted(incidence(rows, ends, (size, records.graph.node_count))))

    def of(self, numbers: Ints) -> Ints:
        """The packed pairs of each of these records with its closest few."""
        found: list[Ints] = [np.empty(0, np.int64)]
        blocks = self._blocks
        if len(self._records) > _INDEXED_UP_TO:
            blocks = [*blocks, *map(_weighted, _items_like(self._records, self._fields, numbers))]
        items = hstack(blocks, format="csr")
        records_by_item = items.T.tocsr()
        work = items[numbers].sign() @ np.diff(records_by_item.indptr)
        for part in slices(work.astype(np.int64), _PRODUCTS_AT_ONCE):
            shared = items[numbers[part]] @ records_by_item
            left = np.repeat(numbers[part], np.diff(shared.indptr))
            right = shared.indices.astype(numbers.dtype)
            scores = pl.DataFrame({"left": left, "right": right, "score": shared.data})
            best = pl.col("right").top_k_by(["score", "right"], _KEPT + 1)
            kept = scores.group_by("left").agg(best).explode("right")
            left, right = kept.filter(pl.col("left") != pl.col("right")).to_numpy().T
            found.append(pack_unordered(left, right))
        return distinct(np.concatenate(found))


def _weighted(holding: Any) -> Any:
    """Whole weights, so that sums are exact in any order. Unique and very common items get 0."""
    holding = holding.astype(np.bool_).astype(np.float32)
    counts = np.bincount(holding.indices, minlength=holding.shape[1])
    bits = np.log2(1 + holding.shape[0] / np.maximum(counts, 1))
    weights = np.rint(np.sqrt(bits) * 4) * ((counts > 1) & (counts <= _MOST_FREQUENT))
    holding.data = weights[holding.indices].astype(np.float32)
    holding.eliminate_zeros()
    return holding


def _items(records: Records, fields: Sequence[ColumnProfile]) -> Iterator[Any]:
    """Sparse matrices of records by items. Properties share their words, as some get swapped."""
    rows, words = [], []
    for field in fields:
        column = unlisted(read(records, field.name, np.arange(len(records))))
        codes, known = encode(column)
        holding = incidence(np.flatnonzero(codes >= 0), codes[codes >= 0], (len(codes), len(known)))
        yield holding
        if column.dtype != pl.String or field.is_category:
            continue
        texts = applied(known.str.head(_MOST_CHARACTERS), builtins.words)
        rows.append(holding)
        words.append(texts.str.extract_all("[^ ]+"))
        if field.is_short and len(records) <= _TRIGRAMS_UP_TO:
            yield holding @ _terms(texts)
        elif field.is_short and len(fields) <= 3:
            yield holding @ _terms(applied(texts, _ends))
    if rows:
        yield hstack(rows, format="csr") @ _terms(pl.concat(words))


def _items_like(records: Records, fields: Sequence[ColumnProfile], numbers: Ints) -> Iterator[Any]:
    """The same for the items of some records alone."""
    asked: dict[Hashable, list[pl.Series]] = defaultdict(list)
    for kind, _, items in _plain_items(records, fields, numbers):
        asked[kind].append(items)
    wanted = {kind: encode(pl.concat(items), ordered=False)[1] for kind, items in asked.items()}
    found: dict[Hashable, list[tuple[Ints, Ints]]] = defaultdict(list)
    for span in chunks(len(records)):
        some = np.arange(span.start, span.stop, dtype=np.int32)
        for kind, owners, items in _plain_items(records, fields, some):
            known = wanted[kind]
            at = items.is_in(known.implode()).arg_true().to_numpy()
            codes, _ = encode(pl.concat([known, items.gather(at)]), ordered=False)
            found[kind].append((owners[at], codes[len(known) :]))
    for kind, known in wanted.items():
        owners, codes = map(np.concatenate, zip(*found.pop(kind), strict=True))
        yield incidence(owners, codes, (len(records), max(len(known), 1)))


def _plain_items(
    records: Records, fields: Sequence[ColumnProfile], numbers: Ints
) -> Iterator[tuple[Hashable, Ints, pl.Series]]:
    """A kind of item, records, and their items, with no cleaning but of case."""
    for field in fields:
        # Values that so many records share would weigh nothing.
        if field.is_category or field.distinct * _MOST_FREQUENT < len(records):
            continue
        column = unlisted(read(records, field.name, numbers))
        column = column.str.to_lowercase() if column.dtype == pl.String else column
        yield ("value", field.name), numbers, column
        if column.dtype != pl.String:
            continue
        if field.is_short and len(fields) <= 3:
            yield ("start", field.name), numbers, column.str.head(5)
            yield ("end", field.name), numbers, column.str.tail(5)
        if not field.is_code:
            lists = column.str.head(_MOST_CHARACTERS).fill_null("").str.split(" ")
            words = lists.explode(empty_as_null=False).replace("", None)
            yield "word", numbers.repeat(lists.list.len().to_numpy()), words


def _ends(text: pl.Expr) -> pl.Expr:
    return pl.concat_list("^" + text.str.head(5), text.str.tail(5) + "$")


def _terms(documents: pl.Series) -> Any:
    vocabulary, bounds, terms, _ = tfidf.count_terms(documents)
    shape = (len(documents), max(len(vocabulary), 1))
    return csr_array((np.ones(len(terms), np.bool_), terms, bounds), shape)
