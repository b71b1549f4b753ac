"""The settings of a run, checked in one place for rule files, Python calls and flags alike."""

import csv
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Self, cast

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

    def recorded(self, matcher: str, default_infer: str) -> dict[str, Any]:
        """As `run.json` holds them."""
        values = asdict(self) | {"matcher": matcher, "infer": self.infer or default_infer}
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
        return replace(self, **changes)
