"""A benchmark set in the forms that the product and the rivals take."""

import time
import tomllib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl

import faster_polars as fp
from benchmarks.experiments.query import Query
from benchmarks.experiments.rivals.common import Answer, Candidates, Oracle
from benchmarks.experiments.rivals.jedai import Jedai, run_jedai
from benchmarks.experiments.rivals.progressive import Match
from benchmarks.experiments.scoring import RightAnswer
from faster_polars.api.run import Run
from faster_polars.core.arrays import Bools
from faster_polars.datasets import load
from faster_polars.rules.rulefile import Rules

ROOT = Path(__file__).parents[2]
SPECS = tomllib.loads(Path(__file__).with_name("cases.toml").read_text(encoding="utf-8"))
_REPEATS, _LONG = 3, 1.0
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result, and the best of three times, or of fewer once a second has been spent."""
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _LONG:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


class Case:
    """Records go by their ids, which the loaders number from 0."""

    def __init__(self, name: str) -> None:
        self.name, self.spec, self._data = name, SPECS[name], load(name)
        self.rules = fp.read_rules(ROOT / "rules" / f"{name}.toml")
        self.records = next(iter(self._data.nodes.values())).sort("id").drop("id")
        self.size = len(self.records)
        self.entity = np.arange(self.size)
        self.entity[self._data.truth["id"]] = self._data.truth["entity"]
        columns = self.records.to_dict(as_series=False)
        self.queries = [
            Query.parse(where, order_by, columns, self.rules.merge)
            for where, order_by in self.spec["demands"]
        ]
        #: Whether the truth covers the first demand alone.
        self.partial: bool = self.spec.get("partial", False)
        self.label: str = name + self.spec.get("mark", "")
        self._answers: dict[tuple[str, int | None], Answer] = {}
        self._seconds: dict[str, float] = {}

    @cached_property
    def demands(self) -> list[tuple[str, Query, RightAnswer]]:
        """Each with its label in the tables."""
        return [
            (f"{self.label} {number}", query, RightAnswer(query, self.entity))
            for number, query in enumerate(self.queries, 1)
        ]

    def graph_of(self, records: np.ndarray, with_context: bool) -> fp.Graph:
        """Some records with the edges at them, and perhaps all the nodes of other labels."""
        (label, own), *others = self._data.nodes.items()
        ids = pl.Series(records).implode()
        nodes = {label: own.filter(pl.col("id").is_in(ids))} | dict(others if with_context else ())
        is_near = pl.col("src").is_in(ids) | pl.col("dst").is_in(ids)
        return fp.Graph(nodes, {name: e.filter(is_near) for name, e in self._data.edges.items()})

    def oracle(self) -> Oracle:
        return Oracle(self.entity)

    @cached_property
    def texts(self) -> list[str]:
        """All of a record's values, for the methods that know no schema."""
        values = pl.exclude("source").cast(pl.String).fill_null("")
        return self.records.select(pl.concat_str(values, separator=" ")).to_series().to_list()

    @cached_property
    def second(self) -> Bools | None:
        """Which records are of the second source, if the set has two."""
        source = self.records.get_column("source", default=None)
        return None if source is None else (source != source[0]).to_numpy()

    @cached_property
    def jedai(self) -> Jedai:
        return run_jedai(self.texts, self.second, schedules=not self.partial)

    @cached_property
    def candidates(self) -> Candidates:
        """The pairs that the set's rules give, less those that its threshold prunes."""
        pairs = fp.candidates(self._data.graph(), self.rules, progress=False)
        pairs = pairs.filter(pl.col("weight") >= (self.rules.settings.threshold or 0))
        return Candidates(self.size, *(pairs[c].to_numpy() for c in pairs.columns[:3]))

    def resolve(self, rules: Rules | None = None, **settings: Any) -> Run:
        """A lazy run on a new graph, so that none finds another's candidates ready."""
        graph, truth = self._data.graph(), self._data.truth
        rules = rules or self.rules
        return fp.resolve(graph, rules, matcher="oracle", truth=truth, progress=False, **settings)

    def whole(self, rules: Rules | None = None, **settings: Any) -> Run:
        """A finished run on all that the truth covers."""
        where = self.queries[0].where if self.partial else None
        return self.resolve(rules, where=where, **settings).finish()

    @cached_property
    def full(self) -> Run:
        return self.whole()

    def seconds_for(self, query: Query) -> float:
        """From the loaded tables to the merged entities, with finding the candidates."""
        if query.where not in self._seconds:
            demand = {"where": query.where, "order_by": query.order_by}
            _, self._seconds[query.where] = timed(lambda: self.resolve(**demand).entities)
        return self._seconds[query.where]

    def ask_rival(
        self, rival: Callable[..., Answer], candidates: Candidates, query: Query, **options: Any
    ) -> Answer:
        return rival(candidates, query, self.oracle(), **options)

    def ask(self, query: Query, limit: int | None = None) -> Answer:
        """The product's answer."""
        if (key := (query.where, limit)) not in self._answers:
            run = self.resolve(where=query.where, order_by=query.order_by, limit=limit)
            self._answers[key] = answer_of(run)
        return self._answers[key]


def answer_of(run: Run) -> Answer:
    """A lazy run's answer. Only its engine tells after which comparison each entity went out."""
    ids, entities, steps = run.job.records.ids.to_numpy(), [], []
    for part in run.resolver.run():
        members, bounds = ids[part.groups.members].tolist(), part.groups.bounds.tolist()
        entities += [members[bounds[i] : bounds[i + 1]] for i in range(len(part))]
        steps += part.steps.tolist()
    return Answer(entities, steps, run.comparisons)


def matches_of(run: Run) -> list[Match]:
    matches = run.pairs.filter(pl.col("outcome") == "match").sort("step")
    return matches.select("step", "left_id", "right_id").rows()
