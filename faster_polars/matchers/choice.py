"""A run's matcher and its second opinion, each with the inputs that it reads."""

from collections.abc import Mapping
from typing import Any

from faster_polars.core.errors import MatcherError
from faster_polars.graph.records import Records
from faster_polars.matchers.protocol import Matcher
from faster_polars.matchers.registry import MATCHERS, MatcherSpec

_SHARED = ("truth", "labels", "language_model", "endpoint")


def matchers_of(
    records: Records, matcher: str | Matcher | None, options: Mapping[str, Any]
) -> MatcherSpec:
    """`options` are the arguments of `resolve`."""
    inputs = {name: options.get(name) for name in (*_SHARED, "model", "cache")}
    if (asked := options.get("second_opinion")) is None:
        return MatcherSpec(records, matcher, **inputs)
    if matcher is None and inputs["model"] is None:
        matcher = "auto"
    if matcher in ("rules", "oracle"):
        raise MatcherError(
            f"The matcher `{matcher}` is never unsure, so --second-opinion would not be asked. "
            "Add --matcher auto."
        )
    theirs = {name: inputs[name] for name in _SHARED if _reads(asked, name)}
    second = MatcherSpec(records, asked, **theirs)
    second.quiet = options.get("progress") is False
    unread = {name: None for name in theirs if not _reads(matcher or "auto", name)}
    first = MatcherSpec(records, matcher, **(inputs | unread))
    first.second = second
    first.inputs += second.inputs
    return first


def _reads(matcher: str | Matcher, name: str) -> bool:
    return isinstance(matcher, str) and matcher in MATCHERS and MATCHERS[matcher].reads(name)
