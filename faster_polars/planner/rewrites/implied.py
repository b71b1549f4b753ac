"""Deriving looser, joinable conditions from one that no join answers, such as a weighted sum."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple, cast

import numpy as np
import polars as pl

from faster_polars.core.memo import memoized
from faster_polars.planner.join_predicates import (
    DISTANCES,
    bare,
    join_predicate,
    measure_of,
    oriented,
)
from faster_polars.planner.rewrites.arithmetic import compared_sets, scaled, unrounded
from faster_polars.planner.rows import Rows
from faster_polars.rules.checker import call, literal
from faster_polars.rules.logic import combine, split
from faster_polars.rules.query import Mapped
from faster_polars.rules.syntax import Call, Expr, Literal, Variable, is_call

# Margins far above float64's relative rounding error in a short sum, and above its underflow.
_SLACK, _TINY = 1e-9, 1e-290
# Limits on the input: the result doubles with each nested `coalesce` or `toInteger`.
_LARGEST, _DEEPEST, _NESTED = 300, 60, 4
_TRUE, _FALSE = literal(True), literal(False)
_SIGNS = {"<": (-1,), "<=": (-1,), ">": (1,), ">=": (1,), "=": (-1, 1)}


class _Term(NamedTuple):
    factor: float
    value: Expr


def implied(condition: Expr, left: Rows, right: Rows) -> tuple[Expr, ...]:
    """Equalities, bounds on measures and ORs of them, which hold wherever the condition does."""
    if condition.size > _LARGEST or condition.depth > _DEEPEST or _nesting(condition) > _NESTED:
        return ()
    looser = _Deriver(left, right).loosened(condition)
    return tuple(each for each in split(looser, "and") if each not in (condition, _TRUE))


@dataclass(frozen=True)
class _Deriver:
    """Derives implied conditions. One-sided expressions stay whole: their inputs may be gone."""

    left: Rows
    right: Rows

    def loosened(self, condition: Expr) -> Expr:
        if not isinstance(condition, Call) or self._side_of(condition):
            is_never = isinstance(condition, Literal) and not condition.value
            return _FALSE if is_never else condition
        if condition.name in ("and", "or", "xor", "coalesce"):
            name = "and" if condition.name == "and" else "or"
            return _joined(name, map(self.loosened, condition.args))
        if condition.name == "if":
            test, value, other = map(self.loosened, condition.args)
            return _joined("or", [_joined("and", [test, value]), other])
        if join_predicate(condition, self.left.variables, self.right.variables):
            return condition
        if condition.name == "in" and condition.args[0] == _TRUE:
            return self._shares(condition.args[1], "value")
        if is_call(condition, "=", "starts with", "ends with") and self._is_across(condition):
            return condition if condition.name == "=" else self._equal_affix(condition)
        if condition.name not in _SIGNS or condition.args[0].type not in ("integer", "float"):
            return _TRUE
        a, b = condition.args
        gap = condition.name in ("<", ">") and a.type == "integer"
        sums = ([*self._terms(a, s), *self._terms(b, -s)] for s in _SIGNS[condition.name])
        return _joined("and", (self._sum_reaches(terms, gap) for terms in sums))

    def _side_of(self, expr: Expr) -> Rows | None:
        sides = self.left, self.right
        return next((rows for rows in sides if expr.variables <= rows.variables), None)

    def _is_across(self, expr: Expr) -> bool:
        a, b = expr.children
        return oriented(a, b, self.left.variables, self.right.variables) is not None

    def _shares(self, items: Expr, test: str) -> Expr:
        """What follows if some item of `[item IN a …]` passes the test `item IN b`."""
        if not isinstance(items, Call) or not isinstance(mapped := items.detail, Mapped):
            return _TRUE
        given = dict(zip(mapped.parameters[1:], items.args[1:], strict=True))
        for each in split(getattr(mapped, test), "and"):
            if is_call(each, "in") and each.children[0] == mapped.parameters[0]:
                other = given.get(cast(Variable, each.children[1]))
                if other and other.type in ("list of text", "list of integer", "list of node"):
                    shared = call(">=", call("overlap", items.args[0], other), literal(1))
                    return shared if self._is_across(shared.args[0]) else _TRUE
        return _TRUE

    def _equal_affix(self, condition: Call) -> Expr:
        shortest = self._span(call("size", condition.args[1]))[0]
        if not 0 < shortest < math.inf:
            return _TRUE
        end = "left" if condition.name == "starts with" else "right"
        return call("=", *(call(end, each, literal(int(shortest))) for each in condition.args))

    def _terms(self, expr: Expr, factor: float) -> list[_Term]:
        """`factor * expr` as a sum."""
        if self._side_of(expr):
            return [_Term(factor, expr)]
        expr = bare(expr)
        if is_call(expr, "+", "-"):
            a, b = expr.children
            sign = 1 if is_call(expr, "+") else -1
            return self._terms(a, factor) + self._terms(b, sign * factor)
        if is_call(expr, "negative"):
            return self._terms(expr.children[0], -factor)
        if rounded := unrounded(expr):
            inner, divisor, error = rounded
            return [*self._terms(inner, factor / divisor), _Term(abs(factor), literal(error))]
        scale, inner = scaled(expr)
        return [_Term(factor, expr)] if inner is expr else self._terms(inner, factor * scale)

    def _sum_reaches(self, terms: Sequence[_Term], floor: float) -> Expr:
        """What follows from `sum(terms) >= floor`.

        Each term is at least the threshold less the other terms' maxima. And with n terms, at least
        one falls short of its maximum by no more than an n-th of what the sum can spare.
        """
        maxima = [self._maximum(term) for term in terms]
        slack = _SLACK * (abs(floor) + sum(abs(most) for most in maxima if most < math.inf)) + _TINY
        conjuncts = [self._relative(*terms)] if len(terms) == 2 and floor >= 0 else []
        for at, term in enumerate(terms):
            others = sum(maxima[:at] + maxima[at + 1 :])
            conjuncts.append(self._reaches(term, floor - slack - others))
        if (spare := sum(maxima) - floor + slack) < math.inf:
            useful = [
                (term, most)
                for term, most in zip(terms, maxima, strict=True)
                if self._reaches(term, most - slack) != _TRUE
            ]
            if len(useful) > 1 and spare >= 0:
                options = (self._reaches(term, most - spare / len(useful)) for term, most in useful)
                conjuncts.append(_joined("or", options))
        return _joined("and", conjuncts)

    def _reaches(self, term: _Term, floor: float) -> Expr:
        """What follows from `factor * value >= floor`."""
        factor, value = term
        if not factor or not math.isfinite(bound := floor / factor):
            return _TRUE
        if self._maximum(term) < floor:
            return _FALSE
        if self._side_of(value) or -self._maximum(_Term(-factor, value)) >= floor:
            return _TRUE
        if _is_count(value):
            return self.loosened(value.children[0]) if factor > 0 else _TRUE
        if is_call(value, "coalesce"):
            sums = (self._terms(each, factor) for each in value.children)
            return _joined("or", (self._sum_reaches(terms, floor) for terms in sums))
        if is_call(value, "if"):
            test, *choices = value.children
            then, other = (self._sum_reaches(self._terms(each, factor), floor) for each in choices)
            return _joined("or", [_joined("and", [self.loosened(test), then]), other])
        if factor > 0 and bound > 0 and is_call(value, "size") and not measure_of(value):
            return self._shares(value.children[0], "condition")
        if factor > 0 and 0 < bound <= 1 and (sets := compared_sets(value)):
            return self.loosened(_bounded(call("jaccard", *sets), ">=", bound))
        if is_call(value, "/") and value.type == "float":
            return self._quotient(value, factor > 0, bound)
        if measure_of(value):
            condition = _bounded(value, ">=" if factor > 0 else "<=", bound)
            if join_predicate(condition, self.left.variables, self.right.variables):
                return condition
        return _TRUE

    def _quotient(self, value: Expr, is_floor: bool, bound: float) -> Expr:
        over, under = value.children
        if not measure_of(over := bare(over)) or self._span(bare(under))[0] < 0:
            return _TRUE
        sign = 1 if is_floor else -1
        cleared = self._sum_reaches([_Term(sign, over), *self._terms(under, -sign * bound)], 0)
        if is_floor and bound > 0 and over.type == "integer":
            return _joined("and", [cleared, self._reaches(_Term(1, over), 1)])
        return cleared

    def _relative(self, first: _Term, second: _Term) -> Expr:
        """What follows from a distance that is bounded by a fraction of one of its values' size."""
        distance, allowance = sorted((first, second), key=lambda term: term.factor)
        measured = measure_of(distance.value)
        if distance.factor >= 0 or not measured or not self._side_of(allowance.value):
            return _TRUE
        measure, a, b = measured
        scale, size = scaled(bare(allowance.value))
        share = -scale * allowance.factor / distance.factor * (1 + _SLACK) + _SLACK
        if not 0 < share < 0.9 or not oriented(a, b, self.left.variables, self.right.variables):
            return _TRUE
        size = bare(size)
        if measure == "levenshtein" and is_call(size, "size") and size.children[0] in (a, b):
            return _bounded(call("edit_similarity", a, b), ">=", 1 - share)
        size = bare(size.children[0]) if is_call(size, "abs") else size
        is_own = measure == "difference" and size in (bare(a), bare(b))
        if is_own and all(map(math.isfinite, (*self._span(a), *self._span(b)))):
            apart = call("abs", call("-", call("magnitude", a), call("magnitude", b)))
            return _bounded(apart, "<=", -math.log1p(-share))
        return _TRUE

    def _maximum(self, term: _Term) -> float:
        return max(term.factor * end for end in self._span(term.value)) if term.factor else 0.0

    def _span(self, value: Expr) -> tuple[float, float]:
        """The minimum and maximum of a numeric expression."""
        if rows := self._side_of(value):
            return span(rows, value)
        if _is_count(value):
            return 0, 1
        if measured := measure_of(value):
            return 0, math.inf if measured[0] in (*DISTANCES, "overlap") else 1
        if compared_sets(value):
            return 0, 1
        if is_call(value, "size"):
            return 0, math.inf
        if is_call(value, "coalesce", "if"):
            choices = value.children[is_call(value, "if") :]
            low, high = (
                max(sum(map(self._maximum, self._terms(each, sign))) for each in choices)
                for sign in (-1, 1)
            )
            return -low, high
        return -math.inf, math.inf


