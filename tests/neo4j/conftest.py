"""These tests run against a real Neo4j: `make test-neo4j`."""

import pytest

from benchmarks.neo4j.server import JARS, Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One running server with APOC, for all tests."""
    if not JARS.is_dir():
        pytest.skip("needs Neo4j's jars: run `make test-neo4j`")
    server = Server(tmp_path_factory.mktemp("neo4j"))
    server.start()
    yield server
    server.stop()


@pytest.fixture
def database(server, monkeypatch):
    """The server, emptied, with its login in the environment."""
    server.clear()
    for name, value in server.login.items():
        monkeypatch.setenv(name, value)
    return server


@pytest.fixture
def spare(tmp_path):
    """A server that has not started, for a test to import into or to stop."""
    if not JARS.is_dir():
        pytest.skip("needs Neo4j's jars: run `make test-neo4j`")
    server = Server(tmp_path / "spare", heap="400m")
    yield server
    server.stop()
