"""`faster-polars explain`."""

import os
import shutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from faster_polars.cli import options
from faster_polars.cli.options import argument, flag

EXAMPLES = (
    ("Ask a result about two ids, with no rerun", "explain result 2 5"),
    ("Try your rules on two nodes", "explain graph --rules rules.toml 2 5"),
    ("Show how the rules would run", "explain graph --rules rules.toml"),
)


@options.with_flags(
    "label", "scope", "weight", "threshold", "param", "max_pairs", "memory_limit", *options.MATCHING
)
def explain(
    graph: Annotated[str, argument("A result folder, or what `run` takes.", "GRAPH|DIR")],
    ids: Annotated[list[str] | None, argument("The two nodes to explain.", "[ID ID]")] = None,
    rules: Annotated[Path | None, flag("The rule file (default: suggest rules).", "FILE")] = None,
    rules_only: Annotated[
        bool, typer.Option("--rules-only", help="Try the rules on the pair, and resolve nothing.")
    ] = False,
    **flags: Any,
) -> None:
    """Say why two nodes are, or are not, one entity. Without ids, show the rules' plan."""
    paths, ids = [graph], list(ids or ())
    while len(ids) > 2 and os.path.isfile(ids[0]):  # More lists to link.
        paths.append(ids.pop(0))
    source = options.graph_file(paths, flags)
    from faster_polars.api import calls as api

    explanation = api.explain(source, rules, *ids, rules_only=rules_only, **flags)
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    # Typer drops the colours where the output is no terminal.
    typer.echo(explanation.to_text(colour=not os.environ.get("NO_COLOR"), width=width))
