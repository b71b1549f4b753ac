"""Executors in processes of their own, on 127.0.0.1. Run as a module, this is their driver."""

import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from tests.engines.spark.sessions import SMALL, assert_same_rows

EXAMPLE, RULES = "data/example", "rules/example.toml"


def heavy(pairs):
    return pairs.evidence["weight"] >= 4


def drive(folder):
    from pyspark import TaskContext

    from faster_polars.engines.spark.cluster import start

    def fails_once(pairs):
        task = TaskContext.get()
        # A Python worker's group is led by a child of its executor.
        (folder / f"attempt-{task.attemptNumber()}-{os.getpgid(0)}").touch()
        if not task.attemptNumber():
            raise ConnectionError("lost")
        return heavy(pairs)

    own = {
        "spark.executor.memory": "900m",
        "spark.fasterPolars.taskRows": "1000",
        "spark.checkpoint.dir": str(folder / "checkpoints"),
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.cores.max": "2",
    }
    spark = start("local-cluster[2,1,1024]", SMALL | own)
    try:
        fp.resolve(EXAMPLE, RULES, matcher=fails_once, threshold=2, engine="spark").write(
            folder / "out"
        )
    finally:
        spark.stop()


def test_separate_executors_give_the_same_result_though_tasks_fail_once(tmp_path):
    home = Path(pytest.importorskip("pyspark").__file__).parent
    (library,) = home.glob("jars/scala-library-*.jar")
    scala = ".".join(library.name.removeprefix("scala-library-").split(".")[:2])
    # Workers write into SPARK_HOME, so they get one of their own.
    (own := tmp_path / "home").mkdir()
    for name in ("bin", "jars", "python"):
        (own / name).symlink_to(home / name)
    environment = {"SPARK_HOME": str(own), "SPARK_SCALA_VERSION": scala}
    environment["SPARK_LOCAL_IP"] = "127.0.0.1"
    command = [sys.executable, "-m", "tests.engines.spark.test_executors", tmp_path]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    attempts = [each.name.split("-")[1:] for each in tmp_path.glob("attempt-*")]
    assert {number for number, _ in attempts} == {"0", "1"}
    assert len({executor for _, executor in attempts}) == 2
    assert any((tmp_path / "checkpoints").rglob("part-*"))
    local = fp.resolve(EXAMPLE, RULES, matcher=heavy, threshold=2)
    found = pl.read_parquet(tmp_path / "out/entities.parquet")
    assert_same_rows(found, local.entities, "entity_id")
    columns = ["left_id", "right_id", "weight", "rules"]
    found = pl.read_parquet(tmp_path / "out/pairs.parquet", columns=columns)
    assert_same_rows(found, local.pairs.select(columns), "left_id", "right_id")


if __name__ == "__main__":
    drive(Path(sys.argv[1]))
