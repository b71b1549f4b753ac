from datetime import UTC, date, datetime

import pytest

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.io.neo4j import live
from tests.io.plain import edges_of, nodes_of

SHOP = """
CREATE (a:User {name: 'Ann', city: 'Oslo', age: 30}), (b:User:Staff {name: 'Ann', city: 'Oslo'}),
  (c:User {name: 'Ann', city: 'Rome', age: 50, vip: true}), (d:Device {os: 'ios', serial: 1}),
  (e:Shop {name: 'Ann'}), (a)-[:USES {since: 1}]->(d), (b)-[:USES]->(d), (c)-[:USES]->(d),
  (a)-[:VISITS]->(e), (b)-[:VISITS]->(e)
"""


def rule(cypher):
    return f"[rules.r]\ncypher = '''{cypher}'''\n"


SAME_NAME = rule("MATCH (x:User), (y:User) WHERE x.name = y.name RETURN x, y")
SAME_DEVICE = rule("MATCH (x:User)-[:USES]->(:Device {os: 'ios'})<-[:USES]-(y:User) RETURN x, y")


def outline(graph):
    return {":".join(part.labels): sorted(part.properties) for part in graph.node_tables}


@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
def test_values_keep_their_types_over_several_batches(database, scheme, monkeypatch):
    monkeypatch.setattr(live, "BATCH", 2)
    ((a, b, c),) = database.query(
        """CREATE (a:T {n: 1, mixed: 1, zip: '0150', day: date('1990-05-17'), tags: ['a'],
             at: datetime('2020-01-01T09:00+09:00'), wait: duration('P2D'), t: localtime('09:30')}),
           (b:T {n: 2, mixed: 'two', tags: [], home: point({latitude: 1.5, longitude: 2.5})}),
           (c:T {n: 2.5, ok: true}), (a)-[:R {w: 0.5}]->(c) RETURN id(a), id(b), id(c)"""
    )
    graph = fp.read_graph(f"{scheme}://{database.address}")
    first = {"n": 1.0, "mixed": "1", "zip": "0150", "day": date(1990, 5, 17), "tags": ["a"]}
    first |= {"at": datetime(2020, 1, 1, tzinfo=UTC), "wait": "P2D", "t": "09:30"}
    home = '{"crs":"wgs-84","latitude":1.5,"longitude":2.5,"height":null}'
    assert {id: values for _, id, values in nodes_of(graph)} == {
        a: first,
        b: {"n": 2.0, "mixed": "two", "tags": [], "home": home},
        c: {"n": 2.5, "ok": True},
    }
    assert edges_of(graph) == [(a, "R", c, {"w": 0.5})]


def test_a_run_reads_only_what_its_rules_name(database, tmp_path):
    database.query(SHOP)
    run = fp.resolve(database.url, SAME_DEVICE)
    assert outline(run.job.graph) == {
        "Device": ["os"],
        "Staff:User": ["city", "name"],
        "User": ["age", "city", "name", "vip"],
    }
    assert [(part.type, part.properties) for part in run.job.graph.edge_tables] == [("USES", {})]
    assert run.entities["member_ids"].list.len().to_list() == [3]
    with pytest.raises(fp.FasterPolarsError, match="read only what its rules need"):
        run.write_graph(tmp_path / "graph")


@pytest.mark.parametrize(
    ("cypher", "count"),
    [
        ("MATCH (x:User)-[:VISITS]->(s)<-[:VISITS]-(y:User) RETURN x, y", 1),
        ("MATCH (x:User)-->(:Shop)<--(y:User) RETURN x, y", 1),
        ("MATCH (x:User)-[:USES*2]-(y:User) RETURN x, y", 3),
        ("MATCH (x:User), (y) WHERE x.name = y.name RETURN x, y", 6),
        ("MATCH (x:User)-[r:USES]->()<-[:USES]-(y:User) WHERE r.since = 1 RETURN x, y", 2),
    ],
)
def test_open_patterns_find_their_nodes(database, cypher, count):
    database.query(SHOP)
    assert fp.candidates(database.url, rule(cypher)).height == count


