"""Every public function has an example in its docstring, and the examples run.

They run from the project's root. They may use `fp`, `pl`, an empty folder `out`, and `run`: a run
on the paper's example that has not started.
"""

import doctest
import inspect
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.evaluation.evaluate import Evaluation
from faster_polars.explanation.pair import Explanation

PUBLIC = {name: getattr(fp, name) for name in fp.__all__} | {
    f"Run.{name}": method
    for name, method in inspect.getmembers(fp.Run, inspect.isfunction)
    if not name.startswith("_")
}
PUBLIC |= {"Evaluation": Evaluation, "Explanation": Explanation}


def examples(name):
    return doctest.DocTestFinder().find(PUBLIC[name], name, globs={})


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_public_function_has_an_example(name):
    assert any(test.examples for test in examples(name))


@pytest.mark.parametrize("name", [name for name in PUBLIC if "." not in name])
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    """A class's examples include those of its methods."""
    monkeypatch.chdir(Path(__file__).parents[1])
    for test in (test for test in examples(name) if test.examples):
        (out := tmp_path / test.name).mkdir()
        run = fp.resolve("data/paper", "rules/paper.toml")
        test.globs = {"fp": fp, "pl": pl, "out": out, "run": run}
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
        assert not runner.run(test).failed
