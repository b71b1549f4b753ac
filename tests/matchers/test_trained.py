import sys

import polars as pl
import pytest

import faster_polars as fp
from benchmarks.matchers import tables

RULES = tables.loose_rules("title")


def print_and_online(seed):
    """Citations in which, unlike in most, a print and an online version are two entities."""
    table = tables.citations(150, 6, seed=seed)
    online = pl.col("id") % 2
    medium = pl.when(online == 1).then(pl.lit("online")).otherwise(pl.lit("print"))
    return table.with_columns(medium=medium, entity=2 * pl.col("entity") + online)


def labelled(table, count):
    entity = dict(table.select("id", "entity").rows())
    pairs = fp.candidates(table.drop("entity"), RULES).sample(count, seed=0)
    pairs = pairs.select("left_id", "right_id")
    return pairs.with_columns(same=pl.Series(entity[a] == entity[b] for a, b in pairs.rows()))


def test_labels_teach_what_the_records_cannot_and_it_holds_on_unseen_entities(tmp_path):
    seen, unseen = print_and_online(1), print_and_online(2)
    labelled(seen, 400).write_csv(tmp_path / "labels.csv")
    fp.resolve(seen.drop("entity"), RULES, labels=tmp_path / "labels.csv").write(tmp_path / "out")
    model = tmp_path / "out" / "model.json"
    assert tables.measure(unseen, "title").f1 < 0.7
    assert tables.measure(unseen, "title", matcher="trained", model=model).f1 > 0.95


def test_six_labels_cost_at_most_two_thousandths_of_f1(example, fitted):
    entity = dict(example[2].rows())
    rows = [(a, b, entity[a] == entity[b]) for a, b, *_ in fitted[0].pairs.rows()]
    few = [row for row in rows if row[2]][:3] + [row for row in rows if not row[2]][:3]
    labels = pl.DataFrame(few, ["left_id", "right_id", "same"], orient="row")
    with_labels = fp.evaluate(fp.resolve(*example[:2], labels=labels), example[2])
    assert with_labels.f1 >= fp.evaluate(fitted[0], example[2]).f1 - 0.002


def test_the_order_and_orientation_of_labels_do_not_matter():
    table = print_and_online(1)
    labels = labelled(table, 60)
    turned = labels.reverse().rename({"left_id": "right_id", "right_id": "left_id"})
    one, other = (fp.resolve(table.drop("entity"), RULES, labels=each) for each in (labels, turned))
    assert one.pairs.equals(other.pairs)


def test_labels_of_one_kind_are_refused(example):
    labels = pl.DataFrame({"left_id": [1], "right_id": [2], "same": [True]})
    with pytest.raises(fp.FasterPolarsError, match="labels of both kinds"):
        fp.resolve(*example[:2], labels=labels).finish()


def test_without_scikit_learn_the_error_names_the_extra(example, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.linear_model", None)
    labels = pl.DataFrame({"left_id": [1, 1], "right_id": [2, 3], "same": [True, False]})
    with pytest.raises(fp.FasterPolarsError, match="learn"):
        fp.resolve(*example[:2], labels=labels).finish()