@pytest.mark.parametrize(
    ("scope", "read"),
    [
        ("city = 'Oslo'", 2),
        ("city IN ['Rome', 'Köln'] OR 40 > age", 3),
        ("city = 'Köln' AND size(name) = 3", 1),
        ("age IS NOT NULL AND vip = true", 1),
        ("city STARTS WITH 'Nowhere'", 0),
        ("city = 'Oslo' OR size(name) = 3", 4),
        ("label = 'User' AND id >= 0", 4),
    ],
)
def test_the_scope_is_pushed_down_and_gives_the_same_entities(database, scope, read):
    database.query(SHOP)
    database.query("CREATE (:User {name: 'Ann', city: $city})", city="Ko\u0308ln")
    rules = rule("MATCH (x:User), (y:User) WHERE x.name = y.name OR x.age = y.age RETURN x, y")
    run = fp.resolve(database.url, rules, scope=scope)
    assert run.job.graph.node_count == read
    whole = fp.resolve(fp.read_graph(database.url), rules, scope=scope)
    assert run.entities.to_dicts() == whole.entities.to_dicts()


def test_the_scope_leaves_other_labels_alone(database):
    database.query(SHOP)
    run = fp.resolve(database.url, SAME_DEVICE, scope="city = 'Oslo'")
    assert (run.job.graph.node_count, run.entities["member_ids"].list.len().to_list()) == (3, [2])


def test_a_change_during_the_read_is_told_and_leaves_no_loose_edge(database, monkeypatch):
    database.query(SHOP)
    read_edges = live.Reader.edges

    def edges(reader, nodes):
        database.query("MATCH (d:Device) CREATE (:User {name: 'New'})-[:USES]->(d)")
        return read_edges(reader, nodes)

    monkeypatch.setattr(live.Reader, "edges", edges)
    with pytest.warns(FasterPolarsWarning, match="changed while it was read") as warned:
        graph = fp.read_graph(database.url)
    assert (len(warned), graph.node_count, len(edges_of(graph))) == (1, 5, 5)


def test_a_mistyped_name_gets_advice(database):
    database.query(SHOP)
    with pytest.raises(GraphError, match=r"no label `Usr`. Did you mean `User`"):
        fp.candidates(database.url, SAME_NAME.replace("User", "Usr"))
    with pytest.raises(fp.FasterPolarsError, match=r"no property `nme`. Did you mean `name`"):
        fp.candidates(database.url, SAME_NAME.replace("name", "nme"))


def test_every_command_takes_a_url_and_none_shows_its_password(
    database, command, tmp_path, monkeypatch
):
    ids = [id for (id,) in database.query(SHOP + "WITH [a, b, c] AS l UNWIND l AS n RETURN id(n)")]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.toml").write_text(SAME_NAME)
    (tmp_path / "t.csv").write_text("id,entity_id\n" + "".join(f"{id},1\n" for id in ids))
    url, rules = f"bolt://neo4j:{database.password}@{database.address}/neo4j", ("--rules", "r.toml")
    for status, *words in [
        (0, "run", url, *rules, "--out", "out", "--write-graph", "g", "--write-rows", "rows.csv"),
        (0, "run", url, "--label", "User"),
        (0, "report", "out", "--out", "report.html"),
        (0, "candidates", url, *rules),
        (0, "suggest", url, "--label", "User", "--out", "suggested.toml"),
        (0, "explain", url, *rules, *ids[:2]),
        (0, "evaluate", "out", "--truth", "t.csv", "--graph", url, *rules),
        (0, "review", url, *rules, "--labels", "l.csv", "--truth", "t.csv", "--questions", 1),
        (2, "run", url, "t.csv"),
        (2, "run", url, "--id-column", "name"),
        (2, "run", url + "?x=1"),
        (2, "run", url.replace("bolt", "bolts")),
        (2, "report", url, "--out", "other.html"),
        (2, "report", "out", url),
    ]:
        monkeypatch.setenv("NEO4J_PASSWORD", "not-the-password")
        code, *printed = command(*words)
        assert (code, database.password in "".join(printed)) == (status, False), (words, printed)
    assert fp.read_graph("g").labels == ["Device", "Shop", "Staff", "User"]
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not [path for path in files if database.password.encode() in path.read_bytes()]


@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
def test_a_wrong_login_or_database_is_one_line(database, command, monkeypatch, scheme):
    url = f"{scheme}://{database.address}"
    assert "has no such database" in command("run", f"{url}/absent")[2]
    monkeypatch.setenv("NEO4J_PASSWORD", "not-the-password")
    refused = "the server refused the login. Check NEO4J_USERNAME and NEO4J_PASSWORD."
    assert command("run", url) == (2, "", f"error: {url}: {refused}\n")
    monkeypatch.delenv("NEO4J_PASSWORD")
    assert "wants a login" in command("run", url)[2]
