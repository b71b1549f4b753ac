"""A column of amounts is text, and becomes numbers wherever an expression needs them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from faster_polars.core.errors import warn
from faster_polars.normalise.amounts import AmountFormat
from faster_polars.rules import types
from faster_polars.rules.checker import call, literal
from faster_polars.rules.syntax import Call, Expr, Literal, is_call, show, walk

_ARITHMETIC = ("-", "*", "/", "%", "^", "negative", "abs", "toFloat", "toInteger")
_ORDERS, _EQUALITIES = ("<", "<=", ">", ">="), ("=", "<>")


@dataclass(frozen=True)
class Amounts:
    """`format_of` gives the format of an expression that is a column of amounts."""

    format_of: Callable[[Expr], AmountFormat | None]

    def arguments(self, name: str, args: Sequence[Expr]) -> Sequence[Expr]:
        """A call's arguments, with the amounts among them in the form that it needs."""
        kinds = [types.item_of(arg.type) for arg in args]
        takes_any = name in (*_ORDERS, *_EQUALITIES, "in", "coalesce", "list")
        if name in _ARITHMETIC or (takes_any and set(kinds) & set(types.NUMBERS)):
            return [self.number(arg) or arg for arg in args]
        if [arg.type for arg in args] != ["text", "text"]:
            return args
        if name in _ORDERS:
            return self._ordered(*args) or args
        return (self._equated(*args) or args) if name in _EQUALITIES else args

    def number(self, expr: Expr) -> Expr | None:
        """The number of a text that is an amount, a sum of amounts, or the first of several."""
        if expr.type != "text":
            return None
        if written := self.format_of(expr):
            warn_of_units(show(expr), written)
            return Call("amount", (expr,), written, type="float", place=expr.place)
        if not isinstance(expr, Call) or not is_call(expr, "+", "coalesce"):
            return None
        args = [arg if arg.type in types.NUMBERS else self.number(arg) for arg in expr.args]
        numbers = [arg for arg in args if arg is not None]
        return call(expr.name, *numbers, place=expr.place) if len(numbers) == len(args) else None

    def _ordered(self, a: Expr, b: Expr) -> list[Expr] | None:
        """Both as numbers, if each is an amount. One may be in quotes."""
        if isinstance(a, Literal):
            swapped = None if isinstance(b, Literal) else self._ordered(b, a)
            return swapped and swapped[::-1]
        if (first := self.number(a)) is None:
            return None
        if not isinstance(b, Literal):
            second = self.number(b)
            return None if second is None else [first, second]
        details = (each.detail for each in walk(first) if isinstance(each, Call))
        written = next(each for each in details if isinstance(each, AmountFormat))
        bound = written.numbers(pl.Series([b.value]))[0]
        return None if bound is None else [first, literal(bound, b.place)]

    def _equated(self, a: Expr, b: Expr) -> list[Expr] | None:
        """Text in quotes is compared as text. Two columns also agree where their texts do."""
        if isinstance(a, Literal) or isinstance(b, Literal):
            return None
        if isinstance(a, Call) or isinstance(b, Call):
            return self._ordered(a, b)
        if not (first := self.format_of(a)) or not (second := self.format_of(b)):
            return None
        units = tuple(sorted({*first.units, *second.units}))
        return [
            Call("amount key", (arg,), replace(written, units=units), type="text", place=arg.place)
            for arg, written in ((a, first), (b, second))
        ]


def warn_of_units(name: str, written: AmountFormat) -> None:
    if len(written.units) > 1:
        warn(
            f"`{name}` has amounts in {' and '.join(written.units[:4])}, and their numbers are "
            "used as they are. Convert them to one unit first."
        )
