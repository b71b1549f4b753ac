import sys
import traceback
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from tests.io import stores
from tests.io.stores import PEOPLE, PEOPLE_SQL, SAME_NAME, SHOP_SQL, table_of

pytestmark = pytest.mark.filterwarnings("error:.*missing node", "ignore:.*no (pair|nodes)")

#: Each type, with a usual value and an extreme one.
TYPES = {
    "boolean": ("true", "false"),
    "smallint": ("1", "-32768"),
    "bigint": ("1", "9223372036854775807"),
    "real": ("0.1", "NaN"),
    "double precision": ("0.1", "-Infinity"),
    "numeric(6,2)": ("1.50", "-9999.99"),
    "numeric": ("1.5", "NaN"),
    "numeric(50,0)": ("1", "9" * 50),
    "text": (" Åse\u00a0", ""),
    "character varying(5)": ("abc", "'\"\\"),
    "character(4)": ("ab", ""),
    "bytea": (r"\x00ff", ""),
    "date": ("2001-02-03", "infinity"),
    "timestamp without time zone": ("2001-02-03 04:05:06.789012", "-infinity"),
    "timestamp(3) with time zone": ("2001-02-03 04:05:06.789+02", "0044-03-15 12:00+00 BC"),
    "time without time zone": ("04:05:06.789", "00:00"),
    "interval": ("1 year 2 days 03:04:05", "-1 mon"),
    "uuid": ("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "0" * 32),
    "jsonb": ('{"a": [1, 2]}', "null"),
    "json": ('{"a" : 1}', "[]"),
    "inet": ("192.0.2.1/24", "2001:db8::1"),
    "mood": ("glad", "sad"),
    "integer[]": ("{1,NULL}", "{}"),
    "bigint[]": ("{1}", "{{1,2},{3,4}}"),
    "text[]": ('{a,"b c"}', "{NULL}"),
    "date[]": ("{2001-02-03}", "{}"),
    "int4range": ("[1,5)", "empty"),
    "bit(3)": ("101", "000"),
}


def columns(server, table):
    return server.query(
        "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute "
        f"WHERE attrelid = '{table}'::regclass AND attnum > 0 ORDER BY attnum"
    )


def failure(call, *arguments, **more):
    """The error's message, and all that a traceback would print of it."""
    with pytest.raises(fp.FasterPolarsError) as caught:
        call(*arguments, **more)
    return str(caught.value), "".join(traceback.format_exception(caught.value))


def test_a_table_a_view_and_a_query_are_read(postgres):
    postgres.execute(PEOPLE_SQL, 'CREATE VIEW "Odd ""name" AS SELECT * FROM people')
    for table in (None, "people", "public.people", 'Odd "name', "SELECT * FROM people -- all"):
        assert table_of(fp.read_graph(postgres.url, table=table)).rows() == PEOPLE.rows()
    assert table_of(fp.read_graph(f"{postgres.url}#people")).rows() == PEOPLE.rows()


def test_the_tables_of_a_mapping_are_read_in_one_snapshot(postgres):
    moment = "SELECT now() AS start, current_setting('transaction_isolation') AS level"
    entry = '[tables.{0}]\npath = "{1}"\ntable = "{2}"\n[[nodes]]\nlabel = "{0}"\ntable = "{0}"\n'
    Path("graph.toml").write_text("".join(entry.format(n, postgres.url, moment) for n in "AB"))
    one, other = (part.table.frame().row(0)[:2] for part in fp.read_graph("graph.toml").node_tables)
    assert one == other and one[1] == "repeatable read"


def test_a_query_cannot_write(postgres):
    postgres.execute("CREATE SEQUENCE numbers")
    message, _ = failure(fp.read_graph, postgres.url, table="SELECT nextval('numbers')")
    assert "a query may only read" in message


def test_foreign_keys_are_edges(postgres):
    postgres.execute(SHOP_SQL)
    stores.check_shop(postgres.url)


def test_a_scope_selects_the_same_records_as_on_a_frame(postgres):
    def literal(value):
        return "NULL" if value is None else f"$${value}$$"

    rows = (f"({', '.join(map(literal, row))})" for row in stores.mixed_table().rows())
    postgres.execute(
        f"CREATE TABLE mixed ({stores.MIXED_COLUMNS})",
        f"INSERT INTO mixed VALUES {', '.join(rows)}",
    )
    stores.check_scopes(f"{postgres.url}#mixed", 60)


def test_candidates_need_no_right_to_other_columns(postgres):
    postgres.execute(
        PEOPLE_SQL,
        "CREATE ROLE clerk LOGIN PASSWORD 'of-the-clerk'",
        "GRANT USAGE ON SCHEMA public TO clerk",
        "GRANT SELECT (id, name) ON people TO clerk",
    )
    url = f"postgresql://clerk:of-the-clerk@{postgres.address}/postgres#people"
    assert fp.candidates(url, SAME_NAME).height == 3
    assert "this login may not read it" in failure(fp.read_graph, url)[0]
    assert "may not write there" in failure(fp.resolve, PEOPLE, write_rows=f"{url}2")[0]


def test_types_survive_the_way_there_and_back(postgres):
    names = [f"c{i}" for i in range(len(TYPES))]
    declared = ", ".join(f"{name} {kind}" for name, kind in zip(names, TYPES, strict=True))
    rows = [", ".join(f"$${each[i]}$$" for each in TYPES.values()) for i in (0, 1)]
    postgres.execute(
        "CREATE TYPE mood AS ENUM ('sad', 'glad')",
        f"CREATE TABLE t (key uuid PRIMARY KEY DEFAULT gen_random_uuid(), name text, {declared})",
        f"INSERT INTO t (name, {', '.join(names)}) VALUES ('a', {rows[0]}), ('b', {rows[1]})",
        "INSERT INTO t (name) VALUES ('a')",
    )
    url = postgres.url
    run = fp.resolve(f"{url}#t", SAME_NAME, write_rows=f"{url}#r", write_entities=f"{url}#e")
    given = columns(postgres, "t")
    assert columns(postgres, "r")[:-2] == [*given, ("entity_id", "uuid")]
    texts = f"SELECT key::text, name, {', '.join(f'{name}::text' for name in names)} FROM {{}}"
    assert postgres.query(texts.format("r")) == postgres.query(texts.format("t"))
    kept = {kind for name, kind in given if (name, kind) in columns(postgres, "e")}
    # Entities hold numbers that are too long for a decimal as floats.
    assert TYPES.keys() - kept == {"numeric", "numeric(50,0)"}
    assert postgres.query("SELECT count(*) FROM r JOIN e USING (entity_id)") == [(3,)]
    first = dict(zip(TYPES, table_of(run.job.graph).row(0)[2:], strict=True))
    assert first["numeric(6,2)"] == Decimal("1.50") and first["integer[]"] == [1, None]
    assert first["timestamp(3) with time zone"] == datetime(2001, 2, 3, 2, 5, 6, 789000, UTC)


def test_the_types_of_a_frame_survive(postgres):
    frame = stores.mixed_table().with_columns(
        tags=pl.concat_list("name"),
        at=time(4, 5, 6),
        zoned=datetime(2001, 2, 3, tzinfo=UTC),
        price=pl.col("price").cast(pl.Decimal(9, 2)),
    )
    fp.resolve(frame, SAME_NAME, write_rows=postgres.url)
    back = fp.resolve(f"{postgres.url}#resolved_rows", SAME_NAME).rows.select(frame.columns)
    assert back.equals(frame) and back.schema == frame.schema


def test_types_that_postgres_lacks_get_the_nearest(postgres):
    frame = pl.DataFrame(
        {"name": "a", "s": [{"a": 1}], "d": timedelta(hours=2), "days": [[date(2001, 2, 3)]]}
    ).with_columns(big=pl.lit(2**64 - 1, pl.UInt64), none=None, kind=pl.lit("x", pl.Categorical))
    fp.resolve(frame, SAME_NAME, write_rows=f"{postgres.url}#r")
    text = "SELECT s->>'a', d = '2 hours', days[1]::text, big::text, \"none\", kind FROM r"
    assert postgres.query(text) == [("1", True, "2001-02-03", str(2**64 - 1), None, "x")]


def test_a_merge_is_not_cut_to_the_length_of_its_column(postgres):
    postgres.execute(
        "CREATE TABLE t (name text, n smallint)", "INSERT INTO t VALUES ('a', 30000), ('a', 30000)"
    )
    rules = f'{SAME_NAME}[merge]\nn = "sum"'
    fp.resolve(f"{postgres.url}#t", rules, write_entities=f"{postgres.url}#e")
    assert postgres.query("SELECT n FROM e") == [(60000,)]


def test_a_second_run_replaces_the_rows_and_keeps_a_view(postgres):
    fp.resolve(PEOPLE, SAME_NAME, write_rows=postgres.url)
    postgres.execute("CREATE VIEW mine AS SELECT id, entity_id FROM resolved_rows")
    fp.resolve(PEOPLE.tail(2), SAME_NAME, write_rows=postgres.url)
    assert postgres.query("SELECT * FROM mine") == [(3, 3), (4, 3)]


def test_a_table_that_is_not_ours_or_was_edited_or_is_the_input_stays(postgres):
    postgres.execute(PEOPLE_SQL)
    people, out = (f"{postgres.url}#{name}" for name in ("people", "out"))
    assert "did not write this" in failure(fp.resolve, PEOPLE, SAME_NAME, write_rows=people)[0]
    fp.resolve(people, SAME_NAME, write_rows=out)
    assert "this is an input" in failure(fp.resolve, out, SAME_NAME, write_rows=out)[0]
    postgres.execute("UPDATE out SET name = 'mine' WHERE id = 1")
    assert "changed since" in failure(fp.resolve, people, SAME_NAME, write_rows=out)[0]
    assert postgres.query("SELECT name FROM out WHERE id = 1") == [("mine",)]
    assert postgres.query("SELECT * FROM people") == PEOPLE.rows()


def test_if_one_output_fails_neither_is_written(postgres):
    outputs = {"write_rows": f"{postgres.url}#r", "write_entities": f"{postgres.url}#e"}
    fp.resolve(PEOPLE, SAME_NAME, **outputs)
    postgres.execute("CREATE VIEW mine AS SELECT * FROM e")
    message, _ = failure(fp.resolve, PEOPLE.drop("city").head(1), SAME_NAME, **outputs)
    assert "a view or key depends on" in message
    assert postgres.query("SELECT id, name, city FROM r") == PEOPLE.rows()
    assert len(postgres.query("SELECT 1 FROM pg_tables WHERE schemaname = 'public'")) == 2


def test_a_connection_lost_while_writing_leaves_the_old_table(postgres):
    fp.resolve(PEOPLE, SAME_NAME, write_rows=postgres.url)
    postgres.execute(
        "CREATE FUNCTION cut() RETURNS trigger LANGUAGE plpgsql AS "
        "'BEGIN PERFORM pg_terminate_backend(pg_backend_pid()); RETURN NEW; END'",
        "CREATE TRIGGER cut BEFORE INSERT ON resolved_rows FOR EACH ROW EXECUTE FUNCTION cut()",
    )
    message, _ = failure(fp.resolve, PEOPLE.tail(2), SAME_NAME, write_rows=postgres.url)
    assert "the connection was lost" in message
    assert postgres.query("SELECT id, name, city FROM resolved_rows") == PEOPLE.rows()


def test_rows_without_ids_keep_their_numbers_under_a_scope(postgres):
    postgres.execute(
        "CREATE TABLE t (name text, city text) PARTITION BY LIST (city)",
        "CREATE TABLE rome PARTITION OF t FOR VALUES IN ('Rome')",
        "CREATE TABLE oslo PARTITION OF t FOR VALUES IN ('Oslo')",
        "INSERT INTO t VALUES ('b', 'Rome'), ('a', 'Oslo'), ('a', 'Rome'), ('b', 'Rome')",
        "CREATE INDEX ON t (city, name)",
    )
    url = f"{postgres.url}?options=-c%20enable_seqscan%3Doff#t"
    part, whole = (
        fp.resolve(each, SAME_NAME, scope="city = 'Rome'") for each in (url, fp.read_graph(url))
    )
    assert part.job.graph.node_count == 3 and part.entities.equals(whole.entities)


def test_a_password_file_is_used(postgres, monkeypatch):
    postgres.execute(PEOPLE_SQL)
    monkeypatch.delenv("PGPASSWORD")
    monkeypatch.setenv("PGPASSFILE", str(file := Path("pgpass").absolute()))
    assert "wants a login. Set PGUSER and PGPASSWORD" in failure(fp.read_graph, postgres.url)[0]
    file.touch(0o600)
    file.write_text(f"{postgres.address}:postgres:{postgres.user}:{postgres.password}\n")
    assert fp.read_graph(postgres.url).node_count == 4


@pytest.mark.parametrize("password", ["wrong-word", "wrong@word/a?b#c"])
def test_a_refused_password_is_not_shown(postgres, command, password):
    url = f"postgresql://keeper:{password}@{postgres.address}/postgres"
    message, printed = failure(fp.read_graph, url)
    assert message.startswith(f"{postgres.url}: the server refused the login.")
    for arguments in (["run", url], ["suggest", "a.csv", url, "--limit", url], ["report", url]):
        status, out, error = command(*arguments)
        assert status == 2 and "wrong" not in printed + out + error


def test_a_login_in_a_url_reaches_no_result(postgres, command, monkeypatch):
    postgres.execute(PEOPLE_SQL)
    PEOPLE.write_csv("members.csv")
    Path("rules.toml").write_text(SAME_NAME)
    url = postgres.url.replace("//", f"//{postgres.user}:{postgres.password}@")
    with monkeypatch.context() as patch:
        patch.delenv("PGPASSWORD")
        flags = ["--rules", "rules.toml", "--out", "result", f"--write-rows={url}#out"]
        status, out, error = command("run", f"{url}#people", "members.csv", *flags)
    files = b"".join(each.read_bytes() for each in Path("result").iterdir())
    assert status == 0 and postgres.password.encode() not in files + (out + error).encode()
    assert fp.read_graph("result/graph.toml").node_count == 8


def test_each_failure_gets_one_line(postgres, held):
    postgres.execute(PEOPLE_SQL)
    cut = "SELECT n, n = 90000 AND pg_terminate_backend(pg_backend_pid()) AS cut"
    cases = {
        (postgres.url, "peple"): "there is no table `peple`. Did you mean `people`?",
        (postgres.url, "SELECT nam FROM people"): 'column "nam" does not exist',
        (postgres.url, f"{cut} FROM generate_series(1, 99999) n"): "the connection was lost",
        (f"{postgres.url}_absent", "people"): "the server has no such database",
        ("postgresql://{}:{}/postgres".format(*held.getsockname()), "people"): "cannot connect",
    }
    for (url, table), expected in cases.items():
        message, _ = failure(fp.read_graph, url, table=table)
        assert message.startswith(url) and expected in message and "\n" not in message


def test_a_url_is_no_folder_for_a_result(postgres, command):
    PEOPLE.write_csv("people.csv")
    Path("rules.toml").write_text(SAME_NAME)
    status, _, error = command("run", "people.csv", "--rules", "rules.toml", "--out", postgres.url)
    assert status == 2 and "--out is a folder on this machine" in error


def test_a_missing_driver_names_its_extra(postgres, monkeypatch):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
    assert 'pip install "faster-polars[postgres]"' in failure(fp.read_graph, postgres.url)[0]
