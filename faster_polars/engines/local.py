"""The engine that works in this process."""

import os
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.blocking.graph import Blocking
from faster_polars.blocking.labels import binding, warn_of_conflicts
from faster_polars.blocking.verdicts import read_decisions
from faster_polars.core import memory
from faster_polars.core.progress import ProgressTimer
from faster_polars.core.spilled import chunks, spilled_frame
from faster_polars.engines.protocol import Options, Request, load_graph
from faster_polars.engines.pushdown import read_for
from faster_polars.engines.sample import fitted, sample
from faster_polars.entities.merge_checks import check_merges
from faster_polars.graph.model import Graph
from faster_polars.io.truth import origin_of
from faster_polars.matchers.choice import matchers_of
from faster_polars.planner.job import Job
from faster_polars.results.run import LocalRun
from faster_polars.scheduling.resolver import Resolver

REFUSED = {"master": "--master is for Spark. Add --engine spark, or leave it out."}


def with_sample(graph: Any, options: Options) -> tuple[Graph, Graph]:
    loaded = load_graph(graph)
    return loaded, sample(loaded)


def candidates(request: Request) -> pl.DataFrame:
    blocking = Blocking(_job(request, timeout=None, resolves=False))
    edges = blocking.whole
    with memory.step("listing the pairs"):
        frame = spilled_frame(blocking.frame(edges[span]) for span in chunks(len(edges)))
    blocking.warn_if_empty()
    return frame


def resolve(request: Request) -> LocalRun:
    job, options = _job(request, request.settings.timeout, resolves=True), request.options
    check_merges(job.records, job.rules.merge, job.rules.origin)
    matcher, decisions = options["matcher"], options["decisions"]
    if matcher is None and (options["labels"] is None or job.settings.matcher == "auto"):
        matcher = job.settings.matcher
    spec = matchers_of(job.records, matcher, options)
    spec.suggested = options["rules"] is None
    if isinstance(decisions, str | os.PathLike):
        spec.inputs.append(Path(decisions))
    verdicts = read_decisions(decisions, job.records)
    if spec.obeys and spec.labels is not None:
        warn_of_conflicts(spec.labels, job.records, origin_of(options["labels"], "labels"))
        verdicts = binding(spec.labels, verdicts, len(job.records))
    learns_alone = spec.name == "auto" and spec.model is None and spec.labels is None
    if learns_alone and job.scope is None and (some := sample(job.graph)) is not job.graph:
        spec.use(fitted(job, some))
    return LocalRun(Resolver(job, spec, verdicts), request.limit)


def _job(request: Request, timeout: float | None, resolves: bool) -> Job:
    timer = ProgressTimer(timeout, request.options["progress"])
    return Job(read_for(request, resolves), request.rules, request.settings, timer)
