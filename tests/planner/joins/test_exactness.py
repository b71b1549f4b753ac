"""Every method of every join gives exactly the pairs and scores of a check of all pairs."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations, product
from unittest import mock

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faster_polars.planner.joins import (
    Bound,
    Side,
    adaptive_prefixes,
    blocking_keys,
    dense_product,
    methods,
    prefixes,
    scan,
    schemes,
    segments,
    shuffle,
    signature,
    sketches,
    substrings,
    tiles,
)
from faster_polars.planner.joins import texts as text_joins
from faster_polars.rules import approx_tfidf, measures, tfidf
from faster_polars.rules.functions import FITTED
from tests.effort import examples

LATIN = ["ab", "abcdefgh ", "aA!é\0", "abcdefghijklmnopqrstuvwxyz"]
# The alphabets and the lengths of each kind of text. Ā, Ѐ and 一 end in a zero byte, and š in a's.
KINDS = {
    "empty": (["ab ", "a\0Ā"], [0, 1]),
    "short": (LATIN, [2, 3, 6]),
    "usual": (LATIN, [6, 12, 20]),
    "long": (LATIN, [63, 70, 130, 260]),
    "non-Latin": (["aéßŁİΣς", "абвгдЀ ", "中文一😀šaĀ", "مرحبا\u0301\u200d"], [1, 4, 12, 30]),
}
EXAMPLES = 8
TEXT_MEASURES = ("levenshtein", "damerau", "edit_similarity", "jaro_winkler")
TEXT_METHODS = {"bitmap scan", "text scan", "signature join"}
SET_METHODS = {"inverted index", "prefix filter", "adaptive prefix filter"}
METHODS = {
    **dict.fromkeys(TEXT_MEASURES, TEXT_METHODS),
    **dict.fromkeys(("jaccard", "overlap"), SET_METHODS),
    "tfidf": {"dense product", "sparse product", "prefix-filtered sparse product"},
    "approx_tfidf": {"join on blocking keys"},
    "difference": {"band join"},
}
DISTANCES = ("levenshtein", "damerau", "difference")


@pytest.fixture(autouse=True, scope="module")
def small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(approx_tfidf, "BLOCK_SIZE", 2)
        yield


@st.composite
def texts(draw, kind):
    """A few texts of one kind, each with near misses."""
    rng = draw(st.randoms(use_true_random=True))
    alphabets, lengths = KINDS[kind]
    alphabet = rng.choice(alphabets)
    found = [""] * (kind == "empty" or rng.randrange(2))
    for length in rng.choices(lengths, k=rng.randint(1, 3)):
        original = rng.choices(alphabet, k=length)
        for _ in range(10):
            text = original.copy()
            for _ in range(rng.randrange(4)):
                at, width = rng.randrange(len(text) + 1), rng.randrange(3)
                swap = text[at : at + width][::-1]
                text[at : at + width] = rng.choice([swap, rng.choices(alphabet, k=1), []])
            found.append("".join(text))
    return pl.Series(found, dtype=pl.String)


@st.composite
def lists(draw):
    rng = draw(st.randoms(use_true_random=True))
    items = [None, *range(draw(st.sampled_from([3, 8, 30])))]
    longest = draw(st.sampled_from([1, 4, 12]))
    found = [rng.choices(items, k=rng.randint(0, longest)) for _ in range(draw(st.integers(0, 40)))]
    return pl.Series(found, dtype=pl.List(pl.Int64)).cast(
        pl.List(draw(st.sampled_from([pl.Int64, pl.UInt32, pl.String])))
    )


def numbers():
    tenths = st.integers(-20, 20).map(lambda n: n / 10)
    odd = st.sampled_from([1e16, 1e16 + 2, 1e-20, -1e-20, 1.7e308, -1.7e308, np.inf, np.nan])
    return st.lists(tenths | odd | st.floats(), max_size=30).map(
        lambda found: pl.Series(found, dtype=pl.Float64)
    )


def values_of(measure, kind):
    if kind in ("lists", "numbers"):
        return lists() if kind == "lists" else numbers()
    if measure in ("jaccard", "overlap"):
        return texts(kind).map(lambda each: each.str.extract_all("..?"))
    return texts(kind)


TEXT_CASES = list(product(TEXT_MEASURES, KINDS))
CASES = [
    *TEXT_CASES,
    *product(("jaccard", "overlap", "tfidf"), (*KINDS, "lists")),
    *product(["approx_tfidf"], ("empty", "usual", "lists")),
    ("difference", "numbers"),
]


@st.composite
def sides(draw, values):
    """One side or two, in groups or not."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    grouped = draw(st.booleans())

    def side(share):
        rows = pl.DataFrame({"value": values, "group": rng.choice([0, 0, 2, 2, 2, 7], len(values))})
        rows = rows.filter(rng.random(len(rows)) < share)
        rows = rows.unique(None if grouped else "value", maintain_order=True)
        rows = rows.sort("group", maintain_order=True)
        return Side(rows["value"], rows["group"].to_numpy() if grouped else None)

    return (side(1), None) if draw(st.booleans()) else (side(0.6), side(0.8))


