"""Type checking: choosing each call's form, and saying what is wrong when none fits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from faster_polars.core.errors import did_you_mean
from faster_polars.rules import types
from faster_polars.rules.functions import ALIASES, FITTED, FUNCTIONS, Form, forms_of
from faster_polars.rules.syntax import Call, Expr, Literal, Place, is_call, show

# Functions that are written with others, so that the planner sees what they compare.
_DEFINED: dict[str, Callable[[Expr, Expr, Callable[..., Call]], Expr]] = {
    "apoc.text.jaroWinklerDistance": lambda a, b, f: f("-", literal(1.0), f("jaro_winkler", a, b)),
    "apoc.text.sorensenDiceSimilarity": lambda a, b, f: f("dice", f("bigrams", a), f("bigrams", b)),
    "apoc.text.compareCleaned": lambda a, b, f: f(
        "coalesce", f("=", f("apoc.text.clean", a), f("apoc.text.clean", b)), literal(False)
    ),
    "apoc.text.fuzzyMatch": lambda a, b, f: f(
        "<=",
        f("levenshtein", a, b),
        f("+", *(f("toInteger", f(">=", f("size", a), literal(size))) for size in (3, 5))),
    ),
    "apoc.coll.contains": lambda a, b, f: f("coalesce", f("in", b, a), literal(False)),
}
_NAMES = {name.lower(): name for name in [*FUNCTIONS, *ALIASES, *_DEFINED, "pi"]}
_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=", "in")
_ON_PATTERNS = ("=~", "apoc.text.split", "apoc.text.replace")
_ON_SETS = ("jaccard", "overlap", "apoc.coll.intersection")
# What to write in place of the Cypher functions that rules lack.
_INSTEAD = {
    "duration.between": "Use `days_between`.",
    "duration": "Use `days_between`.",
}
# Dates are text in one file format and dates in the next, so each stands for the other.
_CONVERTS = {("integer", "float"), ("date", "text"), ("datetime", "text"), ("text", "date")}
_CONVERTS |= {("datetime", "date")}

Resolver = Callable[[Expr], Expr | None]
Adapter = Callable[[str, Sequence[Expr]], Sequence[Expr]]


def check(expr: Expr, resolve: Resolver, adapt: Adapter) -> Expr:
    """Give a parsed expression its types.

    `resolve` answers for names, and may for calls. `adapt` may convert a call's typed arguments.
    """
    if (resolved := resolve(expr)) is not None:
        return resolved
    if isinstance(expr, Literal):
        return literal(expr.value, expr.place)
    if not isinstance(expr, Call) or expr.name == "map":
        raise expr.place.error("this works in rules only.")
    name = expr.name if expr.detail is None else _function(expr)
    args = adapt(name, [check(arg, resolve, adapt) for arg in expr.args])
    if name == "pi":
        if args:
            raise expr.place.error("`pi` takes no value.")
        return literal(math.pi, expr.place)
    if name in _DEFINED:
        if len(args) != 2:
            raise expr.place.error(f"`{name}` takes two values, and got {len(args)}.")
        return _DEFINED[name](args[0], args[1], partial(call, place=expr.place))
    if name == "+" and any(types.is_list(arg.type) for arg in args):
        args = [_as_list(arg) for arg in args]
    if name in ("=", "<>") and (entries := _entries(*args)):
        equal = call("and", *(call("=", a, b) for a, b in entries), place=expr.place)
        return equal if name == "=" else call("not", equal)
    return call(ALIASES.get(name, name), *args, place=expr.place)


def _as_list(expr: Expr) -> Expr:
    """An item is added to a list as a list of one, and a missing item makes the sum missing."""
    if types.is_list(expr.type) or expr.type == "null":
        return expr
    return call("if", call("is null", expr), literal(None), call("list", expr))


def _entries(a: Expr, b: Expr) -> list[tuple[Expr, Expr]]:
    """The values of two maps with the same keys, or of two such lists of mixed types."""
    if isinstance(a, Call) and isinstance(b, Call) and a.name == b.name == "map":
        entries = list(zip(a.args, b.args, strict=True)) if a.detail == b.detail else []
        if isinstance(a.detail, types.PresentKeys):
            return [(call("group key", p), call("group key", q)) for p, q in entries]
        return entries
    return []


def check_condition(expr: Expr, resolve: Resolver, adapt: Adapter) -> Expr:
    checked = check(expr, resolve, adapt)
    if checked.type not in ("boolean", "null"):
        raise expr.place.error(
            f"a condition must be true or false, and this is {described(checked.type)}. "
            "Compare it with something."
        )
    return convert(checked, "boolean")


def literal(value: object, place: Place | None = None) -> Literal:
    place = place or Place()
    name = types.type_of_value(value)
    if name is None:
        raise place.error("this list mixes types. Keep to numbers, or to text.")
    return Literal(value, type=name, place=place)


def call(name: str, *args: Expr, place: Place | None = None) -> Call:
    """A typed call on typed arguments, each converted to what the function takes."""
    place = place or args[0].place
    for lenient in (False, True):
        for form in forms_of(name):
            if fitted := fit(form, [arg.type for arg in args], lenient):
                *takes, gives = fitted
                _check_values(name, args, takes, place)
                return Call(name, tuple(map(convert, args, takes)), type=gives, place=place)
    raise place.error(_mismatch(name, args))


def convert(expr: Expr, name: str) -> Expr:
    if expr.type == name:
        return expr
    kinds = types.item_of(expr.type), types.item_of(name)
    if isinstance(expr, Literal) and kinds[0] == "text" and kinds[1] in types.MOMENTS:
        texts = pl.Series(expr.value if types.is_list(name) else [expr.value]).drop_nulls()
        if len(wrong := texts.filter(types.as_type(texts, kinds[1]).is_null())):
            raise expr.place.error(f"{wrong[0]!r} is not a date. Write it as '2024-01-31'.")
    elif isinstance(expr, Literal) and name == "float" and expr.type == "integer":
        return replace(expr, type=name)
    return Call("convert", (expr,), type=name, place=expr.place)


def fit(form: Form, given: Sequence[str], lenient: bool = False) -> list[str] | None:
    """The form's argument types and then its result type for these arguments, if they fit."""
    takes = list(form.takes)
    if form.repeats:
        takes += takes[-1:] * (len(given) - len(takes))
    if len(takes) != len(given):
        return None
    free = []
    for wanted, actual in zip(takes, given, strict=True):
        if types.is_list(wanted) and not types.is_list(actual) and actual != "null":
            return None
        if wanted == "N" and actual not in (*types.NUMBERS, "null"):
            return None
        if wanted[-1] in "TN":
            free.append(types.item_of(actual) if types.is_list(wanted) else actual)
        elif actual not in (wanted, "null") and not (lenient and (actual, wanted) in _CONVERTS):
            return None
    unified = types.unify(free)
    if unified is None:
        return None
    if unified == "null" and form.gives[-1] in "TN":
        # The result is always missing, so any type serves for the arguments, and none for it.
        gives = form.gives[:-1] + "null"
        return [*(name[:-1] + "integer" if name[-1] in "TN" else name for name in takes), gives]
    unified = "integer" if unified == "null" else unified
    return [name[:-1] + unified if name[-1] in "TN" else name for name in (*takes, form.gives)]


