"""What a query pushes into the demand, what it returns, and how it fails."""

import _thread
import json
import signal
import sqlite3
import threading
from contextlib import closing
from datetime import timedelta

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.query.statement import prepared
from faster_polars.query.table_functions import read_query
from tests.query.shop import RULES, Counting, offers

OFFERS = "entities('offers', rules := 'rules', matcher := 'matcher')"
MEMBERS = OFFERS.replace("entities", "members")


def shop():
    orders = pl.DataFrame({"offer": [4, 5, 20, None], "buyer": ["ann", "bo", "ann", "cy"]})
    return {"offers": offers(), "rules": RULES, "matcher": Counting(), "orders": orders}


@pytest.mark.parametrize(
    ("query", "rows", "most"),
    [
        (f"SELECT sku FROM {OFFERS} WHERE price < 5 AND stock = 3", [0, 1], 2),
        (f"SELECT sku FROM {OFFERS} WHERE price = 4 OR 20 IN member_ids", [1, 6], 2),
        (f"SELECT sku FROM {OFFERS} WHERE weight BETWEEN 3.5 AND 4.5", [1], 1),
        (f"SELECT sku FROM {OFFERS} WHERE entity_id = 4", [], 1),
        (f"SELECT sku FROM {OFFERS} ORDER BY price LIMIT 2 OFFSET 1", [1, 2], 16),
        (f"SELECT count(*) FROM (FROM {OFFERS} LIMIT 2)", [2], 6),
        (
            f"WITH o AS (SELECT sku, 2 * price AS p FROM {OFFERS}) SELECT sku FROM o WHERE p = 8",
            [1],
            1,
        ),
        (
            f"SELECT n FROM (SELECT sku, count(*) n FROM {OFFERS} GROUP BY sku) WHERE sku = 7",
            [1],
            1,
        ),
        (f"SELECT sku FROM orders JOIN {OFFERS} ON offer IN member_ids WHERE buyer = 'bo'", [1], 1),
        (f"SELECT entity_id FROM orders LEFT JOIN {MEMBERS} ON offer = id", [3, 3, 18, None], 2),
        (f"SELECT sku FROM {OFFERS} WHERE sku IN (SELECT offer FROM orders)", [4, 5, 20], 3),
        (f"SELECT sku FROM {OFFERS} WHERE EXISTS (FROM orders WHERE offer = sku)", [4, 5, 20], 3),
        (
            f"SELECT b.price FROM {OFFERS} b JOIN {OFFERS} a ON a.price = b.sku WHERE a.sku = 1",
            [13],
            2,
        ),
    ],
)
def test_a_query_compares_only_the_entities_that_it_needs(query, rows, most):
    frames = shop()
    assert fp.sql(query, **frames).to_series().sort(nulls_last=True).to_list() == rows
    assert len(set(frames["matcher"].skus)) <= most


def test_explain_shows_what_was_pushed_and_saved():
    query = f"EXPLAIN SELECT sku FROM {OFFERS} o WHERE price < 5 AND stock > 1"
    assert fp.sql(query, **shop()).to_dicts() == [
        {
            "table": "entities('offers') AS o",
            "pushed": ["price < 5"],
            "not_pushed": ["stock > 1"],
            "columns": ["sku", "price", "stock"],
            "nodes": 300,
            "seeds": 2,
            "resolved": 6,
            "comparisons": 4,
            "saved": pytest.approx(0.98),
        }
    ]


def test_an_ordered_query_gives_its_first_rows_before_the_rest_is_resolved():
    frames = shop()
    with prepared(read_query(f"SELECT sku FROM {OFFERS} ORDER BY price", frames), frames) as run:
        parts = [(part, len(set(frames["matcher"].skus))) for part in run.frames(early=True)]
    assert (parts[0][0].height, parts[0][1]) == (16, 16)
    assert pl.concat(part for part, _ in parts)["sku"].to_list() == list(range(100))
    assert len(frames["matcher"].skus) == 200


def test_a_value_that_no_entity_has_cannot_make_a_query_fail():
    codes = pl.DataFrame({"sku": [1, 1, 1, 2], "code": ["7", "7", "seven", "8"]})
    rules = RULES.partition("[merge]")[0]
    table = "SELECT sku FROM entities('codes', rules := 'rules')"
    for clause in ("WHERE code::INT = 7", "ORDER BY code::INT LIMIT 1"):
        assert fp.sql(f"{table} {clause}", codes=codes, rules=rules).rows() == [(1,)]


