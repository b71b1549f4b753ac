"""Arrow tables with types that Polars lacks. Each such column gets the nearest one that it has."""

import json
import re
from contextlib import suppress
from datetime import date, time
from typing import Any

import polars as pl
import pyarrow as pa

from faster_polars.core.errors import warn
from faster_polars.graph.table import POLARS_FAILURES

_LACKING = ("month_", "day_time", "list_view", "large_list_view", "sparse_", "dense_", "run_end_")


def from_arrow(table: Any, origin: str) -> pl.DataFrame:
    """The table of a PyArrow table, or of anything else with an Arrow stream."""
    table = pa.table(table)
    names = enumerate(table.column_names)
    return pl.DataFrame([column_from_arrow(name, table[i], origin) for i, name in names])


def column_from_arrow(name: str, values: Any, origin: str) -> pl.Series:
    with suppress(*POLARS_FAILURES, pa.ArrowException):
        nearest = _nearest(values.type)
        fitted = values if nearest == values.type else values.cast(nearest)
        return pl.DataFrame(pa.table({"v": fitted})).to_series().alias(name)
    warn(f"{origin}: column `{name}` is read as text, since Polars lacks its type, {values.type}.")
    return pl.Series(name, [_text(value) for value in values.to_pylist()], pl.String)


def fits_polars(kind: Any) -> bool:
    with suppress(pa.ArrowException):
        return bool(_nearest(kind) == kind)
    return False


def _nearest(kind: Any) -> Any:
    """The nearest type that Polars has. Raises if there is none but text."""
    types = pa.types
    if types.is_timestamp(kind) and re.match(r"[+-]\d\d:?(?!00)\d\d", kind.tz or ""):
        return pa.timestamp(kind.unit, "UTC")
    if types.is_decimal256(kind):
        return pa.decimal128(38, min(kind.scale, 18))
    if str(kind).startswith(_LACKING):
        raise pa.ArrowNotImplementedError
    fields = [kind.field(i) for i in range(kind.num_fields)]
    nearest = [field.with_type(_nearest(field.type)) for field in fields]
    if nearest == fields:
        return kind
    return pa.struct(nearest) if types.is_struct(kind) else pa.large_list(nearest[0])


def _text(value: Any) -> str | None:
    plain = _plain(value)
    return plain if plain is None or isinstance(plain, str) else json.dumps(plain)


def _plain(value: Any) -> Any:
    """The value in JSON's types, with intervals and times in ISO 8601."""
    if isinstance(value, pa.MonthDayNano):
        seconds = f"{value.nanoseconds / 1e9:.9f}".rstrip("0").rstrip(".")
        return f"P{value.months}M{value.days}DT{seconds}S"
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.hex()
    return value if value is None or isinstance(value, int | float) else str(value)
