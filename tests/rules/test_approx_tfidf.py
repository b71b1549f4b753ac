"""`approx_tfidf` is `tfidf` on a linear number of pairs, whatever the order or the question."""

import random
from collections import Counter
from itertools import combinations
from unittest.mock import patch

import networkx as nx
import polars as pl
import pytest

import faster_polars as fp
from faster_polars.planner.generator import CandidateGenerator
from faster_polars.rules import hashed_vectors
from tests.reference.rules import rule_file


def rules(function="approx_tfidf", extra="", of="tokens({}.s)"):
    condition = f"{function}({of.format('x')}, {of.format('y')}) > 0"
    return rule_file([f"MATCH (x), (y) WHERE {condition} RETURN x, y"], [extra])


def table(texts):
    return pl.DataFrame({"id": range(len(texts)), "s": texts})


def scores(frame, rule):
    found = fp.candidates(frame, rule, weight="similarity")
    return {(a, b): score for a, b, score, _ in found.rows()}


@pytest.fixture(scope="module")
def texts():
    rng = random.Random(0)
    words = [f"w{n}" for n in range(200)]
    weights = [1 / (n + 1) for n in range(200)]
    return [" ".join(rng.choices(words, weights, k=rng.randint(0, 7))) for _ in range(300)]


@pytest.mark.parametrize("of", ["tokens({}.s)", "{}.s"])
def test_its_pairs_are_some_of_those_of_tfidf_with_the_same_scores(texts, of):
    found, exact = (scores(table(texts), rules(f, of=of)) for f in ("approx_tfidf", "tfidf"))
    assert found.items() <= exact.items()
    assert 0 < len(found) < len(exact) / 4


def test_values_meet_if_they_share_a_rare_word_or_all_their_words(texts):
    sets = [set(text.split()) for text in texts]
    counts = Counter(word for words in sets for word in words)
    expected = {
        (i, j)
        for (i, a), (j, b) in combinations(enumerate(sets), 2)
        if (a and a == b) or any(counts[word] <= 10 for word in a & b)
    }
    assert expected <= scores(table(texts), rules()).keys()


def test_values_meet_on_a_rare_combination_of_frequent_words():
    grid = [f"first{a} last{b} only{a}x{b}" for a in range(12) for b in range(12)]
    assert (17, 144) in scores(table([*grid, "last5 first1 other"]), rules())


def test_many_near_copies_get_few_partners_each_and_stay_connected():
    found = scores(table([f"red steel kettle offer{n}" for n in range(1000)]), rules())
    assert len(found) < 30 * 1000
    assert len(max(nx.connected_components(nx.Graph(list(found))), key=len)) == 1000


def test_row_order_and_batches_change_nothing(texts):
    frame = table([*texts, None])
    expected = scores(frame, rules())
    with patch.object(hashed_vectors, "_AT_ONCE", 64):
        assert scores(frame.with_columns(id=300 - pl.col("id")), rules()) == {
            (300 - b, 300 - a): score for (a, b), score in expected.items()
        }


@pytest.mark.parametrize("weight", ["similarity", "arcs"])
def test_a_demand_gets_the_top_k_of_a_full_run_without_the_whole_join(texts, weight):
    rule, ids = rules(extra="top_k = 2"), [3, 50, 51, 200]
    whole = fp.candidates(table(texts), rule, weight=weight)
    own = whole.filter(pl.col("left_id").is_in(ids) | pl.col("right_id").is_in(ids))
    with patch.object(CandidateGenerator, "whole", side_effect=AssertionError):
        run = fp.resolve(table(texts), rule, ids=ids, weight=weight, threshold=9)
        assert run.pairs.select(whole.columns).sort("left_id", "right_id").equals(own)
    assert own.height > 4
