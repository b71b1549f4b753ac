"""One condition on one match: the values, the measure, and the distance to the bound."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from rapidfuzz.distance import Levenshtein

from faster_polars.core.arrays import Floats
from faster_polars.display.text import counted, literal, number
from faster_polars.explanation.outline import Line
from faster_polars.graph.text import for_python
from faster_polars.rules.logic import FLIPPED
from faster_polars.rules.syntax import CONVERSIONS, Call, Expr, Property, is_call, show, walk

Column = Callable[[Expr], pl.Series]

_NUMBERS = ("integer", "float")
_MAX_EDITS, _LONGEST_NAME = 5, 48


@dataclass(frozen=True)
class Check:
    """A condition, and its `parts` if it is an AND or an OR.

    `values` describes its inputs, by node. For a comparison of numbers, `measured` is the side
    computed from the data, and `bound` the other.
    """

    condition: str
    holds: bool
    values: tuple[str, ...]
    remark: str = ""
    measured: float | None = None
    bound: float | None = None
    parts: tuple["Check", ...] = ()

    def line(self) -> Line:
        below = [*map(Line, _join_if_short(self.values)), *(part.line() for part in self.parts)]
        return Line(self.condition, self.remark, self.holds, below)

    def leaves(self) -> Iterator["Check"]:
        if not self.parts:
            yield self
        for part in self.parts:
            yield from part.leaves()


def check(
    condition: Expr,
    column: Column,
    describe: Callable[[Expr, Any], str] = lambda _, value: literal(value),
    to_text: Callable[[Expr], str] = show,
) -> Check:
    """`column` evaluates an expression on a single row."""

    def value(expr: Expr) -> Any:
        return for_python(column(expr).to_frame("value")).row(0)[0]

    truth = value(condition)
    if is_call(condition, "and", "or"):
        parts = tuple(check(each, column, describe, to_text) for each in condition.children)
        title = "any of" if is_call(condition, "or") else "all of"
        return Check(title, bool(truth), (), parts=parts)
    by_node = defaultdict(list)
    for each in dict.fromkeys(_inputs(condition)):
        by_node[each.variables].append(
            f"{_abbreviate(to_text(each))} is {describe(each, value(each))}"
        )
    values = tuple(line for texts in by_node.values() for line in _join_if_short(texts))
    remark, measured, bound = "", None, None
    if truth is None:
        remark = "a missing value never agrees"
    elif sides := _sides(condition):
        operator, (measured, bound) = sides[0], map(value, sides[1:])
        remark = _margin(operator, measured, bound, truth)
    elif is_call(condition, "=") and not truth and condition.children[0].type == "text":
        edits = Levenshtein.distance(*map(value, condition.children), score_cutoff=_MAX_EDITS)
        remark = f"{counted(edits, 'edit')} apart" if edits <= _MAX_EDITS else ""
    return Check(to_text(condition), bool(truth), values, remark, measured, bound)


def miss_distance(condition: Expr, column: Column) -> Floats:
    """For each row, 0 if the condition holds; else from 1 to 2, and less for a nearer miss."""
    if is_call(condition, "and", "or"):
        parts = np.array([miss_distance(each, column) for each in condition.children])
        result: Floats = parts.min(axis=0) if is_call(condition, "or") else parts.max(axis=0)
        return result
    holds = column(condition).fill_null(False).to_numpy()
    gap = np.full(len(holds), np.inf)
    if sides := _sides(condition):
        measured, bound = (column(each).cast(pl.Float64) for each in sides[1:])
        gap = (measured - bound).abs().fill_nan(None).fill_null(np.inf).to_numpy()
    return np.where(holds, 0.0, 2 - 1 / (1 + gap))


def _join_if_short(texts: Sequence[str]) -> Sequence[str]:
    """Join the texts into one line if they fit."""
    return [", ".join(texts)] if 0 < sum(map(len, texts)) < 80 else texts


def _abbreviate(text: str) -> str:
    """Cut a long expression. The line above shows it in full."""
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME // 2]}…"


def _sides(condition: Expr) -> tuple[str, Expr, Expr] | None:
    """A comparison of numbers as its operator, what is measured, and the bound."""
    if not isinstance(condition, Call) or condition.name not in FLIPPED or condition.name == "<>":
        return None
    first, second = condition.args
    if first.type not in _NUMBERS or second.type not in _NUMBERS:
        return None
    if first.variables:
        return condition.name, first, second
    return FLIPPED[condition.name], second, first


def _margin(operator: str, measured: float, bound: float, holds: bool) -> str:
    gap = abs(measured - bound)
    if operator == "=":
        return "" if holds else f"{number(gap)} apart"
    if not gap:
        return f"it is {number(measured)}, " + ("on the bound" if holds else "and must pass it")
    side = "to spare" if holds else "too high" if measured > bound else "too low"
    return f"it is {number(measured)}: {number(gap)} {side}"


def _inputs(expr: Expr) -> Iterator[Expr]:
    """The properties that an expression reads, and its subexpressions on a single node."""
    if is_call(expr, "entity"):
        yield expr
    elif len(expr.variables) == 1 and expr.type != "boolean":
        yield from [each for each in walk(expr) if isinstance(each, Property)] or expr.variables
        if not is_call(expr, *CONVERSIONS):
            yield expr
    elif isinstance(expr, Property):
        yield expr
    else:
        for child in expr.children:
            yield from _inputs(child)
