"""Measuring one entry of a baselines file."""

from pathlib import Path

import polars as pl

from faster_polars.api.calls import resolve
from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.datasets import DATASETS, load
from faster_polars.evaluation.baselines import Baseline
from faster_polars.evaluation.evaluate import Evaluation, evaluate
from faster_polars.graph.model import Graph
from faster_polars.io.read import read_graph
from faster_polars.matchers.registry import MATCHERS
from faster_polars.rules.rulefile import read_rules
from faster_polars.rules.settings import Settings


def measure(baseline: Baseline, file: Path) -> Evaluation:
    """Resolve and evaluate an entry of this baselines file. Only the oracle is given the truth."""
    where = f"{file}, the entry for {baseline.set}: "
    if baseline.matcher not in MATCHERS:
        raise FasterPolarsError(
            f"{where}`matcher` cannot be `{baseline.matcher}`: a baselines file never runs code. "
            + did_you_mean(baseline.matcher, MATCHERS)
        )
    Settings().override(baseline.settings, where)
    rules = read_rules(file.parent / baseline.rules)
    graph, truth = _labelled(baseline, file.parent, where)
    settings = {key.replace("-", "_"): value for key, value in baseline.settings.items()}
    settings |= {"matcher": baseline.matcher}
    run = resolve(graph, rules, truth=truth if baseline.matcher == "oracle" else None, **settings)
    return evaluate(run, truth, missed=0)


def _labelled(baseline: Baseline, home: Path, where: str) -> tuple[Graph, Path | pl.DataFrame]:
    given = home / baseline.truth if baseline.truth else None
    if baseline.set in DATASETS:
        made = load(baseline.set)
        return made.graph(), given or made.truth
    if not (path := home / baseline.set).exists():
        raise FasterPolarsError(
            f"{where}there is no graph at {path}, and no public set of that name. "
            + did_you_mean(baseline.set, DATASETS)
        )
    return read_graph(path), given or path / "truth.parquet"
