"""Caching a function's results on the object that they derive from, for as long as it lives."""

from collections.abc import Callable, Hashable
from typing import Generic, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")

#: The type of an object's `memo` attribute. Only `memoized` functions read and write it.
Memo = dict[Hashable, object]


class memoized(Generic[_P, _R]):
    """Decorate a function so that its results are stored in the `memo` of its first argument.

    Each function has its own entries, keyed by its other positional arguments. Keyword arguments
    are no part of the key: they pass what the caller has already computed from it.
    """

    def __init__(self, function: Callable[_P, _R]) -> None:
        # Keys hold the name and not the function, so that a graph can be pickled with its memo.
        self._function, self._name = function, f"{function.__module__}.{function.__qualname__}"

    def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        memo: dict[Hashable, _R] = vars(args[0])["memo"]
        if (key := (self._name, *args[1:])) not in memo:
            memo[key] = self._function(*args, **kwargs)
        return memo[key]

    def is_cached(self, *args: _P.args, **kwargs: _P.kwargs) -> bool:
        return (self._name, *args[1:]) in vars(args[0])["memo"]
