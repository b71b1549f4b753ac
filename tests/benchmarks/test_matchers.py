"""The benchmark of the matchers: its inputs, scores, timing and tables."""

import sys

import polars as pl
import pytest

from benchmarks.matchers import inputs, results, scores, tools
from faster_polars.datasets.labelled import LabelledGraph

TRUTH = pl.DataFrame({"id": range(6), "entity": [0, 0, 0, 3, 3, 5]})


def test_links_are_closed_before_their_pairs_are_counted():
    members = scores.entities_of_links(pl.DataFrame({"left": [0, 1], "right": [1, 5]}), 6)
    # Found: 0-1, 0-5 and 1-5. True: 0-1, 0-2, 1-2 and 3-4.
    expected = {"precision": 1 / 3, "recall": 1 / 4, "f1": 2 / 7}
    assert scores.pairwise(members, TRUTH) == pytest.approx(expected)
    assert scores.share_merged(members, TRUTH) == 0.5


def test_records_that_a_tool_leaves_out_count_against_its_recall():
    members = pl.DataFrame({"id": [3, 4, 90, 91], "entity_id": [1, 1, 2, 2]})
    assert scores.pairwise(members, TRUTH) == {"precision": 1, "recall": 0.25, "f1": 0.4}


def test_one_record_of_each_entity_is_kept_from_either_list_with_its_edges():
    ids = pl.int_range(200, eager=True)
    people = pl.DataFrame({"id": ids})
    data = LabelledGraph(
        {"Person": people, "Club": pl.DataFrame({"id": [200]})},
        {"IN": pl.DataFrame({"src": ids, "dst": [200] * 200})},
        pl.DataFrame({"id": ids, "entity": ids % 100}),
        lists={"a": people[:100], "b": people[100:]},
    )
    kept = inputs.without_duplicates(data)
    assert sorted(kept.truth["entity"]) == list(range(100))
    assert pl.concat(kept.lists.values())["id"].equals(kept.truth["id"])
    assert kept.edges["IN"]["src"].equals(kept.truth["id"])
    assert 30 < len(kept.lists["a"]) < 70


def test_new_ids_keep_the_truth_and_the_edges(load):
    def titles_by_person(data):
        both = data.edges["WROTE"].join(data.truth, left_on="src", right_on="id")
        both = both.join(data.nodes["Author"], left_on="src", right_on="id")
        return sorted(
            both.group_by("entity").agg(pl.format("{} {}", "dst", "name").sort())[:, 1].to_list()
        )

    before, after = load("citeseer"), inputs.load("citeseer")
    assert not before.nodes["Author"].equals(after.nodes["Author"])
    assert titles_by_person(before) == titles_by_person(after)


def test_a_run_inherits_no_setting_and_has_its_own_memory_measured(tmp_path, monkeypatch):
    monkeypatch.setenv("SOME_API_KEY", "made up")
    code = "import os; assert 'SOME_API_KEY' not in os.environ; held = b'x' * 30_000_000"
    assert 0.03 < tools.timed([sys.executable, "-c", code], tmp_path, 60)["gigabytes"] < 0.06


@pytest.mark.parametrize(
    ("code", "timeout", "outcome"),
    [("1 / 0", 60, "failed"), ("import signal; signal.pause()", 0.1, "timed out")],
)
def test_a_run_without_a_result_says_why(tmp_path, code, timeout, outcome):
    with pytest.raises(tools.RunError) as error:
        tools.timed([sys.executable, "-c", code], tmp_path, timeout)
    assert error.value.outcome == outcome


def test_the_tables_show_failures_and_compare_times_on_shared_sets():
    good = {"f1": 0.85, "precision": 1, "recall": 0.74, "gigabytes": 0.2, "machine": "one core."}
    saved = {tool: {} for tool in tools.TOOLS}
    saved["faster-polars"] = dict.fromkeys(inputs.SETS, good | {"seconds": 2, "merged": 0.004})
    saved["faster-polars"]["cddb"] = {"failure": "timed out", "machine": "one core."}
    saved["goldenmatch"] = dict.fromkeys(["abt-buy", "cddb"], good | {"seconds": 8})
    quality, cost, checks = results.blocks(saved)
    assert "| cddb | one table | timed out | 0.850 (1.00, 0.74) | not run | not run |" in quality
    assert quality.endswith("|  | 0.800 |  |  |  |")
    assert "took 2 s and goldenmatch 8 s: a ratio of 0.25" in cost
    assert "| abt-buy | 0.850 |  | 0.40% |" in checks
