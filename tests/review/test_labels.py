"""`labels` with the default matcher: they are learned from and obeyed."""

import json
import sys

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning
from tests.review.shops import SIZE, frame_of, groups, rules, shops, truth


def resolve(rows, **options):
    return fp.resolve(shops(), rules(), labels=frame_of(rows), **options)


def together(run, one, other):
    return any({one, other} <= set(each) for each in groups(run))


#: Every third shop's twin is a branch, which the default takes for a duplicate.
BRANCHES = [(n, n + SIZE, n % 3 != 0) for n in range(24)]


def test_labels_teach_what_holds_for_pairs_that_have_none(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    expected = [[n, n + SIZE] for n in range(SIZE) if n % 3]
    assert [each for each in groups(resolve([])) if len(each) > 1] != expected
    assert [
        each for each in groups(fp.resolve(shops(), labels=frame_of(BRANCHES))) if len(each) > 1
    ] == expected


def test_a_label_holds_against_the_model_and_outside_the_candidates():
    run = resolve([(1, 1 + SIZE, False), (2, 5, True)])
    assert not together(run, 1, 1 + SIZE)
    assert together(run, 2, 5)


def test_identical_rows_that_are_called_different_stay_apart_with_their_like():
    table = shops()
    copies = [
        table[[1] * 5].with_columns(id=pl.int_range(5) + 500),
        table[[2]].with_columns(id=600),
    ]
    table = pl.concat([table, *copies], how="vertical_relaxed")
    run = fp.resolve(table, rules(), labels=frame_of([(500, 501, False), (501, 502, False)]))
    assert not together(run, 500, 501)
    assert not together(run, 503, 504)


def test_contradictions_are_shown_and_the_run_goes_on():
    with pytest.warns(FasterPolarsWarning, match="`1` = `2` = `4`, but `1` is not `4`"):
        run = resolve([(1, 2, True), (4, 2, True), (1, 4, False)])
    assert together(run, 1, 4)
    with pytest.warns(FasterPolarsWarning, match="`1` = `2`, but `1` is not `2`"):
        resolve([(1, 2, True), (2, 1, False)])


def test_a_decision_outranks_labels():
    run = resolve([(1, 2, True), (2, 4, True)], decisions=frame_of([(1, 4, False)]))
    assert not together(run, 1, 4)


def test_no_labels_change_nothing():
    assert resolve([]).pairs.equals(fp.resolve(shops(), rules()).pairs)


def test_order_and_demand_do_not_change_the_entities():
    whole = resolve(BRANCHES)
    turned = frame_of([(b, a, same) for a, b, same in reversed(BRANCHES)])
    assert fp.resolve(shops().reverse(), rules(), labels=turned).pairs.equals(whole.pairs)
    wanted = [each for each in groups(whole) if {30, 31} & set(each)]
    assert groups(resolve(BRANCHES, ids=[30, 31])) == wanted


def test_a_stored_model_keeps_what_the_labels_taught(tmp_path):
    run = resolve(BRANCHES)
    run.write(tmp_path / "out")
    model = tmp_path / "out" / "model.json"
    assert groups(fp.resolve(shops(), rules(), model=model)) == groups(run)
    assert together(resolve([(2, 5, True)], model=model), 2, 5)
    document = json.loads(model.read_text())
    assert document["format_version"] == 2
    document["adjustments"][0]["weights"].pop()
    model.write_text(json.dumps(document))
    with pytest.raises(fp.FasterPolarsError, match="the model is damaged"):
        fp.resolve(shops(), rules(), model=model)


def test_the_terms_of_a_score_sum_to_it_and_name_the_labels():
    run = resolve(BRANCHES).finish()
    terms = run.explain(30, 30 + SIZE).contributions
    score = run.pairs.filter(left_id=30, right_id=30 + SIZE)["score"].item()
    assert terms["weight"].sum() == pytest.approx(np.log2(score / (1 - score)), abs=1e-2)
    assert terms.filter(comparison="labels")["weight"].item() < 0


def test_with_ones_own_rules_labels_teach_auto_after_a_review_or_without_the_extra(
    tmp_path, monkeypatch
):
    text = "MATCH (x), (y) WHERE x.goods = y.goods RETURN x, y"
    own, path = tmp_path / "rules.toml", tmp_path / "labels.csv"
    own.write_text(f"[rules.goods]\ncypher = '{text}'")
    frame_of(BRANCHES).write_csv(path)

    def matcher():
        return fp.resolve(shops(), own, labels=path).summary["settings"]["matcher"]

    assert matcher() == "trained"
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "sklearn", None)
        assert matcher() == "auto"
    fp.Review(shops(), path, own).answer_from(truth(), 1)
    assert matcher() == "auto"


def test_trained_still_only_learns():
    run = resolve([*BRANCHES, (2, 5, True)], matcher="trained")
    assert run.summary["settings"]["matcher"] == "trained"
    assert not together(run, 2, 5)
