"""A Spark session, the sizes of its tasks, and how their failures reach the user."""

import math
import os
import re
import shutil
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from pyspark.sql import DataFrame, SparkSession

from faster_polars.core import errors
from faster_polars.core.errors import FasterPolarsError

TASK_ROWS, COMPONENT_ROWS = "spark.fasterPolars.taskRows", "spark.fasterPolars.componentRows"
_DEFAULTS = {TASK_ROWS: 500_000, COMPONENT_ROWS: 20_000_000}
# Work is spread over idle cores only in pieces of at least this share of a full task.
_LEAST_SHARE = 0.02
_CARRIED = re.compile(r"faster-polars error (\w+) ([0-9a-f]*)\.")
_JAVA = 17
# Left alone, Spark refuses nanoseconds and `Name` beside `name`, and writes legacy timestamps.
_WORKING = {
    "spark.sql.legacy.parquet.nanosAsLong": "true",
    "spark.sql.caseSensitive": "true",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
}


@dataclass
class Cluster:
    """A task gets about `task_rows` rows, and never a component of more than `component_rows`.

    `notes` says how each join was spread.
    """

    spark: SparkSession
    task_rows: int
    component_rows: int
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, spark: SparkSession) -> "Cluster":
        if type(spark).__module__.startswith("pyspark.sql.connect"):
            raise FasterPolarsError("Spark Connect is not supported. Run with spark-submit.")
        sizes = []
        for name, default in _DEFAULTS.items():
            text = spark.conf.get(name, str(default))
            if not text.isdecimal() or not int(text):
                raise FasterPolarsError(f"{name} must be a whole number above 0, not `{text}`.")
            sizes.append(int(text))
        return cls(spark, sizes[0], sizes[1])

    @property
    def few_rows(self) -> int:
        """Up to this many rows are broadcast rather than shuffled."""
        return math.ceil(self.task_rows * _LEAST_SHARE)

    def checkpoint(self, frame: DataFrame) -> DataFrame:
        """Compute a frame now and cut its lineage: on storage, if there is a checkpoint folder."""
        if self.spark.sparkContext.getCheckpointDir():
            return frame.checkpoint()
        return frame.localCheckpoint()

    def task_count(self, rows: int) -> int:
        """The number of tasks for this many rows."""
        cores = int(self.spark.sparkContext.defaultParallelism)
        full = rows / self.task_rows
        return max(1, math.ceil(full), min(cores, int(full / _LEAST_SHARE)))

    def partitions(self, groups: int) -> int:
        most = int(self.spark.conf.get("spark.sql.shuffle.partitions"))
        return min(groups, max(most, int(self.spark.sparkContext.defaultParallelism)))

    @contextmanager
    def working(self) -> Iterator[None]:
        """`on_driver`, with our settings. The session may be the user's, so they are restored."""
        before = {name: self.spark.conf.get(name) for name in _WORKING}
        try:
            for name, value in _WORKING.items():
                self.spark.conf.set(name, value)
            with on_driver():
                yield
        finally:
            for name, value in before.items():
                self.spark.conf.set(name, value)


def session(master: str | None, spark: SparkSession | None = None) -> SparkSession:
    """The session given, or the active one, or else a new one."""
    spark = spark or SparkSession.getActiveSession()
    if spark is None:
        return start(master)
    if master is not None and master != (running := spark.conf.get("spark.master")):
        raise FasterPolarsError(
            f"A Spark session is already running on {running}, so the master cannot be {master}. "
            "Leave it out, or stop that session."
        )
    return spark


def start(master: str | None, settings: Mapping[str, str] | None = None) -> SparkSession:
    """Without a master: that of spark-submit or spark-defaults.conf, or else this machine."""
    _check_java()
    # Nothing here uses pandas.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    own = {
        "spark.app.name": "faster-polars",
        "spark.log.level": "OFF",
        "spark.ui.showConsoleProgress": str(sys.stderr.isatty()).lower(),
        # Spark runs a task on each core, so threads within a task would only compete.
        "spark.executorEnv.POLARS_MAX_THREADS": "1",
    }
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    if master is not None:
        own["spark.master"] = master
    if (master or "").startswith("local") or not (master or submitted or _has_defaults()):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        own |= dict.fromkeys(("spark.driver.host", "spark.driver.bindAddress"), "127.0.0.1")
        own["spark.ui.enabled"] = "false"
        own["spark.sql.shuffle.partitions"] = str(4 * (os.cpu_count() or 1))
        if not submitted and not _has_defaults():
            own["spark.driver.memory"] = os.environ.get("SPARK_DRIVER_MEMORY", "4g")
    try:
        return SparkSession.builder.config(map=own | dict(settings or {})).getOrCreate()
    except Exception as error:
        raise FasterPolarsError(
            f"Spark did not start: {_cause(error)}. Check --master, as in `local[4]`, "
            "`spark://host:7077` or `yarn`."
        ) from error


def _has_defaults() -> bool:
    folder = os.environ.get("SPARK_CONF_DIR") or f"{os.environ.get('SPARK_HOME')}/conf"
    return os.path.isfile(f"{folder}/spark-defaults.conf")


def _check_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    found = f"JAVA_HOME ({home}) has none" if home else "there is none on the PATH"
    if java:
        said = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
        version = re.search(r'version "(\d+)', said.stderr)
        if not said.returncode and (not version or int(version[1]) >= _JAVA):
            return
        found = f"{java} is older, or does not run"
    raise FasterPolarsError(
        f"Spark needs Java {_JAVA} or later, and {found}. Install it with `sudo apt install "
        f"openjdk-{_JAVA}-jre-headless` or `brew install openjdk@{_JAVA}`, and set JAVA_HOME."
    )


@contextmanager
def in_task() -> Iterator[None]:
    """Spark hands a task's error to the driver as text only. This makes ours recognizable."""
    try:
        yield
    except FasterPolarsError as error:
        carried = f"faster-polars error {type(error).__name__} {str(error).encode().hex()}."
        raise RuntimeError(carried) from error


@contextmanager
def on_driver() -> Iterator[None]:
    """Raise a task's error as what it was, and any other failure of Spark as one line."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("pyspark", "py4j")):
            raise
        if carried := _CARRIED.search(str(error)):
            kind = getattr(errors, carried[1], FasterPolarsError)
            raise kind(bytes.fromhex(carried[2]).decode()) from None
        advice = "Spark's logs have more."
        if "No module named" in str(error):
            advice = "Install faster-polars, and your matcher's packages, on every executor."
        elif "CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND" in str(error):
            advice = "An executor was lost. To outlast that, set spark.checkpoint.dir."
        elif re.search("OutOfMemory|exited unexpectedly", str(error)):
            advice = f"Give Spark more memory, or lower {TASK_ROWS}."
        raise FasterPolarsError(f"Spark failed: {_cause(error)}. {advice}") from error


def _cause(error: Exception) -> str:
    lines = [line.strip(": \t") for line in str(error).splitlines() if line.strip()]
    named = [line for line in lines if re.match(r"[\w.]+(Error|Exception): ", line)]
    return (named or lines or [type(error).__name__])[0][:300].rstrip(".")
