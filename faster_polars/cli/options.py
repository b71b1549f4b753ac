"""The arguments and flags that several commands share."""

import os
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from faster_polars.core.errors import printable
from faster_polars.core.progress import pause_progress

if TYPE_CHECKING:
    from faster_polars.engines.protocol import GraphFile
    from faster_polars.graph.model import Graph


def flag(help: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False, **more)


def switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def argument(help: str, metavar: str | None = None) -> Any:
    return typer.Argument(help=help, metavar=metavar, show_default=False)


def examples(*pairs: tuple[str, str]) -> str | None:
    """The end of a help text, from each example's purpose and arguments."""
    # Click leaves a paragraph unwrapped if a line with a backspace starts it.
    shown = [f"\b\n{purpose}:\n  faster-polars {arguments}" for purpose, arguments in pairs]
    return "\n\n".join(["Examples:", *shown]) if shown else None


GraphPaths = Annotated[
    list[str],
    typer.Argument(
        metavar="GRAPH...",
        help="A graph folder, a table or several to link, a graph.toml, or a database.",
        show_default=False,
    ),
]
RulesPath = Annotated[Path, flag("The rule file.", "FILE")]
RunFolder = Annotated[Path, argument("What `run --out` wrote.", "DIR")]
#: The flags of `run` that go to `resolve` or `read_graph`, in the order of its help.
FLAGS: dict[str, tuple[Any, Any]] = {
    "where": (list[str], flag("Only the entities that meet this.", "CONDITION")),
    "scope": (str, flag("Look only at the records that meet this.", "CONDITION")),
    "ids": (list[str], flag("Only the entities of these nodes.", "ID,ID")),
    "order_by": (list[str], flag('Emit in order, as in "price DESC".', "KEYS")),
    "limit": (int, flag("Stop after this many entities.", "N")),
    "budget": (int, flag("Stop after this many comparisons.", "N")),
    "timeout": (float, flag("Stop after this much work.", "SECONDS")),
    "weight": (str, flag("count (default), arcs or similarity.", "NAME")),
    "threshold": (float, flag("Prune lighter candidates.", "WEIGHT")),
    "infer": (str, flag("What to skip: none, matches or all.", "NAME")),
    "matcher": (
        str,
        flag("rules, auto, oracle, fellegi-sunter, trained, or module:function.", "NAME"),
    ),
    "second_opinion": (str, flag("Ask llm, neural or module:function when unsure.", "MATCHER")),
    "language_model": (str, flag("The model for llm or neural.", "NAME")),
    "endpoint": (str, flag("The OpenAI-compatible server for llm.", "URL")),
    "clustering": (str, flag("auto (default), components, average or assignment.", "NAME")),
    "truth": (Path, flag("The oracle's answers.", "FILE")),
    "labels": (Path, flag("Labelled pairs, to learn from and obey.", "FILE")),
    "model": (Path, flag("An earlier run's model.json.", "FILE")),
    "decisions": (Path, flag("Your own verdicts on pairs.", "FILE")),
    "cache": (Path, flag("Keep the matcher's verdicts here.", "FILE")),
    "label": (str, flag("The one label to suggest rules for.", "NAME")),
    "param": (list[str], flag("The value of $NAME in the rules.", "NAME=VALUE")),
    "max_pairs": (int, flag("Refuse a rule with more candidates (default: 100 million).", "N")),
    "memory_limit": (str, flag("Keep the process within this, such as 4GB.", "SIZE")),
    "progress": (bool, flag("Show progress (default: in a terminal).")),
    "threads": (int, flag("Use this many threads (default: all).", "N", min=1)),
    "engine": (Literal["local", "spark"], flag("local (default) or spark.", "NAME")),
    "master": (str, flag("Spark's master, such as local[4] or yarn.", "URL")),
    "id_column": (str, flag("The column of ids (default: id, or the row).", "NAME")),
    "encoding": (str, flag("A text file's encoding, such as cp1252.", "NAME")),
    "date_format": (str, flag("How dates are written, such as %d/%m/%Y.", "FORMAT")),
    "decimal": (str, flag("The decimal mark: . or ,", "MARK")),
    "table": (str, flag("The sheet, table, SELECT, JSON key or zipped file to read.", "NAME")),
    "header_row": (int, flag("The header's row, from 1; or 0 if there is none.", "N", min=0)),
}
MATCHING: tuple[str, ...]
MATCHING = ("infer", "matcher", "clustering", "truth", "labels", "model", "decisions", "cache")
MATCHING += ("second_opinion", "language_model", "endpoint")
_READING = ("id_column", "encoding", "date_format", "decimal", "table", "header_row")


def with_flags(*names: str) -> Callable[[Callable[..., None]], Any]:
    """Give a command these `FLAGS`, and those of `graph_file`. They arrive in its `**flags`."""

    def add(command: Any) -> Any:
        *parameters, _ = signature(command).parameters.values()
        for name in (name for name in FLAGS if name in (*names, "threads", *_READING)):
            kind = Annotated[FLAGS[name][0] | None, FLAGS[name][1]]  # type: ignore[valid-type]
            parameters += [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind)]
        command.__signature__ = Signature(parameters)
        return command

    return add


def use_threads(threads: int | None) -> None:
    if threads is not None:
        os.environ["POLARS_MAX_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(threads)


def graph_file(path: str | list[str], flags: dict[str, Any], **others: Any) -> "GraphFile":
    """Take the thread and reading flags out of `flags`. Raise for any that the engine refuses.

    Call this before Polars is imported, which is when it reads the number of threads.
    """
    use_threads(threads := flags.pop("threads"))
    from faster_polars.engines.protocol import GraphFile
    from faster_polars.engines.registry import choose_engine

    choose_engine(path, flags | others | {"threads": threads})
    path = path[0] if isinstance(path, list) and len(path) == 1 else path
    return GraphFile(path, {name: flags.pop(name) for name in _READING}, say_alignment)


def say_alignment(graph: "Graph") -> None:
    if graph.alignment:
        say(*str(graph.alignment).split("\n"))


def say(*lines: str) -> None:
    """Print to standard error, which keeps standard output for results."""
    with pause_progress():
        for line in lines:
            typer.echo(printable(line), err=True)
