"""A WITH clause that groups. The matches stay as they are, and each aggregate is a subquery."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from faster_polars.rules.alternatives import NULL, TRUE, Alternative
from faster_polars.rules.checker import call
from faster_polars.rules.logic import split
from faster_polars.rules.query import Query, Source, connected, variables_of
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
from faster_polars.rules.types import is_computed

AGGREGATES = ("count", "collect", "sum", "avg", "min", "max")
Keys = dict[Hashable, Expr]


def is_aggregate(expr: Expr) -> bool:
    return is_call(expr, *AGGREGATES)


def keys_of(items: Mapping[str, Expr]) -> Keys:
    """The values that tell groups apart.

    A collected list counts as what it was collected for, if that is kept too or is no node.
    """

    def own(item: Expr) -> tuple[Expr, ...]:
        if not is_collected(item):
            return parts(item)
        is_dropped = any(is_element(each) and each not in items.values() for each in item.children)
        return (item,) if is_dropped and is_computed(item.type) else item.children

    return {(name, at): part for name, item in items.items() for at, part in enumerate(own(item))}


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
                parts(item) if distinct else tuple(_varying(state, self._fixed(0, 0)).values()),
                item,
                order,
            )
            for items, item in lists.items()
        }

    def _copy(self, at: int, other: int, item: Expr) -> tuple[Alternative, Expr]:
        """Another alternative's rows in the group of this one, and its item, on new variables."""
        state, mine, theirs = self.states[other], self.keys[at], self.keys[other]
        fixed = self._fixed(at, other)
        names = {v: replace(v, name=v.name + COPY) for v in state.variables - fixed}
        row, order = _varying(state, fixed), tuple(key for key, _ in state.order)
        query = Query(tuple(state.atoms), (*state.conditions, *state.apart))
        if mine:
            read = variables_of([item, *order, *theirs.values(), *row.values()])
            query = self._without_known(query, fixed, read)
        query = Query(query.atoms, (*query.conditions, *{is_present(item)} - {TRUE}))
        source = renamed(Source(query, tuple(row.values()), item, order), names)
        copy = replace(state.inner(), row=dict(zip(row, source.row, strict=True)))
        copy.atoms, copy.conditions = list(source.query.atoms), list(source.query.conditions)
        copy.order = [(key, each[1]) for key, each in zip(source.order, state.order, strict=True)]
        for name in {**mine, **theirs}:
            own, key = mine.get(name, NULL), theirs.get(name, NULL)
            if (new := substitute(key, names)) != own:
                never_missing = is_present(key) in (TRUE, *state.conditions)
                copy.conditions += split(_same_key(new, own, never_missing), "and")
        return copy, source.item

    def _fixed(self, at: int, other: int) -> frozenset[Variable]:
        """The variables that are the same in a whole group, in both alternatives."""
        keys = (key for name, key in self.keys[other].items() if self.keys[at].get(name) == key)
        return self.states[other].outer | variables_of(key for key in keys if is_element(key))

    def _without_known(
        self, query: Query, fixed: frozenset[Variable], read: frozenset[Variable]
    ) -> Query:
        """Leave out the parts that hold for every group, and that nothing `read` is tied to."""
        every = [*query.atoms, *query.conditions]
        common = set.intersection(*({*s.atoms, *s.conditions, *s.apart} for s in self.states))
        needed = read | variables_of(each for each in every if each not in common)
        tied = set().union(*(each for each in connected(every, fixed) if each & needed))
        return Query(
            tuple(a for a in query.atoms if a not in common or tied & set(a.variables)),
            tuple(c for c in query.conditions if c not in common or tied & c.variables),
        )


def _varying(state: Alternative, fixed: frozenset[Variable]) -> Keys:
    """What tells apart the rows of one group."""
    return {name: e for name, e in state.row.items() if not e.variables or e.variables - fixed}


def _same_key(a: Expr, b: Expr, never_missing: bool) -> Expr:
    """As in Cypher, the rows without a value are one group."""
    if NULL in (a, b):
        other = b if a == NULL else a
        return NULL if is_element(other) else call("is null", other)
    if never_missing and not a.type.startswith("list"):
        return call("=", a, b)
    return call("=", call("group key", a), call("group key", b))
