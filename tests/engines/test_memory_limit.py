"""Under `memory_limit`, a run gives what it gives without one, or one error and no leftovers."""

import errno
import gc
import json
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import polars as pl
import psutil
import pytest

import faster_polars as fp
from faster_polars.core import memory, spilled
from faster_polars.core.errors import FasterPolarsWarning
from faster_polars.datasets import synthetic_graph
from faster_polars.engines.protocol import GraphFile
from faster_polars.engines.sample import sample
from faster_polars.features.profile import profile_columns
from faster_polars.graph.records import Records
from faster_polars.io.formats import delimited
from faster_polars.results import run as local_run
from faster_polars.suggestion.nearest import NearestRecords
from tests.reference.partitions import AMPLE, partitions_of
from tests.reference.rules import rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
EXAMPLE = Path("rules/example.toml").read_text()
LOOSE = EXAMPLE.replace("threshold = 4", "threshold = 2")
GUARDED = LOOSE + '[guards]\none_per = "joined"\n[vetoes.ages]\ncypher = """\n'
GUARDED += 'MATCH (x:User), (y:User) WHERE abs(x.age - y.age) > 5 RETURN x, y"""\n'
PLAIN = rule_file(
    [
        "MATCH (x), (y) WHERE x.phone = y.phone RETURN x, y",
        "MATCH (x), (y) WHERE tfidf(x.name, y.name) > 0.6 RETURN x, y",
        "MATCH (x), (y) WHERE approx_tfidf(x.email, y.email) > 0.5 RETURN x, y",
    ],
    ["", "top_k = 2", ""],
    '[merge]\nhours_watched = "sum"\nname = "likeliest"\n',
)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    synthetic_graph.generate(300, seed=1).write(folder := tmp_path_factory.mktemp("in") / "graph")
    return folder


def outputs(source, rules, folder, **settings):
    """Every file that a run writes: tables by their rows, and the others by their text."""
    folder.mkdir()
    run = fp.resolve(source, rules, **settings)
    run.write(folder / "result")
    run.write_rows(folder / "rows.csv")
    run.write_rows(folder / "rows.parquet")
    run.write_entities(folder / "merged.csv")
    found = {}
    for path in (each for each in folder.rglob("*.*") if not each.name.startswith(".")):
        if path.suffix == ".parquet":
            found[path.name] = pl.read_parquet_schema(path), pl.read_parquet(path).rows()
        else:
            found[path.name] = path.read_text()
    found["run.json"] = summary = json.loads(found["run.json"])
    del summary["seconds"], summary["settings"]["memory_limit"]
    return found


def assert_same(source, rules, tmp_path, size=100, **settings):
    expected = outputs(source, rules, tmp_path / "whole", **settings)
    with partitions_of(size):
        found = outputs(source, rules, tmp_path / "parts", memory_limit=AMPLE, **settings)
    assert expected["run.json"]["members"] > expected["run.json"]["entities"]
    assert found == expected


def same_city(pairs):
    return pairs.left["city"] == pairs.right["city"]


@pytest.mark.parametrize(
    ("rules", "settings"),
    [
        (EXAMPLE, {}),
        (GUARDED, {"infer": "none", "scope": "age > 20"}),
        (LOOSE, {"matcher": "oracle", "weight": "arcs", "threshold": 0, "budget": 150}),
        (LOOSE, {"matcher": same_city, "weight": "similarity", "threshold": 1}),
        (LOOSE, {"where": "age > 30", "order_by": "joined DESC", "limit": 120}),
        (LOOSE, {"matcher": "auto"}),
    ],
    ids=["rules", "guards", "oracle", "function", "demand", "model"],
)
@pytest.mark.slow
def test_partitions_change_no_file(graph, tmp_path, rules, settings):
    if settings.get("matcher") == "oracle":
        settings = settings | {"truth": graph / "truth.parquet"}
    assert_same(graph, rules, tmp_path, **settings)


def test_partitions_change_neither_the_sample_nor_its_nearest_records(graph, monkeypatch):
    monkeypatch.setattr("faster_polars.engines.sample.MOST_NODES", 220)
    monkeypatch.setattr("faster_polars.suggestion.nearest._INDEXED_UP_TO", 100)

    def drawn():
        some = sample(fp.read_graph(graph))
        users = Records(some, [[part.labels for part in some.node_tables].index(("User",))])
        nearest = NearestRecords(users, profile_columns(users)).of(np.arange(50, dtype=np.int32))
        ids, edges = [p.ids.to_list() for p in some.node_tables], some.edge_tables
        return nearest.tolist(), ids, [some.links(at).dst.tolist() for at in range(len(edges))]

    expected = drawn()
    with partitions_of(70), memory.MemoryLimit(10**12).enforced():
        assert drawn() == expected and len(expected[0]) > 50


def untidy_csv(graph):
    users = pl.read_parquet(graph / "nodes/User.parquet").reverse()
    city = pl.when(pl.col("id") % 7 == 0).then(pl.lit('Old\r\n"Town", ü')).otherwise("city")
    text = users.with_columns(city.alias("city"), " " + pl.col("email").alias("mail")).write_csv(
        line_terminator="\r\n"
    )
    return "\ufeffOur users\r\n\r\n" + text + "\r\nExported by the office\r\n"


