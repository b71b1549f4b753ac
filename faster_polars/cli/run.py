"""`faster-polars run`."""

import signal
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from faster_polars.cli import options
from faster_polars.cli.options import flag, say
from faster_polars.core.errors import FasterPolarsError
from faster_polars.display.text import counted

if TYPE_CHECKING:
    from faster_polars.api.run import Run


@options.with_flags(*options.FLAGS)
def run(
    graph: options.GraphPaths,
    rules: Annotated[Path | None, flag("The rule file (default: suggest rules).", "FILE")] = None,
    out: Annotated[Path | None, flag("Write the result to this folder.", "DIR")] = None,
    format: Annotated[
        Literal["table", "jsonl", "csv"] | None,
        flag("Print entities as table, jsonl or csv (default: jsonl in a pipe).", "NAME"),
    ] = None,
    write_graph: Annotated[Path | None, flag("Write the cleaned graph here.", "DIR")] = None,
    graph_format: Annotated[
        Literal["parquet", "neo4j"], flag("parquet (default), or neo4j-admin's CSV: neo4j.", "NAME")
    ] = "parquet",
    **flags: Any,
) -> None:
    """Resolve a graph or table, and print or write its entities."""
    if graph_format != "parquet" and write_graph is None:
        raise FasterPolarsError("--graph-format is for the cleaned graph. Add --write-graph DIR.")
    source = options.graph_file(graph, flags, write_graph=write_graph)
    from faster_polars.api.calls import resolve

    # A repeated flag adds to the demand.
    if len(flags["where"] or ()) > 1:
        flags["where"] = [f"({each})" for each in flags["where"]]
    for name, separator in {"where": " AND ", "ids": ",", "order_by": ", "}.items():
        flags[name] = separator.join(flags[name]) if flags[name] else None
    if rules is None and flags["engine"] != "spark":
        say("No --rules: suggesting some.")
    with redirect_stdout(sys.stderr):  # A matcher's module may print as it is imported.
        result = resolve(source, rules, **flags)
    if flags["engine"] == "spark":
        _run_on_spark(result, out, format)
        return
    _check_outputs(result, out, write_graph)
    if rules is None:
        _report_suggestion(result, is_guess=flags["label"] is None, is_kept=out is not None)
    printing = format is not None or not (out or write_graph)
    if not _resolve_all(result, printing, format) and not (out or write_graph):
        return
    summary = result.summary
    notes = _late_warnings(summary) + ([] if rules else _few_duplicates_note(summary))
    if out:
        result.write(out)
        notes.append(f"Wrote {out}.")
    if write_graph:
        counts = result.write_graph(write_graph, graph_format)
        notes.append(
            f"Wrote the cleaned graph to {write_graph}: "
            f"{counted(counts['merged_nodes'], 'node')} merged away, "
            f"{counted(counts['folded_edges'], 'duplicate edge')} folded, "
            f"{counted(counts['dropped_self_loops'], 'self-loop')} dropped."
        )
    say(*describe(result.summary), *notes)
    if result.stopped == "interrupted":
        raise typer.Exit(130)


def _run_on_spark(result: "Run", out: Path | None, kind: str | None) -> None:
    from faster_polars.cli.output import stream
    from faster_polars.engines.spark.parquet import url_of

    notes = []
    if out:
        result.write(out)
        notes.append(f"Wrote {url_of(out) or out}.")
    if (kind or not out) and not stream(result.frames(), kind):
        return
    summary = result.summary
    say(*describe(summary), *_late_warnings(summary), *notes)


def _report_suggestion(result: "Run", is_guess: bool, is_kept: bool) -> None:
    """Say what was chosen in place of a rule file."""
    job = result.job
    label = ", ".join(job.records.label_names)
    if is_guess and len(job.graph.labels) > 1:
        label += f" (of {len(job.graph.labels)} labels; --label names one)"
    where = "edit rules.toml in --out" if is_kept else "save them with `faster-polars suggest`"
    say(
        f"Resolving {label} with the matcher {result.resolver.spec.name}.",
        f"Suggested rules: {', '.join(job.rules.names)}. To change them, {where}.",
    )


def _late_warnings(summary: dict[str, Any]) -> list[str]:
    """The self-check's reason that only the finished run knows. The model's came as it began."""
    from faster_polars.results.base import CHAINED

    reasons = summary["self_check"]["reasons"]
    return [f"warning: {each[0].lower()}{each[1:]}" for each in reasons if each.endswith(CHAINED)]


def _few_duplicates_note(summary: dict[str, Any]) -> list[str]:
    from faster_polars.suggestion.counting import NEXT_TO_NONE

    members = summary["members"]
    if members < summary["records"] or members - summary["entities"] > NEXT_TO_NONE * members:
        return []
    return ["Found next to no duplicates. If you know of some, give them to `suggest --truth`."]


def _check_outputs(result: "Run", out: Path | None, write_graph: Path | None) -> None:
    """Refuse outputs that cannot be written, before any work is done."""
    from faster_polars.io.publish import check_target
    from faster_polars.results.folder import NAMES

    if out:
        check_target(out, result.inputs, NAMES)
    if write_graph:
        check_target(write_graph, result.inputs)
    if out and write_graph and out.resolve() == write_graph.resolve():
        raise FasterPolarsError(f"--out and --write-graph both name {out}. Give each its own.")


def _resolve_all(result: "Run", printing: bool, kind: str | None) -> bool:
    """Run until the end, or until Ctrl-C. False if the reader has closed the pipe."""
    from faster_polars.cli.output import stream

    def frames() -> Any:
        yield from result.frames()
        if not result.emitted and kind == "csv":
            yield result.entities

    is_read = True
    try:
        if printing:
            is_read = stream(frames(), kind)
        else:
            result.finish()
    except KeyboardInterrupt:
        # A second Ctrl-C ends the process at once; publishing is atomic.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        result.stop("interrupted")
        if result.stopped is None:
            raise
    return is_read


def describe(summary: dict[str, Any]) -> list[str]:
    merged = summary["members"] - summary["entities"]
    notes = [f"{summary['cached']:,} more from the cache"] if summary["cached"] else []
    if summary["pairs_scored"] != summary["comparisons"]:
        notes.append(f"{counted(summary['pairs_scored'], 'pair')} scored")
    note = f" ({', '.join(notes)})" if notes else ""
    found = counted(merged, "duplicate") if merged else "no duplicates"
    lines = [
        f"{counted(summary['records'], 'node')}, {counted(summary['candidates'], 'candidate')}, "
        f"{counted(summary['comparisons'], 'comparison')}{note}, "
        f"{counted(summary['entities'], 'entity', 'entities')} ({found} merged) "
        f"in {summary['seconds']['total']:.2f} s"
    ]
    if not summary["complete"]:
        why = summary["stopped"]
        cause = f"--{why} ran out" if why in ("budget", "timeout") else why
        lines.append(f"The run is incomplete ({cause}). The entities so far are final.")
    return lines
