"""Binding a parsed rule to a graph's schema, which gives its logical form."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from faster_polars.graph.model import Graph
from faster_polars.rules import lists, matching, pairs, types
from faster_polars.rules.aggregation import Grouping, is_aggregate, keys_of
from faster_polars.rules.alternatives import NULL, TRUE, Alternative, Context, check_count
from faster_polars.rules.branches import branches, without_optional
from faster_polars.rules.checker import call
from faster_polars.rules.clauses import (
    Clause,
    Lateral,
    Match,
    Nested,
    Projection,
    Statement,
    Unwind,
)
from faster_polars.rules.grouping import group
from faster_polars.rules.left_out import without_cuts, without_packing, written_properties
from faster_polars.rules.query import Branch, Item, Query, variables_of, without_unused_edges
from faster_polars.rules.resolver import Resolver
from faster_polars.rules.subqueries import aggregate, collection, is_collected
from faster_polars.rules.syntax import Call, Expr, Place, Variable, walk

States = list[Alternative]


def bind(statement: Statement, graph: Graph, parameters: Mapping[str, object]) -> list[Branch]:
    """The rule's pairs are those of any of the branches."""
    context = Context(graph, parameters, written_properties(statement.result))
    statement = without_packing(statement)
    result = statement.result
    states = _clauses([Alternative(context)], without_cuts(statement))
    found = pairs.find(
        states,
        result,
        lambda state, expr: _resolver(state).value(expr),
        _project,
    )
    return branches(found, result if isinstance(result, Place) else result.place)


def _resolver(state: Alternative, known: Mapping[Expr, Expr] | None = None) -> Resolver:
    return Resolver(state, _nested, known)


def _clauses(states: States, clauses: Sequence[Clause]) -> States:
    for clause in clauses:
        if isinstance(clause, Projection):
            states = _project(states, clause)
        else:
            states = [new for state in states for new in _extend(state, clause)]
        check_count(len(states), clause.place)
    return states


def _extend(state: Alternative, clause: Match | Unwind | Lateral) -> Iterator[Alternative]:
    if isinstance(clause, Unwind):
        return lists.unwind(state, clause, _resolver(state).value(clause.items))
    if isinstance(clause, Lateral):
        return _lateral(state, clause)
    return _optional(state, clause) if clause.optional else _match(state, clause)


def _match(before: Alternative, clause: Match) -> Iterator[Alternative]:
    for state, bound in matching.match(before, clause):
        resolver = _resolver(state)
        for variable, element in bound:
            for key, value in element.properties:
                sides = [resolver.property(variable, key.text, key.place), resolver.value(value)]
                state.require(call("=", *resolver.amounts.arguments("=", sides), place=value.place))
            if element.where:
                scope = state.scope
                state.scope = scope | ({element.name.text: variable} if element.name else {})
                _where(state, element.where)
                state.scope = scope
        _where(state, clause.where)
        yield state


def _optional(before: Alternative, clause: Match) -> Iterator[Alternative]:
    for state in _match(before, clause):
        atoms, conditions = (
            state.atoms[len(before.atoms) :],
            state.conditions[len(before.conditions) :],
        )
        state.optional[clause.place] = True, Query(tuple(atoms), tuple(conditions))
        yield state
    inner = list(_match(before.inner(), clause))
    matches = collection(inner, [TRUE] * len(inner), before.variables, clause.place)
    state, absent = before.fork(), call("not", aggregate("exists", matches))
    state.conditions.append(absent)
    state.optional[clause.place] = False, Query((), (absent,))
    names = [n for path in clause.paths for n in (path.name, *(e.name for e in path.elements))]
    state.scope = {name.text: NULL for name in names if name} | state.scope
    yield state


def _lateral(before: Alternative, clause: Lateral) -> Iterator[Alternative]:
    for at, statement in enumerate(clause.statements):
        if not isinstance(statement.result, Projection):
            raise statement.result.error("a write cannot be left out here. Remove it.")
        for inner in _clauses([before.inner()], [*statement.clauses, statement.result]):
            state = before.fork()
            state.atoms += inner.atoms
            state.conditions += inner.conditions + inner.apart
            state.row |= inner.row | {(clause.place.start, at): TRUE}
            state.scope |= inner.scope
            yield state


def _nested(state: Alternative, expr: Nested) -> Expr:
    states, result = _clauses([state.inner()], expr.clauses), expr.result
    if expr.kind == "collect" and (result is None or len(result.items) != 1):
        raise expr.place.error("this must RETURN one value.")
    items: list[Expr] = [TRUE] * len(states)
    if result:
        result = pairs.with_names(result)
        states = _project(states, result)
        alias = result.items[0][1] if expr.kind == "collect" else None
        items = [each.scope[alias.text] if alias else TRUE for each in states]
    return collection(states, items, state.variables, expr.place)


def _where(state: Alternative, condition: Expr | None) -> None:
    if condition is not None:
        state.require(_resolver(state).condition(condition))


