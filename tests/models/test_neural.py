"""The matcher `neural`, on shops that are one just if the same firm owns them."""

import json
import shutil
from itertools import product
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from transformers import AutoTokenizer

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsError, MatcherError
from faster_polars.matchers.language.neural import CrossEncoder
from faster_polars.matchers.language.profiles import Profiles

RULES = '[rules.block]\ncypher = "MATCH (x:Shop), (y:Shop) WHERE x.block = y.block RETURN x, y"'
RULES += '\n[compare]\nignore = ["block"]'
TOWNS, TAUGHT = ["York", "Bath", "Leeds", "Derby", "Ely", "Hull", "Paris", "Rome"], 24
ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
FIRMS = ["Tesco", "Boots"]
# The two shops of a block have equal values, so only their neighbours tell.
BLOCKS = list(product(TOWNS, (0, 1), (0, 1)))
SAME = [a == b for _, a, b in BLOCKS]
SHOPS = [(2 * n + i, n, town) for n, (town, *_) in enumerate(BLOCKS) for i in (0, 1)]
OWNERS = [(2 * n + i, 1000 + firms[i]) for n, (_, *firms) in enumerate(BLOCKS) for i in (0, 1)]
GRAPH = fp.Graph(
    {
        "Shop": pl.DataFrame(SHOPS, ["id", "block", "town"], orient="row"),
        "Firm": pl.DataFrame({"id": [1000, 1001], "name": FIRMS}),
    },
    {"OWNER": pl.DataFrame(OWNERS, ["src", "dst"], orient="row")},
)
LABELS = pl.DataFrame(
    [(2 * n, 2 * n + 1, SAME[n]) for n in range(TAUGHT)],
    ["left_id", "right_id", "same"],
    orient="row",
)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("neural") / "result"
    fp.resolve(GRAPH, RULES, matcher="neural", labels=LABELS, language_model=ENCODER).write(folder)
    return folder


def scores(result):
    return pl.read_parquet(result / "pairs.parquet").sort("left_id")["score"]


def test_it_learns_from_neighbours_what_holds_for_unlabelled_pairs(result):
    assert (scores(result) >= 0.5).to_list()[TAUGHT:] == SAME[TAUGHT:]


def test_the_default_model_learns_that_too():
    run = fp.resolve(GRAPH, RULES, matcher="neural", labels=LABELS)
    assert (run.pairs.sort("left_id")["score"] >= 0.5).to_list()[TAUGHT:] == SAME[TAUGHT:]


def test_neither_long_values_nor_neighbours_crowd_out_a_short_value():
    prose = " ".join(map(str, range(1_000, 1_100)))
    shops = pl.DataFrame({"id": [0, 1], "about": prose, "notes": prose, "zip": ["york", "bath"]})
    firms = pl.DataFrame({"id": [8, 9], "name": [f"x{prose}", f"y{prose}"]})
    edges = pl.DataFrame({"src": [0, 0, 1, 1], "dst": [8, 9, 8, 9]})
    graph = fp.Graph({"Shop": shops, "Firm": firms}, dict.fromkeys("ABCDEFGH", edges))
    rules = fp.read_rules('[rules.all]\ncypher = "MATCH (x:Shop), (y:Shop) RETURN x, y"')
    context = SimpleNamespace(records=fp.resolve(graph, rules).job.records, rules=rules)
    (texts,) = CrossEncoder(ENCODER, Profiles(context)).texts(np.array([0]), np.array([1]))
    tokenizer = AutoTokenizer.from_pretrained(ENCODER)
    read = tokenizer.decode(tokenizer(*texts, truncation=True, max_length=192)["input_ids"])
    assert all(part in read for part in ("york", "bath", "notes val 1000", "col a val"))


def test_a_model_that_learned_nothing_decides_nothing():
    shops = pl.DataFrame({"id": range(8), "block": [0, 0, 1, 1, 2, 2, 3, 3], "town": "York"})
    labels = pl.DataFrame({"left_id": [0, 2], "right_id": [1, 3], "same": [True, False]})
    with pytest.raises(MatcherError, match="could not learn the 2 labels"):
        fp.resolve(fp.Graph({"Shop": shops}), RULES, matcher="neural", labels=labels).finish()


def test_the_saved_model_gives_the_same_scores_in_any_batch(result):
    assert {each.suffix for each in (result / "neural").iterdir()} == {".json", ".safetensors"}
    options = {"matcher": lambda pairs: [0.4] * len(pairs), "second_opinion": "neural"}
    run = fp.resolve(GRAPH, RULES, **options, language_model=result / "neural", ids=[60])
    assert run.pairs["score"].to_list() == [scores(result)[30]]
    with pytest.raises(FasterPolarsError, match="this is an input"):
        run.write(result)


def test_a_later_format_is_refused(result, tmp_path):
    config = shutil.copytree(result / "neural", tmp_path / "model") / "config.json"
    config.write_text(
        json.dumps(json.loads(config.read_text()) | {"faster_polars_format_version": 2})
    )
    with pytest.raises(MatcherError, match="Upgrade faster-polars"):
        fp.resolve(GRAPH, RULES, matcher="neural", language_model=config.parent).finish()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give it --labels FILE"),
        ({"language_model": ENCODER}, "has to fine-tune"),
        ({"labels": LABELS.filter("same")}, "pairs of both kinds"),
        ({"labels": LABELS, "language_model": "./no/such/folder"}, "cannot load it"),
    ],
)
def test_bad_input_gets_one_error(options, message):
    with pytest.raises(MatcherError, match=message):
        fp.resolve(GRAPH, RULES, matcher="neural", **options).finish()
