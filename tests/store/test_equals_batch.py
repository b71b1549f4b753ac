"""Promise 5: after any updates, a store has the entities of a full run."""

import os
import random
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.datasets import synthetic_graph
from tests.reference.rules import random_branch, rule_file
from tests.store.histories import History, partition

#: `make test-store` sets it, and then every case runs, with histories of so many updates.
IS_THOROUGH, STEPS = "STORE_STEPS" in os.environ, int(os.environ.get("STORE_STEPS", 3))
PAIR = "(x:A), (y:A)"


def rule(pattern, where="true", more="", table="rules.one"):
    return f'[{table}]\ncypher = """MATCH {pattern} WHERE {where} RETURN x, y"""\n{more}\n'


SPELLING = rule(PAIR, "levenshtein(x.s, y.s) <= 1")
SHARED = rule("(x:A)-[:R]->(d:B)<-[:R]-(y:A)", "d.n > 2", table="rules.shared")
CASES = {
    "equal": rule(PAIR, "x.s = y.s") + rule(PAIR, "x.n = y.n AND x.f < y.f", table="rules.two"),
    "two labels": rule("(x:A), (y:B)", "x.s = split(y.t, ' ')[0] OR abs(x.f - y.f) <= 0.2"),
    "sets": rule(PAIR, "jaccard(x.l, y.l) >= 0.5") + rule(PAIR, "x.s IN y.l", table="rules.two"),
    "no index": rule(PAIR, "x.t CONTAINS y.s AND x.n > y.n OR jaro_winkler(x.s, y.s) > 0.9")
    + SHARED,
    "neighbours": SHARED + rule("(x:A)-[e:S]-(y:A)", "e.w > 0"),
    "neighbours' values": rule("(x:A)-[:R]->(a), (y:A)-[:R]->(b)", "a.s = b.s AND a <> b"),
    "long path": rule("(x:A)-[:R]->(a)-[]-(b)<-[:R]-(y:A)"),
    "absent edge": rule(PAIR, "x.s = y.s AND NOT EXISTS { (x)-[:R]->(:B) }"),
    "grouping": rule(
        "(x:A)-[]-(z)-[]-(y:A) WITH x, y, count(DISTINCT z) AS c", "c >= 2 OR x.n < 4"
    ),
    "unbounded": rule(f"{PAIR}, (z:B)", "x.s = z.s AND y.n = z.n"),
    "top_k": rule(PAIR, "levenshtein(x.s, y.s) <= 2", "top_k = 1"),
    "top_k, no index": rule(PAIR, "tfidf(x.t, y.t) > 0.3", "top_k = 1"),
    "word counts": rule(PAIR, "approx_tfidf(x.t, y.t) > 0.6", "top_k = 2")
    + rule(PAIR, "tfidf(x.s, y.s) > 0.7", table="rules.two"),
    "arcs": SPELLING + SHARED + '[run]\nweight = "arcs"\nthreshold = 0.3\n',
    "same": rule(PAIR, "x.s = y.s")
    + rule("(x:A)-[:R]->(a), (y:A)-[:R]->(b)", "same(a, b) AND x.n < 6", table="rules.two"),
    "guards": SPELLING
    + SHARED
    + rule("(x:A)-[:S]->(b), (y:A)", "b.n > y.n", table="vetoes.apart")
    + '[guards]\none_per = "n"\ncut_bridges = 2\n',
}


@pytest.mark.parametrize("case", CASES if IS_THOROUGH else ["no index", "top_k", "same", "guards"])
def test_any_history_ends_as_a_full_run(case, tmp_path):
    history = History(random.Random(f"{case} {STEPS}"), tmp_path / "store", CASES[case])
    for _ in range(STEPS):
        history.step()


def nearness(pairs):
    return (1 - (pairs.left["f"] - pairs.right["f"]).abs() / 10).clip(0, 1)


@pytest.mark.parametrize("matcher", [nearness, *["fellegi-sunter", "auto"] * IS_THOROUGH])
def test_it_holds_with_a_matcher_and_across_a_refit(matcher, tmp_path):
    rules = SPELLING + SHARED + '[run]\nclustering = "average"\n'
    history = History(random.Random(STEPS), tmp_path / "store", rules, matcher=matcher)
    for step in range(STEPS - 1):
        history.step()
        if step == 0:
            history.apply([], [], refit=True)


@pytest.mark.parametrize("seed", range(STEPS if IS_THOROUGH else 1))
def test_it_holds_for_random_rules(seed, tmp_path):
    rng = random.Random(seed)
    queries = [random_branch(rng).cypher() for _ in range(rng.choice([1, 1, 2]))]
    history = History(rng, tmp_path / "store", rule_file(queries), size=16)
    for _ in range(3):
        history.step()


def test_it_holds_for_a_model_that_reads_neighbours(tmp_path):
    data, rules = synthetic_graph.generate(1000), Path(__file__).parents[2] / "rules/example.toml"
    users, store = data.nodes["User"], fp.Store(tmp_path / "store")
    first = fp.Graph(data.nodes, {name: each[::2] for name, each in data.edges.items()})
    text = rules.read_text().replace("threshold = 4", 'matcher = "fellegi-sunter"')
    store.update(first, text)
    model = store.path / "model.json"
    assert '"outgoing"' in model.read_text()
    before = partition(store.entities)
    store.update(data.edges["WATCHED"].with_columns(type=pl.lit("WATCHED")))
    store.update(delete=[*users["id"][::50], *data.nodes["Device"]["id"][::20]])
    full = fp.resolve(fp.read_graph(store.path), text, model=model)
    assert partition(store.entities) == partition(full.entities) != before
