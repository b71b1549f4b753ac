"""From some records to all that may be their candidates, through the stored indexes."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct, pack, slices, unpack
from faster_polars.io.store import index
from faster_polars.io.store.snapshot import handles_of, united, within
from faster_polars.io.store.table import NONE, TooFarError
from faster_polars.planner.join_predicates import JoinPredicate, join_predicate, oriented
from faster_polars.planner.plan import make_plan
from faster_polars.planner.strategy import is_symmetric
from faster_polars.rules.functions import FITTED, QUADRATIC
from faster_polars.rules.query import Branch, Edge, Group, Query
from faster_polars.rules.rulefile import Rule
from faster_polars.rules.syntax import Expr, Variable, is_call, walk
from faster_polars.store.keys import Key, Reader, reads_only_properties
from faster_polars.store.walks import Step, step_along

#: The measures that have keys, those with the fewest false hits first. `jaro_winkler` would
#: need hundreds for each text.
_MEASURES = ["levenshtein", "damerau", "approx_tfidf", "jaccard", "overlap", "edit_similarity"]
_MEASURES += ["tfidf", "difference"]
# Below this similarity, a value shares a key with most others.
_LOOSEST = {"tfidf": 0.5, "edit_similarity": 0.6}
_HASHED = ("text", "integer", "float", "date", "datetime", "boolean")
_FIRST_TRY, _CHECKED_AT_ONCE = 64, 1 << 19

#: Steps, each with the variable that it reaches.
Path = tuple[tuple[Step, Variable], ...]


class Route(NamedTuple):
    """Along `out`, from the `probe` key to the nodes with that `target` key, and along `back`."""

    out: Path
    probe: Key | None = None
    target: Key | None = None
    back: Path = ()


@dataclass(frozen=True)
class Search:
    """From x to y of one branch. Each of the `ways` is some routes that together find every y."""

    x: Variable
    y: Variable
    ways: tuple[tuple[Route, ...], ...]
    checks: tuple[Expr, ...]


class Partners:
    """`targets` are the keys that the store keeps an index of. No index helps the `scanned`."""

    def __init__(self, searches: Sequence[Search], scanned: Sequence[tuple[Rule, Branch]]) -> None:
        self._searches, self.scanned = searches, scanned
        routes = (route for each in searches for way in each.ways for route in way)
        self.targets = list(dict.fromkeys(route.target for route in routes if route.target))

    def keyed(self, reader: Reader, table: int, slots: Ints) -> index.Keyed:
        """The index entries of some rows, by their positions in `slots`."""
        nodes, own = handles_of(table, slots), enumerate(self.targets, index.RULES)
        return index.together([k.keyed(reader, nodes, n) for n, k in own if table in k.node.tables])

    def of(self, reader: Reader, records: Ints, most: int) -> Ints:
        """The records, and at least all that satisfy a rule with one of them, `scanned` aside."""
        return united(records, *(self._search(reader, s, records, most) for s in self._searches))

    def _search(self, reader: Reader, search: Search, records: Ints, most: int) -> Ints:
        records = within(records, search.x.tables)
        records = records[_passing(reader, search.checks, {search.x: records})]
        if not len(records):
            return NONE
        # Which way is the shorter depends on the hubs that these records meet.
        allowed = min(_FIRST_TRY * len(records), most) if len(search.ways) > 1 else most
        while True:
            for way in search.ways:
                with suppress(TooFarError):
                    return united(*(self._along(reader, search, r, records, allowed) for r in way))
            if allowed == most:
                raise TooFarError
            allowed = min(8 * allowed, most)

    def _along(
        self, reader: Reader, search: Search, route: Route, records: Ints, most: int
    ) -> Ints:
        origins, nodes = _walk(reader, search, route.out, np.arange(len(records)), records, most)
        if route.probe and route.target:
            starts, places = np.unique(nodes, return_inverse=True)
            at, found = self._probe(reader, route.probe, route.target, starts, most)
            origins, nodes = (
                _joined(origins, places, at, found, most)
                if route.out
                else (np.argsort(places)[at], found)
            )
            origins, nodes = _walk(reader, search, route.back, origins, nodes, most)
        kept = [NONE]
        for part in slices(np.ones(len(nodes), np.int8), _CHECKED_AT_ONCE):
            pairs = {search.x: records[origins[part]], search.y: nodes[part]}
            kept.append(nodes[part][_passing(reader, search.checks, pairs)])
        return np.concatenate(kept)

    def _probe(
        self, reader: Reader, probe: Key, target: Key, nodes: Ints, most: int
    ) -> tuple[Ints, Ints]:
        at, keys = probe.keyed(reader, nodes, index.RULES + self.targets.index(target), True)
        places, found = [NONE], [NONE]
        for number in target.node.tables:
            table = reader.snapshot.tables[number]
            hits, slots = table.probe(keys, most)
            slots, own = unpack(distinct(pack(slots, at[hits])))
            kept = table.is_alive(slots)
            places.append(own[kept])
            found.append(handles_of(number, slots[kept]))
        return np.concatenate(places), np.concatenate(found)


def _walk(
    reader: Reader, search: Search, path: Path, origins: Ints, nodes: Ints, most: int
) -> tuple[Ints, Ints]:
    for step, variable in path:
        starts, places = np.unique(nodes, return_inverse=True)
        at, _, far = step.take(reader.snapshot, starts, most)
        kept = _passing(reader, search.checks, {variable: far})
        origins, nodes = _joined(origins, places, at[kept], far[kept], most)
    return origins, nodes


def _joined(origins: Ints, places: Ints, at: Ints, found: Ints, most: int) -> tuple[Ints, Ints]:
    """Each origin, with all that was found at its place."""
    if np.bincount(at, minlength=len(places))[places].sum() > most:
        raise TooFarError
    left = pl.DataFrame({"origin": origins, "at": places.astype(np.int64)})
    right = pl.DataFrame({"node": found, "at": at.astype(np.int64)})
    pairs = left.join(right, "at").drop("at").unique()
    return pairs["origin"].to_numpy(), pairs["node"].to_numpy()


def _passing(reader: Reader, checks: Sequence[Expr], nodes: dict[Variable, Ints]) -> Ints:
    """The positions that meet the checks on just these variables."""
    at: Ints = np.arange(len(next(iter(nodes.values()))))
    for check in checks:
        if check.variables <= nodes.keys() and len(at):
            at = at[reader.columns({v: own[at] for v, own in nodes.items()}).holds(check)]
    return at


def searches_for(branch: Branch, is_fine: Callable[[Key], bool]) -> list[Search] | None:
    """None if no index helps. `is_fine` tells whether few nodes agree on some equal values."""
    plan = make_plan(branch, False)
    swap = plan.swap
    is_mirrored = swap is not None and all(is_symmetric(each, swap) for each in plan.conditions)
    ends = [(branch.x, branch.y), (branch.y, branch.x)][: 2 - is_mirrored]
    found = [_search(branch.query, x, y, is_fine) for x, y in ends]
    return [each for each in found if each] if all(found) else None


def _search(
    query: Query, x: Variable, y: Variable, is_fine: Callable[[Key], bool]
) -> Search | None:
    from_x, from_y = _paths(query, x), _paths(query, y)
    ways: list[tuple[Route, ...]] = [(Route(from_x[y]),)] if y in from_x else []
    if routes := _keyed(query.conditions, from_x, from_y, y, is_fine):
        ways.append(tuple(routes))
    if ways:
        checks = (each for each in query.conditions if reads_only_properties(each))
        return Search(x, y, tuple(ways), tuple(sorted(checks, key=_cost)))
    # A grouping has a row for x and y only if its own pattern has a match for them.
    for group in (atom for atom in query.atoms if isinstance(atom, Group)):
        a, b = (dict(group.keys).get(end) for end in (x, y))
        if isinstance(a, Variable) and isinstance(b, Variable):
            return _search(group.query, a, b, is_fine)
    return None


def _cost(check: Expr) -> int:
    return sum(is_call(each, *QUADRATIC) + 8 * is_call(each, *FITTED) for each in walk(check))


def _paths(query: Query, start: Variable) -> dict[Variable, Path]:
    paths: dict[Variable, Path] = {start: ()}
    for near in (queue := [start]):
        for edge in (e for e in query.atoms if isinstance(e, Edge) and near in (e.src, e.dst)):
            step, far = step_along(edge, near)
            if far not in paths:
                paths[far] = (*paths[near], (step, far))
                queue.append(far)
    return paths


def _keyed(
    conditions: Sequence[Expr],
    from_x: dict[Variable, Path],
    from_y: dict[Variable, Path],
    y: Variable,
    is_fine: Callable[[Key], bool],
) -> list[Route] | None:
    """A route by the conditions between a node near x and one near y, or one for each of an OR."""
    plain = [each for each in conditions if reads_only_properties(each)]
    ends = [(u, v) for u in from_x for v in from_y if u != v]
    for u, v in sorted(ends, key=lambda end: len(from_x[end[0]]) + len(from_y[end[1]])):
        if keys := _keys((each for each in plain if each.variables == {u, v}), u, v, is_fine):
            steps, reached = [s for s, _ in from_y[v]], [y, *(far for _, far in from_y[v])]
            back = tuple((s.reversed, near) for s, near in zip(steps, reached, strict=False))
            return [Route(from_x[u], keys[0], keys[1].renamed(), back[::-1])]
    for choice in (each for each in conditions if is_call(each, "or")):
        options = (each.children if is_call(each, "and") else (each,) for each in choice.children)
        found = [_keyed(each, from_x, from_y, y, is_fine) for each in options]
        if all(found):
            return [route for each in found for route in each or ()]
    return None


def _keys(
    conditions: Iterable[Expr], u: Variable, v: Variable, is_fine: Callable[[Key], bool]
) -> tuple[Key, Key] | None:
    sides, equal, near = (frozenset([u]), frozenset([v])), [], []
    for each in conditions:
        if is_call(each, "=") and (pair := oriented(each.children[0], each.children[1], *sides)):
            equal += [pair] if pair[0].type == pair[1].type and pair[0].type in _HASHED else []
        elif (predicate := join_predicate(each, *sides)) and _has_keys(predicate):
            near.append(predicate)
    left, right = (tuple(pair[side] for pair in equal) for side in (0, 1))
    if not near or (equal and is_fine(Key(v, right).renamed())):
        return (Key(u, left), Key(v, right)) if equal else None
    best = min(near, key=lambda each: _MEASURES.index(each.measure))
    corpus = best.scored.detail if best.scored and best.measure in FITTED else None
    bound = best.measure, best.limit, corpus if isinstance(corpus, frozenset) else None
    return Key(u, left, best.left, *bound), Key(v, right, best.right, *bound)


def _has_keys(predicate: JoinPredicate) -> bool:
    measure, kind = predicate.measure, predicate.left.type
    is_share = measure in (*_LOOSEST, "jaccard", "approx_tfidf")
    return (
        measure in _MEASURES
        and predicate.limit >= _LOOSEST.get(measure, 0)
        and (predicate.limit <= 1 or not is_share)
        and (predicate.scored is not None or measure not in FITTED)
        and (kind == predicate.right.type or measure == "difference")
        and kind.removeprefix("list of ") in _HASHED
    )
