"""From alternatives to branches: subqueries that must match become part of the join."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import cast

from faster_polars.rules import types
from faster_polars.rules.alternatives import Alternative, Context, check_count
from faster_polars.rules.checker import literal
from faster_polars.rules.evaluate import constant, is_constant
from faster_polars.rules.grouping import narrow
from faster_polars.rules.logic import combine, is_never, split
from faster_polars.rules.pairs import Found
from faster_polars.rules.query import (
    Branch,
    Edge,
    Query,
    connected,
    subquery_of,
    variables_of,
    without_unused_edges,
)
from faster_polars.rules.subqueries import reopen
from faster_polars.rules.syntax import Expr, Literal, Place, Variable, is_call, substitute, walk

_EMPTY = {"exists": False, "count": 0, "sum": 0, "collect": ()}


def branches(found: Sequence[Found], place: Place) -> list[Branch]:
    if not found:
        raise place.error("the two nodes of the pair are always one, or missing. Return two nodes.")
    for state, first, second in found:
        state.scope = {"x": first, "y": second}
    states = without_optional([each[0] for each in found], lambda s: tuple(s.scope.values()))
    result, sites = [], count()
    for state in states:
        x, y = (cast(Variable, each) for each in state.scope.values())
        labels = tuple(each for end in (x, y) for each in state.context.labels.get(end.place, ()))
        for query in _joined(state.query, state.context, sites):
            kept = [each for each in query.conditions if not _are_apart(each, query, {x, y})]
            atoms = without_unused_edges(query.atoms, variables_of(kept))
            result.append(Branch(narrow(Query(tuple(atoms), tuple(kept))), x, y, labels))
            check_count(len(result), place)
    live = [each for each in result if not any(map(_fails, each.query.conditions))]
    if not result:
        return [Branch(Query(tuple(states[0].atoms), (literal(False),)), *found[0][1:])]
    return list(dict.fromkeys(live or result[:1]))


def without_optional(
    states: list[Alternative], kept: Callable[[Alternative], Hashable]
) -> list[Alternative]:
    """Merge the alternatives with and without an OPTIONAL MATCH that nothing `kept` depends on."""
    for place in reversed(dict.fromkeys(place for each in states for place in each.optional)):
        alike: dict[Hashable, list[tuple[Alternative, Alternative]]] = {}
        for state in states:
            rest = _without(state, place)
            alike.setdefault((rest.query, kept(rest)), []).append((state, rest))
        states = []
        for group in alike.values():
            cases = {each.optional[place][0] for each, _ in group if place in each.optional}
            states += [group[0][1]] if len(cases) == 2 else [each for each, _ in group]
    return states


def _without(state: Alternative, place: Place) -> Alternative:
    rest = state.fork()
    _, added = rest.optional.pop(place, (False, Query(())))
    rest.atoms = [each for each in rest.atoms if all(each is not own for own in added.atoms)]
    rest.conditions = [c for c in rest.conditions if all(c is not own for own in added.conditions)]
    rest.members = {}
    return rest


def _joined(query: Query, context: Context, sites: Iterator[int]) -> Iterator[Query]:
    """Queries whose union is this one, in which no subquery is all that ties two nodes."""
    for at, written in enumerate(query.conditions):
        others = query.conditions[:at] + query.conditions[at + 1 :]
        options = [each for each in split(written, "or") if not is_never(each)]
        condition = combine("or", options) if options and is_call(written, "or") else written
        ties = [each for each in walk(condition) if _ties(each, query)]
        found: list[Query] | None = None
        if (subquery := subquery_of(condition)) and subquery.aggregate == "exists":
            found = _with_matches(Query(query.atoms, others), condition, context, next(sites))
        elif ties and is_call(condition, "or"):
            found = [Query(query.atoms, (*others, *split(each, "and"))) for each in options]
        elif needed := [each for each in ties if _needs_match(condition, each)]:
            found = _with_matches(query, needed[0], context, next(sites))
        if found is not None:
            for each in found:
                yield from _joined(each, context, sites)
            return
    yield query


def _with_matches(query: Query, subquery: Expr, context: Context, site: int) -> list[Query]:
    return [
        Query(query.atoms + each.query.atoms, query.conditions + each.query.conditions)
        for each in reopen(subquery, context, ("joined", site))
    ]


def _ties(expr: Expr, query: Query) -> bool:
    """Whether this is a subquery whose patterns all link nodes that the query's do not."""
    if not (subquery := subquery_of(expr)):
        return False
    given = dict(zip(subquery.parameters, expr.children, strict=True))
    outer = connected(query.atoms, frozenset())

    def links(variables: set[Variable]) -> bool:
        ends = {given[each] for each in variables if each in given and each.type == "node"}
        return sum(bool(each & ends) for each in outer) > 1

    patterns = [[a for a in s.query.atoms if isinstance(a, Edge)] for s in subquery.sources]
    return bool(patterns) and all(any(map(links, connected(p, frozenset()))) for p in patterns)


def _needs_match(condition: Expr, expr: Expr) -> bool:
    subquery = subquery_of(expr)
    assert subquery
    if types.dtype_of(expr.type) is None:
        return False
    return _fails(
        substitute(condition, {expr: Literal(_EMPTY.get(subquery.aggregate), type=expr.type)})
    )


def _fails(condition: Expr) -> bool:
    return is_never(condition) or (is_constant(condition) and not constant(condition))


def _are_apart(condition: Expr, query: Query, pair: set[Variable]) -> bool:
    """Whether this says that two edges differ, which they do since the pair's nodes differ."""
    if not is_call(condition, "<>"):
        return False
    edges = {atom.variable: atom for atom in query.atoms if isinstance(atom, Edge)}
    a, b = (edges.get(each) if isinstance(each, Variable) else None for each in condition.children)
    if a is None or b is None:
        return False
    turns = [b] if a.directed and b.directed else [b, replace(b, src=b.dst, dst=b.src)]
    equated = ([replace(a, dst=e.src), replace(a, src=e.dst)] for e in turns)
    return all(
        any(
            pair <= each
            for each in connected([replace(e, variable=None) for e in links], frozenset())
        )
        for links in equated
    )
