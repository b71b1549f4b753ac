from itertools import combinations

import numpy as np
import pytest

from faster_polars.matchers.general import tuning
from faster_polars.matchers.general.adjusted_scorer import with_labels
from faster_polars.matchers.general.adjustment import Adjustment, Key
from faster_polars.matchers.protocol import Clustering, Context


def test_the_lean_puts_the_threshold_where_simulated_f1_is_best():
    random = np.random.default_rng(0)
    chances = random.beta(0.3, 1.5, 50_000)
    same = random.random(len(chances)) < chances

    def f1(threshold):
        found = chances >= threshold
        return 2 * (found & same).sum() / (found.sum() + same.sum())

    lean = tuning.best_lean(chances, np.ones(len(chances)), 0)
    best = max(map(f1, np.linspace(0.05, 0.95, 19)))
    assert f1(1 / (1 + np.exp(lean))) > best - 0.003 > f1(0.5)
    assert tuning.best_lean(chances, np.ones(len(chances)), 0.5) > lean


@pytest.mark.parametrize(("shape", "missed"), [("cliques", 0), ("stars", 1)])
def test_missed_is_the_share_of_a_records_matches_that_are_no_candidates(shape, missed):
    inside = [pair for pair in combinations(range(5), 2) if shape == "cliques" or pair[0] == 0]
    ends = np.array([(a + n, b + n) for n in range(0, 2000, 5) for a, b in inside], np.int32).T
    context = Context(None, np.arange(2000), None, lambda records: tuple(ends))
    sample = tuning.sample_of(context, lambda a, b: np.ones(len(a)), None, lambda pairs: {})
    assert sample.missed == pytest.approx(missed, abs=0.01)
    assert sample.weights.sum() == pytest.approx(ends.shape[1], rel=0.05)


def test_unscored_pairs_weigh_less_only_with_labels_and_missed_matches():
    def weight(missed, labels):
        adjustment = Adjustment(np.empty(0), 0, {}, tuning.unscored_share(missed, labels))
        return with_labels(Clustering(), {Key(0, 0, "scored"): adjustment}).unscored_weight

    assert weight(0, 100) == weight(0.5, 0) == Clustering().unscored_weight
    assert 0 < weight(0.5, 100) < weight(0.5, 10) < weight(0.1, 10) < weight(0, 10)
