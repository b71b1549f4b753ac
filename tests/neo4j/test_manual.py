from tests.test_docs import ROOT, run_page

USERS = """
CREATE (d:Device), (:User {name: 'Ann Lee', city: 'Oslo'})-[:USES]->(d),
  (:User {name: 'Anne Lee', city: 'Oslo'})-[:USES]->(d),
  (:User {name: 'Bo Ek', city: 'Rome'})-[:USES]->(d), (:User {name: 'Ann Lee', city: 'Rome'})
"""


def test_the_task_page_runs(database, tmp_path, monkeypatch, capfd):
    database.query(USERS)
    text = (ROOT / "docs/tasks/neo4j.md").read_text(encoding="utf-8")
    (page := tmp_path / "page.md").write_text(text.replace("localhost", database.address), "utf-8")
    run_page(page, tmp_path, monkeypatch, capfd)
    assert database.query("MATCH (n:User) RETURN count(n.entity_id)") == [(3,)]
