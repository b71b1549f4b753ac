"""A new matcher is one file and one entry in the table."""

import json

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.matchers.registry import MATCHERS, Entry

RULES = '[rules.all]\ncypher = "MATCH (x:Record), (y:Record) RETURN x, y"\n'
TABLE = pl.DataFrame({"id": [1, 2, 3, 4, 5], "height": [150, 152, 170, 171, 190]})
LABELS = pl.DataFrame({"left_id": [1], "right_id": [2], "same": [True]})
NEW_FILE = """
import json

class Gap(float):
    def bind(self, context):
        return lambda pairs: (pairs.left["height"] - pairs.right["height"]).abs() <= float(self)

    def to_json(self):
        return json.dumps({"matcher": "gap", "gap": self})

def fit(context, inputs):
    heights = context.records.column("height")
    return Gap((heights[inputs.labels["left"]] - heights[inputs.labels["right"]]).abs().max())

def load(document, origin):
    return Gap(document["gap"])
"""


@pytest.fixture
def gap_matcher(tmp_path, monkeypatch):
    (tmp_path / "gap_matcher.py").write_text(NEW_FILE)
    monkeypatch.syspath_prepend(tmp_path)
    entry = Entry("gap_matcher:fit", "gap_matcher:load", needs=("labels",), infer="none")
    monkeypatch.setitem(MATCHERS, "gap", entry)


def test_a_new_matcher_is_fitted_stored_and_loaded(gap_matcher, tmp_path):
    fp.resolve(TABLE, RULES, matcher="gap", labels=LABELS).write(tmp_path / "out")
    assert json.loads((tmp_path / "out/run.json").read_text())["settings"]["infer"] == "none"
    model = tmp_path / "out/model.json"
    assert json.loads(model.read_text()) == {"matcher": "gap", "gap": 2}
    for rules in (RULES, RULES + '[run]\nmatcher = "gap"\n'):
        run = fp.resolve(TABLE, rules, model=model)
        assert sorted(run.entities["member_ids"].to_list()) == [[1, 2], [3, 4], [5]]
    with pytest.raises(fp.FasterPolarsError, match=r"cannot read this --model.*--matcher gap"):
        fp.resolve(TABLE, RULES, matcher="fellegi-sunter", model=model)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "`gap` learns from labelled pairs"),
        ({"labels": LABELS, "truth": {"id": [1], "entity": [1]}}, "does not read --truth"),
    ],
)
def test_a_new_matchers_inputs_are_checked(gap_matcher, given, message):
    with pytest.raises(fp.FasterPolarsError, match=message):
        fp.resolve(TABLE, RULES, matcher="gap", **given)


def test_a_rule_file_that_names_no_matcher_is_refused_even_if_overridden():
    with pytest.raises(fp.FasterPolarsError, match=r"\[run\]: `matcher` cannot be `orcale`"):
        fp.resolve(TABLE, RULES + '[run]\nmatcher = "orcale"\n', matcher="rules")
