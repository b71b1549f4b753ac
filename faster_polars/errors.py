"""The errors and warnings, at the path from which programs import them to catch or filter."""

from faster_polars.core.errors import (
    FasterPolarsError,
    FasterPolarsWarning,
    GraphError,
    MatcherError,
    RuleError,
    TooManyPairsError,
)

__all__ = [
    "FasterPolarsError",
    "FasterPolarsWarning",
    "GraphError",
    "MatcherError",
    "RuleError",
    "TooManyPairsError",
]
