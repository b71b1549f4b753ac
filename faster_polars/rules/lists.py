"""Binding what takes a list apart: comprehensions, quantifiers, positions and UNWIND.

A written list is unrolled. A collected list is joined again, in the order of a preceding ORDER BY
and then of ids. Any other is a column of lists.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import reduce

from faster_polars.rules import types
from faster_polars.rules.alternatives import NULL, TRUE, Alternative
from faster_polars.rules.checker import call, convert, described, literal
from faster_polars.rules.clauses import Comprehension, Unwind
from faster_polars.rules.functions import FITTED
from faster_polars.rules.logic import combine, push_not, split
from faster_polars.rules.query import Item, Mapped, Query, Source, subquery_of
from faster_polars.rules.subqueries import (
    aggregate,
    close,
    is_collected,
    outer_parts,
    parameter,
    parts,
    reopen,
)
from faster_polars.rules.syntax import (
    Call,
    Expr,
    Literal,
    Place,
    Variable,
    is_call,
    substitute,
    walk,
)

#: Binds a comprehension's condition and value in a state whose scope has the item.
Body = Callable[[Alternative], tuple[Expr, Expr]]
_MOST_UNROLLED = 16


def written_items(items: Expr) -> list[Expr] | None:
    if isinstance(items, Literal) and isinstance(items.value, tuple):
        is_short = len(items.value) <= _MOST_UNROLLED
        return [literal(each, items.place) for each in items.value] if is_short else None
    return list(items.children) if is_call(items, "list") else None


def unwind(state: Alternative, clause: Unwind, items: Expr) -> Iterator[Alternative]:
    site, name = clause.place.start, clause.name.text
    if is_collected(items):
        sources = members(state, items, site)
    elif (written := written_items(items)) is not None:
        sources = [Source(Query(()), (literal(at),), each) for at, each in enumerate(written)]
    else:
        item = state.context.variable(site, name, _item_like(items, clause.place))
        position = state.context.variable(site, f"{name} position", Variable("", type="integer"))
        sources = [Source(Query((Item(items, item, position),)), (position,), item)]
    for source in sources:
        fork = state.fork()
        fork.add(site, source)
        fork.scope[name] = source.item
        yield fork


def members(state: Alternative, items: Expr, site: Hashable) -> list[Source]:
    """What to join to have an item of a collected list. The first needs no second match."""
    if items not in state.members:
        return reopen(items, state.context, site)
    source, state.members = state.members[items], {}
    return [source]


def comprehension(
    state: Alternative, expr: Comprehension, items: Expr, body: Body, counted: bool = False
) -> Expr:
    """With `counted`, the size of the list."""
    # Common items are found by a join on the two lists, which needs them as columns.
    as_column = (
        (counted or expr.kind != "list") and _is_membership(expr) and types.is_computed(items.type)
    )
    if is_collected(items) and not as_column:
        found = _on_collected(state, expr, items, body)
        return aggregate("count", found) if counted else found
    place, scope = expr.place, state.scope

    def bound(item: Expr) -> tuple[Expr, Expr]:
        state.scope = scope | {expr.name: item}
        found = body(state)
        state.scope = scope
        return found

    if (written := written_items(items)) is not None:
        cases = [bound(each) for each in written]
        if expr.kind in ("any", "none", "all"):
            found = combine("and" if expr.kind == "all" else "or", [test for test, _ in cases])
            return call("not", found) if expr.kind == "none" else found
        if counted:
            ones = (call("toInteger", call("coalesce", test, literal(False))) for test, _ in cases)
            return _sum([literal(0, place), *ones], place)
        kept = [call("if", test, call("list", value), literal(())) for test, value in cases]
        found = _sum([literal((), place), *kept], place)
        if expr.kind == "list":
            return found
        unknown = combine("or", [call("is null", test) for test, _ in cases])
        return _single(call("size", found), unknown, place)
    item = state.context.variable(place.start, expr.name, _item_like(items, place, as_column))
    outer, state.outer = state.outer, state.outer | {item}
    test, value = bound(item)
    state.outer = outer
    if any(item in each.variables for each in state.conditions):
        raise place.error("a comprehension cannot pick collected nodes by position. Use UNWIND.")
    if expr.kind == "list":
        found = _mapped(items, item, test, value, place)
        return call("size", found) if counted else found
    tests = _mapped(items, item, TRUE, test, place)
    if expr.kind == "single":
        count = call("size", _mapped(items, item, test, TRUE, place))
        return _single(count, call("has null", tests), place)
    found = call("in", literal(expr.kind != "all"), tests, place=place)
    return found if expr.kind == "any" else call("not", found)


def _single(count: Expr, has_unknown: Expr, place: Place) -> Expr:
    """From how many items pass the test, and whether it is null for any."""
    unknown = call("and", call("<", count, literal(2)), has_unknown)
    return call("if", unknown, NULL, call("=", count, literal(1)), place=place)


def _sum(terms: list[Expr], place: Place) -> Expr:
    """Long sums are halved, to stay within the limit on nesting."""
    if len(terms) > _MOST_UNROLLED:
        terms = [_sum(each, place) for each in (terms[: len(terms) // 2], terms[len(terms) // 2 :])]
    return reduce(lambda a, b: call("+", a, b, place=place), terms)


def _is_membership(expr: Comprehension) -> bool:
    """Whether all that it does with an item is `item IN other`."""
    item, test = Variable(expr.name), expr.where
    if test is None or expr.value not in (None, item) or not is_call(test, "in"):
        return False
    return test.children[0] == item != test.children[1] and isinstance(test.children[1], Variable)


def _item_like(items: Expr, place: Place, is_only_compared: bool = False) -> Variable:
    kind = types.item_of(items.type)
    if not types.is_list(items.type) and items.type != "null":
        raise items.place.error(f"this must be a list, and is {described(items.type)}.")
    if kind in ("node", "edge", "map", "path") and not is_only_compared:
        raise place.error(f"only a list of {kind}s from `collect` can be taken apart here.")
    return Variable("", type=kind, place=place)


def _mapped(items: Expr, item: Variable, test: Expr, value: Expr, place: Place) -> Expr:
    outer = (test.variables | value.variables) - {item}
    given = list(dict.fromkeys(outer_parts([test, value], outer)))
    names = {each: parameter(each, at) for at, each in enumerate([item, *given])}
    test, value = substitute(test, names), substitute(value, names)
    for each in (each for root in (test, value) for each in walk(root)):
        if is_call(each, *FITTED, "subquery", "map", "path"):
            raise each.place.error("this cannot be computed for each item of a list. Use UNWIND.")
    detail = Mapped(tuple(names.values()), test, value, place)
    args = (convert(items, types.list_of(item.type)), *given)
    return Call("comprehension", args, detail, type=types.list_of(value.type), place=place)


def _on_collected(state: Alternative, expr: Comprehension, items: Expr, body: Body) -> Expr:
    cases = []
    for source in reopen(items, state.context, expr.place.start):
        inner = state.inner()
        inner.add(None, source)
        inner.scope[expr.name] = source.item
        test, value = body(inner)
        cases.append((replace(source, query=inner.query, item=value), test))

    def where(change: Callable[[Expr], Expr]) -> Expr:
        return _like(items, [_narrowed(each, change(t)) for each, t in cases], state, expr.place)

    kept = where(lambda test: call("not", test) if expr.kind == "all" else test)
    if expr.kind == "list":
        return kept
    unknown = aggregate("exists", where(lambda test: call("is null", test)))
    if expr.kind == "single":
        return _single(aggregate("count", kept), unknown, expr.place)
    found = call("or", aggregate("exists", kept), call("and", unknown, NULL))
    return found if expr.kind == "any" else call("not", found)


def item_at(state: Alternative, items: Expr, index: Expr, place: Place) -> Expr:
    """Join the item at a position of a collected list. A row whose list is too short is dropped."""
    site = (place.start, place.end, index)
    sources = members(state, items, site)
    if len(sources) != 1:
        raise place.error(
            "after OPTIONAL MATCH or a path of variable length, a list has no positions. "
            "Use UNWIND."
        )
    (source,) = sources
    state.add(site, replace(source, row=()))
    state.require(call("=", _position(state, items, source, place), _from_start(items, index)))
    return source.item


def sliced(state: Alternative, items: Expr, start: Expr, end: Expr, place: Place) -> Expr:
    sources = []
    for source in reopen(items, state.context, (place.start, place.end)):
        inner = state.inner()
        inner.add(None, source)
        position = _position(inner, items, source, place)
        source = _narrowed(source, call(">=", position, _from_start(items, start)))
        if end != aggregate("count", items):
            source = _narrowed(source, call("<", position, _from_start(items, end)))
        sources.append(source)
    return _like(items, sources, state, place)


def combinations(state: Alternative, items: Expr, place: Place) -> Expr:
    """Each two items of a collected list, as a list."""
    sources = []
    for a in reopen(items, state.context, (place.start, 0)):
        for b in reopen(items, state.context, (place.start, 1)):
            query = Query(a.query.atoms + b.query.atoms, a.query.conditions + b.query.conditions)
            both = Call("list", (a.item, b.item), type=items.type, place=place)
            sources.append(_narrowed(Source(query, a.row + b.row, both), _precedes(items, a, b)))
    return close(sources, state.variables, place)


def distinct(state: Alternative, items: Expr, place: Place) -> Expr:
    sources = reopen(items, state.context, place.start)
    return _like(items, [replace(each, row=parts(each.item)) for each in sources], state, place)


def _from_start(items: Expr, index: Expr) -> Expr:
    if isinstance(index, Literal) and index.type == "integer" and index.value < 0:
        return call("+", aggregate("count", items), index)
    return index


def _position(state: Alternative, items: Expr, source: Source, place: Place) -> Expr:
    others = reopen(items, state.context, (place.start, place.end, "earlier"))
    earlier = [_narrowed(other, _precedes(items, other, source)) for other in others]
    return aggregate("count", close(earlier, state.variables, place))


def _precedes(items: Expr, a: Source, b: Source) -> Expr:
    subquery = subquery_of(items)
    assert subquery
    result: Expr = literal(False)
    ties = [(p, q, False) for p, q in zip(_tie_breaks(a), _tie_breaks(b), strict=False)]
    for p, q, descends in reversed(
        [*zip(a.order, b.order, subquery.descending, strict=True), *ties]
    ):
        low, high = (q, p) if descends else (p, q)
        result = call("if", call("not distinct", p, q), result, call("sorts before", low, high))
    return result


def _tie_breaks(source: Source) -> list[Expr]:
    """Nodes before edges, since only the order of nodes is the same in every file."""
    return sorted(source.row, key=lambda each: each.type == "edge")


def _narrowed(source: Source, condition: Expr) -> Source:
    conditions = (*source.query.conditions, *split(push_not(condition), "and"))
    return replace(source, query=Query(source.query.atoms, conditions))


def _like(items: Expr, sources: list[Source], state: Alternative, place: Place) -> Expr:
    subquery = subquery_of(items)
    assert subquery
    return close(sources, state.variables, place, subquery.descending)
