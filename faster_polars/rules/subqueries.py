"""Subqueries as expressions. A collected list stays one, so that its items can be joined again."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from faster_polars.rules import types
from faster_polars.rules.alternatives import NULL, TRUE, Alternative, Context
from faster_polars.rules.checker import call, convert, described
from faster_polars.rules.logic import is_missing, is_never
from faster_polars.rules.query import (
    Atom,
    Group,
    Item,
    Node,
    Query,
    Source,
    Subquery,
    rename,
    subquery_of,
    variables_of,
    without_unused_edges,
)
from faster_polars.rules.syntax import Call, Expr, Place, Variable, is_call, substitute

#: Ends the names of a query's variables in a copy of it, until `close` names them by position.
COPY = " (copy)"


def collection(
    alternatives: Sequence[Alternative],
    items: Sequence[Expr],
    outer: frozenset[Variable],
    place: Place,
    distinct: bool = False,
) -> Call:
    """The list of each alternative's item, with one for each row."""
    names = dict.fromkeys(name for each in alternatives for name in each.row)
    sources = [
        Source(
            Query(tuple(each.atoms), (*each.conditions, *each.apart)),
            parts(item) if distinct else tuple(each.row.get(name, NULL) for name in names),
            item,
            tuple(key for key, _ in each.order),
        )
        for each, item in zip(alternatives, items, strict=True)
    ]
    descending = tuple(descends for each in alternatives[:1] for _, descends in each.order)
    return close(sources, outer, place, descending)


def close(
    sources: Sequence[Source],
    outer: frozenset[Variable],
    place: Place,
    descending: tuple[bool, ...] = (),
) -> Call:
    """The list of these sources' items. What they read of the `outer` variables are arguments."""
    kind = types.unify(each.item.type for each in sources)
    if kind is None:
        raise place.error("this list mixes types. Keep to numbers, or to text.")
    given: dict[Expr, Variable] = {}
    closed: list[Source] = []
    written = {}
    for source in (each for each in sources if not any(map(is_never, each.query.conditions))):
        atoms = [a for a in source.query.atoms if not (isinstance(a, Node) and a.variable in outer)]
        exprs = [*source.query.conditions, *source.outputs]
        linked = [v for atom in atoms if not isinstance(atom, Item) for v in atom.variables]
        read = [*exprs, *(atom.items for atom in atoms if isinstance(atom, Item))]
        for part in outer_parts([*linked, *read], outer):
            given.setdefault(part, parameter(part, len(given)))
        names: dict[Expr, Variable] = dict(given)
        for at, variable in enumerate(dict.fromkeys(v for v in _all(atoms) if v not in outer)):
            names[variable] = replace(variable, name=f"@{len(closed)}.{at}")
            written[names[variable].name] = variable.name.removesuffix(COPY)
        source = replace(source, query=Query(tuple(atoms), source.query.conditions))
        closed.append(renamed(source, names))
    given = given or {TRUE: parameter(TRUE, 0)}
    detail = Subquery("collect", tuple(given.values()), tuple(closed), descending, written, place)
    return Call("subquery", tuple(given), detail, type=types.list_of(kind), place=place)


def reopen(expr: Expr, context: Context, site: Hashable) -> list[Source]:
    """A subquery's sources on its arguments, with new variables."""
    subquery = subquery_of(expr)
    assert subquery
    sources = []
    for source in subquery.sources:
        names: dict[Expr, Expr] = dict(zip(subquery.parameters, expr.children, strict=True))
        for each in _all(source.query.atoms):
            if each not in names:
                names[each] = context.variable(site, subquery.names[each.name], each)
        sources.append(renamed(source, names))
    return sources


def aggregate(name: str, items: Expr, place: Place | None = None) -> Expr:
    """`exists`, `count`, `sum`, `avg`, `min` or `max` of a collected list."""
    subquery, item = subquery_of(items), types.item_of(items.type)
    assert subquery
    place, sources = place or items.place, []
    if name in ("sum", "avg") and item not in (*types.NUMBERS, "null"):
        raise place.error(f"`{name}` takes numbers, and this is {described(item)}.")
    if name in ("min", "max"):
        call("<", *[Variable("", type=item, place=place)] * 2)
    for each in subquery.sources:
        row, value = () if name == "exists" else each.row, each.item
        value = TRUE if name in ("exists", "count") else convert(value, item)
        used = variables_of([*each.query.conditions, *row, value, *subquery.parameters])
        query = Query(tuple(without_unused_edges(each.query.atoms, used)), each.query.conditions)
        sources.append(Source(query, row, value))
    kind = {"exists": "boolean", "count": "integer", "avg": "float"}.get(name, item)
    detail = replace(subquery, aggregate=name, sources=tuple(sources), descending=(), place=place)
    kind = "integer" if (name, kind) == ("sum", "null") else kind
    return Call("subquery", items.children, detail, type=kind, place=place)


def is_collected(expr: Expr) -> bool:
    return (subquery := subquery_of(expr)) is not None and subquery.aggregate == "collect"


def is_present(expr: Expr) -> Expr:
    """The condition that a value is not null."""
    if is_call(expr, "map", "path", "list") or is_element(expr):
        return TRUE
    return NULL if is_missing(expr) else call("not", call("is null", expr))


def is_element(expr: Expr) -> bool:
    return isinstance(expr, Variable) and expr.type in ("node", "edge")


def parts(expr: Expr) -> tuple[Expr, ...]:
    """The values that a map, a path or a written list consists of. Any other is its only part."""
    if is_call(expr, "map", "path", "list"):
        return tuple(part for child in expr.children for part in parts(child))
    return (expr,)


def outer_parts(exprs: Iterable[Expr], outer: frozenset[Variable]) -> Iterator[Expr]:
    """The largest parts that read only outer variables."""
    for expr in exprs:
        if expr.variables <= outer and parts(expr) == (expr,) and not is_call(expr, "and", "or"):
            yield from [expr] if expr.variables else []
        else:
            yield from outer_parts(expr.children, outer)


def parameter(argument: Expr, position: int) -> Variable:
    tables = argument.tables if isinstance(argument, Variable) else ()
    return Variable(f"${position}", tables, type=argument.type, place=argument.place)


def renamed(source: Source, names: Mapping[Any, Expr]) -> Source:
    row, order = (tuple(substitute(e, names) for e in each) for each in (source.row, source.order))
    return Source(rename(source.query, names), row, substitute(source.item, names), order)


def _all(atoms: Iterable[Atom]) -> Iterator[Variable]:
    """The atoms' variables, with those inside groups."""
    for atom in atoms:
        yield from atom.variables
        if isinstance(atom, Group):
            yield from _all(atom.query.atoms)
