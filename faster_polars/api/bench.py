"""Measuring one entry of a baselines file."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from faster_polars.api.calls import resolve
from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.datasets import DATASETS, load
from faster_polars.datasets.labelled import LabelledGraph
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
    Settings().override(baseline.settings, where)
    rules = read_rules(file.parent / baseline.rules) if baseline.rules else None
    settings = {key.replace("-", "_"): value for key, value in baseline.settings.items()}
    settings |= {"matcher": baseline.matcher} if baseline.matcher else {}
    if (named := settings.get("matcher")) is not None and named not in MATCHERS:
        raise FasterPolarsError(
            f"{where}`matcher` cannot be `{named}`: a baselines file never runs code. "
            + did_you_mean(named, MATCHERS)
        )
    with TemporaryDirectory() as scratch:
        graph, truth = _labelled(baseline, file.parent, where, Path(scratch))
        run = resolve(graph, rules, truth=truth if named == "oracle" else None, **settings)
        return evaluate(run, truth, missed=0)


def _as_published(made: LabelledGraph, folder: Path) -> Graph:
    """The set's lists, read from CSV files as a user would have them."""
    files = [folder / f"{name}.csv" for name in made.lists]
    for file, table in zip(files, made.lists.values(), strict=True):
        table.write_csv(file)
    return read_graph(files if len(files) > 1 else files[0])


def _labelled(
    baseline: Baseline, home: Path, where: str, scratch: Path
) -> tuple[Graph, Path | pl.DataFrame]:
    given = home / baseline.truth if baseline.truth else None
    if baseline.set in DATASETS:
        made = load(baseline.set)
        # A rule file is written for the set's graph.
        graph = _as_published(made, scratch) if made.lists and not baseline.rules else made.graph()
        return graph, given or made.truth
    if not (path := home / baseline.set).exists():
        raise FasterPolarsError(
            f"{where}there is no graph at {path}, and no public set of that name. "
            + did_you_mean(baseline.set, DATASETS)
        )
    return read_graph(path), given or path / "truth.parquet"
