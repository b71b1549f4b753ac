"""The default matcher: on demand equals batch, determinism, and stored models."""

import json
import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import faster_polars as fp
from tests.matchers.general.invented import COPY, INPUTS, fitted, groups, true_groups

GUARDS = """
[guards]
one_per = "city"
"""


def scores(run):
    return run.pairs.select("left_id", "right_id", "score").sort("left_id", "right_id")


@pytest.mark.parametrize("name", INPUTS)
def test_finds_the_entities_by_the_route_meant(name):
    run = fitted(name)[1]
    expected, found = true_groups(run.members["id"]), groups(run)
    assert sum(each in found for each in expected) >= 0.95 * len(expected)
    assert run.summary["self_check"] == {"sure": True, "reasons": []}
    part = run.resolver.spec.model.parts[-1]
    assert (part.weights is not None) == (name == "many_people")
    assert part.clean == (("crm", "shop") if name == "lists" else ())
    assert len(part.kinds) == 1 + (name == "kinds")


@pytest.mark.parametrize("name", INPUTS)
def test_a_stored_model_gives_the_same_scores_in_any_batch(name, saved):
    source, run = fitted(name)
    again = fp.resolve(source, **saved(name))
    assert groups(again) == groups(run)
    assert_frame_equal(scores(again), scores(run), check_exact=True)
    pairs = scores(run).drop_nulls().sort("score")
    pairs = pl.concat([pairs.sample(1, seed=0), pairs.tail(25).head(1)])
    left, right = (again.job.records.find(pairs[end]) for end in ("left_id", "right_id"))
    matcher = again.resolver.scorer.prepared.matcher
    alone = [matcher.score(right[[at]], left[[at]])[0] for at in range(len(pairs))]
    assert alone == pairs["score"].to_list()


@pytest.mark.parametrize("name", INPUTS)
def test_the_terms_sum_to_the_log_odds(name):
    run = fitted(name)[1]
    pairs = scores(run).drop_nulls()
    pairs = pl.concat([pairs.sample(150, seed=0), pairs.top_k(20, by="score")])
    ends = (run.job.records.find(pairs[end]) for end in ("left_id", "right_id"))
    terms = run.resolver.scorer.prepared.matcher.contributions(*ends)
    sums = terms.group_by("pair").agg(pl.sum("weight")).sort("pair")["weight"].to_numpy()
    assert 1 / (1 + 2**-sums) == pytest.approx(pairs["score"].to_numpy(), abs=2e-6)
    odds = pairs.select(pl.col("score") / (1 - pl.col("score"))).to_series().to_numpy()
    finite = (odds > 0) & np.isfinite(odds)
    assert sums[finite] == pytest.approx(np.log2(odds[finite]), abs=0.01)


@pytest.mark.parametrize("cached", [False, True])
@pytest.mark.parametrize("name", ["table", "lists"])
@pytest.mark.slow
def test_on_demand_equals_batch(name, cached, saved, tmp_path):
    source, batch = fitted(name)
    options = {"rules": saved(name)["rules"]}
    if name != "table":
        options["model"] = saved(name)["model"]
    if name == "lists":
        decided = {"left_id": [11, 13], "right_id": [12, 13 + COPY], "same": [True, False]}
        options |= {"decisions": pl.DataFrame(decided)}
        options |= {"rules": options["rules"].read_text() + GUARDS}
        before, batch = groups(batch), fp.resolve(source, **options)
        assert groups(batch) != before
    options["cache"] = tmp_path / "cache" if cached else None
    everything, ids = batch.entities, [11, 13 + COPY]
    named = everything.filter(pl.col("member_ids").list.eval(pl.element().is_in(ids)).list.any())
    assert groups(fp.resolve(source, ids=ids, **options)) == sorted(named["member_ids"].to_list())
    first = everything.filter(pl.col("city") < "C").sort("name", "entity_id").head(3)
    run = fp.resolve(source, where="city < 'C'", order_by="name", limit=3, **options)
    assert_frame_equal(run.entities, first)


@pytest.mark.parametrize("name", ["lists", "kinds"])
def test_row_order_and_format_change_nothing(name, tmp_path):
    source, run = fitted(name)
    source.sample(fraction=1, shuffle=True, seed=1).write_csv(path := tmp_path / "rows.csv")
    again = fp.resolve(path)
    assert groups(again) == groups(run)
    assert_frame_equal(scores(again), scores(run), check_exact=True)


def test_threads_change_nothing(saved, tmp_path):
    source, run = fitted("lists")
    source.write_parquet(path := tmp_path / "rows.parquet")
    command = [sys.executable, "-m", "faster_polars", "run", path, "--out", tmp_path / "out"]
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "3")
    subprocess.run([*command, "--threads", "3"], check=True, env=os.environ | threads)
    pairs = pl.read_parquet(tmp_path / "out" / "pairs.parquet")
    assert_frame_equal(pairs, run.pairs, check_exact=True)


def _places(node, path=()):
    """Every key of a document, and the first item of each list."""
    items = node.items() if isinstance(node, dict) else []
    for key, child in enumerate(node[:1]) if isinstance(node, list) else items:
        yield (*path, key)
        yield from _places(child, (*path, key))


def test_a_damaged_model_gets_one_clear_error(saved, tmp_path):
    source, text = fitted("lists")[0].gather_every(30), saved("lists")["model"].read_text()
    document, path, refused = json.loads(text), tmp_path / "model.json", 0
    document["prior"]["trees"] = document["prior"]["trees"][:1]
    text = json.dumps(document)
    for *parents, key in _places(document):
        for value in (None, float("nan")):
            node = damaged = json.loads(text)
            for each in parents:
                node = node[each]
            node[key] = value
            path.write_text(json.dumps(damaged))
            try:
                run = fp.resolve(source, _ALL_PAIRS, model=path).finish()
            except fp.FasterPolarsError as error:
                assert "model" in str(error) and "\n" not in str(error)
                refused += 1
            else:
                assert not run.pairs["score"].is_nan().any(), (parents, key, value)
    assert refused > 40


_ALL_PAIRS = '[rules.all]\ncypher = "MATCH (x:Record), (y:Record) RETURN x, y"'


def test_a_fellegi_sunter_model_needs_no_rules(tmp_path):
    source = fitted("table")[0]
    (run := fp.resolve(source, matcher="fellegi-sunter")).write(tmp_path / "out")
    again = fp.resolve(source, model=tmp_path / "out" / "model.json")
    assert again.summary["settings"]["matcher"] == "fellegi-sunter"
    assert groups(again) == groups(run)
