"""Maps, points, paths, durations and mixed lists. They are taken apart, and are never columns."""

from collections.abc import Sequence
from typing import cast

from faster_polars.rules import types
from faster_polars.rules.alternatives import NULL
from faster_polars.rules.builtins import EARTH_RADIUS_KM
from faster_polars.rules.checker import call, convert, literal
from faster_polars.rules.logic import is_missing
from faster_polars.rules.syntax import Call, Expr, Literal, Place, is_call

CALLS: tuple[str, ...] = ("map", "list", "point", "point.distance", "distance", "duration.indays")
_CHANGES = ("apoc.map.merge", "apoc.map.removekey", "apoc.map.removekeys")
CALLS += _CHANGES
_NEO4J_RADIUS_METRES = 6378140.0
_GLOBE, _PLANE = ("latitude", "longitude"), ("x", "y")
_SYSTEMS = {"wgs-84": _GLOBE, "4326": _GLOBE, "cartesian": _PLANE, "7203": _PLANE}
COORDINATES = (*_GLOBE, *_PLANE)
_POINT = "Write `point({latitude: x.lat, longitude: x.lon})`, or `point({x: …, y: …})`."


def bind(expr: Call, args: Sequence[Expr]) -> Expr:
    """One of the `CALLS`, on checked arguments."""
    place = expr.place
    if expr.name == "map":
        return Call("map", tuple(args), expr.detail, type="map", place=place)
    if expr.name in _CHANGES:
        return _changed(expr.name, args, place)
    if expr.name == "list":
        if types.unify(each.type for each in args) is None:
            keys = tuple(map(str, range(len(args))))
            return Call("map", tuple(args), keys, type=types.MIXED, place=place)
        return call("list", *args, place=place)
    if expr.name == "duration.indays":
        times = (convert(each, "datetime") if each.type == "date" else each for each in args)
        days = call("duration.inDays", *times, place=place)
        return Call("map", (days,), ("days",), type="map", place=place)
    if len(args) != (1 if expr.name == "point" else 2):
        raise place.error(f"`{expr.name}` got {len(args)} argument(s). {_POINT}")
    if any(map(is_missing, args)):
        return NULL
    points = [_coordinates(each) for each in args]
    if expr.name == "point":
        return args[0]
    found = []
    if a := points[0].get(_GLOBE):
        scale = literal(_NEO4J_RADIUS_METRES / EARTH_RADIUS_KM)
        b = points[1].get(_GLOBE, [NULL, NULL])
        found.append(call("*", call("km_between", *a, *b, place=place), scale, place=place))
    if (a := points[0].get(_PLANE)) and _PLANE in points[1]:
        gaps = (call("-", p, q) for p, q in zip(a, points[1][_PLANE], strict=True))
        found.append(call("sqrt", call("+", *(call("^", each, literal(2)) for each in gaps))))
    return call("coalesce", *found, place=place) if len(found) > 1 else [*found, NULL][0]


def _changed(name: str, args: Sequence[Expr], place: Place) -> Expr:
    """A map with the entries of another, or without some keys."""
    if args and is_missing(args[0]):
        return NULL
    adds = name == "apoc.map.merge"
    has_change = len(args) == 2 and (
        is_call(args[1], "map") if adds else isinstance(args[1], Literal)
    )
    if not has_change or not is_call(args[0], "map"):
        raise place.error(f"this takes a map, and {'another' if adds else 'keys in quotes'}.")
    keys, change = _keys(args[0]), args[1]
    entries = dict(zip(keys, args[0].children, strict=True))
    if isinstance(change, Literal):
        for key in change.value if isinstance(change.value, tuple) else [change.value]:
            entries.pop(key, None)
    else:
        entries |= zip(_keys(change), change.children, strict=True)
    return Call("map", tuple(entries.values()), type(keys)(entries), type="map", place=place)


def coordinate(point: Expr, name: str, place: Place) -> Expr:
    """A coordinate of a stored point, which is text."""
    return call("coordinate", point, literal(name), place=place)


def entry(owner: Expr, name: str, place: Place) -> Expr:
    """A map's value for a key."""
    keys = _keys(owner)
    if name not in keys:
        raise place.error(f"this map has no key `{name}`.")
    return owner.children[keys.index(name)]


def of_path(name: str, path: Expr, place: Place) -> Expr:
    if is_missing(path):
        return NULL
    if not is_call(path, "path"):
        advice = " For text and lists, use `size`." if name == "length" else ""
        raise place.error(f"`{name}` takes a path.{advice}")
    if name == "length":
        return literal(len(path.children) // 2, place)
    kind, items = ("node", path.children[::2]) if name == "nodes" else ("edge", path.children[1::2])
    return Call("list", items, type=types.list_of(kind), place=place)


def _keys(owner: Expr) -> tuple[str, ...]:
    return cast(tuple[str, ...], cast(Call, owner).detail)


def _coordinates(point: Expr) -> dict[tuple[str, str], list[Expr]]:
    """Those of each system that the point may be in."""
    place = point.place
    if point.type == "text":
        return {names: [coordinate(point, n, place) for n in names] for names in (_GLOBE, _PLANE)}
    entries = dict(zip(_keys(point), point.children, strict=True)) if is_call(point, "map") else {}
    named = [entries.pop(key) for key in ("crs", "srid") if key in entries]
    systems = [_SYSTEMS.get(str(getattr(each, "value", "")).lower()) for each in named]
    for names in (_GLOBE, _PLANE):
        if set(entries) == set(names) and systems in ([], [names]):
            return {names: [entries[name] for name in names]}
    if set(entries) == set(_PLANE) and systems == [_GLOBE]:
        return {_GLOBE: [entries["y"], entries["x"]]}
    raise place.error(f"this is not a point of two coordinates. {_POINT}")
