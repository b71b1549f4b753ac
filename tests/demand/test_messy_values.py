"""Stand-ins, amounts and preferences keep a demand exact, in any order of the rows."""

import datetime
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from faster_polars.demand import seeds
from tests.effort import examples
from tests.reference import messy
from tests.reference.entities import in_order
from tests.reference.rules import rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
QUERIES = [f"MATCH (x), (y) WHERE x.{key} = y.{key} RETURN x, y" for key in "ab"]
ADDRESS = "{ together = ['street', 'city'], newest = 'changed' }"


def amount(row):
    return messy.AMOUNTS.get(row["amount"]) if isinstance(row["amount"], str) else row["amount"]


def across(name, how):
    return lambda row: messy.merge(row["members"], name, how).pop()


def holds(value, test):
    return lambda row: value(row) is not None and test(value(row))


KEYS = {
    "amount": amount,
    "city": lambda row: row["city"],
    "born": lambda row: row["born"],
    "min(city)": across("city", "min"),
    "max(city)": across("city", "max"),
    "min(born)": across("born", "min"),
    "max(amount)": lambda row: messy.AMOUNTS.get(across("amount", "max")(row)),
    "avg(amount)": across("amount", "avg"),
}
CONDITIONS = {
    "amount > 100": holds(amount, lambda value: value > 100),
    "amount <= 900": holds(amount, lambda value: value <= 900),
    "avg(amount) >= 500": holds(KEYS["avg(amount)"], lambda value: value >= 500),
    "sum(amount) < 1000": holds(across("amount", "sum"), lambda value: value < 1000),
    "max(amount) < '$1,000'": holds(KEYS["max(amount)"], lambda value: value < 1000),
    "city = 'Oslo'": lambda row: row["city"] == "Oslo",
    "city = '-'": lambda row: row["city"] == "-",
    "city IS NULL": lambda row: row["city"] is None,
    "street <> 'Elm'": lambda row: row["street"] not in (None, "Elm"),
    "born < '1978-01-01'": holds(KEYS["born"], lambda day: day < datetime.date(1978, 1, 1)),
}


@examples(25)
@given(st.randoms(use_true_random=True))
def test_merges_agree_with_the_reference_and_demands_with_the_full_run(rng):
    rows, merges = messy.random_rows(rng, 30), messy.random_merges(rng)
    written = dict(merges)
    if rng.random() < 0.3:
        del merges["city"], written["city"]
        written["address"] = ADDRESS
    rules = rule_file(QUERIES, more=messy.merge_table(written))
    full = fp.resolve(messy.frame(rows), rules).entities.to_dicts()
    full = [row | {"members": [rows[each] for each in row["member_ids"]]} for row in full]
    for row in full:
        assert (row["street"], row["city"]) in [
            (each["street"], each["city"]) for each in row["members"]
        ] or "address" not in written
        for name, how in merges.items():
            assert row[name] in messy.merge(row["members"], name, how), (name, how)

    graph = fp.Graph({"Record": messy.frame(rng.sample(rows, len(rows)))})
    for _ in range(3):
        where, key = rng.sample(list(CONDITIONS), rng.choice([1, 1, 2])), rng.choice(list(KEYS))
        word, test = rng.choice([(" AND ", all), (" OR ", any)])
        descends, limit = rng.random() < 0.5, rng.choice([None, 1, 3])
        expected = [row for row in full if test(CONDITIONS[each](row) for each in where)]
        expected = in_order(expected, [(KEYS[key], descends)], lambda row: row["entity_id"])
        demand = {"where": word.join(where), "order_by": key + " DESC" * descends, "limit": limit}
        with patch.object(seeds, "SMALL", rng.choice([seeds.SMALL, 0])):
            found = fp.resolve(graph, rules, **demand).entities.to_dicts()
        assert [row | {"members": None} for row in found] == [
            row | {"members": None} for row in expected[:limit]
        ], (rules, demand)


def test_a_seed_with_a_stand_in_does_not_bound_its_entity():
    """The last entity's least real city sorts first, and its only seed says `-`."""
    size = 60
    cities = [f"City {n:02}" for n in range(size)] + ["-", "Zug"]
    table = {"a": [*range(size), size, size], "city": cities, "red": [True] * (size + 1) + [False]}
    rules = rule_file(QUERIES[:1], more="[merge]\ncity = 'min'\nred = 'max'")
    run = fp.resolve(fp.Graph({"P": table}), rules, where="red", order_by="city DESC", limit=1)
    assert run.entities["city"].to_list() == ["Zug"]
