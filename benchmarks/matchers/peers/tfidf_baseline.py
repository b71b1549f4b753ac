"""A plain baseline: the cosine of TF-IDF vectors of the character trigrams of a whole row."""

import numpy as np
from harness import run
from sklearn import set_config
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.neighbors import NearestNeighbors

THRESHOLD = 0.5


def link(*tables):
    set_config(working_memory=128)
    texts = [" ".join(filter(None, row)) for t in tables for row in zip(*t.values(), strict=True)]
    vectors = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3)).fit_transform(texts)
    if len(tables) == 1:
        index = NearestNeighbors(metric="cosine", radius=1 - THRESHOLD).fit(vectors)
        near, centre = index.radius_neighbors_graph(), np.full(len(texts), -1)
        # Each free row takes its free neighbours, as connected components would chain.
        for row in np.argsort(-near.getnnz(axis=1), kind="stable"):
            if centre[row] < 0:
                others = near[row].indices
                centre[[row, *others[centre[others] < 0]]] = row
        return enumerate(centre)
    size = len(next(iter(tables[0].values())))
    first, second = vectors[:size], vectors[size:]
    distance, best = NearestNeighbors(metric="cosine").fit(second).kneighbors(first, 1)
    _, back = NearestNeighbors(metric="cosine").fit(first).kneighbors(second, 1)
    is_mutual = back[best[:, 0], 0] == np.arange(size)
    rows = np.flatnonzero(is_mutual & (distance[:, 0] <= 1 - THRESHOLD))
    return zip(rows, size + best[rows, 0], strict=True)


if __name__ == "__main__":
    run(link)
