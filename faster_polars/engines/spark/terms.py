"""Counting in how many documents each term is, across a cluster."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.core.arrays import Ints
from faster_polars.core.hashing import Hashes
from faster_polars.engines.spark.kernels import download, mapped, union
from faster_polars.rules import approx_tfidf, hashed_vectors, tfidf


def fit_terms(documents: Sequence[DataFrame]) -> tfidf.Model:
    """The weights of frames of one column. The driver gets the vocabulary, and no document."""

    def count(texts: pl.Series) -> tuple[pl.Series, Ints]:
        vocabulary, _, terms, _ = tfidf.count_terms(texts)
        return vocabulary, np.bincount(terms, minlength=len(vocabulary))

    terms, size = _frequencies(documents, count)
    terms = terms.sort("term")
    return tfidf.weigh(terms["term"], terms["count"].to_numpy(), size)


def fit_blocking_keys(documents: Sequence[DataFrame]) -> approx_tfidf.Model:
    """The model of `approx_tfidf`: one pass for the terms, and one for the keys of each length."""

    def count(texts: pl.Series) -> tuple[pl.Series, Ints]:
        terms, counts = hashed_vectors.frequencies(hashed_vectors.batches_of(texts))
        return pl.Series(terms.view(np.int64)), counts

    terms, size = _frequencies(documents, count)
    model = approx_tfidf.Model(hashed_vectors.Vocabulary(*_by_hash(terms), size))
    for _ in range(approx_tfidf.LONGEST):
        shared = documents[0].sparkSession.sparkContext.broadcast(model)
        keys = union(mapped(each, partial(_next_keys, shared)) for each in documents)
        counts = keys.distinct().groupBy("term").count()
        found = download(counts.where(sql.col("count") > approx_tfidf.BLOCK_SIZE))
        shared.destroy()
        frequent = approx_tfidf.Frequent.of(*_by_hash(found))
        model = approx_tfidf.Model(model.vocabulary, (*model.frequent, frequent))
    return model


FITS: dict[str, Callable[[Sequence[DataFrame]], Any]] = {
    "tfidf": fit_terms,
    "approx_tfidf": fit_blocking_keys,
}


def _frequencies(
    documents: Sequence[DataFrame], count: Callable[[pl.Series], tuple[pl.Series, Ints]]
) -> tuple[pl.DataFrame, int]:
    """Each `term` with its `count` of documents, and the number of all documents."""

    def kernel(rows: pl.DataFrame) -> pl.DataFrame:
        terms, counts = count(present := rows.to_series().drop_nulls())
        # The row without a term counts all the documents.
        counts = np.append(counts, len(present))
        return pl.DataFrame({"term": terms.extend_constant(None, 1), "count": counts})

    counted = union(mapped(each, kernel) for each in documents)
    totals = download(counted.groupBy("term").agg(sql.sum("count").alias("count")))
    return totals.drop_nulls("term"), int(totals.filter(pl.col("term").is_null())["count"].sum())


def _next_keys(model: Any, rows: pl.DataFrame) -> pl.DataFrame:
    keys, sets = approx_tfidf.uncounted_keys(model.value, rows.to_series())
    return pl.DataFrame({"term": keys.view(np.int64), "set": sets.view(np.int64)})


def _by_hash(counts: pl.DataFrame) -> tuple[Hashes, Ints]:
    hashes = counts["term"].to_numpy().view(np.uint64)
    order = np.argsort(hashes)
    return hashes[order], counts["count"].to_numpy()[order]
