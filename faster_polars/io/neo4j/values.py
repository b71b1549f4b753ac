"""The driver's values as columns. What has no column type is text, as APOC writes it."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
import polars as pl

from faster_polars.graph.table import common_type, convert, nulls

_PLAIN = {str: pl.String, int: pl.Int64, float: pl.Float64, bool: pl.Boolean}
_SYSTEMS = {4326: "wgs-84", 4979: "wgs-84-3d", 7203: "cartesian", 9157: "cartesian-3d"}


def as_column(name: str, values: Sequence[Any]) -> pl.Series:
    """A property may have another type on each node. The column has their `common_type`."""
    kinds = set(map(type, values)) - {type(None)}
    if not kinds:
        return nulls(len(values)).alias(name)
    if len(kinds) == 1 and (dtype := _PLAIN.get(next(iter(kinds)))):
        return pl.Series(name, values, dtype)
    native, rows = [_native(value) for value in values], defaultdict(list)
    for row, value in enumerate(native):
        rows[_kind(value)].append(row)
    pieces = [pl.Series([native[row] for row in each]) for each in rows.values()]
    common = common_type(piece.dtype for piece in pieces)
    column = pl.concat([convert(piece, common) for piece in pieces])
    return column.gather(np.argsort(np.concatenate(list(rows.values())))).alias(name)


def declared_type(value: Any) -> str | None:
    """Neo4j's name for the type of a value, or of a list's items, if it is held as text."""
    if type(value) is list:
        return declared_type(value[0]) if value else None
    if hasattr(value, "srid"):
        return "point"
    if type(value).__name__ == "Time":
        return "time" if value.tzinfo else "localtime"
    return "duration" if type(value).__name__ == "Duration" else None


def _kind(value: Any) -> Any:
    if type(value) is list:
        return (*map(_kind, value[:1]),)
    return type(value), getattr(value, "tzinfo", None)


def _native(value: Any) -> Any:
    if value is None or type(value) in _PLAIN:
        return value
    kind = type(value).__name__
    if kind == "list":
        return [_native(item) for item in value]
    if kind in ("bytes", "bytearray"):
        return np.frombuffer(value, np.int8).tolist()
    if kind == "DateTime" and value.tzinfo:
        return value.to_native().astimezone(UTC)
    if kind in ("Date", "DateTime", "Vector"):
        return value.to_native()
    if kind == "Time":
        return _time_text(value)
    if kind == "Duration":
        return value.iso_format()
    return _point_text(value) if hasattr(value, "srid") else str(value)


def _time_text(value: Any) -> str:
    """As Java prints it: with seconds and their fraction only as far as needed."""
    text: str = value.iso_format()
    clock, zone = text[:18], text[18:]
    return re.sub(r"(:00)?\.0+$|(000)+$", "", clock) + zone.replace("+00:00", "Z")


def _point_text(point: Any) -> str:
    system, (x, y, z) = _SYSTEMS.get(point.srid, ""), (*point, None)[:3]
    place = {"x": x, "y": y, "z": z}
    if system.startswith("wgs"):
        place = {"latitude": y, "longitude": x, "height": z}
    return json.dumps({"crs": system} | place, separators=(",", ":"))
