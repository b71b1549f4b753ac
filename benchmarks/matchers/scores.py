"""Scores of a tool's entities, computed without the package's own evaluation."""

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def entities_of_links(links, size):
    """The connected components of `left` and `right`, among the ids below `size`."""
    matrix = coo_array((np.ones(len(links)), (links["left"], links["right"])), (size, size))
    found = connected_components(matrix, directed=False)[1]
    return pl.DataFrame({"id": np.arange(size), "entity_id": found})


def pairwise(members, truth):
    """Precision, recall and F1 over the records in the truth. One that is no member is alone."""
    both = truth.join(members, on="id", validate="1:1")
    right, found = _pairs(both, "entity", "entity_id"), _pairs(both, "entity_id")
    true = _pairs(truth, "entity")
    precision = right / found if found else 0.0
    return {"precision": precision, "recall": right / true, "f1": 2 * right / (found + true)}


def share_merged(members, truth):
    """The share of the truth's records that are in one entity with another of them."""
    return truth.join(members, on="id")["entity_id"].is_duplicated().sum() / len(truth)


def _pairs(frame, *columns):
    sizes = frame.group_by(columns).len()["len"].cast(pl.Int64)
    return (sizes * (sizes - 1) // 2).sum()
