"""Each merge, on each type of value."""

import datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from tests.effort import examples
from tests.reference.entities import merge
from tests.reference.rules import rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
PICKS = ["vote", "min", "max"]
KINDS = [
    (pl.String, ["b", "ab", "é", "aa"], [*PICKS, "longest", "list"]),
    (pl.Int8, [100, 127, -3], [*PICKS, "sum", "avg", "list"]),
    (pl.Float64, [0.5, -2.0, 8.25], [*PICKS, "sum", "avg", "list"]),
    (pl.Boolean, [True, False], [*PICKS, "list"]),
    (pl.Date, [datetime.date(2020, 1, 2), datetime.date(1900, 5, 6)], [*PICKS, "list"]),
    (pl.Binary, [b"\xff", b"ab"], [*PICKS, "longest"]),
]


def merged(keys, values, how):
    query = "MATCH (x), (y) WHERE x.key = y.key RETURN x, y"
    rules = rule_file([query], more=f"[merge]\nv = '{how}'")
    return fp.resolve(pl.DataFrame({"key": keys, "v": values}), rules).entities


@examples(100)
@given(st.randoms(use_true_random=True))
def test_merges_agree_with_the_reference(rng):
    dtype, pool, ways = rng.choice(KINDS)
    how, values = rng.choice(ways), rng.choices([*pool, None], k=14)
    found = merged(rng.choices(range(6), k=14), pl.Series(values, dtype=dtype), how)
    for members, value in found.select("member_ids", "v").rows():
        assert value == merge([values[member] for member in members], how)


@pytest.mark.parametrize(
    ("how", "expected"),
    [("vote", ["b"]), ("longest", ["c", "a"]), ("list", ["a", "b", "c"])],
)
def test_lists(how, expected):
    assert merged([1] * 4, [["b"], ["c", "a"], None, ["b"]], how)["v"].to_list() == [expected]


def test_structs_are_voted_on():
    values = [{"street": "High"}, {"street": "Low"}, {"street": "Low"}]
    assert merged([1] * 3, values, "vote")["v"].to_list() == [{"street": "Low"}]
    with pytest.raises(fp.FasterPolarsError, match="`longest` takes text or lists"):
        merged([1] * 3, values, "longest")
