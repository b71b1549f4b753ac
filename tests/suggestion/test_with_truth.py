"""Rules mined from known duplicates."""

import re
from itertools import combinations

import numpy as np
import polars as pl
import pytest

import faster_polars as fp
from benchmarks import suggestions
from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.datasets import synthetic_graph as streaming
from faster_polars.features.profile import profile_columns
from faster_polars.graph.records import Records
from faster_polars.suggestion.neighbours import neighbour_predicates
from faster_polars.suggestion.predicates import Constraint, Draft
from faster_polars.suggestion.properties import property_predicates
from faster_polars.suggestion.writing import Writer


def words(count, seed=0, length=9):
    letters = np.random.default_rng(seed).choice(list("abcdefghiklmnoprstuvw"), (count, length))
    return ["".join(row) for row in letters]


def twins(count):
    """Truth in which rows n and count + n are one entity."""
    return pl.DataFrame({"id": range(2 * count), "entity": [*range(count)] * 2})


def recall(graph, rules, truth):
    return fp.evaluate(fp.resolve(graph, rules, matcher="oracle", truth=truth), truth).recall


@pytest.fixture(scope="module")
def mined(accounts):
    return fp.suggest(accounts.graph(), truth=accounts.truth)


def test_rules_carry_over_to_other_people(mined):
    other = streaming.generate(400, seed=4)
    assert 1 <= len(mined.names) <= 6
    assert recall(other.graph(), mined, other.truth) >= 0.9
    assert len(fp.candidates(other.graph(), mined)) <= 2 * 400


def test_each_comment_gives_the_candidates_and_recall_of_its_rule(accounts, mined):
    found = re.findall(r"# ([\d,]+) candidates?, recall ([\d.]+)\.\n(.*?)\n\n", mined.text, re.S)
    assert len(found) == len(mined.names)
    graph = accounts.graph()
    for count, share, rule in found:
        assert f"{len(fp.candidates(graph, rule)):,}" == count
        assert f"{recall(graph, rule, accounts.truth):.3f}" == share
    assert f": {len(fp.candidates(graph, mined)):,} candidates in all" in mined.text


@pytest.mark.filterwarnings("ignore:.*no pair satisfies")
def test_the_search_and_the_planner_agree_on_every_comparison():
    graph = streaming.generate(40, seed=1).graph()
    records = Records(graph, graph.tables_of("User"))
    numbers = np.arange(len(records))
    comparisons = [
        *property_predicates(records, profile_columns(records), numbers),
        *neighbour_predicates(records, numbers, len(numbers)),
    ]
    assert len({each.measure for each in comparisons}) == 8
    drafts = [Draft((Constraint(each, each.limits[-1]),)) for each in comparisons]
    rules = fp.read_rules(Writer("User").file(drafts))
    pairs = fp.candidates(graph, rules).explode("rules")
    left, right = np.array(list(combinations(numbers, 2))).T
    ids = records.ids.to_numpy()
    for name, comparison in zip(rules.names, comparisons, strict=True):
        met = list(comparison.on_pairs(left, right))[-1]
        assert (list(comparison.on_grid(numbers, numbers))[-1][left, right] == met).all(), name
        planned = pairs.filter(rules=name).select("left_id", "right_id").rows()
        assert set(planned) == set(zip(ids[left[met]], ids[right[met]], strict=True)), name


