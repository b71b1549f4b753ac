"""Maps, points, paths, durations and mixed lists. They are taken apart, and are never columns."""

from collections.abc import Sequence
from typing import cast

from faster_polars.rules import types
from faster_polars.rules.alternatives import NULL
from faster_polars.rules.builtins import EARTH_RADIUS_KM
from faster_polars.rules.checker import call, convert, literal
from faster_polars.rules.logic import is_missing
from faster_polars.rules.syntax import Call, Expr, Place, is_call

CALLS = ("map", "list", "point", "point.distance", "distance", "duration.indays")
_NEO4J_RADIUS_METRES = 6378140.0
_GLOBE, _PLANE = ("latitude", "longitude"), ("x", "y")
COORDINATES = (*_GLOBE, *_PLANE)
_POINT = "Write `point({latitude: x.lat, longitude: x.lon})`, or `point({x: …, y: …})`."


def bind(expr: Call, args: Sequence[Expr]) -> Expr:
    """One of the `CALLS`, on checked arguments."""
    place = expr.place
    if expr.name == "map":
        return Call("map", tuple(args), expr.detail, type="map", place=place)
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
    for names in (_GLOBE, _PLANE):
        if is_call(point, "map") and set(_keys(point)) == set(names):
            return {names: [entry(point, name, place) for name in names]}
    raise place.error(f"this is not a point of two coordinates. {_POINT}")
