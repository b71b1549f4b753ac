"""Finding the few rows of a block that change what a reader makes of a table."""

from collections.abc import Callable


def first_change(size: int, is_changed: Callable[[int], bool]) -> int | None:
    """A row up to which the outcome stays, and with which it changes. None if all leave it.

    `is_changed` is asked about the first so many rows.
    """
    if not size or not is_changed(size):
        return None
    low, high = 0, size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_changed(middle) else (middle, high)
    return low
