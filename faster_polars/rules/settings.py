"""The settings of a run, checked in one place for rule files, Python calls and flags alike."""

import csv
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date
from numbers import Integral, Real
from typing import Any, Self, cast
from unicodedata import normalize

from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.core.limits import DEFAULT_MAX_PAIRS

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


class _InvalidError(Exception):
    """Carries the end of a sentence that starts with the setting's name."""


def described(value: Any) -> str:
    """A wrong value in a message. A number in quotes must not look like a number."""
    return f"the text `{value}`" if isinstance(value, str) else f"`{value}`"


def _choice(*names: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        if not isinstance(value, str) or value not in names:
            raise _InvalidError(f"cannot be `{value}`. {did_you_mean(str(value), names)}")
        return str(value)

    return read


def _number(value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 0 <= cast(float, value) < 1e300
    ):
        raise _InvalidError(f"must be a number, 0 or more, not {described(value)}.")
    return float(value)


def _count(value: Any) -> int:
    if isinstance(value, bool) or not _is_whole(value) or value < 0:
        raise _InvalidError(f"must be a whole number, 0 or more, not {described(value)}.")
    return int(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise _InvalidError(f"must be text, not `{value}`.")
    return value


def _ids(value: Any) -> tuple[int | str, ...]:
    if isinstance(value, str):
        # As a line of CSV, so that an id with a comma can go in double quotes.
        rows = csv.reader(value.splitlines(), skipinitialspace=True)
        return tuple(part.strip() for row in rows for part in row if part.strip())
    if hasattr(value, "columns") or isinstance(value, Mapping | bytes):
        raise _InvalidError(f"must be a list or one column of ids, not a {type(value).__name__}.")
    items = value if hasattr(value, "__iter__") else [value]
    return tuple(int(item) if _is_whole(item) else str(item) for item in items)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())


def _bytes(value: Any) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([kmgt]i?|)b?", str(value).strip().lower())
    if not match or float(match[1]) <= 0 or (value == match[1] and float(value) < 10**6):
        raise _InvalidError(f"must be a size such as `4GB` or `500MB`, not `{value}`.")
    return int(float(match[1]) * _UNITS[match[2]])


def _parameters(value: Any) -> tuple[tuple[str, Any], ...]:
    """From a mapping, or from `NAME=VALUE` texts whose value is JSON or else plain text."""
    if not isinstance(value, Mapping):
        texts = list(value) if isinstance(value, list | tuple) else [value]
        if wrong := [each for each in texts if not isinstance(each, str) or "=" not in each]:
            raise _InvalidError(f"must be NAME=VALUE, not {described(wrong[0])}.")
        value = {name: _json(text) for name, text in (each.split("=", 1) for each in texts)}
    flat: dict[str, Any] = {}
    for name, own in value.items():  # A map's entry is the parameter `name.key`.
        entries = own.items() if isinstance(own, Mapping) else [(None, own)]
        flat |= {str(name) if key is None else f"{name}.{key}": v for key, v in entries}
    return tuple((name.removeprefix("$"), _constant(name, v)) for name, v in flat.items())


def _json(text: str) -> Any:
    """Single quotes work too, as in Cypher."""
    for spelling in (text, text.replace("'", '"')):
        with suppress(ValueError, RecursionError):
            return json.loads(spelling, parse_constant=str)
    return text


def _constant(name: str, value: Any, in_list: bool = False) -> Any:
    if isinstance(value, list | tuple) and not in_list:
        return tuple(_constant(name, each, True) for each in value)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str | date):
        return normalize("NFC", value) if isinstance(value, str) else value.isoformat()
    if isinstance(value, Real) and abs(cast(float, value)) < 1e30:
        return int(value) if isinstance(value, Integral) else float(value)
    raise _InvalidError(f"takes text, numbers, booleans and lists of them; `{name}` is not one.")


def _setting(read: Callable[[Any], Any], default: Any = None) -> Any:
    return field(default=default, metadata={"read": read})


@dataclass(frozen=True)
class Settings:
    """What `[run]` may set, and `resolve` and the flags of `run` may override."""

    weight: str = _setting(_choice("count", "arcs", "similarity"), "count")
    threshold: float | None = _setting(_number)
    infer: str | None = _setting(_choice("none", "matches", "all"))
    matcher: str | None = _setting(_text)
    clustering: str = _setting(_choice("auto", "components", "average", "assignment"), "auto")
    scope: str | None = _setting(_text)
    where: str | None = _setting(_text)
    ids: tuple[int | str, ...] | None = _setting(_ids)
    order_by: str | None = _setting(_text)
    limit: int | None = _setting(_count)
    budget: int | None = _setting(_count)
    timeout: float | None = _setting(_number)
    max_pairs: int = _setting(_count, DEFAULT_MAX_PAIRS)
    memory_limit: int | None = _setting(_bytes)
    param: tuple[tuple[str, Any], ...] | None = _setting(_parameters)

    def recorded(self, matcher: str, default_infer: str) -> dict[str, Any]:
        """As `run.json` holds them."""
        values = asdict(self) | {"matcher": matcher, "infer": self.infer or default_infer}
        if values.pop("param"):
            values["param"] = json.loads(json.dumps(dict(self.param or ())))
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}

    def override(self, values: Mapping[str, Any], origin: str = "") -> Self:
        """These settings with others on top. A value of None changes nothing."""
        readers = {each.name: each.metadata["read"] for each in fields(self)}
        changes = {}
        for key, value in values.items():
            name = key.replace("-", "_")
            if name not in readers:
                advice = did_you_mean(name, readers)
                raise FasterPolarsError(f"{origin}unknown key `{key}`. {advice}")
            try:
                if value is not None:
                    changes[name] = readers[name](value)
            except _InvalidError as error:
                flag = "" if origin else f" (--{name.replace('_', '-')})"
                raise FasterPolarsError(f"{origin}`{name}`{flag} {error}") from None
        if "param" in changes:
            changes["param"] = tuple(dict([*(self.param or ()), *changes["param"]]).items())
        return replace(self, **changes)