def test_a_rule_has_the_constraints_that_it_needs_and_no_more():
    table = pl.DataFrame({"a": np.arange(400) // 20, "b": np.arange(400) % 20})
    table = table.select(pl.all().replace_strict(range(20), words(20)))
    table = pl.concat([table, table]).with_columns(noise=pl.Series(words(800)), constant=1)
    rules = fp.suggest(table, truth=twins(400))
    pairs = fp.candidates(table, rules)
    assert sorted(pairs.select("left_id", "right_id").rows()) == [(n, n + 400) for n in range(400)]
    assert "WHERE x.a = y.a AND x.b = y.b\n" in rules.text


@pytest.mark.parametrize("is_mistyped", [False, True])
def test_a_similar_neighbour_is_preferred_only_where_identity_loses_matches(is_mistyped):
    count, names = 300, words(300, length=12)
    homes = pl.DataFrame({"name": names + [name[:-1] + "x" for name in names]})
    home = np.arange(2 * count) % count
    home[count : count + 100] += count * is_mistyped
    graph = fp.Graph(
        {
            "Shop": pl.DataFrame({"id": range(2 * count)}),
            "Place": homes.with_columns(id=pl.int_range(1000, 1000 + 2 * count)),
        },
        {"AT": pl.DataFrame({"src": range(2 * count), "dst": home + 1000})},
    )
    rules = fp.suggest(graph, truth=twins(count))
    assert rules.names == ["similar_place" if is_mistyped else "shared_place"]
    assert recall(graph, rules, twins(count)) == 1


def test_a_neighbour_two_hops_away_is_found():
    count = 200
    rows = np.arange(2 * count)
    nodes = {"Account": rows, "Card": rows + 1000, "Holder": rows[:count] + 2000}
    graph = fp.Graph(
        {label: pl.DataFrame({"id": ids}) for label, ids in nodes.items()},
        {
            "PAYS_WITH": pl.DataFrame({"src": rows, "dst": rows + 1000}),
            "HOLDS": pl.DataFrame({"src": rows % count + 2000, "dst": rows + 1000}),
        },
    )
    rules = fp.suggest(graph, truth=twins(count))
    assert len(fp.candidates(graph, rules)) == count
    assert recall(graph, rules, twins(count)) == 1


def test_a_few_known_pairs_are_enough_to_start(accounts):
    some = accounts.truth.filter(pl.col("id") != pl.col("entity")).head(15)
    rules = fp.suggest(accounts.graph(), truth=some.rename({"id": "a", "entity": "b"}))
    assert recall(accounts.graph(), rules, accounts.truth) >= 0.85


def test_the_one_telling_column_is_found_among_many():
    noise = {f"c{at}": words(400, seed=at + 1) for at in range(20)}
    table = pl.DataFrame({**noise, "z": words(200) * 2})
    assert fp.suggest(table, truth=twins(200)).names[0] == "same_z"


@pytest.mark.parametrize("within", [0, 30])
def test_rules_join_two_lists_only_if_no_duplicate_is_within_one(within):
    lists = ["p", "q"] * 150 + ["q", "p"] * 150
    lists[300 : 300 + within] = lists[:within]
    table = pl.DataFrame({"name": words(300) * 2, "origin": lists})
    rules = fp.suggest(table, truth=twins(300))
    assert ("x.origin = 'p'" in rules.text) == ("one_per" in rules.text) == (not within)
    assert recall(table, rules, twins(300)) == 1


def test_known_pairs_do_not_forbid_a_third_record():
    table = pl.DataFrame({"name": words(300) * 3, "origin": ["p"] * 300 + ["q"] * 600})
    rules = fp.suggest(table, truth=pl.DataFrame({"a": range(60), "b": range(300, 360)}))
    assert recall(table, rules, pl.DataFrame({"id": range(900), "entity": [*range(300)] * 3})) == 1


def test_the_budget_holds_and_a_poor_result_is_announced(accounts):
    with pytest.warns(FasterPolarsWarning, match=r"reach only \d+%.*--max-pairs"):
        rules = fp.suggest(accounts.graph(), truth=accounts.truth, max_pairs=50)
    assert 0 < len(fp.candidates(accounts.graph(), rules)) <= 50


def test_truth_without_duplicates_is_refused(strangers):
    with pytest.raises(GraphError, match="nothing to learn from"):
        fp.suggest(strangers.drop("entity"), truth=strangers.select("id", "entity"))


@pytest.mark.parametrize("name", ["fodors-zagats", "dblp-acm", "citeseer"])
@pytest.mark.slow
def test_rules_mined_on_half_a_public_set_match_the_shipped_ones(public_data, name):
    _, row = suggestions.held_out((name,), splits=1)
    recall, shipped, ratio = float(row[2]), float(row[3]), float(row[-1])
    assert recall >= shipped - 0.02
    assert ratio <= 2
