import sys
import warnings

import pytest

from faster_polars.core.errors import FasterPolarsWarning
from tests.engines.spark.sessions import SMALL


@pytest.fixture(scope="session")
def spark():
    """One session on 127.0.0.1 for all tests. Runs with `engine="spark"` find it active."""
    pytest.importorskip("pyspark", reason="needs the `spark` extra: run `make test-spark`")
    from faster_polars.engines.spark.cluster import start

    session = start(
        "local[2]", SMALL | {"spark.python.daemon.module": "tests.engines.spark.daemon"}
    )
    yield session
    session.stop()


@pytest.fixture(autouse=True)
def _quiet_and_clean(monkeypatch):
    """Naming a matcher by its file adds to the import path."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    warnings.simplefilter("ignore", FasterPolarsWarning)
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
