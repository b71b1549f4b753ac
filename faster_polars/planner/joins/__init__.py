"""Similarity joins: pure functions from two columns of values to the pairs within a bound."""

import math

from faster_polars.planner.joins import band, cosine, sets, texts
from faster_polars.planner.joins.base import NO_PAIRS, Bound, Method, Side, Tile

__all__ = ["Bound", "Method", "Side", "Tile", "methods"]

# What plans the joins of each measure.
_DISTANCES = {"levenshtein": texts.methods, "damerau": texts.methods, "difference": band.methods}
_SIMILARITIES = {
    "edit_similarity": texts.methods,
    "jaro_winkler": texts.methods,
    "jaccard": sets.methods,
    "overlap": sets.methods,
    "tfidf": cosine.methods,
}


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """Every method that can run this join, cheapest first. None helps if every pair is within."""
    if bound.measure in _DISTANCES:
        plan = _DISTANCES[bound.measure]
        everything, possible = bound.limit == math.inf, bound.limit >= 0
    else:
        plan = _SIMILARITIES[bound.measure]
        best = 2**31 if bound.measure == "overlap" else 1
        everything, possible = bound.limit <= 0, bound.limit <= best
    if everything:
        return []
    if not possible or not len(left) or not (len(left) - 1 if right is None else len(right)):
        return [NO_PAIRS]
    return sorted(plan(left, right, bound), key=lambda method: method.cost)
