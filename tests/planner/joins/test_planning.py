"""Joins of thousands of values: the choice of method, warm starts, frequent and bounded tiles."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from rapidfuzz.distance import DamerauLevenshtein, Levenshtein
from rapidfuzz.process import Matcher

from faster_polars.datasets.synthetic_graph import generate
from faster_polars.planner.joins import Bound, Side, methods, shuffle, tiles
from faster_polars.rules import tfidf


@pytest.fixture(scope="module")
def names():
    return generate(40_000, seed=1).nodes["User"]["name"].drop_nulls().unique(maintain_order=True)


def pairs_of(method):
    found = [np.stack([tile.left, tile.right], 1) for tile in method.run()]
    return [tuple(pair) for each in found for pair in each.tolist()]


def unordered(method):
    return sorted((min(pair), max(pair)) for pair in pairs_of(method))


def scanned(queries, choices, scorer, cutoff):
    bounds, columns, _ = Matcher(choices.to_list(), scorer).within(
        queries.to_list(), score_cutoff=cutoff
    )
    rows = np.repeat(np.arange(len(queries)), np.diff(bounds).astype(int))
    return sorted(zip(rows.tolist(), columns.tolist(), strict=True))


@pytest.mark.parametrize(
    ("measure", "scorer"), [("levenshtein", Levenshtein), ("damerau", DamerauLevenshtein)]
)
def test_all_methods_agree_with_rapidfuzz_on_every_short_text_of_three_letters(measure, scorer):
    words = pl.Series(["".join(w) for n in range(6) for w in product("abc", repeat=n)])
    expected = [(i, j) for i, j in scanned(words, words, scorer.distance, 2) if i < j]
    for method in methods(Side(words), None, Bound(measure, 2)):
        assert unordered(method) == expected, method.name


def test_many_names_take_the_signature_join_and_find_what_a_scan_does(names):
    best = methods(Side(names), None, Bound("levenshtein", 2))[0]
    assert best.name == "signature join"
    expected = [(i, j) for i, j in scanned(names[:1500], names, Levenshtein.distance, 2) if i < j]
    assert len(expected) > 50
    assert [pair for pair in unordered(best) if pair[0] < 1500] == expected


def test_a_few_large_groups_among_tiny_ones_take_signatures_and_a_scan(names):
    groups = np.maximum(np.arange(len(names)) - 20_000, 0) // 3
    offered = methods(Side(names.sort(), groups), None, Bound("levenshtein", 2))
    by_name = {method.name: method for method in offered}
    mixed = by_name["signature join, with a scan of the small groups"]
    assert unordered(mixed) == unordered(by_name["signature join"]) != []


@pytest.mark.parametrize(
    "form", ["https://example.org/catalogue/people/profiles/{}", "{}" + "-" * 50]
)
def test_a_long_common_prefix_or_suffix_changes_neither_the_method_nor_the_pairs(names, form):
    padded = pl.Series([form.format(name) for name in names])
    plain, best = (methods(Side(v), None, Bound("levenshtein", 2))[0] for v in (names, padded))
    assert (best.name, best.cost < 3 * plain.cost) == ("signature join", True)
    assert unordered(best) == unordered(plain)


def test_a_few_texts_of_stray_lengths_are_scanned_apart(names):
    strays = pl.Series([" ".join(names[:count]) for count in range(2, 60)])
    texts, bound = pl.concat([strays, names]), Bound("edit_similarity", 0.9)
    best = methods(Side(texts), None, bound)[0]
    assert best.name == "signature join, with a scan of the longest texts"
    near = scanned(texts[:300], texts, Levenshtein.normalized_similarity, 0.89)
    longer = {(i, j): max(len(texts[i]), len(texts[j])) for i, j in near if i < j}
    expected = [
        (i, j) for (i, j), n in longer.items() if 10 * Levenshtein.distance(texts[i], texts[j]) <= n
    ]
    assert [pair for pair in unordered(best) if pair[0] < 300] == expected != []


def test_an_index_is_built_once_scans_have_cost_as_much(names):
    right, bound = Side(names), Bound("levenshtein", 1)
    chosen = []
    for start in range(0, 6000, 1200):
        few = names[start : start + 1200]
        best = methods(Side(few), right, bound)[0]
        if start == 4800:
            assert sorted(pairs_of(best)) == scanned(few, names, Levenshtein.distance, 1)
        pairs_of(best)
        chosen.append(best.name)
    assert (chosen[0], chosen[-1]) == ("bitmap scan", "signature join")


@pytest.mark.parametrize("measure", ["jaccard", "tfidf", "difference", "jaro_winkler"])
def test_a_side_that_was_joined_before_costs_less_and_gives_the_same_pairs(names, measure):
    values = {"jaccard": names.str.split(" "), "difference": pl.Series(np.arange(9000.0))}
    values = values.get(measure, names)[:9000]
    bound = Bound(measure, 0.9, tfidf.fit(values) if measure == "tfidf" else None)
    right = Side(values)
    pairs_of(methods(Side(values[:5]), right, bound)[0])
    cold, warm = (methods(Side(values[5:9]), side, bound)[0] for side in (Side(values), right))
    assert warm.cost < cold.cost
    assert set(pairs_of(warm)) == set(pairs_of(cold)) >= {(i, i + 5) for i in range(4)}


def test_hubs_do_not_make_an_overlap_quadratic():
    # Every set has one item of all, and two of 150 each. Only sets i and i + 22,500 share both.
    number = np.arange(30_000)
    items = np.stack([np.zeros_like(number), 1 + number % 150, 200 + number // 150 % 150], 1)
    side = Side(pl.Series(np.c_[items, 1000 + number]).arr.to_list())
    best, *_, index = methods(side, None, Bound("overlap", 3))
    assert (index.name, best.cost < index.cost / 20) == ("inverted index", True)
    assert unordered(best) == [(i, i + 22_500) for i in range(7500)]


def test_top_leaves_out_most_pairs_above_a_low_limit(names):
    side, model = Side(names[:3000]), tfidf.fit(names[:3000])
    every, best = (methods(side, None, Bound("tfidf", 0.05, model, top))[0] for top in (None, 2))
    assert 3000 <= len(pairs_of(best)) < len(pairs_of(every)) / 10


def test_a_dense_result_comes_in_bounded_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "PAIRS_PER_TASK", 5000)
    texts = pl.Series([f"abcdef{chr(0x4E00 + n)}" for n in range(400)])
    for method in methods(Side(texts), None, Bound("levenshtein", 1)):
        sizes = [len(tile.left) for tile in method.run()]
        assert sum(sizes) == 400 * 399 // 2
        assert max(sizes) <= 20_000, method.name


def test_shuffle_keys_keep_strangers_apart(names):
    few, bound = names[:2000], Bound("levenshtein", 2)
    met = shuffle.probe_keys(few, bound).join(shuffle.index_keys(few, bound), on="key")
    assert 2000 <= met.drop("key").n_unique() < 2000**2 / 200


@pytest.mark.parametrize(
    "bound", [Bound("jaccard", 0), Bound("jaro_winkler", -1), Bound("levenshtein", np.inf)]
)
def test_no_method_helps_when_every_pair_is_within_the_bound(bound):
    assert methods(Side(pl.Series(["a", "b"])), None, bound) == []


@pytest.mark.parametrize(
    "bound", [Bound("levenshtein", -1), Bound("edit_similarity", 1.5), Bound("damerau", np.nan)]
)
def test_a_bound_that_nothing_meets_gives_no_pairs(bound):
    side = Side(pl.Series(["a", "b"]))
    assert [pairs_of(method) for method in methods(side, side, bound)] == [[]]
