"""PPS, in bulk and as an iterator, against a schedule that takes one pair at a time."""

import itertools

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from tests.effort import examples
from tests.reference.entities import schedule
from tests.reference.rules import rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
randoms = st.randoms(use_true_random=True)
RULES = rule_file([f"MATCH (x:N)-[e]->(y:N) WHERE e.w >= {w} RETURN x, y" for w in (1, 2, 3)])


def weighted_graph(size, weights):
    rows = [(a, b, w) for (a, b), w in weights.items()]
    edges = pl.DataFrame(rows, dict.fromkeys(["src", "dst", "w"], pl.Int64), orient="row")
    return fp.Graph({"N": pl.DataFrame({"id": range(size)})}, {"E": edges})


def random_case(rng):
    size, density = rng.randint(2, 40), rng.choice([0.04, 0.1, 0.4])
    pairs = [pair for pair in itertools.combinations(range(size), 2) if rng.random() < density]
    weights = {pair: rng.randint(1, 3) for pair in [(0, 1), *pairs]}
    kinds = rng.randint(1, 6)
    return size, weights, [rng.randrange(kinds) for _ in range(size)]


def comparisons(run):
    return run.pairs.drop_nulls("step").sort("step").select("left_id", "right_id").rows()


def recording(match, batches):
    def matcher(pairs):
        batches.append(list(zip(pairs.left["id"], pairs.right["id"], strict=True)))
        return [match(a, b) for a, b in batches[-1]]

    return matcher


@examples(120)
@given(randoms)
def test_bulk_and_batched_schedules_add_no_comparison(rng):
    size, weights, entity = random_case(rng)
    options = {"infer": rng.choice(["none", "matches", "all"]), "threshold": rng.choice([None, 2])}

    def match(a, b):
        return entity[a] == entity[b]

    entities, compared = schedule(range(size), weights, match, **options)
    graph, truth = weighted_graph(size, weights), {"id": list(range(size)), "entity": entity}
    bulk = fp.resolve(graph, RULES, matcher="oracle", truth=truth, **options)
    assert bulk.entities["member_ids"].to_list() == entities
    assert comparisons(bulk) == compared

    batches = []
    iterator = fp.resolve(graph, RULES, matcher=recording(match, batches), **options)
    assert iterator.entities.equals(bulk.entities)
    assert comparisons(iterator) == [pair for batch in batches for pair in batch]
    assert iterator.comparisons == len(set(comparisons(iterator))) == len(compared)


@examples(60)
@given(randoms)
def test_a_matcher_that_is_not_transitive_gives_the_components_of_its_matches(rng):
    size, weights, _ = random_case(rng)
    infer, matches = (
        rng.choice(["none", "matches", "all"]),
        {p: rng.random() < 0.5 for p in weights},
    )
    entities, _ = schedule(range(size), weights, lambda *pair: matches[pair], infer=infer)
    matcher = recording(lambda *pair: matches[pair], [])
    run = fp.resolve(weighted_graph(size, weights), RULES, matcher=matcher, infer=infer)
    assert run.entities["member_ids"].to_list() == entities


@examples(60)
@given(randoms)
def test_a_budget_gives_the_start_of_the_full_run(rng):
    size, weights, entity = random_case(rng)
    graph, budget = weighted_graph(size, weights), rng.randint(0, len(weights))
    how = rng.choice(
        [
            {"matcher": "oracle", "truth": {"id": list(range(size)), "entity": entity}},
            {"matcher": recording(lambda a, b: entity[a] == entity[b], [])},
        ]
    )
    full, cut = fp.resolve(graph, RULES, **how), fp.resolve(graph, RULES, budget=budget, **how)
    assert cut.entities.equals(full.entities.head(cut.entities.height))
    assert cut.comparisons == min(budget, full.comparisons)
    assert cut.summary["complete"] == (budget >= full.comparisons)


def test_batches_start_small_and_fill_from_many_entities_of_one_component():
    size, batches = 3000, []
    graph = weighted_graph(size, {(n, n + 1): 1 + n * 7919 % 101 % 3 for n in range(size - 1)})
    run = fp.resolve(graph, RULES, matcher=recording(lambda a, b: a // 3 == b // 3, batches))
    assert run.entities.height == size // 3
    assert sum(map(len, batches)) == size - 1
    assert len(batches[0]) <= 2
    assert len(batches) < size / 20


def test_the_papers_example():
    graph, rules = fp.read_graph("data/paper"), fp.read_rules("rules/paper.toml")
    weights = {(a, b): weight for a, b, weight, _ in fp.candidates(graph, rules).rows()}
    heavy, light = [(3, 4), (3, 11), (4, 10), (4, 11), (10, 11)], [(2, 5), (3, 10), (11, 12)]
    assert weights == dict.fromkeys(heavy, 2) | dict.fromkeys(light, 1)

    nobody = fp.resolve(graph, rules, matcher=lambda pairs: [False] * len(pairs))
    assert nobody.entities["entity_id"].to_list() == [4, 11, 3, 10, 2, 5, 12, 8, 9]
    means = nobody.resolver.frontier.means(None)[
        nobody.job.records.find(pl.Series([4, 11, 3, 10, 2]))
    ]
    assert means == pytest.approx([2, 1.75, 5 / 3, 5 / 3, 1])

    def oracle(**options):
        return fp.resolve(graph, rules, matcher="oracle", truth="data/paper/truth.csv", **options)

    assert oracle(infer="none").summary["comparisons"] == 8
    assert oracle(infer="none", threshold=2).summary["comparisons"] == 5
    assert comparisons(oracle(threshold=2)) == [(3, 4), (4, 10), (4, 11)]
    assert next(oracle(threshold=2)).member_ids == [3, 4, 10, 11]
