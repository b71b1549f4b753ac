"""Average-link clustering of scored pairs, with an optional limit of one record per list."""

import numpy as np

from faster_polars.core.arrays import (
    Bools,
    Floats,
    Ints,
    components,
    pack,
    pack_unordered,
    run_starts,
    stable_order,
    unpack,
)

#: A pair that is no candidate counts as a score of 0, with this share of a scored pair's weight.
UNSCORED_WEIGHT = 0.05
_UNIT = 1 << 24


def average_link(
    size: int,
    left: Ints,
    right: Ints,
    scores: Floats,
    least: Floats | float,
    forced: Bools | None = None,
    lists: Ints | None = None,
    unscored_weight: float = UNSCORED_WEIGHT,
) -> Ints:
    """For each of `size` records, the smallest record of its cluster.

    The two clusters with the highest mean score between them merge, while that is at least
    `least`, a number or one for each record. The `forced` pairs are one from the start.
    `lists` has a bit for each record's
    list, or 0: a cluster takes no second record of a list, which for two lists is a greedy
    assignment.

    Every two clusters that are each other's best merge in one round, which gives the clusters of
    merging one pair at a time. Sums are exact and ties go by place in the connected component, so
    a component's result does not depend on what else is clustered with it.
    """
    limits = np.broadcast_to(least, size)
    forced = np.zeros(len(left), np.bool_) if forced is None else forced
    root, linked = components(size, left[forced], right[forced]), forced | (scores >= limits[left])
    component = components(size, left[linked], right[linked])
    inside = component[left] == component[right]
    left, right, scores = left[inside], right[inside], scores[inside]
    order, place = stable_order(component), np.empty(size, np.int64)
    places = np.arange(size)
    place[order] = places - np.maximum.accumulate(np.where(run_starts(component[order]), places, 0))
    bits = np.zeros(size, np.int64) if lists is None else lists.astype(np.int64)
    np.bitwise_or.at(bits, root, bits.copy())
    sums: Floats = np.rint(scores * _UNIT)
    counts: Floats = np.ones(len(scores))
    # Copies add no evidence, so a forced group counts as one record, with its pairs' mean scores.
    counted = root == np.arange(size)
    if forced.any():
        left, right, sums, counts = _between(root, left, right, sums, counts)
        sums, counts = np.rint(sums / counts), np.ones(len(sums))
    while True:
        left, right, sums, counts = _between(root, left, right, sums, counts)
        sizes = np.bincount(root[counted], minlength=size).astype(np.float64)
        unscored = sizes[left] * sizes[right] - counts
        means = sums / _UNIT / (counts + unscored_weight * unscored)
        at = np.flatnonzero((means >= limits[left]) & (bits[left] & bits[right] == 0))
        if not len(at):
            return root
        a, b = left[at], right[at]
        # Among equals, XOR pairs everyone off at once instead of queueing them at the first.
        rank = np.empty(len(at), np.int64)
        rank[np.lexsort((place[a], place[a] ^ place[b], -means[at]))] = np.arange(len(at))
        best = np.full(size, len(at))
        np.minimum.at(best, a, rank)
        np.minimum.at(best, b, rank)
        mutual = (best[a] == rank) & (best[b] == rank)
        parent = np.arange(size, dtype=np.int32)
        parent[b[mutual]] = a[mutual]
        bits[a[mutual]] |= bits[b[mutual]]
        root = parent[root]
        # A component with nothing left to merge never will have.
        is_open = np.zeros(size, np.bool_)
        is_open[component[a]] = True
        kept = is_open[component[left]]
        left, right, sums, counts = left[kept], right[kept], sums[kept], counts[kept]


def common_pairs(one: Ints, other: Ints) -> tuple[int, int]:
    """The pairs that two clusterings both join, and the sum of those that each joins."""

    def pairs(groups: Ints) -> int:
        sizes = np.unique(groups, return_counts=True)[1]
        return int((sizes * (sizes - 1) // 2).sum())

    return pairs(pack(one, other)), pairs(one) + pairs(other)


def _between(
    root: Ints, left: Ints, right: Ints, sums: Floats, counts: Floats
) -> tuple[Ints, Ints, Floats, Floats]:
    """The pairs of clusters, with the totals of the pairs that join them."""
    left, right = root[left], root[right]
    apart = left != right
    pairs = pack_unordered(left, right)[apart]
    pairs, back = np.unique(pairs, return_inverse=True)
    sums, counts = (
        np.bincount(back, each[apart], len(pairs)).astype(float) for each in (sums, counts)
    )
    return *unpack(pairs), sums, counts
