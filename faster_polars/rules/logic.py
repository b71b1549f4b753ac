"""Rewrites of conditions that keep their meaning under three-valued logic."""

from collections.abc import Sequence
from dataclasses import replace

from faster_polars.rules.checker import call, literal
from faster_polars.rules.functions import COMMUTATIVE, QUADRATIC
from faster_polars.rules.syntax import Call, Expr, Literal, is_call, map_children

FLIPPED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_NEGATED = {"=": "<>", "<>": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_STRICT = (*FLIPPED, *QUADRATIC, "+", "-", "*", "/", "not", "convert", "toLower", "size")


def push_not(condition: Expr, negate: bool = False) -> Expr:
    """Move NOT below AND and OR, and into comparisons."""
    if isinstance(condition, Call):
        if condition.name == "not":
            return push_not(condition.args[0], not negate)
        if condition.name in ("and", "or"):
            name = "or" if (condition.name == "and") == negate else "and"
            parts = (part for arg in condition.args for part in split(push_not(arg, negate), name))
            return replace(condition, name=name, args=tuple(parts))
        if negate and condition.name in _NEGATED:
            return replace(condition, name=_NEGATED[condition.name])
    return call("not", condition) if negate else condition


def is_missing(expr: Expr) -> bool:
    """Whether an expression is null on any data, as after an OPTIONAL MATCH that found nothing."""
    if isinstance(expr, Literal):
        return expr.value is None
    return is_call(expr, *_STRICT) and any(map(is_missing, expr.children))


def is_never(condition: Expr) -> bool:
    """Whether a condition is plainly never true."""
    if is_call(condition, "and", "or"):
        return (any if is_call(condition, "and") else all)(map(is_never, condition.children))
    return is_missing(condition) or (isinstance(condition, Literal) and not condition.value)


def split(condition: Expr, name: str) -> tuple[Expr, ...]:
    """The operands of an AND or an OR; anything else is its only operand."""
    return condition.children if is_call(condition, name) else (condition,)


def combine(name: str, conditions: Sequence[Expr]) -> Expr:
    if not conditions:
        return literal(name == "and")
    return conditions[0] if len(conditions) == 1 else call(name, *conditions)


def canonical(expr: Expr) -> Expr:
    """One spelling for expressions that differ only in an order that does not matter."""
    expr = map_children(expr, canonical)
    if not isinstance(expr, Call):
        return expr
    if expr.name in (">", ">="):
        return replace(expr, name=FLIPPED[expr.name], args=expr.args[::-1])
    if expr.name in COMMUTATIVE or expr.name in ("and", "or", "least", "greatest"):
        return _sorted(expr)
    if expr.name == "abs" and is_call(inner := expr.args[0], "-"):
        assert isinstance(inner, Call)
        return replace(expr, args=(_sorted(inner),))
    if expr.name == "km_between":
        first, second = sorted([expr.args[:2], expr.args[2:]], key=repr)
        return replace(expr, args=first + second)
    return expr


def _sorted(expr: Call) -> Call:
    return replace(expr, args=tuple(sorted(expr.args, key=repr)))