def test_nor_can_one_that_comes_late_in_a_large_table():
    last = 300_000
    codes = pl.DataFrame({"sku": [*range(last + 1), last, last]})
    codes = codes.with_columns(code=pl.col("sku").cast(str)).with_row_index("id")
    codes[-1, "code"] = "none"
    query = "SELECT count(*) FROM entities('codes', rules := 'rules') WHERE code::INT > 0"
    assert fp.sql(query, codes=codes, rules=RULES.partition("[merge]")[0]).item() == last


def test_ctrl_c_inside_duckdb_is_an_interrupt():
    long = "SELECT min(hash(range)) FROM range(3_000_000_000)"
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt), prepared(read_query(long, ()), {}) as run:
        timer.start()
        list(run.frames(early=False))
    signal.signal(signal.SIGINT, usual)


def test_a_random_subquery_has_the_same_rows_for_the_demand_and_the_query():
    drawn = "SELECT range AS sku FROM range(100) ORDER BY random() LIMIT 5"
    query = f"WITH some_skus AS ({drawn}) SELECT count(*) FROM some_skus JOIN {OFFERS} USING (sku)"
    assert fp.sql(query, **shop()).item() == 5


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        (f"CREATE TABLE t AS FROM {OFFERS}; SELECT count(*) FROM t", [(100,)]),
        (f"SELECT column_name FROM (DESCRIBE {MEMBERS})", [("id",), ("label",), ("entity_id",)]),
        (f"SELECT count FROM (SUMMARIZE SELECT sku FROM {OFFERS})", [(100,)]),
        (f"PIVOT (SELECT stock FROM {OFFERS}) ON stock USING count(*)", [(100,)]),
        (f"SELECT COLUMNS('^pr') FROM {OFFERS} WHERE sku = 1", [(4,)]),
        (f"SELECT to_json(o)->>'price' FROM {OFFERS} o WHERE sku = 1", [("4",)]),
        (f"SELECT entities.price FROM {OFFERS} WHERE entities.sku = 1", [(4,)]),
        (f"SELECT p FROM {OFFERS} o(a, b, c, price, p) WHERE price = 1", [(4,)]),
        (f"SELECT sku FROM {OFFERS} QUALIFY rank() OVER (ORDER BY price) = 2", [(1,)]),
        (
            f"SELECT price FROM orders, LATERAL (FROM {OFFERS} WHERE sku = offer * 10) ORDER BY 1",
            [(121,), (151,)],
        ),
        (f"SELECT sku FROM (VALUES (6)) t(price) ASOF JOIN {OFFERS} USING (price)", [(1,)]),
        (f"SELECT 1 + price AS p FROM {OFFERS} WHERE p = 5", [(5,)]),
        (
            f"WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT price FROM r JOIN {OFFERS} ON sku = n) "
            "SELECT max(n) FROM r",
            [(121,)],
        ),
        ("WITH members(id) AS (SELECT 1) SELECT 'entities(', id FROM members", [("entities(", 1)]),
        ("SELECT INTERVAL 2 DAY AS a, 1 AS a -- FROM entities('x')", [(timedelta(2), 1)]),
    ],
)
def test_what_cannot_be_pushed_is_still_right(query, rows):
    assert fp.sql(query, **shop()).rows() == rows


def test_the_default_matcher_gives_the_entities_of_a_full_run():
    whole = fp.resolve("data/customers.csv").entities
    found = fp.sql("FROM entities('data/customers.csv') WHERE zip = '02110'")
    assert found["member_ids"].to_list() == [[1, 3]]
    assert found.equals(whole.filter(zip="02110"))


@pytest.mark.parametrize(
    ("more", "ids"),
    [
        ('[run]\nwhere = "price < 8"', [3, 6]),
        (
            '[rules.r]\ncypher = "MATCH (x), (y) WHERE x.sku = y.sku AND same(x, y) RETURN x, y"',
            [3, 6, 9],
        ),
    ],
)
def test_rules_that_need_a_whole_run_get_one(more, ids):
    query = f"SELECT entity_id FROM {OFFERS} WHERE sku BETWEEN 1 AND 3 ORDER BY 1"
    assert fp.sql(query, **shop() | {"rules": RULES + more}).to_series().to_list() == ids


def test_options_are_those_of_resolve():
    rules = RULES.replace("y.sku", "y.sku AND x.sku < $most")
    table = "entities('offers', rules := 'rules', param := ['most=2'], scope := 'sku < 3')"
    assert fp.sql(f"SELECT count(*) FROM {table}", offers=offers(), rules=rules).item() == 5


def test_a_second_opinion_is_asked_only_about_what_the_query_reaches():
    frames = shop() | {"unsure": lambda pairs: [0.45] * len(pairs)}
    table = OFFERS.replace("matcher :=", "matcher := 'unsure', second_opinion :=")
    assert fp.sql(f"SELECT member_ids FROM {table} WHERE sku = 1", **frames).rows() == [
        ([3, 4, 5],)
    ]
    assert set(frames["matcher"].skus) == {1}


