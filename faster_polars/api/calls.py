"""The calls that put the stages together."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import polars as pl

from faster_polars.blocking.graph import Blocking
from faster_polars.core.arrays import pack
from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.core.progress import ProgressTimer
from faster_polars.entities.merge import check_merges
from faster_polars.graph.frames import is_spark_frame
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.io.read import read_graph
from faster_polars.io.truth import read_verdicts
from faster_polars.matchers.protocol import Matcher
from faster_polars.matchers.registry import MatcherSpec, check_matcher_name
from faster_polars.planner.job import Job
from faster_polars.results.run import Run
from faster_polars.rules.rulefile import RulesSource, read_rules
from faster_polars.scheduling.resolver import Resolver
from faster_polars.scheduling.scorer import Verdicts

if TYPE_CHECKING:
    from faster_polars.explanation.pair import Explanation
    from faster_polars.explanation.plan import Plans

_ENGINES = ("local", "spark")


def candidates(
    graph: Any,
    rules: RulesSource,
    *,
    scope: str | None = None,
    weight: str | None = None,
    max_pairs: int | None = None,
    memory_limit: int | str | None = None,
    progress: bool | None = None,
    engine: str | None = None,
    master: str | None = None,
) -> pl.DataFrame:
    """Every pair that satisfies a rule: `left_id`, `right_id`, `weight` and `rules`.

    Nothing is pruned, and `same(p, q)` holds only where p and q are one node. The arguments are
    those of `resolve`. On Spark, the result is a Spark frame.
    """
    given = {"scope": scope, "weight": weight, "max_pairs": max_pairs, "memory_limit": memory_limit}
    rules = read_rules(rules)
    if _is_for_spark(graph, engine, master):
        from faster_polars.engines.spark import entry

        return cast(pl.DataFrame, entry.candidates(graph, rules, given, master, progress))
    job = Job(
        read_graph(graph), rules, rules.settings.override(given), ProgressTimer(show=progress)
    )
    blocking = Blocking(job)
    frame = blocking.frame(blocking.whole)
    blocking.hint()
    return frame


def resolve(
    graph: Any,
    rules: RulesSource | None = None,
    *,
    where: str | None = None,
    scope: str | None = None,
    ids: Iterable[int | str] | None = None,
    order_by: str | None = None,
    limit: int | None = None,
    budget: int | None = None,
    timeout: float | None = None,
    weight: str | None = None,
    threshold: float | None = None,
    infer: str | None = None,
    matcher: str | Matcher | None = None,
    truth: Any = None,
    labels: Any = None,
    model: str | os.PathLike[str] | None = None,
    decisions: Any = None,
    cache: str | os.PathLike[str] | None = None,
    label: str | None = None,
    max_pairs: int | None = None,
    memory_limit: int | str | None = None,
    progress: bool | None = None,
    engine: str | None = None,
    master: str | None = None,
) -> Run:
    """Check the arguments and return a lazy run. What is left out comes from the rule file.

    Args:
        graph: A `Graph`, or anything that `read_graph` takes.
        rules: `Rules`, or a rule file's path or text. Without them, rules are suggested.
        where: A condition on the merged entity, such as `price < 10 AND count(*) > 1`.
        scope: A condition on records. Those that fail it are never looked at.
        ids: Only the entities that hold these nodes.
        order_by: Emit in this order, such as `price DESC`.
        limit: Stop after this many entities.
        budget: Stop after this many comparisons.
        timeout: Stop after this many seconds of work.
        weight: `count`, `arcs` or `similarity`.
        threshold: Prune the candidates that weigh less.
        infer: Which comparisons transitivity saves: `none`, `matches` or `all`.
        matcher: `rules`, `oracle`, `fellegi-sunter`, `trained`, or a function of `Pairs`.
        truth: The oracle's answers, as a path or a table.
        labels: Labelled pairs for `trained`: `left_id`, `right_id` and `same`.
        model: The `model.json` of an earlier run, to use instead of learning.
        decisions: Your own verdicts, in the form of `labels`. They outrank the matcher.
        cache: A file that keeps the matcher's verdicts between runs.
        label: The label to suggest rules for.
        max_pairs: Refuse a rule with more candidates than this.
        memory_limit: Spill joins and group-bys to disk past this size, such as `4GB`.
        progress: Whether to show progress. By default, in terminals and notebooks.
        engine: `local`, or `spark`, which is the default for Spark frames. There the run's tables
            are Spark frames, and it has no views, charts or explanations.
        master: Where to start Spark, such as `local[4]` or `yarn`, if no session is active.
    """
    given = {
        "where": where,
        "scope": scope,
        "ids": ids,
        "order_by": order_by,
        "limit": limit,
        "budget": budget,
        "timeout": timeout,
        "weight": weight,
        "threshold": threshold,
        "infer": infer,
        "max_pairs": max_pairs,
        "memory_limit": memory_limit,
    }
    if _is_for_spark(graph, engine, master):
        from faster_polars.engines.spark import entry

        entry.refuse(labels=labels, cache=cache, label=label)
        judging = (matcher, truth, model, decisions)
        return cast(Run, entry.resolve(graph, rules, given, master, progress, *judging))
    suggested = rules is None
    if label is not None and not suggested:
        raise FasterPolarsError("--label is for suggested rules. Yours name their own labels.")
    if rules is None:
        from faster_polars.suggestion import suggest

        graph = read_graph(graph)
        rules = suggest(graph, label=label, max_pairs=max_pairs)
    rules = read_rules(rules)
    check_matcher_name(rules)
    settings = rules.settings.override(given)
    job = Job(read_graph(graph), rules, settings, ProgressTimer(settings.timeout, progress))
    check_merges(job.records, rules.merge, rules.origin)
    if matcher is None and labels is None:
        matcher = settings.matcher
    spec = MatcherSpec(job.records, matcher, truth, labels, model, cache)
    spec.suggested = suggested
    if isinstance(decisions, str | os.PathLike):
        spec.inputs.append(Path(decisions))
    return Run(Resolver(job, spec, _decisions(decisions, job.records)))


def explain(
    graph: Any, rules: RulesSource, *ids: int | str, rules_only: bool = False, **settings: Any
) -> "Explanation | Plans":
    """Why two nodes are, or are not, a candidate and one entity. Without ids, the rules' plan.

    Only the two nodes' entities are resolved, and with `rules_only` nothing is. The `settings` are
    the arguments of `resolve`.
    """
    from faster_polars.explanation.plan import Plans

    if len(ids) not in (0, 2):
        raise FasterPolarsError(f"Give two ids, or none for the plan; not {len(ids)}.")
    if _is_for_spark(graph, settings.get("engine"), settings.get("master")):
        raise FasterPolarsError("`explain` does not work on Spark. Run it on one machine.")
    run = resolve(graph, rules, **settings)
    return run.explain(ids[0], ids[1], rules_only) if ids else Plans(run.job)


def _is_for_spark(graph: Any, engine: str | None, master: str | None) -> bool:
    if engine is None and (
        is_spark_frame(graph) or (isinstance(graph, Graph) and graph.spark_frames)
    ):
        return True
    if engine not in (None, *_ENGINES):
        raise FasterPolarsError(f"Unknown engine `{engine}`. {did_you_mean(str(engine), _ENGINES)}")
    if master is not None and engine != "spark":
        raise FasterPolarsError("--master is for Spark. Add --engine spark, or leave it out.")
    return engine == "spark"


def _decisions(source: Any, records: Records) -> Verdicts:
    if source is None:
        return Verdicts(np.empty(0, dtype=np.int64), np.empty(0))
    left, right, same = (each.to_numpy() for each in read_verdicts(source, records, "decisions"))
    return Verdicts(pack(left, right), same.astype(np.float64))
