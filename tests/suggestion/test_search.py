"""The search for conjunctions, on evidence made by hand."""

from types import SimpleNamespace

import numpy as np

from faster_polars.suggestion.evidence import Evidence, PredicateMatrix
from faster_polars.suggestion.search import Search

PAIRS = 1000


def constraint(number, is_key):
    predicate = SimpleNamespace(
        number=number, is_key=is_key, row_values=None, complexity=0.0, check_seconds=1e-6
    )
    return SimpleNamespace(predicate=predicate)


def matrix(counts):
    """Each constraint holds for so many of the first pairs."""
    ends = np.arange(PAIRS)
    return PredicateMatrix(ends, ends, np.ones(PAIRS, np.int64), ends < np.array(counts)[:, None])


def test_slow_rules_that_find_more_do_not_crowd_out_a_quick_one():
    # Twenty similarities and a broad key find every link, and a narrow key nine in ten.
    similar, broad, narrow = range(20), 20, 21
    constraints = [constraint(at, is_key=at not in similar) for at in range(22)]
    links, sample = matrix([PAIRS] * 21 + [900]), matrix([0] * 20 + [500, 10])
    evidence = Evidence(constraints, links, sample, np.arange(PAIRS), size=10_000)
    # Of 50 million pairs, the broad key leaves 25 seconds of checks, and the narrow one 0.5.
    search = Search(evidence, support=0.001, seconds=1)

    found = search.run(np.ones(PAIRS, bool), np.zeros(PAIRS, bool), cost=1e-6, allowance=1e9)

    assert (similar[0], broad) in found
    assert (similar[0], narrow) in found
