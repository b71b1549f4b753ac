"""Conditions on bare properties: a scope's on records, and a demand's on merged entities."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.errors import did_you_mean
from faster_polars.graph.records import Records, free_names
from faster_polars.normalise.amounts import AmountFormat
from faster_polars.rules import types
from faster_polars.rules.amounts import Amounts
from faster_polars.rules.checker import check, check_condition
from faster_polars.rules.evaluate import Columns
from faster_polars.rules.functions import FITTED
from faster_polars.rules.logic import push_not
from faster_polars.rules.merges import MERGES, PREFERRED, Merge, by_property
from faster_polars.rules.parser import parse_condition, parse_ordering
from faster_polars.rules.syntax import Call, Expr, Place, Property, Variable, is_call, walk
from faster_polars.rules.text_columns import columns_of

_WAYS = (*MERGES, PREFERRED, "count", "first")
ID, LABEL, ENTITY = ":ID", ":LABEL", ":ENTITY"
OWN_COLUMNS = ("entity_id", "label", "member_ids")


@dataclass(frozen=True)
class Term:
    """A property, merged in one way. `count` counts values, and `first` takes the first."""

    name: str
    how: str


def term_of(variable: Variable) -> Term:
    return Term(variable.name, _WAYS[variable.tables[0]])


def evaluator(height: int, values: Callable[[Term], pl.Series]) -> Columns:
    return Columns(height, lambda e: values(term_of(e)) if isinstance(e, Variable) else None)


def record_values(records: Records, name: str) -> pl.Series:
    if name == LABEL:
        return records.labels(np.arange(len(records)))
    if name == ENTITY:
        return records.entity_ids
    return records.ids if name == ID else records.column(name)


def addends(records: Records, values: pl.Series) -> pl.Series:
    """A property's values as `sum` and `avg` take them: amounts as their numbers."""
    written = columns_of(records).amounts(values.name)
    return written.numbers(values) if written else values


class Terms:
    """Parses and checks such conditions. Without `merge` they are on records: no aggregates."""

    def __init__(self, records: Records, merge: Mapping[str, Merge] | None) -> None:
        self._records, self._columns = records, columns_of(records)
        self._merge = None if merge is None else by_property(merge, records.properties)
        self._amounts = Amounts(self._amount_format)

    def condition(self, text: str, origin: str) -> Expr:
        parsed = self._plain(parse_condition(text, origin))
        return push_not(check_condition(parsed, self._resolve, self._amounts.arguments))

    def ordering(self, text: str, origin: str) -> list[tuple[Expr, bool]]:
        return [(self._key(key), descends) for key, descends in parse_ordering(text, origin)]

    def _key(self, parsed: Expr) -> Expr:
        key = check(self._plain(parsed), self._resolve, self._amounts.arguments)
        return self._amounts.number(key) or key

    def _amount_format(self, expr: Expr) -> AmountFormat | None:
        return self._columns.amounts(expr.name) if isinstance(expr, Variable) else None

    def _plain(self, expr: Expr) -> Expr:
        for each in walk(expr):
            if is_call(each, *FITTED, "same"):
                raise each.place.error("this function works in rules only.")
            if isinstance(each, Property):
                raise each.place.error(f"name the property alone here: write `{each.name}`.")
        return expr

    def _resolve(self, expr: Expr) -> Expr | None:
        if isinstance(expr, Variable):
            return self._term(expr.name, None, expr.place)
        if not isinstance(expr, Call) or expr.name not in ("min", "max", "avg", "sum", "count"):
            return None
        if self._merge is None:
            raise expr.place.error("a scope is about single records. Use --where for entities.")
        if expr.name == "count" and expr.detail == "*":
            return self._term("entity_id", "count", expr.place)
        if expr.detail != "written" or [type(arg) for arg in expr.args] != [Variable]:
            raise expr.place.error(f"`{expr.name}` takes one property, as in `{expr.name}(price)`.")
        (arg,) = expr.args
        assert isinstance(arg, Variable)
        return self._term(arg.name, expr.name, arg.place)

    def _term(self, name: str, how: str | None, place: Place) -> Variable:
        records = self._records
        if name not in records.properties:  # It may be spelled as in the result.
            shown = free_names(records.properties, OWN_COLUMNS)
            name = next((own for own, free in shown.items() if free == name), name)
        dtype = records.dtype(name)
        if (name, dtype) == ("entity_id", None) and records.graph.entities is not None:
            name, how, dtype = ENTITY, how or "first", records.entity_ids.dtype
        elif (name, how) == ("entity_id", "count") or (name, dtype) == ("entity_id", None):
            name, how, dtype = ID, how or "first", records.ids.dtype
        elif (name, dtype) == ("label", None):
            name, how, dtype = LABEL, how or "first", pl.String()
        elif dtype is None and records.tables:
            advice = did_you_mean(name, records.properties)
            if name == "member_ids":
                advice = "Use `count(*)` for an entity's size, and --ids for its members."
            elif not advice.startswith("Did"):
                advice += " Text goes in quotes."
            raise place.error(f"the nodes being resolved have no property `{name}`. {advice}")
        way = how or (self._merge or {}).get(name, "vote")
        how, kind = way if isinstance(way, str) else PREFERRED, types.type_of(dtype or pl.Null())
        if how in ("avg", "sum") and self._columns.amounts(name):
            kind = "float"
        if how in ("avg", "sum") and kind not in (*types.NUMBERS, "null"):
            raise place.error(f"`{how}` takes numbers, and `{name}` is {kind}.")
        merged = {"avg": "float", "count": "integer", "list": types.list_of(types.item_of(kind))}
        return Variable(name, (_WAYS.index(how),), type=merged.get(how, kind), place=place)
