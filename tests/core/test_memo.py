import pickle
from types import SimpleNamespace

import faster_polars as fp
from faster_polars.core.memo import memoized


def test_a_result_is_computed_once_per_owner_function_and_positional_arguments():
    calls = []

    @memoized
    def double(owner, number, note=""):
        calls.append(note)
        return 2 * number

    @memoized
    def triple(owner, number):
        return 3 * number

    one, other = SimpleNamespace(memo={}), SimpleNamespace(memo={})
    assert not double.is_cached(one, 5)
    assert double(one, 5, note="first") == double(one, 5, note="again") == 10
    assert double.is_cached(one, 5)
    assert (triple(one, 5), double(one, 6, note="six"), double(other, 5, note="other")) == (
        15,
        12,
        10,
    )
    assert calls == ["first", "six", "other"]


def test_a_graph_can_be_pickled_after_use():
    graph = fp.Graph({"User": {"name": ["anna", "anne", "bob"]}})
    rules = "[rules.r]\ncypher = 'MATCH (x), (y) WHERE levenshtein(x.name, y.name) < 2 RETURN x, y'"
    fp.candidates(graph, rules)
    pairs = fp.candidates(pickle.loads(pickle.dumps(graph)), rules)
    assert pairs.select("left_id", "right_id").rows() == [(0, 1)]