def all_scores(left, right, measure, model):
    other = left if right is None else right
    everyone = range(len(left))
    pairs = combinations(everyone, 2) if right is None else product(everyone, range(len(other)))
    pairs = [(i, j) for i, j in pairs if left.groups is None or left.groups[i] == other.groups[j]]
    a = left.values.gather(pl.Series([i for i, _ in pairs], dtype=pl.UInt32))
    b = other.values.gather(pl.Series([j for _, j in pairs], dtype=pl.UInt32))
    if measure == "difference":
        scores = (a - b).abs()
    else:
        cosine = (tfidf if measure == "tfidf" else approx_tfidf).cosine
        scores = cosine(model, a, b) if model else getattr(measures, measure)(a, b)
    return dict(zip(pairs, scores.to_list(), strict=True))


def found_by(method, self_join):
    found = {}
    for tile in method.run():
        assert tile.score.dtype == np.float64
        for i, j, score in zip(*(column.tolist() for column in tile), strict=True):
            pair = (min(i, j), max(i, j)) if self_join else (i, j)
            assert pair not in found, f"{method.name} repeats {pair}"
            found[pair] = score
    return found


@st.composite
def joins(draw, measure, kind):
    """Two sides or one, a bound that some pair sits on exactly, and the pairs within it."""
    values = draw(values_of(measure, kind))
    left, right = draw(sides(values))
    model = FITTED[measure](values[::2]) if measure in FITTED else None
    scores = all_scores(left, right, measure, model)
    distance = measure in DISTANCES
    met = sorted({s for s in scores.values() if np.isfinite(s) and (distance or s > 0)})
    closest = (met if distance else met[::-1]) or [1]
    limit = draw(st.sampled_from(closest[:5]) | st.sampled_from(closest))
    expected = {p: s for p, s in scores.items() if (s <= limit if distance else s >= limit)}
    return left, right, Bound(measure, limit, model), expected


def shrink_thresholds(patch):
    """Make small inputs take the paths of large ones."""
    patch.setattr(tiles, "PAIRS_PER_TASK", 64)
    patch.setattr(tiles, "PAIRS_IN_CACHE", 16)
    patch.setattr(scan, "RECTANGLE_FROM", 4)
    patch.setattr(text_joins, "_SIGNATURES_FROM", 6)
    patch.setattr(text_joins, "_USUAL_FROM", 3)
    patch.setattr(text_joins, "_OUTLIER_LENGTHS", 1)
    patch.setattr(segments, "_MEASURED_FROM", 2)
    patch.setattr(sketches, "CHARACTERS_AT_ONCE", 200)
    patch.setattr(prefixes, "_KEY_COST", 0.3)
    patch.setattr(blocking_keys, "_LOOKUP", 0)
    patch.setattr(dense_product, "_WIDEST", 16)
    patch.setattr(dense_product, "_THIN_FROM", 8)
    patch.setattr(adaptive_prefixes, "_ENTRY_COST", 0.05)
    patch.setattr(adaptive_prefixes, "_ENTRIES_AT_ONCE", 256)
    patch.setattr(tfidf, "_TERMS_AT_ONCE", 256)


@pytest.mark.parametrize(("measure", "kind"), CASES)
@examples(EXAMPLES)
@given(data=st.data(), shrunk=st.booleans())
def test_every_method_finds_exactly_the_pairs_within_the_bound(measure, kind, data, shrunk):
    left, right, bound, expected = data.draw(joins(measure, kind))
    with pytest.MonkeyPatch.context() as patch:
        if shrunk:
            shrink_thresholds(patch)
        offered = methods(left, right, bound)
        assert {method.name for method in offered} >= (METHODS[measure] if expected else set())
        for method in offered:
            assert found_by(method, right is None) == expected, method.name


