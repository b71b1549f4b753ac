"""Bridges: single matches that alone connect two dense groups of records."""

import numpy as np

from faster_polars.core.arrays import Bools, Ints, components, offsets, stable_order


def weak_bridges(size: int, left: Ints, right: Ints, least: int) -> Bools:
    """The bridges that have, at each end, a 2-edge-connected component of `least` nodes."""
    bridge = bridges(size, left, right)
    group = components(size, left[~bridge], right[~bridge])
    dense = np.bincount(group, minlength=size)[group] >= least
    weak: Bools = bridge & dense[left] & dense[right]
    return weak


def bridges(size: int, left: Ints, right: Ints) -> Bools:
    """The edges on no cycle, by Tarjan's low links."""
    ends = np.column_stack([left, right]).ravel()
    order = stable_order(ends)
    others, edges = ends[order ^ 1].tolist(), (order // 2).tolist()
    bounds = offsets(np.bincount(ends, minlength=size)).tolist()
    cursor, entered, low = bounds[:-1], [0] * size, [0] * size
    found, clock = np.zeros(len(left), dtype=np.bool_), 0
    for start in range(size):
        path = [] if entered[start] else [(start, -1)]
        while path:
            node, via = path[-1]
            if not entered[node]:
                entered[node] = low[node] = clock = clock + 1
            if (at := cursor[node]) < bounds[node + 1]:
                cursor[node] += 1
                if not entered[others[at]]:
                    path.append((others[at], edges[at]))
                elif edges[at] != via:
                    low[node] = min(low[node], entered[others[at]])
                continue
            path.pop()
            if path:
                low[path[-1][0]] = min(low[path[-1][0]], low[node])
                found[via] = low[node] == entered[node]
    return found
