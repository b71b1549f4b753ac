import sqlite3
import zipfile
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.engines import pushdown
from tests.io import stores
from tests.io.stores import PEOPLE, PEOPLE_SQL, SAME_NAME, SHOP_SQL, table_of

pytestmark = pytest.mark.filterwarnings("error:.*missing node", "ignore:.*no (pair|nodes)")


def execute(script, path="shop.db"):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def query(text, path="shop.db"):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(text).fetchall()


@pytest.fixture(autouse=True)
def shop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    execute(PEOPLE_SQL)
    Path("rules.toml").write_text(SAME_NAME)


def test_a_table_is_named_by_a_flag_or_a_fragment_or_is_the_only_one():
    assert table_of(fp.read_graph("shop.db")).equals(PEOPLE)
    execute("CREATE TABLE other (a)")
    assert table_of(fp.read_graph("shop.db", table="people")).equals(PEOPLE)
    assert table_of(fp.read_graph(Path("shop.db#people"))).equals(PEOPLE)
    with pytest.raises(fp.FasterPolarsError, match=r"holds 2 tables.*--table.*`other`, `people`"):
        fp.read_graph("shop.db")
    with pytest.raises(fp.FasterPolarsError, match=r"no table `peple`\. Did you mean `people`"):
        fp.read_graph("shop.db#peple")


def test_a_query_is_a_table_and_can_only_read():
    graph = fp.read_graph("shop.db", table="select id, city from people where id > 3;")
    assert table_of(graph).rows() == [(4, "Rome")]
    with pytest.raises(fp.FasterPolarsError, match="cannot be read"):
        fp.read_graph("shop.db", table="SELECT 1; DELETE FROM people")
    assert query("SELECT count(*) FROM people") == [(4,)]


def test_a_database_in_an_archive_is_read():
    with zipfile.ZipFile("shop.zip", "w") as archive:
        archive.write("shop.db")
    assert table_of(fp.read_graph("shop.zip")).equals(PEOPLE)


def test_tables_named_nodes_and_edges_are_a_graph():
    execute(
        "CREATE TABLE nodes (id, label); INSERT INTO nodes VALUES (1, 'A'), (2, 'B');"
        "CREATE TABLE edges (src, dst, type); INSERT INTO edges VALUES (1, 2, 'TO')"
    )
    graph = fp.read_graph("shop.db")
    assert (graph.labels, graph.types) == (["A", "B"], ["TO"])
    assert graph.sources == (Path("shop.db").absolute(),)


def test_foreign_keys_are_edges():
    execute(SHOP_SQL, "related.db")
    stores.check_shop("related.db")


@pytest.mark.parametrize(
    ("pattern", "meant"),
    [("(x:customer), (y:customer)", "customers"), ("(x:devices)-[:use]-(y:devices)", "uses")],
)
def test_a_misspelt_name_is_an_error_though_nothing_is_read_for_it(pattern, meant):
    execute(SHOP_SQL, "related.db")
    with pytest.raises(fp.FasterPolarsError, match=f"Did you mean `{meant}`"):
        fp.resolve("related.db", f'[rules.a]\ncypher = "MATCH {pattern} RETURN x, y"')


def test_a_record_outside_the_scope_is_explained():
    assert not fp.explain("shop.db", SAME_NAME, 1, 4, scope="city = 'Oslo'").same_entity


def test_a_scope_that_keeps_nothing_gets_the_blame():
    with pytest.warns(UserWarning, match="Widen --scope"):
        fp.resolve("shop.db", SAME_NAME, scope="city = 'Bern'").finish()


