"""Numbers and values as short text."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

_MAX_ITEMS = 12


def number(value: float) -> str:
    """Five significant digits, or more if a fraction would round to a whole number."""
    if isinstance(value, int) or (value.is_integer() and abs(value) < 1e15):
        return f"{int(value):,}"
    spellings = (f"{value:,.{digits}g}" for digits in range(5, 17))
    return next((s for s in spellings if not float(s.replace(",", "")).is_integer()), f"{value:g}")


def counted(count: float, one: str, many: str = "") -> str:
    return f"{number(count)} {one if count == 1 else many or one + 's'}"


def percent(share: float) -> str:
    """A percentage, with more digits where it would otherwise round to 0% or 100%."""
    digits = 1
    while 0 < share < 1 and round(100 * share, digits) in (0, 100) and digits < 12:
        digits += 1
    return f"{100 * share:.{0 if share in (0, 1) else digits}f}%"


def clip(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def some(items: Iterable[str], total: int, most: int = _MAX_ITEMS) -> str:
    """The first of `total` items, and how many more there are."""
    more = f" and {total - most:,} more" if total > most else ""
    return ", ".join(islice(items, most)) + more


def plain(value: Any) -> str:
    """A value as the text of a table cell."""
    if isinstance(value, list):
        return ", ".join(map(plain, value))
    if isinstance(value, dict):
        return f"{{{', '.join(f'{plain(key)}: {plain(item)}' for key, item in value.items())}}}"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, bytes):
        return value.hex()
    return "" if value is None else str(value)


def literal(value: Any) -> str:
    """A value for use in a sentence, with text in quotes."""
    if isinstance(value, list):
        return f"[{some(map(literal, value), len(value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{clip(value, 200)}"'
    return "missing" if value is None else clip(plain(value), 200)
