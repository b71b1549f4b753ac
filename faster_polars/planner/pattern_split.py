"""Choosing where to split a long pattern, so that no hub node makes a half quadratic."""

import math
from collections.abc import Callable

import numpy as np

from faster_polars.core.arrays import Floats
from faster_polars.graph.model import Graph
from faster_polars.planner.plan import Half, Plan, make_plan, path_length
from faster_polars.rules.query import Branch, Edge
from faster_polars.rules.syntax import Variable

# A split in the middle often gives a self-join, so its estimated cost is divided by this.
_MIDDLE_BONUS = 8


def best_plan(branch: Branch, with_closeness: bool, graph: Graph) -> Plan:
    return cheapest_plan(branch, with_closeness, lambda half: _matches(half, graph))


def cheapest_plan(branch: Branch, with_closeness: bool, matches: Callable[[Half], float]) -> Plan:
    length = path_length(branch)
    if length < 3 or math.isinf(length):
        return make_plan(branch, with_closeness)
    shifts = sorted({0, *range(2 - int(length), int(length) - 1, 2)}, key=abs)
    plans = [make_plan(branch, with_closeness, shift) for shift in shifts]
    costs = [matches(plan.left) + matches(plan.right) for plan in plans]
    costs[0] /= _MIDDLE_BONUS
    return plans[costs.index(min(costs))]


def _matches(half: Half, graph: Graph) -> float:
    """The number of matches of a spanning tree of the half, counted along its edges."""
    edges = [atom for atom in half.query.atoms if isinstance(atom, Edge)]
    seen: set[Variable] = set()

    def below(variable: Variable) -> Floats:
        seen.add(variable)
        counts = np.zeros(graph.node_count)
        counts[graph.nodes_of(variable.tables)] = 1
        for edge in edges:
            other = edge.dst if edge.src == variable else edge.src
            if variable in (edge.src, edge.dst) and other not in seen:
                beyond, reached = below(other), np.zeros(graph.node_count)
                for links in map(graph.links, edge.tables):
                    if edge.src == variable or not edge.directed:
                        reached += np.bincount(links.src, beyond[links.dst], len(reached))
                    if edge.dst == variable or not edge.directed:
                        reached += np.bincount(links.dst, beyond[links.src], len(reached))
                counts *= reached
        return counts

    (root,) = half.columns[0].variables
    return float(below(root).sum())