def test_csv_is_read_in_blocks(graph, tmp_path):
    (path := tmp_path / "users.csv").write_bytes(untidy_csv(graph).encode())
    with patch.object(delimited, "read_utf8", wraps=delimited.read_utf8) as whole:
        assert_same(path, PLAIN, tmp_path, size=150)
    assert whole.call_count == 1


@pytest.mark.parametrize(
    "last", [b'900,5" disk,b,c,d,e,1,f,,2,g\n', b"900,\xe9,b,c,d,e,1,f,,2,g\n"]
)
def test_an_irregular_block_has_the_file_read_whole(graph, tmp_path, last):
    users = pl.read_parquet(graph / "nodes/User.parquet").with_columns(more=0)
    (path := tmp_path / "users.csv").write_bytes(users.write_csv().encode() + last)
    rules = rule_file(["MATCH (x), (y) WHERE x.phone = y.phone RETURN x, y"])
    with partitions_of(4000):
        found = fp.dedupe(GraphFile(path, {"encoding": "cp1252"}), rules, memory_limit=AMPLE)
    assert (found.height, found["first_name"][-1]) == (301, last.decode("cp1252").split(",")[1])


def test_a_truncated_last_block_is_refused_with_its_line(graph, tmp_path):
    text = pl.read_parquet(graph / "nodes/User.parquet").write_csv()
    (path := tmp_path / "users.csv").write_text(text + "301,Ann")
    with partitions_of(4000), pytest.raises(fp.FasterPolarsError, match="line 302: the last row"):
        fp.resolve(path, PLAIN, memory_limit=AMPLE)


def test_entities_stream_in_the_same_order(graph):
    expected = list(fp.resolve(graph, EXAMPLE))
    with partitions_of(200):
        assert list(fp.resolve(graph, EXAMPLE + 'memory_limit = "1TB"\n')) == expected


def test_a_limit_that_python_alone_passes_is_refused(command, graph, tmp_path):
    status, _, said = command("run", graph, "--memory-limit", "20MB", "--out", tmp_path / "result")
    assert (status, said.count("error:"), os.listdir(tmp_path)) == (2, 1, [])
    assert "--memory-limit 20MB cannot be met" in said


def test_what_the_caller_already_holds_past_the_limit_does_not_count(graph):
    with (
        patch.object(memory, "resident", lambda: 10**12),
        pytest.warns(FasterPolarsWarning, match="already holds 1TB"),
    ):
        assert fp.resolve(graph, EXAMPLE, memory_limit="4GB").finish().complete


def test_work_that_outgrows_the_limit_is_interrupted(graph, tmp_path):
    held = []

    def greedy(pairs):
        while len(held) < 100:
            held.append(np.ones(1_000_000))
            time.sleep(0.005)

    limit = max(memory.resident() + 100 * 10**6, memory.LEAST_LIMIT)
    run = fp.resolve(graph, EXAMPLE, matcher=greedy, memory_limit=limit)
    with pytest.raises(fp.FasterPolarsError, match="cannot be met: matching needs more"):
        run.write(tmp_path / "result")
    assert len(held) < 100
    assert os.listdir(tmp_path) == []


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, in which the test must leave no file, with a name or without."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    gc.collect()
    maps = psutil.Process().memory_maps() if sys.platform == "linux" else []
    assert [each.path for each in maps if str(folder) in each.path] == []
    assert os.listdir(folder) == []


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_a_run_that_ends_while_writing_leaves_nothing(graph, tmp_path, scratch, error):
    with (
        partitions_of(200),
        patch.object(local_run, "pair_frame", side_effect=error),
        pytest.raises(error),
    ):
        fp.resolve(graph, EXAMPLE, memory_limit=AMPLE).write(tmp_path / "result")
    assert os.listdir(tmp_path) == ["scratch"]
    assert memory.current() is None


class Disk:
    """Temporary files that together take only so many bytes."""

    def __init__(self, room):
        self.room, self.used, self._open = room, 0, tempfile.TemporaryFile

    def __call__(self, **options):
        file = self._open(**options)

        def write(data):
            if self.used >= self.room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            self.used += (written := file.write(data[: self.room - self.used]))
            return written

        same = {name: getattr(file, name) for name in ("seek", "truncate", "fileno", "close")}
        return SimpleNamespace(write=write, **same)


def test_a_temporary_folder_that_fills_at_any_time_gets_one_error(
    command, graph, tmp_path, scratch
):
    def run(disk):
        with partitions_of(200), patch.object(spilled.tempfile, "TemporaryFile", disk):
            flags = ("--memory-limit", AMPLE, "--out", tmp_path / "result")
            return command("run", graph, "--rules", "rules/example.toml", *flags)

    ample = Disk(10**12)
    assert run(ample)[0] == 0
    shutil.rmtree(tmp_path / "result")
    for room in (0, ample.used // 2, ample.used - 1):
        status, _, said = run(Disk(room))
        assert (status, os.listdir(tmp_path), said.count("error:")) == (2, ["scratch"], 1)
        assert said.endswith(
            f"error: Spilling to {scratch} failed: No space left on device. "
            "Raise --memory-limit, or set TMPDIR to a folder with more room.\n"
        )
