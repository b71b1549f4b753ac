"""The re-implementations of HG, Ditto and RobEM, on worked cases."""

from itertools import product

import numpy as np
import pytest
import torch

from benchmarks.language_models.ditto import Ditto, serialised
from benchmarks.language_models.hiergat import HierGAT
from benchmarks.language_models.robem import RobEM
from benchmarks.language_models.training import MOST_TOKENS, Labelled

torch.set_num_threads(1)


def every_pair(*names):
    pairs = list(product([{"name": name, "kind": "shop"} for name in names], repeat=2))
    pairs += [(a, b) for a, b in pairs if a == b] * (len(names) // 2)
    return Labelled(pairs, np.array([a == b for a, b in pairs]), np.ones(len(pairs)))


@pytest.mark.parametrize("kind", [HierGAT, Ditto, RobEM])
def test_each_learns_what_holds_for_unseen_names(kind):
    train, test = every_pair("york", "bath", "leeds", "derby", "hull"), every_pair("oslo", "lima")
    rival = kind([left for left, _ in train.pairs])
    rival.fit(train, every_pair("rome", "paris", "bonn"))
    assert (rival.scores(test.pairs) >= rival.threshold).tolist() == test.same.tolist()


def test_ditto_types_spans_and_summarises_to_the_rarest_words():
    common = " ".join(map(str, range(200)))
    records = [{"name": f"{common} zebra", "price": "5.0"}, {"name": common, "price": ""}]
    ditto = Ditto(records)
    short = serialised(ditto.entry({"name": "Sony LF-V30", "price": "199.0"}))
    assert short == "COL name VAL sony ID lf-v30 COL price VAL 199"
    long = serialised(ditto.entry(records[0]))
    assert long.endswith("zebra COL price VAL 5")
    assert len(ditto.tokenizer.tokenize(long)) < MOST_TOKENS / 2


def test_robem_names_no_attribute_and_augments_only_in_training():
    pair = {"a": "1", "b": "2"}, {"a": "3", "b": "4"}
    robem = RobEM(pair)
    assert len({robem.train().texts(pair) for _ in range(200)}) == 8
    assert {robem.eval().texts(pair) for _ in range(20)} == {("1 | 2", "3 | 4")}


def test_hg_scores_a_pair_alike_beside_any_other():
    pair = {"name": "york", "kind": ""}, {"name": "york inn", "kind": "pub"}
    other = {"name": "the old bell at hurley", "kind": "inn"}, {"name": "", "kind": "inn and pub"}
    rival = HierGAT(pair).eval()
    with torch.no_grad():
        assert torch.allclose(rival([pair])[0], rival([other, pair])[1], atol=1e-4)
