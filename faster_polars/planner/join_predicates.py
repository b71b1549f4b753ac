"""Recognizing the conditions that a similarity join can answer."""

import math
from dataclasses import dataclass

from faster_polars.rules.builtins import EARTH_RADIUS_KM
from faster_polars.rules.checker import call
from faster_polars.rules.evaluate import constant, is_constant
from faster_polars.rules.functions import FITTED
from faster_polars.rules.logic import FLIPPED
from faster_polars.rules.syntax import Call, Expr, Variable, is_call

#: The distances between numbers, which the band join answers.
NUMERIC = ("difference", "days_between", "km_between")
DISTANCES = ("levenshtein", "damerau", *NUMERIC)
SIMILARITIES = ("edit_similarity", "jaro_winkler", "jaccard", "dice", "overlap", *FITTED)
#: The left value contains the right one, or the reverse. Only these are not symmetric.
SUBSTRINGS = ("contains", "contained")
_INTEGER = ("levenshtein", "damerau", "overlap")
_KM_PER_DEGREE = EARTH_RADIUS_KM * math.pi / 180
_SLACK = 1e-9


@dataclass(frozen=True)
class FuzzyComparison:
    """A fuzzy comparison: a distance held at or below `limit`, or a similarity at or above it.

    `value` is the expression that gives the measure of `a` and `b`. The limit may be a little
    looser than the condition, which is always checked as written.
    """

    measure: str
    value: Expr
    a: Expr
    b: Expr
    limit: float


@dataclass(frozen=True)
class JoinPredicate:
    """A condition that a similarity join can answer, with an expression for each side.

    If `scored` is set, the join's score is that call's value, and alone decides the condition.
    """

    condition: Expr
    measure: str
    left: Expr
    right: Expr
    limit: float
    scored: Call | None


def comparison(condition: Expr) -> FuzzyComparison | None:
    if not isinstance(condition, Call) or condition.name not in ("=", "<", "<=", ">", ">="):
        return None
    (value, limit), operator = condition.args, condition.name
    if not value.variables:
        value, limit, operator = limit, value, FLIPPED[operator]
    if (bound := number(limit)) is None:
        return None
    value, slack = bare(value), 0.0
    if is_call(value, "-") and (whole := number(value.children[0])) is not None:
        value, bound, operator = bare(value.children[1]), whole - bound, FLIPPED[operator]
        slack = _SLACK * max(1.0, abs(whole))
    if (measured := measure_of(value)) is None:
        return None
    measure, a, b = measured
    sign = 1 if measure in DISTANCES else -1
    if operator[0] == (">" if sign > 0 else "<"):
        return None
    bound += sign * slack
    if operator in ("<", ">") and measure not in NUMERIC:
        bound = math.nextafter(bound, -sign * math.inf)
    if measure in _INTEGER:
        bound = math.floor(bound) if sign > 0 else math.ceil(bound)
    return FuzzyComparison(measure, value, a, b, bound)


def join_predicate(
    condition: Expr, left: frozenset[Variable], right: frozenset[Variable]
) -> JoinPredicate | None:
    if is_call(condition, "contains"):
        text, part = condition.children
        if (sides := oriented(text, part, left, right)) is None:
            return None
        return JoinPredicate(condition, SUBSTRINGS[sides[0] != text], *sides, 1, None)
    fuzzy = comparison(condition)
    if is_call(condition, "in"):
        item, items = condition.children
        if not item.type.startswith("list"):
            fuzzy = FuzzyComparison("overlap", condition, call("list", item), items, 1)
    if fuzzy is None or (sides := oriented(fuzzy.a, fuzzy.b, left, right)) is None:
        return None
    measure, limit, scored = fuzzy.measure, fuzzy.limit, None
    if measure == "km_between":
        limit = limit / _KM_PER_DEGREE + _SLACK
    if measure in NUMERIC:
        measure = "difference"
    elif measure == "dice":  # A Dice coefficient of d is a Jaccard similarity of d / (2 - d).
        measure, limit = "jaccard", limit / (2 - min(limit, 1)) * (1 - _SLACK)
    elif is_call(fuzzy.value, measure):
        assert isinstance(fuzzy.value, Call)
        scored = fuzzy.value
    if measure in SIMILARITIES and limit <= 0:
        return None
    return JoinPredicate(condition, measure, *sides, limit, scored)


def oriented(
    a: Expr, b: Expr, left: frozenset[Variable], right: frozenset[Variable]
) -> tuple[Expr, Expr] | None:
    """The two expressions as (left, right), if each depends on a different side."""
    for first, second in ((a, b), (b, a)):
        if first.variables <= left and second.variables <= right:
            return first, second
    return None


def measure_of(value: Expr) -> tuple[str, Expr, Expr] | None:
    """The measure that an expression is, and the two values that it compares."""
    if not isinstance(value, Call):
        return None
    inner = value.args[0]
    if value.name == "abs" and is_call(inner, "-"):
        return "difference", inner.children[0], inner.children[1]
    if value.name == "size" and is_call(inner, "apoc.coll.intersection"):
        return "overlap", inner.children[0], inner.children[1]
    if value.name == "km_between":
        return value.name, value.args[0], value.args[2]
    if value.name in DISTANCES + SIMILARITIES:
        return value.name, value.args[0], value.args[1]
    return None


def bare(expr: Expr) -> Expr:
    """A numeric expression without its enclosing type conversions."""
    while is_call(expr, "convert", "toFloat") and expr.children[0].type in ("integer", "float"):
        expr = expr.children[0]
    return expr


def number(expr: Expr) -> float | None:
    """A constant's value, if it is an ordinary number."""
    if not is_constant(expr) or expr.type not in ("integer", "float"):
        return None
    value = constant(expr)
    return float(value) if value is not None and abs(value) < 1e18 else None
