"""The product against BrewER, on the same candidates and demand."""

import random
from itertools import combinations

import networkx as nx
import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from benchmarks.experiments.cases import Case, answer_of
from benchmarks.experiments.query import Query
from benchmarks.experiments.rivals.brewer import brewer
from benchmarks.experiments.rivals.common import Candidates, Oracle
from tests.reference.rules import rule_file

pytestmark = pytest.mark.slow

SIZE = 60
RULES = rule_file(["MATCH (x:R)-[:E]-(y:R) RETURN x, y"])
DEMANDS = [
    ("a < 3", "min(p)"),
    ("a < 3", "min(p) DESC"),
    ("a < 4 AND max(p) < 700", "max(p) DESC"),
    ("a = 1 OR p < 100", "p"),
]


class World:
    """Entities of about three records in blocks of twelve, of whose pairs a share is kept."""

    def __init__(self, seed, kept):
        rng = random.Random(seed)
        self.entity = [record // 12 * 4 + rng.randrange(4) for record in range(SIZE)]
        self.pairs = [
            pair
            for pair in combinations(range(SIZE), 2)
            if pair[0] // 12 == pair[1] // 12 and rng.random() < kept
        ]
        prices = rng.sample(range(1000), SIZE)
        self.columns = {
            "a": [rng.randrange(10) for _ in prices],
            "p": [price if kept == 1 or rng.random() < 0.8 else None for price in prices],
        }
        nodes = pl.DataFrame({"id": range(SIZE), **self.columns})
        edges = pl.DataFrame(self.pairs, schema=["src", "dst"], orient="row")
        self.graph = fp.Graph({"R": nodes}, {"E": edges})

    def ours(self, query, limit, **matcher):
        truth = {"id": list(range(SIZE)), "entity": self.entity}
        demand = {"where": query.where, "order_by": query.order_by, "limit": limit}
        matcher = matcher or {"matcher": "oracle", "truth": truth}
        return answer_of(fp.resolve(self.graph, RULES, **demand, **matcher))

    def theirs(self, query, limit):
        candidates = Candidates(SIZE, *np.array(self.pairs).T, np.ones(len(self.pairs)))
        return brewer(candidates, query, Oracle(np.array(self.entity)), limit, exact=True)


@pytest.mark.parametrize("limit", [None, 2])
@pytest.mark.parametrize("kept", [1, 0.25], ids=["blocks", "chains"])
@pytest.mark.parametrize("demand", DEMANDS, ids=" by ".join)
def test_the_same_answer_costs_no_more_than_with_exact_brewer(demand, kept, limit):
    """Which of two entities is resolved first is luck, so the costs are summed over graphs."""
    spent = np.zeros(2, dtype=int)
    for seed in range(6):
        world = World(seed, kept)
        query = Query.parse(*demand, world.columns, {})
        ours, theirs = world.ours(query, limit), world.theirs(query, limit)
        assert ours.entities == theirs.entities
        spent += ours.comparisons, theirs.comparisons
    assert 0 < spent[0] <= spent[1]


@pytest.mark.parametrize("seed", range(6))
def test_the_savings_hold_for_a_matcher_that_is_not_transitive(seed):
    world = World(seed, 0.25)
    matches = nx.empty_graph(SIZE)
    matches.add_edges_from(random.Random(seed).sample(world.pairs, len(world.pairs) // 3))

    def matcher(pairs):
        return list(map(matches.has_edge, pairs.left["id"], pairs.right["id"]))

    for demand in DEMANDS:
        query = Query.parse(*demand, world.columns, {})
        expected = query.answer(map(sorted, nx.connected_components(matches)))
        assert world.ours(query, 2, matcher=matcher).entities == expected[:2]


@pytest.mark.parametrize("name", ["fodors-zagats", "citeseer", "wwc", "airports"])
def test_public_sets_cost_no_more_than_with_brewer(public_data, name):
    case = Case(name)
    for query in case.queries:
        for limit in (None, 10):
            theirs = case.ask_rival(brewer, case.candidates, query, limit=limit)
            assert case.ask(query, limit).comparisons <= theirs.comparisons
        theirs = case.ask_rival(brewer, case.candidates, query)
        assert sorted(case.ask(query).entities) == sorted(theirs.entities)
