"""The measures, against an example worked by hand and against listing every pair."""

import json
from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning
from faster_polars.evaluation.breakdown import area_by_time, recall_curve
from faster_polars.evaluation.labelled_run import label_run
from tests.effort import examples


def equal(*names):
    cypher = "MATCH (x:Record), (y:Record) WHERE x.{0} = y.{0} RETURN x, y"
    return "".join(f'[rules.{name}]\ncypher = "{cypher.format(name)}"\n' for name in names)


# True entities: 1 2 3, 4 5, 6, 7 8. The rules find 1 2, 3, 4 5 6, 7, 8.
PEOPLE = pl.DataFrame(
    {
        "id": [1, 2, 3, 4, 5, 6, 7, 8],
        "name": ["ann", "ann", "anne", "bo", "bob", "bob", "cy", "cyd"],
        "phone": ["a", "a", None, "b", "b", None, None, None],
        "age": [30, 30, 70, 20, 20, 20, 80, 30],
    }
)
TRUTH = pl.DataFrame({"id": PEOPLE["id"], "entity": list("aaabbcdd")})
RULES = equal("name", "phone") + '[merge]\nage = "max"\n'


@pytest.fixture
def folder(tmp_path):
    fp.resolve(PEOPLE, RULES).write(tmp_path / "run")
    TRUTH.write_csv(tmp_path / "truth.csv")
    return tmp_path


def test_an_example_worked_by_hand():
    measured = fp.evaluate(fp.resolve(PEOPLE, RULES), TRUTH)
    expected = {
        "true_pairs": 5,
        "found_pairs": 4,
        "correct_pairs": 2,
        "precision": 2 / 4,
        "recall": 2 / 5,
        "query_recall": 2 / 5,
        "f1": 4 / 9,
        "b3_precision": (5 + 2 / 3 + 2 / 3 + 1 / 3) / 8,
        "b3_recall": (2 / 3 + 2 / 3 + 1 / 3 + 3 + 1 / 2 + 1 / 2) / 8,
        "candidate_recall": 2 / 5,
        "reduction_ratio": 1 - 3 / 28,
        "comparisons": 3,
        "err@1": 0,
        "err@2": 1 / 2,
        "err@100": 1 / 5,
        "tavg": measured.seconds / 2,
    }
    assert {name: measured[name] for name in expected} == pytest.approx(expected)
    assert measured.rules.rows() == [("name", 2, 1, 0.5, 0), ("phone", 2, 2, 1.0, 1)]
    assert measured.missed.rows() == [(*ids, "no candidate") for ids in [(1, 3), (2, 3), (7, 8)]]
    assert measured.meets("recall = 0.4")
    assert not measured.meets("recall > 0.4")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"threshold": 2}, "pruned"),
        ({"matcher": lambda pairs: [False] * len(pairs.left)}, "rejected"),
        ({"budget": 0}, "unvisited"),
    ],
)
def test_a_missed_pair_names_the_stage_that_lost_it(options, cause):
    missed = fp.evaluate(fp.resolve(PEOPLE, RULES, **options), TRUTH).missed
    assert (4, 5, cause) in missed.rows()


people = st.lists(st.tuples(*[st.integers(0, top) for top in (3, 6, 6)]), min_size=2, max_size=14)