@pytest.mark.parametrize("self_join", [True, False])
@pytest.mark.parametrize(
    "bound", [Bound("jaccard", 0.74), Bound("jaccard", 0.5), Bound("overlap", 3)]
)
def test_keys_of_many_items_lose_and_repeat_no_pair(bound, self_join, monkeypatch):
    monkeypatch.setattr(adaptive_prefixes, "_ENTRY_COST", 0.01)
    rng = np.random.default_rng(0)
    sets = [rng.choice(16, rng.integers(9), replace=False).tolist() for _ in range(300)]
    left = Side(pl.Series(sets[:200], dtype=pl.List(pl.Int64)))
    right = None if self_join else Side(pl.Series(sets[150:], dtype=pl.List(pl.Int64)))
    scores = all_scores(left, right, bound.measure, None)
    (method,) = (each for each in methods(left, right, bound) if each.name.startswith("adaptive"))
    assert found_by(method, self_join) == {p: s for p, s in scores.items() if s >= bound.limit}


@pytest.mark.parametrize("kind", KINDS)
@examples(EXAMPLES)
@given(data=st.data(), at_once=st.sampled_from([16, 4096]), base=st.sampled_from([1, 2**61 - 1]))
def test_the_substring_join_is_exact_even_with_a_poor_hash(kind, data, at_once, base):
    whole = data.draw(texts(kind))
    values = pl.concat([whole, whole.str.slice(1, 3), whole.str.slice(2), whole + "\n"])
    left, right = data.draw(sides(values))
    right = right or left
    pairs = product(enumerate(left.values), enumerate(right.values))
    pairs = [(a, b) for a, b in pairs if left.groups_at([a[0]]) == right.groups_at([b[0]])]
    expected = {
        "contains": {(i, j) for (i, a), (j, b) in pairs if b in a},
        "contained": {(i, j) for (i, a), (j, b) in pairs if a in b},
    }
    with mock.patch.multiple(substrings, _BYTES_AT_ONCE=at_once, _BASE=base):
        for measure, within in expected.items():
            for method in methods(left, right, Bound(measure, 1)):
                assert found_by(method, self_join=False).keys() == within


@pytest.mark.parametrize(("measure", "kind"), TEXT_CASES)
@examples(EXAMPLES)
@given(data=st.data(), intact=st.integers(1, 5))
def test_signatures_lose_no_pair_whatever_the_cuts_and_the_survivors(measure, kind, data, intact):
    left, right, bound, expected = data.draw(joins(measure, kind))
    rng = np.random.default_rng(intact)

    def forced(filters, sample, size, self_join):
        offered = schemes.schemes(filters, sample.length, self_join, sample)[: intact + 1]
        return schemes.SchemeCost([s for s in offered if not s.intact or s.probes < 500][-1], 0, 0)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(signature, "cheapest", forced)
        patch.setattr(segments, "_MEASURED_FROM", 1)
        patch.setattr(segments, "_variety", lambda codes: rng.random(codes.shape[1]) ** 8)
        for method in methods(left, right, bound):
            if method.name == "signature join":
                assert found_by(method, right is None) == expected


@pytest.mark.parametrize("kind", [*KINDS, "lists"])
@examples(EXAMPLES)
@given(data=st.data(), top=st.integers(1, 3))
def test_top_keeps_the_best_pairs_of_every_value_with_their_ties(kind, data, top):
    left, right, bound, within = data.draw(joins("tfidf", kind))
    other = "left" if right is None else "right"
    scores = defaultdict(list)
    for (i, j), score in within.items():
        scores["left", i].append(score)
        scores[other, j].append(score)
    kth_score_bounds = {value: sorted(each)[-top:][0] for value, each in scores.items()}
    needed = {
        p
        for p, s in within.items()
        if s >= min(kth_score_bounds["left", p[0]], kth_score_bounds[other, p[1]])
    }
    for method in methods(left, right, replace(bound, top=top)):
        with pytest.MonkeyPatch.context() as patch:
            if data.draw(st.booleans()):
                shrink_thresholds(patch)
            found = found_by(method, right is None)
        assert needed <= found.keys()
        assert found.items() <= within.items()


@pytest.mark.parametrize(("measure", "kind"), CASES)
@examples(EXAMPLES // 2)
@given(data=st.data())
def test_pairs_within_the_bound_share_a_key_made_from_each_value_alone(measure, kind, data):
    left, right, bound, expected = data.draw(joins(measure, kind))
    self_join = right is None
    values = (left if self_join else right).values
    # The halves are keyed apart, as two partitions would be.
    half = len(values) // 2
    first, second = (
        shuffle.index_keys(v, bound, self_join) for v in (values[:half], values[half:])
    )
    index = pl.concat([first, second.with_columns(pl.col("position") + half)])
    met = (
        shuffle.probe_keys(left.values, bound, self_join).join(index, on="key").drop("key").unique()
    )
    assert expected.keys() <= {tuple(sorted(p)) if self_join else p for p in met.rows()}
