"""The greedy join order in which every engine solves a pattern."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, TypeVar

from faster_polars.rules.syntax import Expr

T = TypeVar("T")


def join_greedily(
    relations: list[T],
    narrow: Callable[[T, list[T]], T],
    cost: Callable[[T, T], Any],
    join: Callable[[T, T, list[T]], T],
) -> T:
    """Join the cheapest two relations until one is left, and `narrow` each before every join.

    `narrow` and `join` are also given the other relations, whose variables they must keep.
    """
    while True:
        for position, one in enumerate(relations):
            relations[position] = narrow(one, [each for each in relations if each is not one])
        if len(relations) == 1:
            return relations[0]
        left, right = min(combinations(relations, 2), key=lambda two: cost(two[0], two[1]))
        relations = [each for each in relations if each is not left and each is not right]
        relations.append(join(left, right, relations))


def take(pending: list[Expr], is_ready: Callable[[Expr], bool]) -> list[Expr]:
    """Remove and return the conditions that can be evaluated now."""
    ready = [each for each in pending if is_ready(each)]
    pending[:] = [each for each in pending if not is_ready(each)]
    return ready
