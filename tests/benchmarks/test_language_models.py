"""The splits and the yardstick of the contest with language models."""

import numpy as np
import polars as pl
import pytest

from benchmarks.language_models.scoring import Yardstick, best_threshold, one_to_one
from benchmarks.language_models.splits import Part, Split
from faster_polars.datasets.labelled import LabelledGraph


def links(*rows):
    return pl.DataFrame(rows, ["left_id", "right_id", "score"], orient="row")


def test_no_entity_is_in_two_parts_and_no_label_is_of_the_test(load):
    truth, split = load("fodors-zagats").truth, Split("fodors-zagats")
    learning, test = split.learning.data, split.test.data
    assert len(learning.truth) + len(test.truth) == len(truth)
    assert set(learning.truth["entity"]).isdisjoint(test.truth["entity"])
    assert set(test.edges["LOCATED_AT"]["src"]) == set(test.truth["id"])
    entity, seen = dict(learning.truth.rows()), {"train": set(), "valid": set()}
    for left, right, part, same, _ in split.labels.rows():
        assert same == (entity[left] == entity[right])
        seen[part] |= {entity[left], entity[right]}
    assert seen["valid"]
    assert seen["train"].isdisjoint(seen["valid"])


def test_a_threshold_heeds_what_each_label_stands_for():
    scores, same = np.array([0.9, 0.7, 0.5, 0.1]), np.array([True, False, True, False])
    assert best_threshold(scores, same, np.ones(4)) == pytest.approx((4 / 5, 0.3))
    assert best_threshold(scores, same, np.array([1, 9, 1, 9])) == pytest.approx((2 / 3, 0.8))


def test_a_threshold_parts_no_equal_scores():
    found = best_threshold(np.array([0.8, 0.8, 0.2]), np.array([True, False, False]), np.ones(3))
    assert found == pytest.approx((2 / 3, 0.5))


def test_one_to_one_takes_the_best_links_first():
    kept = one_to_one(links((1, 5, 0.6), (2, 5, 0.9), (1, 6, 0.5), (2, 7, 0.8)))
    assert kept.select("left_id", "right_id").rows() == [(2, 5), (1, 6)]


def test_f1_of_links_entities_and_demands():
    people = pl.DataFrame({"id": [10, 20, 30, 40, 50], "name": ["ann", "ann", "an", "bo", "bo"]})
    truth = people.select("id", entity=pl.Series([1, 1, 1, 2, 2]))
    yardstick = Yardstick(Part(LabelledGraph({"P": people}, {}, truth)), [["name = 'bo'", "name"]])
    found = links((10, 20, 1.0), (30, 40, 1.0), (40, 50, 1.0))
    entities = yardstick.entities_of(found)
    assert entities == [[10, 20], [30, 40, 50]]
    # Of the four true pairs, two are found: among three links, and among the entities' four pairs.
    assert (yardstick.f1_of_links(found), yardstick.f1(entities)) == (4 / 7, 4 / 8)
    assert yardstick.answers(entities) == [[[30, 40, 50]]]
    assert yardstick.f1_of_answers([[[30, 40, 50]]]) == 2 / 4
