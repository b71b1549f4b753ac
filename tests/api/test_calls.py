"""The arguments of the public calls, and the ways to read a run."""

import polars as pl
import pytest

import faster_polars as fp
from tests.reference.rules import rule_file

TABLE = pl.DataFrame({"key": [1, 1, 2, 3], "label": ["a", "a", "b", "c"]})
RULES = rule_file(["MATCH (x), (y) WHERE x.key = y.key RETURN x, y"])


def first_ids(table=TABLE, **demand):
    return fp.resolve(table, RULES, **demand).entities["entity_id"].to_list()


def test_frames_go_on_where_iteration_stopped():
    run = fp.resolve(TABLE, RULES)
    assert next(run).entity_id == 0
    assert pl.concat(run.frames())["entity_id"].to_list() == [2, 3]
    assert list(run) == []


def test_a_demand_may_spell_a_property_as_the_result_does():
    assert first_ids(where="label_ > 'a'", order_by="label_ DESCENDING") == [3, 2]


def test_ids_may_be_whole_floats_or_hold_commas():
    assert first_ids(ids=[1.0]) == [0]
    named = TABLE.with_columns(id=pl.Series(["Lee, A", "Lee, Ann", "Wu", "Yi"]))
    assert first_ids(named, ids='"Lee, Ann", Yi') == ["Lee, A", "Yi"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"ids": TABLE}, "one column of ids"),
        ({"limit": "3"}, "not the text `3`"),
        ({"timeout": 10**400}, "must be a number"),
        ({"cache": True}, "a file's path"),
        ({"matcher": lambda left, right: True}, "must take one argument"),
    ],
)
def test_a_wrong_argument_is_named(arguments, said):
    with pytest.raises(fp.FasterPolarsError, match=said):
        first_ids(**arguments)


def test_a_label_is_text():
    with pytest.raises(fp.FasterPolarsError, match="`1` is not"):
        fp.Graph({1: TABLE})