def _function(expr: Call) -> str:
    if expr.name in ("count", "sum", "min", "max", "avg", "collect"):
        raise expr.place.error(
            f"`{expr.place.excerpt}` is an aggregate, which cannot go here. Give it a name in a "
            "WITH clause, and use that."
        )
    if expr.name not in _NAMES:
        written = expr.place.excerpt.split("(")[0].strip()
        place = replace(expr.place, end=expr.place.start + len(written))
        advice = _INSTEAD.get(expr.name) or did_you_mean(written, _NAMES.values())
        raise place.error(f"unknown function `{written}`. {advice}")
    if expr.detail != "written":
        raise expr.place.error(f"`{_NAMES[expr.name]}` takes neither DISTINCT nor `*`.")
    return _NAMES[expr.name]


def _check_values(name: str, args: Sequence[Expr], takes: Sequence[str], place: Place) -> None:
    for arg in args:
        if not types.is_computed(arg.type) and name != "list":
            raise arg.place.error(f"{described(arg.type)} cannot be used here. Use its values.")
    ordered = (*types.NUMBERS, *types.MOMENTS, "text", "boolean")
    has_order = takes[0] in ordered or takes[0].startswith(("Time", "Duration"))
    if name in ("<", "<=", ">", ">=") and not has_order:
        raise place.error(f"{described(takes[0])} has no order. Compare with `=` or `<>`.")
    if name == "list" and types.is_list(takes[0]):
        raise place.error("a list cannot hold lists. Join them with `+`.")
    if name in (*_ON_SETS, *FITTED) and types.is_list(takes[0]):
        item = types.item_of(takes[0])
        if types.dtype_of(item) is None or types.is_list(item) or item == "boolean":
            raise place.error(f"`{name}` takes lists of text or numbers.")
    elif name in _ON_PATTERNS and isinstance(args[1], Literal) and args[1].value:
        try:
            pl.Series([""]).str.contains(str(args[1].value))
        except pl.exceptions.PolarsError as error:
            cause = str(error).split("error: ")[-1].split("\n")[0]
            raise args[1].place.error(f"this regular expression is not valid: {cause}.") from None