def _project(states: States, clause: Projection) -> States:
    if clause.cut:
        raise clause.cut.error(
            f"`{clause.cut.excerpt}` can only be left out at the end of a rule, and here it would "
            "change what follows. Remove it. `top_k` keeps each node's closest, and --scope picks "
            "the nodes."
        )
    plain: dict[str, Expr] = {}
    aggregated: dict[str, Expr] = {}
    for expr, alias in clause.items:
        if alias is None and not isinstance(expr, Variable):
            raise expr.place.error("WITH needs a name for this. Add `AS name`.")
        name = alias.text if alias else expr.place.excerpt.strip("`")
        (aggregated if any(map(is_aggregate, walk(expr))) else plain)[name] = expr
    states = [state.fork() for state in states]
    items = [
        (dict(state.scope) if clause.star else {})
        | {name: _resolver(state).value(expr) for name, expr in plain.items()}
        for state in states
    ]
    if aggregated and states:
        states = _grouped(states, items, aggregated, clause.place)
        items = [state.scope for state in states]
    for state, own in zip(states, items, strict=True):
        # As in Cypher, the WHERE of a plain WITH still sees the names that it drops.
        state.scope = state.scope | own
        if clause.distinct:
            state.row = {(clause.place.start, name): key for name, key in keys_of(own).items()}
        if clause.order:
            keys = [(k, descends) for k, descends in clause.order.keys if not is_aggregate(k)]
            state.order = [(_resolver(state).value(key), descends) for key, descends in keys]
        _where(state, clause.where)
        state.scope = state.inherited | own
    return states


def _grouped(
    states: States, items: list[dict[str, Expr]], aggregated: dict[str, Expr], place: Place
) -> States:
    found = (each for expr in aggregated.values() for each in walk(expr) if is_aggregate(each))
    calls = [each for each in dict.fromkeys(found) if isinstance(each, Call)]
    arguments = {each: [_argument(state, each) for state in states] for each in calls}
    grouping = Grouping(states, [keys_of(each) for each in items], place)
    grouped = []
    for at in range(len(states) if items[0] else 1):
        state = grouping.after(at)
        state.scope = state.inherited | items[at]
        known: dict[Expr, Expr] = {}
        if len(states) == 1 and _has_own_join(state, items[0], arguments):
            counted = [each[0] for each in arguments.values()]
            counts = _count_distinct(states[0], state, items[0], counted, place)
            known = dict(zip(calls, counts, strict=True))
        for each in (each for each in calls if each not in known):
            known[each] = grouping.aggregated(at, each, arguments[each])
            if each.name == "collect":
                is_distinct = each.detail == "distinct"
                state.members |= grouping.members({known[each]: arguments[each][0]}, is_distinct)
        resolver = _resolver(state, known)
        values = {name: resolver.value(expr) for name, expr in aggregated.items()}
        if any(is_collected(each) and each not in known.values() for each in values.values()):
            # A write to part of a list, such as its tail, is about the whole list.
            state.scope |= {k.place.excerpt: v for k, v in known.items() if is_collected(v)}
        state.scope |= values
        grouped.append(state)
    return without_optional(grouped, lambda state: tuple(state.scope.items()))


def _argument(state: Alternative, written: Call) -> Expr:
    if written.name == "count" and written.detail == "*":
        return TRUE
    if len(written.args) != 1:
        raise written.place.error(f"`{written.name}` takes one value.")
    resolver = _resolver(state)
    value = resolver.value(written.args[0])
    return (written.name not in ("count", "collect") and resolver.amounts.number(value)) or value


def _has_own_join(
    state: Alternative, keys: Mapping[str, Expr], arguments: Mapping[Call, list[Expr]]
) -> bool:
    """Whether `grouping` can rewrite this WITH, whose aggregates are all `count(DISTINCT z)`."""
    values = [*keys.values(), *(each[0] for each in arguments.values())]
    return (
        all((each.name, each.detail) == ("count", "distinct") for each in arguments)
        and bool(keys and not state.inherited)
        and not any(isinstance(atom, Item) for atom in state.atoms)
        and all(types.is_computed(each.type) and not is_collected(each) for each in values)
    )


def _count_distinct(
    before: Alternative,
    state: Alternative,
    keys: Mapping[str, Expr],
    counted: list[Expr],
    place: Place,
) -> list[Expr]:
    numbers = count()

    def new(wanted: str, kind: str) -> Variable:
        like = Variable("", type=kind)
        return state.context.variable((place.start, next(numbers)), wanted, like)

    used = variables_of([*before.conditions, *keys.values(), *counted])
    query = replace(before.query, atoms=tuple(without_unused_edges(before.atoms, used)))
    query, values, counts = group(query, list(keys.values()), counted, new)
    state.atoms, state.conditions = list(query.atoms), list(query.conditions)
    state.scope = dict(zip(keys, values, strict=True))
    state.row = {(place.start, name): key for name, key in keys_of(state.scope).items()}
    state.members, state.group = {}, None
    return counts
