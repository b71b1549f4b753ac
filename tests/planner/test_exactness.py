"""The candidates are exactly the pairs that satisfy a rule, whichever join finds them."""

from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from faster_polars.planner import generator, keys, scan_prefilter, spill, strategy, top, values
from tests.effort import examples
from tests.reference import conditions
from tests.reference.graphs import ASCII, random_graph
from tests.reference.rules import Branch, random_branch, rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
randoms = st.randoms(use_true_random=True)


def pairs_of(frame):
    return set(frame.select("left_id", "right_id").rows())


@contextmanager
def any_join(rng):
    """Make the planner take any of its options, in tiny tiles, as it would on larger data."""
    with (
        patch.multiple(strategy, WORTH_PLANNING=0, pick=rng.choice),
        patch.object(scan_prefilter, "LARGE", rng.choice([0, scan_prefilter.LARGE])),
        patch.object(keys, "TILE", 7),
        patch.object(values, "TILE", 7),
        patch.object(spill, "_FOLD_FROM", 5),
        patch.object(top, "_THIN_FROM", 5),
    ):
        yield


@examples(400)
@given(randoms)
def test_random_rules_give_the_pairs_of_a_naive_evaluator(rng):
    plain = random_graph(rng)
    branches = [random_branch(rng) for _ in range(rng.choice([1, 1, 1, 2]))]
    rules = rule_file([" UNION ".join(branch.cypher() for branch in branches)])
    expected = set().union(*(branch.pairs(plain) for branch in branches))
    assert pairs_of(fp.candidates(plain.graph(), rules)) == expected, rules
    with any_join(rng):
        weight = rng.choice(["count", "similarity"])
        whole = fp.candidates(plain.graph(), rules, weight=weight)
        assert pairs_of(whole) == expected, rules
        if expected:
            node = rng.choice(rng.choice(sorted(expected)))
            run = fp.resolve(plain.graph(), rules, ids=[node], weight=weight, threshold=9)
            own = whole.filter((pl.col("left_id") == node) | (pl.col("right_id") == node))
            assert run.pairs.select(whole.columns).equals(own), rules


@examples(40)
@given(randoms)
def test_a_scope_hides_records_from_every_part_of_the_pattern(rng):
    plain, branch = random_graph(rng), random_branch(rng)
    branch.labels |= {"x": "A", "y": "A"}
    expected = branch.pairs(plain, lambda node: node["label"] == "B" or (node["n"] or 0) > 0)
    assert (
        pairs_of(fp.candidates(plain.graph(), rule_file([branch.cypher()]), scope="n > 0"))
        == expected
    )


@examples(60)
@given(randoms)
def test_patterns_agree_with_ladybug(rng):
    ladybug = pytest.importorskip("ladybug")
    plain = random_graph(rng, texts=ASCII)
    database = ladybug.Database(
        ":memory:", buffer_pool_size=2**27, max_num_threads=1, max_db_size=2**30
    )
    with ladybug.Connection(database) as cypher:
        for label in "AB":
            cypher.execute(
                f"CREATE NODE TABLE {label}(id INT64 PRIMARY KEY, s STRING, t STRING, n INT64)"
            )
        for kind in "RS":
            ends = ", ".join(f"FROM {a} TO {b}" for a in "AB" for b in "AB")
            cypher.execute(f"CREATE REL TABLE {kind}({ends}, w INT64)")
        parts = [
            f"(n{n['id']}:{n['label']} {literal(n, 'id', 's', 't', 'n')})" for n in plain.nodes
        ]
        parts += [
            f"(n{e['src']})-[:{e['type']} {literal(e, 'w')}]->(n{e['dst']})" for e in plain.edges
        ]
        cypher.execute("CREATE " + ", ".join(parts))
        graph = plain.graph()
        for _ in range(3):
            query = random_branch(rng, portable=True).cypher()
            rows = cypher.execute(query.replace("RETURN x, y", "RETURN x.id, y.id")).get_all()
            expected = {(min(row), max(row)) for row in rows if row[0] != row[1]}
            assert pairs_of(fp.candidates(graph, rule_file([query]))) == expected, query
    database.close()


def literal(item, *names):
    return (
        "{" + ", ".join(f"{n}: {'NULL' if item[n] is None else repr(item[n])}" for n in names) + "}"
    )


@examples(60)
@given(randoms)
def test_top_k_keeps_each_nodes_closest_with_ties_by_id(rng):
    plain, k = random_graph(rng, 14), rng.randint(1, 3)
    a, b = conditions.prop("x", "s"), conditions.prop("y", rng.choice("st"))
    score = conditions.apply("edit_similarity({}, {})", conditions.edit_similarity, a, b)
    branch = Branch(
        {"x": "", "y": ""}, [], conditions.compare(score, ">", conditions.constant(0.2))
    )
    best = {}
    for env in branch.matches(plain):
        x, y = env["x"]["id"], env["y"]["id"]
        if x != y:
            best[x, y] = best[y, x] = max(score.value(env), best.get((x, y), 0))
    expected = {}
    for node in plain.nodes:
        ranked = sorted((-value, y) for (x, y), value in best.items() if x == node["id"])
        expected |= {tuple(sorted((node["id"], y))): -value for value, y in ranked[:k]}
    with any_join(rng):
        rules = rule_file([branch.cypher()], [f"top_k = {k}"])
        found = fp.candidates(plain.graph(), rules, weight="similarity")
    assert {(x, y): weight for x, y, weight, _ in found.rows()} == pytest.approx(expected)


