"""The rival methods and the yardstick, on cases small enough to work out on paper."""

from itertools import combinations

import numpy as np
import pytest

from benchmarks.experiments.query import Query
from benchmarks.experiments.rivals.blocking import token_blocks
from benchmarks.experiments.rivals.brewer import brewer
from benchmarks.experiments.rivals.common import Answer, Candidates, Oracle
from benchmarks.experiments.rivals.jedai import PYTHON, run_jedai
from benchmarks.experiments.rivals.progressive import (
    clusters_after,
    follow,
    ipes,
    psn,
    schedule_entities,
)
from benchmarks.experiments.rivals.qda import qda
from benchmarks.experiments.scoring import RightAnswer, recall_by_comparisons


def ask(rival, pairs, entity, where, order_by, columns, **options):
    left, right = np.array(list(pairs)).T
    candidates = Candidates(len(entity), left, right, np.ones(len(left)))
    query = Query.parse(where, order_by, columns, {})
    return rival(candidates, query, Oracle(np.array(entity)), **options)


# One block holds the entities {0, 1}, {2, 3} and {4}. Another, {5, 6}, has no red record.
BLOCKS = [*combinations(range(5), 2), (5, 6)], [0, 0, 1, 1, 2, 3, 3]
OFFERS = {
    "colour": ["red", None, "red", "red", "blue", "blue", "blue"],
    "price": [10, 80, 50, 60, 90, 99, 98],
}


def test_brewer_emits_an_entity_once_nothing_can_overtake_it():
    # 4 fails against the seeds 0, 2 and 3. Then 1 meets those three, and 3 meets 2.
    answer = ask(brewer, *BLOCKS, "colour = 'red'", "max(price) DESC", OFFERS)
    assert answer == Answer([[0, 1], [2, 3]], [6, 7], 7)
    first = ask(brewer, *BLOCKS, "colour = 'red'", "max(price) DESC", OFFERS, limit=1)
    assert first == Answer([[0, 1]], [6], 6)


def test_brewer_queues_only_seeds_in_the_discordant_case():
    # 3 meets the other four of its block, and then 0 meets 1 and 4.
    answer = ask(brewer, *BLOCKS, "colour = 'red'", "min(price) DESC", OFFERS)
    assert answer == Answer([[2, 3], [0, 1]], [4, 6], 6)


def test_brewer_skips_a_block_that_lacks_one_conjunct():
    answer = ask(brewer, *BLOCKS, "colour = 'red' AND price > 95", "price", OFFERS)
    assert answer == Answer([], [], 0)


@pytest.mark.parametrize(("exact", "entity"), [(False, [0, 1]), (True, [0, 1, 2])])
def test_brewer_drops_a_member_that_has_no_seed_beside_it(exact, entity):
    columns = {"colour": ["red", None, None], "price": [3, 2, 1]}
    chain = [(0, 1), (1, 2)], [0, 0, 0]
    answer = ask(brewer, *chain, "colour = 'red'", "min(price)", columns, exact=exact)
    assert answer.entities == [entity]


def test_qda_leaves_vestigial_edges_alone_and_answers_at_the_end():
    # 0-1 match; {0, 1} fails against 2, 3 and 4; 2-3 match; {2, 3} fails against 4. Not 5-6.
    answer = ask(qda, *BLOCKS, "colour = 'red'", "max(price) DESC", OFFERS)
    assert answer == Answer([[0, 1], [2, 3]], [6, 6], 6)


def test_qda_returns_to_an_edge_that_a_merge_made_matter():
    columns = {"colour": [None, None, "red", None, None], "price": [1] * 5}
    chain = [(0, 1), (1, 2), (3, 4)], [0, 0, 0, 1, 1]
    assert ask(qda, *chain, "colour = 'red'", "price", columns) == Answer([[0, 1, 2]], [2], 2)


def test_psn_widens_its_window():
    keys = ["d", "a", "c", "b"]
    assert list(psn(keys, None)) == [(1, 3), (3, 2), (2, 0), (1, 2), (3, 0), (1, 0)]
    assert list(psn(keys, np.array([False, False, True, True]))) == [(1, 3), (2, 0), (1, 2), (3, 0)]


def test_a_token_is_a_block_only_if_it_suggests_a_comparison():
    texts = ["Ann-Lee", "lee bo", "bo cy"]
    assert sorted(token_blocks(texts, None).toarray().T.tolist()) == [[0, 1, 1], [1, 1, 0]]
    assert token_blocks(texts, np.array([False, False, True])).toarray().T.tolist() == [[0, 1, 1]]


def test_ipes_keeps_a_records_pairs_from_its_mean_weight_up():
    # Record 2 shares three tokens with 0 and one with 1, whose mean is two.
    assert list(ipes(["a b c", "a x", "a b c"], None)) == [(2, 0), (1, 0)]


def test_ipes_serves_each_record_before_any_gets_a_second_turn():
    # The pair of weight 1 is the best of neither record, and is below the mean.
    weighted = [(9, (0, 1)), (2, (2, 3)), (1, (2, 0)), (5, (4, 5))]
    assert list(schedule_entities(weighted)) == [(0, 1), (4, 5), (2, 3), (2, 0)]


def test_a_schedule_pays_nothing_within_an_entity_and_stops_at_its_budget():
    entity = np.array([0, 0, 0, 1, 1])
    matches = follow([(0, 1), (1, 2), (0, 2), (0, 3), (3, 4)], 5, Oracle(entity), budget=3)
    assert matches == [(1, 0, 1), (2, 1, 2)]
    assert sorted(clusters_after(matches, 5, last=1)) == [[0, 1], [2], [3], [4]]
    curve = recall_by_comparisons(matches, entity, 3)
    assert [curve.at(spent) for spent in range(4)] == [0, 1 / 4, 3 / 4, 3 / 4]


def test_a_schedule_pays_nothing_between_clusters_that_failed_a_comparison():
    oracle = Oracle(np.array([0, 0, 1, 1]))
    matches = follow([(0, 2), (0, 1), (2, 3), (1, 3), (1, 2), (0, 3)], 4, oracle)
    assert (matches, oracle.comparisons) == ([(2, 0, 1), (3, 2, 3)], 3)


def test_an_answer_is_judged_by_the_true_entities_that_meet_the_demand():
    right = RightAnswer(Query.parse("max(price) < 85", "price", OFFERS, {}), np.array(BLOCKS[1]))
    assert right.entities == [[0, 1], [2, 3]]
    found = [[0], [2, 3], [5, 6], [1, 4]]
    assert right.recall(found) == 1 / 2
    assert [right.is_wrong(each) for each in found] == [False, False, True, True]
    assert [right.is_exact(each) for each in found] == [False, True, False, False]


@pytest.mark.skipif(not PYTHON.exists(), reason="needs pyJedAI: `make experiments` installs it")
def test_pyjedai_names_the_records_as_they_were_given():
    """Twenty twins, whose sources alternate."""
    texts = [f"a{n // 2} b{n // 2} c{n // 2} d{n // 2} e{n // 4} f{n // 8}" for n in range(40)]
    found = run_jedai(texts, np.array([True, False, False, True] * 10), schedules=True)
    twins = [[n, n + 1] for n in range(0, 40, 2)]
    for pairs in (found.candidates.heaviest_first(), found.pes):
        assert sorted(map(sorted, pairs[:20])) == twins
    assert all(pair in map(sorted, found.gs_psn) for pair in twins)
