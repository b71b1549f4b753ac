import io
import os
import signal
import subprocess
import sys

import pytest

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning

RULES = "[rules.r]\ncypher = 'MATCH (x:User), (y:User) WHERE x.name = y.name RETURN x, y'\n"
# Kills its own process when a transaction is about to commit for the nth time.
DYING = """
import os, signal, sys, neo4j
from faster_polars.cli import main
from faster_polars.io.neo4j import write_back

write_back.BATCH, commit, left = 10, neo4j.Transaction._commit, iter(range(int(sys.argv.pop())))
def dying(self):
    if next(left, None) is None:
        os.kill(os.getpid(), signal.SIGKILL)
    return commit(self)
neo4j.Transaction._commit = dying
main()
"""


@pytest.fixture
def rules(tmp_path):
    (tmp_path / "rules.toml").write_text(RULES)
    return tmp_path / "rules.toml"


def fill(database):
    """Users 0 to 29, in threes of one name. Each knows the next."""
    database.clear()
    database.query("UNWIND range(0, 29) AS i CREATE (:User)")
    database.query(
        """MATCH (n:User) WITH n ORDER BY id(n) WITH collect(n) AS users
        UNWIND range(0, 29) AS i WITH i, users[i] AS n, users[(i + 1) % 30] AS m
        SET n.key = i, n.name = 'user ' + i / 3 CREATE (n)-[:KNOWS]->(m)"""
    )


def contents(database):
    """The graph by `key`, which unlike an id is the same each time."""
    nodes = "MATCH (n) OPTIONAL MATCH (e) WHERE id(e) = n.entity_id RETURN n.key, n.name, e.key"
    edges = "MATCH (a)-[r]->(b) RETURN a.key, type(r), b.key, r.score"
    return sorted(database.query(nodes)), sorted(database.query(edges))