@pytest.mark.filterwarnings("ignore:.*no pair satisfies")
@examples(30)
@given(people, st.sampled_from(["none", "matches"]), st.booleans())
def test_counts_and_the_curve_agree_with_listing_every_pair(rows, infer, partial):
    frame = pl.DataFrame(rows, ["entity", "a", "b"], orient="row").with_row_index("id")
    listed = frame.slice(len(rows) // 3)
    run = fp.resolve(
        frame.drop("entity"),
        equal("a", "b"),
        infer=infer,
        matcher=lambda pairs: (pairs.left["id"] + pairs.right["id"]) % 3 > 0,
    )
    measured = fp.evaluate(run, listed.select("id", "entity"), partial=partial)
    judged = set((listed if partial else frame)["id"])

    def closed(links):
        groups = nx.connected_components(nx.Graph(list(links)))
        return {pair for group in groups for pair in combinations(sorted(group & judged), 2)}

    true = {(a, b) for a, b in combinations(listed["id"], 2) if rows[a][0] == rows[b][0]}
    matches = run.pairs.filter(outcome="match").select("left_id", "right_id", "step").rows()
    found = closed(match[:2] for match in matches)
    assert (measured.true_pairs, measured.found_pairs) == (len(true), len(found))
    assert measured.correct_pairs == len(true & found)
    assert {row[:2] for row in measured.missed.rows()} == true - found
    if true:
        hits = true & set(run.pairs.select("left_id", "right_id").rows())
        assert measured.candidate_recall == len(hits) / len(true)
        assert measured.reachable_recall == len(closed(hits)) / len(true)
        recalls = [
            len(true & closed(match[:2] for match in matches if match[2] <= step)) / len(true)
            for step in range(measured.comparisons + 1)
        ]
        curve = measured.curve
        assert list(curve["recall"]) == pytest.approx([recalls[n] for n in curve["comparisons"]])
        assert measured.area_by_comparisons == pytest.approx(sum(recalls) / (len(recalls) - 1 or 1))


def test_recall_over_time_follows_the_timeline():
    run = fp.resolve(PEOPLE, equal("phone"))
    seconds = {"candidates": 2.0, "total": 10.0, "timeline": [[6.0, 2, 2], [9.0, 2, 6]]}
    summary = run.summary | {"seconds": seconds}
    result = SimpleNamespace(
        entities=run.entities, members=run.members, pairs=run.pairs, summary=summary
    )
    curve = recall_curve(label_run(result, TRUTH, False, None), summary)
    assert curve.select("seconds", "recall").rows() == [(2, 0), (4, 0.2), (6, 0.4)]
    assert area_by_time(curve, 10) == pytest.approx((2 * 0.2 + 4 * 0.4) / 10)


def test_a_huge_entity_is_counted_without_listing_its_pairs():
    ids = pl.int_range(200_000, eager=True)
    run = fp.resolve(pl.DataFrame({"id": ids, "a": ids // 2}), equal("a"))
    measured = fp.evaluate(run, pl.DataFrame({"id": ids, "entity": 0}), missed=5)
    assert measured.true_pairs == 19_999_900_000
    assert (measured.correct_pairs, len(measured.missed)) == (100_000, 5)


def test_query_recall_counts_wanted_entities_that_the_run_never_met(tmp_path):
    # In truth only 1 2 3 is so old and so large. The run splits it, and emits nothing.
    run = fp.resolve(PEOPLE, RULES, where="age = 70 AND count(*) > 1")
    run.write(tmp_path)
    for measured in (
        fp.evaluate(run, TRUTH),
        fp.evaluate(tmp_path, TRUTH, graph=PEOPLE, rules=RULES),
    ):
        assert (measured.query_recall, measured.missed_pairs, measured.notes) == (0, 3, ())
    assert "--graph" in fp.evaluate(tmp_path, TRUTH).notes[0]


def test_an_entity_that_in_truth_fails_the_demand_is_an_error():
    # 1 2 and 8 look 30 years old only because their older records were missed.
    assert fp.evaluate(fp.resolve(PEOPLE, RULES, where="age = 30"), TRUTH)["err@10"] == 1


@pytest.mark.parametrize(("demand", "share"), [({"scope": "age < 50"}, 1), ({"ids": [1]}, 1 / 3)])
def test_a_folder_alone_gives_the_query_recall_of_a_scope_or_ids(tmp_path, demand, share):
    run = fp.resolve(PEOPLE, RULES, **demand)
    run.write(tmp_path)
    assert (
        fp.evaluate(tmp_path, TRUTH).query_recall == fp.evaluate(run, TRUTH).query_recall == share
    )


def test_truth_as_pairs_gives_the_same_figures_and_text_ids_work():
    pairs = pl.DataFrame({"a": ["n1", "n3", "n4", "n7"], "b": ["n2", "n2", "n5", "n8"]})
    run = fp.resolve(PEOPLE.with_columns(id="n" + pl.col("id").cast(pl.String)), RULES)
    measured = fp.evaluate(run, pairs)
    assert (measured.precision, measured.recall) == (0.5, 0.4)
    assert measured.missed.row(0) == ("n1", "n3", "no candidate")
    assert fp.evaluate(run, pairs, partial=True).precision == 1


def test_the_truth_of_other_records_is_refused_or_counted_as_missed():
    run = fp.resolve(PEOPLE, RULES)
    with pytest.raises(fp.FasterPolarsError, match="None of the truth's ids"):
        fp.evaluate(run, TRUTH.with_columns(pl.col("id") + 100))
    with pytest.raises(fp.FasterPolarsError, match="no ids"):
        fp.evaluate(run, TRUTH.clear())
    with pytest.warns(FasterPolarsWarning, match="1 of the truth's 9 ids"):
        measured = fp.evaluate(run, pl.concat([TRUTH, pl.DataFrame({"id": 9, "entity": "c"})]))
    assert measured.recall == 2 / 6


@pytest.mark.parametrize(
    ("requirement", "status", "message"),
    [
        ("recall >= 0.4", 0, "Met: recall >= 0.4"),
        ("recall >= 0.98", 1, "Not met: recall >= 0.98 (it is 0.400000)"),
        ("Err@2 < .5", 1, "Not met"),
        ("recal >= 0.4", 2, "Did you mean `recall`?"),
        ("recall", 2, "is not a measure, one of"),
    ],
)
def test_requirements_set_the_exit_status(command, folder, requirement, status, message):
    flags = ["--require", requirement, "--require", "comparisons <= 3"]
    code, _, error = command("evaluate", folder / "run", "--truth", folder / "truth.csv", *flags)
    assert code == status
    assert message in error


def test_the_command_prints_every_figure_as_text_or_json(command, folder):
    arguments = ("evaluate", folder / "run", "--truth", folder / "truth.csv")
    text, document = command(*arguments)[1], json.loads(command(*arguments, "--json")[1])
    assert all(f"{name} " in text for name in fp.evaluate(folder / "run", TRUTH).figures)
    assert "precision 0.5000  recall 0.4000" in text
    assert (document["recall"], document["curve"][-1]["recall"]) == (0.4, 0.4)
    assert document["missed"][0] == {"left_id": 1, "right_id": 3, "cause": "no candidate"}


def test_a_damaged_folder_gets_one_message(command, folder):
    file = folder / "run" / "pairs.parquet"
    pl.read_parquet(file.read_bytes()).drop("outcome").write_parquet(file)
    status, _, error = command("evaluate", folder / "run", "--truth", folder / "truth.csv")
    assert status == 2
    assert "pairs.parquet lacks `outcome`" in error


def test_a_label_that_the_truth_leaves_out_is_not_judged():
    nodes = {
        "Person": pl.DataFrame({"id": [1, 2, 3], "name": ["Ann Lee", "Ann Lee", "Bob Ray"]}),
        "Firm": pl.DataFrame({"id": [4, 5, 6], "name": ["Acme Ltd"] * 3}),
    }
    rule = '[rules.{0}]\ncypher = "MATCH (x:{0}), (y:{0}) WHERE x.name = y.name RETURN x, y"\n'
    run = fp.resolve(fp.Graph(nodes), "".join(map(rule.format, nodes)))
    found = fp.evaluate(run, pl.DataFrame({"id": [1, 2, 3], "entity": [1, 1, 2]}))
    assert len(run.entities) == 3 and found.f1 == 1
    assert found.notes == ("The truth has no node of Firm, so those are not judged.",)
