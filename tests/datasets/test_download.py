"""Downloads, against a server on the loopback interface only."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from faster_polars.core.errors import FasterPolarsError
from faster_polars.datasets.download import SourceFiles, fetch

BODY = b"id,name\n1,Ada\n"
SHA256 = hashlib.sha256(BODY).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(404 if self.path == "/absent" else 200)
        self.send_header("Content-Length", str(len(BODY)))
        self.end_headers()
        self.wfile.write({"/changed": BODY.upper(), "/cut": BODY[:5]}.get(self.path, BODY))

    def log_message(self, *args):
        pass


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("FASTER_POLARS_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *args, **kwargs: tmp_path / "cache")
    return tmp_path / "cache" / "datasets" / "people"


@pytest.fixture
def server(cache):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def fetch_from(server, path="/good"):
    url = f"http://127.0.0.1:{server.server_port}{path}"
    return fetch("people", {"people.csv": SourceFiles(url, SHA256)})


def test_a_file_is_downloaded_into_the_cache_once(server, cache):
    assert fetch_from(server) == fetch_from(server) == cache
    assert [(file.name, file.read_bytes()) for file in cache.iterdir()] == [("people.csv", BODY)]
    assert server.requests == ["/good"]


def test_a_damaged_cached_file_is_downloaded_again(server, cache):
    (fetch_from(server) / "people.csv").write_bytes(b"damaged")
    assert (fetch_from(server) / "people.csv").read_bytes() == BODY


@pytest.mark.parametrize(
    ("path", "cause"), [("/changed", "SHA-256"), ("/cut", "SHA-256"), ("/absent", "404")]
)
def test_a_failed_download_names_its_cause_and_leaves_nothing(server, cache, path, cause):
    with pytest.raises(FasterPolarsError, match=cause):
        fetch_from(server, path)
    assert list(cache.iterdir()) == []


def test_a_local_folder_is_checked_and_never_filled_by_download(server, tmp_path, monkeypatch):
    monkeypatch.setenv("FASTER_POLARS_DATA", str(tmp_path))
    with pytest.raises(FasterPolarsError, match="no such file"):
        fetch_from(server)
    (tmp_path / "people").mkdir()
    (tmp_path / "people" / "people.csv").write_bytes(b"other")
    with pytest.raises(FasterPolarsError, match="SHA-256"):
        fetch_from(server)
    (tmp_path / "people" / "people.csv").write_bytes(BODY)
    assert fetch_from(server) == tmp_path / "people"
    assert server.requests == []
