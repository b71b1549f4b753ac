"""Tables and checks that the tests of SQLite, Delta, PostgreSQL and S3 share."""

import random
from datetime import date, datetime
from decimal import Decimal

import polars as pl

import faster_polars as fp

SAME_NAME = """[rules.name]
cypher = "MATCH (x:Record), (y:Record) WHERE x.name = y.name RETURN x, y"
"""
PEOPLE = pl.DataFrame(
    {
        "id": [1, 2, 3, 4],
        "name": ["Ann", "Bo", "Ann", "Ann"],
        "city": ["Oslo", "Oslo", "Oslo", "Rome"],
    }
)
#: The same in SQL that SQLite and PostgreSQL both take.
PEOPLE_SQL = """
CREATE TABLE people (id integer PRIMARY KEY, name text, city text);
INSERT INTO people VALUES (1, 'Ann', 'Oslo'), (2, 'Bo', 'Oslo'), (3, 'Ann', 'Oslo'),
  (4, 'Ann', 'Rome');
"""
SHOP_SQL = """
CREATE TABLE companies (number integer PRIMARY KEY, code text UNIQUE, country text,
  UNIQUE (country, code));
CREATE TABLE customers (number integer PRIMARY KEY, name text, city text,
  employer integer REFERENCES companies, bank text REFERENCES companies (code));
CREATE TABLE devices (serial text PRIMARY KEY, model text);
CREATE TABLE uses (customer integer REFERENCES customers, device text REFERENCES devices,
  hours integer, PRIMARY KEY (customer, device));
CREATE TABLE offices (country text, code text, street text,
  FOREIGN KEY (country, code) REFERENCES companies (country, code));
INSERT INTO companies VALUES (7, 'acme', 'NO'), (8, 'bolt', 'IT');
INSERT INTO customers VALUES (1, 'Ann Lee', 'Oslo', 7, 'bolt'), (2, 'Anne Lee', 'Oslo', 7, NULL),
  (3, 'Ann Lee', 'Rome', NULL, NULL), (4, 'Bo Ek', 'Oslo', 8, 'acme');
INSERT INTO devices VALUES ('d1', 'phone'), ('d2', 'laptop');
INSERT INTO uses VALUES (1, 'd1', 5), (2, 'd1', 6), (3, 'd1', 7), (4, 'd2', 8);
INSERT INTO offices VALUES ('IT', 'bolt', 'Via Roma'), ('NO', NULL, 'Storgata');
"""
_SHOP_EDGES = {
    ("employer", 1, 7),
    ("employer", 2, 7),
    ("employer", 4, 8),
    ("bank", 1, 8),
    ("bank", 4, 7),
    ("country_code", 0, 8),
    *(("uses", customer, "d1") for customer in (1, 2, 3)),
    ("uses", 4, "d2"),
}
_SAME_DEVICE = """[rules.device]
cypher = "MATCH (x:customers)-[u:uses]->({})<-[:uses]-(y:customers) WHERE u.hours > 0 RETURN x, y"
"""
_TEXTS = ["Oslo", "oslo", "Oslo ", "St Ives", "St\u00a0Ives", "\u00c5s", "A\u030as", "", "O'Hara"]
_TEXTS += ["10%_", "a\\b", "\u212aiev", "Kiev"]
_VALUES = {
    "city": _TEXTS,
    "age": [-1, 0, 30, 31, 2**40],
    "score": [-0.5, 0.1, 0.3, 30.0],
    "price": [Decimal("0.10"), Decimal("0.30"), Decimal("30.00")],
    "member": [True, False],
    "born": [date(1969, 12, 31), date(2001, 2, 3), date(2001, 2, 4)],
    "seen": [datetime(2001, 2, 3), datetime(2001, 2, 3, 0, 0, 0, 1), datetime(2001, 2, 2, 23)],
}
#: The columns of `mixed_table` in SQL.
MIXED_COLUMNS = """name text, city text, age bigint, score double precision, price numeric(6, 2),
  member boolean, born date, seen timestamp"""


def table_of(graph):
    (part,) = graph.node_tables
    return part.table.frame()


def mixed_table():
    """It has no ids, so a row's number must survive a scope."""
    pick = random.Random(1).choice
    columns = {name: [pick([*own, None]) for _ in range(80)] for name, own in _VALUES.items()}
    return pl.DataFrame({"name": [pick("abc") for _ in range(80)]} | columns)


def random_scope(rng, depth=2):
    if depth and rng.random() < 0.5:
        one, other = (random_scope(rng, depth - 1) for _ in range(2))
        return rng.choice(
            [f"({one} AND {other})", f"({one} OR {other})", f"{one} AND NOT ({other})"]
        )
    name = rng.choice([*_VALUES, "city", "city"])

    def constant():
        value = rng.choice(_VALUES[name])
        if name in ("born", "seen"):
            return f"'{value:%Y-%m-%d}'"
        is_text = name == "city"
        return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'" if is_text else value

    operators = ["=", "<>"] + ["<", "<=", ">", ">="] * (name != "member")
    operators += ["CONTAINS", "STARTS WITH", "ENDS WITH"] * (name == "city")
    tests = [f"{name} {operator} {constant()}" for operator in operators]
    tests += [f"{name} IS NOT NULL", f"{constant()} {rng.choice(operators[:6])} {name}"]
    tests += [f"{name} IN [{constant()}, {constant()}]"] * (name in ("city", "age", "score"))
    return rng.choice(tests)


def check_scopes(source, count):
    """The source holds `mixed_table`. Each scope must give what it gives on the frame."""
    rng, whole, pushed = random.Random(2), fp.read_graph(mixed_table()), 0
    for scope in (random_scope(rng) for _ in range(count)):
        run, expected = (fp.resolve(each, SAME_NAME, scope=scope) for each in (source, whole))
        assert run.members.equals(expected.members), scope
        pushed += run.job.graph.node_count < whole.node_count
    assert pushed > count / 2


def check_shop(source):
    """The source holds `SHOP_SQL`."""
    graph = fp.read_graph(source)
    assert graph.labels == ["companies", "customers", "devices", "offices"]
    assert {
        (part.type, *ends)
        for part in graph.edge_tables
        for ends in part.table.frame().select(part.src_column, part.dst_column).rows()
    } == _SHOP_EDGES
    for middle in (":devices", ""):
        run = fp.resolve(source, _SAME_DEVICE.format(middle), scope="city = 'Oslo'")
        assert run.entities["member_ids"].sort().to_list() == [[1, 2], [4]]
        read = {part.labels[0]: part.table.height for part in run.job.graph.node_tables}
        assert read == {"companies": 0, "customers": 3, "devices": 2, "offices": 0}
