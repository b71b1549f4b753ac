"""Conditions on an evaluation's measures, such as `recall >= 0.98`."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass

from faster_polars.core.errors import FasterPolarsError

_OPERATORS: dict[str, Callable[[float, float], bool]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "=": operator.eq,
    ">": operator.gt,
    "<": operator.lt,
}
_FORM = re.compile(
    rf"\s*([\w@]+)\s*({'|'.join(_OPERATORS)})\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*", re.I
)


@dataclass(frozen=True)
class Requirement:
    measure: str
    comparison: str
    bound: float

    def holds(self, value: float | None) -> bool:
        """A measure that has no value meets no requirement."""
        return value is not None and _OPERATORS[self.comparison](value, self.bound)


def parse_requirement(text: str) -> Requirement:
    if not (parts := _FORM.fullmatch(text)):
        raise FasterPolarsError(
            f"The requirement `{text}` is not a measure, one of >= <= > < =, and a number. "
            'Write it in quotes, like "recall >= 0.98", and give each requirement on its own.'
        )
    return Requirement(parts[1].lower(), parts[2], float(parts[3]))
