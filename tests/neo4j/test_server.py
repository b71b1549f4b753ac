import psutil


def test_the_server_has_apoc_and_listens_only_on_its_loopback_port(database):
    assert database.query("RETURN apoc.text.levenshteinDistance('kitten', 'sitting')") == [(3,)]
    sockets = psutil.Process(database._process.pid).net_connections("inet")
    listening = [each.laddr for each in sockets if each.status in ("LISTEN", "NONE")]
    assert [f"{ip.removeprefix('::ffff:')}:{port}" for ip, port in listening] == [database.address]
