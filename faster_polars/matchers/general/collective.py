"""One label's entities as examples for another's model.

Two addresses of two records of one person are probably one address. Two people on one and the
same paper are no more likely to be one person, so a neighbour that is simply shared says nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faster_polars.core.arrays import Ints, components, unpack
from faster_polars.features.neighbours import PathLimits, all_steps, follow
from faster_polars.graph.records import Records
from faster_polars.matchers.general.observation import Observation

# How alike two names must be: if each record has its neighbour to itself, and if not.
_OWN_NEIGHBOUR, _SHARED_NEIGHBOUR = 0.3, 0.75


def entities(records: Records, matches: Sequence[Ints]) -> Ints:
    """For each node of the graph, the first node that these packed matches join it to."""
    left, right = unpack(np.concatenate(matches))
    return components(records.graph.node_count, records.nodes[left], records.nodes[right])


def informed(records: Records, seen: Observation, entity: Ints) -> Observation:
    """With more anchors: like names whose only neighbours of some kind are copies of each other."""
    anchors, size = seen.anchors.copy(), len(seen.numbers)
    for step in all_steps(records.graph):
        _, rows, ends = follow(records.graph, records.nodes[seen.numbers], (step,), PathLimits())
        only = np.bincount(rows, minlength=size)[rows] == 1
        neighbour = np.full(size, -1)
        neighbour[rows[only]] = ends[only]
        a, b = neighbour[seen.left], neighbour[seen.right]
        is_own = len(np.unique(ends)) >= 0.9 * len(ends)
        least = _OWN_NEIGHBOUR if is_own else _SHARED_NEIGHBOUR
        copies = (a >= 0) & (b >= 0) & (a != b) & (entity[a] == entity[b])
        anchors |= copies & (seen.compared["name edit similarity"] >= least)
    return replace(seen, anchors=anchors & ~seen.compared.contradicted)
