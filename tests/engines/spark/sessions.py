"""Small Spark sessions, and comparing their results with the local engine's."""

from contextlib import contextmanager

import polars as pl
from polars.testing import assert_frame_equal

import faster_polars as fp

# The data is tiny, so compiling, optimizing and compressing cost far more than they save.
JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
SMALL = {
    "spark.driver.memory": "2g",
    "spark.driver.extraJavaOptions": JAVA,
    "spark.executor.extraJavaOptions": JAVA,
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.maxPlanStringLength": "0",
    "spark.buffer.pageSize": "256k",
    "spark.broadcast.compress": "false",
    "spark.shuffle.compress": "false",
    "spark.shuffle.checksum.enabled": "false",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
}


@contextmanager
def sizes(spark, **rows):
    """Smaller tasks, so that little data is spread as much data would be."""
    for name, value in rows.items():
        spark.conf.set(f"spark.fasterPolars.{name}Rows", value)
    try:
        yield
    finally:
        for name in rows:
            spark.conf.unset(f"spark.fasterPolars.{name}Rows")


def fetched(frame):
    return frame if isinstance(frame, pl.DataFrame) else pl.DataFrame(frame.toArrow())


def assert_same_rows(found, expected, *keys):
    found, expected = (fetched(each) for each in (found, expected))
    if keys:
        found, expected = found.sort(keys), expected.sort(keys)
    assert_frame_equal(found, expected, check_exact=True)


def assert_same_candidates(graph, rules, **options):
    expected = fp.candidates(graph, rules, **options)
    found = fp.candidates(graph, rules, engine="spark", **options)
    assert_same_rows(found, expected, "left_id", "right_id")
    return expected


def assert_same_run(graph, rules, columns=("weight", "rules"), **options):
    """Without a demand, these columns of the pairs are compared too."""
    expected = fp.resolve(graph, rules, **options)
    run = fp.resolve(graph, rules, engine="spark", **options)
    order = () if "order_by" in options else ("entity_id",)
    assert_same_rows(run.entities, expected.entities, *order)
    assert_same_rows(run.members, expected.members, "id")
    if not options.keys() & {"where", "ids", "order_by"}:
        ends = ("left_id", "right_id")
        assert_same_rows(*(each.pairs.select(*ends, *columns) for each in (run, expected)), *ends)
    return run, expected
