"""`keys(x)`, `properties(x)` and `x {.*}`, written out with the properties that x can have."""

from dataclasses import replace

from faster_polars.rules.clauses import Comprehension
from faster_polars.rules.syntax import Call, Expr, Literal, Place, Property, Variable, is_call
from faster_polars.rules.types import PresentKeys


def over_keys(expr: Comprehension, names: list[str]) -> Comprehension:
    """A comprehension over `keys(x)`, as one over these names that skips x's missing values."""
    place, (owner,) = expr.items.place, expr.items.children
    value = Call("index", (owner, Variable(expr.name, place=place)), place=place)
    test: Expr = Call("is null", (value,), place=place)
    if expr.kind != "all":
        test = Call("not", (test,), place=place)
    if expr.where:
        test = Call("or" if expr.kind == "all" else "and", (test, expr.where), place=place)
    items = Call("list", tuple(Literal(name, place=place) for name in names), place=place)
    return replace(expr, items=items if names else Literal((), place=place), where=test)


def is_keys(expr: Expr) -> bool:
    return is_call(expr, "keys") and len(expr.children) == 1


def as_comprehension(keys: Expr) -> Comprehension:
    return Comprehension("list", "#key", keys, None, None, place=keys.place)


def as_map(owner: Expr, names: list[str], place: Place) -> Call:
    values = tuple(Property(owner, name, place=place) for name in names)
    return Call("map", values, PresentKeys(names), place=place)
