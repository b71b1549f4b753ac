"""`scan_entities` is the LazyFrame of a full run's entities, for less work."""

import operator
import os
import random
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import faster_polars as fp
from tests.query.shop import RULES, Counting, offers
from tests.reference.dirty_tables import SIZE, WORDS, random_dirty

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
SEEDS = int(os.environ.get("FASTER_POLARS_QUERY_SEEDS", 4))
COMPARISONS = (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)


def random_test(rng):
    column, low = pl.col(rng.choice(["n", "f", "f", "entity_id", "ref"])), rng.randint(-1, 20)
    number = rng.choice([*[column] * 5, -column, column.fill_null(3), pl.col("n") + pl.col("f")])
    compare, text, ids = rng.choice(COMPARISONS), pl.col("s"), pl.col("member_ids").list
    return rng.choice(
        [
            compare(number, low),
            compare(pl.lit(low), number),
            compare(number, rng.choice([pl.col("n"), column.mean(), column.shift()])),
            number.is_between(low, low + 3, rng.choice(["both", "left", "none"])),
            rng.choice([number.cast(int).is_in([low, low + 2]), number.eq_missing(None)]),
            rng.choice([number, text]).is_null(),
            compare(text, rng.choice(WORDS)),
            text.str.to_lowercase().str.starts_with("a"),
            rng.choice([text.is_duplicated(), text.is_first_distinct(), pl.len().over("s") == 1]),
            compare(pl.col("d"), date(2020, 1, rng.randint(1, 20))),
            rng.choice([ids.contains(rng.randrange(SIZE)), ids.contains(pl.col("ref"))]),
            rng.choice([ids.len() > 1, pl.col("tags").list.contains("a")]),
        ]
    )


def random_condition(rng, nesting=2):
    if not nesting or rng.random() < 0.5:
        return random_test(rng)
    connective = rng.choice([operator.and_, operator.and_, operator.or_, operator.xor])
    both = connective(random_condition(rng, nesting - 1), random_condition(rng, nesting - 1))
    return ~both if rng.random() < 0.25 else both


def random_step(rng):
    """A function of a frame and of another to join. It keeps the columns, in a certain order."""
    test, other, size = random_condition(rng), random_condition(rng), rng.choice([0, 1, 3, 20])
    key, down = rng.choice(["n", "f", "s", "d", "ref"]), rng.random() < 0.5
    how, on = rng.choice(["inner", "left", "semi", "anti"]), rng.choice(["s", "d", "ref"])
    joining = {"how": how, "nulls_equal": down, "maintain_order": "left"}
    return rng.choice(
        [
            *[lambda a, b: a.filter(test)] * 5,
            lambda a, b: a.head(size),
            lambda a, b: a.slice(-size if down else size, 7),
            lambda a, b: a.sort(key, "entity_id", descending=down, maintain_order=True).head(size),
            lambda a, b: a.with_columns(n=pl.col("ref") % 7),
            lambda a, b: a.join(b.filter(other).select(on), on, **joining),
            lambda a, b: a.join(b.select(on, "j").filter(pl.col("j") > 9), on, **joining).select(
                a.collect_schema().names()
            ),
            lambda a, b: pl.concat([a.filter(test), a.filter(other)]),
        ]
    )


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_queries_equal_those_on_a_full_run(seed, tmp_path):
    rng = random.Random(seed)
    tables = [random_dirty(rng, tmp_path / name) for name in "ab"]
    whole = [pl.read_parquet(t.result / "entities.parquet").sort("entity_id") for t in tables]
    for number in range(24):
        if number % 3 == 0:  # The queries between go on from what is resolved.
            scans = [fp.scan_entities(t.graph, t.rules, **t.options) for t in tables]
        found, expected = scans[0], whole[0].lazy()
        for step in (random_step(rng) for _ in range(rng.randint(1, 3))):
            other = rng.randrange(2)
            found, expected = step(found, scans[other]), step(expected, whole[other].lazy())
        shown = rng.choice([pl.all(), pl.len(), rng.sample(whole[0].columns, 2)])
        engine = rng.choice(["in-memory", "streaming"])
        assert_frame_equal(
            found.select(shown).collect(engine=engine),
            expected.select(shown).collect(optimizations=pl.QueryOptFlags.none()),
        )


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        (lambda scan: scan.filter(pl.col("price") < 5), [0, 3]),
        (lambda scan: scan.filter(pl.col("price") < 5, pl.col("stock") > 0), [0, 3]),
        (lambda scan: scan.filter((pl.col("price") == 1) | (pl.col("sku") == 7)), [0, 21]),
        (lambda scan: scan.filter(~((pl.col("price") > 4) | (pl.col("stock") > 9))), [0, 3]),
        (lambda scan: scan.filter(pl.col("member_ids").list.contains(8)), [6]),
        (lambda scan: scan.filter(pl.col("weight").is_between(0, 2, "none")), [0]),
        (lambda scan: scan.filter(pl.col("sku").is_in([2, 5])).sort("price").head(1), [6]),
        (lambda scan: scan.head(2), [0, 3]),
    ],
)
def test_a_query_compares_only_the_entities_that_it_needs(query, ids):
    scan = fp.scan_entities(offers(), RULES, matcher=(matcher := Counting()))
    assert not matcher.skus
    assert query(scan).collect()["entity_id"].to_list() == ids
    assert len(set(matcher.skus)) <= 2


def test_a_later_query_repeats_no_comparison():
    scan = fp.scan_entities(offers(), RULES, matcher=(matcher := Counting()))
    assert scan.filter(pl.col("price") < 50).collect().height == 17
    assert scan.collect().height == 100
    assert len(matcher.skus) == 200


def test_a_scan_goes_on_after_its_matcher_failed():
    failures = [RuntimeError("no connection")]

    def matcher(pairs):
        if failures:
            raise failures.pop()
        return [True] * len(pairs)

    scan = fp.scan_entities(offers(), RULES, matcher=matcher)
    with pytest.raises(fp.FasterPolarsError, match="no connection"):
        scan.collect()
    assert scan.collect().height == 100


@pytest.mark.parametrize(
    ("option", "message"),
    [("where", "Put it in the query"), ("treshold", "Did you mean `threshold`")],
)
def test_a_wrong_option_is_refused_at_once(option, message):
    with pytest.raises(fp.FasterPolarsError, match=message):
        fp.scan_entities(offers(), RULES, **{option: "1"})
