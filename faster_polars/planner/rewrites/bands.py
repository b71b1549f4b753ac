"""Bands that are not written with `abs`, such as `x.n >= y.n - 1 AND x.n <= y.n + 1`."""

import math
from collections.abc import Iterator, Sequence

from faster_polars.planner.join_predicates import bare, number, oriented
from faster_polars.planner.rewrites.implied import span
from faster_polars.planner.rows import Rows
from faster_polars.rules.checker import call, literal
from faster_polars.rules.syntax import Call, Expr, is_call

# A margin far above float64's rounding error in a short sum, relative to its largest term.
_SLACK = 1e-12
_Terms = list[tuple[int, Expr]]


def implied_bands(conditions: Sequence[Expr], left: Rows, right: Rows) -> Iterator[Expr]:
    """The conditions `abs(a - b) <= limit` that follow from these, for the band join."""
    limits: dict[tuple[Expr, Expr], dict[str, float]] = {}
    for condition in conditions:
        if not isinstance(condition, Call) or condition.name not in ("=", "<", "<=", ">", ">="):
            continue
        terms = _terms(condition.args[0], 1) + _terms(condition.args[1], -1)
        values = dict(each for each in terms if each[1].variables)
        constants = [number(expr) for _, expr in terms if not expr.variables]
        if len(values) != 2 or len(terms) != 2 + len(constants) or None in constants:
            continue
        sides = oriented(values[1], values[-1], left.variables, right.variables)
        if sides is None or (condition.name == "=" and not constants):
            continue
        width, known = sum(abs(each or 0) for each in constants), limits.setdefault(sides, {})
        for end in ("<", ">") if condition.name == "=" else condition.name[0]:
            end = end if sides[0] is values[1] else "<>".replace(end, "")
            known[end] = min(width, known.get(end, math.inf))
    for (a, b), known in limits.items():
        if len(known) == 2 and (size := _largest(left, a) + _largest(right, b)) < math.inf:
            limit = max(known.values())
            yield call("<=", call("abs", call("-", a, b)), literal(limit + _SLACK * (limit + size)))


def _terms(expr: Expr, sign: int) -> _Terms:
    """A sum's terms with their signs."""
    expr = bare(expr)
    if is_call(expr, "+", "-") and expr.type in ("integer", "float") and expr.variables:
        first, second = expr.children
        return _terms(first, sign) + _terms(second, sign if is_call(expr, "+") else -sign)
    return [(sign, expr)]


def _largest(rows: Rows, expr: Expr) -> float:
    """The largest absolute value, or infinity if it is no number or these rows lack its inputs."""
    is_bound = all(rows.own(each) in rows.bound for each in expr.variables)
    if not is_bound or expr.type not in ("integer", "float"):
        return math.inf
    return max(map(abs, span(rows, expr)))
