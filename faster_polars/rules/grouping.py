"""Rewriting `WITH …, count(DISTINCT z)` so that counting lists as few pairs as possible."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from faster_polars.rules.checker import call, literal
from faster_polars.rules.query import Atom, Edge, Group, Node, Query, connected, variables_of
from faster_polars.rules.syntax import Expr, Variable
from faster_polars.rules.types import list_of

NewVariable = Callable[[str, str], Variable]


def group(
    query: Query, keys: Sequence[Expr], counted: Sequence[Expr], new: NewVariable
) -> tuple[Query, list[Expr], list[Expr]]:
    """The grouped query, with the expressions that now stand for the keys and for the counts."""
    elements = (key for key in keys if isinstance(key, Variable) and key.type in ("node", "edge"))
    bound: list[Expr] = list(dict.fromkeys(elements))
    fixed = variables_of(bound)
    # Whatever depends only on the keys is constant within a group, and can stay outside it.
    outer: list[Atom] = []
    for atom in query.atoms:
        given = [v for v, _ in atom.keys] if isinstance(atom, Group) else atom.variables
        if set(given) <= fixed:
            outer.append(atom)
    decided = fixed | variables_of(outer)
    inner = [atom for atom in query.atoms if atom not in outer]
    lifted = tuple(each for each in query.conditions if each.variables <= decided)
    conditions = [each for each in query.conditions if not each.variables <= decided]
    free_keys = [key for key in dict.fromkeys(keys) if not key.variables <= decided]
    needed = variables_of([*conditions, *counted]) - variables_of(inner)
    if not free_keys and not needed and len(set(counted)) == 1:
        halves = _as_overlap(Query(tuple(inner), tuple(conditions)), fixed, counted[0], new)
        if halves:
            count = call("overlap", *(half.aggregates[0][0] for half in halves))
            shared = call(">=", count, literal(1))
            grouped = Query((*outer, *halves), (*lifted, shared))
            return grouped, list(keys), [count] * len(counted)
    named = {key: key for key in bound} | {key: new("key", key.type) for key in free_keys}
    counts = [new("count", "integer") for _ in counted]
    atom = Group(
        query,
        tuple((name, key) for key, name in named.items() if isinstance(name, Variable)),
        tuple(zip(counts, counted, strict=True)),
    )
    return Query((*outer, atom), lifted), [named.get(key, key) for key in keys], [*counts]


def narrow(query: Query) -> Query:
    """Push the conditions on a group's keys down into the group, so that its join can use them."""
    atoms: list[Atom] = []
    for atom in query.atoms:
        if isinstance(atom, Group):
            keys = {variable for variable, key in atom.keys if variable == key}
            later = (each for each in query.conditions if each.variables <= keys)
            conditions = tuple(dict.fromkeys([*atom.query.conditions, *later]))
            atom = replace(atom, query=narrow(Query(atom.query.atoms, conditions)))
        atoms.append(atom)
    return Query(tuple(atoms), query.conditions)


def _as_overlap(
    query: Query, keys: frozenset[Variable], counted: Expr, new: NewVariable
) -> list[Group] | None:
    """If the counted node is all that ties two halves, each half as a list of those nodes.

    The count of shared neighbours is then the overlap of two lists, which has a join of its own.
    """
    if not isinstance(counted, Variable) or counted.type != "node" or counted in keys:
        return None
    link = frozenset([counted])
    sides = connected([*query.atoms, *query.conditions], without=link)
    keyed = [side for side in sides if side & keys]
    if len(keyed) != 2:
        return None
    common = link.union(*(side for side in sides if not side & keys))
    halves = []
    for side in keyed:
        atoms = tuple(atom for atom in query.atoms if set(atom.variables) <= side | common)
        conditions = tuple(each for each in query.conditions if each.variables <= side | common)
        own_keys = sorted(side & keys, key=lambda variable: variable.name)
        if not any(isinstance(atom, Edge | Node) and counted in atom.variables for atom in atoms):
            return None
        items = new(f"{counted.name} of {own_keys[0].name}", list_of("integer"))
        halves.append(
            Group(
                Query(atoms, conditions),
                tuple((key, key) for key in own_keys),
                ((replace(items, place=counted.place), counted),),
            )
        )
    return halves
