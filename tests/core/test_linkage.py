"""Average-link clustering against a reference that merges one pair of clusters at a time."""

import random
from itertools import combinations, product

import numpy as np
import pytest

from faster_polars.core.linkage import UNSCORED_WEIGHT, average_link


def one_at_a_time(size, scores, least, forced, lists):
    clusters = [{each} for each in range(size)]

    def merge(a, b):
        if a is not b:
            clusters.remove(b)
            a |= b

    def mean(pair):
        a, b = pair
        if {lists[each] for each in a} & {lists[each] for each in b} - {0}:
            return 0
        pairs = list(product(*([each for each in copies if each <= side] for side in pair)))
        known = [sum(each) / len(each) for ends in pairs if (each := between(*ends))]
        return sum(known) / (len(known) + UNSCORED_WEIGHT * (len(pairs) - len(known)))

    def between(a, b):
        return [scores[key] for ends in product(a, b) if (key := tuple(sorted(ends))) in scores]

    for pair in forced:
        merge(*(next(each for each in clusters if end in each) for end in pair))
    copies = [set(each) for each in clusters]
    while (best := max(combinations(clusters, 2), key=mean, default=None)) and mean(best) >= least:
        merge(*best)
    return [min(next(each for each in clusters if record in each)) for record in range(size)]


def clustered(size, scores, least=0.5, forced=(), lists=None):
    left, right = np.array(list(scores), np.int32).reshape(-1, 2).T
    is_forced = np.array([pair in forced for pair in scores], np.bool_)
    lists = None if lists is None else np.array(lists)
    values = np.array(list(scores.values()), np.float64)
    return average_link(size, left, right, values, least, is_forced, lists).tolist()


def random_scores(rng, size, draw):
    density = rng.choice([0.15, 0.4, 1])
    return {pair: draw() for pair in combinations(range(size), 2) if rng.random() < density}


@pytest.mark.parametrize(("with_lists", "with_forced"), list(product([False, True], repeat=2)))
def test_equals_merging_one_pair_at_a_time(with_lists, with_forced):
    for seed in range(100):
        rng = random.Random(seed)
        size, least = rng.randint(1, 16), rng.choice([0.05, 0.3, 0.5, 0.7])
        scores = random_scores(rng, size, rng.random)
        lists = [rng.choice([0, 1, 2, 4]) * with_lists for _ in range(size)]
        forced = [pair for pair in scores if with_forced and rng.random() < 0.06]
        expected = one_at_a_time(size, scores, least, forced, lists)
        assert clustered(size, scores, least, forced, lists) == expected, seed


def test_two_lists_get_a_greedy_assignment():
    for seed in range(100):
        rng = random.Random(seed)
        lists = [rng.choice([1, 2]) for _ in range(14)]
        scores, expected, taken = random_scores(rng, 14, rng.random), list(range(14)), set()
        for a, b in sorted(scores, key=scores.get, reverse=True):
            if scores[a, b] >= 0.5 and lists[a] != lists[b] and not taken & {a, b}:
                expected[b] = a
                taken |= {a, b}
        assert clustered(14, scores, lists=lists) == expected, seed


def test_ties_depend_on_neither_the_order_of_pairs_nor_other_components():
    for seed in range(100):
        rng = random.Random(seed)
        scores = random_scores(rng, 9, lambda rng=rng: rng.choice([0, 0.6, 0.9]))
        places = sorted(rng.sample(range(20), 9))
        others = [each for each in range(20) if each not in places]
        mixed = [((places[a], places[b]), score) for (a, b), score in scores.items()]
        mixed += [(pair, 0.9) for pair in combinations(others, 2) if rng.random() < 0.3]
        rng.shuffle(mixed)
        among = clustered(20, dict(mixed))
        assert [among[at] for at in places] == [places[at] for at in clustered(9, scores)], seed
