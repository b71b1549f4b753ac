"""The package's errors and warnings. A message says where, what, and how to fix it."""

import re
import warnings
from collections.abc import Iterable

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class FasterPolarsError(Exception):
    """Bad input. The command line prints the message and exits with status 2.

    >>> try:
    ...     fp.read_rules("absent.toml")
    ... except fp.FasterPolarsError as error:
    ...     print(error)
    absent.toml: cannot read the rules: no such file. Check the path.
    """


class GraphError(FasterPolarsError):
    """A table, graph or mapping cannot be read or written."""


class RuleError(FasterPolarsError):
    """A rule file, rule or condition is wrong."""


class TooManyPairsError(RuleError):
    """A rule would give more candidates than `max_pairs` allows."""


class MatcherError(FasterPolarsError):
    """A matcher cannot be loaded, failed, or broke the protocol."""


class FasterPolarsWarning(UserWarning):
    """Part of the input was ignored or guessed at, and the run continues."""


def warn(message: str) -> None:
    """Issue a `FasterPolarsWarning`."""
    warnings.warn(message, FasterPolarsWarning, stacklevel=3)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that names the closest known name, or else lists some."""
    from difflib import get_close_matches

    names = {each.lower(): each for each in sorted(known)}
    if close := get_close_matches(name.lower(), names, n=1):
        return f"Did you mean `{names[close[0]]}`?"
    if not names:
        return "There are none."
    shown = ", ".join(f"`{each}`" for each in list(names.values())[:12])
    return f"Choose from {shown}{', …' if len(names) > 12 else '.'}"


def missing_extra(feature: str, extra: str) -> FasterPolarsError:
    """The error for a feature whose optional dependencies are not installed."""
    return FasterPolarsError(
        f"{feature} needs the `{extra}` extra. Install it with "
        f'`pip install "faster-polars[{extra}]"`, or `pip install ".[{extra}]"` in a checkout.'
    )


def without_password(text: str) -> str:
    """A URL without its login. Any other text stays as it is."""
    return re.sub(r"(?s)\A(\s*[a-zA-Z][a-zA-Z0-9+]+://).*@", r"\1", text)


def printable(text: str, lines: bool = False) -> str:
    """Text with its control codes escaped, so that it is safe to print to a terminal."""
    return _CONTROLS.sub(lambda c: c[0] if lines and c[0] == "\n" else ascii(c[0])[1:-1], text)