def span(rows: Rows, expr: Expr) -> tuple[float, float]:
    """The minimum and maximum of a column of numbers. Minus zero counts as negative."""
    return _column_span(rows, rows.own(expr), column=rows.column(expr))


@memoized
def _column_span(rows: Rows, own: Expr, column: pl.Series) -> tuple[float, float]:
    values = column.cast(pl.Float64).drop_nulls().to_numpy()
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    if not (math.isfinite(low) and math.isfinite(high)):
        low, high = -math.inf, math.inf
    return (min(low, -_TINY) if np.signbit(values).any() else low), high


def _bounded(value: Expr, operator: str, bound: float) -> Expr:
    """The comparison, with its bound rounded outward to an integer or to six digits."""
    if value.type == "integer" and abs(bound) < 2**53:
        whole = math.ceil(bound) if operator == ">=" else math.floor(bound)
        return call(operator, value, literal(whole))
    digits = Context(prec=6, rounding=ROUND_FLOOR if operator == ">=" else ROUND_CEILING)
    return call(operator, value, literal(float(digits.create_decimal(bound))))


def _nesting(expr: Expr) -> int:
    inner = (_nesting(each) for each in expr.children if len(each.variables) > 1)
    return is_call(expr, "coalesce", "toInteger", "if") + max(inner, default=0)


def _is_count(value: Expr) -> bool:
    return is_call(value, "toInteger") and value.children[0].type == "boolean"


def _joined(name: str, conditions: Iterable[Expr]) -> Expr:
    neutral, decisive = (_TRUE, _FALSE) if name == "and" else (_FALSE, _TRUE)
    conjuncts = dict.fromkeys(part for each in conditions for part in split(each, name))
    conjuncts.pop(neutral, None)
    return decisive if decisive in conjuncts else combine(name, list(conjuncts))
