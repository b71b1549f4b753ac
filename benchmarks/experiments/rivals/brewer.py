"""BrewER (Simonini, Zecchini, Bergamaschi and Naumann, "Entity Resolution On-Demand", 2022).

A queue holds records and resolved entities by their sort value. A record at its head is resolved
and goes back as an entity; an entity at its head can no longer be overtaken, and is emitted.
"""

import heapq

import numpy as np
from scipy.sparse.csgraph import connected_components

from benchmarks.experiments.query import Query
from benchmarks.experiments.rivals.common import Answer, Candidates, Oracle
from faster_polars.core.arrays import Bools, Ints


def brewer(
    candidates: Candidates,
    query: Query,
    oracle: Oracle,
    limit: int | None = None,
    exact: bool = False,
) -> Answer:
    """`exact` is this project's variant, whose answer always equals batch, as the product's does.

    It settles ties, drops no record early, and allows for seeds that have no sort value.
    """
    # Otherwise an entity goes before records of its value, the cheapest way to break ties.
    entity, record = (1, 0) if exact else (0, 1)
    seeds, queued = _seeds(candidates, query, exact)
    rank = query.ranker()
    queue = [(rank([each]), record, [each]) for each in np.flatnonzero(queued).tolist()]
    heapq.heapify(queue)
    done = np.zeros(candidates.size, dtype=np.bool_)
    entities: list[list[int]] = []
    steps: list[int] = []
    while queue and len(entities) != limit:
        _, kind, members = heapq.heappop(queue)
        if kind == entity:
            entities.append(members)
            steps.append(oracle.comparisons)
        elif not done[members[0]]:
            members = _resolve(members[0], candidates, seeds, done, oracle, exact)
            done[members] = True
            if query.wants(members):
                heapq.heappush(queue, (rank(members), entity, sorted(members)))
    return Answer(entities, steps, oracle.comparisons)


def _seeds(candidates: Candidates, query: Query, exact: bool) -> tuple[Bools, Bools]:
    """The records that meet a condition, and those to queue, in blocks that can meet the query."""
    _, block = connected_components(candidates.graph, directed=False)
    marks = query.marks()
    present = np.array([np.isin(block, block[each]) for each in marks])
    kept = present.all(axis=0) if query.conjunctive else present.any(axis=0)
    seeds = marks.any(axis=0) & kept
    if query.key.how != ("min" if query.descends else "max"):
        return seeds, kept
    # The discordant case: an entity never sorts before its seeds, so only they are queued.
    missing = np.array([value is None for value in query.columns[query.key.name]])
    return seeds, seeds | np.isin(block, block[seeds & missing & exact])


def _resolve(
    head: int, candidates: Candidates, seeds: Bools, done: Bools, oracle: Oracle, exact: bool
) -> list[int]:
    """Seeds first: a record that is no seed and matches none beside it is dropped at that."""
    settled = done.copy()
    settled[head] = True

    def matches(record: int, others: Ints) -> list[int]:
        others = others[~settled[others]]
        settled[others] = True
        return others[oracle.same_as(record, others)].tolist()

    beside = candidates.neighbours(head)
    members = [head, *matches(head, beside[seeds[beside]])]
    if exact or seeds[members].any():
        for member in members:
            members.extend(matches(member, candidates.neighbours(member)))
    return members
