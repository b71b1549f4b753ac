"""The same plan on Apache Spark: it shuffles, and the local engine works inside each task."""

from importlib.util import find_spec

from faster_polars.core.errors import missing_extra

if find_spec("pyspark") is None:
    raise missing_extra("--engine spark", "spark")
