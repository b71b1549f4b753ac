"""The fit is repeatable, its scores are explained, and its file comes back the same."""

import json
import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from benchmarks.matchers import tables
from faster_polars.datasets import synthetic_graph as streaming
from faster_polars.matchers.fellegi_sunter.sampling import sample_pairs


def model_of(run):
    return run.finish().resolver.spec.model.to_json()


def scores(run):
    return run.pairs.select("left_id", "right_id", "score").drop_nulls().sort("left_id", "right_id")


def contributions(run, pairs):
    ends = (run.job.records.find(pairs[end]) for end in ("left_id", "right_id"))
    return run.resolver.scorer.prepared.matcher.contributions(*ends)


@pytest.mark.parametrize(
    "demand", [{"where": "age > 60"}, {"ids": [5, 900]}, {"order_by": "age DESC", "limit": 9}]
)
def test_a_demand_changes_neither_the_model_nor_its_entities(example, fitted, demand):
    run = fp.resolve(*example[:2], **demand)
    assert model_of(run) == fitted[1].read_text()
    whole = fitted[0].entities["member_ids"].to_list()
    assert run.emitted
    assert all(ids in whole for ids in run.entities["member_ids"].to_list())


def test_the_order_of_rows_and_columns_does_not_matter(example, fitted):
    made = streaming.generate(1500)
    nodes, edges = (
        {
            name: each.sample(fraction=1, shuffle=True, seed=1).select(each.columns[::-1])
            for name, each in reversed(part.items())
        }
        for part in (made.nodes, made.edges)
    )
    assert model_of(fp.resolve(fp.Graph(nodes, edges), example[1])) == fitted[1].read_text()


def test_the_command_fits_the_same_model_on_other_threads_and_reads_it_back(
    example, fitted, tmp_path
):
    def command(*flags):
        words = ["-m", "faster_polars", "run", example[0], "--rules", example[1], *flags]
        threads = {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "5"}
        subprocess.run([sys.executable, *words], check=True, cwd=tmp_path, env=os.environ | threads)

    command("--out", "first")
    assert (tmp_path / "first" / "model.json").read_text() == fitted[1].read_text()
    command("--model", "first/model.json", "--out", "second")
    assert pl.read_parquet(tmp_path / "second" / "pairs.parquet").equals(fitted[0].pairs)


def test_a_saved_model_scores_a_few_pairs_as_it_scores_all(example, fitted):
    ids = fitted[0].entities.filter(pl.col("member_ids").list.len() > 2)["entity_id"][:3]
    few = scores(fp.resolve(*example[:2], model=fitted[1], ids=ids))
    both = few.join(scores(fitted[0]), on=["left_id", "right_id"])
    assert len(both) >= 3
    assert both["score"].equals(both["score_right"])


def test_a_saved_model_resolves_other_records(example, fitted):
    other = streaming.generate(800, seed=7)
    assert (
        fp.evaluate(fp.resolve(other.graph(), example[1], model=fitted[1]), other.truth).f1 > 0.93
    )


def test_contributions_add_up_to_the_score_and_missing_values_are_neutral(fitted):
    pairs = scores(fitted[0])
    parts = contributions(fitted[0], pairs)
    odds = 2 ** parts.group_by("pair").agg(pl.sum("weight")).sort("pair")["weight"].to_numpy()
    assert odds / (1 + odds) == pytest.approx(pairs["score"].to_numpy(), abs=1e-9)
    assert parts.filter(level="missing")["weight"].unique().to_list() == [0]


def test_a_rare_value_counts_for_more_than_a_common_one():
    table = tables.people(1500).drop("entity")
    towns = table["city"].drop_nulls().value_counts().sort("count", "city")
    rare, common = towns.filter(pl.col("count").is_between(3, 30))["city"][0], towns["city"][-1]
    run = fp.resolve(table, tables.loose_rules("last_name"), matcher="fellegi-sunter").finish()
    ends = [table.filter(city=town)["id"].to_list()[:2] for town in (rare, common)]
    parts = contributions(run, pl.DataFrame(ends, ["left_id", "right_id"], orient="row"))
    for_rare, for_common = parts.filter(comparison="city")["weight"]
    assert for_rare > for_common + 1 > 1


def test_the_weighted_sample_has_no_bias_from_blocking():
    keys = np.random.default_rng(0).integers(400, size=2000)
    left, right = np.nonzero(np.triu(keys[:, None] == keys, 1))
    sample = sample_pairs(2000, [keys], (left, right))
    agree = keys[sample.left] == keys[sample.right]
    assert agree.mean() > 0.2
    assert sample.weights.sum() == pytest.approx(2000 * 1999 / 2, rel=0.03)
    assert sample.weights[agree].sum() == pytest.approx(len(left), rel=0.03)


def first_comparison(document):
    return document["parts"][0]["comparisons"][0]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format_version=99), "format_version is 99"),
        (lambda d: d.pop("matcher"), "not a matcher's model"),
        (lambda d: d["parts"][0].pop("prior"), "'prior' is missing"),
        (lambda d: d["parts"][0].update(prior=float("nan")), "finite numbers"),
        (lambda d: first_comparison(d)["evidence"]["equal"].pop(), "damaged"),
        (lambda d: first_comparison(d).update(kind="photo"), "no kind of comparison `photo`"),
        (lambda d: first_comparison(d)["sources"][0].update(property="emial"), "mean `email`"),
    ],
)
def test_a_damaged_or_foreign_model_is_refused(example, fitted, tmp_path, damage, message):
    document = json.loads(fitted[1].read_text())
    damage(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(fp.FasterPolarsError, match=message):
        fp.resolve(*example[:2], model=tmp_path / "model.json").finish()


def test_a_model_that_is_cut_short_is_refused(example, fitted, tmp_path):
    (tmp_path / "model.json").write_text(fitted[1].read_text()[:500])
    with pytest.raises(fp.FasterPolarsError, match=r"model\.json: not valid JSON"):
        fp.resolve(*example[:2], model=tmp_path / "model.json")
