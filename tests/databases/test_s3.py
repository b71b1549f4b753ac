import io
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from secrets import token_hex
from threading import Thread
from types import SimpleNamespace

import polars as pl
import psutil
import pytest
from deltalake import DeltaTable, write_deltalake

import faster_polars as fp
from benchmarks.databases.servers import HOST
from faster_polars.io.databases.address import address_of
from faster_polars.io.databases.bucket import Bucket
from tests.io import stores
from tests.io.stores import PEOPLE, SAME_NAME, table_of
from tests.test_docs import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*no (pair|nodes)")


@pytest.fixture
def lake(s3):
    """The URL of a folder that no other test uses."""
    return f"s3://{s3.bucket}/{token_hex(4)}"


def key(url):
    return url.split("/", 3)[3]


def put(s3, url, content):
    if isinstance(content, pl.DataFrame):
        write = content.write_csv if url.endswith(".csv") else content.write_parquet
        write(buffer := io.BytesIO())
        content = buffer.getvalue()
    s3.client.put_object(Bucket=s3.bucket, Key=key(url), Body=content)


def get(s3, url):
    return s3.client.get_object(Bucket=s3.bucket, Key=key(url))["Body"].read()


def test_the_servers_listen_on_loopback_alone(s3, postgres):
    for server in (s3, postgres):
        sockets = psutil.Process(server.process.pid).net_connections()
        ends = [end for each in sockets for end in (each.laddr, each.raddr) if end]
        assert {end.ip for end in ends} == {HOST}


def test_objects_folders_and_patterns_are_read(s3, lake):
    put(s3, f"{lake}/people.csv", PEOPLE)
    put(s3, f"{lake}/people.parquet", PEOPLE)
    put(s3, f"{lake}/parts/_SUCCESS", b"")
    for (city,), part in PEOPLE.group_by("city"):
        put(s3, f"{lake}/parts/city={city}/part-0.parquet", part.drop("city"))
    for name in ("people.csv", "people.parquet", "parts", "parts/", "parts/*/*.parquet"):
        assert table_of(fp.read_graph(f"{lake}/{name}")).equals(PEOPLE), name
    run = fp.resolve(f"{lake}/parts", SAME_NAME, scope="city = 'Rome'")
    assert table_of(run.job.graph).rows() == [(4, "Ann", "Rome")]


def test_a_graph_folder_is_read(s3, lake):
    for file in (folder := ROOT / "data/example").rglob("*.parquet"):
        put(s3, f"{lake}/{file.relative_to(folder)}", file.read_bytes())
    rules = ROOT / "rules/example.toml"
    assert fp.candidates(lake, rules).equals(fp.candidates(folder, rules))


def test_a_result_names_the_lists_in_their_bucket(s3, lake):
    put(s3, f"{lake}/a.csv", PEOPLE)
    put(s3, f"{lake}/b.parquet", PEOPLE.rename({"name": "Name", "city": "town"}))
    for source in ([f"{lake}/a.csv", f"{lake}/b.parquet"], lake):
        fp.resolve(source, SAME_NAME).write("result")
        assert f'path = "{lake}/a.csv"' in Path("result/graph.toml").read_text()
        assert fp.resolve("result/graph.toml", SAME_NAME).entities.height == 2


def test_a_scope_selects_the_same_records_as_on_a_frame(s3, lake):
    put(s3, f"{lake}/mixed.parquet", stores.mixed_table())
    stores.check_scopes(f"{lake}/mixed.parquet", 20)


def test_outputs_are_written_and_replaced(s3, lake):
    rows, entities = f"{lake}/rows.parquet", f"{lake}/entities.csv"
    for frame in (PEOPLE, stores.mixed_table()):
        fp.resolve(frame, SAME_NAME, write_rows=rows, write_entities=entities)
    back = pl.read_parquet(get(s3, rows)).select(frame.columns)
    assert back.equals(frame) and back.schema == frame.schema
    assert sorted(pl.read_csv(get(s3, entities))["name"]) == ["a", "b", "c"]


def test_an_object_that_is_not_ours_or_is_the_input_stays(s3, lake):
    put(s3, url := f"{lake}/mine.csv", b"mine")
    with pytest.raises(fp.FasterPolarsError, match="did not write this"):
        fp.resolve(PEOPLE, SAME_NAME, write_rows=url)
    assert get(s3, url) == b"mine"
    for url in (f"{lake}/out.csv", f"{lake}/out.parquet"):
        fp.resolve(PEOPLE, SAME_NAME, write_rows=url)
        with pytest.raises(fp.FasterPolarsError, match="this is an input"):
            fp.resolve(url, SAME_NAME, write_rows=url)


def test_delta_tables_are_read_and_written(s3, lake):
    options = s3.storage_options
    write_deltalake(f"{lake}/people", PEOPLE.to_arrow(), storage_options=options)
    DeltaTable(f"{lake}/people", storage_options=options).delete("id = 1")
    for _ in range(2):
        fp.resolve(f"{lake}/people", SAME_NAME, write_rows=f"{lake}/out.delta")
    table = pl.read_delta(f"{lake}/out.delta", storage_options=options, credential_provider=None)
    assert sorted(table["id", "entity_id"].rows()) == [(2, 2), (3, 3), (4, 3)]
    with pytest.raises(fp.FasterPolarsError, match="did not write this"):
        fp.resolve(PEOPLE, SAME_NAME, write_rows=f"{lake}/people")


def test_each_failure_gets_one_line_without_the_keys(s3, lake, held, monkeypatch):
    def check(url, expected, **variables):
        with monkeypatch.context() as patch, pytest.raises(fp.FasterPolarsError) as caught:
            for name, value in (variables | {"AWS_MAX_ATTEMPTS": "1"}).items():
                patch.setenv(name, value)
            fp.read_graph(url)
        message, printed = str(caught.value), "".join(traceback.format_exception(caught.value))
        assert message.startswith(url) and expected in message and "\n" not in message
        assert s3.secret not in printed and s3.key not in printed

    def hang_up():
        with suppress(OSError), held.accept()[0] as connection:
            connection.recv(1 << 16)

    put(s3, url := f"{lake}/people.csv", PEOPLE)
    put(s3, f"{lake}/cut.parquet", b"PAR1")
    put(s3, f"{lake}/cut.csv", b'a,b\n1,"2')
    put(s3, f"{lake}/graph.toml", b"")
    check(f"{lake}/graph.toml", "name the folder that holds")
    check(f"{lake}/peple.csv", "no such object or folder. Did you mean `people.csv`?")
    check(f"{lake}/cut.parquet", "cannot be read")
    check(f"{lake}/cut.csv", "quote")
    check("s3://absent/people.csv", "there is no such bucket")
    check(url, "the server refused the keys", AWS_SECRET_ACCESS_KEY=s3.secret + "x")
    endpoint = "http://{}:{}".format(*held.getsockname())
    check(url, f"cannot connect to {endpoint}", AWS_ENDPOINT_URL=endpoint)
    held.listen()
    Thread(target=hang_up, daemon=True).start()
    check(url, "the connection was lost", AWS_ENDPOINT_URL=endpoint)


def test_missing_keys_name_their_variables():
    without_keys = SimpleNamespace(get_credentials=lambda: None)
    with pytest.raises(fp.FasterPolarsError, match=r"no keys were found\. Set AWS_ACCESS_KEY_ID"):
        Bucket(address_of("s3://lake/people.csv"), without_keys)


def test_a_missing_driver_names_its_extra(lake, monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(fp.FasterPolarsError, match=r'pip install "faster-polars\[s3\]"'):
        fp.read_graph(lake)
