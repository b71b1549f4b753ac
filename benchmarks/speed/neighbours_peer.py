"""Each title's nearest others by TF-IDF, with a peer. It runs in the peers' environment:

python neighbours_peer.py PEER words|trigrams K LEAST RECORDS.parquet OUT.parquet
"""

import os
import sys

import numpy as np
import polars as pl
from sklearn.feature_extraction.text import TfidfVectorizer

DIMENSIONS = 256


def sparse_dot_topn(vectors, k, least):
    from sparse_dot_topn import sp_matmul_topn

    found = sp_matmul_topn(vectors, vectors.T, k + 1, threshold=least, n_threads=os.cpu_count())
    return found.nonzero()


def usearch(vectors, k, least):
    """It indexes dense vectors, so it gets a random projection. Its pairs are scored again."""
    from usearch.index import Index

    projection = np.random.default_rng(0).standard_normal((vectors.shape[1], DIMENSIONS), "f4")
    dense, index = vectors @ projection, Index(ndim=DIMENSIONS, metric="cos", dtype="i8")
    index.add(np.arange(len(dense)), dense)
    left = np.repeat(np.arange(len(dense)), k + 1)
    right = index.search(dense, k + 1).keys.ravel().astype(np.int64)
    close = np.asarray(vectors[left].multiply(vectors[right]).sum(axis=1)).ravel() > least
    return left[close], right[close]


def main(peer, terms, k, least, records, out):
    frame = pl.read_parquet(records)
    titles, options = frame["title"], {"token_pattern": r"[^\W_]+"}
    if terms == "trigrams":
        titles, options = " " + titles + " ", {"analyzer": "char", "ngram_range": (3, 3)}
    vectors = TfidfVectorizer(dtype=np.float32, **options).fit_transform(titles.to_list())
    left, right = (
        frame["id"].to_numpy()[e] for e in globals()[peer](vectors, int(k), float(least))
    )
    pairs = pl.DataFrame({"left_id": np.minimum(left, right), "right_id": np.maximum(left, right)})
    pairs.filter(left != right).unique().write_parquet(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
