"""These tests run against a real PostgreSQL and a real S3 server: `make test-databases`.

Every URL names the test's own server, and no client has anything to look up.
"""

import os
import socket

import pytest

from benchmarks.databases import servers


def _require(is_there, what):
    if not is_there:
        give_up = pytest.fail if os.environ.get("FASTER_POLARS_REQUIRE_DATABASES") else pytest.skip
        give_up(f"needs {what}: see `make test-databases` in CONTRIBUTING.md")


@pytest.fixture(scope="session", autouse=True)
def _without_the_users_settings():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("PG", "AWS_")) or name.lower().endswith("_proxy"):
                patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield


@pytest.fixture(autouse=True)
def _in_a_home_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.fixture(scope="session")
def postgres_server():
    _require(servers.INITDB, "PostgreSQL")
    with servers.Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def s3_server():
    _require(servers.WEED.exists(), "SeaweedFS")
    with servers.S3() as server:
        yield server


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    """The server, emptied, with its login in the environment."""
    postgres_server.execute("DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
    for name, value in postgres_server.login.items():
        monkeypatch.setenv(name, value)
    return postgres_server


@pytest.fixture
def s3(s3_server, monkeypatch):
    """The server, with its endpoint, region and keys in the environment."""
    for name, value in s3_server.login.items():
        monkeypatch.setenv(name, value)
    return s3_server


@pytest.fixture
def held():
    """A socket on loopback. It refuses connections unless the test listens on it."""
    with socket.socket() as own:
        own.bind((servers.HOST, 0))
        yield own