def described(name: str) -> str:
    if name in types.NUMBERS:
        return "a number"
    return name if name == "text" else f"{'an' if name[0] in 'aeiou' else 'a'} {name}"


def _mismatch(name: str, args: Sequence[Expr]) -> str:
    actual = " and ".join(f"`{show(arg)}` is {described(arg.type)}" for arg in args[:4])
    given = {types.item_of(arg.type) for arg in args}
    if name in _COMPARISONS and (name != "in" or types.is_list(args[1].type)):
        mixed = "text" in given and given & set(types.NUMBERS)
        advice = "Convert one side with toString(), toInteger() or toFloat()."
        return f"cannot compare these: {actual}. {advice if mixed else 'Compare like with like.'}"
    if name == "list":
        return f"this list mixes types: {actual}. Compare the values one by one."
    if name in ("negative", "-") and "node" in given:
        return "a node is not a number. For a pattern, write `EXISTS { … }`."
    if name == "if":
        return f"CASE takes conditions, and values of one type, but {actual}."
    if name == "index":
        return f"`[…]` takes a list and a whole number, but {actual}. A property is `x.name`."
    forms = forms_of(name)
    wanted = " or ".join(
        f"({', '.join(form.takes)})".replace(" of T", "").replace("N", "number") for form in forms
    ).replace("T", "value")
    if not any(form.repeats or len(form.takes) == len(args) for form in forms):
        return f"`{name}` takes {wanted}, and got {len(args)} argument(s)."
    advice = ""
    if "text" in wanted and given & set(types.NUMBERS):
        advice = " Turn a number into text with toString()."
    elif "list" in wanted and "text" in given and name in FUNCTIONS:
        advice = " Turn text into a list with tokens() or split()."
    elif "text" in given and ("number" in wanted or "float" in wanted):
        advice = " Turn text into a number with toInteger() or toFloat()."
    elif given & set(types.MOMENTS) and not any(is_call(arg, "days_between") for arg in args):
        advice = " For dates, use days_between()."
    shown = name if name in FUNCTIONS else name.upper().replace("NEGATIVE", "-")
    return f"`{shown}` takes {wanted}, but {actual or 'got nothing'}.{advice}"
