"""Evaluating a checked expression on columns."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core import limits
from faster_polars.core.arrays import Bools, Ints
from faster_polars.graph.table import item_type
from faster_polars.rules import types
from faster_polars.rules.checker import fit
from faster_polars.rules.functions import FITTED, QUADRATIC, forms_of
from faster_polars.rules.query import Mapped, Subquery, subquery_of
from faster_polars.rules.syntax import Call, Expr, Literal, show, walk

# Up to these sizes of its operands, an operation on 64-bit integers cannot wrap around.
_SAFE_BITS = {"+": 62, "-": 62, "*": 31, "abs": 63, "negative": 63}
_WIDER: dict[Any, pl.DataType] = {pl.Int64(): pl.Int128(), pl.List(pl.Int64): pl.List(pl.Int128)}


@dataclass(frozen=True)
class Columns:
    """What an expression is evaluated on.

    `lookup` gives the column of any expression that it knows, and knows every name. `model`
    turns a `tfidf` call's detail into its fitted weights, and a subquery into its evaluator.
    """

    height: int
    lookup: Callable[[Expr], pl.Series | None]
    model: Callable[[Hashable], Any] | None = None

    def evaluate(self, expr: Expr) -> pl.Series:
        return _spread(self._value(expr), self.height)

    def holds(self, condition: Expr) -> Bools:
        """Where the condition is true, rather than false or missing."""
        return self.evaluate(condition).fill_null(False).to_numpy()

    def _value(self, expr: Expr) -> pl.Series:
        """A column, or a single value for a constant."""
        if isinstance(expr, Literal):
            return _literal(expr)
        if (known := self.lookup(expr)) is not None:
            return types.as_type(known, expr.type)
        assert isinstance(expr, Call), f"nothing is bound to {show(expr)}"
        args = [self._value(arg) for arg in expr.args]
        if expr.name == "convert":
            return types.as_type(args[0], expr.type)
        height = self.height if any(len(arg) != 1 for arg in args) else 1
        if any(item_type(arg.dtype) == pl.Int128 for arg in args):
            args = [arg.cast(_WIDER.get(arg.dtype, arg.dtype)) for arg in args]
        if expr.name in QUADRATIC:
            for arg, column in zip(expr.args, args, strict=True):
                check_length(arg, column)
        if expr.name in _SAFE_BITS and _may_overflow(args, _SAFE_BITS[expr.name]):
            exact = self._apply(expr, [arg.cast(pl.Int128) for arg in args], height)
            return exact.cast(pl.Int64, strict=False)
        result = types.as_type(self._apply(expr, args, height), expr.type)
        return result.fill_nan(None) if result.dtype == pl.Float64 else result

    def _apply(self, expr: Call, args: list[pl.Series], height: int) -> pl.Series:
        if isinstance(expr.detail, Mapped):
            return self._mapped(expr.detail, [_spread(arg, height) for arg in args])
        if isinstance(expr.detail, Subquery) and self.model:
            if not types.is_computed(expr.type):
                raise expr.place.error("a list of maps or paths can only be counted or unwound.")
            found: pl.Series = self.model(expr.detail)(
                [_spread(a, height) for a in args], expr.type
            )
            return found
        given = [arg.type for arg in expr.args]
        form = next(form for form in forms_of(expr.name) if fit(form, given))
        if form.on_columns:
            extra: list[Any] = [] if expr.detail is None else [expr.detail]
            if self.model and expr.name in FITTED:
                extra = [self.model(expr.detail)]
            with _as_rule_error(expr):
                result: pl.Series = form.build(*(_spread(arg, height) for arg in args), *extra)
            return result
        # Polars has fast paths for a constant after the first argument.
        columns, inputs = {}, []
        for position, arg in enumerate(args):
            if position and len(arg) == 1 and (expr.name == "in" or not arg.dtype.is_nested()):
                inputs.append(pl.lit(arg).first())
            else:
                columns[f"a{position}"] = _spread(arg, height)
                inputs.append(pl.col(f"a{position}"))
        with _as_rule_error(expr):
            return pl.DataFrame(columns).select(form.build(*inputs)).to_series()

    def _mapped(self, mapped: Mapped, args: list[pl.Series]) -> pl.Series:
        """A comprehension, computed on one row for each item."""
        owners, items = explode(args[0])
        columns = [items, *(arg.gather(owners) for arg in args[1:])]
        bound: dict[Expr, pl.Series] = dict(zip(mapped.parameters, columns, strict=True))
        rows = Columns(len(owners), bound.get)
        frame = pl.DataFrame({"row": owners, "value": rows.evaluate(mapped.value)})
        found = frame.filter(rows.holds(mapped.condition)).group_by("row").agg("value")
        every = pl.DataFrame({"row": np.arange(len(args[0])), "given": args[0].is_not_null()})
        joined = every.join(found, "row", "left", maintain_order="left")
        return joined.select(pl.when("given").then(pl.col("value").fill_null([]))).to_series()


@contextmanager
def _as_rule_error(expr: Expr) -> Iterator[None]:
    try:
        yield
    except pl.exceptions.PolarsError as error:
        cause = str(error).split("\n")[0]
        raise expr.place.error(f"this cannot be computed on the data: {cause}") from error


def explode(lists: pl.Series) -> tuple[Ints, pl.Series]:
    """The row of each item of some lists, and the items."""
    lists = lists.cast(pl.List(pl.Null)) if lists.dtype == pl.Null else lists
    sizes = lists.list.len().fill_null(0).to_numpy()
    return np.repeat(np.arange(len(lists)), sizes), lists.filter(sizes > 0).explode()


def is_constant(expr: Expr) -> bool:
    return not expr.variables and not any(map(subquery_of, walk(expr)))


def constant(expr: Expr) -> Any:
    """The value of an expression without names."""
    return Columns(1, lambda _: None).evaluate(expr).to_list()[0]


def check_length(expr: Expr, column: pl.Series) -> None:
    """Refuse text so long that comparing it character by character would seem to hang."""
    most = limits.COMPARED_TEXT_LENGTH
    if (column.str.len_bytes() > most).any() and (column.str.len_chars() > most).any():
        raise expr.place.error(
            f"a value of `{show(expr)}` is longer than {most:,} characters, the limit for compared "
            f"text. Compare a part, as in `left({show(expr)}, 1000)`, or use `tfidf`."
        )


def _may_overflow(args: list[pl.Series], bits: int) -> bool:
    if any(arg.dtype != pl.Int64 for arg in args):
        return False
    ends: list[Any] = [end for arg in args for end in (arg.min(), arg.max())]
    return any(abs(end or 0) >= 2**bits for end in ends)


def _literal(expr: Literal) -> pl.Series:
    value, dtype = expr.value, types.dtype_of(expr.type)
    if expr.type == "integer" and abs(value or 0) >= 2**63:
        dtype = pl.Int128()
    if isinstance(value, tuple):
        value = list(value)
        if expr.type == "list of integer" and any(abs(each or 0) >= 2**63 for each in value):
            dtype = pl.List(pl.Int128)
    return pl.Series([value], dtype=dtype, strict=False)


def _spread(column: pl.Series, height: int) -> pl.Series:
    return column if len(column) == height else column.new_from_index(0, height)
