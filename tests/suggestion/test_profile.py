"""What is made of the properties and labels, before any search."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.errors import GraphError
from faster_polars.features.profile import profile_columns
from faster_polars.graph.records import Records
from faster_polars.suggestion.labels import choose_label

SIZE = 200
SCATTERED = np.random.default_rng(0).choice(10**9, SIZE, replace=False).tolist()


def fields_of(**columns):
    graph = fp.Graph({"Row": pl.DataFrame(columns).with_row_index("id")})
    return {each.name: each for each in profile_columns(Records(graph, graph.tables_of("Row")))}


def test_a_profile_counts_what_is_present():
    field = fields_of(a=["Ann Lee", "ann lee!", "Bo", None])["a"]
    assert (field.type, field.filled, field.distinct, field.longest) == ("text", 0.75, 2, 7)
    assert field.length == pytest.approx(16 / 3)
    assert field.words == pytest.approx(5 / 3)


def test_text_comes_before_measurements_and_constants_and_empty_columns_go():
    found = fields_of(
        constant=["same"] * SIZE,
        empty=pl.Series([None] * SIZE, dtype=pl.String),
        measured=[each / 7 for each in SCATTERED],
        text=[f"name {each % 60}" for each in range(SIZE)],
    )
    assert list(found) == ["text", "measured", "constant"]


@pytest.mark.parametrize(
    ("values", "is_row_key"),
    [
        (list(range(1000, 1000 + SIZE)), True),
        ([f"2024-{each:05}" for each in range(SIZE)], True),
        ([f"rec-{each:x}" for each in SCATTERED], True),
        (SCATTERED, False),
        ([f"555-{each}" for each in SCATTERED], False),
        ([f"user{each}@example.org" for each in range(SIZE)], False),
        ([0, *range(SIZE - 1)], False),
    ],
)
def test_serial_numbers_and_codes_are_row_keys_but_phones_are_not(values, is_row_key):
    assert fields_of(a=values)["a"].is_row_key == is_row_key


@pytest.mark.parametrize(
    ("real", "filler", "listed"),
    [
        ([f"town {each}" for each in range(SIZE)], "N/A", "n a"),
        ([f"u{each}@example.org" for each in range(SIZE)], "no@example.org", "no example org"),
        (SCATTERED, -1, "-1"),
        ([date(1980, 1, 1) + timedelta(n) for n in range(SIZE)], date(1900, 1, 1), "1900-01-01"),
    ],
)
def test_placeholders_are_found_and_make_no_candidates(real, filler, listed):
    values = [*real, *real[:50], *[filler] * 50]
    field = fields_of(a=values)["a"]
    assert field.placeholders == (listed,)
    assert field.filled == pytest.approx(250 / 300)

    table = pl.DataFrame({"a": values}).with_row_index("id")
    truth = pl.DataFrame({"left": range(50), "right": range(SIZE, SIZE + 50)})
    pairs = fp.candidates(table, fp.suggest(table, truth=truth))
    assert sorted(pairs.select("left_id", "right_id").rows()) == truth.rows()


def test_the_likeliest_label_is_the_best_described_and_not_the_largest(accounts):
    size = 5000
    events = pl.DataFrame({"id": np.arange(size) + 10**6, "amount": np.arange(size) / 7})
    graph = fp.Graph({**accounts.nodes, "Payment": events}, accounts.edges)
    assert choose_label(graph, None, None) == "User"


def test_the_truth_or_the_user_names_the_label(accounts):
    truth = accounts.nodes["Video"].head(2).select("id", entity=0)
    assert choose_label(accounts.graph(), None, truth) == "Video"
    assert choose_label(accounts.graph(), "Device", truth) == "Device"
    with pytest.raises(GraphError, match=r"no label `Usr`\. Did you mean `User`"):
        choose_label(accounts.graph(), "Usr", None)
