"""`approx_tfidf`: the TF-IDF cosine of two values that share a blocking key, and otherwise 0.

Each rare term of a value is a key. Of its other terms, taken from the rarest, each of the first few
starts a key, which grows by the terms that follow for as long as it is frequent. A frequent key
that cannot grow is split by a hash of the value. So a value has few partners, however many values
there are, and its keys depend on that value and the model alone.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import (
    Floats,
    Ints,
    offsets,
    ranges,
    run_starts,
    slices,
    stable_order,
)
from faster_polars.core.hashing import Hashes, HashTable, mixed
from faster_polars.core.spilled import joined, spilled, totals_of
from faster_polars.core.threads import map_threads
from faster_polars.rules import hashed_vectors, tfidf
from faster_polars.rules.hashed_vectors import Vectors, Vocabulary, batches_of
from faster_polars.rules.measures import where_present

#: A term is rare in at most this many documents, and a key is frequent in more sets of terms.
BLOCK_SIZE = 10
#: How many of a value's other terms start a key, and the most terms that a key has.
STARTS, LONGEST = 6, 5
_TERMS_AT_ONCE = 1 << 18


class Frequent(NamedTuple):
    """The frequent keys of one length, and how many blocks each would be split into."""

    keys: HashTable
    blocks: Hashes

    @classmethod
    def of(cls, keys: Hashes, counts: Ints) -> "Frequent":
        """From sorted keys and their counts."""
        kept = counts > BLOCK_SIZE
        return cls(HashTable(keys[kept]), (-(-counts[kept] // BLOCK_SIZE)).astype(np.uint64))


@dataclass(frozen=True, eq=False)
class Model:
    """`frequent` has the keys of one term, of two, and so on.

    `fitted` keeps the documents of the fit with their vectors, for a join on that very column.
    """

    vocabulary: Vocabulary
    frequent: tuple[Frequent, ...] = ()
    fitted: tuple[pl.Series, Vectors] | None = None

    def vectors(self, documents: pl.Series) -> Vectors:
        return hashed_vectors.vectors(self.vocabulary, batches_of(documents))


class _Growing(NamedTuple):
    """Keys that may grow: each one's row, and the entry of its last term."""

    rows: Ints
    keys: Hashes
    entries: Ints


def fit(documents: pl.Series) -> Model:
    if not memory.fits(len(documents), tfidf.bytes_to_count(documents)):
        return _fit_in_parts(documents)
    batches = batches_of(documents)
    vocabulary = Vocabulary(*hashed_vectors.frequencies(batches), documents.count())
    vectors = hashed_vectors.vectors(vocabulary, batches)
    del batches
    order = np.argsort(vectors.hashes)
    different = np.sort(order[run_starts(vectors.hashes[order])])
    growing = [_started(vocabulary, vectors, rows)[1] for rows in _in_parts(vectors, different)]
    found: list[Frequent] = []
    for length in range(1, LONGEST + 1):
        counts = hashed_vectors.counted(np.concatenate([each.keys for each in growing]))
        found.append(Frequent.of(*counts))
        if length < LONGEST:
            growing = map_threads(lambda each: _grown(each, vectors, found[-1])[1], growing)
    return Model(vocabulary, tuple(found), (documents, vectors))


def _fit_in_parts(documents: pl.Series) -> Model:
    """The same model under a memory limit. Each part's vectors and keys wait on disk."""
    spans = list(memory.parts(len(documents), tfidf.bytes_to_count(documents)))
    counts = (hashed_vectors.frequencies(batches_of(documents[span])) for span in spans)
    vocabulary = Vocabulary(*totals_of(counts), documents.count())
    parts = []
    for span in spans:
        own = hashed_vectors.vectors(vocabulary, batches_of(documents[span]))
        parts.append(Vectors(*(spilled(getattr(own, each.name)) for each in fields(own))))
    is_different = np.zeros(len(documents), np.bool_)
    is_different[np.unique(joined([each.hashes] for each in parts)[0], return_index=True)[1]] = True

    def kept(growing: _Growing) -> _Growing:
        memory.settle()
        return _Growing._make(map(spilled, growing))

    rows = (np.flatnonzero(is_different[span]) for span in spans)
    growing = [kept(_started(vocabulary, *each)[1]) for each in zip(parts, rows, strict=True)]
    found: list[Frequent] = []
    while len(found) < LONGEST:
        if found:
            growing = [kept(_grown(*e, found[-1])[1]) for e in zip(growing, parts, strict=True)]
        counts = (hashed_vectors.counted(each.keys.copy()) for each in growing)
        found.append(Frequent.of(*totals_of(counts, above=BLOCK_SIZE)))
    return Model(vocabulary, tuple(found))


