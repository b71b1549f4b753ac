"""`faster-polars explain`."""

import os
import shutil
import sys
from typing import Annotated

import typer

from faster_polars.cli import options


def explain(
    graph: options.GraphPath,
    rules: options.RulesPath,
    ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ID ID]", help="The two nodes to explain.", show_default=False),
    ] = None,
    rules_only: Annotated[
        bool, typer.Option("--rules-only", help="Try the rules on the pair, and resolve nothing.")
    ] = False,
    scope: options.Scope = None,
    weight: options.Weight = None,
    threshold: options.Threshold = None,
    infer: options.Infer = None,
    matcher: options.MatcherName = None,
    truth: options.Truth = None,
    labels: options.Labels = None,
    model: options.Model = None,
    decisions: options.Decisions = None,
    cache: options.Cache = None,
    max_pairs: options.MaxPairs = None,
    memory_limit: options.MemoryLimit = None,
    threads: options.Threads = None,
    id_column: options.IdColumn = None,
    encoding: options.Encoding = None,
    date_format: options.DateFormat = None,
    decimal: options.Decimal = None,
    table: options.TableName = None,
) -> None:
    """Say why two nodes are, or are not, one entity. Without ids, show the rules' plan."""
    options.use_threads(threads)
    from faster_polars.api import calls as api
    from faster_polars.rules.rulefile import read_rules

    parsed = read_rules(rules)
    loaded = options.open_graph(graph, id_column, encoding, date_format, decimal, table)
    settings = {"scope": scope, "weight": weight, "threshold": threshold, "infer": infer}
    sources = {"truth": truth, "labels": labels, "model": model, "decisions": decisions}
    judging = {"matcher": matcher, "cache": cache, **sources}
    bounds = {"max_pairs": max_pairs, "memory_limit": memory_limit}
    told = api.explain(
        loaded, parsed, *(ids or ()), rules_only=rules_only, **settings, **judging, **bounds
    )
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    # Typer drops the colours where the output is no terminal.
    typer.echo(told.to_text(colour=not os.environ.get("NO_COLOR"), width=width))
