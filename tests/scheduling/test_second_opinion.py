"""A second matcher for the pairs that the first is unsure of."""

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.errors import MatcherError
from faster_polars.datasets import synthetic_graph
from faster_polars.matchers.doubt import bounds
from faster_polars.matchers.protocol import Clustering, PreparedMatcher

RULES = '[rules.block]\ncypher = "MATCH (x), (y) WHERE x.block = y.block RETURN x, y"'
BLOCKS = 300
# Block b is the records 2b and 2b + 1. The first matcher gives it the score b % 3 chooses.
SCORES = (0.999, 0.4, 0.001)
TABLE = pl.DataFrame({"id": range(2 * BLOCKS), "block": [n // 2 for n in range(2 * BLOCKS)]})
DOUBTFUL = list(range(1, BLOCKS, 3))
MERGED = [b for b in range(BLOCKS) if b % 3 == 0 or (b % 3 == 1 and b % 2 == 0)]


def first(pairs):
    return [SCORES[block % 3] for block in pairs.left["block"]]


class Second:
    """Says yes to the even blocks."""

    identity = "second"

    def __init__(self, fail_at=None):
        self.blocks, self.fail_at = [], fail_at

    def __call__(self, pairs):
        if self.fail_at is not None and len(self.blocks) >= self.fail_at:
            raise OSError("gone")
        self.blocks += pairs.left["block"].to_list()
        return pairs.left["block"] % 2 == 0


def run(second, **more):
    return fp.resolve(TABLE, RULES, matcher=first, second_opinion=second, **more).finish()


def merged(result):
    return sorted(result.entities.filter(pl.col("member_ids").list.len() > 1)["block"])


def test_it_decides_the_doubtful_pairs_and_sees_no_others():
    result = run(second := Second())
    assert sorted(second.blocks) == DOUBTFUL
    assert merged(result) == MERGED
    decided = result.pairs.drop_nulls("first_score")
    assert decided["left_id"].to_list() == [2 * block for block in DOUBTFUL]
    assert set(decided["first_score"]) == {0.4}
    assert result.summary["second_opinion"]["asked"] == len(DOUBTFUL)


def test_a_demand_asks_only_about_what_it_reaches():
    result = run(second := Second(), where="block = 4")
    assert (second.blocks, merged(result)) == ([4], [4])


def test_a_missing_answer_leaves_the_first_verdict_and_is_asked_again(tmp_path):
    def unsure(pairs):
        return [None] * len(pairs)

    for _ in range(2):
        result = run(unsure, cache=tmp_path / "cache")
        counts = result.summary["second_opinion"]
        assert (counts["asked"], counts["unanswered"]) == (100, 100)
    assert merged(result) == list(range(0, BLOCKS, 3))
    assert result.pairs["first_score"].null_count() == BLOCKS


def test_a_budget_bounds_it_and_the_cache_carries_on(tmp_path):
    second, cache = Second(), tmp_path / "cache"
    part = run(second, budget=60, cache=cache)
    assert (len(second.blocks), part.stopped) == (60, "budget")
    assert 80 < len(merged(part)) < len(MERGED) and set(merged(part)) <= set(MERGED)
    rest = run(second, budget=40, cache=cache)
    assert sorted(second.blocks) == DOUBTFUL
    assert rest.complete and merged(rest) == MERGED


def test_a_failure_loses_no_verdict(tmp_path):
    with pytest.raises(MatcherError, match="earlier verdicts are in the cache"):
        run(broken := Second(fail_at=30), cache=tmp_path / "cache")
    assert merged(run(second := Second(), cache=tmp_path / "cache")) == MERGED
    assert sorted(broken.blocks + second.blocks) == DOUBTFUL


def test_explain_says_who_decided(tmp_path):
    run(Second()).write(tmp_path / "result")
    live = fp.explain(TABLE, RULES, 8, 9, matcher=first, second_opinion=Second())
    for why in (live, fp.explain(tmp_path / "result", 8, 9)):
        text = " ".join(str(why).split())
        assert "was unsure, with the score 0.4. The second opinion" in text
        assert "Second` accepted it." in text
    assert "second opinion" not in str(fp.explain(tmp_path / "result", 0, 1))


def test_a_matcher_that_is_never_unsure_is_refused():
    with pytest.raises(MatcherError, match="`rules` is never unsure"):
        fp.resolve(TABLE, RULES, matcher="rules", second_opinion=Second())


def test_an_endpoint_alone_is_refused_with_the_cheaper_use_of_it():
    with pytest.raises(
        MatcherError, match=r"--endpoint\. Leave it out, or add --second-opinion llm"
    ):
        fp.resolve(TABLE, RULES, endpoint="unused")


@pytest.fixture(scope="module", params=["one table", "two lists"])
def people(request):
    data = synthetic_graph.generate(500)
    table = data.nodes["User"].select("id", "name", "city", "age")
    if request.param == "two lists":
        place = data.truth.select("id", place=pl.col("id").rank("ordinal").over("entity"))
        table = table.join(place.filter(pl.col("place") < 3), "id")
        table = table.with_columns(source=pl.format("list {}", "place")).drop("place")
    graph = fp.read_graph(table)
    truth = data.truth.join(table, "id", "semi")
    return graph, fp.suggest(graph), {"second_opinion": "oracle", "truth": truth}


@pytest.mark.filterwarnings("ignore:This result may be poor")
def test_with_the_default_matcher_a_demand_gives_the_batch_answer(people):
    graph, rules, asking = people
    whole = fp.resolve(graph, rules, **asking)
    some = fp.resolve(graph, rules, where="age > 60", **asking)
    wanted = whole.entities.filter(pl.col("age") > 60)
    assert some.entities.sort("entity_id").equals(wanted.sort("entity_id"))
    asked = [each.summary["second_opinion"]["asked"] for each in (some, whole)]
    assert 0 < asked[0] < asked[1] <= max(100, 0.05 * whole.summary["candidates"])
    entity = dict(asking["truth"].rows())
    decided = whole.pairs.drop_nulls("first_score").select("left_id", "right_id", "score").rows()
    assert decided and all((score > 0.5) == (entity[a] == entity[b]) for a, b, score in decided)


@pytest.mark.parametrize(
    ("clustering", "expected"),
    [("auto", [[0, 1, 2], [3, 4]]), ("assignment", [[0, 1], [2], [3, 4]])],
)
def test_on_clean_lists_a_close_rival_makes_a_high_score_doubtful(
    clustering, expected, monkeypatch
):
    # 0 has two near-certain partners on the other list, and 3 has one.
    scores = {(0, 1): 0.99999, (0, 2): 0.99998, (3, 4): 0.99998}

    def model(pairs):
        return [
            scores.get(pair, 0) for pair in zip(pairs.left["id"], pairs.right["id"], strict=True)
        ]

    def make(context, inputs):
        return PreparedMatcher("auto", model, lambda: b"", cheap=True)

    model.clustering = Clustering(lambda numbers: np.array([1, 2, 2, 1, 2])[numbers])
    monkeypatch.setattr("faster_polars.matchers.general.fitting.fit", make)
    table = pl.DataFrame({"id": range(5), "block": [0, 0, 0, 2, 2]})
    result = fp.resolve(table, RULES, second_opinion=(second := Second()), clustering=clustering)
    assert sorted(result.entities["member_ids"].to_list()) == expected
    assert second.blocks == [0, 0]


@pytest.mark.filterwarnings("ignore:This result may be poor")
def test_the_count_comes_before_any_question(people, capsys):
    graph, rules, asking = people
    needed = fp.resolve(graph, rules, **asking).summary["second_opinion"]["asked"]
    # A line of progress may come between, once another test has imported the notebook's kernel.
    said = [line for line in capsys.readouterr().err.splitlines() if "opinion" in line]
    assert said == [f"The second opinion `oracle` is needed for {needed} pairs."]
    counted = fp.resolve(graph, rules, budget=0, **asking).summary
    assert f"needed for {needed} pairs, and --budget allows 0." in capsys.readouterr().err
    assert (counted["second_opinion"]["asked"], counted["stopped"]) == (0, "budget")


@pytest.mark.parametrize(
    ("below", "above", "rest", "expected"),
    [
        (1_000, 1_000, 8_000, (240, 240)),
        (1_000, 80, 8_920, (400, 80)),
        (30, 1_000, 8_970, (30, 450)),
        (30, 80, 9_890, (30, 80)),
        # Among few candidates: the 100 nearest, and none beyond 9.
        (300, 13, 0, (99, 1)),
        (3, 13, 0, (3, 9)),
    ],
)
def test_matches_and_near_misses_share_what_may_be_asked(below, above, rest, expected):
    misses, matches = -np.arange(1, below + 1) / 200, np.arange(above) + 0.001
    margins = np.r_[misses, matches, [-9.5] * max(rest - 1, 0), [np.inf] * bool(rest)]
    low, high = bounds(margins)
    assert (
        ((margins > -low) & (margins < 0)).sum(),
        ((margins >= 0) & (margins < high)).sum(),
    ) == expected
