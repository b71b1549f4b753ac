"""The logical plan, as plain data: a rule's pattern split into an x half and a y half."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from faster_polars.planner.closeness import closeness
from faster_polars.rules.logic import canonical
from faster_polars.rules.query import (
    Atom,
    Branch,
    Edge,
    Group,
    Node,
    Query,
    connected,
    rename,
    variables_of,
    without_unused_edges,
)
from faster_polars.rules.syntax import Expr, Variable, is_call, substitute


@dataclass(frozen=True)
class Half:
    """The distinct values of `columns` over a query's matches; the first is the node.

    Its variables are renamed by position, so that halves of one shape are equal, in one rule or
    in several, and are solved once. `names` maps the rule's variables to those.
    """

    query: Query
    columns: tuple[Expr, ...]
    names: Mapping[Variable, Variable] = field(compare=False)


@dataclass(frozen=True)
class Plan:
    """The pairs (x, y) whose halves agree on the `shared` variables and meet the conditions.

    If the halves mirror each other, `swap` maps each one's variables to the other's.
    """

    x: Variable
    y: Variable
    left: Half
    right: Half
    shared: tuple[Variable, ...]
    conditions: tuple[Expr, ...]
    closeness: Expr | None
    swap: Mapping[Variable, Variable] | None


def make_plan(branch: Branch, with_closeness: bool, shift: int = 0) -> Plan:
    """Split the path from x to y in its middle or, with `shift`, that far toward y."""
    x, y = branch.x, branch.y
    score = closeness(branch.query.conditions) if with_closeness else None
    conditions = [
        each
        for each in dict.fromkeys(branch.query.conditions)
        if not (is_call(each, "<>") and set(each.children) == {x, y})
    ]
    used = variables_of([*conditions, *([score] if score else [])])
    atoms = without_unused_edges(branch.query.atoms, used)
    side_of = _side_of(atoms, conditions, x, y, shift)
    sides: tuple[list[Atom], list[Atom]] = ([Node(x)], [Node(y)])
    for atom in atoms:
        signs = [side_of[variable] for variable in atom.variables]
        if min(signs) < 0 or not any(signs):
            sides[0].append(atom)
        if min(signs) >= 0:
            sides[1].append(atom)
    left, right = map(variables_of, sides)
    # Both halves hold the middle of the pattern. They must agree only where it touches the rest.
    outer: list[Atom | Expr] = [each for each in atoms if any(side_of[v] for v in each.variables)]
    outer += [each for each in conditions if not each.variables <= left & right]
    touched = variables_of([*outer, *([score] if score else [])])
    shared = sorted(left & right & touched, key=lambda variable: variable.name)
    across = [each for each in conditions if not any(each.variables <= s for s in (left, right))]
    needs = [part for each in [*across, score] if each for part in _one_sided(each, left, right)]
    first, second = (
        _half(
            Query(tuple(side), tuple(each for each in conditions if each.variables <= own)),
            [node, *shared],
            [each for each in needs if each.variables <= own],
        )
        for side, own, node in zip(sides, (left, right), (x, y), strict=True)
    )
    swap = _swap(first, second, shared)
    return Plan(x, y, first, second, tuple(shared), tuple(across), score, swap)


def compared(plan: Plan, left: frozenset[Variable], right: frozenset[Variable]) -> list[Expr]:
    """The expressions that the join reads from the half with the `left` variables."""
    roots = [*plan.conditions, *([plan.closeness] if plan.closeness else [])]
    parts = (part for each in roots for part in _one_sided(each, left, right))
    own = (part for part in parts if part.variables and part.variables <= left)
    return list(dict.fromkeys([*plan.shared, *own]))


def path_length(branch: Branch) -> float:
    return _distances(branch.query.atoms, branch.x).get(branch.y, math.inf)


def _distances(atoms: Sequence[Atom], start: Variable) -> dict[Variable, int]:
    distances, queue = {start: 0}, [start]
    for variable in queue:
        for other in (v for atom in atoms if variable in atom.variables for v in atom.variables):
            if other not in distances:
                distances[other] = distances[variable] + 1
                queue.append(other)
    return distances


def _side_of(
    atoms: Sequence[Atom], conditions: Sequence[Expr], x: Variable, y: Variable, shift: int
) -> dict[Variable, float]:
    """Below 0 for the variables of x's half, above for y's, and 0 for the middle."""
    from_x, from_y = _distances(atoms, x), _distances(atoms, y)
    side = {
        variable: from_x.get(variable, math.inf) - from_y.get(variable, math.inf) - shift
        for variable in from_x | from_y
    }
    for atom in atoms:
        if isinstance(atom, Edge) and atom.variable in side and atom.variable:
            side[atom.variable] = min((side[atom.src], side[atom.dst]), key=lambda v: (v >= 0, -v))
    # A part that no edge ties to either goes with y only if its conditions name y's half alone.
    placed = frozenset(side)
    for component in connected([*atoms, *conditions], without=placed):
        tied = variables_of(each for each in conditions if each.variables & component) & placed
        side |= dict.fromkeys(component, 1 if tied and all(side[each] > 0 for each in tied) else -1)
    return side


def _one_sided(expr: Expr, left: frozenset[Variable], right: frozenset[Variable]) -> Iterator[Expr]:
    """The largest parts of an expression that one half can compute."""
    if expr.variables <= left or expr.variables <= right:
        yield expr
    else:
        for child in expr.children:
            yield from _one_sided(child, left, right)


def _half(query: Query, keys: Sequence[Variable], needs: Sequence[Expr]) -> Half:
    keys = list(dict.fromkeys(keys))
    order = dict.fromkeys([*keys, *_visit(query, keys[0])])
    names = {each: replace(each, name=f"#{i}") for i, each in enumerate(order)}
    stored = {substitute(each, names) for each in needs if not each.variables <= set(keys)}
    columns = (*(names[each] for each in keys), *sorted(stored, key=repr))
    visible = {each: names[each] for each in query.variables}
    return Half(_sorted(rename(query, names)), columns, visible)


def _visit(query: Query, start: Variable) -> list[Variable]:
    """All variables, including those of groups, ordered by the pattern's shape and not by name."""
    order = [start]
    for variable in order:
        near = [atom for atom in query.atoms if variable in atom.variables]
        for atom in sorted(near, key=lambda atom: _shape(atom, variable)):
            order += [each for each in atom.variables if each not in order]
    order += [each for atom in query.atoms for each in atom.variables]
    for atom in query.atoms:
        if isinstance(atom, Group):
            known = (each for each in order if each in atom.query.variables)
            order += _visit(atom.query, next(known, atom.query.atoms[0].variables[0]))
    return order


def _shape(atom: Atom, seen_from: Variable) -> tuple[object, ...]:
    if isinstance(atom, Edge):
        return 0, atom.tables, atom.directed and atom.src == seen_from
    return (1,)


def _sorted(query: Query) -> Query:
    atoms = {
        replace(atom, query=_sorted(atom.query)) if isinstance(atom, Group) else _oriented(atom)
        for atom in query.atoms
    }
    conditions = sorted(set(map(canonical, query.conditions)), key=repr)
    return Query(tuple(sorted(atoms, key=repr)), tuple(conditions))


def _oriented(atom: Atom) -> Atom:
    if isinstance(atom, Edge) and not atom.directed and atom.src.name > atom.dst.name:
        return replace(atom, src=atom.dst, dst=atom.src)
    return atom


def _swap(left: Half, right: Half, shared: Sequence[Variable]) -> dict[Variable, Variable] | None:
    if left != right or any(left.names[each] != right.names[each] for each in shared):
        return None
    theirs = {name: variable for variable, name in right.names.items()}
    swap = {variable: theirs[name] for variable, name in left.names.items()}
    return swap | {other: variable for variable, other in swap.items()}
