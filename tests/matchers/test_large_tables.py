"""What a table past the sizes of the samples does differently, with those sizes made small."""

import json

import polars as pl
import pytest

import faster_polars as fp
from benchmarks import product_titles
from faster_polars.datasets import synthetic_graph

pytestmark = pytest.mark.slow

SIZES = (
    "features.select_features._COUNTED",
    "matchers.suggested_rules._KEPT_FROM",
    "scheduling.scorer._BULK",
    "suggestion.closest_records._LARGE",
    "suggestion.nearest._INDEXED_UP_TO",
)


@pytest.fixture(scope="module", autouse=True)
def small_sizes():
    with pytest.MonkeyPatch.context() as patch:
        for name in SIZES:
            patch.setattr(f"faster_polars.{name}", 1000)
        yield


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    data, out = synthetic_graph.generate(3000), tmp_path_factory.mktemp("people") / "result"
    run = fp.resolve(data.nodes["User"])
    run.write(out)
    return data, run, out


def pairs(frame, group):
    return {
        *frame.join(frame, group).filter(pl.col("id") < pl.col("id_right"))["id", "id_right"].rows()
    }


def f1(run, truth):
    found, true = pairs(run.members, "entity_id"), pairs(truth, "entity")
    return 2 * len(found & true) / (len(found) + len(true))


def test_people_are_found_from_samples(people):
    data, run, out = people
    assert "agreement" in (out / "rules.toml").read_text()
    assert f1(run, data.truth) > 0.93


def test_two_lists_of_people_are_linked_by_mined_rules(people):
    data = people[0]
    is_copy = pl.col("id").is_in(
        data.truth.filter(~pl.col("entity").is_first_distinct())["id"].implode()
    )
    users = data.nodes["User"]
    users = users.with_columns(
        source=pl.when(is_copy | (pl.col("id") % 3 == 0)).then(pl.lit("b")).otherwise(pl.lit("a"))
    )
    assert f1(fp.resolve(users), data.truth) > 0.9


def test_other_things_are_searched_approximately():
    data = product_titles.generate(2000)
    assert "approx_tfidf(" in fp.suggest(data.nodes["Offer"]).text


def test_a_model_keeps_its_rules_for_the_same_graph(people, monkeypatch):
    data, run, out = people
    monkeypatch.setattr("faster_polars.suggestion.suggest", None)
    asked = run.entities.filter(pl.col("member_ids").list.len() > 1).head(1)
    again = fp.resolve(
        data.nodes["User"], model=out / "model.json", ids=[asked["member_ids"][0][0]]
    )
    assert again.entities.equals(asked)


def test_rules_are_suggested_anew_for_another_graph(people, tmp_path):
    data, _, out = people
    kept = json.loads((out / "model.json").read_text())["suggested"]["rules"]
    fp.resolve(data.nodes["User"].head(200), model=out / "model.json").write(tmp_path / "result")
    assert "closest_words" in (tmp_path / "result/rules.toml").read_text()
    assert "closest_words" not in kept
