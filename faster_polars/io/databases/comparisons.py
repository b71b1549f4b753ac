"""Which of a scope's comparisons a table can make as the run would, by the kind of their column."""

import re
from dataclasses import replace
from datetime import date
from itertools import product
from math import isfinite, prod
from typing import Literal

from faster_polars.io.selection import IS_NOT_NULL, ON_NUMBERS, ON_TEXT, Comparison

Kind = Literal["text", "integer", "float", "boolean", "date"]
# The characters that reading turns into ASCII ones.
_READ_AS = {" ": "\u00a0\u202f", "K": "\u212a", ";": "\u037e", "`": "\u1fef"}
_MOST_SPELLINGS = 2000


def fitted(comparison: Comparison, kind: Kind | None) -> tuple[Comparison, Kind] | None:
    """The comparison with its constants as values of the kind in which it is made."""
    operator, values = comparison.operator, comparison.constants
    if operator == IS_NOT_NULL:
        return comparison, kind or "text"
    types = set(map(type, values))
    if not 0 < len(values) <= _MOST_SPELLINGS:
        return None
    if kind == "text" and types == {str} and operator in ON_TEXT:
        return None if any("\0" in value for value in values) else (comparison, kind)
    if kind == "boolean" and types == {bool} and operator in ("=", "<>"):
        return comparison, kind
    if kind in ("integer", "float") and types <= {int, float} and operator in ON_NUMBERS:
        if kind == "integer" and types == {int}:
            return (comparison, kind) if all(abs(value) < 2**63 for value in values) else None
        if operator == "<>" or not all(isfinite(value) and abs(value) < 2**53 for value in values):
            return None
        # A long decimal beside the constant may round to it.
        loose = replace(comparison, operator={"<": "<=", ">": ">="}.get(operator, operator))
        return _with(loose, list(map(float, values))), "float"
    if kind == "date" and operator in ON_NUMBERS and all(days := list(map(_day, values))):
        return _with(comparison, days), kind
    return None


def spellings(comparison: Comparison) -> list[str] | None:
    """Every stored text that meets an equality once it is read, if there are few.

    A test for these can use an index, or a file's statistics. One on the cleaned text cannot.
    """
    values = comparison.constants
    if comparison.operator not in ("=", "in") or not all(value.isascii() for value in values):
        return None
    choices = [[letter + _READ_AS.get(letter, "") for letter in value] for value in values]
    if sum(prod(map(len, each)) for each in choices) > _MOST_SPELLINGS:
        return None
    return ["".join(letters) for each in choices for letters in product(*each)]


def _with(comparison: Comparison, values: list[float] | list[date | None]) -> Comparison:
    constant = tuple(values) if comparison.operator == "in" else values[0]
    return Comparison(comparison.name, comparison.operator, constant)


def _day(value: object) -> date | None:
    if isinstance(value, str) and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", value):
        try:
            return date.fromisoformat(value)
        except ValueError:
            return None
    return value if isinstance(value, date) else None
