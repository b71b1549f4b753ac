"""Which two nodes a query is about, from what it returns or writes.

They are two nodes of one kind; or a node and the members of a list; or two members of one list.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from faster_polars.core.errors import warn
from faster_polars.rules import lists
from faster_polars.rules.aggregation import is_aggregate
from faster_polars.rules.alternatives import Alternative
from faster_polars.rules.clauses import Comprehension, Name, Nested, Projection
from faster_polars.rules.left_out import groups, only_counts
from faster_polars.rules.query import Edge, Source, subquery_of
from faster_polars.rules.resolver import unknown_variable
from faster_polars.rules.subqueries import aggregate, is_collected
from faster_polars.rules.syntax import Call, Expr, Literal, Place, Property, Variable, is_call, walk
from faster_polars.rules.writes import parts_of

Found = tuple[Alternative, Variable, Variable]
Project = Callable[[list[Alternative], Projection], list[Alternative]]
#: A node, or the name of a collected list of nodes.
_Subject = Variable | str
_Pair = tuple[_Subject, _Subject]
_GROUP = "#group"
_PICKS = ("index", "head", "last", "tail", "slice")
_NAME = re.compile(r"(?<![\w.:$`])(?:`([^`]+)`|(\w+))(?!\w)(?!\s*\()")


def find(
    states: list[Alternative],
    result: Projection | Place,
    value: Callable[[Alternative, Expr], Expr],
    project: Project,
) -> list[Found]:
    place = result if isinstance(result, Place) else result.place
    if not states:
        raise place.error("no row reaches this clause, whatever the data. Check the rule.")
    for state in states:
        state.scope = {name: _unsorted(each) for name, each in state.scope.items()}
        if isinstance(result, Projection) and groups(result):
            state.conditions, state.apart = state.conditions + state.apart, []
    if isinstance(result, Place):
        tiers = _written(states[0], result)
    elif only_counts(result):
        tiers = [list(states[0].scope)]
    else:
        tiers = _returned(states, result, value)
        if pair := _first_two(states[0], result) or _choose(states[0], tiers, place, _alike):
            return _in_each(states, pair, place)
        if groups(result):
            keys = (e for e, _ in result.items if not any(map(is_aggregate, walk(e))))
            # Groups that are only tallied by their size stay the groups.
            if not (states[0].group and all(subquery_of(value(states[0], key)) for key in keys)):
                states = project(states, _as_with(result))
            tiers = [list(states[0].scope)]
    ways = (_alike, _listed, _unlike, _hidden)
    if pair := next(filter(None, (_choose(states[0], tiers, place, way) for way in ways)), None):
        return _in_each(states, pair, place)
    if found := [each for state in states for each in _collected_pairs(state, tiers[0], place)]:
        return found
    in_scope = _alike(states[0], list(states[0].scope))
    shown = [expr for expr, _ in result.items] if isinstance(result, Projection) else []
    if len(in_scope) == 1 and any(isinstance(each, Property) for each in shown):
        return _in_each(states, in_scope[0], place)
    raise place.error(
        "a rule must return the two nodes that may be one entity, as in `RETURN x, y`, or a list "
        "of such nodes, as in `RETURN x.email, collect(x)`."
    )


def _unsorted(expr: Expr) -> Expr:
    is_sorted = is_call(expr, "apoc.coll.sort", "reverse") and is_collected(expr.children[0])
    return expr.children[0] if is_sorted else expr


def with_names(result: Projection) -> Projection:
    """A RETURN clause as a WITH clause, in which each item has a name."""
    items = tuple((e, alias or Name(e.place.excerpt, e.place)) for e, alias in result.items)
    return replace(result, items=items)


def _as_with(result: Projection) -> Projection:
    """The keys of a RETURN that groups, and its lists. No other aggregate bears on the pair."""
    count = Call("count", (), "*", place=result.place)
    items: list[tuple[Expr, Name | None]] = [(count, None)]
    for expr, alias in result.items:
        found = [each for each in walk(expr) if is_aggregate(each)]
        items += [(e, None) for e in found if is_call(e, "collect")] if found else [(expr, alias)]
    return with_names(replace(result, items=tuple(items), order=None, cut=None))


def _first_two(state: Alternative, result: Projection) -> _Pair | None:
    """The first two returned nodes, unless one is a neighbour of another kind between the pair."""
    names = [expr.name for expr, _ in result.items if isinstance(expr, Variable)]
    values = [state.scope[name] for name in [*(state.scope if result.star else ()), *names]]
    nodes = [each for each in values if isinstance(each, Variable) and each.type == "node"]
    if len(nodes) < 2 or nodes[0] == nodes[1]:
        return None
    x, y = nodes[:2]
    if not _overlap(x, y) and _adjacent(state, x, y):
        alike = [(a, b) for a, b in combinations(dict.fromkeys(nodes), 2) if a.tables == b.tables]
        if len(alike) == 1:
            a, b = alike[0]
            warn(
                f"{result.place.origin}: the pair is taken to be `{a.name}` and `{b.name}`, which "
                "are of one kind. To name another, return only its two nodes."
            )
            return a, b
    return x, y


def _returned(
    states: list[Alternative], result: Projection, value: Callable[[Alternative, Expr], Expr]
) -> list[list[str]]:
    """The names that a RETURN clause shows; then those, with the ones that it collects."""
    picks = sum(is_call(each, *_PICKS) for expr, _ in result.items for each in walk(expr))
    shown = list(states[0].scope) if result.star else []
    collected: list[str] = []

    def visit(expr: Expr, names: list[str]) -> None:
        is_filter = isinstance(expr, Comprehension) and expr.kind == "list" and expr.where
        is_list = is_filter or (isinstance(expr, Nested) and expr.kind == "collect")
        is_plain = not any(map(is_aggregate, walk(expr)))
        if is_plain and (is_list or (picks > 1 and is_call(expr, *_PICKS))):
            for state in states:
                state.scope[expr.place.excerpt] = value(state, expr)
            names.append(expr.place.excerpt)
        elif isinstance(expr, Variable):
            if expr.name not in states[0].scope:
                raise unknown_variable(expr, states[0])
            names.append(expr.name)
        elif isinstance(expr, Comprehension):
            visit(expr.items, names)
        else:
            for child in expr.children:
                if not is_aggregate(expr) or is_call(expr, "collect"):
                    visit(child, collected if is_aggregate(expr) else names)

    for expr, _ in result.items:
        visit(expr, shown)
    return [shown, shown + collected]


def _written(state: Alternative, write: Place) -> list[list[str]]:
    """The names that the first write uses; then those of all that follows; then all in scope."""
    first, code = parts_of(write)
    found = [[a or b for a, b in _NAME.findall(text)] for text in (first, code)]
    tiers = [[name for name in each if name in state.scope] for each in found]
    return [*_heir(state, code, tiers[1]), *tiers, list(state.scope)]


def _heir(state: Alternative, code: str, names: list[str]) -> list[list[str]]:
    """A deleted node, and the one that gets its edges: the write also names their other ends."""
    deleted = [name for name in re.findall(r"(?i)\bDELETE\s+(\w+)", code) if name in state.scope]
    deleted = [name for name in deleted if state.scope[name].type == "node"]
    if len(gone := _nodes(state, deleted)) != 1:
        return []
    heirs = {
        node: name
        for name in names
        for node in _nodes(state, [name])
        if node != gone[0] and _overlap(node, gone[0]) and not _adjacent(state, node, gone[0])
    }
    return [[*heirs.values(), deleted[0]]] if len(heirs) == 1 else []


def _choose(
    state: Alternative,
    tiers: Iterable[list[str]],
    place: Place,
    way: Callable[[Alternative, list[str]], list[_Pair]],
) -> _Pair | None:
    for names in tiers:
        options = way(state, list(dict.fromkeys(names)))
        if len(options) > 1:
            shown = ", or ".join(_show(*each) for each in options[:3])
            advice = _show(*options[0]).replace("` and `", ", ").split("`")[1]
            raise place.error(
                f"the pair could be {shown}. Name it: end the rule with only that, as in "
                f"`RETURN {advice}`."
            )
        if options:
            return options[0]
    return None


def _show(a: _Subject, b: _Subject) -> str:
    x, y = (each if isinstance(each, str) else each.name for each in (a, b))
    return f"two of `{x}`" if a == b else f"`{x}` and `{y}`"


def _nodes(state: Alternative, names: list[str], hidden: bool = False) -> list[Variable]:
    """The nodes that these names read. Those that a grouping hid count only with `hidden`."""
    visible = {*state.row.values(), *state.scope.values()}
    values = [state.scope[name] for name in names if not is_collected(state.scope[name])]
    ends = [
        v.children[:: max(len(v.children) - 1, 1)] if is_call(v, "path") else [v] for v in values
    ]
    found = (each for end in ends for value in end for each in walk(value))
    nodes = (each for each in found if isinstance(each, Variable) and each.type == "node")
    return [each for each in dict.fromkeys(nodes) if hidden or each in visible]


def _alike(state: Alternative, names: list[str], hidden: bool = False) -> list[_Pair]:
    nodes = _nodes(state, names, hidden)
    every = list(combinations(nodes, 2))
    alike = [(a, b) for a, b in every if a.tables == b.tables] or [p for p in every if _overlap(*p)]
    if alike and alike[0] == every[0] and not any(set(p) & set(alike[0]) for p in alike[1:]):
        return [alike[0]]
    return list(alike)


def _listed(state: Alternative, names: list[str]) -> list[_Pair]:
    kinds: dict[Place, tuple[str, Variable]] = {}
    shared: set[tuple[Expr, str]] = set()
    for name in names:
        subquery = subquery_of(state.scope[name]) if is_collected(state.scope[name]) else None
        if subquery and subquery.sources and (member := _member(subquery.sources[0])):
            _refuse_groups(subquery.sources[0], member, subquery.place)
            kinds.setdefault(member.place, (name, member))
            shared |= {(each, name) for each in _shared_neighbours(state.scope[name], member)}
    nodes = _nodes(state, names)
    mixed = [(n, name) for n in nodes for name, member in kinds.values() if _overlap(n, member)]
    mixed = [each for each in mixed if each not in shared]
    grouped = subquery_of(state.group) if state.group else None
    if not mixed and grouped and grouped.sources and (key := _member(grouped.sources[0])):
        kinds = {key.place: kinds[key.place]} if key.place in kinds else kinds
    return [*mixed] or [(name, name) for name, _ in kinds.values()]


def _refuse_groups(source: Source, member: Variable, place: Place) -> None:
    """The items of a list of groups are no duplicates of each other."""
    inner = (subquery_of(each) for each in walk(source.item) if is_collected(each))
    nodes = (_member(own) for each in inner if each for own in each.sources)
    if member not in source.row and any(each and _overlap(each, member) for each in nodes):
        raise place.error("this is a list of groups. End the rule before it, with one group a row.")


def _shared_neighbours(items: Expr, member: Variable) -> Iterator[Expr]:
    """The nodes at an edge from each member of a list, which may be of another kind than those."""
    subquery = subquery_of(items)
    assert subquery
    edges = [{e.src, e.dst} for e in subquery.sources[0].query.atoms if isinstance(e, Edge)]
    for inner, outer in zip(subquery.parameters, items.children, strict=True):
        if {inner, member} in edges and set(inner.tables) - set(member.tables):
            yield outer


def _unlike(state: Alternative, names: list[str]) -> list[_Pair]:
    nodes = _nodes(state, names)
    return [(nodes[0], nodes[1])] if len(nodes) == 2 and not _adjacent(state, *nodes) else []


def _hidden(state: Alternative, names: list[str]) -> list[_Pair]:
    """After grouping by values: the two nodes that they come from, or two nodes of one group."""
    return [(_GROUP, _GROUP)] if state.group else _alike(state, names, hidden=True)


def _collected_pairs(state: Alternative, names: list[str], place: Place) -> Iterator[Found]:
    """From the only list, if each of its items is about two nodes of one kind."""
    found = [state.scope[name] for name in dict.fromkeys(names) if is_collected(state.scope[name])]
    for source in lists.members(state, found[0], place.start) if len(found) == 1 else ():
        nodes = [e for e in walk(source.item) if isinstance(e, Variable) and e.type == "node"]
        if len(nodes := list(dict.fromkeys(nodes))) == 2 and _overlap(*nodes):
            fork = state.fork()
            fork.add(place.start, source)
            yield fork, nodes[0], nodes[1]


def _overlap(a: Variable, b: Variable) -> bool:
    return bool(set(a.tables) & set(b.tables))


def _adjacent(state: Alternative, *nodes: Variable) -> bool:
    return any(isinstance(e, Edge) and {e.src, e.dst} == set(nodes) for e in state.atoms)


def _member(source: Source) -> Variable | None:
    """The one node that an item is, or is about."""
    own = {each for each in source.item.variables if each.type == "node"}
    own = {each for each in own if not each.name.startswith("$")} or own
    return own.pop() if len(own) == 1 else None


def _in_each(states: list[Alternative], pair: _Pair, place: Place) -> list[Found]:
    """The pair was chosen in the first alternative. In others, its names may be other nodes."""

    def own(state: Alternative, subject: _Subject) -> _Subject:
        names = sorted(states[0].scope, key=lambda name: states[0].scope[name] != subject)
        for name in names:
            first, nodes = (_nodes(each, [name], hidden=True) for each in (states[0], state))
            if subject in first and len(nodes) == len(first):
                return dict(zip(first, nodes, strict=True))[subject]
        return subject

    return [found for each in states for found in _bind(each, [own(each, s) for s in pair], place)]


def _bind(state: Alternative, pair: Sequence[_Subject], place: Place) -> Iterator[Found]:
    found: list[tuple[Alternative, list[Variable]]] = [(state.fork(), [])]
    for at, subject in enumerate(pair):
        found = [
            (new, [*nodes, node])
            for old, nodes in found
            for new, node in _join(old, subject, (place.start, at), pair.count(subject))
        ]
    return ((each, x, y) for each, (x, y) in found if x != y)


def _join(
    state: Alternative, subject: _Subject, site: tuple[int, int], taken: int
) -> Iterator[tuple[Alternative, Variable]]:
    if isinstance(subject, Variable):
        yield from [(state, subject)] if subject in state.variables else []
        return
    items = state.group if subject == _GROUP else state.scope[subject]
    if items is None or not is_collected(items):
        return
    for source in lists.members(state, items, site):
        if node := _member(source):
            fork = state.fork()
            fork.add(site, source)
            least = taken if node in source.row else 1
            size = aggregate("count", items)
            fork.conditions = [c for c in fork.conditions if not _follows(c, size, least)]
            yield fork, node


def _follows(condition: Expr, size: Expr, least: int) -> bool:
    """Whether a condition such as `size(nodes) > 1` holds for any list of at least this size."""
    if not is_call(condition, ">", ">=") or condition.children[0] != size:
        return False
    bound = condition.children[1]
    is_whole = isinstance(bound, Literal) and type(bound.value) is int
    return is_whole and bound.value + is_call(condition, ">") <= least  # type: ignore[attr-defined]
