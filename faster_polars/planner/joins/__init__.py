"""Similarity joins: pure functions from two columns of values to the pairs within a bound.

A join is a module with `MEASURES`, the names of the measures that it handles, and a function
`methods(left, right, bound)` that returns its `Method`s. The planner runs the cheapest on offer.
"""

import math
from importlib import import_module

from faster_polars.planner.join_predicates import DISTANCES
from faster_polars.planner.joins.base import NO_PAIRS, Bound, Method, Side, Tile

__all__ = ["JOINS", "Bound", "Method", "Side", "Tile", "methods"]

JOINS = [
    import_module(f"{__name__}.{name}")
    for name in ("band", "blocking_keys", "cosine", "sets", "substrings", "texts")
]


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """Every method that can run this join, cheapest first; none if all pairs meet the bound."""
    if bound.measure in DISTANCES:
        everything, possible = bound.limit == math.inf, bound.limit >= 0
    else:
        best = 2**31 if bound.measure == "overlap" else 1
        everything, possible = bound.limit <= 0, bound.limit <= best
    if everything:
        return []
    if not possible or not len(left) or not (len(left) - 1 if right is None else len(right)):
        return [NO_PAIRS]
    offers = (join.methods(left, right, bound) for join in JOINS if bound.measure in join.MEASURES)
    return sorted((method for offer in offers for method in offer), key=lambda method: method.cost)
