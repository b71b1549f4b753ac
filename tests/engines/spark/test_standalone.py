"""A standalone cluster that loses a worker. Run as a module, this starts it and is its driver."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from tests.engines.spark.sessions import SMALL, assert_same_rows
from tests.reference.rules import rule_file

RULES = rule_file(["MATCH (x), (y) WHERE levenshtein(x.name, y.name) <= 2 RETURN x, y"])


def similar_ages(pairs):
    return (pairs.left["age"] - pairs.right["age"]).abs() <= 2


def taken(folder):
    """For each of the two workers, the partitions that it began to match."""
    return [{each.suffix for each in folder.glob(f"worker-{n}.took.*")} for n in (0, 1)]


def drive(folder):
    from pyspark import TaskContext

    from faster_polars.engines.spark.cluster import start
    from tests.engines.spark.standalone import HOST, standalone, wait_for

    def unreliable(pairs):
        # Not by attempt, which Spark counts from 0 again if it has to repeat the whole stage.
        partition = TaskContext.get().partitionId()
        # An executor works in a folder of its worker's.
        worker = next(part for part in Path.cwd().parts if part.startswith("worker-"))
        (folder / f"{worker}.took.{partition}").touch()
        while not (folder / "go").exists() and folder.exists():
            time.sleep(0.05)
        if not (folder / "failed").exists():
            (folder / "failed").touch()
            raise ConnectionError("lost")
        return similar_ages(pairs)

    def resolve():
        run = fp.resolve(folder / "users.csv", RULES, matcher=unreliable, engine="spark")
        run.write(folder / "out")

    def kill(worker):
        try:
            wait_for(lambda: all(taken(folder)) or (folder / "go").exists())
            worker.kill()
            wait_for(lambda: executors() == 1)
        finally:
            (folder / "go").touch()

    def executors():
        return spark.sparkContext._jsc.sc().getExecutorIds().size()

    own = dict.fromkeys(("spark.driver.host", "spark.driver.bindAddress"), HOST) | {
        "spark.ui.enabled": "false",
        "spark.executor.memory": "900m",
        "spark.fasterPolars.taskRows": "2000",
        "spark.sql.files.maxPartitionBytes": "30000",
        "spark.checkpoint.dir": str(folder / "checkpoints"),
        "spark.locality.wait": "0",
    }
    os.environ["PYSPARK_PYTHON"] = sys.executable
    with (
        standalone(folder, 2) as (master, workers),
        start(master, SMALL | own) as spark,
        ThreadPoolExecutor() as pool,
    ):
        wait_for(lambda: executors() == 2)
        killing = pool.submit(kill, workers[0])
        try:
            resolve()
        finally:
            (folder / "go").touch()
        killing.result()


def test_the_result_is_the_same_though_a_worker_is_killed_and_a_task_fails(tmp_path):
    pytest.importorskip("pyspark")
    users = pl.read_parquet("data/example/nodes/User.parquet", columns=["id", "name", "age"])
    users.write_csv(tmp_path / "users.csv")
    command = [sys.executable, "-m", "tests.engines.spark.test_standalone", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    killed, survivor = taken(tmp_path)
    assert len(killed) == 1 and killed < survivor and (tmp_path / "failed").exists()
    local = fp.resolve(tmp_path / "users.csv", RULES, matcher=similar_ages)
    assert {"match", "no_match"} <= set(local.pairs["outcome"])
    for name, keys in {"entities": ["entity_id"], "pairs": ["left_id", "right_id"]}.items():
        tables = pl.read_parquet(tmp_path / f"out/{name}.parquet"), getattr(local, name)
        assert_same_rows(*(each.drop("step", strict=False) for each in tables), *keys)


if __name__ == "__main__":
    drive(Path(sys.argv[1]))
