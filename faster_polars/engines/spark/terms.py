"""Counting in how many documents each term is, across a cluster."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from faster_polars.engines.spark.kernels import download, mapped, union
from faster_polars.rules import tfidf


def fit_terms(documents: Sequence[DataFrame]) -> tfidf.Model:
    """The weights of frames of one column. The driver gets the vocabulary, and no document."""
    counted = union(mapped(each, _count) for each in documents)
    totals = download(counted.groupBy("term").agg(sql.sum("documents").alias("documents")))
    terms = totals.drop_nulls("term").sort("term")
    size = int(totals.filter(pl.col("term").is_null())["documents"].sum())
    return tfidf.weigh(terms["term"], terms["documents"].to_numpy(), size)


def _count(rows: pl.DataFrame) -> pl.DataFrame:
    """The row without a term counts all the documents."""
    documents = rows.to_series().drop_nulls()
    vocabulary, _, terms, _ = tfidf.count_terms(documents)
    counts = np.append(np.bincount(terms, minlength=len(vocabulary)), len(documents))
    return pl.DataFrame({"term": vocabulary.extend_constant(None, 1), "documents": counts})