@examples(80)
@given(randoms)
def test_top_k_is_the_same_without_the_pairs_of_tied_rows(rng):
    plain, branches = random_graph(rng, 14), [random_branch(rng) for _ in range(rng.randint(1, 2))]
    query = " UNION ".join(branch.cypher() for branch in branches)
    rules = rule_file([query], [f"top_k = {rng.randint(1, 2)}"])
    expected = fp.candidates(plain.graph(), rules, weight="similarity")
    with any_join(rng), patch.object(generator, "MANY_TIES", 0):
        assert fp.candidates(plain.graph(), rules, weight="similarity").equals(expected), rules


@examples(60)
@given(randoms)
def test_joins_agree_with_checking_every_pair_for_the_other_measures(rng):
    condition = rng.choice(
        [
            "tfidf(x.s, y.s) > 0.3",
            "tfidf(x.s, y.t) >= 0.1",
            "tfidf(x.l, y.l) > 0 AND x.n = y.n",
            "approx_tfidf(x.s, y.t) >= 0.1",
            "approx_tfidf(x.l, y.l) > 0 AND x.n = y.n",
            "jaro_winkler(x.s, y.s) >= 0.8",
            "apoc.text.jaroWinklerDistance(x.s, y.t) < 0.25",
            "damerau(x.s, y.s) <= 1",
            "x.s CONTAINS y.s",
            "y.s CONTAINS left(x.t, 2) AND x.n = y.n",
            "size(apoc.coll.intersection(x.l, y.l)) >= 2",
            "km_between(x.f, x.n, y.f, y.n) < 112",
        ]
    )
    plain, extra = random_graph(rng, 14), [rng.choice(["", "top_k = 1", "top_k = 2"])]
    rules = rule_file([f"MATCH (x), (y) WHERE {condition} RETURN x, y"], extra)
    with patch.object(strategy, "WORTH_PLANNING", 1e9):
        expected = fp.candidates(plain.graph(), rules, weight="similarity")
    with any_join(rng):
        assert fp.candidates(plain.graph(), rules, weight="similarity").equals(expected), rules


@examples(40)
@given(randoms)
def test_weights_add_up_over_the_rules_that_a_pair_satisfies(rng):
    plain, branches = random_graph(rng), [random_branch(rng) for _ in range(3)]
    rules = rule_file([each.cypher() for each in branches], ["", "weight = 2", "weight = 0.5"])
    count, arcs, names = Counter(), Counter(), {}
    for number, (branch, weight) in enumerate(zip(branches, [1, 2, 0.5], strict=True)):
        pairs = branch.pairs(plain)
        degree = Counter(node for pair in pairs for node in pair)
        for a, b in pairs:
            count[a, b] += weight
            arcs[a, b] += weight / (1 + max(degree[a], degree[b]))
            names.setdefault((a, b), []).append(f"r{number}")
    for weight, expected in (("count", count), ("arcs", arcs)):
        rows = fp.candidates(plain.graph(), rules, weight=weight).rows()
        assert {(a, b): value for a, b, value, _ in rows} == pytest.approx(dict(expected))
        assert {(a, b): satisfied for a, b, _, satisfied in rows} == names


def test_keys_whose_hashes_collide_stay_apart():
    column = pl.Series(["a", "b", "c", "b", None, "a", "c", None])
    with patch.object(keys, "_hashes", lambda columns: keys.np.zeros(8, dtype="uint64")):
        assert keys.first_equal([column]).tolist() == [0, 1, 2, 1, 4, 0, 2, 4]


@examples(30)
@given(randoms)
def test_a_first_lookup_without_an_index_misses_no_close_text(rng):
    texts = ["".join(rng.choices("ab김", k=rng.randint(1, 7))) for _ in range(60)]
    limit, node = rng.randint(0, 2), rng.randrange(60)
    rules = rule_file([f"MATCH (x), (y) WHERE levenshtein(x.s, y.s) <= {limit} RETURN x, y"])
    with patch.object(scan_prefilter, "LARGE", 0):
        found = fp.resolve(pl.DataFrame({"s": texts}), rules, ids=[node], threshold=9).pairs
    close = (
        n for n, text in enumerate(texts) if conditions.levenshtein(text, texts[node]) <= limit
    )
    assert pairs_of(found) == {(min(node, n), max(node, n)) for n in close if n != node}
