"""What cannot work on a cluster gets one error that names it."""

import subprocess
import sys
import threading

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.errors import GraphError, MatcherError, RuleError, TooManyPairsError
from tests.engines.spark.sessions import sizes
from tests.reference.rules import rule_file

SAME_NAME = rule_file(["MATCH (x), (y) WHERE x.name = y.name RETURN x, y"])
TABLE = pl.DataFrame({"id": range(12), "name": ["n/a"] * 10 + ["Ann"] * 2})
EXAMPLE = ["run", "data/example", "--rules", "rules/example.toml"]


def error_of(*arguments, before="", **more):
    code = f"{before}\nfrom faster_polars.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, **more)
    assert done.returncode == 2
    (line,) = done.stderr.decode().splitlines()
    return line


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"budget": 5}, "--budget"),
        ({"timeout": 5}, "--timeout"),
        ({"rules": SAME_NAME + "[run]\nbudget = 5"}, "--budget"),
        ({"limit": 5}, "--limit .* --order-by"),
        ({"cache": "verdicts.db"}, "--cache"),
        ({"labels": "labels.csv"}, "--labels"),
        ({"label": "User"}, "--label "),
        ({"matcher": "fellegi-sunter"}, "needs --model"),
        ({"master": "local[7]"}, "already running on local.2."),
        ({"engine": "sprak"}, "Did you mean `spark`"),
        ({"engine": None, "master": "local[2]"}, "Add --engine spark"),
    ],
)
def test_options_are_refused_by_name(spark, options, named):
    with pytest.raises(fp.FasterPolarsError, match=named):
        fp.resolve(TABLE, **{"rules": SAME_NAME, "engine": "spark", **options})


@pytest.mark.parametrize("flag", ["--threads", "--write-graph"])
def test_flags_are_refused_by_name(flag):
    assert f"{flag} does not work on Spark" in error_of(*EXAMPLE, "--engine", "spark", flag, "1")


def test_a_missing_extra_or_java_gives_the_command_that_fixes_it(tmp_path):
    arguments = (*EXAMPLE, "--engine", "spark")
    hidden = "import sys; sys.modules['pyspark'] = None"
    assert 'pip install "faster-polars[spark]"' in error_of(*arguments, before=hidden)
    assert "apt install openjdk-17" in error_of(*arguments, env={"PATH": str(tmp_path)})


@pytest.mark.parametrize(
    ("table", "options", "kind", "message"),
    [
        (TABLE.drop("id"), {}, GraphError, "no column `id`"),
        (TABLE.with_columns(id=1), {}, GraphError, "the id `1` is repeated"),
        (TABLE.with_columns(pl.col("id").shift()), {}, GraphError, "is missing"),
        (TABLE, {"where": "nmae = 'x'"}, RuleError, "Did you mean `name`"),
        (TABLE, {"ids": [3, 77]}, fp.FasterPolarsError, "has the id `77`"),
        (TABLE, {"decisions": {"a": [1], "b": [77], "same": [True]}}, GraphError, "`77` is not"),
        (TABLE, {"matcher": "oracle", "truth": {"a": [77], "b": [78]}}, GraphError, "none of its"),
        (TABLE, {"matcher": lambda _, lock=threading.Lock(): 1}, MatcherError, "cannot be sent"),  # noqa: B008
    ],
)
def test_bad_input_is_refused_before_any_join(spark, table, options, kind, message):
    with pytest.raises(kind, match=message):
        fp.resolve(spark.createDataFrame(table.to_arrow()), SAME_NAME, **options)


def test_a_damaged_file_gets_one_line(spark, tmp_path):
    (table := tmp_path / "people.parquet").write_text("not Parquet")
    with pytest.raises(fp.FasterPolarsError, match=r"people\.parquet") as caught:
        fp.resolve(table, SAME_NAME, engine="spark")
    assert "\n" not in str(caught.value)


def test_a_component_too_large_for_a_task_names_its_cause(spark):
    message = "45 candidates, and a task takes 40. The rule r0 gives 45 .* node `0` has the most, 9"
    with sizes(spark, component=40), pytest.raises(fp.FasterPolarsError, match=message):
        fp.resolve(TABLE, SAME_NAME, engine="spark").finish()


def test_a_skewed_key_is_refused_before_its_pairs_are_listed(spark):
    with (
        sizes(spark, task=100),
        pytest.raises(TooManyPairsError, match=r"10 rows with x\.name = 'n/a'"),
    ):
        fp.candidates(TABLE, SAME_NAME, max_pairs=20, engine="spark")


def test_a_matchers_error_reaches_the_driver_as_it_was(spark):
    run = fp.resolve(TABLE, SAME_NAME, matcher=lambda pairs: 1 / 0, engine="spark")
    with pytest.raises(MatcherError, match="ZeroDivisionError: division by zero"):
        run.finish()


def test_what_needs_one_machine_says_so(spark):
    run = fp.resolve(TABLE, SAME_NAME, engine="spark")
    for call in (lambda: run.explain(0, 1), lambda: fp.explain(TABLE, SAME_NAME, engine="spark")):
        with pytest.raises(fp.FasterPolarsError, match="`explain` does not work on Spark"):
            call()
