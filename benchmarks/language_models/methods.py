"""Each method learns from a split's labels, and resolves its test graph, whole and on demand."""

import json
import tempfile
import warnings
from pathlib import Path
from typing import Any
from unittest.mock import patch

import polars as pl
import torch

import faster_polars as fp
from benchmarks.experiments.cases import SPECS
from benchmarks.language_models.ditto import Ditto
from benchmarks.language_models.hiergat import HierGAT
from benchmarks.language_models.robem import RobEM
from benchmarks.language_models.scoring import Yardstick, one_to_one
from benchmarks.language_models.splits import Part, Split
from benchmarks.language_models.training import Labelled, Pair
from benchmarks.matchers.inputs import SETS as IN_A_PRIOR
from benchmarks.prior import held_out_prior
from benchmarks.suggestions import timed
from faster_polars.matchers.general import prior

FOLDER = Path(__file__).parents[2] / "out" / "language-models"
RIVALS = {"HG": HierGAT, "Ditto": Ditto, "RobEM": RobEM}
Figures = dict[str, dict[str, Any]]


def measured(name: str, method: str) -> Figures:
    """The figures of a rival, or of each way to run `ours`: those saved, or else new ones."""
    if not (path := FOLDER / f"{name}-{method}.json").exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        torch.set_num_threads(1)
        path.write_text(json.dumps(_measure(name, method)))
    print(name, text := path.read_text(), flush=True)
    return json.loads(text)


def _measure(name: str, method: str) -> Figures:
    split = Split(name)
    yardstick = Yardstick(split.test, SPECS[name]["demands"])
    with (
        tempfile.TemporaryDirectory() as place,
        patch.object(prior, "PATH", held_out_prior(name) if name in IN_A_PRIOR else prior.PATH),
        warnings.catch_warnings(action="ignore"),
    ):
        if method == "ours":
            return {"set": _sizes(split, yardstick), **_ours(split, yardstick, Path(place))}
        return {method: _rival(method, split, yardstick)}


def _sizes(split: Split, yardstick: Yardstick) -> dict[str, int]:
    return {
        "labels": len(split.labels),
        "labelled same": int(split.labels["same"].sum()),
        "records": len(split.test.records),
        "candidates": len(split.test.candidates()),
        "true pairs": yardstick.true_pairs,
        "wanted pairs": yardstick.wanted_pairs,
    }


def _records(part: Part, pairs: pl.DataFrame) -> list[Pair]:
    return [(part.values[a], part.values[b]) for a, b in pairs.select("left_id", "right_id").rows()]


def _rival(method: str, split: Split, yardstick: Yardstick) -> dict[str, Any]:
    train, valid = (
        Labelled(_records(split.learning, each), each["same"].to_numpy(), each["weight"].to_numpy())
        for each in (split.labels.filter(part=part) for part in ("train", "valid"))
    )
    rival = RIVALS[method](list(split.learning.values.values()))
    _, _, training = timed(lambda: rival.fit(train, valid))
    test, _ = split.test, split.test.rules
    pairs, _, blocking = timed(test.candidates)
    scores, _, scoring = timed(lambda: rival.scores(_records(test, pairs)))
    links = pairs.with_columns(score=scores).filter(pl.col("score") >= rival.threshold)
    entities = yardstick.entities_of(one_to_one(links) if "source" in test.records else links)
    cost = {"scored": len(pairs), "seconds": blocking + scoring}
    return {
        "training": training,
        "links": yardstick.f1_of_links(links),
        "whole": {"f1": yardstick.f1(entities), **cost},
        "demand": {"f1": yardstick.f1_of_answers(yardstick.answers(entities)), **cost},
    }


def _ours(split: Split, yardstick: Yardstick, place: Path) -> Figures:
    """The models are saved and loaded as by a user, so the test graph meets no label."""
    learning, labels = split.learning, split.labels.select("left_id", "right_id", "same")
    graph, rules = learning.data.graph(), learning.rules

    def learn(matcher: str, **options: Any) -> float:
        given = {"matcher": matcher, "labels": labels, "progress": False, **options}
        return timed(lambda: fp.resolve(graph, rules, **given).write(place / matcher))[2]

    # Only its model is wanted, so `neural` scores one pair here.
    plain, tuning = learn("auto"), learn("neural", budget=1)
    taught = {"matcher": "auto", "model": place / "auto" / "model.json"}
    tuned = {"language_model": place / "neural" / "neural"}
    ways = {
        "auto, no labels": (0.0, {"matcher": "auto"}),
        "auto": (plain, taught),
        "auto + neural": (plain + tuning, {**taught, **tuned, "second_opinion": "neural"}),
        "neural": (tuning, {**tuned, "matcher": "neural"}),
    }
    if "source" in split.test.records:
        ways["neural"][1]["clustering"] = "assignment"
    return {
        way: {"training": training, **_answers(split.test, yardstick, options)}
        for way, (training, options) in ways.items()
    }


def _answers(test: Part, yardstick: Yardstick, options: dict[str, Any]) -> Figures:
    """A demand's costs are the mean of the set's demands."""
    rules = test.rules

    def ask(**demand: str) -> tuple[list[list[int]], int, float]:
        graph = test.data.graph()
        run, _, seconds = timed(
            lambda: fp.resolve(graph, rules, progress=False, **options, **demand).finish()
        )
        scored = run.pairs_scored if options["matcher"] == "neural" else 0
        if "second_opinion" in options:
            scored = run.summary["second_opinion"]["asked"]
        return run.entities["member_ids"].to_list(), scored, seconds

    entities, scored, seconds = ask()
    asked = [ask(where=each.where, order_by=each.order_by) for each in yardstick.queries]
    answers, *costs = zip(*asked, strict=True)
    mean = dict(zip(("scored", "seconds"), (sum(each) / len(each) for each in costs), strict=True))
    return {
        "whole": {"f1": yardstick.f1(entities), "scored": scored, "seconds": seconds},
        "demand": {"f1": yardstick.f1_of_answers(list(answers)), **mean},
    }
