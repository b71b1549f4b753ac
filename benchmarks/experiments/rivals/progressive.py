"""Progressive methods: each is an order in which to compare pairs, and knows of no demand."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from benchmarks.experiments.rivals.blocking import shared_blocks, token_blocks
from benchmarks.experiments.rivals.common import Clusters, Oracle, Pair
from faster_polars.core.arrays import Bools

#: A comparison's number, and the two records that it joined.
Match = tuple[int, int, int]
_GHOSTING = 0.05


def follow(
    pairs: Iterable[Pair], size: int, oracle: Oracle, budget: int | None = None
) -> list[Match]:
    """Compare pairs in this order, with the inference of `--infer all`.

    A pair costs nothing if its records are in one cluster, or in two that failed a comparison.
    """
    clusters, matches = Clusters(size), []
    apart: defaultdict[int, set[int]] = defaultdict(set)
    for left, right in pairs:
        if oracle.comparisons == budget:
            break
        one, other = clusters.of[left], clusters.of[right]
        if one == other or other in apart[one]:
            continue
        if oracle.same(left, right):
            matches.append((oracle.comparisons, left, right))
            kept, gone = clusters.join(left, right)
            different = apart.pop(gone, set())
        else:
            kept, different = one, {other}
        for cluster in different:
            apart[kept].add(cluster)
            apart[cluster].add(kept)
    return matches


def clusters_after(matches: Iterable[Match], size: int, last: float = np.inf) -> list[list[int]]:
    """The clusters as they stood after the `last` comparison."""
    clusters = Clusters(size)
    for step, one, other in matches:
        if step <= last:
            clusters.join(one, other)
    return [sorted(members) for members in clusters.members.values()]


def psn(keys: Sequence[str], second: Bools | None) -> Iterator[Pair]:
    """Progressive sorted neighbourhood: sort by a key, then pairs 1 apart, 2 apart, and so on."""
    order = np.array(sorted(range(len(keys)), key=keys.__getitem__))
    for distance in range(1, len(order)):
        pairs = np.column_stack([order[:-distance], order[distance:]])
        if second is not None:
            pairs = pairs[second[pairs[:, 0]] != second[pairs[:, 1]]]
        yield from map(tuple, pairs.tolist())


def ipes(texts: Sequence[str], second: Bools | None) -> Iterator[Pair]:
    """I-PES (Gazzarri and Herschel), with all the records arriving as one increment."""
    return schedule_entities(_weighted_pairs(token_blocks(texts, second), second))


def ipes_in_batches(
    texts: Sequence[str], second: Bools | None, sizes: Sequence[int]
) -> Iterator[Iterator[Pair]]:
    """I-PES once so many records have arrived: the order of the pairs that were not taken yet."""
    waiting: dict[Pair, int] = {}

    def taken(pairs: Iterable[Pair]) -> Iterator[Pair]:
        for pair in pairs:
            del waiting[pair]
            yield pair

    for start, size in zip([0, *sizes], sizes, strict=False):
        own = None if second is None else second[:size]
        weighted = _weighted_pairs(token_blocks(texts[:size], own), own)
        waiting |= {pair: weight for weight, pair in weighted if pair[0] >= start}
        yield taken(schedule_entities([(weight, pair) for pair, weight in waiting.items()]))


def _weighted_pairs(blocks: sparse.csr_array, second: Bools | None) -> Iterator[tuple[int, Pair]]:
    """Each record against earlier ones, by common blocks, where that reaches the record's mean.

    Block ghosting comes first: a record ignores blocks far larger than its smallest.
    """
    size, cells = blocks.shape[0], blocks.tocoo()
    sizes = blocks.sum(axis=0)[cells.col]
    smallest = np.full(size, size)
    np.minimum.at(smallest, cells.row, sizes)
    kept = sizes * _GHOSTING <= smallest[cells.row]
    own = sparse.csr_array((cells.data[kept], (cells.row[kept], cells.col[kept])), blocks.shape)
    for tile in shared_blocks(own, blocks, second):
        near, far, weight = (each[tile[1] < tile[0]] for each in tile)
        heavy = weight * np.bincount(near)[near] >= np.bincount(near, weight)[near]
        pairs = zip(near[heavy].tolist(), far[heavy].tolist(), strict=True)
        yield from zip(weight[heavy].tolist(), pairs, strict=True)


def schedule_entities(weighted: Iterable[tuple[int, Pair]]) -> Iterator[Pair]:
    """File each pair under one of its records, then serve the records in rounds, best first.

    A pair that is neither record's best so far, nor above the means, waits until the end.
    """
    queues: defaultdict[int, list[tuple[int, Pair]]] = defaultdict(list)
    totals: defaultdict[int, int] = defaultdict(int)
    turns, light, total = [], [], 0
    for count, (weight, pair) in enumerate(weighted, 1):
        total += weight
        owner = next((r for r in pair if not queues[r] or -queues[r][0][0] < weight), None)
        if owner is not None:
            turns.append((-weight, owner))
        else:
            owner = min(pair, key=lambda record: len(queues[record]))
            if weight * count <= total or weight * len(queues[owner]) <= totals[owner]:
                light.append((-weight, pair))
                continue
        heapq.heappush(queues[owner], (-weight, pair))
        totals[owner] += weight
    while turns:
        for _, record in sorted(turns):
            yield heapq.heappop(queues[record])[1]
        turns = [(queue[0][0], record) for record, queue in queues.items() if queue]
    yield from (pair for _, pair in sorted(light))
