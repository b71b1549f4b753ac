from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from rapidfuzz.distance import OSA

from faster_polars.datasets.noise import mistype
from faster_polars.datasets.synthetic_graph import generate

EXAMPLE = Path(__file__).parents[2] / "data" / "example"


@pytest.fixture(scope="module")
def made():
    return generate(4000, seed=3)


def pairs_sharing(frame, *columns):
    sizes = frame.drop_nulls(list(columns)).group_by(columns).len()["len"]
    return (sizes * (sizes - 1) // 2).sum()


def test_the_shipped_example_is_the_generators_output(tmp_path):
    generate(1500, seed=0).write(tmp_path)
    files = sorted(path.relative_to(tmp_path) for path in tmp_path.rglob("*.parquet"))
    assert files == sorted(path.relative_to(EXAMPLE) for path in EXAMPLE.rglob("*.parquet"))
    for file in files:
        assert_frame_equal(pl.read_parquet(EXAMPLE / file), pl.read_parquet(tmp_path / file))


def test_another_seed_gives_other_users():
    assert not generate(50, seed=1).nodes["User"].equals(generate(50, seed=2).nodes["User"])


@pytest.mark.parametrize("users", [1, 2, 3, 17, 500])
def test_ids_are_unique_across_the_graph_and_every_edge_has_both_ends(users):
    made = generate(users)
    ids = [each for frame in made.nodes.values() for each in frame["id"]]
    assert len(ids) == len(set(ids))
    assert list(made.truth["id"]) == list(made.nodes["User"]["id"]) == list(range(1, users + 1))
    ends = {"LOGGED_IN": "Platform", "USES": "Device", "CONNECTS_FROM": "IpAddress"}
    for name, label in (ends | {"WATCHED": "Video"}).items():
        assert set(made.edges[name]["src"]) == set(made.truth["id"])
        assert set(made.edges[name]["dst"]) <= set(made.nodes[label]["id"])


def test_people_have_up_to_four_accounts_whose_ids_are_far_apart(made):
    assert set(made.truth["entity"].value_counts()["count"]) == {1, 2, 3, 4}
    repeats = made.truth.filter(pl.col("id") != pl.col("entity"))
    assert (repeats["id"] - repeats["entity"]).median() > 1000


@pytest.mark.parametrize("column", ["name", "email", "phone"])
def test_no_column_tells_the_truth_alone(made, column):
    users = made.nodes["User"].join(made.truth, on="id")
    right = pairs_sharing(users, column, "entity")
    assert 0.3 < right / pairs_sharing(users, "entity") < 0.8
    assert right < pairs_sharing(users, column)


def test_namesakes_per_user_do_not_grow_with_the_population(made):
    small = pairs_sharing(made.nodes["User"], "last_name") / 4000
    large = pairs_sharing(generate(40_000).nodes["User"], "last_name") / 40_000
    assert 0.7 < large / small < 1.3


def test_a_typo_is_at_most_one_edit_and_only_on_marked_rows():
    texts = pl.Series(["Zoë Müller", "a", "ab", None] * 200)
    marked = np.arange(800) < 400
    typed = mistype(np.random.default_rng(0), texts, marked)
    assert typed[400:].equals(texts[400:])
    assert typed.is_null().equals(texts.is_null())
    edits = [OSA.distance(a, b) for a, b in zip(texts[:400], typed[:400], strict=True) if a]
    assert max(edits) == 1
    assert sum(edits) > 270
