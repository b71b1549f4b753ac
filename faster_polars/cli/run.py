"""`faster-polars run`."""

import signal
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from faster_polars.cli import options
from faster_polars.cli.options import flag, say, switch
from faster_polars.core.errors import FasterPolarsError
from faster_polars.core.progress import ProgressTimer
from faster_polars.display.text import counted
from faster_polars.io.store.manifest import is_store

if TYPE_CHECKING:
    from faster_polars.api.run import Run
    from faster_polars.graph.model import Graph

EXAMPLES = (
    ("Get your table back, with its duplicates marked", "run people.csv --write-rows rows.xlsx"),
    ("Get one merged row for each entity", "run people.csv --write-entities merged.csv"),
    (
        "Link two lists, and keep the result for `report` and `explain`",
        "run people.csv members.csv --out result",
    ),
    ("Mark the duplicates in a live Neo4j", "run neo4j://localhost --write-back"),
    (
        "Resolve a graph with your own rules, only as far as a question needs",
        'run graph --rules rules.toml --where "count(*) > 1" --limit 10',
    ),
)


@options.with_flags(*options.FLAGS)
def run(
    graph: options.GraphPaths,
    rules: Annotated[Path | None, flag("The rule file (default: suggest rules).", "FILE")] = None,
    write_rows: Annotated[
        str | None,
        flag(
            "Write your rows, each with its entity: .csv, .xlsx, .parquet, or a database.", "FILE"
        ),
    ] = None,
    write_entities: Annotated[
        str | None, flag("Write one merged row per entity, in the same formats.", "FILE")
    ] = None,
    out: Annotated[Path | None, flag("Write the result to this folder.", "DIR")] = None,
    format: Annotated[
        Literal["table", "jsonl", "csv"] | None,
        flag("Print entities as table, jsonl or csv (default: jsonl in a pipe).", "NAME"),
    ] = None,
    write_graph: Annotated[Path | None, flag("Write the cleaned graph here.", "DIR")] = None,
    graph_format: Annotated[
        Literal["parquet", "neo4j"], flag("parquet (default), or neo4j-admin's CSV: neo4j.", "NAME")
    ] = "parquet",
    write_back: Annotated[bool, switch("--write-back", "Set entity_id in the live Neo4j.")] = False,
    same_as: Annotated[bool, switch("--same-as", "With it, link matches by SAME_AS.")] = False,
    merge_nodes: Annotated[
        bool, switch("--merge-nodes", "With it, merge each entity's nodes into one.")
    ] = False,
    yes: Annotated[bool, switch("--yes", "Merge without asking.")] = False,
    **flags: Any,
) -> None:
    """Resolve a graph or table, and print or write its entities."""
    if graph_format != "parquet" and write_graph is None:
        raise FasterPolarsError("--graph-format is for the cleaned graph. Add --write-graph DIR.")
    files = {"write_rows": write_rows, "write_entities": write_entities, "write_graph": write_graph}
    with ProgressTimer(show=flags["progress"]).stage("starting"):
        source = options.graph_file(graph, flags, **files, write_back=write_back or None)
        source = replace(source, whole=write_graph is not None, all_rows=write_rows is not None)
        from faster_polars.api.calls import resolve
        from faster_polars.api.outputs import Outputs, WriteBack
        from faster_polars.display.reading import what_was_read

    back = WriteBack.asked(source, write_back, same_as, merge_nodes, yes)
    outputs = Outputs(out, write_graph, write_rows, write_entities, back)
    outputs.check()
    # A repeated flag adds to the demand.
    if len(flags["where"] or ()) > 1:
        flags["where"] = [f"({each})" for each in flags["where"]]
    for name, separator in {"where": " AND ", "ids": ",", "order_by": ", "}.items():
        flags[name] = separator.join(flags[name]) if flags[name] else None
    suggests = rules is None and not is_store(source.path)
    if suggests and flags["engine"] != "spark":
        source = replace(source, on_read=partial(_before_suggesting, flags["model"] is not None))
    with redirect_stdout(sys.stderr):  # A matcher's module may print as it is imported.
        result = resolve(source, rules, **flags)
    if flags["engine"] == "spark":
        if rules is None:
            _report_suggestion(result, is_guess=flags["label"] is None, is_kept=out is not None)
        _run_on_spark(result, out, format)
        return
    outputs.check(result)
    if suggests:
        _report_suggestion(result, is_guess=flags["label"] is None, is_kept=out is not None)
    elif outputs.are_asked or sys.stderr.isatty():  # A pipeline's log gets one line for a run.
        say(*what_was_read(result.job.graph))
    printing = format is not None or not outputs.are_asked
    if not _resolve_all(result, printing, format) and not outputs.are_asked:
        return
    summary = result.summary
    notes = _late_warnings(summary) + (_few_duplicates_note(summary) if suggests else [])
    timer = ProgressTimer(show=flags["progress"])
    timer.before = summary["seconds"]["total"]
    with timer.stage("writing"):
        notes += outputs.write(result, graph_format)
    say(*describe(result.summary), *notes)
    if result.stopped == "interrupted":
        raise typer.Exit(130)


def _before_suggesting(has_model: bool, graph: "Graph") -> None:
    from faster_polars.display.reading import what_was_read

    say(*what_was_read(graph))
    options.say_alignment(graph)
    say(f"No --rules: suggesting some{', unless --model keeps them' * has_model}.")


def _run_on_spark(result: "Run", out: Path | None, kind: str | None) -> None:
    from faster_polars.cli.output import stream
    from faster_polars.engines.spark.place import url_of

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
        f"Resolving {label} with the matcher {result.engine_run.matcher_name}.",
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


def _second_opinion_line(second: dict[str, Any]) -> str:
    line = f"Asked `{second['matcher']}` about {counted(second['asked'], 'pair')}"
    if second["cached"]:
        line += f", and had {second['cached']:,} more in the cache"
    if second["unanswered"]:
        line += f". It gave no verdict on {second['unanswered']:,}, so the first one stands"
    return f"{line}."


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
    if second := summary.get("second_opinion"):
        lines.append(_second_opinion_line(second))
    if used := summary.get("llm"):
        lines.append(
            f"{used['model']}: {counted(used['requests'], 'request')}, "
            f"{used['input_tokens']:,} tokens in and {used['output_tokens']:,} out, "
            f"{counted(used['unreadable'], 'unreadable answer')}."
        )
    if not summary["complete"]:
        why = summary["stopped"]
        cause = f"--{why} ran out" if why in ("budget", "timeout") else why
        lines.append(f"The run is incomplete ({cause}). The entities so far are final.")
    return lines
