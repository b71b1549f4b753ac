"""The table of functions and operators. A new function is one entry here."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import polars as pl

from faster_polars import normalise
from faster_polars.rules import apoc, approx_tfidf, builtins, measures, tfidf


@dataclass(frozen=True)
class Form:
    """One way to call a function.

    `takes` and `gives` are types. `T` stands for one type that its arguments all unify to, and
    `N` for a number type. With `repeats`, the last argument may come any number of times.
    `build` maps Polars expressions to one; with `on_columns`, it maps columns to a column.
    """

    takes: tuple[str, ...]
    gives: str
    build: Callable[..., Any]
    on_columns: bool = False
    repeats: bool = False


def _forms(signature: str, build: Callable[..., Any], on_columns: bool = False) -> list[Form]:
    takes, gives = signature.split(" -> ")
    names = tuple(takes.removesuffix("...").split(", "))
    return [Form(names, gives, build, on_columns, takes.endswith("..."))]


def _measure(signature: str, compute: Callable[..., pl.Series]) -> list[Form]:
    return _forms(signature, compute, on_columns=True)


def _same(value: pl.Expr) -> pl.Expr:
    return value


_LISTS, _LIST_TO_LIST = "list of T, list of T", "list of T -> list of T"
_ANGLES = ("sin", "cos", "tan", "radians", "degrees")


def _cosine(compute: Callable[[Any, pl.Series, pl.Series], pl.Series]) -> list[Form]:
    signatures = ("text, text -> float", f"{_LISTS} -> float")
    return [_measure(each, lambda a, b, model: compute(model, a, b))[0] for each in signatures]


FUNCTIONS: dict[str, list[Form]] = {
    # Distances and similarities
    "levenshtein": _measure("text, text -> integer", measures.levenshtein),
    "damerau": _measure("text, text -> integer", measures.damerau),
    "edit_similarity": _measure("text, text -> float", measures.edit_similarity),
    "jaro_winkler": _measure("text, text -> float", measures.jaro_winkler),
    "jaccard": _measure(f"{_LISTS} -> float", measures.jaccard),
    "overlap": _measure(f"{_LISTS} -> integer", measures.overlap),
    "tfidf": _cosine(tfidf.cosine),
    "approx_tfidf": _cosine(approx_tfidf.cosine),
    "days_between": _forms("date, date -> integer", builtins.days_between),
    "km_between": _forms("float, float, float, float -> float", builtins.km_between),
    # Text
    "tokens": _forms("text... -> list of text", builtins.tokens),
    "clean": _forms("text -> text", builtins.clean),
    "split": _forms("text, text -> list of text", lambda text, by: text.str.split(by)),
    "toLower": _forms("text -> text", lambda text: text.str.to_lowercase()),
    "toUpper": _forms("text -> text", lambda text: text.str.to_uppercase()),
    "trim": _forms("text -> text", lambda text: text.str.strip_chars()),
    "ltrim": _forms("text -> text", lambda text: text.str.strip_chars_start()),
    "rtrim": _forms("text -> text", lambda text: text.str.strip_chars_end()),
    "normalize": _forms("text -> text", lambda text: text.str.normalize("NFC")),
    "reverse": _forms("text -> text", lambda text: text.str.reverse())
    + _forms(_LIST_TO_LIST, lambda items: items.list.reverse()),
    "replace": _measure("text, text, text -> text", builtins.replace),
    "substring": _forms("text, integer -> text", builtins.substring)
    + _forms("text, integer, integer -> text", builtins.substring),
    "left": _forms("text, integer -> text", builtins.left),
    "right": _forms("text, integer -> text", builtins.right),
    # Everyday variants
    "transliterate": _measure("text -> text", normalise.transliterate),
    "spelling_key": _measure("text -> text", normalise.spelling_key),
    "phonetic_key": _measure("text -> text", normalise.phonetic_key),
    "clean_person": _measure("text -> text", normalise.clean_person),
    "clean_organisation": _measure("text -> text", normalise.clean_organisation),
    "clean_address": _measure("text -> text", normalise.clean_address),
    "clean_email": _measure("text -> text", normalise.clean_email),
    "clean_phone": _measure("text -> text", normalise.clean_phone),
    "clean_url": _measure("text -> text", normalise.clean_url),
    "clean_date": _measure("text -> text", normalise.clean_date),
    "acronym": _measure("text -> text", normalise.acronym),
    "full_given_names": _measure("text -> list of text", normalise.full_given_names),
    "is_given_name": _measure("text -> boolean", normalise.is_given_name),
    "is_role_mailbox": _measure("text -> boolean", normalise.is_role_mailbox),
    "is_stand_in": _measure("text -> boolean", normalise.is_stand_in),
    # Values
    "abs": _forms("N -> N", abs),
    "size": _forms("text -> integer", lambda text: text.str.len_chars())
    + _forms("list of T -> integer", lambda items: items.list.len()),
    "coalesce": _forms("T... -> T", pl.coalesce),
    "toInteger": _forms("text -> integer", builtins.text_to_integer)
    + _forms("N -> integer", _same)
    + _forms("boolean -> integer", _same),
    "toFloat": _forms("text -> float", builtins.text_to_float) + _forms("N -> float", _same),
    "toString": _forms("text -> text", _same)
    + _forms("N -> text", _same)
    + _forms("boolean -> text", _same)
    + _forms("date -> text", _same)
    + _forms("datetime -> text", _same)
    + _forms("list of text -> text", lambda items: items.list.join(", ")),
    "nullIf": _forms("T, T -> T", lambda a, b: pl.when(a.ne_missing(b)).then(a)),
    "round": _measure("float -> float", builtins.rounded)
    + _measure("float, integer -> float", builtins.rounded),
    "floor": _forms("float -> float", pl.Expr.floor),
    "ceil": _forms("float -> float", pl.Expr.ceil),
    "sqrt": _forms("float -> float", pl.Expr.sqrt),
    "exp": _forms("float -> float", pl.Expr.exp),
    "log": _forms("float -> float", pl.Expr.log),
    "log10": _forms("float -> float", pl.Expr.log10),
    **{name: _forms("float -> float", getattr(pl.Expr, name)) for name in _ANGLES},
    **{f"a{n}": _forms("float -> float", getattr(pl.Expr, f"arc{n}")) for n in _ANGLES[:3]},
    "atan2": _forms("float, float -> float", pl.arctan2),
    "haversin": _forms("float -> float", lambda angle: (1 - angle.cos()) / 2),
    "sign": _forms("N -> integer", pl.Expr.sign),
    "date": _forms("date -> date", _same),
    "datetime": _forms("datetime -> datetime", _same),
    "range": _measure("integer, integer -> list of integer", builtins.whole_range),
    # APOC's names that have no equivalent above
    "apoc.text.split": _forms("text, text -> list of text", apoc.split),
    "apoc.text.clean": _forms("text -> text", apoc.clean),
    "apoc.text.replace": _measure("text, text, text -> text", apoc.replace),
    "apoc.text.join": _forms("list of text, text -> text", apoc.join),
    "apoc.text.phonetic": _forms("text -> text", apoc.phonetic),
    "apoc.text.doubleMetaphone": _measure("text -> text", apoc.double_metaphone),
    "apoc.text.capitalize": _forms("text -> text", apoc.capitalize),
    "apoc.text.capitalizeAll": _forms("text -> text", apoc.capitalize_all),
    "apoc.text.slug": _forms("text -> text", apoc.slug) + _forms("text, text -> text", apoc.slug),
    "apoc.text.indexOf": _forms("text, text -> integer", apoc.index_of),
    "apoc.text.lpad": _measure("text, integer -> text", apoc.lpad)
    + _measure("text, integer, text -> text", apoc.lpad),
    "apoc.text.rpad": _measure("text, integer -> text", apoc.rpad)
    + _measure("text, integer, text -> text", apoc.rpad),
    "apoc.util.md5": _measure("list of text -> text", apoc.md5),
    "apoc.coll.indexOf": _measure("list of T, T -> integer", apoc.first_position),
    "apoc.coll.occurrences": _measure("list of T, T -> integer", apoc.occurrences),
    "apoc.text.hammingDistance": _measure("text, text -> integer", apoc.hamming),
    "apoc.coll.intersection": _forms(f"{_LISTS} -> list of T", apoc.intersection),
    "apoc.coll.union": _forms(f"{_LISTS} -> list of T", apoc.union),
    "apoc.coll.unionAll": _forms(f"{_LISTS} -> list of T", apoc.union_all),
    "apoc.coll.subtract": _forms(f"{_LISTS} -> list of T", apoc.subtract),
    "apoc.coll.removeAll": _measure(f"{_LISTS} -> list of T", apoc.remove_all),
    "apoc.coll.isEqualCollection": _forms(f"{_LISTS} -> boolean", apoc.is_equal_collection),
    "apoc.coll.disjunction": _forms(f"{_LISTS} -> list of T", apoc.disjunction),
    "apoc.coll.containsAll": _forms(f"{_LISTS} -> boolean", apoc.contains_all),
    "apoc.coll.toSet": _forms(_LIST_TO_LIST, lambda a: a.list.unique(maintain_order=True)),
    "apoc.coll.sort": _forms(_LIST_TO_LIST, lambda a: a.list.sort().fill_null([])),
    "apoc.coll.sum": _forms("list of N -> float", apoc.total),
    "apoc.coll.avg": _forms("list of N -> float", lambda a: a.list.mean()),
    "apoc.coll.min": _forms("list of T -> T", lambda a: a.list.min()),
    "apoc.coll.max": _forms("list of T -> T", lambda a: a.list.max()),
}

ALIASES = {
    "lower": "toLower",
    "upper": "toUpper",
    "btrim": "trim",
    "char_length": "size",
    "character_length": "size",
    "toIntegerOrNull": "toInteger",
    "toFloatOrNull": "toFloat",
    "toStringOrNull": "toString",
    "apoc.coll.sortText": "apoc.coll.sort",
    "apoc.text.regreplace": "apoc.text.replace",
    "apoc.text.levenshteinDistance": "levenshtein",
    "apoc.text.distance": "levenshtein",
    "apoc.text.levenshteinSimilarity": "edit_similarity",
}

OPERATORS: dict[str, list[Form]] = {
    "and": _forms("boolean... -> boolean", pl.all_horizontal),
    "or": _forms("boolean... -> boolean", pl.any_horizontal),
    "not": _forms("boolean -> boolean", operator.invert),
    "xor": _forms("boolean, boolean -> boolean", operator.ne),
    "if": _forms("boolean, T, T -> T", lambda test, a, b: pl.when(test).then(a).otherwise(b)),
    "=": _measure(f"{_LISTS} -> boolean", builtins.lists_equal)
    + _forms("T, T -> boolean", operator.eq),
    "<>": _measure(f"{_LISTS} -> boolean", lambda a, b: ~builtins.lists_equal(a, b))
    + _forms("T, T -> boolean", operator.ne),
    "<": _forms("T, T -> boolean", operator.lt),
    "<=": _forms("T, T -> boolean", operator.le),
    ">": _forms("T, T -> boolean", operator.gt),
    ">=": _forms("T, T -> boolean", operator.ge),
    "+": _forms("N, N -> N", operator.add)
    + _forms("text, text -> text", operator.add)
    + _forms("text, N -> text", lambda a, b: a + b.cast(pl.String))
    + _forms("N, text -> text", lambda a, b: a.cast(pl.String) + b)
    + _forms(f"{_LISTS} -> list of T", lambda a, b: a.list.concat(b)),
    "-": _forms("N, N -> N", operator.sub),
    "*": _forms("N, N -> N", operator.mul),
    # On columns, since Polars turns division by a constant into an inexact multiplication.
    "/": _forms("integer, integer -> integer", builtins.divide_whole)
    + _measure("float, float -> float", builtins.divide),
    "%": _forms("N, N -> N", builtins.remainder),
    "^": _forms("float, float -> float", operator.pow),
    "negative": _forms("N -> N", operator.neg),
    "in": _forms("T, list of T -> boolean", builtins.is_in),
    "is null": _forms("T -> boolean", lambda value: value.is_null()),
    "contains": _forms("text, text -> boolean", lambda a, b: a.str.contains(b, literal=True)),
    "starts with": _forms("text, text -> boolean", lambda a, b: a.str.starts_with(b)),
    "ends with": _forms("text, text -> boolean", lambda a, b: a.str.ends_with(b)),
    "=~": _forms("text, text -> boolean", builtins.matches),
    "list": _forms("T... -> list of T", lambda *items: pl.concat_list(items)),
    "index": _forms("list of T, integer -> T", lambda a, i: a.list.get(i, null_on_oob=True)),
    "slice": _forms("list of T, integer, integer -> list of T", builtins.sliced),
    "year": _forms("date -> integer", lambda date: date.dt.year()),
    "month": _forms("date -> integer", lambda date: date.dt.month()),
    "day": _forms("date -> integer", lambda date: date.dt.day()),
    # Written by the binder only
    "total": _forms("list of text -> text", lambda a: a.list.join("", ignore_nulls=False))
    + _forms("list of N -> N", lambda a: pl.when(~builtins.has_null(a)).then(a.list.sum())),
    "duration.inDays": _forms(
        "datetime, datetime -> integer", lambda a, b: (b - a).dt.total_days()
    ),
    "coordinate": _forms("text, text -> float", builtins.coordinate),
    "has null": _forms("list of T -> boolean", builtins.has_null),
    "not distinct": _forms("T, T -> boolean", pl.Expr.eq_missing),
    "sorts before": _forms("T, T -> boolean", builtins.sorts_before),
    "group key": _measure("T -> text", builtins.group_key),
    "bigrams": _measure("text -> list of text", apoc.bigrams),
    "dice": _measure("list of text, list of text -> float", measures.dice),
    "convert": _forms("T -> T", _same),
    # Their `detail` is the column's `AmountFormat`
    "amount": _measure("text -> float", lambda texts, written: written.numbers(texts)),
    "amount key": _measure("text -> text", lambda texts, written: written.keys(texts)),
    # Written by the planner only
    "least": _forms("N... -> N", pl.min_horizontal),
    "greatest": _forms("N... -> N", pl.max_horizontal),
    "mean": _forms("float... -> float", lambda *parts: reduce(operator.add, parts) / len(parts)),
    "when": _forms("boolean, T -> T", lambda test, value: pl.when(test).then(value)),
    "magnitude": _forms("float -> float", lambda value: value.abs().clip(1e-290).log()),
    "set size": _forms("list of T -> integer", lambda a: a.list.drop_nulls().list.n_unique()),
}

# They learn weights from their arguments' values on all nodes, and this is how.
FITTED: dict[str, Callable[[pl.Series], Any]] = {
    "tfidf": tfidf.fit,
    "approx_tfidf": approx_tfidf.fit,
}

# Swapping the two arguments of these changes nothing.
COMMUTATIVE = {"=", "<>", "*", "levenshtein", "damerau", "edit_similarity", "jaro_winkler"}
COMMUTATIVE |= {"jaccard", "overlap", *FITTED, "days_between", "apoc.coll.intersection"}
COMMUTATIVE |= {"dice", "apoc.coll.union"}

# Their cost grows with the product of the two texts' lengths.
QUADRATIC = {"levenshtein", "damerau", "edit_similarity", "jaro_winkler"}


def forms_of(name: str) -> list[Form]:
    return FUNCTIONS.get(name) or OPERATORS[name]
