"""A WITH clause that groups. The matches stay as they are, and each aggregate is a subquery."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from faster_polars.rules.alternatives import NULL, TRUE, Alternative
from faster_polars.rules.checker import call
from faster_polars.rules.logic import split
from faster_polars.rules.query import Query, Source, variables_of
from faster_polars.rules.subqueries import (
    COPY,
    aggregate,
    collection,
    is_collected,
    is_element,
    is_present,
    parts,
    renamed,
)
from faster_polars.rules.syntax import Call, Expr, Place, Variable, is_call, substitute

AGGREGATES = ("count", "collect", "sum", "avg", "min", "max")
Keys = dict[Hashable, Expr]


def is_aggregate(expr: Expr) -> bool:
    return is_call(expr, *AGGREGATES)


def keys_of(items: Mapping[str, Expr]) -> Keys:
    """The values that tell groups apart. A collected list counts as what it was collected for."""
    return {
        (name, at): part
        for name, item in items.items()
        for at, part in enumerate(item.children if is_collected(item) else parts(item))
    }


class Grouping:
    """The rows of some alternatives, grouped by the keys of each."""

    def __init__(self, states: Sequence[Alternative], keys: Sequence[Keys], place: Place) -> None:
        self.states, self.keys, self.place = states, keys, place

    def aggregated(self, at: int, written: Call, items: Sequence[Expr]) -> Expr:
        """An aggregate, for the groups of one alternative. `items` has its argument in each."""
        found = self.collected(at, items, written.place, written.detail == "distinct")
        return found if written.name == "collect" else aggregate(written.name, found)

    def collected(self, at: int, items: Sequence[Expr], place: Place, distinct: bool) -> Expr:
        copies = [self._copy(at, other, item) for other, item in enumerate(items)]
        outer = self.states[at].variables
        return collection([c[0] for c in copies], [c[1] for c in copies], outer, place, distinct)

    def after(self, at: int) -> Alternative:
        """The alternative with one row for each group. Without keys there is always one."""
        state = self.states[at].fork()
        state.conditions += state.apart
        state.row = {(self.place.start, name): key for name, key in self.keys[at].items()}
        state.apart, state.order, state.members, state.group = [], [], {}, None
        if not self.keys[at]:
            state.atoms, state.conditions, state.optional = [], [], {}
        nodes = [{v for v in variables_of(each.values()) if v.type == "node"} for each in self.keys]
        if len(nodes[at]) == 1 and not any(map(is_element, self.keys[at].values())):
            items = [next(iter(each), NULL) for each in nodes]
            state.group = self.collected(at, items, self.place, False)
            state.members = self.members({state.group: items[at]}, False)
        return state

    def members(self, lists: Mapping[Expr, Expr], distinct: bool) -> dict[Expr, Source]:
        """These lists' items, in the variables that the grouping hid and that range over them."""
        state = self.states[0]
        if len(self.states) > 1 or not self.keys[0]:
            return {}
        order = tuple(key for key, _ in state.order)
        return {
            items: Source(
                Query((), tuple({is_present(item)} - {TRUE})),
                parts(item) if distinct else tuple(state.row.values()),
                item,
                order,
            )
            for items, item in lists.items()
        }

    def _copy(self, at: int, other: int, item: Expr) -> tuple[Alternative, Expr]:
        """Another alternative's rows in the group of this one, and its item, on new variables."""
        state, mine, theirs = self.states[other], self.keys[at], self.keys[other]
        names: dict[Variable, Expr] = {}
        for name, key in theirs.items():
            if is_element(key) and isinstance(key, Variable) and mine.get(name) == key:
                names[key] = key
        fixed = state.outer | frozenset(names)
        for each in state.variables - fixed:
            names[each] = replace(each, name=each.name + COPY)
        conditions = [*state.conditions, *state.apart, is_present(item)]
        known = set.intersection(*({*each.conditions} for each in self.states)) if mine else set()
        conditions = [
            c for c in conditions if c != TRUE and not (c.variables <= fixed and c in known)
        ]
        order = tuple(key for key, _ in state.order)
        query = Query(tuple(state.atoms), tuple(conditions))
        source = renamed(Source(query, tuple(state.row.values()), item, order), names)
        copy = replace(state.inner(), row=dict(zip(state.row, source.row, strict=True)))
        copy.atoms, copy.conditions = list(source.query.atoms), list(source.query.conditions)
        copy.order = [(key, each[1]) for key, each in zip(source.order, state.order, strict=True)]
        for name in {**mine, **theirs}:
            own, key = mine.get(name, NULL), theirs.get(name, NULL)
            if (new := substitute(key, names)) != own:
                never_missing = is_present(key) in (TRUE, *state.conditions)
                copy.conditions += split(_same_key(new, own, never_missing), "and")
        return copy, source.item


def _same_key(a: Expr, b: Expr, never_missing: bool) -> Expr:
    """As in Cypher, the rows without a value are one group."""
    if NULL in (a, b):
        other = b if a == NULL else a
        return NULL if is_element(other) else call("is null", other)
    if never_missing and not a.type.startswith("list"):
        return call("=", a, b)
    return call("=", call("group key", a), call("group key", b))