def uncounted_keys(model: Model, documents: pl.Series) -> tuple[Hashes, Hashes]:
    """For a fit in stages: the keys of the next length, each with the hash of its set of terms."""
    vectors = model.vectors(documents)
    growing = _started(model.vocabulary, vectors, np.arange(len(documents)))[1]
    for frequent in model.frequent:
        growing = _grown(growing, vectors, frequent)[1]
    return growing.keys, vectors.hashes[growing.rows]


def keys_of(model: Model, vectors: Vectors, rows: Ints) -> tuple[Ints, Hashes]:
    """The keys of some distinct rows, in their order, each with its row's position in `rows`."""
    positions = np.zeros(len(vectors.norms), np.int32)
    positions[rows] = np.arange(len(rows))

    def of_part(own: Ints) -> tuple[Ints, Hashes]:
        rare, growing = _started(model.vocabulary, vectors, own)
        found = [rare]
        for length, frequent in enumerate(model.frequent, 1):
            final, growing = _grown(growing, vectors, frequent, is_last=length == LONGEST)
            found.append(final)
        holders, keys = map(np.concatenate, zip(*found, strict=True))
        order = stable_order(holders := positions[holders])
        return holders[order], keys[order]

    parts = map_threads(of_part, _in_parts(vectors, rows))
    holders, keys = map(np.concatenate, zip(*parts, strict=True))
    return holders, keys


def cosine(model: Model, a: pl.Series, b: pl.Series) -> pl.Series:
    """The function's value for each row's two values."""

    def measure(x: pl.Series, y: pl.Series) -> Floats:
        rows, scores = np.arange(len(x)), np.zeros(len(x))
        sides = model.vectors(x), model.vectors(y)
        keyed = (keys_of(model, each, rows) for each in sides)
        left, right = (pl.DataFrame({"row": holders, "key": keys}) for holders, keys in keyed)
        met = left.join(right, on=left.columns, how="semi").to_series().unique().to_numpy()
        scores[met] = sides[0].cosines(sides[1], met, met)
        return scores

    return where_present(a, b, measure)


def _in_parts(vectors: Vectors, rows: Ints) -> list[Ints]:
    sizes = vectors.bounds[rows + 1] - vectors.bounds[rows]
    return [rows[part] for part in slices(sizes, _TERMS_AT_ONCE)] or [rows]


def _started(
    vocabulary: Vocabulary, vectors: Vectors, rows: Ints
) -> tuple[tuple[Ints, Hashes], _Growing]:
    """The keys of the rows' rare terms, and those that their other terms start."""
    rows, starts = rows.astype(np.int32), vectors.bounds[rows]
    sizes = vectors.bounds[rows + 1] - starts
    columns = vectors.columns[ranges(starts, sizes)]
    is_rare = columns < vocabulary.first_above(BLOCK_SIZE)
    rare = tfidf.row_sums(is_rare.view(np.int8), offsets(sizes))
    others = np.minimum(sizes - rare, STARTS)
    entries = ranges(starts + rare, others)
    growing = _Growing(np.repeat(rows, others), _key(vectors.columns[entries]), entries)
    return (np.repeat(rows, rare), _key(columns[is_rare])), growing


def _grown(
    growing: _Growing, vectors: Vectors, frequent: Frequent, is_last: bool = False
) -> tuple[tuple[Ints, Hashes], _Growing]:
    """The keys that are final with their rows, and the others with one more term."""
    rows, keys, entries = growing
    at = frequent.keys.positions(keys)
    can_grow = (at >= 0) & (entries + 1 < vectors.bounds[rows + 1]) & (not is_last)
    stopped, longer = np.flatnonzero(~can_grow), np.flatnonzero(can_grow)
    final, split = keys[stopped], np.flatnonzero(at[stopped] >= 0)
    draws = mixed(final[split] + vectors.hashes[rows[stopped[split]]])
    final[split] += draws % frequent.blocks[at[stopped[split]]]
    entries = entries[longer] + 1
    grown = _Growing(rows[longer], _key(vectors.columns[entries], keys[longer]), entries)
    return (rows[stopped], final), grown


def _key(columns: Ints, before: Hashes | int = 0) -> Hashes:
    return mixed(columns.astype(np.uint64) + np.asarray(before, np.uint64))
