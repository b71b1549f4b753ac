"""Recognizing the arithmetic that rules wrap around a measure."""

from faster_polars.planner.join_predicates import bare, number
from faster_polars.rules.syntax import Expr, is_call


def scaled(expr: Expr) -> tuple[float, Expr]:
    """Split an expression into a constant factor, 1 if it has none, and the rest."""
    if is_call(expr, "*"):
        for a, b in (expr.children, expr.children[::-1]):
            if scale := number(a):
                return scale, b
    if is_call(expr, "/") and expr.type == "float" and (divisor := number(expr.children[1])):
        return 1 / divisor, expr.children[0]
    return 1, expr


def unrounded(expr: Expr) -> tuple[Expr, float, float] | None:
    """For a rounded quotient: the dividend, the divisor, and the most that rounding changes."""
    if is_call(expr, "/") and expr.type == "integer" and (divisor := number(expr.children[1])):
        return expr.children[0], divisor, 1.0
    if is_call(expr, "toInteger", "floor", "ceil", "round"):
        value, *digits = expr.children
        if value.type in ("integer", "float"):
            places = number(digits[0]) if digits else 0
            error = 10.0 ** -min(places, 9) if places is not None and places >= 0 else None
            return None if error is None else (value, 1, error)
    return None


def compared_sets(value: Expr) -> tuple[Expr, ...]:
    """The lists of a Jaccard similarity that is written out with APOC."""
    sizes = [bare(each) for each in value.children] if is_call(value, "/") else []
    if value.type == "float" and sizes and all(is_call(each, "size") for each in sizes):
        common, both = (each.children[0] for each in sizes)
        if is_call(common, "apoc.coll.intersection") and is_call(both, "apoc.coll.union"):
            return common.children if set(common.children) == set(both.children) else ()
    return ()
