"""The server, as a process of its own."""

import json
import signal
import socket
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit


def test_only_its_own_page_with_the_token_is_served(start, on_disk):
    address = urlsplit(start("--no-browser")[1])
    assert address.hostname == "127.0.0.1"
    answer = json.dumps({"action": "same", "records": [0, 1]})

    def status(method, query=address.query, body=answer, **headers):
        connection = HTTPConnection(address.netloc)
        connection.request(method, f"/?{query}", body if method == "POST" else None, headers)
        with connection.getresponse() as response:
            connection.close()
            return response.status

    for method in ("GET", "POST"):
        assert {status(method, query) for query in ("", "token=", "token=%C3%A9")} == {403}
        assert status(method, Host=f"localhost.example:{address.port}") == 403
        assert {status(method, Origin=each) for each in ("null", "http://127.0.0.1")} == {403}
    assert status("POST", body="{") == 400
    assert on_disk() == {}
    assert status("GET", Host="localhost:9000") == 200  # As through a tunnel.
    assert status("POST", Origin=f"http://{address.netloc}") == 200
    assert len(on_disk()) == 1


def test_it_opens_the_browser_and_ends_on_ctrl_c_with_the_next_command(start, tmp_path):
    opener, opened = tmp_path / "browser", tmp_path / "opened"
    opener.write_text(f'#!/bin/sh\necho "$1" > "{opened}.new" && mv "{opened}.new" "{opened}"\n')
    opener.chmod(0o755)
    server, address = start(BROWSER=str(opener))
    for _ in range(600):
        time.sleep(0 if opened.exists() else 0.05)
    assert opened.read_text().strip() == address
    server.send_signal(signal.SIGINT)
    _, err = server.communicate(timeout=60)
    assert server.returncode == 0
    assert "faster-polars run" in err.splitlines()[-1]
    assert "Traceback" not in err


def test_a_port_in_use_is_one_clear_error_before_any_work(command, people, labels):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, err = command("review", people, "--labels", labels, "--port", port)
    assert (status, labels.exists()) == (2, False)
    assert f"Cannot serve on port {port}" in err
