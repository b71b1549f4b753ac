"""`faster-polars review`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from faster_polars.cli import options
from faster_polars.cli.options import flag, say
from faster_polars.core.errors import FasterPolarsError
from faster_polars.core.progress import ProgressTimer
from faster_polars.io.store.manifest import ANSWERS, is_store

EXAMPLES = (
    ("Answer questions in the browser", "review people.csv --labels labels.csv"),
    ("Answer them in the terminal", "review people.csv --labels labels.csv --terminal"),
    ("Then use the answers", "run people.csv --labels labels.csv --write-rows rows.xlsx"),
)


@options.with_flags("scope", "label", "param", "max_pairs", "memory_limit", "progress")
def review(
    graph: options.GraphPaths,
    labels: Annotated[
        Path | None, flag("Keep the answers in this CSV file, and go on from it.", "FILE")
    ] = None,
    rules: Annotated[Path | None, flag("The rule file (default: suggest rules).", "FILE")] = None,
    terminal: Annotated[bool, typer.Option("--terminal", help="Ask in the terminal.")] = False,
    port: Annotated[
        int | None, flag("The page's port (default: a free one).", "N", min=0, max=65535)
    ] = None,
    browser: Annotated[bool, flag("Open the page in the browser (default).")] = True,
    truth: Annotated[Path | None, flag("Let this truth answer, and show nothing.", "FILE")] = None,
    questions: Annotated[int | None, flag("How many questions it answers.", "N", min=0)] = None,
    **flags: Any,
) -> None:
    """Answer questions about doubtful pairs, and improve the result."""
    if (truth is None) != (questions is None):
        raise FasterPolarsError(
            "--truth FILE and --questions N go together. Give both, or neither."
        )
    if [terminal, truth is not None, port is not None].count(True) > 1:
        raise FasterPolarsError(
            "--terminal, --truth and --port are three ways to answer. Give one."
        )
    store = Path(graph[0]).expanduser() if len(graph) == 1 and is_store(graph[0]) else None
    if store:
        labels = labels or store / ANSWERS
    elif labels is None:
        raise FasterPolarsError("Name a CSV file to keep the answers in: --labels labels.csv")
    own_rules = {"rules": rules, "matcher": "auto"} if rules else {}
    again = _run_command(graph, {**own_rules, "labels": labels, **flags})
    with ProgressTimer(show=flags["progress"]).stage("starting"):
        source = options.graph_file(graph, flags)
        if not terminal and truth is None:
            # A missing extra or a busy port is told before the work.
            from faster_polars.ui.server import listen

            listen(port).close()
        from faster_polars.ui.review import Review

    started = Review(source, labels, rules, **flags)
    if questions is not None:
        if (answered := started.answer_from(truth, questions)) < questions:
            say(f"No pair was left to ask about after {answered:,} of {questions:,} questions.")
    elif terminal:
        started.ask()
    else:
        started.serve(port, browser)
    say(*str(started).split("\n"))
    if store:
        again = shlex.join(["faster-polars", "update", graph[0], "--refit"])
        say(f"The answers are in {labels}, and the store obeys them. To learn from them too:")
    else:
        say(f"The answers are in {labels}. To use them:")
    say(f"  {again}")


def _run_command(graph: list[str], flags: dict[str, Any]) -> str:
    """The `run` command that gives the review's result."""
    words = ["faster-polars", "run", *graph]
    for name, value in flags.items():
        if value is not None and name != "progress":
            for each in value if isinstance(value, list) else [value]:
                words += [f"--{name.replace('_', '-')}", str(each)]
    return shlex.join([*words, "--write-rows", "rows.csv"])