def test_rules_for_only_one_table_of_a_graph_get_a_warning():
    with pytest.warns(UserWarning, match="`offers` has rules in one place and none in another"):
        read_query(f"FROM {OFFERS} JOIN members('offers') USING (entity_id)", ())


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (" ; ", "The query is empty"),
        (f"SELEC sku FROM {OFFERS}", 'syntax error at or near "sku"|"SELEC"'),
        (f"SELECT prise FROM {OFFERS}", r'(?s)"prise" not found.*"price"'),
        ("SELECT 1\nFROM entities(people.csv)", r"line 2, entities\(\): give the graph in single"),
        ("FROM entities('offers', 'rules')", "options by name"),
        ("FROM entities('offers', rule := 'rules')", "Did you mean `rules`"),
        ("FROM entities('offers', limit := 3)", "Put it in the query"),
        ("FROM entities('offers', rules := 3)", "`rules` takes text"),
        ("FROM entities('absent.csv')", "absent.csv"),
        ("FROM entities('offers', rules := 'absent.toml')", "absent.toml: cannot read the rules"),
        ("FROM members", r"`members` needs a graph, as in members\('people.csv'"),
        ("FROM offer", "offer does not exist"),
        (None, "A query is text"),
    ],
)
def test_a_mistake_gets_one_error_before_any_comparison(query, message):
    frames = shop()
    with pytest.raises(fp.FasterPolarsError, match=message):
        fp.sql(query, **frames)
    assert not frames["matcher"].skus


def test_a_syntax_error_does_not_show_a_login():
    with pytest.raises(fp.FasterPolarsError, match="syntax error") as caught:
        fp.sql("SELECT FROM WHERE entities 'postgresql://ann:hunter2@localhost/shop'")
    assert "hunter2" not in str(caught.value)


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    offers().write_csv("offers.csv")
    (tmp_path / "rules.toml").write_text(RULES)
    return "entities('offers.csv', rules := 'rules.toml')"


def test_a_table_of_a_database_is_a_graph(table):
    with closing(sqlite3.connect("shop.sqlite")) as database, database:
        database.execute(f"CREATE TABLE offers({', '.join(f'{n} INT' for n in offers().columns)})")
        database.executemany("INSERT INTO offers VALUES (?, ?, ?, ?, ?)", offers().rows())
    stored = table.replace("'offers.csv'", "'shop.sqlite', table := 'offers', scope := 'id <> 4'")
    assert fp.sql(f"SELECT member_ids, price FROM {stored} WHERE sku = 1").rows() == [
        ([3, 5], 1003)
    ]


def test_a_store_is_queried_by_its_lasting_ids(tmp_path):
    table = offers(30).with_columns(id=pl.format("offer {}", "id"))
    store = fp.Store(path := tmp_path / "store")
    store.update(table[15:], rules=RULES)
    store.update(table[:15])
    whole = fp.resolve(path).entities.sort("entity_id")
    wanted = whole.row(2, named=True)
    test = f"WHERE entity_id = {wanted['entity_id']}"
    assert fp.sql(f"FROM entities('{path}') {test}").to_dicts() == [wanted]
    assert (
        fp.sql(f"SELECT id FROM members('{path}') {test}")["id"].to_list() == wanted["member_ids"]
    )
    assert fp.scan_entities(path).filter(entity_id=wanted["entity_id"]).collect().equals(whole[2])


def test_the_command_prints_rows_and_reports_its_work(command, table):
    status, out, err = command("sql", f"SELECT sku, member_ids FROM {table} WHERE price = 4")
    assert (status, json.loads(out)) == (0, {"sku": 1, "member_ids": [3, 4, 5]})
    assert err.startswith("Resolved 3 of 300 nodes with 2 comparisons")


def test_a_streamed_result_has_one_header_even_without_rows(command, table):
    for test, skus in (("stock * sku > 290", ["97", "98", "99"]), ("stock = 0", [])):
        query = f"SELECT sku FROM {table} WHERE {test} ORDER BY price"
        assert command("sql", query, "--format", "csv")[1].split() == ["sku", *skus]


def test_the_command_writes_a_file_but_not_over_an_input(command, table):
    assert command("sql", f"SELECT sku FROM {table} WHERE sku < 2", "--out", "few.parquet")[0] == 0
    assert pl.read_parquet("few.parquet").rows() == [(0,), (1,)]
    for query, out in ((f"FROM {table}", "offers.csv"), ("FROM 'few.parquet'", "few.parquet")):
        status, _, err = command("sql", query, "--out", out)
        assert status == 2 and err.startswith(f"error: {out}: ")
    assert pl.read_csv("offers.csv").equals(offers())