def test_entity_ids_and_links_are_written_once_and_are_no_evidence(database, command, rules):
    fill(database)
    database.query("MATCH (a {key: 0}), (b {key: 9}) CREATE (a)-[:SAME_AS]->(b)")
    words = "run", database.url, "--rules", rules, "--write-back", "--same-as"
    status, printed, told = command(*words)
    assert (status, printed) == (0, "")
    assert "entity_id on 30 nodes, 20 SAME_AS relationships." in told
    nodes, edges = first = contents(database)
    assert nodes == [(i, f"user {i // 3}", i - i % 3) for i in range(30)]
    links = [(a // 3 == b // 3, score) for a, kind, b, score in edges if kind == "SAME_AS"]
    assert sorted(links) == [(False, None), *[(True, 1.0)] * 20]
    assert command(*words)[0] == 0
    assert contents(database) == first
    graph = fp.read_graph(database.url)
    assert list(graph.node_tables[0].properties) == ["key", "name"]
    assert [part.table.height for part in graph.edge_tables] == [30, 1]


def test_a_demand_writes_only_its_entities(database):
    fill(database)
    fp.resolve(database.url, RULES, where="name = 'user 1'", write_back=True)
    assert [key for key, _, entity in contents(database)[0] if entity is not None] == [3, 4, 5]


@pytest.mark.parametrize(("option", "commits"), [("--same-as", 1), ("--merge-nodes", 3)])
def test_killed_halfway_and_repeated_equals_not_killed(database, command, rules, option, commits):
    words = ["run", database.url, "--rules", str(rules), "--write-back", option, "--yes"]
    fill(database)
    assert command(*words)[0] == 0
    whole = contents(database)
    fill(database)
    before = contents(database)
    killed = subprocess.run([sys.executable, "-c", DYING, *words, str(commits)], env=os.environ)
    assert killed.returncode == -signal.SIGKILL
    assert contents(database) not in (before, whole)
    assert command(*words)[0] == 0
    assert contents(database) == whole


def test_merging_moves_relationships_and_keeps_types_and_odd_names(database):
    database.query("CREATE CONSTRAINT FOR (n:User) REQUIRE n.mail IS UNIQUE")
    database.query("UNWIND range(1, 2) AS i CREATE (:User {name: 'Ann'})")
    database.query(
        r"""MATCH (n:User) WITH n ORDER BY id(n) WITH collect(n) AS l WITH l[0] AS a, l[1] AS b
        SET a.spent = 1, b.spent = 2, b:`V``I P`, b.mail = 'a@b', b.`x``}) //` = duration('P1M'),
            b.`\u005Cu0060` = 'odd'
        CREATE (d:Device), (a)-[:USES]->(d), (b)-[:USES]->(d), (b)-[:USES {n: 2}]->(d),
            (d)-[:`O``WNED BY` {at: point({x: 1, y: 2})}]->(b), (a)-[:KNOWS]->(b),
            (b)-[:SELF]->(b)"""
    )
    run = fp.resolve(database.url, RULES + "[merge]\nspent = 'sum'\n")
    counts = run.write_back(merge_nodes=True, yes=True)
    assert list(counts.values()) == [2, 0, 1, 1, 1]
    assert database.query(
        r"""MATCH (n:User) RETURN n:`V``I P`, n.spent, n.mail, n.`x``}) //` = duration('P1M'),
        n[$odd], n.entity_id = id(n)""",
        odd="\\u0060",
    ) == [(True, 3, "a@b", True, "odd", True)]
    edges = "MATCH (a)-[r]->(b) RETURN a:User, type(r), b:User, coalesce(r.n, r.at.y, 0)"
    assert sorted(database.query(edges)) == [
        (False, "O`WNED BY", True, 2.0),
        (True, "SELF", True, 0),
        (True, "USES", False, 0),
        (True, "USES", False, 2),
    ]


def test_merging_shows_its_counts_and_waits_for_a_yes(database, command, rules, monkeypatch):
    fill(database)
    before, words = contents(database), ("run", database.url, "--rules", rules, "--write-back")
    status, _, told = command(*words, "--merge-nodes")
    assert status == 2
    assert "deletes 20 of the nodes" in told and "drops 20" in told and "add --yes" in told
    for answer, nodes in (("\n", 30), ("y\n", 10)):
        assert contents(database) == before
        monkeypatch.setattr(sys, "stdin", terminal := io.StringIO(answer))
        terminal.isatty = lambda: True
        assert "Merge? [y/N]" in command(*words, "--merge-nodes")[2]
        assert len(contents(database)[0]) == nodes


def test_an_entity_whose_node_changed_after_the_read_is_left_alone(database):
    fill(database)
    run = fp.resolve(database.url, RULES).finish()
    database.query("MATCH (n {key: 1}) SET n.name = 'another'")
    database.query("MATCH (n {key: 4}) DETACH DELETE n")
    with pytest.warns(FasterPolarsWarning, match="in 2 of the entities, a node has changed"):
        assert run.write_back(merge_nodes=True, yes=True)["merged_nodes"] == 16
    assert [key for key, _, entity in contents(database)[0] if entity is None] == [0, 1, 2, 3, 5]


def test_an_entity_id_of_the_users_own_is_not_replaced(database):
    database.query("CREATE (:User {name: 'Ann', entity_id: 'crm-7'})")
    with pytest.raises(fp.FasterPolarsError, match="`entity_id` of your own"):
        fp.resolve(database.url, RULES, write_back=True)


def test_a_read_only_database_and_a_lost_connection_are_one_line_each(
    spare, command, rules, tmp_path, monkeypatch
):
    (tmp_path / "users.csv").write_text(":ID,name\n1,Ann\n2,Ann\n")
    spare.admin("database", "import", "full", f"--nodes=User={tmp_path / 'users.csv'}")
    spare.start({"server.databases.read_only": "neo4j"})
    monkeypatch.setenv("NEO4J_PASSWORD", spare.password)
    for url in (spare.url, f"neo4j://{spare.address}"):
        status, _, told = command("run", url, "--rules", rules, "--write-back")
        assert status == 2
        assert told.splitlines()[-1].startswith(f"error: {url}: the database is read-only")

    def batches(members):
        spare.stop()
        yield members

    monkeypatch.setattr("faster_polars.io.neo4j.write_back._batches", batches)
    status, _, told = command("run", spare.url, "--rules", rules, "--write-back")
    lost = "the connection was lost. Run the command again: what was written is safe to repeat."
    assert (status, told.splitlines()[-1]) == (2, f"error: {spare.url}: {lost}")
    assert "cannot connect" in command("run", spare.url)[2]