def test_a_scope_selects_the_same_records_as_on_a_frame():
    execute(f"CREATE TABLE mixed ({stores.MIXED_COLUMNS})")
    rows = [
        [str(cell) if isinstance(cell, date | Decimal) else cell for cell in row]
        for row in stores.mixed_table().rows()
    ]
    with closing(sqlite3.connect("shop.db")) as connection, connection:
        connection.executemany("INSERT INTO mixed VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
    stores.check_scopes("shop.db#mixed", 60)


def test_candidates_read_only_the_columns_that_the_rules_name(command, monkeypatch):
    read, load = [], pushdown.load_graph
    monkeypatch.setattr(pushdown, "load_graph", lambda *a: read.append(load(*a)) or read[-1])
    status, _, error = command("candidates", "shop.db", "--rules", "rules.toml")
    assert (status, error) == (0, "3 candidates\n")
    assert table_of(read[0]).columns == ["id", "name"]


def test_all_rows_come_back_from_a_run_with_a_scope(command):
    scope, expected = "city = 'Oslo'", [1, 2, 1, None]
    assert fp.dedupe("shop.db", SAME_NAME, scope=scope)["entity_id"].to_list() == expected
    command("run", "shop.db", "--rules", "rules.toml", "--scope", scope, "--write-rows", "a.csv")
    assert pl.read_csv("a.csv")["entity_id"].to_list() == expected
    run = fp.resolve("shop.db", SAME_NAME, scope=scope)
    with pytest.raises(fp.FasterPolarsError, match="read only the rows in its scope"):
        run.write_rows("b.csv")
    with pytest.raises(fp.FasterPolarsError, match="read only what its rules need"):
        run.write_graph("cleaned")


def test_a_mapping_reads_the_part_of_its_tables_that_a_run_needs():
    execute(SHOP_SQL, "related.db")
    Path("graph.toml").write_text("""
        [tables.users]
        path = "related.db"
        table = "customers"
        rename = { name = "full_name" }
        [[nodes]]
        label = "User"
        table = "users"
        [[nodes]]
        label = "Device"
        table = "related.db#devices"
        [[nodes]]
        label = "Company"
        table = "related.db#companies"
        [[edges]]
        type = "USES"
        table = "related.db#uses"
        from = { label = "User", column = "customer" }
        to = { label = "Device", column = "device" }
    """)
    rules = '[rules.a]\ncypher = "MATCH (x:User)-[:USES]->(:Device)<-[:USES]-(y:User) RETURN x, y"'
    run = fp.resolve("graph.toml", rules, scope="city = 'Oslo' AND full_name <> 'Bo Ek'")
    assert run.entities["member_ids"].to_list() == [[1, 2]]
    assert [part.table.height for part in run.job.graph.node_tables] == [0, 2, 3]


def test_tables_are_linked_as_lists_and_the_result_names_them():
    execute(
        "CREATE TABLE members (number integer PRIMARY KEY, name text, city text);"
        "INSERT INTO members VALUES (8, 'Bo', 'Oslo'), (9, 'Cy', 'Rome')"
    )
    fp.resolve(["shop.db#people", "shop.db#members"], SAME_NAME).write("result")
    entities = fp.resolve("result/graph.toml", SAME_NAME).entities
    assert entities["member_ids"].sort().to_list() == [[1, 3, 4], [2, 8], [9]]


def test_types_and_odd_names_survive_the_way_there_and_back():
    execute("""
        CREATE TABLE "a ""b""; --" (key varchar(9) PRIMARY KEY, name text, "x"" y" boolean,
          born date, seen datetime, price decimal(6, 2), score real, picture blob, age int);
        INSERT INTO "a ""b""; --" VALUES
          ('k', ' Ann', 1, '2001-02-03', '2001-02-03T04:05:06', 1.25, 0.1, x'00ff', 30),
          ('l', '', NULL, NULL, NULL, NULL, NULL, NULL, '')""")
    source = 'shop.db#a "b"; --'
    assert table_of(fp.read_graph(source)).row(0) == (
        *("k", " Ann", True, date(2001, 2, 3), datetime(2001, 2, 3, 4, 5, 6), Decimal("1.25")),
        *(0.1, b"\0\xff", 30),
    )
    fp.resolve(source, SAME_NAME, write_rows='shop.db#"out"')
    assert [row[:9] for row in query('SELECT * FROM """out"""')] == query(
        'SELECT * FROM "a ""b""; --"'
    )
    types = "SELECT name, type FROM pragma_table_info('{}') LIMIT 9"
    assert query(types.format('"out"')) == query(types.format('a "b"; --'))


def test_both_outputs_are_written_and_replaced_and_are_no_input_later(command):
    flags = ["--rules", "rules.toml", "--write-rows", "shop.db", "--write-entities", "shop.db#one"]
    for _ in range(2):
        status, _, error = command("run", "shop.db", *flags)
        assert status == 0 and "Wrote shop.db, table resolved_rows: 4 rows" in error
    assert query("SELECT id, entity_id FROM resolved_rows") == [(1, 1), (2, 2), (3, 1), (4, 1)]
    assert query("SELECT entity_id, member_ids FROM one") == [(1, "[1,3,4]"), (2, "[2]")]


def test_a_table_that_is_not_ours_or_was_edited_or_is_the_input_stays():
    with pytest.raises(fp.FasterPolarsError, match="table people: faster-polars did not write"):
        fp.resolve(PEOPLE, SAME_NAME, write_rows="shop.db#people")
    fp.resolve(PEOPLE, SAME_NAME, write_rows="shop.db#out")
    with pytest.raises(fp.FasterPolarsError, match="this is an input"):
        fp.resolve("shop.db#out", SAME_NAME, write_entities="./shop.db#OUT")
    execute("UPDATE out SET name = 'mine' WHERE id = 1")
    with pytest.raises(fp.FasterPolarsError, match="changed since"):
        fp.resolve(PEOPLE, SAME_NAME, write_rows="shop.db#out")
    assert query("SELECT name FROM out WHERE id = 1") == [("mine",)]
    assert query("SELECT * FROM people") == PEOPLE.rows()


def test_if_one_output_fails_neither_is_written():
    with pytest.raises(fp.FasterPolarsError, match="nothing was written"):
        fp.resolve(PEOPLE, SAME_NAME, write_rows="shop.db#a", write_entities="shop.db#sqlite_b")
    assert query("SELECT name FROM sqlite_master") == [("people",)]


def test_a_cut_file_gets_one_error():
    Path("cut.db").write_bytes(Path("shop.db").read_bytes()[:200])
    with pytest.raises(fp.FasterPolarsError, match=r"cut\.db: .*truncated or corrupt"):
        fp.read_graph("cut.db")
